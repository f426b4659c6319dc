"""What the core needs to notice and repair a failed electrode, from the training signal."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np
from numpy.typing import NDArray

from myoedge import Pipeline
from myoedge.internal.core import CHANNEL_FLAGS, FORMAT, pack
from myohost._spread import Spread
from myohost.quantise._banks import largest_scale
from myohost.recording import Grid

Blocks = NDArray[np.floating]
"""Checks x rows x channels of the filtered signal, as the core's checks would sample it."""

_STRIDE_S = 0.002
_PERIOD_S = 0.025
_RECOVERY_S = 0.4
_PATCH_CHANNELS = 64
_RIDGE = 1e-6  # of the mean variance, so that channels that are copies can be inverted
_ROWS_A_CHANNEL = 4
_SETTLING_S = 1.0  # of the notches
_UNSTEADY_EPISODES = 2
_NEIGHBOURS = 4
_REPAIRED_SHARE = 0.25
_RARE = 0.01  # of the checks: what training shows less often sets no bound
_LEAST_LIMIT, _LIMIT_MARGIN = 4.0, 2.5
_LOW_MARGIN = 3.0
_DEAD_OVER_REST = 2.0
_SHORT_UNDER_OWN = 0.3  # two channels differ by their own noise at least, also at rest
# In a dense grid the others predict most of a channel, so an outlier there is a fault and not a
# muscle of the channel's own.
_DENSE_CHANNELS, _DENSE_OWN_SHARE = 16, 0.25
_OUTLIER = 6.0


def check_timing(fs: float) -> tuple[int, int]:
    """The samples between the rows of a check, and between checks."""
    period = max(int(_PERIOD_S * fs), 8)
    return max(round(_STRIDE_S * fs), -(-period // 15)), period


def sample_blocks(signal: NDArray[np.float32], fs: float, share: float) -> NDArray[np.float32]:
    """Blocks from all over `signal`, samples x channels, with at most `share` of its rows."""
    stride, period = check_timing(fs)
    size = -(-period // stride)
    rows = signal[::stride]
    blocks = rows[: len(rows) // size * size].reshape(-1, size, signal.shape[1])
    return blocks[:: math.ceil(1 / (share * stride))].copy()


@dataclass(frozen=True, eq=False)
class Patch:
    """A patch's bytes before and after its electrodes, and the fields of those."""

    head: bytes
    electrodes: list[dict[str, int]]
    pairs: bytes


@dataclass(frozen=True, eq=False)
class ElectrodeCheck:
    """It has no patches if there was too little signal to learn from."""

    fs: float
    patches: list[Patch]

    def section(self, unsteady: list[int]) -> bytes | None:
        """The noise of the `unsteady` channels is to be repaired, but not flagged."""
        stride, period = check_timing(self.fs)
        timing = {"stride": stride, "period": period}
        recovery = round(_RECOVERY_S * self.fs / period) + 1
        parts = [pack("electrodes", **timing, n_patches=len(self.patches), recovery=recovery)]
        channels = count()
        for patch in self.patches:
            own = [
                pack("electrode", **e, unsteady=next(channels) in unsteady)
                for e in patch.electrodes
            ]
            parts += [patch.head, *own, patch.pairs]
        return b"".join(parts) if self.patches else None


def learn_electrodes(
    blocks: Blocks, used: NDArray[np.bool_], fs: float, grids: Sequence[Grid], spread: Spread
) -> ElectrodeCheck:
    spans = _spans(len(used), grids)
    enough = blocks[..., 0].size >= _ROWS_A_CHANNEL * max(span.stop - span.start for span in spans)
    patches = spread(lambda span: _patch(blocks[..., span], used[span]), spans if enough else [])
    return ElectrodeCheck(fs, patches)


class NoiseEpisodes:
    """Counts how often the core flags each channel as noisy.

    Dry electrodes crackle all day. That is repaired, but is no reason to stop stimulation.
    """

    def __init__(self, n_channels: int) -> None:
        self.counts = np.zeros(n_channels, int)

    def watch(self, pipeline: Pipeline, counts: NDArray[np.int32]) -> Iterator[NDArray[np.int32]]:
        """Yields `counts` in parts, each for the caller to give to `pipeline`."""
        edges = range(
            round(_SETTLING_S * pipeline.fs), len(counts), round(_RECOVERY_S * pipeline.fs)
        )
        before = np.ones(len(self.counts), bool)
        for part in np.split(counts, edges):
            yield part
            noisy = pipeline.channel_flags == CHANNEL_FLAGS["noisy"]
            self.counts += noisy & ~before
            before = noisy


def unsteady_channels(episodes: Sequence[NoiseEpisodes]) -> list[int]:
    return np.flatnonzero(sum(each.counts for each in episodes) >= _UNSTEADY_EPISODES).tolist()


def _spans(n_channels: int, grids: Sequence[Grid]) -> list[slice]:
    """Runs of channels: a patch ends with a grid where it can, and a long run is cut evenly."""
    edges = [0]
    for end in sorted(int(grid.channels.max()) + 1 for grid in grids if len(grid.channels)):
        if min(end - edges[-1], n_channels - end) >= _PATCH_CHANNELS // 2:
            edges.append(end)
    patches = []
    for start, stop in pairwise([*edges, n_channels]):
        long = stop - start > FORMAT.max_patch_channels
        cuts = np.linspace(start, stop, 1 + (-((start - stop) // _PATCH_CHANNELS) if long else 1))
        patches += [slice(round(a), round(b)) for a, b in pairwise(cuts)]
    return patches


def _patch(blocks: Blocks, used: NDArray[np.bool_]) -> Patch:
    n, live = len(used), np.flatnonzero(used)
    residuals = np.zeros((n, n + -n % FORMAT.channel_multiple))
    dead_level, dead_share, limits = np.zeros((3, n))
    pairs: list[bytes] = []
    shift = 0
    if len(live):
        blocks = _sound_blocks(blocks[..., live].astype(float))
        weights = _residual_weights(blocks)
        shift = int(np.log2(largest_scale(weights, FORMAT.max_residual_sum).min()))
        shift = min(max(shift, 0), FORMAT.max_residual_shift)
        residuals[np.ix_(live, live)] = np.rint(weights * 2.0**shift)
        sizes = np.abs(blocks @ weights.T).mean(axis=1)
        sizes /= np.maximum(np.median(sizes, axis=1, keepdims=True), 1)
        limits[live] = np.maximum(
            _LIMIT_MARGIN * np.quantile(sizes, 1 - _RARE, axis=0), _LEAST_LIMIT
        )
        levels = np.abs(blocks).mean(axis=1)
        dead_level[live] = _DEAD_OVER_REST * np.quantile(levels, _RARE, axis=0)
        dead_share[live] = np.quantile(_over_usual(levels), _RARE, axis=0) / _LOW_MARGIN
        pairs = _pairs(blocks, live, 1 / np.diag(weights))
    head = pack(
        "patch",
        n_channels=n,
        n_pairs=len(pairs),
        most_repairs=min(round(_REPAIRED_SHARE * len(live) + 0.1), FORMAT.max_repairs),
        residual_shift=shift,
    )
    electrodes = [
        {
            "dead_level": round(level),
            "dead_share_q15": round(min(share, 1) * 2**15),
            "limit_q1": min(round(2 * limit), 255),
        }
        for level, share, limit in zip(dead_level, dead_share, limits, strict=True)
    ]
    return Patch(head + residuals.astype("<i2").tobytes(), electrodes, b"".join(pairs))


def _residual_weights(blocks: Blocks) -> NDArray[np.float64]:
    """Rows of the inverse covariance, scaled so that each residual's mean magnitude is 1."""
    rows = blocks.reshape(-1, blocks.shape[2])
    covariance = rows.T @ rows / len(rows)
    ridge = _RIDGE * np.trace(covariance) / len(covariance) + 1
    precision = np.linalg.inv(covariance + ridge * np.eye(len(covariance)))
    sizes = np.maximum(np.abs(rows @ precision).mean(axis=0), np.diag(precision) * ridge**0.5)
    return precision / sizes[:, None]


def _over_usual(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Checks x channels, each over the median of its check."""
    return values / np.maximum(np.median(values, axis=1, keepdims=True), 1e-9)


def _sound_blocks(blocks: Blocks) -> Blocks:
    """Without those in which an electrode had failed, which would teach that failure as normal."""
    blocks = blocks[blocks.any(axis=(1, 2))] if blocks.any() else blocks
    levels, sound = np.abs(blocks).mean(axis=1), blocks
    for _ in range(2):
        weights = _residual_weights(sound)
        own_share = (np.diag(weights) * np.abs(sound).mean(axis=(0, 1)) + 1e-9) ** -2
        if len(weights) < _DENSE_CHANNELS or np.median(own_share) > _DENSE_OWN_SHARE:
            break
        sizes, shares = _over_usual(np.abs(blocks @ weights.T).mean(axis=1)), _over_usual(levels)
        loud = sizes > _OUTLIER * np.median(sizes, axis=0)
        faint = _OUTLIER * shares < np.median(shares, axis=0)
        failed = (loud | faint).any(axis=1)
        if failed.mean() < 0.5:
            sound = blocks[~failed]
    return sound


def _pairs(blocks: Blocks, channels: NDArray[np.intp], own: NDArray[np.float64]) -> list[bytes]:
    """Those that can short: neighbours on the skin, whose signals are closest, and in the plug."""
    rows = blocks.reshape(-1, len(channels))
    products = rows.T @ rows
    distances = np.diag(products) + np.diag(products)[:, None] - 2 * products
    np.fill_diagonal(distances, -np.inf)
    nearest = np.argsort(distances, axis=1)[:, 1 : 1 + _NEIGHBOURS].tolist()
    pairs = {(min(a, b), max(a, b)) for a, others in enumerate(nearest) for b in others}
    packed = []
    for a, b in sorted(pairs | set(pairwise(range(len(channels))))):
        apart = blocks[..., a] - blocks[..., b]
        weighed = apart[:, 2:] - 1.5 * apart[:, 1:-1] + apart[:, :-2]
        least = np.quantile(np.abs(weighed).sum(axis=1), _RARE) / apart.shape[1]
        level = round(min(least / _LOW_MARGIN, _SHORT_UNDER_OWN * min(own[a], own[b])))
        packed.append(pack("pair", first=channels[a], second=channels[b], short_level=level))
    return packed
