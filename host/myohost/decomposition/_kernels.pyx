# cython: boundscheck=False, wraparound=False, cdivision=True
"""The inner loops of decomposition that NumPy cannot express without large temporaries."""

import numpy as np

from libc.stdint cimport int64_t


def peaks(const float[::1] source, Py_ssize_t distance):
    """Positive local maxima, of which the higher stays when two are within `distance` samples."""
    found = np.empty(source.shape[0] // 2 + 1, np.int64)
    cdef int64_t[::1] out = found
    cdef Py_ssize_t i, n, best, maxima = 0, count = 0
    cdef int far
    cdef float value
    # Sources are mostly noise, on which any branch would be mispredicted; so neither loop has one.
    with nogil:
        for n in range(1, source.shape[0] - 1):
            value = source[n]
            out[maxima] = n
            maxima += (value > 0) & (value > source[n - 1]) & (value >= source[n + 1])
        best = out[0]
        for i in range(1, maxima):
            n = out[i]
            far = n - best > distance
            count += far
            best += (n - best) * (far | (source[n] > source[best]))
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
    cdef Py_ssize_t i, k, n
    with nogil:
        for i in range(starts.shape[0]):
            for k in range(rows):
                n = starts[i] + k * step
                if 0 <= n < signal.shape[0]:
                    _add(&out[k, 0], &signal[n, 0], weights[i], signal.shape[1])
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
    cdef int64_t[::1] counts = np.zeros(2 * wide + 1, np.int64)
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
