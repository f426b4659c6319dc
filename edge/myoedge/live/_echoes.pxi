# Finding a sender that is stuck on one value, or on one buffer. Noise never repeats itself.

cdef double HISTORY_S = 1.0
cdef double ECHO_S = 0.025  # longer than a stimulation pulse holds every channel at the rail
cdef double LEAST_ECHO_VALUES = 256
cdef uint64_t BASE = 0x9E3779B97F4A7C15

cdef struct Row:
    uint64_t prefix  # the hash of all rows up to this one
    uint64_t stretch  # that of the stretch which ends here
    uint64_t earlier  # the row before whose stretch has the same bucket, or 0


@cython.final
cdef class EchoDetector:
    """A table of rolling hashes, so that a block costs the same however long the history is."""

    cdef uint64_t _n_rows, _stretch_rows, _history_rows, _mask, _base_to_stretch
    cdef size_t _n_channels
    cdef uint32_t *_weights
    cdef Row *_rows  # a ring; rows count from 1
    cdef uint64_t *_latest  # the last row in each bucket

    def __init__(self, double fs, size_t n_channels):
        self._n_channels, self._history_rows = n_channels, <uint64_t>ceil(HISTORY_S * fs)
        self._stretch_rows = <uint64_t>ceil(max(ECHO_S * fs, LEAST_ECHO_VALUES / n_channels))
        self._base_to_stretch = pow(<object>BASE, <object>self._stretch_rows, 2**64)
        size = 1 << int(max(self._history_rows, self._stretch_rows)).bit_length()
        self._mask = size - 1
        self._weights = <uint32_t *>calloc(n_channels, sizeof(uint32_t))
        self._rows = <Row *>calloc(size, sizeof(Row))
        self._latest = <uint64_t *>calloc(size, sizeof(uint64_t))
        if not (self._weights and self._rows and self._latest):
            raise MemoryError
        draw = random.Random(0).getrandbits
        for channel in range(n_channels):
            self._weights[channel] = draw(32) | 1

    def __dealloc__(self):
        free(self._weights)
        free(self._rows)
        free(self._latest)

    cdef bint ends_in_echo(self, const int32_t *counts, size_t n) noexcept nogil:
        """Whether the newest 25 ms, up to the end of `counts`, came before in the last second."""
        cdef size_t at
        for at in range(n):
            self._add(counts + at * self._n_channels)
        cdef const Row *newest = &self._rows[self._n_rows & self._mask]
        cdef uint64_t row = newest.earlier
        while row and self._n_rows - row <= self._history_rows:
            if self._rows[row & self._mask].stretch == newest.stretch:
                return True
            row = self._rows[row & self._mask].earlier
        return False

    cdef void _add(self, const int32_t *values) noexcept nogil:
        cdef uint64_t total = 0, mask = self._mask
        cdef size_t channel
        for channel in range(self._n_channels):
            total += <uint64_t><uint32_t>values[channel] * self._weights[channel]
        cdef uint64_t prefix = self._rows[self._n_rows & mask].prefix * BASE + total
        self._n_rows += 1
        cdef Row *row = &self._rows[self._n_rows & mask]
        row.prefix = prefix
        if self._n_rows < self._stretch_rows:
            return
        cdef uint64_t before = self._rows[(self._n_rows - self._stretch_rows) & mask].prefix
        row.stretch = prefix - before * self._base_to_stretch
        cdef uint64_t *latest = &self._latest[(row.stretch * BASE >> 32) & mask]
        row.earlier, latest[0] = latest[0], self._n_rows
