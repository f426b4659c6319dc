"""The C pipeline as a Python class."""

cimport cython
from cpython.buffer cimport PyBUF_FORMAT, PyBUF_STRIDES, PyBuffer_IsContiguous
from cpython.buffer cimport PyBuffer_Release, PyObject_CheckBuffer, PyObject_GetBuffer
from libc.string cimport memcpy, memset, strcmp

from myoedge._myo cimport *

import numpy as np

from myobridge.errors import InputError

# Longer blocks go through the core in pieces, so that the room for results is fixed.
cdef enum:
    PIECE = 1024

cdef object ndarray = np.ndarray
cdef object INT16 = np.dtype(np.int16), INT32 = np.dtype(np.int32), INT64 = np.dtype(np.int64)
cdef object CHECK = np.dtype(
    [(name, np.int16) for name in "state level spread slope surprise common periodic pulsed margin".split()]
)

cdef dict REASONS = {
    MYO_WINDOW_DECODED: "",
    MYO_WINDOW_QUIET: "quiet",
    MYO_WINDOW_STARVED: "starved",
    MYO_WINDOW_MUSCLE: "muscle",
    MYO_WINDOW_REFERENCE: "reference",
    MYO_WINDOW_MAINS: "mains",
    MYO_WINDOW_MOTION: "motion",
    MYO_WINDOW_GAIN: "gain",
    MYO_WINDOW_ELECTRODES: "electrodes",
}


def kernels():
    """The names of the kernels that run on this processor, fastest first."""
    names = []
    while myo_kernel_name(len(names)) != NULL:
        names.append(myo_kernel_name(len(names)).decode())
    return tuple(names)


def as_counts(counts, size_t n_channels):
    """Any integer array of samples x `n_channels`, as C-contiguous int32."""
    counts = np.asarray(counts)
    if counts.ndim != 2 or counts.shape[1] != n_channels:
        raise InputError(
            f"counts must be samples x {n_channels} channels; got shape {counts.shape}."
        )
    if counts.dtype.kind not in "iu":
        raise InputError(
            f"counts must be integers; got {counts.dtype}. "
            "Convert microvolts with myoedge.to_counts."
        )
    if not np.can_cast(counts.dtype, INT32):
        limit = <int>MYO_COUNT_LIMIT
        counts = counts.clip(max(np.iinfo(counts.dtype).min, -limit), limit)
    return np.array(counts, INT32, order="C")


def burst(str kernel, uint32_t rounds):
    return myo_kernel_burst(kernel.encode(), rounds)


@cython.final
@cython.freelist(4)
cdef class Decoded:
    """What one block gave. Samples count from the pipeline's last reset."""

    def __init__(self):
        raise TypeError("a Decoded comes from Pipeline.process")

    @property
    def spikes(self):
        """Rows of (unit, sample of the source's peak), in order of time."""
        return ndarray((self._n_spikes, 2), INT64, self._spikes)

    @property
    def window_ends(self):
        """The last sample of each feature window that ended in the block."""
        return ndarray(self._n_windows, INT64, self._ends)

    @property
    def features(self):
        """Windows x features: discharge counts in Q4, then each channel's log2 RMS in Q8."""
        return ndarray((self._n_windows, self._n_features), INT16, self._features)

    @property
    def outputs_q15(self):
        """Windows x outputs as the core gave them: Q15 of full scale from rest, or the class."""
        return ndarray((self._n_windows, self._n_outputs), INT32, self._outputs)

    @property
    def outputs(self):
        """Windows x outputs in the units of the training target, or the class."""
        return self.outputs_q15 * self._scales + self._rest

    @property
    def reasons(self):
        """For each window, why it was given the outputs of rest, or "" if it was decoded.

        "quiet" is no more EMG than at rest in training, or than pulses evoke, and "starved" too few
        samples, or ones that a gap has spoilt. A window that is unlike the training signal is
        withheld under its likely cause: "muscle" for another muscle's EMG, "reference", "mains",
        "motion", "gain", or "electrodes" if more have failed than can be repaired.
        """
        cdef const myo_window_check *checks = <const myo_window_check *><const char *>self._checks
        return tuple([REASONS[checks[i].state] for i in range(self._n_windows)])

    @property
    def checks(self):
        """For each window, a record of the signal guard's measures: see `myo_window_check`."""
        return ndarray(self._n_windows, CHECK, self._checks)


cdef class Pipeline:
    """A bundle running in the C core: counts in; discharges, features and intent out.

    Args:
        bundle: A `Bundle`.
        kernel: "auto" for the fastest, or one of `kernels()`. All give the same bits.
        full_scale: The count at which the amplifier saturates, if not the bundle's own.
        tracking: Whether thresholds follow the signal within their trained bounds.

    Raises:
        InputError: There is no such kernel on this processor.
    """

    def __cinit__(self, bundle, *, kernel="auto", full_scale=None, tracking=True):
        if kernel != "auto" and kernel not in kernels():
            raise InputError(
                f"kernel must be auto or one of {', '.join(kernels())} on this processor; "
                f"got {kernel!r}."
            )
        if not isinstance(getattr(bundle, "data", None), bytes):
            raise TypeError("Pipeline takes a Bundle; Pipeline.load takes a path")
        self.bundle = bundle
        self.kernel = kernels()[0] if kernel == "auto" else kernel
        self._pieces, self._rooms, self._filters = [], [], {}

        cdef bytes data = bundle.data, name = self.kernel.encode()
        cdef void *copy = self._room(len(data))
        memcpy(copy, <const char *>data, len(data))
        check(myo_bundle_open(&self._view, copy, len(data)))
        cdef myo_options options
        options.kernel = name
        options.full_scale = min(int(full_scale or 0), 2**31 - 1)
        options.frozen_thresholds = not tracking
        cdef size_t size = myo_pipeline_size(&self._view)
        check(myo_pipeline_init(&self._pipeline, self._room(size), size, &self._view, &options))

        cdef myo_results *r = &self._results
        # For what a piece has given so far, and for the most that its next call may give.
        r.spike_room = 2 * myo_max_spikes(self._pipeline, PIECE)
        r.window_room = 2 * myo_max_windows(self._pipeline, PIECE)
        r.spikes = <myo_spike *>self._room(r.spike_room * sizeof(myo_spike))
        r.window_ends = <int64_t *>self._room(r.window_room * 8)
        r.features = <int16_t *>self._room(r.window_room * self._view.n_features * 2)
        r.outputs = <int32_t *>self._room(r.window_room * self._view.n_outputs * 4)
        self._checks = <myo_window_check *>self._room(r.window_room * sizeof(myo_window_check))
        self._scales = np.array(bundle.output_scales) / (1 if bundle.is_classifier else 2**15)
        self._rest = np.array(bundle.output_rest)

    cdef void *_room(self, size_t size) except NULL:
        self._rooms.append(bytearray(size + 63))
        return aligned(self._rooms[-1])

    @classmethod
    def load(cls, path, **options):
        """Open the bundle file at `path`, run its self-test, and return its pipeline.

        Args:
            options: `kernel`, `full_scale` and `tracking`, as for `Pipeline`.

        Raises:
            InputError: The file is unreadable or damaged, or fails its self-test.
        """
        from myoedge.bundle import Bundle

        bundle = Bundle.load(path)
        bundle.self_test()
        return cls(bundle, **options)

    def process(self, counts):
        """Decode the next block. The GIL is released while the core runs.

        Args:
            counts: Integers, samples x channels, in the bundle's `uv_per_count`; any number of
                samples. C-contiguous int16 and int32 are read in place, and others converted
                first. Values beyond 24 bits saturate.

        Returns:
            The block's `Decoded`.

        Raises:
            InputError: `counts` has another shape, or is not of integers.
            RuntimeError: Another thread is using the pipeline.
        """
        cdef Py_buffer block
        self._open(counts, &block)
        try:
            with nogil:
                self._gather(block.buf, block.itemsize, block.shape[0])
            return self._collect()
        finally:
            self._close(&block)

    def _trace(self, counts, str signal):
        """As `process`, but return the int32 "filtered" or "sources" signal."""
        cdef Py_buffer block
        cdef myo_results results
        cdef bint filtered = {"filtered": True, "sources": False}[signal]
        cdef size_t width = self._view.n_channels if filtered else self._view.n_units
        self._open(counts, &block)
        try:
            room = bytearray(block.shape[0] * width * 4)
            memset(&results, 0, sizeof(results))
            results.filtered = <int32_t *><char *>room if filtered else NULL
            results.sources = NULL if filtered else <int32_t *><char *>room
            myo_keep_checks(self._pipeline, NULL, 0)
            with nogil:
                self._feed(block.buf, block.itemsize, block.shape[0], &results)
            return ndarray((block.shape[0], width), INT32, room)
        finally:
            self._close(&block)

    def skip(self, n_samples):
        """Move the timeline past `n_samples` lost samples. Features are corrected for the gap.

        Raises:
            InputError: `n_samples` is negative.
        """
        if n_samples < 0:
            raise InputError(f"n_samples must not be negative; got {n_samples}.")
        self._check_idle()
        while n_samples:
            step = min(n_samples, 2**32 - 1)
            myo_skip(self._pipeline, step)
            n_samples -= step

    def announce_pulse(self, int64_t sample):
        """Tell of a round of stimulation pulses that should show at about `sample`.

        A bundle that cancels artefacts then finds weaker ones, and cancels an M-wave even if no
        artefact shows. Any other ignores it.
        """
        self._check_idle()
        myo_announce_pulse(self._pipeline, sample)

    def reset(self):
        """Forget everything seen, and count samples from 0 again."""
        self._check_idle()
        myo_pipeline_reset(self._pipeline)

    def _set_filters(self, uint32_t bank, bytes update):
        """Give a bank its rows of weights, followed by a shift for each unit."""
        self._check_idle()
        if bank >= self._view.n_banks:
            raise InputError("the update is not for this bundle's filters.")
        cdef const myo_bank_config *config = self._view.banks[bank].config
        cdef size_t multiple = MYO_CHANNEL_MULTIPLE
        cdef size_t width = (config.n_channels + multiple - 1) // multiple * multiple
        cdef size_t size = config.n_units * config.n_taps * width * sizeof(int16_t)
        if <size_t>len(update) != size + config.n_units:
            raise InputError("the update is not for this bundle's filters.")
        room = bytearray(len(update) + 63)
        cdef char *start = aligned(room)
        memcpy(start, <const char *>update, len(update))
        check(myo_set_filters(self._pipeline, bank, <int16_t *>start, <uint8_t *>start + size))
        self._filters[bank] = room

    def _vouch(self, bint clear):
        self._check_idle()
        myo_vouch(self._pipeline, clear)

    def _restore_filters(self):
        self._vouch(False)
        for bank in range(self._view.n_banks):
            myo_set_filters(self._pipeline, bank, NULL, NULL)

    def _joined(self, list pieces):
        return pieces[0] if len(pieces) == 1 else self._join(pieces)

    def _self_test(self):
        """Whether the bundle's self-test passes, and the digest it gave."""
        cdef uint32_t digest = 0
        self._check_idle()
        passed = myo_self_test(self._pipeline, &digest) == MYO_OK
        return passed, digest

    @property
    def fs(self):
        return self.bundle.fs

    @property
    def n_channels(self):
        return self._view.n_channels

    @property
    def n_taps(self):
        return self.bundle.n_taps

    @property
    def n_units(self):
        return self._view.n_units

    @property
    def is_classifier(self):
        return self._view.decoder.is_classifier

    @property
    def output_names(self):
        return self.bundle.output_names

    @property
    def n_samples(self):
        """Samples taken or skipped since the last reset."""
        return myo_sample_count(self._pipeline)

    @property
    def blanked(self):
        """Samples blanked or bridged as stimulation artefact since the last reset."""
        return myo_blanked_count(self._pipeline)

    @property
    def _round_starts(self):
        """Of the recent rounds of pulses, rising, and led by -1 for each that there was not."""
        return [myo_round_start(self._pipeline, back) for back in range(MYO_KEPT_ROUNDS, -1, -1)]

    @property
    def clipped(self):
        """Values that saturated inside the core since the last reset."""
        return myo_clipped_count(self._pipeline)

    @property
    def channel_flags(self):
        """For each channel: 0 if sound, 1 flat or dead, 2 saturated, 4 noisy, 8 shorted.

        A bundle that checks its electrodes repairs these. Any other flags only 1 and 2.
        """
        cdef const char *flags = <const char *>myo_channel_flags(self._pipeline)
        return np.frombuffer(flags[:self._view.n_channels], np.uint8)

    @property
    def interference(self):
        """While windows keep being withheld, their likely cause as in `reasons`; else None."""
        return REASONS[myo_interference(self._pipeline)] or None

    @property
    def thresholds(self):
        """Each unit's present threshold, in the scale of its source."""
        return np.array([myo_threshold(self._pipeline, u) for u in range(self._view.n_units)], INT32)

    cdef int _check_idle(self) except -1:
        if self._busy:
            raise RuntimeError("a Pipeline serves one thread at a time")
        return 0

    cdef int _open(self, counts, Py_buffer *block) except -1:
        if not (
            self._borrow(counts, block)
            or self._borrow(as_counts(counts, self._view.n_channels), block)
        ):
            raise InputError("counts could not be read as 32-bit integers.")
        if self._busy:
            PyBuffer_Release(block)
            self._check_idle()
        self._busy = True
        return 0

    cdef void _close(self, Py_buffer *block):
        self._busy = False
        PyBuffer_Release(block)

    cdef bint _borrow(self, counts, Py_buffer *block) except -1:
        """Hold the buffer of `counts` if the core can read it as it lies."""
        if not PyObject_CheckBuffer(counts):
            return False
        PyObject_GetBuffer(counts, block, PyBUF_STRIDES | PyBUF_FORMAT)
        if (
            block.ndim == 2
            and block.shape[1] == <Py_ssize_t>self._view.n_channels
            and block.itemsize in (2, 4)
            and not (strcmp(block.format, "h") and strcmp(block.format, "i") and strcmp(block.format, "l"))
            and PyBuffer_IsContiguous(block, b"C")
        ):
            return True
        PyBuffer_Release(block)
        return False

    cdef int _feed(
        self, const void *counts, size_t itemsize, size_t n, myo_results *results
    ) except -1 nogil:
        if itemsize == 2:
            return check(myo_process_i16(self._pipeline, <const int16_t *>counts, n, results))
        return check(myo_process_i32(self._pipeline, <const int32_t *>counts, n, results))

    cdef int _gather(self, const void *counts, size_t itemsize, size_t n) except -1 nogil:
        """Decode `n` samples, and keep what they give for `_collect`."""
        cdef myo_results *kept = &self._results
        cdef myo_results new = self._results
        cdef size_t size
        while n:
            if self._n_gathered == PIECE:
                with gil:
                    self._pieces.append(self._piece())
            size = min(n, PIECE - self._n_gathered)
            new.spikes = kept.spikes + kept.n_spikes
            new.window_ends = kept.window_ends + kept.n_windows
            new.features = kept.features + kept.n_windows * self._view.n_features
            new.outputs = kept.outputs + kept.n_windows * self._view.n_outputs
            new.spike_room = kept.spike_room - kept.n_spikes
            new.window_room = kept.window_room - kept.n_windows
            myo_keep_checks(self._pipeline, self._checks + kept.n_windows, new.window_room)
            self._feed(counts, itemsize, size, &new)
            kept.n_spikes += new.n_spikes
            kept.n_windows += new.n_windows
            self._n_gathered += size
            counts = <const char *>counts + size * self._view.n_channels * itemsize
            n -= size
        return 0

    cdef Decoded _collect(self):
        if not self._pieces:
            return self._piece()
        pieces, self._pieces = self._pieces, []
        return self._join([*pieces, self._piece()])

    cdef Decoded _piece(self):
        cdef myo_results *r = &self._results
        cdef Decoded out = self._new_decoded()
        out._n_spikes, out._n_windows = r.n_spikes, r.n_windows
        out._spikes = (<char *>r.spikes)[:r.n_spikes * sizeof(myo_spike)]
        out._ends = (<char *>r.window_ends)[:r.n_windows * 8]
        out._features = (<char *>r.features)[:r.n_windows * out._n_features * 2]
        out._outputs = (<char *>r.outputs)[:r.n_windows * out._n_outputs * 4]
        out._checks = (<char *>self._checks)[:r.n_windows * sizeof(myo_window_check)]
        r.n_spikes = r.n_windows = self._n_gathered = 0
        return out

    cdef Decoded _join(self, list pieces):
        cdef Decoded out = self._new_decoded(), piece
        out._n_spikes = sum([piece._n_spikes for piece in pieces])
        out._n_windows = sum([piece._n_windows for piece in pieces])
        out._spikes = b"".join([piece._spikes for piece in pieces])
        out._ends = b"".join([piece._ends for piece in pieces])
        out._features = b"".join([piece._features for piece in pieces])
        out._outputs = b"".join([piece._outputs for piece in pieces])
        out._checks = b"".join([piece._checks for piece in pieces])
        return out

    cdef Decoded _new_decoded(self):
        cdef Decoded out = Decoded.__new__(Decoded)
        out._n_features, out._n_outputs = self._view.n_features, self._view.n_outputs
        out._scales, out._rest = self._scales, self._rest
        return out


cdef int check(myo_status status) except -1 nogil:
    if status != MYO_OK:
        with gil:
            raise InputError(myo_status_message(status).decode())
    return 0
