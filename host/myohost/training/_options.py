"""Everything a user can choose that shapes the bundle."""

import math
import re
from dataclasses import dataclass, field

from myobridge.errors import InputError
from myobridge.internal.checks import check_choice, check_range
from myohost.artefacts import Artefacts, Cancellation
from myohost.decomposition import METHODS
from myohost.training._selection import SCHEMES

_SIZES = {"b": 1, "kb": 1000, "kib": 1024, "mb": 1000**2, "mib": 1024**2}
_LOADS = {"mac": 1, "kmac": 10**3, "mmac": 10**6, "gmac": 10**9}


@dataclass(frozen=True)
class Budget:
    """What `keep` allows. It sets one of these."""

    count: float = math.inf
    share: float = 1.0
    size_bytes: float = math.inf
    macs_per_second: float = math.inf

    def most_units(self, n_units: int) -> int:
        return int(min(self.count, math.ceil(round(self.share * n_units, 6))))


def parse_keep(keep: int | str | None) -> Budget:
    if keep is None:
        return Budget()
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *(%|[a-z]*)(?:/s)?", str(keep).strip().lower())
    number, unit = (float(match[1]), match[2]) if match else (0.0, "?")
    if unit == "" and number.is_integer():
        return Budget(count=number)
    if unit == "%" and number <= 100:
        return Budget(share=number / 100)
    if unit in _SIZES:
        return Budget(size_bytes=number * _SIZES[unit])
    if unit in _LOADS:
        return Budget(macs_per_second=number * _LOADS[unit])
    raise InputError(
        f"cannot read --keep {keep}. Give a number of units (32), a share (25%), a bundle size "
        "(64KiB) or multiply-adds a second (50MMAC)."
    )


@dataclass(frozen=True, kw_only=True)
class TrainingOptions:
    """The options of `myohost train`, under the same names.

    Attributes:
        keep: A number of units, a share (`"25%"`), a bundle size (`"64KiB"`) or a load in
            multiply-adds a second (`"50MMAC"`). By default every vetted unit stays.
        select: `mrmr`, `mr`, `activity` or `random`.
        decoder: `lr`, `mlp` or `krr` for a target, `lda` or `mlp` for labels, or `none`.
            By default `lr` or `lda`.
        predict: `target` or `label`. By default the target, where there is one.
        features: `units`, `amplitude` or `both`. By default cross-validation chooses.
        window_ms: The span of the features.
        hop_ms: The time between outputs. It is at least a 32nd of the window.
        confidence: A class less probable than this counts as rest.
        debounce: The windows in a row that it takes to change the class.
        hold_out: Without test recordings, keep some of the data back to score the bundle on.
        method: The decomposition's, one of `myohost.decomposition.METHODS`.
        artefacts: How stimulation is taken out of the signal: by a `Cancellation`, by the
            blanking of `Artefacts`, or with None not at all.
        seed: The same seed gives the same bundle.
    """

    keep: int | str | None = None
    select: str = "mrmr"
    decoder: str | None = None
    predict: str | None = None
    features: str | None = None
    window_ms: float = 200.0
    hop_ms: float = 20.0
    confidence: float = 0.7
    debounce: int = 2
    hold_out: bool = True
    method: str = "ckc"
    artefacts: Artefacts | None = field(default_factory=Cancellation)
    seed: int = 0

    def __post_init__(self) -> None:
        parse_keep(self.keep)
        check_choice("--select", self.select, SCHEMES)
        check_choice("--decoder", self.decoder, (None, "lr", "mlp", "krr", "lda", "none"))
        check_choice("--predict", self.predict, (None, "target", "label"))
        check_choice("--features", self.features, (None, "units", "amplitude", "both"))
        check_choice("--method", self.method, tuple(METHODS))
        check_range("--hop-ms", self.hop_ms, 5, 1000)
        check_range("--window-ms", self.window_ms, self.hop_ms, 1000)
        check_range("--confidence", self.confidence, 0, 1)
        check_range("--debounce", self.debounce, 1, 20)
        check_range("--seed", self.seed, 0, 2**32 - 1)
        if self.predict and self.goal != self.predict:
            raise InputError(
                f"--decoder {self.decoder} predicts a {self.goal}, not a {self.predict}. "
                "Leave out --predict, or choose another decoder."
            )

    @property
    def goal(self) -> str | None:
        """`target` or `label` if these options settle it."""
        implied = {"lr": "target", "krr": "target", "lda": "label"}
        return implied.get(self.decoder or "", self.predict)
