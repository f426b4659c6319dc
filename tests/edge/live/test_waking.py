"""Results wait for the next turn, unless something outside the run is waiting for them."""

import numpy as np
import pytest

from myoedge import stimulation
from myoedge.live import _feed, _outlets, run
from myoedge.stimulation import Stimulation
from tests.edge.live.bench import STREAM, Script, blocks, decoding_bundle, toy_counts
from tests.edge.stimulation.bench import MINIMAL

BLOCK = 4


@pytest.fixture
def script(monkeypatch):
    script = Script(blocks(toy_counts(), size=BLOCK))
    for module in (_feed, _outlets):
        monkeypatch.setattr(module, "time", script)
    return script


def test_a_window_reaches_the_governor_with_its_block(script, monkeypatch):
    waits_s = []

    class Noting(Stimulation):
        def feed(self, outputs_q15, **block):
            super().feed(outputs_q15, **block)
            waits_s.extend([script.now_s] * len(outputs_q15))

    def session(*arguments, **keywords):
        return Noting(*arguments, **keywords, clock=script.monotonic)

    monkeypatch.setattr(stimulation, "Stimulation", session)
    bundle = decoding_bundle()
    summary = run(bundle, script, rig=stimulation.parse_rig(MINIMAL), realtime=False)
    ends = bundle.window_samples + bundle.hop_samples * np.arange(len(waits_s))
    assert len(waits_s) > 50
    assert (np.array(waits_s) * STREAM.fs - ends).max() < BLOCK
    assert sum(count for _, count in summary.latency_histogram) == len(waits_s)


def test_a_discharge_and_a_window_reach_lsl_with_their_block(script, monkeypatch):
    late = {}

    class Outlet:
        now, close = script.monotonic, script.close

        def __init__(self, name, *arguments, **keywords):
            self._late = late[name] = []

        def push(self, values, times_s):
            self._late.extend((script.now_s - times_s) * STREAM.fs)

    monkeypatch.setattr(_outlets, "Outlet", Outlet)
    bundle = decoding_bundle()
    run(bundle, script, lsl="hand", realtime=False)
    assert min(map(len, late.values())) > 50
    assert max(late["hand-outputs"]) < BLOCK
    assert max(late["hand-spikes"]) < BLOCK + bundle.delay_samples
