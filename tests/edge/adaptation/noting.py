from myoedge.adaptation import Adaptation
from myoedge.adaptation.internal import Schedule


def noting(pipeline, supplier, on_update):
    """An adaptation whose schedule reports each update, as a run's does."""
    adaptation = Adaptation(pipeline)
    adaptation._schedule = Schedule(pipeline, supplier, on_update)
    return adaptation
