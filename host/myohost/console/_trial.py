"""Trying a bundle on the live signal. Nothing here can reach a stimulator."""

import numpy as np

from myoedge import Bundle, Pipeline, to_counts
from myoedge.adaptation import Adaptation
from myoedge.internal.counts import present_spans
from myoedge.internal.reasons import WITHHELD, flagged_channels, name_channels, name_intent
from myohost.console._amplifier import Signal
from myohost.console._server import Json

_SHOWN_S = 5.0


class Trial:
    """Decodes what has come each time that a page asks. Raises `InputError` for another stream."""

    def __init__(self, bundle: Bundle, signal: Signal) -> None:
        bundle.check_source(signal.stream.fs, signal.stream.n_channels, "the amplifier")
        self.bundle, self.signal, self._origin = bundle, signal, signal.position
        self._pipeline = Pipeline(bundle)
        self._decoder = Adaptation(self._pipeline) if bundle.adaptive else self._pipeline
        # Each of these parses the bundle's metadata, which is too much for every frame.
        self._classes, self._names = bundle.class_names, bundle.output_names
        self._rest, self._scales = bundle.output_rest, bundle.output_scales
        self._spikes = np.zeros((0, 2), np.int64)
        self._outputs, self._reason = np.zeros(0), ""

    @property
    def behind_s(self) -> float:
        return (self.signal.position - self._origin - self._pipeline.n_samples) / self.bundle.fs

    def show(self) -> Json:
        self._catch_up()
        bundle, outputs = self.bundle, self._outputs
        ages_s = (self._spikes[:, 1] - self._pipeline.n_samples) / bundle.fs
        if bundle.is_classifier:
            names = list(self._classes.values())
            shares = [float(label in outputs) for label in self._classes]
        else:
            names = list(self._names)
            scaled = zip(outputs.tolist(), self._rest, self._scales, strict=False)
            shares = [abs(value - rest) / scale for value, rest, scale in scaled]
        remedy = WITHHELD.get(self._reason)
        return {
            "intent": name_intent(bundle, outputs) if len(outputs) else "",
            "names": names,
            "shares": shares,
            "withheld": f"Held back; likely cause: {self._reason}. {remedy}." if remedy else "",
            "flagged": name_channels(flagged_channels(self._pipeline.channel_flags)),
            "n_units": bundle.n_units,
            "seconds": _SHOWN_S,
            "units": self._spikes[:, 0].tolist(),
            "times_s": ages_s.round(3).tolist(),
        }

    def _catch_up(self) -> None:
        first, emg = self.signal.since(self._origin + self._pipeline.n_samples)
        for start, stop in present_spans(emg) if len(emg) else []:
            self._decoder.skip(first - self._origin + start - self._pipeline.n_samples)
            decoded = self._decoder.process(to_counts(emg[start:stop], self.bundle.uv_per_count))
            self._spikes = np.concatenate([self._spikes, decoded.spikes])
            if decoded.reasons:
                self._outputs, self._reason = decoded.outputs[-1], decoded.reasons[-1]
        oldest = self._pipeline.n_samples - _SHOWN_S * self.bundle.fs
        self._spikes = self._spikes[self._spikes[:, 1] >= oldest]
