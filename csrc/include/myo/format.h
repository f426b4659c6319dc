/* The bytes of a bundle, as little-endian structs without hidden padding. The host writes these
 * same structs. docs/bundle.md is the specification. */
#ifndef MYO_FORMAT_H
#define MYO_FORMAT_H

#include <stdint.h>

#include "myo/pulses.h"

#ifdef __cplusplus
extern "C" {
#endif

#define MYO_TAG(a, b, c, d)                                                                        \
    ((uint32_t)(a) | (uint32_t)(b) << 8 | (uint32_t)(c) << 16 | (uint32_t)(d) << 24)

#define MYO_MAGIC MYO_TAG('M', 'Y', 'O', 'B')
#define MYO_TAG_INPUT MYO_TAG('I', 'N', 'P', 'T')
#define MYO_TAG_FILTER MYO_TAG('F', 'I', 'L', 'T')
#define MYO_TAG_BANK MYO_TAG('B', 'A', 'N', 'K')
#define MYO_TAG_DETECTOR MYO_TAG('D', 'E', 'T', 'C')
#define MYO_TAG_FEATURES MYO_TAG('F', 'E', 'A', 'T')
#define MYO_TAG_ARTEFACTS MYO_TAG('A', 'R', 'T', 'F')
#define MYO_TAG_PULSES MYO_TAG('P', 'U', 'L', 'S')
#define MYO_TAG_ELECTRODES MYO_TAG('E', 'L', 'E', 'C')
#define MYO_TAG_GUARD MYO_TAG('G', 'A', 'R', 'D')
#define MYO_TAG_PULSED_GUARD MYO_TAG('P', 'G', 'R', 'D')
#define MYO_TAG_DECODER MYO_TAG('D', 'E', 'C', 'O')
#define MYO_TAG_PULSED_DECODER MYO_TAG('P', 'D', 'E', 'C')
#define MYO_TAG_SELF_TEST MYO_TAG('T', 'E', 'S', 'T')

#define MYO_FORMAT_VERSION 1
#define MYO_SECTION_REQUIRED 1u /* in flags: a reader that does not know the tag must refuse */
#define MYO_SECTION_ALIGNMENT 32
#define MYO_CHANNEL_MULTIPLE 16 /* rows of weights are padded with zeros to a multiple of this */

#define MYO_MAX_BUNDLE_BYTES 67108864
#define MYO_MAX_CHANNELS 512
#define MYO_MAX_UNITS 256
#define MYO_MAX_RATE_HZ 10240
#define MYO_MAX_BIQUADS 12
#define MYO_MAX_BANKS 32
#define MYO_MAX_TAPS 64
#define MYO_MAX_SPAN 256 /* samples from a filter's oldest tap to its newest, both included */
#define MYO_MAX_HOPS 32
#define MYO_MAX_WINDOW 65535
#define MYO_COUNT_LIMIT 0x800000 /* counts saturate at its negative, and at one less than it */
#define MYO_MAX_GAIN_SHIFT 24
#define MYO_MIN_WHITENING_SHIFT 15
#define MYO_MAX_WHITENING_SHIFT 31
#define MYO_MAX_WHITENING_SUM 65535 /* of the magnitudes in one row */
#define MYO_FILTERED_BITS 29        /* filtered samples saturate at 2 to this power */
#define MYO_MAX_SOURCE_SHIFT 8
#define MYO_MAX_PATCHES 16
#define MYO_MAX_PATCH_CHANNELS 96
#define MYO_MAX_REPAIRS 16          /* in one patch */
#define MYO_MAX_CHECK_ROWS 16       /* samples that one check of the electrodes looks at */
#define MYO_MAX_RESIDUAL_SUM 524287 /* of the magnitudes in one row */
#define MYO_MAX_RESIDUAL_SHIFT 48
#define MYO_MAX_ROUND_ROWS 64
#define MYO_MAX_ROUND_STRIDE 16
#define MYO_MAX_PAST_ROUNDS 15
#define MYO_ROUND_SHIFT 17 /* bits by which a round's rows are coarser than filtered ones */

typedef struct myo_file_header {
    uint32_t magic;
    uint16_t version;
    uint16_t n_sections;
    uint32_t size;
    uint32_t crc; /* of the 12 bytes above, then the section table with its padding */
} myo_file_header;

typedef struct myo_section_entry {
    uint32_t tag;
    uint32_t flags;
    uint32_t size; /* without padding */
    uint32_t crc;  /* with padding */
} myo_section_entry;

/* INPT. Followed by a byte for each channel: 1 if it is used, 0 if it is left out. */
typedef struct myo_input_config {
    uint64_t femtovolts_per_count;
    uint32_t rate_millihz;
    uint16_t n_channels;
    uint8_t bits;       /* of the amplifier; its rails mark saturation */
    uint8_t gain_shift; /* fractional bits of the filtered signal */
} myo_input_config;

/* FILT is an array of these, applied in order to the first difference of the counts:
 * y = b0 x + b1 x' + b2 x'' + f1 y' + f2 y''. */
typedef struct myo_biquad {
    int32_t b0_q30, b1_q30, b2_q30, f1_q30, f2_q30;
} myo_biquad;

/* BANK. Followed by int16 whitening[n_channels][width] and filters[n_units][n_taps][width], the
 * oldest tap first, where width is n_channels rounded up to MYO_CHANNEL_MULTIPLE. */
typedef struct myo_bank_config {
    uint16_t first_channel;
    uint16_t n_channels;
    uint16_t n_units;
    uint16_t n_taps;
    uint16_t lag;             /* samples between taps */
    uint16_t whitening_shift; /* fractional bits of the whitening matrix */
    uint16_t limit;           /* whitened samples saturate at this magnitude */
    uint16_t reserved[9];
} myo_bank_config;

/* DETC. Followed by a myo_unit_config for each unit, in the order of the banks' filters. Times
 * are in samples. A centroid moves by its distance to a new peak over 2 to the power of a shift. */
typedef struct myo_detector_config {
    uint16_t look_ahead; /* a peak is a discharge once nothing has topped it for this long */
    uint16_t refractory; /* least distance between two discharges of a unit */
    uint16_t noise_window;
    uint8_t spike_shift;
    uint8_t noise_shift;
} myo_detector_config;

typedef struct myo_centroid {
    int32_t trained, low, high;
} myo_centroid;

typedef struct myo_unit_config {
    uint16_t id;
    uint16_t threshold_q15; /* how far from the noise centroid to the spike centroid */
    myo_centroid spike;
    myo_centroid noise;
} myo_unit_config;

/* FEAT. Every hop samples, features cover the last n_hops hops. */
typedef struct myo_features_config {
    uint16_t hop;
    uint16_t n_hops;
} myo_features_config;

/* PULS is a myo_finder_config and then this. A round's row is the sum of the counts over one
 * stride, less that over the stride before, times the gain. */
typedef struct myo_rounds_config {
    uint16_t stride; /* samples, of about 1 ms */
    uint16_t n_rows; /* at most, in a round */
    uint32_t n_past; /* rounds that predict the next */
    uint32_t gain_q20;
} myo_rounds_config;

/* ELEC. Every `period` samples the electrodes are checked, on one sample in `stride`. Followed by
 * the patches, which cover all the channels in order. */
typedef struct myo_electrodes_config {
    uint16_t stride;
    uint16_t period;
    uint16_t n_patches;
    uint16_t recovery; /* sound checks in a row, after which a failed electrode is taken back */
} myo_electrodes_config;

/* Channels that predict each other. Followed by int16 residuals[n_channels][width], a
 * myo_electrode_config for each channel and the myo_pair_config. Row c of the residuals gives what
 * the other channels cannot predict of channel c, with a mean magnitude of 1 in training. */
typedef struct myo_patch_config {
    uint16_t n_channels;
    uint16_t n_pairs;
    uint16_t most_repairs;
    uint16_t residual_shift; /* fractional bits of the residuals' weights */
} myo_patch_config;

/* A level is the mean magnitude of the filtered signal in one check. */
typedef struct myo_electrode_config {
    uint32_t dead_level;     /* dead under this level, if also */
    uint16_t dead_share_q15; /* under this share of the patch's typical level */
    uint8_t limit_q1;        /* noisy if the residual's mean magnitude is over this many halves */
    uint8_t
        unsteady; /* not 0: it was noisy in training too, so noise is repaired but not flagged */
} myo_electrode_config;

/* Neighbours, numbered within their patch. */
typedef struct myo_pair_config {
    uint16_t first, second;
    uint32_t short_level; /* shorted if their difference is under this level */
} myo_pair_config;

/* GARD, and PGRD for windows under stimulation. Bounds on the measures of a myo_window_check
 * (myo/pipeline.h), in the same units. GARD may end before `recent_checks`. */
typedef struct myo_guard_config {
    int16_t quiet_level, quiet_spread; /* rest, at or under either */
    int16_t calm_level;                /* up to here, a window that does not fit is only rest */
    int16_t most_level;
    int16_t least_spread; /* over the level */
    int16_t least_slope;
    int16_t free_surprise; /* up to here, any surprise fits */
    int16_t most_surprise; /* over the level */
    int16_t most_periodic;
    int16_t rest_slope;       /* amplified rest has this slope or more, and motion less */
    uint16_t lasting_windows; /* how many more withheld windows than others are interference */
    uint16_t recent_checks; /* a window is also rest if its last so many checks are; 0 for never */
    int16_t firm_level;     /* under pulses, a weaker movement is soon ended */
    int16_t sure_level;     /* and one this strong is not */
} myo_guard_config;

/* TEST. */
typedef struct myo_self_test_config {
    uint32_t n_samples;
    uint32_t digest;
} myo_self_test_config;

#ifdef __cplusplus
}
#endif
#endif
