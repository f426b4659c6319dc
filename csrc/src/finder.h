/* The pipeline's way into the pulse finder of myo/pulses.h. */
#ifndef MYO_FINDER_H
#define MYO_FINDER_H

#include "kernels/kernel.h"
#include "myo/pulses.h"

/* As myo_finder_step, which has no kernel to choose and so runs plain C. */
myo_row_kind myo_finder_take(const myo_finder_config *config, myo_finder *finder,
                             const myo_kernel *kernel, int32_t *row, uint32_t n_channels);

#endif
