import pytest


@pytest.fixture(autouse=True)
def confined(own_sockets):
    """The console's Stop reaches every run that it can find."""
