/* Features over a sliding window: discharge counts and amplitudes, corrected for missing time. */
#ifndef MYO_WINDOW_H
#define MYO_WINDOW_H

#include "arena.h"
#include "kernels/kernel.h"
#include "myo/bundle.h"

typedef struct myo_hop {
    uint64_t *energy;
    uint16_t *counts;
    uint32_t n_measured; /* samples whose amplitude counted */
    uint32_t n_watched;  /* samples at which a discharge could be seen */
} myo_hop;

typedef struct myo_window {
    const myo_bundle *bundle;
    uint32_t current, in_hop, n_complete;
    int16_t *features;
    bool starved; /* too little of the window was measured: `features` are those of silence */
    myo_hop hops[MYO_MAX_HOPS]; /* a ring */
} myo_window;

void myo_window_lay_out(myo_window *window, const myo_bundle *bundle, myo_arena *arena);

/* The arena's part is zero. */
void myo_window_start(myo_window *window);

/* Add the present sample's filtered row, unless it is blanked. */
void myo_window_measure(myo_window *window, const myo_kernel *kernel, const int32_t *row);

/* Add the present sample's discharges, unless the detector was paused. */
void myo_window_count(myo_window *window, const uint16_t *fired, size_t n_fired);

/* Treat the hops that hold the last n_samples, up to the present one, as lost so far. */
void myo_window_discard(myo_window *window, uint32_t n_samples);

/* End the present sample. True if that ends a window, whose features are then in `features`. */
bool myo_window_step(myo_window *window);

void myo_window_skip(myo_window *window, uint32_t n_samples);

#endif
