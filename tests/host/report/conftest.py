from dataclasses import replace

import numpy as np
import pytest

from myohost.decomposition import fit_filters, write_units
from myohost.formats import write_recording
from myohost.simulation import simulate
from myohost.training import TrainingOptions, train
from tests.host.report.pages import HOSTILE
from tests.outside import ROOT


@pytest.fixture(scope="session")
def contraction():
    made = simulate(8, grid=(3, 3), n_units=5, drive=[0.1, 0.6, 0.1, 0.6, 0.1, 0.6], seed=1)
    emg = made.emg.copy()
    emg[:, 4] = 0
    grids = (replace(made.grids[0], name=HOSTILE),)
    return replace(made, emg=emg, grids=grids, target_names=(HOSTILE,), source="trial.npz")


@pytest.fixture(scope="session")
def two_units(contraction):
    found = fit_filters(contraction, contraction.true_spikes[contraction.true_spikes[:, 0] < 3])
    clean, doubtful, rejected = found.units
    return replace(
        found,
        units=(replace(clean, concerns=()), replace(doubtful, concerns=(HOSTILE,), pnr_db=np.nan)),
        rejected=(replace(rejected, rejection="too shy"),),
    )


@pytest.fixture(scope="session")
def results(tmp_path_factory, myoedge, contraction, two_units):
    """A folder with a recording, its units, a bundle, and a run that previewed stimulation."""
    folder = tmp_path_factory.mktemp("results")
    write_recording(folder / "trial.npz", contraction)
    write_units(folder / "units.npz", two_units)
    training = train(contraction, TrainingOptions(), decompositions=[two_units], jobs=1)
    verdict = replace(training.summary, fit_to_flash=True, reasons=[])  # whatever its score
    replace(training, summary=verdict).save(folder / "leg.myob")
    (folder / "rig.toml").write_bytes((ROOT / "tests/golden/rig/minimal.toml").read_bytes())
    files = {"spikes": "s.tsv", "outputs": "o.tsv", "summary": "run.json", "rig": "rig.toml"}
    options = [f"--{option}={folder / name}" for option, name in files.items()]
    myoedge(
        "run",
        folder / "leg.myob",
        f"--source=file:{folder / 'trial.npz'}",
        "--no-realtime",
        *options,
    )
    return folder
