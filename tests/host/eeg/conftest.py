import pytest

from myohost import eeg
from myohost.eeg.simulation import simulate_coupling, simulate_movements


@pytest.fixture(scope="session")
def coupled():
    return simulate_coupling(duration_s=40)


@pytest.fixture(scope="session")
def fitted(coupled):
    return eeg.motor_unit_filter(coupled.eeg, coupled.emg.true_spikes, coupled.emg.fs)


@pytest.fixture(scope="session")
def moving():
    return simulate_movements(duration_s=90, snr_db=-5)
