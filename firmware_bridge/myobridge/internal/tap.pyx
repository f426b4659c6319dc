"""Reading a wire without the interpreter, for as long as nothing goes wrong on it."""

from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memmove

cdef enum:
    MOST_BYTES = 1 << 18
    MOST_VALUES = MOST_BYTES >> 1
    MAYBE_MORE = 2048  # a terminal hands over 4 KB at a time

cdef double SILENCE_S = 0.05


cdef class Tap:
    """Takes from a port the frames that follow on from one another. A subclass knows their bytes.

    It stops `flowing` at anything else: a gap, a repeat, damage, another message, silence or a port
    that has gone. That it leaves unread for its driver, which alone deals with faults.

    Args:
        descriptor: The port's.
        columns: The values of a sample that make the stream's channels.
    """

    def __init__(self, int descriptor, columns):
        self._descriptor, self._n_columns = descriptor, len(columns)
        self._in_order = list(columns) == list(range(len(columns)))
        self._bytes = <uint8_t *>malloc(MOST_BYTES)
        self.counts = <int32_t *>malloc(MOST_VALUES * sizeof(int32_t))
        self._columns = <uint32_t *>malloc(self._n_columns * sizeof(uint32_t))
        if not (self._bytes and self.counts and self._columns):
            raise MemoryError
        for at, column in enumerate(columns):
            self._columns[at] = column

    def __dealloc__(self):
        free(self._bytes)
        free(self.counts)
        free(self._columns)

    def start(self, bytes begun, counter, double arrival_s):
        """Go on from the sample with the number `counter`, whose frame opens with `begun`."""
        if len(begun) >= MOST_BYTES:
            raise ValueError("no frame is that long")
        memcpy(self._bytes, <const char *>begun, len(begun))
        self._n_bytes, self.counter, self.arrival_s = len(begun), counter % 2**32, arrival_s
        self.flowing, self.n_samples = True, 0

    def stop(self):
        """The bytes that were read and not used."""
        self.flowing = False
        return (<char *>self._bytes)[:self._n_bytes]

    cdef size_t pull(self, double until_s) noexcept nogil:
        """Wait for samples, put all that have come in `counts`, and return how many they are."""
        cdef double now = now_s()
        cdef size_t used
        self._n_rows = 0
        while self.flowing:
            if not self._fill(min(until_s, self.arrival_s + SILENCE_S) - now):
                self.flowing &= now_s() < self.arrival_s + SILENCE_S
                break
            now = now_s()
            used = self.cut(self._bytes, self._n_bytes)
            self._n_bytes -= used
            memmove(self._bytes, self._bytes + used, self._n_bytes)
            if self._n_rows:
                self.arrival_s = now
                break
            self.flowing &= now < self.arrival_s + SILENCE_S
            if now >= until_s:
                break
        self.n_samples += self._n_rows
        return self._n_rows

    cdef size_t cut(self, const uint8_t *data, size_t size) noexcept nogil:
        """`keep` each frame that follows on, and return the bytes that they took."""
        self.flowing = False
        return 0

    cdef bint keep(self, const int32_t *values, size_t n_rows, size_t width) noexcept nogil:
        """Add rows of `width` values to `counts`, if there is room."""
        cdef size_t n_columns = self._n_columns, row, at
        cdef int32_t *out = self.counts + self._n_rows * n_columns
        if (self._n_rows + n_rows) * n_columns > MOST_VALUES:
            return False
        for row in range(n_rows):
            if self._in_order:
                memcpy(out, values, n_columns * sizeof(int32_t))
            else:
                for at in range(n_columns):
                    out[at] = values[self._columns[at]]
            out += n_columns
            values += width
        self._n_rows += n_rows
        self.counter += <uint32_t>n_rows
        return True

    cdef bint _fill(self, double timeout_s) noexcept nogil:
        cdef size_t before = self._n_bytes
        cdef long got = MAYBE_MORE
        while got >= MAYBE_MORE and self._n_bytes < MOST_BYTES:
            got = read_port(
                self._descriptor, self._bytes + self._n_bytes, MOST_BYTES - self._n_bytes, timeout_s
            )
            self._n_bytes += max(got, 0)
            self.flowing, timeout_s = got >= 0, 0
        return self._n_bytes > before
