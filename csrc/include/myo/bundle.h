/* Check a bundle and read it in place. */
#ifndef MYO_BUNDLE_H
#define MYO_BUNDLE_H

#include <stddef.h>
#include <stdint.h>

#include "myo/artefact.h"
#include "myo/decoder.h"
#include "myo/format.h"
#include "myo/status.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct myo_bank {
    const myo_bank_config *config;
    const int16_t *whitening;
    const int16_t *filters;
} myo_bank;

typedef struct myo_patch {
    const myo_patch_config *config;
    const int16_t *residuals;
    const myo_electrode_config *electrodes;
    const myo_pair_config *pairs;
} myo_patch;

/* A view of a bundle's bytes, which must outlive it. Read its fields; do not write them. */
typedef struct myo_bundle {
    uint32_t n_channels;
    uint32_t n_units;
    uint32_t n_features; /* n_units counts, then n_channels amplitudes; 0 without FEAT */
    uint32_t n_outputs;  /* 0 without DECO */
    uint32_t n_biquads;
    uint32_t n_banks;
    uint32_t span; /* samples that the longest separation filter covers; 0 without banks */
    const myo_input_config *input;
    const uint8_t *channel_used;
    const myo_biquad *biquads;
    myo_bank banks[MYO_MAX_BANKS];
    const myo_detector_config *detector;
    const myo_unit_config *units;
    const myo_features_config *features;  /* or NULL */
    const myo_artefact_config *artefacts; /* or NULL */
    const myo_self_test_config *self_test;
    myo_decoder decoder;
    const myo_electrodes_config *electrodes; /* or NULL */
    myo_patch patches[MYO_MAX_PATCHES];
    const myo_guard_config *guard;   /* or NULL */
    const myo_finder_config *finder; /* or NULL, as is `rounds` then */
    const myo_rounds_config *rounds;
    const myo_guard_config *pulsed_guard; /* or NULL */
    myo_decoder pulsed_decoder;           /* has no outputs without PDEC */
} myo_bundle;

/* Returns the samples in so many milliseconds, up to 60000, rounded up. */
uint32_t myo_samples_in(const myo_bundle *bundle, uint32_t ms);

/* Check every checksum, size and range, and fill `bundle`. The bytes may come from anywhere and
 * lie in read-only memory; no input can overflow the pipeline of a bundle that opens. `data` is
 * aligned to 8 bytes; 32 is faster.
 *
 * Returns MYO_OK, or the first fault found: any error of myo/status.h but MYO_ERROR_MEMORY,
 * MYO_ERROR_KERNEL and MYO_ERROR_ROOM. After an error `bundle` must not be used. */
myo_status myo_bundle_open(myo_bundle *bundle, const void *data, size_t size);

/* Returns the payload of the section at `index` of a bundle that has opened, or NULL past the last
 * one. `entry` receives the section's line of the table. */
const void *myo_bundle_section(const void *data, size_t index, myo_section_entry *entry);

#ifdef __cplusplus
}
#endif
#endif
