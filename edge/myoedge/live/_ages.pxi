# How old the samples of one connection are, and why, from all the evidence that there is.

# A rate that is further out is more likely a replay's speed, or an overload.
cdef double MISSTATED = 0.05

cdef struct Arrival:
    int64_t first
    size_t n_samples
    double arrival_s
    double stamp_s  # of the first sample; infinite on a wire that carries no time
    bint after_loss


@cython.final
cdef class Ages:
    """A sample is as old as its arrival or its stamp says, whichever says older.

    The interpreter is needed only to tell of a fault.
    """

    cdef double _fs
    cdef Counters _tally
    cdef SampleClock _clock
    cdef RateMeter _meter
    cdef bint _rate_named, _old_by_stamps, _old_by_rate

    def __init__(self, double fs, Counters tally):
        self._fs, self._tally = fs, tally
        self._clock, self._meter = SampleClock(fs), RateMeter(fs)

    cdef str why_old(self):
        """What is behind old samples now, if more is known than that they are late."""
        if self._old_by_stamps:
            return "the samples are too old by their time stamps"
        return self._rates() if self._old_by_rate else ""

    cdef double date(self, const Arrival *block, size_t n_used, double now_s) except? -1 nogil:
        """When the last of the block's `n_used` samples was taken. Faults go to the tally."""
        cdef int64_t first = block.first, last = first + <int64_t>block.n_samples - 1
        cdef double length_s = (last - first) / self._fs
        if self._meter.observe(last, block.arrival_s):
            if self._meter.measured_fs:
                with gil:
                    self._name_rate()
            self._rate_named = self._meter.measured_fs != 0
        cdef bint slow = 0 < self._meter.measured_fs < self._fs
        # Samples that come with half of their time used up may not last until the next block.
        cdef double aged_s = block.arrival_s - length_s - STALE / 2
        cdef bint stamped_old = block.stamp_s < aged_s - STALE / 2
        self._old_by_stamps = block.stamp_s < aged_s
        self._old_by_rate = slow and self._clock.time_of(first) < aged_s

        cdef double age_s = now_s - min(self._clock.time_of(first), block.stamp_s)
        if age_s > STALE and not (slow and self._misstated() and not stamped_old):
            with gil:
                self._name_backlog(age_s, n_used, stamped_old, slow)

        cdef bint may_pause = not (block.after_loss or stamped_old or slow)
        cdef double pause_s = self._clock.observe(last, block.arrival_s, may_pause)
        if pause_s:
            with gil:
                self._name_pause(pause_s)
        cdef double first_s = min(self._clock.time_of(first), block.stamp_s)
        self._tally.age_s = now_s - first_s - length_s
        return first_s + (n_used - 1) / self._fs

    cdef bint _misstated(self) noexcept nogil:
        cdef double measured_fs = self._meter.measured_fs
        return fabs(measured_fs - self._fs) <= MISSTATED * max(measured_fs, self._fs)

    cdef str _rates(self):
        return f"samples come at {self._meter.measured_fs:.0f} Hz, not the stated {self._fs:g} Hz"

    cdef _name_backlog(self, double age_s, size_t n_used, bint stamped_old, bint slow):
        stale = <size_t>ceil(min((age_s - STALE) * self._fs, <double>n_used))
        by = " by their time stamps" if stamped_old else ""
        text = f"samples are {age_s * 1e3:.0f} ms old{by}, over the limit of {STALE * 1e3:g} ms"
        self._tally.fault("backlog", f"{text}; {self._rates()}." if slow else f"{text}.", stale)

    cdef _name_pause(self, double pause_s):
        message = f"the sender stays {pause_s:.2f} s behind, so it paused. Its samples are new."
        self._tally.fault("pause", message)

    cdef _name_rate(self):
        measured_fs = self._meter.measured_fs
        self._tally.measured_fs = round(measured_fs, 1)
        if self._rate_named:
            return
        message = (
            f"{self._rates()}. If that is the amplifier's true rate, state it (an EMaGer takes "
            f",fs={measured_fs:.0f}) and train at it. If not, check the sender and the link."
        )
        if self._misstated():
            self._tally.fault("rate", message)
        else:
            self._tally.say(f"Note: {message}")
