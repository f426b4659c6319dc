"""The bundle and the signal of the benchmarks that run the live loop."""

import functools
from dataclasses import replace

import numpy as np

from benchmarks._bench_rig import STREAM
from myoedge import Pipeline
from myoedge.internal.core import chain_of, seal, trace
from myoedge.internal.toeplitz import lag_sums

N_UNITS, N_TAPS = 32, 16
SIGNAL_S = 4.0


@functools.cache
def workload():
    """A bundle with every stage on, and a signal for it."""
    # The imports are slow, and the emulators' processes need none.
    from myohost.artefacts import Cancellation
    from myohost.training import TrainingOptions
    from tests.edge.bundles import counts_of, toy_recording
    from tests.edge.live.bench import decoding_bundle

    signal = toy_recording(SIGNAL_S, n_channels=STREAM.n_channels, n_units=N_UNITS, trial=1)
    stages = {"hop_ms": TrainingOptions.hop_ms, "artefacts": Cancellation()}
    return decoding_bundle(STREAM.n_channels, N_UNITS, N_TAPS, **stages), counts_of(signal)


def adaptive():
    """The same bundle, with what adaptation needs."""
    bundle, counts = workload()
    chain, filtered = chain_of(bundle), trace(Pipeline(bundle), counts, "filtered")
    [bank] = chain.banks
    rows = filtered @ (bank.whitening.T / 2**bank.whitening_shift)
    products = lag_sums(rows, bundle.n_taps, bank.lag) / len(rows)
    products[0] += 0.01 * np.diag(np.diag(products[0]))
    return seal(replace(chain, banks=(replace(bank, products=products),)), bundle.metadata)
