"""What a training run found, as it is printed, stored beside the bundle and shown in reports."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from myobridge.errors import InputError
from myoedge.internal.atomic import StrPath, atomic_write
from myoedge.internal.text_files import read_json

_FORMAT = "myoedge training summary"
_VERSION = 2
_MAX_BYTES = 1 << 27  # it has a row for each held-out window, and there may be hours of them


@dataclass(frozen=True, kw_only=True)
class UnitSummary:
    """A vetted unit. A figure that cannot be had is None.

    Attributes:
        index: Its number in the bundle, or None if selection left it out.
        task: The name of the class or the file in which it was found.
        discharges: How many it has in the training data.
        sil: Its silhouette measure, up to 1.
        pnr_db: Its pulse-to-noise ratio.
        agreement: Of its discharges in the C core with those of the float64 chain.
        id: Its `Unit.id`; empty in version 1.
    """

    index: int | None
    task: str
    discharges: int
    sil: float | None
    pnr_db: float | None
    agreement: float | None
    id: str = ""


@dataclass(frozen=True, kw_only=True)
class DecoderSummary:
    """The decoder and how it was chosen. Scores here are cross-validated on the training data.

    Attributes:
        kind: `lr`, `mlp`, `krr` or `lda`.
        metric: `accuracy` for a classifier, `R^2` for a regressor.
        names: The name of each output, or of each class in `labels`.
        labels: A classifier's classes; empty for a regressor.
        features: What it reads: `units`, `amplitude` or `both`.
        settings: Those that the grid search chose.
        feature_scores: The score with each choice of `features`.
    """

    kind: str
    metric: str
    names: list[str]
    labels: list[int]
    features: str
    settings: dict[str, float]
    feature_scores: dict[str, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class HeldOut:
    """Scores on windows left out of the fit.

    Attributes:
        note: What was held out, and which steps of training saw any of it.
        core: The exported bundle, as the C core runs it.
        floating: Its decoder before rounding, on the same features.
        amplitude: The same kind of decoder on amplitude alone, in the C core.
        units: The same on discharge counts alone; None without units.
        recording: For each window, an index into the summary's `sources`.
        time_s: The end of each window, from the start of its file.
        truth: Windows x outputs; a classifier has one column, the label.
        predicted: The C core's outputs, shaped as `truth`.
    """

    note: str
    core: float
    floating: float
    amplitude: float
    units: float | None
    recording: NDArray[np.int64]
    time_s: NDArray[np.float64]
    truth: NDArray[np.float64]
    predicted: NDArray[np.float64]


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainingSummary:
    """The record of one training run.

    Attributes:
        bundle_sha256: Ties the summary to its bundle's bytes.
        bundle_bytes: The bundle's size.
        macs_per_second: Its multiply-adds for whitening and separation.
        sources: The names of the training recordings, then of the test recordings.
        units: Every vetted unit, the bundle's first and in its order.
        scheme: How units were selected; None if all were kept.
        selection_curve: (number of units, cross-validated score of a linear decoder on their
            counts alone). The ranking saw all the training data.
        decoder: None if none was fitted.
        held_out: None without a decoder, or if nothing was held out.
        fit_to_flash: False if `reasons` holds one that should stop a user.
        reasons: The verdict, in sentences, those that stop a user first.
        trained_from: Where a command found the first recording: the `path` of its file or of the
            session file, and the `reading` options. Empty from Python, and in version 1.
    """

    bundle_sha256: str
    bundle_bytes: int
    macs_per_second: int
    sources: list[str]
    units: list[UnitSummary]
    scheme: str | None
    selection_curve: list[tuple[int, float]]
    decoder: DecoderSummary | None
    held_out: HeldOut | None
    fit_to_flash: bool
    reasons: list[str]
    trained_from: dict[str, Any] = field(default_factory=dict)

    def save(self, path: StrPath) -> None:
        """Write it as JSON to `path`, whole or not at all."""
        content = {"format": _FORMAT, "version": _VERSION, **asdict(self)}
        with atomic_write(path) as file:
            file.write(json.dumps(content, default=np.ndarray.tolist).encode() + b"\n")

    @classmethod
    def load(cls, path: StrPath) -> "TrainingSummary":
        """Read the file at `path`, of any version so far, or raise `InputError`."""
        try:
            content = read_json(path, _MAX_BYTES)
            if content.pop("format") != _FORMAT:
                raise ValueError("another format")
            version = content.pop("version")
            if version <= _VERSION:
                return cls(**_typed(content))
        except (InputError, ValueError, TypeError, KeyError, AttributeError) as error:
            cause = f"{error} " if isinstance(error, InputError) else ""
            raise InputError(
                f"{cause}{path} is not a training summary, or is damaged. "
                "Run `myohost train` again to write it."
            ) from error
        raise InputError(
            f"{path} is a training summary of version {version}, and this release reads up to "
            f"{_VERSION}. Update myoedge."
        )


def summary_path(bundle_path: StrPath) -> Path:
    """Where the summary of the bundle at `bundle_path` lies: `leg.training.json` for `leg.myob`."""
    return Path(bundle_path).with_suffix(".training.json")


def _typed(content: dict[str, Any]) -> dict[str, Any]:
    decoder, held_out = content["decoder"], content["held_out"]
    if held_out is not None:
        arrays = {
            name: np.array(held_out[name], float) for name in ("time_s", "truth", "predicted")
        }
        held_out = HeldOut(
            **held_out | arrays | {"recording": np.array(held_out["recording"], int)}
        )
    return content | {
        "units": [UnitSummary(**unit) for unit in content["units"]],
        "selection_curve": [(int(n), float(score)) for n, score in content["selection_curve"]],
        "decoder": None if decoder is None else DecoderSummary(**decoder),
        "held_out": held_out,
    }
