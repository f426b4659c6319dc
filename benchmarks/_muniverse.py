"""Run in the peer's environment: `python _muniverse.py EMG.npy FS SPIKES.npy`.

It calls muniverse-emg's CBSS pipeline with the package's default configuration.
"""

import sys
from unittest.mock import MagicMock

import numpy as np

# CBSS uses none of these, and they would bring torch, containers and data set clients.
UNUSED = (
    "muniverse.algorithms.ae_decomposer",
    "muniverse.datasets",
    "muniverse.utils",
    "muniverse.utils.containers",
    "muniverse.utils.logging",
    "pyedflib",
    "pyedflib.highlevel",
)

if __name__ == "__main__":
    sys.modules.update({name: MagicMock() for name in UNUSED})
    from muniverse.algorithms import decompose_recording

    results, _ = decompose_recording(np.load(sys.argv[1]).T.astype(float), float(sys.argv[2]))
    np.save(sys.argv[3], results["spikes"][["unit_id", "sample"]].to_numpy(np.int64))
