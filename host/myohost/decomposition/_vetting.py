"""Turn trains into scored units, and decide which of them to trust."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from myohost.decomposition import _firing
from myohost.decomposition._detection import detect, score, two_means
from myohost.decomposition._preparation import GridSpace
from myohost.decomposition._refinement import MIN_DISCHARGES, cross_validate
from myohost.decomposition._result import Unit
from myohost.decomposition._space import Space
from myohost.decomposition._trains import Floats, Train, same_unit

TOO_FEW = f"fewer than {MIN_DISCHARGES} discharges"
_FOLDS = 4
_HELD_OUT_SIL_SLACK = 0.03
_HELD_OUT_AGREEMENT = 0.75
_STEADY_SHARE = 0.5
_MACHINE_COV = 0.02
_MIN_PNR_DB = 24.0
_LOW_PNR = f"PNR under {_MIN_PNR_DB:g} dB"
_MIN_MUAP_LIKENESS = 0.6


def make_units(grid: GridSpace, trains: Sequence[Train], *, redetect: bool) -> list[Unit]:
    """Fit a filter to each train and score it. With `redetect`, its peaks replace the train."""
    space = grid.space
    filters = space.filters(space.whitened_means(trains))
    return describe(grid, filters, None if redetect else trains)


def vet(units: Sequence[Unit], fs: float, min_sil: float) -> tuple[list[Unit], list[Unit]]:
    """The accepted and the rejected, each best first."""
    accepted: list[Unit] = []
    rejected = []
    for unit in sorted(units, key=lambda unit: -unit.sil):
        twins = (n for n, u in enumerate(accepted) if same_unit(unit.discharges, u.discharges, fs))
        reason = next((f"duplicate of unit {n}" for n in twins), fault(unit, fs, min_sil))
        if reason:
            rejected.append(replace(unit, rejection=reason))
        else:
            accepted.append(unit)
    return accepted, rejected


def fault(unit: Unit, fs: float, min_sil: float) -> str:
    if len(unit.discharges) < MIN_DISCHARGES:
        return TOO_FEW
    if unit.sil < min_sil:
        return f"SIL under {min_sil:g}"
    if unit.pnr_db < _MIN_PNR_DB:
        return _LOW_PNR
    if unit.held_out_sil < min_sil - _HELD_OUT_SIL_SLACK:
        return f"held-out SIL under {min_sil - _HELD_OUT_SIL_SLACK:g}"
    if unit.held_out_agreement < _HELD_OUT_AGREEMENT:
        return f"held-out agreement under {_HELD_OUT_AGREEMENT:g}"
    if _firing.steady_share(unit.discharges, fs) < _STEADY_SHARE:
        return "most intervals are outside 20-250 ms"
    if unit.interval_cov < _MACHINE_COV:
        return "as regular as mains or a stimulator"
    return ""


def describe(grid: GridSpace, filters: Floats, trains: Sequence[Train] | None = None) -> list[Unit]:
    """The units that filters over the grid's channels make with `trains`, or with their peaks."""
    space = grid.space
    units = [
        _unit(
            grid,
            filters[n],
            source,
            detect(source, space.fs).train if trains is None else trains[n],
        )
        for n, source in enumerate(space.run(filters))
    ]
    trains = [unit.discharges - grid.first_sample for unit in units]
    scores = cross_validate(space, trains, _FOLDS)
    return [
        replace(unit, held_out_sil=sil, held_out_agreement=agreed)
        for unit, (sil, agreed) in zip(units, scores, strict=True)
    ]


def unit_and_source(grid: GridSpace, train: Train, *, redetect: bool) -> tuple[Unit, Floats]:
    """As `make_units` for one train, with the source of the unit's filter."""
    space = grid.space
    (weights,) = filters = space.filters(space.whitened_means([train]))
    (source,) = space.run(filters)
    train = detect(source, space.fs).train if redetect else train
    with ThreadPoolExecutor(1) as beside:  # someone is waiting
        scores = beside.submit(cross_validate, space, [train], _FOLDS)
        unit = _unit(grid, weights, source, train)
    ((sil, agreed),) = scores.result()
    unit = replace(unit, held_out_sil=sil, held_out_agreement=agreed)
    height = source[train].mean() if len(train) else 0
    return unit, source / height if height > 0 else source


def _unit(grid: GridSpace, weights: Floats, source: Floats, train: Train) -> Unit:
    space, fs = grid.space, grid.space.fs
    height = float(source[train].sum()) / max(len(train), 1)
    sil, pnr_db = score(source, train, fs)
    rate_hz, interval_cov = _firing.rate_and_variability(train, fs)
    criteria = {
        _LOW_PNR: pnr_db < _MIN_PNR_DB,
        "three pulse heights": _has_two_levels(source[train]),
        "irregular MUAP": _muap_likeness(space, train) < _MIN_MUAP_LIKENESS,
        "no rate pattern": not _firing.has_pattern(train, fs, grid.target),
        TOO_FEW: len(train) < MIN_DISCHARGES,
    }
    return Unit(
        filter=grid.widen(weights / height if height > 0 else weights),
        discharges=train + grid.first_sample,
        sil=sil,
        pnr_db=pnr_db,
        rate_hz=rate_hz,
        interval_cov=interval_cov,
        recruitment=_firing.recruitment(train, fs, grid.target),
        muap=grid.widen(space.mean_window(train, *space.muap_window)),
        concerns=tuple(name for name, met in criteria.items() if met),
    )


def _has_two_levels(heights: Floats) -> bool:
    """Two clusters of discharges above the noise. One normal cluster would explain 0.64."""
    if len(heights) < 2 * MIN_DISCHARGES:
        return False
    top_of_low, explained = two_means(heights)
    high = heights > top_of_low
    if explained < 0.8 or not 0.1 < high.mean() < 0.9:
        return False
    return bool(heights[~high].mean() < 0.8 * heights[high].mean())


def _muap_likeness(space: Space, train: Train) -> float:
    """The cosine between the whitened MUAPs of the earlier and the later discharges."""
    early, late = space.whitened_means(np.array_split(train, 2))
    return float(early @ late / max(np.linalg.norm(early) * np.linalg.norm(late), 1e-30))
