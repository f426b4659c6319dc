from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t


cdef extern from *:
    """
    #ifdef __linux__
    #include <errno.h>
    #include <poll.h>
    #include <time.h>
    #include <unistd.h>

    /* The clock of Python's time.monotonic. */
    static inline double tap_now_s(void) {
        struct timespec now;
        clock_gettime(CLOCK_MONOTONIC, &now);
        return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
    }

    /* Returns the bytes read; 0 if the time is up or a signal came; -1 if the port has gone. */
    static inline long tap_read(int descriptor, void *room, size_t size, double timeout_s) {
        struct pollfd port = {descriptor, POLLIN, 0};
        struct timespec timeout = {0, timeout_s > 0 ? (long)(timeout_s * 1e9) : 0};
        int ready = ppoll(&port, 1, &timeout, NULL);
        long got = ready > 0 ? (long)read(descriptor, room, size) : ready;
        if (got < 0 && (errno == EINTR || errno == EAGAIN)) {
            return 0;
        }
        return ready > 0 && got == 0 ? -1 : got;
    }
    #else /* No driver offers a tap here. */
    #define tap_now_s() 0.0
    #define tap_read(descriptor, room, size, timeout_s) (-1L)
    #endif
    """
    double now_s "tap_now_s"() nogil
    long read_port "tap_read"(int descriptor, void *room, size_t size, double timeout_s) nogil


cdef class Tap:
    cdef readonly bint flowing
    cdef readonly double arrival_s
    cdef readonly int64_t n_samples
    cdef int32_t *counts
    cdef uint32_t counter

    cdef int _descriptor
    cdef uint8_t *_bytes
    cdef uint32_t *_columns
    cdef size_t _n_bytes, _n_rows, _n_columns
    cdef bint _in_order

    cdef size_t pull(self, double until_s) noexcept nogil
    cdef size_t cut(self, const uint8_t *data, size_t size) noexcept nogil
    cdef bint keep(self, const int32_t *values, size_t n_rows, size_t width) noexcept nogil
    cdef bint _fill(self, double timeout_s) noexcept nogil
