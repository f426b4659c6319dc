"""The ways in which a grid can lie otherwise than in training."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from myohost.recording import Grid, Recording

Layout = NDArray[np.int64]

_MOST_STEPS = 3
_TURNS: tuple[tuple[str, str, Callable[[Layout], Layout]], ...] = (
    ("turned", "is turned by half a turn", partial(np.rot90, k=2)),
    ("turned", "is turned by a quarter turn", partial(np.rot90, k=1)),
    ("turned", "is turned by a quarter turn", partial(np.rot90, k=3)),
    ("flipped", "is flipped, with its columns in reverse order", np.fliplr),
    ("flipped", "is flipped, with its rows in reverse order", np.flipud),
    ("flipped", "is flipped, with rows for columns", np.transpose),
    ("flipped", "is flipped, with rows for columns", lambda layout: np.rot90(layout, 2).T),
)


@dataclass(frozen=True, eq=False)
class Move:
    """`order` gives, for each channel in training, the one that lies in or near its place now."""

    kind: str
    finding: str
    order: Layout

    def undo(self, recording: Recording) -> Recording:
        return replace(recording, emg=recording.emg.take(self.order, axis=1))


def in_place(recording: Recording) -> Move:
    """No move at all; it has no `kind`."""
    return Move("", "", np.arange(recording.n_channels))


def rearrangements(recording: Recording) -> list[Move]:
    """Turns, flips and reversed plugs, which lose no electrode. The likelier come first."""
    n, grids = recording.n_channels, recording.grids
    moves = [
        Move(kind, f"{subject} {how}", _order(n, group, turn))
        for subject, group in _groups(grids)
        for kind, how, turn in _TURNS
        if all(turn(grid.layout).shape == grid.layout.shape for grid in group)
    ]
    plugs = [("The channels are in reverse order", np.arange(n)[::-1])]
    for subject, group in _groups(grids):
        order = np.arange(n)
        for grid in group:
            order[grid.channels] = grid.channels[::-1]
        plugs.append((f"{subject} is plugged in reversed", order))
    for index, move in enumerate(moves):
        if move.kind == "turned" and any(np.array_equal(move.order, o) for _, o in plugs):
            moves[index] = replace(move, finding=f"{move.finding}, or plugged in reversed")
    moves += [Move("reversed", finding, order) for finding, order in plugs]
    distinct = {np.arange(n).tobytes(): moves[0]}
    for move in sorted(moves, key=lambda move: move.kind == "flipped"):
        distinct.setdefault(move.order.tobytes(), move)
    return list(distinct.values())[1:]


def shifts(recording: Recording) -> Iterator[Move]:
    """Of all grids together, the smallest first."""
    grids = recording.grids
    subject = next(_groups(grids))[0] if grids else ""
    for steps in range(1, _MOST_STEPS + 1):
        for axis, line in enumerate(("row", "column")):
            if grids and all(2 * steps <= grid.layout.shape[axis] for grid in grids):
                finding = f"{subject} is shifted by about {steps} {line}{'s' * (steps > 1)}"
                for by, end in ((steps, "first"), (-steps, "last")):
                    order = _order(recording.n_channels, grids, partial(_shift, by=by, axis=axis))
                    yield Move("shifted", f"{finding}, towards its {end} {line}", order)


def _groups(grids: Sequence[Grid]) -> Iterator[tuple[str, Sequence[Grid]]]:
    if grids:
        yield "The grid" if len(grids) == 1 else "Each grid", grids
    if len(grids) > 1:
        yield from ((f"The grid {grid.name!r}", [grid]) for grid in grids)


def _shift(layout: Layout, by: int, axis: int) -> Layout:
    """The edge stands in for what has left the grid."""
    return layout.take(np.arange(layout.shape[axis]) + by, axis=axis, mode="clip")


def _order(n_channels: int, grids: Sequence[Grid], moved: Callable[[Layout], Layout]) -> Layout:
    order = np.arange(n_channels)
    for grid in grids:
        now = moved(grid.layout)
        # An empty place, such as a missing corner, is filled from the nearest electrode.
        filled = np.argwhere(now >= 0)
        for place in np.argwhere(grid.layout >= 0):
            nearest = filled[np.abs(filled - place).sum(axis=1).argmin()]
            order[grid.layout[tuple(place)]] = now[tuple(nearest)]
    return order
