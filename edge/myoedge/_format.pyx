"""The structs and limits of myo/format.h, so that Python restates no byte layout."""

import zlib
from types import SimpleNamespace

from libc.string cimport memcpy

from myoedge._myo cimport *

from myobridge.errors import InputError

FORMAT = SimpleNamespace(
    version=MYO_FORMAT_VERSION,
    channel_multiple=MYO_CHANNEL_MULTIPLE,
    max_bytes=MYO_MAX_BUNDLE_BYTES,
    max_channels=MYO_MAX_CHANNELS,
    max_units=MYO_MAX_UNITS,
    max_rate_hz=MYO_MAX_RATE_HZ,
    max_taps=MYO_MAX_TAPS,
    max_span=MYO_MAX_SPAN,
    max_hops=MYO_MAX_HOPS,
    max_window=MYO_MAX_WINDOW,
    max_gain_shift=MYO_MAX_GAIN_SHIFT,
    min_whitening_shift=MYO_MIN_WHITENING_SHIFT,
    max_whitening_shift=MYO_MAX_WHITENING_SHIFT,
    max_whitening_sum=MYO_MAX_WHITENING_SUM,
    filtered_bits=MYO_FILTERED_BITS,
    count_limit=MYO_COUNT_LIMIT,
    max_patch_channels=MYO_MAX_PATCH_CHANNELS,
    max_source_shift=MYO_MAX_SOURCE_SHIFT,
    max_repairs=MYO_MAX_REPAIRS,
    max_residual_sum=MYO_MAX_RESIDUAL_SUM,
    max_residual_shift=MYO_MAX_RESIDUAL_SHIFT,
    max_round_rows=MYO_MAX_ROUND_ROWS,
    max_past_rounds=MYO_MAX_PAST_ROUNDS,
    round_shift=MYO_ROUND_SHIFT,
    max_artefact_channels=MYO_ARTEFACT_MAX_CHANNELS,
    max_artefact_samples=MYO_ARTEFACT_MAX_SAMPLES,
    max_artefact_threshold=MYO_ARTEFACT_MAX_THRESHOLD,
    max_artefact_memory=MYO_ARTEFACT_MAX_MEMORY,
)

CHANNEL_FLAGS = {
    "flat": MYO_CHANNEL_FLAT,
    "saturated": MYO_CHANNEL_SATURATED,
    "noisy": MYO_CHANNEL_NOISY,
    "shorted": MYO_CHANNEL_SHORTED,
}

ctypedef fused record:
    myo_input_config
    myo_bank_config
    myo_detector_config
    myo_unit_config
    myo_features_config
    myo_artefact_config
    myo_finder_config
    myo_rounds_config
    myo_electrodes_config
    myo_patch_config
    myo_electrode_config
    myo_pair_config
    myo_guard_config
    myo_self_test_config


cdef object convert(record *scratch, value):
    if isinstance(value, dict):
        scratch[0] = value
        return (<char *>scratch)[:sizeof(record)]
    cdef bytes data = value
    if <size_t>len(data) < sizeof(record):
        raise ValueError("too few bytes for the struct")
    memcpy(scratch, <const char *>data, sizeof(record))
    return scratch[0], value[sizeof(record):]


cdef object convert_kind(str kind, value):
    cdef myo_input_config input_config
    cdef myo_bank_config bank
    cdef myo_detector_config detector
    cdef myo_unit_config unit
    cdef myo_features_config features
    cdef myo_artefact_config artefact
    cdef myo_finder_config finder
    cdef myo_rounds_config rounds
    cdef myo_electrodes_config electrodes
    cdef myo_patch_config patch
    cdef myo_electrode_config electrode
    cdef myo_pair_config pair
    cdef myo_guard_config guard
    cdef myo_self_test_config self_test
    if kind == "input":
        return convert(&input_config, value)
    if kind == "bank":
        return convert(&bank, value)
    if kind == "detector":
        return convert(&detector, value)
    if kind == "unit":
        return convert(&unit, value)
    if kind == "features":
        return convert(&features, value)
    if kind == "artefact":
        return convert(&artefact, value)
    if kind == "finder":
        return convert(&finder, value)
    if kind == "rounds":
        return convert(&rounds, value)
    if kind == "electrodes":
        return convert(&electrodes, value)
    if kind == "patch":
        return convert(&patch, value)
    if kind == "electrode":
        return convert(&electrode, value)
    if kind == "pair":
        return convert(&pair, value)
    if kind == "guard":
        return convert(&guard, value)
    if kind == "self_test":
        return convert(&self_test, value)
    raise KeyError(kind)


def pack(kind, /, **fields):
    return convert_kind(kind, {"reserved": [0] * 9, **fields})


def unpack(kind, bytes data):
    fields, rest = convert_kind(kind, data)
    fields.pop("reserved", None)
    return fields, rest


cdef bytes padded(bytes data):
    return data + bytes(-len(data) % MYO_SECTION_ALIGNMENT)


def join_sections(sections):
    cdef myo_file_header header
    cdef myo_section_entry entry
    table, payloads = b"", []
    for tag, required, payload in sections:
        payloads.append(padded(payload))
        entry.tag = int.from_bytes(tag, "little")
        entry.flags = MYO_SECTION_REQUIRED if required else 0
        entry.size = len(payload)
        entry.crc = zlib.crc32(payloads[-1])
        table += (<char *>&entry)[:sizeof(entry)]
    table = padded(bytes(sizeof(header)) + table)[sizeof(header):]
    header.magic = MYO_MAGIC
    header.version = MYO_FORMAT_VERSION
    header.n_sections = len(payloads)
    header.size = sizeof(header) + len(table) + sum(map(len, payloads))
    header.crc = zlib.crc32((<char *>&header)[:<char *>&header.crc - <char *>&header] + table)
    return b"".join([(<char *>&header)[:sizeof(header)], table, *payloads])


def split_sections(bytes data, name):
    cdef myo_bundle view
    cdef myo_section_entry entry
    room = bytearray(len(data) + 63)
    cdef char *start = aligned(room)
    memcpy(start, <const char *>data, len(data))
    cdef myo_status status = myo_bundle_open(&view, start, len(data))
    if status != MYO_OK:
        newer = status in (MYO_ERROR_VERSION, MYO_ERROR_UNKNOWN_SECTION)
        remedy = "Upgrade myoedge here" if newer else "Copy the .myob file again"
        raise InputError(f"{name}: {myo_status_message(status).decode()}. {remedy}, or retrain.")
    sections = []
    cdef const char *payload
    while (payload := <const char *>myo_bundle_section(start, len(sections), &entry)) != NULL:
        tag = int(entry.tag).to_bytes(4, "little")
        sections.append((tag, bool(entry.flags & MYO_SECTION_REQUIRED), payload[:entry.size]))
    n_classes = view.decoder.header.n_scores if view.decoder.is_classifier else 0
    facts = SimpleNamespace(
        classes=tuple(sorted({view.decoder.labels[i] for i in range(n_classes)})),
        version=(<myo_file_header *>start).version,
        n_outputs=view.n_outputs,
        is_classifier=view.decoder.is_classifier,
        memory_bytes=myo_pipeline_size(&view),
    )
    return sections, facts
