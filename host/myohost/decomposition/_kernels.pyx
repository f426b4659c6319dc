# cython: boundscheck=False, wraparound=False, cdivision=True
"""The inner loops of decomposition that NumPy cannot express without large temporaries."""

import math

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free


cdef extern from "_vectors.h" nogil:
    enum:
        _LANES "LANES"
    ctypedef struct Rows "rows":
        float *first
        Py_ssize_t step
    ctypedef struct Scalars "scalars":
        const float *first
        Py_ssize_t down
        Py_ssize_t across
    int widest_form()
    void product(int form, Rows c, Scalars a, Rows b, Py_ssize_t height, Py_ssize_t depth, bint add)
    void add_four(int form, float *total, const float **row, const float *weight, Py_ssize_t size)


cdef enum:
    _RUN = 1024

LANES = _LANES
cdef int _form = widest_form()


def limit_form(int widest):
    """Run as on a processor with no more than plain C (0), AVX2 (1) or AVX-512 (2)."""
    global _form
    _form = min(widest, widest_form())


def aligned(*shape):
    """An empty float32 array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    room = np.empty(size + _LANES, np.float32)
    cdef float[::1] values = room
    return room[-<size_t>&values[0] // sizeof(float) % _LANES :][:size].reshape(shape)


def transform(
    const float[:, ::1] signal,
    const float[:, ::1] forward,
    Py_ssize_t first,
    Py_ssize_t hop,
    float[:, :, :, :, ::1] out,
):
    """Fill `out`, parts x phases x rows of `forward` x channels x LANES, from sample `first` on.

    A lane is a window of one phase that ends with its `hop` new samples. Rows outside are zero.
    """
    cdef Py_ssize_t lag = out.shape[1], size = forward.shape[1], channels = signal.shape[1]
    if (out.shape[2], out.shape[3], out.shape[4]) != (forward.shape[0], channels, _LANES):
        raise ValueError("the spectra must have the transform's rows and the signal's channels")
    cdef float[:, :, ::1] windows = aligned(channels, size | 1, _LANES)
    cdef Py_ssize_t part, phase, t, lane, c, n, step = (size | 1) * _LANES
    cdef float *to
    cdef const float *row
    with nogil:
        for part in range(out.shape[0]):
            for phase in range(lag):
                for t in range(size):
                    for lane in range(_LANES):
                        n = first + ((part * _LANES + lane + 1) * hop - size + t) * lag + phase
                        to = &windows[0, t, lane]
                        if 0 <= n < signal.shape[0]:
                            row = &signal[n, 0]
                            for c in range(channels):
                                to[c * step] = row[c]
                        else:
                            for c in range(channels):
                                to[c * step] = 0
                for c in range(channels):
                    product(
                        _form,
                        Rows(&out[part, phase, 0, c, 0], channels * _LANES),
                        Scalars(&forward[0, 0], size, 1),
                        Rows(&windows[c, 0, 0], _LANES),
                        forward.shape[0], size, False,
                    )


def convolve(
    const float[:, :, :, :, ::1] spectra,
    const float[:, :, ::1] gains,
    const float[:, ::1] inverse,
    const uint8_t[::1] wanted,
    Py_ssize_t every,
    float[:, :] out,
):
    """Fill the `wanted` parts of `out`, filters x every so many samples.

    `gains` is bins x (real, imaginary of each filter) x (real, imaginary of each channel), and
    `inverse` (each bin's real, then each bin's imaginary) x hop.
    """
    cdef Py_ssize_t bins = gains.shape[0], count = gains.shape[1] // 2, depth = gains.shape[2]
    cdef Py_ssize_t hop = inverse.shape[1], phases = spectra.shape[1] // every
    if (
        (spectra.shape[2], 2 * spectra.shape[3], spectra.shape[4]) != (2 * bins, depth, _LANES)
        or (inverse.shape[0], hop % _LANES, wanted.shape[0]) != (2 * bins, 0, spectra.shape[0])
        or (out.shape[0], out.shape[1]) != (count, spectra.shape[0] * _LANES * hop * phases)
        or out.strides[1] != sizeof(float)
    ):
        raise ValueError("the spectra, gains, inverse and sources do not fit each other")
    cdef float[:, :, ::1] mixed = aligned(count, 2 * bins, _LANES)
    cdef float[::1] run = aligned(_LANES * hop)
    cdef Py_ssize_t part, phase, b, f, t
    cdef float *to
    with nogil:
        for part in range(spectra.shape[0]):
            for phase in range(phases if wanted[part] and count else 0):
                for b in range(bins):
                    product(
                        _form,
                        Rows(&mixed[0, b, 0], bins * _LANES),
                        Scalars(&gains[b, 0, 0], depth, 1),
                        Rows(<float *>&spectra[part, phase * every, 2 * b, 0, 0], _LANES),
                        2 * count, depth, False,
                    )
                for f in range(count):
                    for t in range(hop // _LANES):
                        product(
                            _form,
                            Rows(&run[t * _LANES], hop),
                            Scalars(&mixed[f, 0, 0], 1, _LANES),
                            Rows(<float *>&inverse[0, t * _LANES], hop),
                            _LANES, 2 * bins, False,
                        )
                    to = &out[f, part * _LANES * hop * phases + phase]
                    for t in range(_LANES * hop):
                        to[t * phases] = run[t]


def correlate(
    const float[:, :, :, :, ::1] spectra, const float[:, ::1] weights, const float[:, ::1] inverse
):
    """The adjoint of `convolve`, for weights of samples x a multiple of LANES, which may end early.

    Returns bins x (real, imaginary) x groups of weights x (real, imaginary of each channel) x LANES.
    """
    cdef Py_ssize_t lag = spectra.shape[1], bins = spectra.shape[2] // 2, hop = inverse.shape[1]
    cdef Py_ssize_t depth = 2 * spectra.shape[3], count = weights.shape[1]
    if (inverse.shape[0], count % _LANES, spectra.shape[4]) != (2 * bins, 0, _LANES):
        raise ValueError("the spectra, weights and inverse do not fit each other")
    cdef Py_ssize_t groups = count // _LANES
    total = aligned(bins, 2, groups, depth, _LANES)
    total.fill(0)
    cdef float[:, :, :, :, ::1] out = total
    cdef float[:, :, :, ::1] mixed = aligned(groups, 2 * bins, _LANES + 1, _LANES)
    cdef Py_ssize_t part, phase, lane, n, g, b, half
    with nogil:
        for part in range(spectra.shape[0]):
            for phase in range(lag):
                for lane in range(_LANES):
                    n = (part * _LANES + lane) * hop * lag + phase
                    for g in range(groups):
                        product(
                            _form,
                            Rows(&mixed[g, 0, lane, 0], (_LANES + 1) * _LANES),
                            Scalars(&inverse[0, 0], hop, 1),
                            Rows(<float *>&weights[min(n, weights.shape[0]), g * _LANES], lag * count),
                            2 * bins, min(hop, (weights.shape[0] - n + lag - 1) // lag), False,
                        )
                for b in range(bins):
                    for half in range(2):
                        for g in range(groups):
                            product(
                                _form,
                                Rows(&out[b, half, g, 0, 0], _LANES),
                                Scalars(&spectra[part, phase, 2 * b, 0, 0], _LANES, 1),
                                Rows(&mixed[g, half * bins + b, 0, 0], _LANES),
                                depth, _LANES, True,
                            )
    return total


def peaks(const float[::1] source, Py_ssize_t distance):
    """Positive local maxima, of which the higher stays when two are within `distance` samples."""
    if source.shape[0] < 3:
        return np.empty(0, np.int64)
    found = np.empty(source.shape[0] // 2 + 1, np.int64)
    cdef int64_t[::1] room = found
    cdef int64_t *out = &room[0]
    cdef const float *s = &source[0]
    cdef const int32_t *heights = <const int32_t *>s  # positive floats order as their bits do
    cdef uint8_t flags[_RUN + 1]
    cdef Py_ssize_t i, n, size, first = 1, maxima = 0, count = 0
    cdef int64_t best, top, height, far, taken
    # Sources are mostly noise, on which any branch would be mispredicted; so no loop has one.
    with nogil:
        while first < source.shape[0] - 1:
            size = min(<Py_ssize_t>_RUN, source.shape[0] - 1 - first)
            for i in range(size):
                n = first + i
                flags[i] = (s[n] > 0) & (s[n] > s[n - 1]) & (s[n] >= s[n + 1])
            flags[size] = 0
            for i in range((size + 1) // 2):  # of two neighbours, one at most is a maximum
                out[maxima] = first + 2 * i + flags[2 * i + 1]
                maxima += flags[2 * i] | flags[2 * i + 1]
            first += size
        best = out[0] if maxima else 0
        top = heights[best]
        for i in range(1, maxima):
            n = out[i]
            height = heights[n]
            far = n - distance > best
            taken = -(far | (height > top))
            count += far
            best ^= (best ^ n) & taken
            top ^= (top ^ height) & taken
            out[count] = best
    return found[: count + (maxima > 0)].copy()


def sum_windows(
    const float[:, ::1] signal,
    const int64_t[::1] starts,
    const float[::1] weights,
    Py_ssize_t rows,
    Py_ssize_t step,
):
    """The weighted sum of `signal[start + step * arange(rows)]`. Rows outside it count as zero."""
    if weights.shape[0] != starts.shape[0]:
        raise ValueError("each start needs one weight")
    total = np.zeros((rows, signal.shape[1]), np.float32)
    cdef float[:, ::1] out = total
    cdef const float[::1] nothing = np.zeros(signal.shape[1], np.float32)
    cdef const float *four[4]
    cdef float factors[4]
    cdef Py_ssize_t group, i, j, k, n
    with nogil:
        for group in range((starts.shape[0] + 3) // 4):
            for k in range(rows):
                for j in range(4):
                    i = 4 * group + j
                    n = starts[i] + k * step if i < starts.shape[0] else -1
                    if 0 <= n < signal.shape[0]:
                        four[j], factors[j] = &signal[n, 0], weights[i]
                    else:
                        four[j], factors[j] = &nothing[0], 0
                add_four(_form, &out[k, 0], four, factors, signal.shape[1])
    return total


def add_windows(
    float[:, ::1] signal,
    const int64_t[::1] starts,
    const float[::1] weights,
    const float[:, ::1] window,
):
    """Add `window`, weighted, at each start, in place. Rows outside it are dropped."""
    if window.shape[1] != signal.shape[1] or weights.shape[0] != starts.shape[0]:
        raise ValueError("the window needs the signal's channels, and each start one weight")
    cdef Py_ssize_t i, k, n
    with nogil:
        for i in range(starts.shape[0]):
            for k in range(window.shape[0]):
                n = starts[i] + k
                if 0 <= n < signal.shape[0]:
                    _add(&signal[n, 0], &window[k, 0], weights[i], signal.shape[1])


def best_lag(const int64_t[::1] a, const int64_t[::1] b, Py_ssize_t reach, Py_ssize_t tolerance):
    """The `b - a`, up to `reach`, with most pairs of two sorted trains within `tolerance` of it.

    Of equals it is the one with most pairs exactly at it.
    """
    cdef Py_ssize_t i, j, first = 0, best = 0, wide = reach + tolerance
    cdef int64_t near, most = -1
    cdef int64_t *counts = <int64_t *>calloc(2 * wide + 1, sizeof(int64_t))
    if not counts:
        raise MemoryError
    with nogil:
        for i in range(a.shape[0]):
            while first < b.shape[0] and b[first] - a[i] < -wide:
                first += 1
            j = first
            while j < b.shape[0] and -wide <= b[j] - a[i] <= wide:
                counts[b[j] - a[i] + wide] += 1
                j += 1
        for i in range(tolerance, 2 * wide + 1 - tolerance):
            near = 0
            for j in range(i - tolerance, i + tolerance + 1):
                near += counts[j]
            if near > most or (near == most and counts[i] > counts[best]):
                most, best = near, i
    free(counts)
    return best - wide


def count_matches(
    const int64_t[::1] a, const int64_t[::1] b, Py_ssize_t lag, Py_ssize_t tolerance
):
    """The most one-to-one pairs of two sorted trains with `b - a` within `tolerance` of `lag`."""
    cdef Py_ssize_t i = 0, j = 0, matched = 0
    cdef int64_t gap
    with nogil:
        while i < a.shape[0] and j < b.shape[0]:
            gap = b[j] - a[i] - lag
            matched += -tolerance <= gap <= tolerance
            i += gap >= -tolerance
            j += gap <= tolerance
    return matched


cdef inline void _add(float *total, const float *row, float weight, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(size):
        total[c] += weight * row[c]
