"""When updates fall, what happens if the solver does not deliver, and what is stored."""

import os
import signal
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from myobridge import InputError
from myobridge.amplifiers import Stream
from myoedge import Bundle, Pipeline
from myoedge.adaptation import Adaptation
from myoedge.adaptation.internal import SolverProcess, Update, drive, updates_file
from myoedge.internal.toeplitz import Whitener, covariance_of, lag_sums
from myoedge.live import run
from myohost import apply_bundle, read_recording
from myohost.formats import write_recording
from tests.edge.adaptation.noting import noting
from tests.edge.live.bench import Script, blocks, read_spikes, wait_until

GOLDEN = Path(__file__).parents[2] / "golden" / "adaptation"


def spikes_of(decoder, counts, size=None, gap=(0, 0)):
    size, found = size or len(counts), []
    for start, stop, lost in [(0, gap[0], gap[1] - gap[0]), (gap[1], len(counts), 0)]:
        found += [
            decoder.process(counts[at : min(at + size, stop)]).spikes
            for at in range(start, stop, size)
        ]
        for at in range(0, lost, size):
            decoder.skip(min(size, lost - at))
    return np.concatenate(found).tolist()


@pytest.mark.parametrize("gap", [(0, 0), (2000, 2100), (2500, 5000)])
def test_the_block_size_does_not_matter(bundle, counts, gap):
    first, *others = (
        spikes_of(Adaptation(Pipeline(bundle)), counts, n, gap) for n in (None, 3, 1024, 1111)
    )
    assert all(each == first for each in others)
    assert first != spikes_of(Pipeline(bundle), counts, None, gap)


def test_it_returns_to_the_trained_filters(bundle, counts):
    adaptation, plain = (
        Adaptation(Pipeline(bundle, tracking=False)),
        Pipeline(bundle, tracking=False),
    )
    assert spikes_of(adaptation, counts) != spikes_of(plain, counts)
    adaptation.restore()
    settled = len(counts) + bundle.fs / 4
    restored, trained = (
        [s for s in spikes_of(d, counts) if s[1] > settled] for d in (adaptation, plain)
    )
    assert restored == trained != []


def test_a_frozen_bundle_is_refused_and_is_otherwise_the_same(bundle, counts):
    frozen = bundle.frozen()
    assert bundle.adaptive
    assert spikes_of(Pipeline(frozen), counts) == spikes_of(Pipeline(bundle), counts)
    with pytest.raises(InputError, match="nothing to adapt from"):
        Adaptation(Pipeline(frozen))


def test_weights_that_could_overflow_are_refused(bundle, counts):
    pipeline, bank = Pipeline(bundle), bundle._chain.banks[0]
    weights = np.full(bank.filters.shape, 32767, "<i2").tobytes() + bytes(len(bank.filters))
    with pytest.raises(InputError):
        pipeline._set_filters(0, weights)
    assert spikes_of(pipeline, counts) == spikes_of(Pipeline(bundle), counts)


def test_the_whitener_inverts_the_covariance():
    rows = np.random.default_rng(0).standard_normal((500, 3)).cumsum(axis=0)
    products = lag_sums(rows, 5, 2) / len(rows)
    whitener, covariance = Whitener(products), covariance_of(products)
    assert np.allclose(whitener.filters(whitener.whiten(covariance)), np.eye(15), atol=1e-3)


@pytest.mark.parametrize("blow", [signal.SIGSTOP, signal.SIGKILL])
def test_a_stopped_or_killed_solver_leaves_the_last_filters_running(bundle, counts, blow):
    problems, updates = [], []
    solver = SolverProcess(bundle, problems.append)
    try:
        adaptation = noting(
            pipeline := Pipeline(bundle), solver, lambda *made: updates.append(made)
        )
        adaptation.process(counts[:1025])
        wait_until(lambda: solver._updates)
        os.kill(solver._process.pid, blow)
        found = spikes_of(adaptation, counts[1025:], 64)
        if blow == signal.SIGKILL:
            wait_until(lambda: adaptation.process(counts[:1024]) and problems)
            assert problems == ["the solver's process has ended"]
    finally:
        solver.close()
    [(sample, update)] = updates
    pipeline.reset()
    pipeline.process(counts[:1025])
    expected = spikes_of(pipeline, counts[1025:sample])
    pipeline._set_filters(0, update.banks[0])
    assert found == expected + spikes_of(pipeline, counts[sample:])


def test_an_update_that_the_core_refuses_ends_the_solver_and_not_the_loop(
    bundle, counts, monkeypatch
):
    filters, parse = bundle._chain.banks[0].filters, Update.from_bytes
    bad = (np.full(filters.shape, 32767, "<i2").tobytes() + bytes(len(filters)),)
    monkeypatch.setattr(Update, "from_bytes", lambda *given: replace(parse(*given), banks=bad))
    problems = []
    with closing(SolverProcess(bundle, problems.append)) as solver:
        adaptation = drive(Pipeline(bundle), solver)
        found = spikes_of(adaptation, counts[:1025])
        wait_until(lambda: solver._problem or solver._updates)
        found += spikes_of(adaptation, counts[1025:])
    assert found == spikes_of(Pipeline(bundle), counts)
    assert [problem[:17] for problem in problems] == ["the solver failed"]


def test_the_solver_s_thread_starts_once_the_loop_has_its_priority(bundle, counts, monkeypatch):
    """At ordinary priority it could be preempted while it holds the interpreter's lock."""
    order = []
    monkeypatch.setattr("myoedge.internal.process._raise_priority", lambda: order.append("loop"))
    monkeypatch.setattr(SolverProcess, "_exchange", lambda *_: order.append("solver"))
    stream = Stream(bundle.fs, bundle.n_channels, 24, bundle.uv_per_count)
    source = Script(blocks(counts, 0, 200, size=50), [(0.0, stream)])
    monkeypatch.setattr("myoedge.live._feed.time", source)
    run(bundle, source)
    assert order == ["loop", "solver"]


def test_a_recorded_live_run_is_replayed_exactly(bundle, counts, tmp_path, monkeypatch, myoedge):
    monkeypatch.chdir(tmp_path)
    bundle.save("arm.myob")
    sent = blocks(counts, 0, 3000, size=50) + blocks(counts, 3100, size=50, lost=100)
    events = [each for event in sent for each in (event, (event[0], lambda: time.sleep(0.015)))]
    stream = Stream(bundle.fs, bundle.n_channels, 24, bundle.uv_per_count)
    source = Script(events, [(0.0, stream)])
    monkeypatch.setattr("myoedge.live._feed.time", source)
    summary = run(bundle, source, spikes="live.tsv", record="raw.myorec", realtime=False)
    monkeypatch.undo()
    live = read_spikes(tmp_path / "live.tsv").tolist()
    assert summary.filter_updates > 0

    def replayed(*options):
        files = ["--source", f"file:{tmp_path}/raw.myorec", "--spikes", tmp_path / "again.tsv"]
        myoedge("run", tmp_path / "arm.myob", *files, *options)
        return read_spikes(tmp_path / "again.tsv").tolist()

    recording = read_recording(tmp_path / "raw.myorec")
    assert replayed() == replayed("--block", 7) == live
    assert apply_bundle(bundle, recording, path=tmp_path / "raw.myorec").spikes.tolist() == live
    assert (
        replayed("--frozen")
        == apply_bundle(bundle, recording, tracking=False).spikes.tolist()
        != live
    )


def test_apply_finds_the_updates_from_another_folder(bundle, cases, tmp_path, myohost):
    raw, spikes = tmp_path / "raw.npz", tmp_path / "spikes.tsv"
    bundle.save(tmp_path / "arm.myob")
    write_recording(raw, cases["neighbour"].crop(0, 4))
    updates_file.beside(raw).write_bytes(updates_file.header(bundle))  # the solver gave none
    myohost("apply", tmp_path / "arm.myob", raw, "--spikes", spikes)
    unadapted, afresh = (
        apply_bundle(each, read_recording(raw)).spikes.tolist()
        for each in (bundle.frozen(), bundle)
    )
    assert read_spikes(spikes).tolist() == unadapted != afresh


def golden_spikes(folder):
    bundle, saved = Bundle.load(GOLDEN / "v1.myob"), np.load(GOLDEN / "v1.npz")
    adaptation = drive(Pipeline(bundle), updates_file.recorded(folder / "v1", bundle))
    return spikes_of(adaptation, saved["counts"]), saved["spikes"].tolist()


def test_the_golden_updates_replay():
    found, expected = golden_spikes(GOLDEN)
    assert found == expected


def test_the_golden_bundle_adapts_afresh(tmp_path):
    found, expected = (set(map(tuple, each)) for each in golden_spikes(tmp_path))
    assert len(found & expected) > 0.95 * len(found | expected)


def test_damaged_updates_are_refused_and_a_torn_end_is_not(tmp_path):
    data = (GOLDEN / "v1.updates").read_bytes()
    (tmp_path / "v1.updates").write_bytes(data[:-9])
    found, expected = golden_spikes(tmp_path)
    assert found[: len(expected) // 2] == expected[: len(expected) // 2]
    (tmp_path / "v1.updates").write_bytes(data[:99] + bytes([data[99] ^ 1]) + data[100:])
    with pytest.raises(InputError, match=r"v1\.updates is damaged"):
        golden_spikes(tmp_path)
