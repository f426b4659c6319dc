# Samples that wait for the interpreter.

cdef object INT32 = np.dtype(np.int32)


@cython.final
cdef class Rows:
    cdef size_t n, width, _room
    cdef int32_t *_values

    def __init__(self, size_t width):
        self.width = width

    def __dealloc__(self):
        free(self._values)

    cdef int32_t *at(self, size_t row) noexcept nogil:
        return self._values + row * self.width

    cdef int32_t *append(self, const int32_t *counts, size_t n) except NULL nogil:
        """Returns the copy, which holds until the next call."""
        cdef size_t row_bytes = self.width * sizeof(int32_t)
        cdef void *larger
        if self.n + n > self._room:
            larger = realloc(self._values, 2 * (self.n + n) * row_bytes)
            if larger == NULL:
                with gil:
                    raise MemoryError
            self._values, self._room = <int32_t *>larger, 2 * (self.n + n)
        self.n += n
        return <int32_t *>memcpy(self.at(self.n - n), counts, n * row_bytes)

    cdef take(self, size_t n):
        """Remove the oldest `n`, and return them as an array."""
        cdef size_t row_bytes = self.width * sizeof(int32_t)
        if not n:
            return np.empty((0, self.width), INT32)
        taken = np.ndarray((n, self.width), INT32, (<char *>self._values)[:n * row_bytes])
        self.n -= n
        memmove(self._values, self.at(n), self.n * row_bytes)
        return taken
