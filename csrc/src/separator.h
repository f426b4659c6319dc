/* The filtered signal to one source for each unit: whitening and convolution, bank by bank. */
#ifndef MYO_SEPARATOR_H
#define MYO_SEPARATOR_H

#include "arena.h"
#include "kernels/kernel.h"
#include "myo/bundle.h"

typedef struct myo_separator {
    const myo_bundle *bundle;
    int16_t *history[MYO_MAX_BANKS];       /* whitened rows: the taps' past, then newer ones */
    uint32_t *n_newer;                     /* in each bank's history, over all its phases */
    const int16_t *filters[MYO_MAX_BANKS]; /* the bundle's, unless others were set */
    uint8_t *shifts;                       /* of each source */
    uint32_t shifted_banks;                /* a bit for each that has a shift */
    int16_t *packed;
    int32_t *sums;
#ifdef MYO_HAS_AVX
    bool summable[MYO_MAX_BANKS]; /* any two weights of the filters sum to 16 bits */
#endif
} myo_separator;

void myo_separator_lay_out(myo_separator *separator, const myo_bundle *bundle, myo_arena *arena);

/* As myo_set_filters. Call it with NULL for each bank before the first row. */
myo_status myo_separator_set(myo_separator *separator, uint32_t bank, const int16_t *filters,
                             const uint8_t *shifts);

/* Write n_rows x n_units sources, in the banks' order, from at most MYO_CHUNK_ROWS padded rows.
 * Returns how many whitened values saturated. */
uint32_t myo_separator_run(myo_separator *separator, const myo_kernel *kernel,
                           const int32_t *filtered, size_t n_rows, int32_t *sources);

#endif
