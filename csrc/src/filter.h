/* Counts to a band-passed, notched signal, and flags for channels that fail. */
#ifndef MYO_FILTER_H
#define MYO_FILTER_H

#include "arena.h"
#include "kernels/kernel.h"
#include "myo/bundle.h"

/* A flag for the electrode check alone: the channel reached its rail under stimulation. */
enum { MYO_CHANNEL_OVERDRIVEN = 16 };

typedef struct myo_filter {
    const myo_bundle *bundle;
    myo_difference difference;
    int32_t *used;
    int32_t *biquad_state;
    uint8_t *flags;
    uint32_t flag_period, since_flags;
    uint32_t n_blanked; /* since the flags */
    uint32_t flagged;   /* a bit for the row, if any, that renewed the flags in the last call */
    bool after_gap;
} myo_filter;

void myo_filter_lay_out(myo_filter *filter, const myo_bundle *bundle, myo_arena *arena);

/* The arena's part is zero. */
void myo_filter_start(myo_filter *filter, int32_t full_scale);

/* The next row does not follow the last: join it on without a step. */
void myo_filter_gap(myo_filter *filter);

/* Turn 1 to MYO_CHUNK_ROWS padded rows of 24-bit counts into the filters' input. `blanked` has a
 * bit for each row that holds made-up counts, which say nothing of a channel's health. While
 * `pulsed`, M-waves may reach the rail of a sound channel. Returns how many values saturated. */
uint32_t myo_filter_admit(myo_filter *filter, const myo_kernel *kernel, int32_t *rows,
                          size_t n_rows, uint32_t blanked, bool pulsed);

/* Filter admitted rows in place. */
void myo_filter_run(myo_filter *filter, const myo_kernel *kernel, int32_t *rows, size_t n_rows);

#endif
