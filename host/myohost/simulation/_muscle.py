"""Motor units under an electrode array: where they lie, and the potentials that they make.

A unit is a few bundles of fibres in an anisotropic conductor. Two action potentials start at each
bundle's end plate, travel apart and die at the tendons. A monopolar electrode sees the integral,
along the bundle, of the membrane voltage's slope times the slope of 1 / distance.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from myohost.recording import Grid

NOMINAL_MUAP_MS = 20.0
SPACING_MM = 8.0

_BUNDLES = 6
_ALONG_MM = np.arange(1.0, 66.0, 2.0, dtype=np.float32)  # distances from the end plate
_ANISOTROPY = 2.5  # conductivity along the fibres over that across them
_FAT_MM = 14.0  # more than a real layer: it also stands for the blur of skin and electrode
_WINDOW_MS = 32.0
_LEAD_MS = 2.0
_UV_PER_SIZE = 36000.0
_FIRST_THRESHOLD, _LAST_THRESHOLD = 0.02, 0.7


@dataclass(frozen=True, eq=False)
class Electrodes:
    """Positions on the unrolled skin. A grid's columns run along the fibres."""

    across_mm: NDArray[np.float32]
    along_mm: NDArray[np.float32]
    grids: tuple[Grid, ...]
    girth_mm: float | None = None  # set where the grids go all the way round a limb


@dataclass(frozen=True, eq=False)
class Units:
    """Motor units as an array sees them.

    Attributes:
        thresholds: The drive, from 0 to 1, at which each unit is recruited.
        sizes: The number of fibres, relative to the first unit of its muscle.
        muaps: Units x samples x channels, in microvolts.
    """

    thresholds: NDArray[np.float64]
    sizes: NDArray[np.float64]
    muaps: NDArray[np.float32]


def place_grids(shape: tuple[int, int], count: int = 1) -> Electrodes:
    """`count` grids of rows x columns side by side, centred on 0. Several form a ring."""
    rows, columns = shape
    layouts = np.arange(count * rows * columns).reshape(count, columns, rows)
    grid, column, row = np.indices(layouts.shape).reshape(3, -1)
    pitch_mm = (columns + 1) * SPACING_MM
    across = grid * pitch_mm + column * SPACING_MM
    return Electrodes(
        (across - across.mean()).astype(np.float32),
        ((row - row.mean()) * SPACING_MM).astype(np.float32),
        tuple(Grid(f"grid {i + 1}", layout.T, SPACING_MM) for i, layout in enumerate(layouts)),
        count * pitch_mm if count > 1 else None,
    )


def grow_muscle(
    rng: np.random.Generator,
    electrodes: Electrodes,
    fs: float,
    n_units: int,
    *,
    across_mm: tuple[float, float],
    depth_mm: tuple[float, float] = (1.0, 18.0),
    muap_ms: float = NOMINAL_MUAP_MS,
) -> Units:
    """One muscle's units in order of recruitment. The anatomy depends on `rng` alone."""
    rank = (np.arange(n_units) + 0.5) / n_units
    thresholds = _FIRST_THRESHOLD * (_LAST_THRESHOLD / _FIRST_THRESHOLD) ** rank
    sizes = 5.0**rank * rng.lognormal(0, 0.25, n_units)
    stretch = muap_ms / NOMINAL_MUAP_MS
    times_ms = np.arange(np.ceil(_WINDOW_MS * stretch * fs / 1000)) * 1000 / fs / stretch
    slope = _membrane_slope(max(0.3, 500 / fs / stretch))
    zone_mm = rng.uniform(-20, 20)
    muaps = np.empty((n_units, len(times_ms), len(electrodes.along_mm)), np.float32)
    for unit in range(n_units):
        centre = (rng.uniform(*across_mm), rng.uniform(*depth_mm), rng.normal(zone_mm, 6))
        weights = _lead_field(rng, electrodes, centre, radius_mm=1.5 + 2 * rank[unit])
        mm_per_ms = (3.4 + rank[unit] + rng.normal(0, 0.25)) * rng.normal(1, 0.03, (_BUNDLES, 1))
        arrivals_ms = _LEAD_MS + (_ALONG_MM / mm_per_ms).ravel()
        voltage = np.interp(times_ms[:, None] - arrivals_ms, *slope).astype(np.float32)
        muaps[unit] = voltage @ weights * (_UV_PER_SIZE * sizes[unit] / _BUNDLES)
    muaps *= np.clip((_WINDOW_MS - times_ms) / 6, 0, 1).astype(np.float32)[:, None]
    return Units(thresholds, sizes, muaps)


def join_muscles(muscles: list[Units]) -> Units:
    return Units(
        np.concatenate([muscle.thresholds for muscle in muscles]),
        np.concatenate([muscle.sizes for muscle in muscles]),
        np.concatenate([muscle.muaps for muscle in muscles]),
    )


def _membrane_slope(blur_ms: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """A table of the action potential's slope in time: a spike and a slow after-potential.

    The blur stands for the scatter of a bundle's end plates and for the anti-aliasing filter.
    """
    step_ms = 0.05
    times_ms = np.arange(-8, _WINDOW_MS, step_ms)
    late = np.maximum(times_ms, 0)
    spike = (late / 0.9) ** 3 * np.exp(3 - late / 0.3)
    voltage = spike + 1.5 * (1 - np.exp(-late / 1.5)) * np.exp(-late / 4)
    blur = np.exp(-0.5 * (np.arange(-160, 161) * step_ms / blur_ms) ** 2)
    return times_ms, np.gradient(np.convolve(voltage, blur / blur.sum(), "same"), step_ms)


def _lead_field(
    rng: np.random.Generator,
    electrodes: Electrodes,
    centre: tuple[float, float, float],
    radius_mm: float,
) -> NDArray[np.float32]:
    """What each electrode sees of each place on each bundle: (bundles x places) x channels."""

    def scatter(mean: float, spread: float) -> NDArray[np.float32]:
        return rng.normal(mean, spread, (_BUNDLES, 1, 1)).astype(np.float32)

    across = electrodes.across_mm - scatter(centre[0], radius_mm)
    if electrodes.girth_mm is not None:
        across -= electrodes.girth_mm * np.rint(across / electrodes.girth_mm)
    depth, plate = scatter(centre[1], radius_mm), scatter(centre[2], 2.5)
    skew, tilt = rng.normal(0, 0.08, 2).tolist()
    places = np.append(_ALONG_MM - 1, _ALONG_MM[-1] + 1)[:, None]
    field = np.zeros((_BUNDLES, len(_ALONG_MM), len(electrodes.along_mm)), np.float32)
    for side in (-1, 1):
        reach = side * np.minimum(places, scatter(rng.normal(40, 5), 3))
        below = _FAT_MM + np.maximum(depth + tilt * reach, 0)
        radial = (across - skew * reach) ** 2 + below**2
        potential = 1 / np.sqrt(_ANISOTROPY * radial + (plate + reach - electrodes.along_mm) ** 2)
        field += np.diff(potential, axis=1)
    return field.reshape(-1, field.shape[-1])
