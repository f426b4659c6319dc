import pytest

from benchmarks import checking
from myohost.formats import write_recording
from myohost.simulation import Person, simulate_gestures
from myohost.training import train

SMALL = {"fs": 1000, "grid": (4, 6), "n_units": 30, "seed": 7}


@pytest.fixture(scope="session")
def sitting():
    def record(trial, repetitions):
        person = Person(trial=trial, **SMALL)
        return simulate_gestures(repetitions, hold_s=2, rest_s=1, person=person)

    return record


@pytest.fixture(scope="session")
def yesterday(tmp_path_factory, sitting):
    """A folder with `hand.myob`, and `first.npz` that it was trained on."""
    folder, recording = tmp_path_factory.mktemp("yesterday"), sitting(0, 3)
    write_recording(folder / "first.npz", recording)
    train(recording, jobs=1).save(folder / "hand.myob")
    return folder


@pytest.fixture(scope="session")
def today(sitting):
    return sitting(1, 1)


@pytest.fixture(scope="session")
def muscle():
    return checking.muscle(4, (4, 8), 1, fs=1000, n_units=40)
