"""Rank the units, choose and fit a decoder, and score the exported bundle on held-out windows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from myobridge.errors import InputError
from myoedge import Bundle
from myoedge.internal.core import chain_of, seal
from myohost._progress import Progress
from myohost.training._fixed_point import quantise_decoder, run_decoder
from myohost.training._models import Examples, Fit, cross_validate, fit, score, search
from myohost.training._network import Array, Gate, Network
from myohost.training._options import TrainingOptions
from myohost.training._rest import Rest, learn_rest, with_rest_classes
from myohost.training._selection import rank_units
from myohost.training._summary import HeldOut
from myohost.training._windows import COUNT_SCALE, Dataset, Windows, fitted_every

_MIN_WINDOWS = 20
_TARGET_CLUSTERS = 8
# Units are cross-validated on data that their filters were fitted to, which flatters them. So
# leaning on them more must take away this share of the error, and gain this much score.
_LEAST_ERROR_SAVED = 0.1
_LEAST_GAIN = 0.01


def make_examples(windows: Windows, n_units: int, source: str) -> Examples:
    rows = windows.usable
    examples = Examples(windows.features[rows], n_units, windows.truth[rows], windows.part[rows])
    folds = np.unique(examples.folds)
    if len(examples.folds) < _MIN_WINDOWS or len(folds) < 2:
        raise InputError(
            f"{source}: only {len(examples.folds)} windows lie wholly within labelled training "
            "data. Record for longer, shorten --window-ms, or use --decoder none."
        )
    if any(len(np.unique(examples.truth[examples.folds != fold], axis=0)) < 2 for fold in folds):
        what = "label" if examples.truth.ndim == 1 else "target"
        raise InputError(
            f"{source}: the {what} is the same through all or nearly all of the training data, so "
            "there is nothing to learn. Record rest and movement, or use --decoder none."
        )
    return examples


def rank(windows: Windows, n_units: int, scheme: str, seed: int) -> Array:
    """All units, best first. With under two tasks, clusters of the target stand in for them."""
    counts, labels = windows.features[windows.usable], windows.label[windows.usable]
    truth = windows.truth[windows.usable]
    if truth.ndim == 2 and (len(np.unique(labels[labels > 0])) < 2 or np.mean(labels < 0) > 0.5):
        labels = _clusters(truth, seed)
    return rank_units(counts[:, :n_units] / COUNT_SCALE, labels, scheme=scheme, seed=seed)


def _clusters(target: Array, seed: int) -> Array:
    from sklearn.cluster import KMeans

    scaled = target / np.maximum(target.std(axis=0), 1e-30)
    n_clusters = min(_TARGET_CLUSTERS * target.shape[1], len(np.unique(scaled, axis=0)))
    return KMeans(n_clusters, n_init=1, random_state=seed).fit_predict(scaled)


def selection_curve(examples: Examples, order: Array, n_kept: int) -> list[tuple[int, float]]:
    sizes = {2**power for power in range(len(order).bit_length())} | {n_kept, len(order)}
    kind, settings = "lr", {"ridge": 0.01}
    if examples.truth.ndim == 1:
        kind, settings = "lda", {"shrinkage": 0.1}
    return [
        (n, cross_validate(kind, examples, order[:n], settings, 0)) for n in sorted(sizes - {0})
    ]


@dataclass(frozen=True, eq=False)
class Decoder:
    """One kind of decoder fitted to each set of features, and which of them is exported.

    `pulsed` holds the decoder and the rest for windows under stimulation.
    """

    kind: str
    fits: dict[str, Fit]
    features: str
    gate: Gate
    rest: Rest
    pulsed: tuple[Network, Rest] | None = None

    @property
    def chosen(self) -> Fit:
        return self.fits[self.features]

    def attach(self, bundle: Bundle, output_names: list[str]) -> Bundle:
        network = self.chosen.network
        payload = quantise_decoder(network, self.gate)
        if network.scales is None:
            bundle = bundle.with_decoder(payload, ["class"])
        else:
            bundle = bundle.with_decoder(payload, output_names, network.scales.tolist())
            bundle = bundle.with_metadata({"output_rest": np.ravel(network.rest).tolist()})
        chain = replace(chain_of(bundle), guard=self.rest.guard(bundle))
        if self.pulsed:
            pulsed_network, pulsed_rest = self.pulsed
            chain = replace(
                chain,
                pulsed_decoder=quantise_decoder(pulsed_network, self.gate),
                pulsed_guard=pulsed_rest.guard(bundle),
            )
        return seal(chain, bundle.metadata)


def _with_rest(
    examples: Examples, windows: Windows, rest: Rest, bundle: Bundle, seed: int
) -> Examples:
    if rest.outputs is not None:
        return replace(examples, rest=rest.outputs)
    hop_s = fitted_every(bundle) * bundle.hop_samples / bundle.fs
    return replace(examples, truth=with_rest_classes(windows, rest, hop_s, bundle.n_units, seed))


def with_pulsed(decoder: Decoder, windows: Windows, bundle: Bundle, seed: int) -> Decoder:
    """Also with a decoder of the same kind and outputs that reads amplitude under stimulation."""
    rows, plain = windows.usable, decoder.fits["amplitude"]
    truth = windows.truth[rows]
    labels = plain.network.labels
    if len(truth) < _MIN_WINDOWS or (labels is not None and not np.isin(labels, truth).all()):
        return decoder  # one that lacked a class would take it for another
    rest = replace(learn_rest(windows), outputs=decoder.rest.outputs)
    examples = Examples(windows.features[rows], bundle.n_units, truth, windows.part[rows])
    examples = _with_rest(examples, windows, rest, bundle, seed)
    network = fit(decoder.kind, examples, plain.network.scaling.columns, plain.settings, seed)
    if network.scales is not None:
        ratios, output = network.scales / decoder.chosen.network.scales, network.output
        output = replace(output, weights=output.weights * ratios, bias=output.bias * ratios)
        network = replace(network, output=output, scales=decoder.chosen.network.scales)
    return replace(decoder, pulsed=(network, rest.also_fitting(decoder.rest)))


def fit_decoder(
    windows: Windows, bundle: Bundle, options: TrainingOptions, source: str, progress: Progress
) -> Decoder:
    examples = make_examples(windows, bundle.n_units, source)
    rest = learn_rest(windows)
    examples = _with_rest(examples, windows, rest, bundle, options.seed)
    kind = options.decoder or ("lda" if examples.truth.ndim == 1 else "lr")
    units = np.arange(bundle.n_units)
    amplitude = bundle.n_units + np.setdiff1d(np.arange(bundle.n_channels), bundle.bad_channels)
    columns = {"amplitude": amplitude}
    if bundle.n_units:
        columns |= {"units": units, "both": np.concatenate([units, amplitude])}
    fits: dict[str, Fit] = {}
    for name in columns:
        progress("Fitting decoders", len(fits) / len(columns))
        fits[name] = search(kind, examples, columns[name], options.seed)
    features = options.features if options.features in fits else _best_features(fits)
    return Decoder(kind, fits, features, Gate(options.confidence, options.debounce), rest)


def _best_features(fits: dict[str, Fit]) -> str:
    """Units alone have nothing to fall back on, so they must clearly beat each of the others."""

    def beats(name: str, other: str) -> bool:
        needed = max(_LEAST_ERROR_SAVED * (1 - fits[other].score), _LEAST_GAIN)
        return name in fits and fits[name].score > fits[other].score + needed

    if beats("units", "amplitude") and beats("units", "both"):
        return "units"
    return "both" if beats("both", "amplitude") else "amplitude"


def score_held_out(
    bundle: Bundle, decoder: Decoder, dataset: Dataset, note: str, progress: Progress
) -> HeldOut:
    windows = dataset.windows(bundle, held_out=True, progress=progress)
    rows = windows.usable
    truth = windows.truth[rows]
    if len(truth) < 2:
        raise InputError(
            f"{dataset.recordings[-1].source}: the held-out part is too short to score on. "
            "Record for longer, shorten --window-ms, or use --no-hold-out."
        )
    # The gate starts afresh with each recording and after each window at rest, as in the core.
    decoded = np.flatnonzero(windows.reasons == "")
    breaks = (np.diff(decoded) > 1) | (np.diff(windows.recording[decoded]) != 0)
    streams = np.split(decoded, np.flatnonzero(breaks) + 1) if len(decoded) else []

    def scored(run: Callable[[Network, Gate, Array], Array], network: Network) -> float:
        outputs = np.zeros(windows.truth.shape) + network.rest
        for stream in streams:
            outputs[stream] = run(network, decoder.gate, windows.features[stream])
        if decoder.pulsed:  # there, all of them would hand over to the same decoder
            outputs[windows.pulsed] = windows.outputs.reshape(outputs.shape)[windows.pulsed]
        return score(truth, outputs[rows])

    baselines = {name: scored(run_decoder, each.network) for name, each in decoder.fits.items()}
    first_samples = np.array([recording.first_sample for recording in dataset.recordings])
    return HeldOut(
        note=note,
        core=score(truth, windows.outputs[rows].reshape(truth.shape)),
        floating=scored(lambda net, gate, rows: net.stream(rows, gate), decoder.chosen.network),
        amplitude=baselines["amplitude"],
        units=baselines.get("units"),
        recording=windows.recording[rows],
        time_s=(windows.last_row + first_samples[windows.recording])[rows] / bundle.fs,
        truth=truth.reshape(len(truth), -1).astype(float),
        predicted=windows.outputs[rows],
    )
