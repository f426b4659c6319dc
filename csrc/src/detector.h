/* Sources to discharges, one sample at a time, with thresholds that follow the signal. */
#ifndef MYO_DETECTOR_H
#define MYO_DETECTOR_H

#include "arena.h"
#include "kernels/kernel.h"
#include "myo/bundle.h"

typedef struct myo_unit_state {
    int64_t last_discharge;
    int32_t spike, noise, threshold;
} myo_unit_state;

/* A peak that may still be topped. */
typedef struct myo_candidate {
    int64_t sample;
    uint32_t slot;
} myo_candidate;

/* Arrays are indexed by slot: a unit's place in the banks' order. */
typedef struct myo_detector {
    const myo_bundle *bundle;
    myo_unit_state *units;
    int32_t *gates; /* what a source must top: its threshold, or its candidate's height */
    int32_t *peaks; /* the highest value in this noise window */
    myo_candidate *candidates; /* oldest first; at most one for each unit */
    size_t n_candidates;
    uint32_t in_noise_window;
    bool frozen;
} myo_detector;

void myo_detector_lay_out(myo_detector *detector, const myo_bundle *bundle, myo_arena *arena);
void myo_detector_start(myo_detector *detector, bool frozen);

/* Take the sources at `sample`. Stores the ids of the units whose peak lay look_ahead samples
 * earlier, and returns how many. Between two calls the sample rises by one, or a gap is declared.
 */
size_t myo_detector_step(myo_detector *detector, const myo_kernel *kernel, const int32_t *sources,
                         int64_t sample, uint16_t *fired);

/* Drop the candidates: what followed them is unknown. */
void myo_detector_gap(myo_detector *detector);

#endif
