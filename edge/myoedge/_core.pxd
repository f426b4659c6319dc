cimport cython

from myoedge._myo cimport *


@cython.final
cdef class Decoded:
    cdef bytes _spikes, _ends, _features, _outputs, _checks
    cdef size_t _n_spikes, _n_windows, _n_features, _n_outputs
    cdef object _scales, _rest


cdef class Pipeline:
    cdef myo_pipeline *_pipeline
    cdef myo_bundle _view
    cdef myo_results _results  # of the `_n_gathered` samples since the last of `_pieces`
    cdef size_t _n_gathered
    cdef list _pieces, _rooms
    cdef dict _filters
    cdef myo_window_check *_checks
    cdef object _scales, _rest
    cdef bint _busy
    cdef readonly object bundle
    cdef readonly str kernel

    cdef int _gather(self, const void *counts, size_t itemsize, size_t n) except -1 nogil
    cdef Decoded _collect(self)

    cdef void *_room(self, size_t size) except NULL
    cdef int _check_idle(self) except -1
    cdef int _open(self, counts, Py_buffer *block) except -1
    cdef void _close(self, Py_buffer *block)
    cdef bint _borrow(self, counts, Py_buffer *block) except -1
    cdef int _feed(
        self, const void *counts, size_t itemsize, size_t n, myo_results *results
    ) except -1 nogil
    cdef Decoded _piece(self)
    cdef Decoded _join(self, list pieces)
    cdef Decoded _new_decoded(self)
