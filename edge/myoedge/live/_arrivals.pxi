# What the arrivals of samples tell, which needs no time on the wire: their age and their rate.

cdef double STALE = 0.1
cdef double DRIFT = 2e-3  # the amplifier's clock may be this much slower than ours
cdef double WINDOW_S = 0.5
cdef double STEADY_S = 0.005
cdef double CLEAR_S = 0.02  # the least change of delay that is not jitter
cdef double STRAIGHT = 0.1  # of that change; a step leaves at least twice this beside the line

cdef enum:
    FEWEST_WINDOWS = 5
    MOST_WINDOWS = 32

STALE_S = STALE


@cython.final
cdef class SampleClock:
    """When each sample was taken, on the receiver's clock.

    No sample arrives before it is taken, so the promptest arrival so far fixes the time of sample
    0. The wire's shortest delay cannot be seen from this end, and counts as none.
    """

    cdef double _fs, _origin_s, _last_arrival_s
    cdef double _promptest_s, _promptest_before_s, _window_end_s
    cdef bint _went_stale

    def __init__(self, double fs):
        self._fs, self._origin_s, self._last_arrival_s = fs, INFINITY, -INFINITY
        self._forget_windows()

    cdef double time_of(self, int64_t sample) noexcept nogil:
        return self._origin_s + sample / self._fs

    cdef double observe(self, int64_t sample, double arrival_s, bint may_pause) noexcept nogil:
        """Take in an arrival. Returns the length of a pause, if it finds that the sender made one.

        A backlog shrinks, grows or overflows. A delay that does none of these for a second comes
        from a sender that stopped counting for a while, and its samples are new again. Without
        `may_pause`, something else is known to explain the delay.
        """
        cdef double origin_s = arrival_s - sample / self._fs
        cdef double allowed_s = self._origin_s + DRIFT * max(arrival_s - self._last_arrival_s, 0.0)
        self._origin_s, self._last_arrival_s = min(origin_s, allowed_s), arrival_s
        if not may_pause or origin_s - self._origin_s <= STALE / 2:
            self._forget_windows()
            return 0
        self._window_end_s = min(self._window_end_s, arrival_s + WINDOW_S)
        self._promptest_s = min(self._promptest_s, origin_s)
        self._went_stale |= origin_s - self._origin_s > STALE
        return self._close_window() if arrival_s >= self._window_end_s else 0

    cdef void _forget_windows(self) noexcept nogil:
        self._promptest_s = self._promptest_before_s = self._window_end_s = INFINITY
        self._went_stale = False

    cdef double _close_window(self) noexcept nogil:
        cdef double promptest_s = self._promptest_s, pause_s = promptest_s - self._origin_s
        if self._went_stale and fabs(promptest_s - self._promptest_before_s) < STEADY_S:
            self._origin_s = promptest_s
            self._forget_windows()
            return pause_s
        self._promptest_before_s = promptest_s
        self._promptest_s = self._window_end_s = INFINITY
        return 0


@cython.final
cdef class RateMeter:
    """The rate at which samples really come, which may not be the one that their source states.

    It fits a line to the promptest arrival of each half second. A stall or a pause fits none.
    `measured_fs` is in Hz while it is steady and differs from `fs` by over DRIFT of it, else 0.
    """

    cdef double measured_fs
    cdef double _fs, _delay_s, _time_s, _window_end_s  # the promptest, and its time in the stream
    cdef double _delays_s[MOST_WINDOWS]
    cdef double _times_s[MOST_WINDOWS]
    cdef size_t _n_windows

    def __init__(self, double fs):
        self._fs, self._delay_s, self._window_end_s = fs, INFINITY, INFINITY

    cdef bint observe(self, int64_t sample, double arrival_s) noexcept nogil:
        """Returns whether `measured_fs` may have changed."""
        cdef double stream_s = sample / self._fs
        if arrival_s - stream_s < self._delay_s:
            self._delay_s, self._time_s = arrival_s - stream_s, stream_s
        self._window_end_s = min(self._window_end_s, arrival_s + WINDOW_S)
        if arrival_s < self._window_end_s:
            return False
        cdef size_t newest = self._n_windows % MOST_WINDOWS
        self._delays_s[newest], self._times_s[newest] = self._delay_s, self._time_s
        self._delay_s = self._window_end_s = INFINITY
        self._n_windows += 1
        if self._n_windows >= FEWEST_WINDOWS:
            self._fit(min(self._n_windows, <size_t>MOST_WINDOWS), newest)
        return True

    cdef void _fit(self, size_t n, size_t newest) noexcept nogil:
        cdef const double *times_s = self._times_s
        cdef const double *delays_s = self._delays_s
        cdef double time_s = 0, delay_s = 0, joint = 0, spread = 0, misfit_s = 0
        cdef size_t i
        for i in range(n):
            time_s += times_s[i] / n
            delay_s += delays_s[i] / n
        for i in range(n):
            joint += (times_s[i] - time_s) * (delays_s[i] - delay_s)
            spread += (times_s[i] - time_s) * (times_s[i] - time_s)
        cdef double slope = joint / spread
        cdef double change_s = fabs(slope) * (times_s[newest] - times_s[(newest + 1) % n])
        cdef bint differs = fabs(slope) > DRIFT and change_s > CLEAR_S
        for i in range(n):
            misfit_s = max(misfit_s, fabs(delay_s + slope * (times_s[i] - time_s) - delays_s[i]))
        if misfit_s <= STRAIGHT * max(change_s, CLEAR_S):
            self.measured_fs = self._fs / (1 + slope) if differs else 0
