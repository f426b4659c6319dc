# The parts of csrc/include/myo that the binding uses.
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t


cdef extern from "myo/status.h" nogil:
    ctypedef enum myo_status:
        MYO_OK
        MYO_ERROR_VERSION
        MYO_ERROR_UNKNOWN_SECTION
    const char *myo_status_message(myo_status status)


cdef extern from "myo/format.h" nogil:
    enum:
        MYO_MAGIC, MYO_FORMAT_VERSION, MYO_SECTION_REQUIRED, MYO_SECTION_ALIGNMENT
        MYO_CHANNEL_MULTIPLE, MYO_MAX_BUNDLE_BYTES, MYO_MAX_CHANNELS, MYO_MAX_UNITS
        MYO_MAX_RATE_HZ, MYO_MAX_TAPS, MYO_MAX_SPAN, MYO_MAX_HOPS, MYO_MAX_WINDOW
        MYO_MAX_GAIN_SHIFT, MYO_MIN_WHITENING_SHIFT, MYO_MAX_WHITENING_SHIFT
        MYO_MAX_WHITENING_SUM, MYO_FILTERED_BITS, MYO_COUNT_LIMIT
        MYO_MAX_PATCH_CHANNELS, MYO_MAX_REPAIRS, MYO_MAX_RESIDUAL_SUM, MYO_MAX_RESIDUAL_SHIFT
        MYO_MAX_SOURCE_SHIFT, MYO_MAX_ROUND_ROWS, MYO_MAX_PAST_ROUNDS, MYO_ROUND_SHIFT

    ctypedef struct myo_file_header:
        uint32_t magic, size, crc
        uint16_t version, n_sections
    ctypedef struct myo_section_entry:
        uint32_t tag, flags, size, crc
    ctypedef struct myo_input_config:
        uint64_t femtovolts_per_count
        uint32_t rate_millihz
        uint16_t n_channels
        uint8_t bits, gain_shift
    ctypedef struct myo_bank_config:
        uint16_t first_channel, n_channels, n_units, n_taps, lag, whitening_shift, limit
        uint16_t reserved[9]
    ctypedef struct myo_detector_config:
        uint16_t look_ahead, refractory, noise_window
        uint8_t spike_shift, noise_shift
    ctypedef struct myo_centroid:
        int32_t trained, low, high
    ctypedef struct myo_unit_config:
        uint16_t id, threshold_q15
        myo_centroid spike, noise
    ctypedef struct myo_features_config:
        uint16_t hop, n_hops
    ctypedef struct myo_finder_config:
        uint32_t threshold, quorum, bridge_samples, wave_samples
    ctypedef struct myo_rounds_config:
        uint16_t stride, n_rows
        uint32_t n_past, gain_q20
    ctypedef struct myo_electrodes_config:
        uint16_t stride, period, n_patches, recovery
    ctypedef struct myo_patch_config:
        uint16_t n_channels, n_pairs, most_repairs, residual_shift
    ctypedef struct myo_electrode_config:
        uint32_t dead_level
        uint16_t dead_share_q15
        uint8_t limit_q1, unsteady
    ctypedef struct myo_pair_config:
        uint16_t first, second
        uint32_t short_level
    ctypedef struct myo_guard_config:
        int16_t quiet_level, quiet_spread, calm_level, most_level, least_spread, least_slope
        int16_t free_surprise, most_surprise, most_periodic, rest_slope, firm_level, sure_level
        uint16_t lasting_windows, recent_checks
    ctypedef struct myo_self_test_config:
        uint32_t n_samples, digest


cdef extern from "myo/artefact.h" nogil:
    enum:
        MYO_ARTEFACT_MAX_CHANNELS, MYO_ARTEFACT_MAX_SAMPLES
        MYO_ARTEFACT_MAX_THRESHOLD, MYO_ARTEFACT_MAX_MEMORY

    ctypedef struct myo_artefact_config:
        uint32_t threshold, quorum, blank_samples, template_samples, memory, track_samples, mains_q32


cdef extern from "myo/bundle.h" nogil:
    ctypedef struct myo_decoder_header:
        uint8_t n_scores
    ctypedef struct myo_decoder:
        bint is_classifier
        const myo_decoder_header *header
        const int32_t *labels
    ctypedef struct myo_bank:
        const myo_bank_config *config
    ctypedef struct myo_bundle:
        uint32_t n_channels, n_units, n_features, n_outputs, n_banks
        myo_bank *banks
        myo_decoder decoder
    myo_status myo_bundle_open(myo_bundle *bundle, const void *data, size_t size)
    const void *myo_bundle_section(const void *data, size_t index, myo_section_entry *entry)


cdef extern from "myo/pipeline.h" nogil:
    enum:
        MYO_CHANNEL_FLAT, MYO_CHANNEL_SATURATED, MYO_CHANNEL_NOISY, MYO_CHANNEL_SHORTED
        MYO_KEPT_ROUNDS

    ctypedef struct myo_pipeline:
        pass
    ctypedef struct myo_options:
        const char *kernel
        int32_t full_scale
        bint frozen_thresholds
    ctypedef enum myo_window_state:
        MYO_WINDOW_DECODED, MYO_WINDOW_QUIET, MYO_WINDOW_STARVED, MYO_WINDOW_MUSCLE
        MYO_WINDOW_REFERENCE
        MYO_WINDOW_MAINS, MYO_WINDOW_MOTION, MYO_WINDOW_GAIN, MYO_WINDOW_ELECTRODES
    ctypedef struct myo_window_check:
        int16_t state, level, spread, slope, surprise, common, periodic, pulsed, margin
    ctypedef struct myo_spike:
        pass
    ctypedef struct myo_results:
        myo_spike *spikes
        size_t spike_room, n_spikes, window_room, n_windows
        int64_t *window_ends
        int16_t *features
        int32_t *outputs
        int32_t *filtered
        int32_t *sources

    const char *myo_kernel_name(size_t index)
    uint64_t myo_kernel_burst(const char *kernel, uint32_t rounds)
    size_t myo_pipeline_size(const myo_bundle *bundle)
    myo_status myo_pipeline_init(
        myo_pipeline **pipeline, void *memory, size_t size, const myo_bundle *bundle,
        const myo_options *options)
    void myo_pipeline_reset(myo_pipeline *pipeline)
    size_t myo_max_spikes(const myo_pipeline *pipeline, size_t n_samples)
    size_t myo_max_windows(const myo_pipeline *pipeline, size_t n_samples)
    myo_status myo_process_i16(myo_pipeline *, const int16_t *, size_t, myo_results *)
    myo_status myo_process_i32(myo_pipeline *, const int32_t *, size_t, myo_results *)
    void myo_keep_checks(myo_pipeline *pipeline, myo_window_check *checks, size_t room)
    myo_window_state myo_interference(const myo_pipeline *pipeline)
    void myo_announce_pulse(myo_pipeline *, int64_t)
    int64_t myo_round_start(const myo_pipeline *, uint32_t)
    void myo_vouch(myo_pipeline *, bint)
    myo_status myo_set_filters(myo_pipeline *, uint32_t, const int16_t *, const uint8_t *)
    void myo_skip(myo_pipeline *pipeline, uint32_t n_samples)
    int64_t myo_sample_count(const myo_pipeline *pipeline)
    uint64_t myo_blanked_count(const myo_pipeline *pipeline)
    uint64_t myo_clipped_count(const myo_pipeline *pipeline)
    const uint8_t *myo_channel_flags(const myo_pipeline *pipeline)
    int32_t myo_threshold(const myo_pipeline *pipeline, uint32_t unit)
    myo_status myo_self_test(myo_pipeline *pipeline, uint32_t *digest)


cdef inline char *aligned(bytearray room):
    """The first multiple of 64 in `room`, which is 63 bytes larger than what it must hold."""
    cdef char *start = room
    return start + (64 - <size_t>start % 64) % 64
