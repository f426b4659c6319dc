# cython: boundscheck=False, cdivision=True, cpow=True
"""All that happens to every block. It needs no interpreter until something is due."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, log10, rint
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcmp, memcpy, memmove

from myobridge.internal.tap cimport Tap, now_s as native_now_s
from myoedge._core cimport Pipeline
from myoedge._myo cimport *

import random

import numpy as np

from myoedge._core import as_counts
from myoedge.live._piece import Piece

include "_counters.pxi"
include "_rows.pxi"
include "_arrivals.pxi"
include "_ages.pxi"
include "_echoes.pxi"
include "_decoding.pxi"

# Under a pipeline's piece, so that a discharge or a window that is due is seen among its results.
cdef enum:
    MOST_WAITING_ROWS = 1024


@cython.final
cdef class BlockPath:
    """Dates, checks, decodes and counts blocks, and gathers them into a `Piece`.

    Blocks come through `add` from any source, or through `drain` from its tap.

    Args:
        stream: The source's.
        tally: Gets the position, the latency and the faults.
        end: No sample is taken from this one on.
        live: Without it, samples have no age.
        decoding: None only gathers.
        least_samples: Fewer wait for more.

    Attributes:
        due: The piece must be taken before the next block.
    """

    cdef readonly bint due
    cdef Counters _tally
    cdef Ages _ages
    cdef EchoDetector _echoes
    cdef Decoding _decoding
    cdef Rows _rows
    cdef double _fs
    cdef int64_t _end
    cdef size_t _least_samples
    cdef bint _live
    # Of the newest block:
    cdef double _arrival_s, _newest_s
    cdef bint _after_loss, _echoed, _unserved
    # Of the piece, whose rows are the first `_n_ready`:
    cdef size_t _n_ready, _frozen
    cdef int64_t _lost
    cdef double _sampled_s

    def __init__(
        self, stream, Counters tally not None, *, end, live, Decoding decoding, least_samples
    ):
        self._fs, self._tally, self._end, self._live = stream.fs, tally, end, live
        self._decoding, self._least_samples = decoding, min(least_samples, 2**31)
        self._rows = Rows(stream.n_channels)
        self._echoes = EchoDetector(stream.fs, stream.n_channels)
        self.connect()

    def connect(self):
        """The arrivals of an earlier connection say nothing about this one's."""
        self._ages = Ages(self._fs, self._tally)

    def add(self, block, double now_s):
        """Take a `Block`, after `skip` for what it lost."""
        cdef const int32_t[:, ::1] counts = as_counts(block.counts, self._rows.width)
        cdef double stamp_s = INFINITY if block.stamp_s is None else block.stamp_s
        cdef double arrival_s = block.arrival_s
        if counts.shape[0]:
            with nogil:
                self._take(&counts[0, 0], counts.shape[0], arrival_s, stamp_s, now_s)

    def drain(self, Tap tap not None, double timeout_s):
        """Take blocks until one is due, the time is up, a signal comes or the tap stops.

        Returns whether any came.
        """
        cdef int64_t before = self._tally.position
        cdef double now_s = native_now_s(), until_s = now_s + timeout_s
        cdef size_t n
        with nogil:
            while now_s < until_s:
                n = tap.pull(until_s)
                if not n:
                    break
                self._take(tap.counts, n, tap.arrival_s, INFINITY, tap.arrival_s)
                if self.due:
                    break
                now_s = native_now_s()
                self.served(now_s)
        return self._tally.position > before

    def skip(self, int64_t lost):
        """Move past lost samples. The piece before them must have been taken."""
        if self._decoding is not None:
            self._decoding.skip(lost)
        self._tally.position += lost
        self._lost, self._after_loss, self.due = lost, True, True

    def flush(self):
        """Let the samples that wait for more join the piece."""
        self._release()

    def take(self):
        """The piece, or None if nothing has happened since the last."""
        self.due = False
        if not (self._n_ready or self._lost):
            return None
        first = self._tally.position - <int64_t>self._rows.n
        decoded = None if self._decoding is None else self._decoding.collect()
        piece = Piece(
            first, self._rows.take(self._n_ready), self._lost, self._sampled_s, self._frozen,
            self._ages.why_old(), decoded,
        )
        self._n_ready = self._frozen = self._lost = 0
        return piece

    cpdef void served(self, double now_s) noexcept nogil:
        """Whatever waited for the newest block has had it."""
        if self._unserved:
            self._unserved = False
            self._tally.latency.add(now_s - self._arrival_s)

    cdef int _take(
        self, const int32_t *counts, size_t n, double arrival_s, double stamp_s, double now_s
    ) except -1 nogil:
        cdef Arrival block = Arrival(self._tally.position, n, arrival_s, stamp_s, self._after_loss)
        cdef size_t n_used = <size_t>min(<int64_t>n, self._end - block.first)
        if not n_used:
            self.due = True
            return 0
        self._arrival_s = self._newest_s = arrival_s
        self._after_loss = False
        if self._live:
            self._newest_s = self._ages.date(&block, n_used, now_s)
            self._echoed = self._echoes.ends_in_echo(counts, n_used)
            if self._echoed:
                with gil:
                    message = "the same values keep coming. Check the amplifier and its software."
                    self._tally.fault("frozen", message, n_used)
        self._rows.append(counts, n_used)
        self._tally.position += n_used
        self.due |= self._tally.position >= self._end
        if self._rows.n - self._n_ready >= self._least_samples:
            self._release()
        return 0

    cdef int _release(self) except -1 nogil:
        cdef size_t n = self._rows.n - self._n_ready
        cdef bint wanted
        if not n:
            return 0
        if self._decoding is not None:
            wanted = self._decoding.feed(self._rows.at(self._n_ready), n)
            self.due |= wanted
            self._unserved = wanted or not self._decoding.is_awaited()
        self._n_ready += n
        if self._echoed:
            self._frozen += n
        else:
            self._sampled_s = self._newest_s
        self.due |= self._echoed or self._n_ready >= MOST_WAITING_ROWS
        return 0
