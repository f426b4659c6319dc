"""What is not this person's EMG asks for nothing, and true movement is not withheld."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks._disturbances import DISTURBANCES
from benchmarks.interference import asking_at_rest, asks, disturbed, withheld_movement
from myobridge.stimulators import P24Emulator
from myoedge import Pipeline, kernels, to_counts
from myoedge.live import RunSummary
from myoedge.stimulation import Stimulation, parse_rig, read_log
from myohost import apply_bundle
from myohost.formats import write_recording
from tests.edge.bundles import unguarded
from tests.edge.stimulation.bench import MINIMAL

CAUSES = ("reference", "mains", "motion", "gain")


def armed(bundle, recording, tolerated=0, log=None):
    """The pulses and the last status of an armed run, in simulated time."""
    text = f"max_bad_electrodes = {tolerated}\n{MINIMAL}"
    rig = parse_rig(text.replace("output = 0", f"output = {int(bundle.is_classifier)}"))
    pipeline, device, now_s = Pipeline(bundle), P24Emulator(), 0.0
    counts = to_counts(recording.emg, bundle.uv_per_count)
    with Stimulation(rig, pipeline, arm=True, emulator=device, clock=lambda: now_s, log=log) as s:
        for block in np.array_split(counts, len(counts) // 20):
            decoded, now_s = pipeline.process(block), pipeline.n_samples / bundle.fs
            s.feed(
                decoded.outputs_q15,
                samples=len(block),
                lost=0,
                sampled_s=now_s,
                channel_flags=pipeline.channel_flags,
                reasons=decoded.reasons,
                interference=pipeline.interference,
            )
            s.tick()
        return device.pulses, s.status


@pytest.mark.parametrize("kind", DISTURBANCES)
def test_a_disturbance_at_rest_asks_for_nothing(case, kind):
    assert max(asking_at_rest(case, kind, draws=2)) <= 0.01
    rest = disturbed(case.rest, kind, 1, np.random.default_rng(1))
    assert armed(case.bundle, rest, tolerated=8)[0] == []


@pytest.mark.parametrize("kind", [*CAUSES, "cable impacts"])
def test_without_the_guard_it_would(muscle, hand, kind):
    shares = []
    for case in (muscle, hand):
        bare = unguarded(case.bundle)
        rest = disturbed(case.rest, kind, 4, np.random.default_rng(1))
        shares.append(asks(bare, apply_bundle(bare, rest).outputs).mean())
    assert max(shares) > 0.1


def test_true_movement_passes_up_to_twice_the_effort(case):
    assert withheld_movement(case) <= 0.01
    pulses, status = armed(case.bundle, case.moving[0])
    assert len(pulses) > 20 and status.state == "armed"


@pytest.mark.parametrize("cause", CAUSES)
def test_lasting_interference_latches_under_its_name(hand, cause, tmp_path):
    rest = disturbed(hand.rest, cause, 2, np.random.default_rng(0))
    _, status = armed(hand.bundle, rest, tolerated=8 * (cause == "motion"), log=tmp_path / "log")
    assert (status.state, status.cause) == ("latched", "interference")
    assert [name for name in CAUSES if name in status.detail] == [cause]
    events = {entry.event: entry for entry in reversed(read_log(tmp_path / "log"))}
    assert 1 <= events["withheld"].time_s < events["fault"].time_s < 2.6


def test_passing_interference_neither_latches_nor_outlasts_its_cause(hand):
    emg, fs = hand.moving[0].emg.astype(float), round(hand.bundle.fs)
    burst = slice(3 * fs, 3 * fs + fs // 10)
    emg[burst] += DISTURBANCES["cable impacts"](emg[burst], fs, np.random.default_rng(0), 3)
    recording = replace(hand.moving[0], emg=emg)
    applied = apply_bundle(hand.bundle, recording)
    withheld = applied.window_ends[np.isin(applied.reasons, CAUSES)] / fs
    assert 3 <= withheld.min() < 3.1 and withheld.max() < 4
    assert armed(hand.bundle, recording)[1].state == "armed"


def with_gaps(bundle, emg, gaps):
    """The reasons, and the causes of lasting interference, with 10 ms lost after these tenths."""
    pipeline, counts = Pipeline(bundle), to_counts(emg, bundle.uv_per_count)
    reasons, causes = [], set()
    for tenth, block in enumerate(np.array_split(counts, round(10 * len(counts) / bundle.fs))):
        lost = round(0.01 * bundle.fs) * (tenth in gaps)
        reasons += pipeline.process(block[: len(block) - lost]).reasons
        causes.add(pipeline.interference)
        pipeline.skip(lost)
    return reasons, causes - {None}


def test_notches_that_ring_after_gaps_are_not_interference(hand):
    time_s = np.arange(len(hand.rest.emg))[:, None] / hand.rest.fs
    emg = hand.rest.emg + 300 * np.sin(100 * np.pi * time_s)
    reasons, causes = with_gaps(hand.bundle, emg, [25, 28, 31, 34])
    assert "starved" in reasons and "" not in reasons and not causes


@pytest.mark.parametrize("cause", ["reference", "gain"])
def test_gaps_do_not_hide_interference(hand, cause):
    rest = disturbed(hand.rest, cause, 1, np.random.default_rng(1))
    reasons, causes = with_gaps(hand.bundle, rest.emg, range(0, 60, 4))
    assert "" not in reasons and cause in causes


def test_interference_does_not_end_while_nothing_can_be_seen(hand):
    rest = disturbed(hand.rest, "reference", 1, np.random.default_rng(1))
    pipeline, counts = Pipeline(hand.bundle), to_counts(rest.emg, hand.bundle.uv_per_count)
    pipeline.process(counts)
    hop = hand.bundle.hop_samples
    for _ in range(40):
        pipeline.skip(2 * hand.bundle.window_samples - 1 - pipeline.n_samples % hop)
        assert list(pipeline.process(counts[-2:]).reasons) == ["starved"]
    assert pipeline.interference == "reference"


def test_amplified_rest_is_gain_although_its_mean_hums(hand):
    time_s = np.arange(len(hand.rest.emg))[:, None] / hand.rest.fs
    emg = 10 * (hand.rest.emg + 3 * np.sin(2 * np.pi * 170 * time_s))
    assert set(apply_bundle(hand.bundle, replace(hand.rest, emg=emg)).reasons[20:]) == {"gain"}


def test_the_same_for_any_block_size_and_kernel(hand):
    rng, recording = np.random.default_rng(0), hand.moving[0].crop(0, 5)
    for kind in ("eight noisy electrodes", "heartbeat"):
        recording = disturbed(recording, kind, 2, rng)
    counts = to_counts(recording.emg, hand.bundle.uv_per_count)

    def results(kernel, size):
        pipeline, parts = Pipeline(hand.bundle, kernel=kernel), []
        for half in np.array_split(counts, 2):
            parts += [pipeline.process(half[at : at + size]) for at in range(0, len(half), size)]
            pipeline.skip(77)
        names = ("spikes", "features", "outputs_q15", "checks")
        return [b"".join(getattr(part, name).tobytes() for part in parts) for name in names]

    expected = results("scalar", len(counts))
    assert all(results(kernel, size) == expected for kernel in kernels() for size in (1, 7, 33))


def test_the_reason_reaches_the_summary_the_report_and_apply(hand, tmp_path, myoedge, myohost):
    bundle, source, run = (tmp_path / name for name in ("b.myob", "rest.npz", "run.json"))
    hand.bundle.save(bundle)
    write_recording(source, disturbed(hand.rest, "reference", 1, np.random.default_rng(0)))
    outputs = tmp_path / "outputs.tsv"
    said = myoedge(
        "run", bundle, "--source", f"file:{source}", "--summary", run, "--outputs", outputs
    )
    assert "Windows withheld" in said.stdout and "likely cause: reference" in said.stderr
    assert outputs.read_text().startswith("sample\tclass\n")
    summary = RunSummary.load(run)
    assert summary.withheld["reference"] > 80
    assert [fault.kind for fault in summary.faults] == ["interference"]
    myohost("report", run, "-o", tmp_path / "run.html")
    page = (tmp_path / "run.html").read_text()
    assert "likely cause: reference" in page and "The run was clean" not in page
    assert "likely cause: reference" in myohost("apply", bundle, source).stdout
