"""The C decoder's own structs, filled and run. No other Python code knows their layout."""

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t

import numpy as np


cdef extern from "myo/decoder.h" nogil:
    enum:
        MYO_DECODER_VERSION, MYO_DECODER_MAX_OUTPUTS, MYO_DECODER_MAX_CLASSES
        MYO_DECODER_MAX_SHIFT, MYO_DECODER_LIMIT
        MYO_DECODER_INPUT_Q, MYO_DECODER_CENTRE_Q, MYO_DECODER_EXPONENT_Q
        MYO_DECODER_HIDDEN_Q, MYO_DECODER_OUTPUT_Q, MYO_DECODER_LOGIT_Q
        MYO_HIDDEN_NONE, MYO_HIDDEN_TANH, MYO_HIDDEN_GAUSSIAN

    ctypedef struct myo_decoder_header:
        uint8_t version, hidden_kind, is_classifier, n_scores
        uint16_t n_inputs, n_hidden, gamma, gamma_shift, confidence_q15, debounce

    ctypedef struct myo_decoder_input:
        uint16_t feature, shift
        int16_t offset, gain

    ctypedef struct myo_decoder_row:
        int32_t bias
        uint32_t shift

    ctypedef struct myo_decoder:
        uint32_t n_outputs

    bint myo_decoder_parse(myo_decoder *, const uint8_t *, size_t, uint32_t)
    size_t myo_decoder_state_size(const myo_decoder *)
    void myo_decoder_reset(const myo_decoder *, void *)
    void myo_decoder_step(const myo_decoder *, void *, const int16_t *, int32_t *)


MAX_OUTPUTS = MYO_DECODER_MAX_OUTPUTS
MAX_CLASSES = MYO_DECODER_MAX_CLASSES
MAX_SHIFT = MYO_DECODER_MAX_SHIFT
LIMIT = MYO_DECODER_LIMIT
INPUT_Q = MYO_DECODER_INPUT_Q
CENTRE_Q = MYO_DECODER_CENTRE_Q
EXPONENT_Q = MYO_DECODER_EXPONENT_Q
HIDDEN_Q = MYO_DECODER_HIDDEN_Q
OUTPUT_Q = MYO_DECODER_OUTPUT_Q
LOGIT_Q = MYO_DECODER_LOGIT_Q


cdef bytes _padded(values, dtype):
    cdef bytes data = np.asarray(values).astype(dtype).tobytes()
    return data + bytes(-len(data) % 4)


cdef bytes _input(feature, offset, gain, shift):
    cdef myo_decoder_input entry = myo_decoder_input(
        feature=feature, offset=offset, gain=gain, shift=shift
    )
    return (<char *>&entry)[:sizeof(entry)]


cdef bytes _row(bias, shift, weights):
    cdef myo_decoder_row row = myo_decoder_row(bias=bias, shift=shift)
    return (<char *>&row)[:sizeof(row)] + _padded(weights, "<i2")


def pack(inputs, scores, *, neurons=(), centres=(), gamma=(0, 0), labels=(), confidence_q15=0,
         debounce=0):
    cdef myo_decoder_header header = myo_decoder_header(
        version=MYO_DECODER_VERSION,
        hidden_kind=MYO_HIDDEN_NONE,
        is_classifier=len(labels) > 0,
        n_scores=len(scores),
        n_inputs=len(inputs),
        n_hidden=len(neurons) + len(centres),
        gamma=gamma[0],
        gamma_shift=gamma[1],
        confidence_q15=confidence_q15,
        debounce=debounce,
    )
    if header.n_hidden:
        header.hidden_kind = MYO_HIDDEN_TANH if len(neurons) else MYO_HIDDEN_GAUSSIAN
    parts = [(<char *>&header)[:sizeof(header)]]
    parts += [_input(feature, offset, gain, shift) for feature, offset, gain, shift in inputs]
    parts += [_padded(centre, "i1") for centre in centres]
    parts += [_row(bias, shift, weights) for bias, shift, weights in [*neurons, *scores]]
    return b"".join([*parts, _padded(labels, "<i4")])


def run(bytes payload, features):
    cdef const int16_t[:, ::1] rows = np.ascontiguousarray(features, dtype=np.int16)
    cdef uint8_t[::1] aligned = np.frombuffer(payload + b"\0", np.uint8).copy()
    cdef myo_decoder decoder
    if not myo_decoder_parse(&decoder, &aligned[0], len(payload), rows.shape[1]):
        raise ValueError(f"the payload is no decoder of {rows.shape[1]} features")
    result = np.empty((rows.shape[0], decoder.n_outputs), np.int32)
    cdef int32_t[:, ::1] outputs = result
    cdef uint8_t[::1] state = np.empty(myo_decoder_state_size(&decoder), np.uint8)
    cdef Py_ssize_t i
    myo_decoder_reset(&decoder, &state[0])
    for i in range(rows.shape[0]):
        myo_decoder_step(&decoder, &state[0], &rows[i, 0], &outputs[i, 0])
    return result
