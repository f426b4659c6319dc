# cython: boundscheck=False, wraparound=False
"""The C core's artefact removal, on its own."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy


cdef extern from "myo/artefact.h" nogil:
    ctypedef struct myo_artefact_config:
        pass
    bint myo_artefact_valid(const myo_artefact_config *, uint32_t)
    size_t myo_artefact_state_size(const myo_artefact_config *, uint32_t)
    void myo_artefact_reset(const myo_artefact_config *, void *, uint32_t)
    bint myo_artefact_process(const myo_artefact_config *, void *, int32_t *, uint32_t)
    uint32_t myo_artefact_pulses(const void *)


cdef extern from "myo/pulses.h" nogil:
    ctypedef struct myo_finder_config:
        pass
    ctypedef struct myo_finder:
        pass
    ctypedef enum myo_row_kind:
        MYO_ROW_CLEAN, MYO_ROW_PULSE
    bint myo_finder_valid(const myo_finder_config *, uint32_t)
    size_t myo_finder_size(uint32_t)
    void myo_finder_reset(myo_finder *, uint32_t)
    myo_row_kind myo_finder_step(const myo_finder_config *, myo_finder *, int32_t *, uint32_t)


cdef class Stage:
    cdef myo_artefact_config config
    cdef uint32_t n_channels
    cdef int64_t[::1] state

    def __cinit__(self, bytes section not None, uint32_t n_channels):
        if len(section) != sizeof(myo_artefact_config):
            raise ValueError("the artefact section has the wrong size")
        memcpy(&self.config, <const char *>section, sizeof(myo_artefact_config))
        if not myo_artefact_valid(&self.config, n_channels):
            raise ValueError("the artefact section is out of range")
        self.n_channels = n_channels
        self.state = np.empty(myo_artefact_state_size(&self.config, n_channels) // 8, np.int64)
        self.reset()

    def reset(self):
        myo_artefact_reset(&self.config, &self.state[0], self.n_channels)

    def process(self, int32_t[:, ::1] counts not None):
        if counts.shape[1] != self.n_channels:
            raise ValueError("the counts have the wrong number of channels")
        marks = np.zeros((2, counts.shape[0]), np.uint8)
        cdef uint8_t[:, ::1] out = marks
        cdef void *state = &self.state[0]
        cdef uint32_t before
        cdef Py_ssize_t i
        with nogil:
            for i in range(counts.shape[0]):
                before = myo_artefact_pulses(state)
                out[0, i] = myo_artefact_process(&self.config, state, &counts[i, 0], self.n_channels)
                out[1, i] = myo_artefact_pulses(state) != before
        return marks[0].view(bool), marks[1].view(bool)


cdef class Finder:
    """As `Stage`, but it bridges each pulse and leaves the rest."""

    cdef myo_finder_config config
    cdef uint32_t n_channels
    cdef int64_t[::1] state

    def __cinit__(self, bytes section not None, uint32_t n_channels):
        if len(section) != sizeof(myo_finder_config):
            raise ValueError("the finder's section has the wrong size")
        memcpy(&self.config, <const char *>section, sizeof(myo_finder_config))
        if not myo_finder_valid(&self.config, n_channels):
            raise ValueError("the finder's section is out of range")
        self.n_channels = n_channels
        self.state = np.empty(myo_finder_size(n_channels) // 8, np.int64)
        self.reset()

    def reset(self):
        myo_finder_reset(<myo_finder *>&self.state[0], self.n_channels)

    def process(self, int32_t[:, ::1] counts not None):
        if counts.shape[1] != self.n_channels:
            raise ValueError("the counts have the wrong number of channels")
        kinds = np.zeros(counts.shape[0], np.uint8)
        cdef uint8_t[::1] out = kinds
        cdef myo_finder *finder = <myo_finder *>&self.state[0]
        cdef Py_ssize_t i
        with nogil:
            for i in range(counts.shape[0]):
                out[i] = myo_finder_step(&self.config, finder, &counts[i, 0], self.n_channels)
        return kinds != MYO_ROW_CLEAN, kinds == MYO_ROW_PULSE
