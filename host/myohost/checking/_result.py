"""What a check found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cause:
    """A likely reason why a bundle does not fit.

    Attributes:
        kind: `turned`, `flipped`, `reversed`, `shifted`, `gain`, `electrodes`, `interference`,
            `incomplete` or `unknown`.
        message: The evidence and the remedy, in sentences.
    """

    kind: str
    message: str


@dataclass(frozen=True, kw_only=True)
class Check:
    """What `check_bundle` gives.

    Attributes:
        bundle_sha256: Of the bundle's bytes.
        fits: Whether there are no `faults`.
        metric: `accuracy` for a classifier, `R^2` for a regressor.
        score: Over the labelled windows, in the C core.
        faults: A sentence for each limit of training's verdict that is not met.
        causes: The likeliest first; empty if it fits.
        advice: The way on, and whatever else its user should know.
    """

    bundle_sha256: str
    fits: bool
    metric: str
    score: float
    faults: list[str]
    causes: list[Cause]
    advice: str
