import pytest

from myohost.decomposition import decompose
from tests.host.decomposition.cases import small


@pytest.fixture(scope="session")
def muscle():
    return small()


@pytest.fixture(scope="session")
def found(muscle):
    return decompose(muscle)
