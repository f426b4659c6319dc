"""The taps of the wires that send hundreds of frames a second."""

cimport cython
from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memchr, memcmp, memcpy, memset

from myobridge.internal.tap cimport Tap


cdef extern from "myo/link.h" nogil:
    enum:
        MYO_LINK_MAX_PAYLOAD, MYO_LINK_MAX_FRAME, MYO_LINK_DESCRIPTION
    ctypedef struct myo_link_frame:
        uint8_t kind
        const uint8_t *payload
        size_t size
    ctypedef struct myo_link_samples:
        uint32_t first_sample
        uint16_t n_samples, n_channels
        uint8_t bits
    ctypedef struct myo_link_decoder:
        pass
    size_t myo_link_decode(myo_link_decoder *, const uint8_t *, size_t, myo_link_frame *)
    bint myo_link_parse_samples(const myo_link_frame *, myo_link_samples *, int32_t *, size_t)

cdef enum:
    MOST_VALUES = 2048  # in one frame


@cython.final
cdef class LinkTap(Tap):
    """For the project's link. `description` is the payload that described `stream`."""

    cdef myo_link_decoder _decoder
    cdef int32_t _values[MOST_VALUES]
    cdef uint8_t _description[MYO_LINK_MAX_PAYLOAD]
    cdef size_t _description_size, _n_channels, _bits

    def __init__(self, descriptor, columns, stream, bytes description):
        super().__init__(descriptor, columns)
        memset(&self._decoder, 0, sizeof(self._decoder))
        self._n_channels, self._bits = stream.n_channels, stream.bits
        self._description_size = min(len(description), MYO_LINK_MAX_PAYLOAD)
        memcpy(self._description, <const char *>description, self._description_size)

    cdef size_t cut(self, const uint8_t *data, size_t size) noexcept nogil:
        cdef size_t used = 0, length
        cdef const uint8_t *end
        cdef myo_link_frame frame
        while used < size:
            end = <const uint8_t *>memchr(data + used, 0, size - used)
            if end == NULL:
                self.flowing &= size - used < MYO_LINK_MAX_FRAME
                break
            length = end - data + 1 - used
            if length > 1:
                myo_link_decode(&self._decoder, data + used, length, &frame)
                if frame.payload == NULL or not self._follows_on(&frame):
                    self.flowing = False
                    break
            used += length
        return used

    cdef bint _follows_on(self, const myo_link_frame *frame) noexcept nogil:
        cdef myo_link_samples samples
        if frame.kind == MYO_LINK_DESCRIPTION:
            return frame.size == self._description_size and not memcmp(
                frame.payload, self._description, frame.size
            )
        return (
            myo_link_parse_samples(frame, &samples, self._values, MOST_VALUES)
            and samples.first_sample == self.counter
            and samples.n_channels == self._n_channels
            and samples.bits == self._bits
            and self.keep(self._values, samples.n_samples, samples.n_channels)
        )


@cython.final
cdef class ValuesTap(Tap):
    """For frames of one sample as `n_values` 16-bit values, of which one is its counter."""

    cdef int32_t _values[MOST_VALUES]
    cdef size_t _n_values, _counter_at, _high

    def __init__(self, descriptor, columns, n_values, counter_at, *, big_endian):
        if not max(counter_at, *columns) < n_values <= MOST_VALUES:
            raise ValueError("the values do not fit the frame")
        super().__init__(descriptor, columns)
        self._n_values, self._counter_at, self._high = n_values, counter_at, not big_endian

    cdef size_t cut(self, const uint8_t *data, size_t size) noexcept nogil:
        cdef size_t used = 0, n_values = self._n_values, at
        cdef const uint8_t *high
        cdef const uint8_t *low
        while size - used >= 2 * n_values:
            high, low = data + used + self._high, data + used + 1 - self._high
            for at in range(n_values):
                self._values[at] = <int16_t>(high[2 * at] << 8 | low[2 * at])
            if (
                <uint16_t>self._values[self._counter_at] != <uint16_t>self.counter
                or not self.keep(self._values, 1, n_values)
            ):
                self.flowing = False
                break
            used += 2 * n_values
        return used
