"""Discharges, pulses and the guard under imposed trains, with default bundles.

agreement  the median unit's, over all the time, on simulated people and on the real recording
pulses     how many are found in real transcutaneous spinal stimulation
guard      interference and failed electrodes during trains

The settings were chosen on people 100 to 105. docs/artefacts.md has the method.
"""

import sys
import tempfile
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
from scipy.io import loadmat
from scipy.signal import find_peaks

from benchmarks._disturbances import DISTURBANCES, FAILURES, fail
from benchmarks._loop import HARDER, impose, swept_ma, train_times
from benchmarks.adaptation import agreements, identities, reference
from benchmarks.closed_loop import RATES_HZ, parse_options, spread, verdict
from myoedge import Pipeline, to_counts
from myoedge.internal.table import format_table
from myohost import apply_bundle
from myohost.artefacts import find_pulses
from myohost.recording import Recording
from myohost.simulation import Person, simulate_gestures
from myohost.training import train
from tests import outside

TARGETS = {20: 0.85, 35: 0.80, 50: 0.75}
START_S, SETTLE_S, CURRENT_MA = 1.0, 3.0, 12


def scored(bundle, recording, expected, names):
    """From 3 s into the train, and before that."""
    marks = recording.first_sample + recording.fs * np.array([START_S, START_S + SETTLE_S, np.inf])
    spikes = apply_bundle(bundle, recording).spikes
    spans = marks[1:], marks[:2]
    return [np.median(agreements(spikes, expected, names, bundle.fs, rows)) for rows in spans]


def simulated_agreement(seed, cache):
    def under(rate_hz, swept=False, channels=(seed % 2,), **harder):
        times_s = train_times(rate_hz, START_S, 10, seed)
        person = Person(seed=seed, trial=2, **harder)
        currents_ma = swept_ma(times_s) if swept else CURRENT_MA
        return impose(person, times_s, currents_ma, channels, 1 + seed % 2, 10)

    plain = simulate_gestures(person=Person(seed=seed))
    at_rest = impose(
        Person(seed=seed, trial=1), train_times(35, 1, 6), CURRENT_MA, [seed % 2], 0, 7
    )
    usual, taught = (train(each, cache=cache, jobs=1).bundle for each in (plain, [plain, at_rest]))
    cases = {("without pulses", 0): (usual, under(20, channels=()))}
    for rate_hz in RATES_HZ:
        cases[f"{CURRENT_MA} mA", rate_hz] = usual, under(rate_hz)
        cases["swept, 4 to 20 mA", rate_hz] = usual, under(rate_hz, swept=True)
    cases["trained with a train at rest", 35] = taught, under(35)
    cases["two channels in turn", 35] = usual, under(35, channels=(0, 1))
    cases["harder person", 35] = usual, under(35, **HARDER)
    names = {
        bundle: identities(
            apply_bundle(bundle.frozen(), plain).spikes, bundle.n_units, plain.true_spikes, plain.fs
        )
        for bundle in (usual, taught)
    }
    for key, (bundle, recording) in cases.items():
        yield key, scored(bundle, recording, recording.true_spikes, names[bundle])


def with_pulses(recording, spikes, times_s, currents_ma, rng):
    """A spike that clips, two tails, and an M-wave of the recording's own MUAPs.

    Each MUAP stands for four units, whose thresholds and latencies are drawn at random.
    """
    fs, size = recording.fs, round(0.04 * recording.fs)
    emg, rows = recording.emg.astype(float), spikes - (0, recording.first_sample)
    rows = rows[(rows[:, 1] > size) & (rows[:, 1] < len(emg) - size)]
    around = np.arange(-size, size)
    muaps = []
    for unit in np.unique(rows[:, 0]):
        mean = emg[rows[rows[:, 0] == unit, 1, None] + around].mean(axis=0)
        mean -= mean.mean(axis=0)
        first = np.clip(np.square(mean).sum(axis=1).argmax() - size // 3, 0, size)
        muaps += [mean[first : first + 2 * size // 3] * np.hanning(2 * size // 3)[:, None]] * 4
    thresholds_ma, latencies_ms = rng.uniform(3, 20, len(muaps)), rng.normal(1, 0.7, len(muaps))
    pickup = rng.lognormal(0, 0.2, (3, recording.n_channels))
    for time_s, current_ma in np.broadcast(times_s, currents_ma):
        samples = np.arange(int(np.ceil(time_s * fs)), len(emg))[: 3 * size]
        ms = 1000 * (samples / fs - time_s)
        ringing, rise = np.sin(3.8 * ms) * np.exp(-1.9 * ms), 1 - np.exp(-3.8 * ms)
        shapes = [5000 * ringing, -300 * rise * np.exp(-ms / 1.5), -25 * rise * np.exp(-ms / 20)]
        emg[samples] += current_ma * np.column_stack(shapes) @ pickup
        for unit in np.flatnonzero(current_ma > thresholds_ma * rng.normal(1, 0.02, len(muaps))):
            places = (ms[:size] - latencies_ms[unit]) * fs / 1000
            emg[samples[:size]] += (
                np.sinc(places[:, None] - np.arange(len(muaps[unit]))) @ muaps[unit]
            )
    return replace(recording, emg=emg.clip(-16000, 16000))


def real_agreement():
    whole, bundle = reference()
    steady = whole.crop(16.25, 27)
    expected, names = apply_bundle(bundle.frozen(), steady).spikes, range(bundle.n_units)
    for rate_hz in RATES_HZ:
        for draw in range(3):
            times_s = train_times(rate_hz, START_S, steady.duration_s, draw)
            kinds = {f"{CURRENT_MA} mA": CURRENT_MA, "swept, 4 to 20 mA": swept_ma(times_s)}
            for name, ma in kinds.items():
                recording = with_pulses(steady, expected, times_s, ma, np.random.default_rng(draw))
                yield (name, rate_hz), scored(bundle, recording, expected, names)


def print_agreement(title, found):
    results = defaultdict(list)
    for key, scores in found:
        results[key].append(scores)
    rows = []
    for (name, rate_hz), scores in sorted(results.items()):
        settled, first = np.transpose(scores)
        target = TARGETS[rate_hz] if name == f"{CURRENT_MA} mA" else None
        judged = [target, verdict(np.median(settled) >= target)] if target else ["", ""]
        rows.append([name, rate_hz or "", spread(settled, 2), spread(first, 2), *judged])
    print(format_table([title, "Hz", "from 3 s", "first 3 s", "target", ""], rows), end="\n\n")


def read_tscs(state):
    content = loadmat(outside.DATA / "tscs" / f"SingleCh_Stim{state.upper()}.mat")
    return Recording(content[f"raw_{state}"].reshape(-1, 1), content["Fs"].item())


def true_pulses(recording):
    """Found offline: each is the largest bend of its period, and over twice any without pulses."""
    bends = np.abs(np.diff(recording.emg[:, 0], 2))
    return find_peaks(bends, height=260, distance=0.8 * recording.fs / 30)[0] + 2


def print_pulses():
    on, off = read_tscs("on"), read_tscs("off")
    true, found = true_pulses(on), find_pulses(on)
    hits = np.count_nonzero(np.abs(true[:, None] - found).min(axis=1) <= 0.002 * on.fs)
    rows = [
        ["on", len(true), hits, len(found) - hits, verdict(hits >= 0.99 * len(true))],
        ["off", 0, 0, (false := len(find_pulses(off))), verdict(not false)],
    ]
    print(format_table(["stimulation", "pulses", "found", "false", ""], rows), end="\n\n")


def watched(bundle, emg):
    """The outputs of the last 2 s, and then the interference and the failed channels."""
    pipeline = Pipeline(bundle)
    counts = to_counts(emg, bundle.uv_per_count)
    pipeline.process(counts[: -round(2 * bundle.fs)])
    outputs = pipeline.process(counts[-round(2 * bundle.fs) :]).outputs[:, 0]
    return outputs, pipeline.interference, np.flatnonzero(pipeline.channel_flags).tolist()


def guarded(bundle, person, rate_hz, rng):
    """Each disturbance starts 1 s into a train. The person moves on, or relaxes 0.5 s later."""
    times_s, start = train_times(rate_hz, START_S, 5), round(2 * bundle.fs)

    def acted(last_intent):
        who = person()
        first = impose(who, times_s, CURRENT_MA, [1], 2, 2.5).emg
        return np.vstack([first, who.read(len(first), last_intent)])

    relaxed, moving = acted(0), acted(2)
    yield "nothing", watched(bundle, relaxed), watched(bundle, moving)
    for name, disturb in DISTURBANCES.items():
        # Gain would scale the pulses too, and the amplifier would then clip them.
        for size in (0.2, 1, 4) if name != "gain" else ():
            added = disturb(relaxed, bundle.fs, rng, size)
            added[:start] = 0
            yield name, watched(bundle, relaxed + added), watched(bundle, moving + added)
    for failure in FAILURES:
        channel = [rng.integers(bundle.n_channels)]
        spoilt = [
            np.vstack([emg[:start], fail(emg, channel, failure, bundle.fs, rng)[start:]])
            for emg in (relaxed, moving)
        ]
        yield f"a {failure} electrode", *(watched(bundle, emg) for emg in spoilt)


def guarded_person(seed, cache):
    bundle = train(simulate_gestures(person=Person(seed=seed)), cache=cache, jobs=1).bundle
    rng = np.random.default_rng(seed)
    for rate_hz in RATES_HZ:
        yield from guarded(bundle, lambda: Person(seed=seed, trial=2), rate_hz, rng)


def print_guard(found):
    tallies = defaultdict(Counter)
    for name, relaxed, moving in found:
        tallies[name].update(
            runs=1,
            asking=np.mean(relaxed[0] != 0),
            right=np.mean(moving[0] == 2),
            wrong=np.mean(moving[0] == 1),
            noticed=bool(moving[1] or moving[2]),
        )
    keys = ["asking", "right", "wrong", "noticed"]
    rows = [[name, *(f"{100 * t[k] / t['runs']:.1f}" for k in keys)] for name, t in tallies.items()]
    header = ["%", "relaxed: asks for current", "moving: right", "wrong gesture", "runs that latch"]
    print(format_table(header, rows))


def main():
    options = parse_options(__doc__, ["agreement", "pulses", "guard"], people=6)
    with tempfile.TemporaryDirectory() as folder:

        def everyone(measure):
            for seed in range(options.first, options.first + options.people):
                print(f"person {seed}", file=sys.stderr)
                yield from measure(seed, options.cache or folder)

        if "agreement" in options.only:
            print_agreement("simulated", everyone(simulated_agreement))
            print_agreement("real, with modelled pulses", real_agreement())
        if "pulses" in options.only:
            print_pulses()
        if "guard" in options.only:
            print_guard(everyone(guarded_person))


if __name__ == "__main__":
    main()
