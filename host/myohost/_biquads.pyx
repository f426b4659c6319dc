# cython: boundscheck=False, wraparound=False
"""A cascade of biquads in float64, across all channels at once."""

from libc.math cimport fabs
from libc.float cimport DBL_MAX


def run_biquads(
    double[:, ::1] rows, const double[:, ::1] sections, double[::1] held, double[:, :, ::1] state
):
    """Filter samples x channels in place. `held` and `state` carry over to the next rows.

    A value that is not finite gives way to `held`, its channel's last. `sections` has SciPy's
    `sos` layout, and `state` is sections x 2 x channels.
    """
    cdef Py_ssize_t n, s, c, channels = rows.shape[1]
    if (sections.shape[1], held.shape[0]) != (6, channels) or (
        (state.shape[0], state.shape[1], state.shape[2]) != (sections.shape[0], 2, channels)
    ):
        raise ValueError("the rows, sections and state do not fit each other")
    cdef double b0, b1, b2, a1, a2, x, y
    cdef double *row
    cdef double *first
    cdef double *second
    with nogil:
        for n in range(rows.shape[0]):
            row = &rows[n, 0]
            for c in range(channels):
                x, y = row[c], held[c]
                x = x if fabs(x) <= DBL_MAX else y
                row[c] = held[c] = x
            for s in range(sections.shape[0]):
                b0, b1, b2 = sections[s, 0], sections[s, 1], sections[s, 2]
                a1, a2 = sections[s, 4], sections[s, 5]
                first, second = &state[s, 0, 0], &state[s, 1, 0]
                for c in range(channels):
                    x = row[c]
                    y = b0 * x + first[c]
                    first[c] = b1 * x - a1 * y + second[c]
                    second[c] = b2 * x - a2 * y
                    row[c] = y
