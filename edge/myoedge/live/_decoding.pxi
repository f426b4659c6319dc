# From a stream's counts through the core, and whether the result can wait.

EVERY_BLOCK, DISCHARGES, WINDOWS = 1, 2, 4


@cython.final
cdef class Decoding:
    """Feeds a pipeline, which keeps its results until they are collected.

    Args:
        pipeline: A new one.
        ratio: The bundle's counts in one of the stream's.
        schedule: Adapts the pipeline's filters; None leaves them.
        urgent: What cannot wait, from EVERY_BLOCK, DISCHARGES and WINDOWS. A change in the
            electrodes' flags or in the interference never can.
    """

    cdef Pipeline _pipeline
    cdef object _schedule
    cdef Rows _fed  # since the schedule last followed
    cdef double _ratio, _next_event
    cdef bint _adapts, _on_blocks, _on_discharges, _on_windows
    cdef uint8_t _flags[MYO_MAX_CHANNELS]
    cdef myo_window_state _interference

    def __init__(self, Pipeline pipeline not None, *, double ratio, schedule, int urgent):
        self._pipeline, self._ratio, self._schedule = pipeline, ratio, schedule
        self._fed, self._adapts = Rows(pipeline.n_channels), schedule is not None
        self._on_blocks, self._on_discharges = urgent & EVERY_BLOCK, urgent & DISCHARGES
        self._on_windows = urgent & WINDOWS
        self._follow()

    cdef int feed(self, const int32_t *counts, size_t n) except -1 nogil:
        """Returns whether the results are wanted now."""
        cdef myo_pipeline *core = self._pipeline._pipeline
        cdef size_t size, width = self._fed.width
        cdef int32_t *part
        while n:
            size = <size_t>min(<double>n, self._next_event - myo_sample_count(core))
            part = self._fed.append(counts, size)
            if self._ratio != 1:
                rescale(part, size * width, self._ratio)
            self._pipeline._gather(part, sizeof(int32_t), size)
            if not self._adapts:
                self._fed.n = 0
            elif myo_sample_count(core) >= self._next_event:
                with gil:
                    self._follow()
            counts += size * width
            n -= size
        return (
            self._on_blocks
            or (self._on_discharges and self._pipeline._results.n_spikes > 0)
            or (self._on_windows and self._pipeline._results.n_windows > 0)
            or myo_interference(core) != self._interference
            or memcmp(myo_channel_flags(core), self._flags, width) != 0
        )

    cdef bint is_awaited(self) noexcept nogil:
        return self._on_blocks or self._on_discharges or self._on_windows

    cdef skip(self, n_samples):
        self._follow()
        (self._schedule or self._pipeline).skip(n_samples)
        self._follow()

    cdef collect(self):
        self._interference = myo_interference(self._pipeline._pipeline)
        memcpy(self._flags, myo_channel_flags(self._pipeline._pipeline), self._fed.width)
        return self._pipeline._collect()

    cdef _follow(self):
        if self._adapts:
            self._schedule.follow(self._fed.take(self._fed.n))
        self._next_event = self._schedule.next_event if self._adapts else INFINITY


cdef void rescale(int32_t *values, size_t n, double ratio) noexcept nogil:
    """As `round_to_counts` rounds."""
    cdef double limit = <int>MYO_COUNT_LIMIT
    cdef size_t at
    for at in range(n):
        values[at] = <int32_t>min(max(rint(values[at] * ratio), -limit), limit - 1)
