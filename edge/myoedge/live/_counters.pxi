# The totals that change with every block.

cdef enum:
    BINS_PER_DECADE = 50
    N_BINS = 8 * BINS_PER_DECADE + 1  # from 1 us


@cython.final
cdef class Latency:
    """A histogram whose bins are 4.7 % wide. Percentiles are the upper edges of bins."""

    cdef uint64_t _bins[N_BINS]
    cdef double _longest_s

    cpdef void add(self, double seconds) noexcept nogil:
        cdef double index = ceil(BINS_PER_DECADE * log10(max(seconds * 1e6, 1.0)))
        self._bins[<size_t>min(index, N_BINS - 1.0)] += 1
        self._longest_s = max(self._longest_s, seconds)

    def histogram(self):
        cdef int index
        return tuple([
            (upper_edge_ms(index), self._bins[index]) for index in range(N_BINS) if self._bins[index]
        ])

    def percentiles_ms(self):
        cdef uint64_t total = 0
        cdef int index
        for index in range(N_BINS):
            total += self._bins[index]
        if not total:
            return {}
        longest = round(self._longest_s * 1e3, 6)
        return {
            "p50": min(self._reaching(0.5 * total), longest),
            "p99": min(self._reaching(0.99 * total), longest),
            "max": longest,
        }

    cdef _reaching(self, double count):
        cdef int index = 0
        while count > self._bins[index] and index < N_BINS - 1:
            count -= self._bins[index]
            index += 1
        return upper_edge_ms(index)


cdef upper_edge_ms(double index):
    return round(10.0 ** (index / BINS_PER_DECADE - 3), 6)


cdef class Counters:
    """The part of a `Tally` that is written without the interpreter."""

    cdef public int64_t position
    cdef public double age_s
    cdef readonly Latency latency

    def __cinit__(self):
        self.latency = Latency()
