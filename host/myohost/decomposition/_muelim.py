"""MUelim (Tacca et al., NeurIPS 2025): joint diagonalisation, refinement and elimination."""

import numpy as np

from myohost.decomposition._detection import Candidate, detect
from myohost.decomposition._refinement import refine
from myohost.decomposition._space import Space
from myohost.decomposition._trains import Floats

_COPIES = 4
_COPY_MS = 2.0  # the published lag of 4 samples at 2048 Hz
_FFT_MS = 4.0  # and its transform of 8
_WINDOW_MS = 25.0
_MAX_WINDOWS = 600
_REGULARISATION = 0.85
_SWEEPS = 25
_TOLERANCE = 1e-5
_CANDIDATES = 48


def propose(space: Space, rng: np.random.Generator, least_sil: float) -> list[Candidate]:
    """Diagonalise over a few spaced lags, then refine the sparsest sources with all the taps."""
    coefficients = _cospectral_factors(space, rng)
    flat = coefficients.reshape(-1, coefficients.shape[2])
    values, axes = np.linalg.eigh((flat.T @ flat).astype(float) / len(flat))
    values = np.maximum(values, 0) + max(1e-6 * values[-1], 1e-20)
    whitening = ((axes / np.sqrt(values)) @ axes.T).astype(np.float32)
    rotation, gains = diagonalise((flat @ whitening).reshape(coefficients.shape))
    forward = rotation[np.argsort(-gains)[:_CANDIDATES]] @ whitening
    trains = [detect(source, space.fs).train for source in _sources(space, forward)]
    return refine(space, trains, settled_only=True)


def diagonalise(factors: Floats) -> tuple[Floats, Floats]:
    """The rotation B that makes every B Ci B' most nearly diagonal under Pham's criterion.

    Ci is the mean of f f' over the rows f of `factors[i]`, shrunk towards the identity. As in JADOC
    (de Vlaming and Slob 2021), all pairs of axes take a quasi-Newton step at once. Also returns how
    far each row of B lowers the criterion.
    """
    count, rows, size = factors.shape
    rotated, rotation = factors.reshape(-1, size), np.eye(size, dtype=np.float32)
    diagonals, step = _diagonals(rotated, count), 1.0
    for _ in range(_SWEEPS):
        scaled = (rotated.reshape(factors.shape) / diagonals[:, None]).reshape(-1, size)
        gradient = (1 - _REGULARISATION) * (scaled.T @ rotated) / (count * rows)
        ratios = (1 / diagonals).T @ diagonals / count
        angles = (gradient.T - gradient) / np.maximum(ratios + ratios.T - 2, 0.01)
        gain = -1.0
        while gain < 0 and step > 1e-3:
            turn = _cayley(step * angles)
            tried = rotated @ turn.T
            tried_diagonals = _diagonals(tried, count)
            gain = float(np.log(diagonals / tried_diagonals).mean())
            step = step / 2 if gain < 0 else min(1.5 * step, 2.0)
        if gain < _TOLERANCE:
            break
        rotated, diagonals, rotation = tried, tried_diagonals, turn @ rotation
    return rotation, np.log(diagonals.mean(axis=0)) - np.log(diagonals).mean(axis=0)


def _diagonals(rotated: Floats, count: int) -> Floats:
    sets = rotated.reshape(count, -1, rotated.shape[1])
    power = np.einsum("irk,irk->ik", sets, sets) / sets.shape[1]
    return (1 - _REGULARISATION) * power + _REGULARISATION


def _cayley(angles: Floats) -> Floats:
    """The rotation that a skew-symmetric matrix generates, to second order."""
    identity = np.eye(len(angles))
    return np.linalg.solve(identity - angles / 2, identity + angles / 2).astype(np.float32)


def _taper(space: Space) -> Floats:
    return np.hanning(space.samples(_FFT_MS) + 2)[1:-1].astype(np.float32)


def _cospectral_factors(space: Space, rng: np.random.Generator) -> Floats:
    """Windows x segments x extended channels, for a random half of the windows.

    The published band, 0-60 Hz, holds only the transform's first bin, which is a tapered sum. So
    the set to diagonalise has one cospectral matrix for each window.
    """
    window, taper, lag = space.samples(_WINDOW_MS), _taper(space), space.samples(_COPY_MS)
    starts = np.arange(window, len(space.signal) - window, window)
    starts = rng.permutation(starts)[: min(len(starts) // 2, _MAX_WINDOWS)]
    segments = starts[:, None] + np.arange(0, window - len(taper) + 1, max(len(taper) // 4, 1))
    rows = segments[:, :, None] - lag * np.arange(_COPIES)
    factors = np.zeros((*rows.shape, space.signal.shape[1]), np.float32)
    for offset, weight in enumerate(taper):
        factors += weight * space.signal[rows + offset]
    return factors.reshape(*segments.shape, -1)


def _sources(space: Space, forward: Floats) -> Floats:
    """What the forward filters make of the whole signal, each with its larger peaks upward."""
    lag, length = space.samples(_COPY_MS), len(space.signal)
    sources = np.zeros((len(forward), length), np.float32)
    for k, weights in enumerate(np.split(forward, _COPIES, axis=1)):
        sources[:, k * lag :] += weights @ space.signal[: length - k * lag].T
    for source in sources:
        source[:] = np.convolve(source, _taper(space), "same")
        source[space.blank] = 0
        source *= np.sign((source * source) @ source)
    return sources
