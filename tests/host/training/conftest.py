import pytest

from myohost.training import train
from tests.host.training.wrist import wrist_task


@pytest.fixture(scope="session")
def wrist():
    """Three short repetitions of flexion and extension, with the angle and labels."""
    return [wrist_task(task, n) for n in range(3) for task in ("flexion", "extension")]


@pytest.fixture(scope="session")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("tasks")


@pytest.fixture(scope="session")
def trained(wrist, cache):
    return train(wrist, cache=cache, jobs=1)
