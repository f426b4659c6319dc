#include "portable.h"

const myo_kernel myo_kernel_scalar = {
    .name = "scalar",
    .take16 = myo_portable_take16,
    .take32 = myo_portable_take32,
    .bend = myo_portable_bend,
    .difference = myo_portable_difference,
    .biquad = myo_portable_biquad,
    .add_energy = myo_portable_add_energy,
    .sum_columns = myo_portable_sum_columns,
    .normalise = myo_portable_normalise,
    .narrow = myo_portable_narrow,
    .multiply = myo_portable_multiply,
    .watch = myo_portable_watch,
};

#ifdef MYO_HAS_DSP
/* Here, so that flash holds one copy of the loops that the two share. */
const myo_kernel myo_kernel_dsp = {
    .name = "dsp",
    .take16 = myo_portable_take16,
    .take32 = myo_portable_take32,
    .bend = myo_portable_bend,
    .difference = myo_portable_difference,
    .biquad = myo_portable_biquad,
    .add_energy = myo_portable_add_energy,
    .sum_columns = myo_portable_sum_columns,
    .normalise = myo_portable_normalise,
    .narrow = myo_portable_narrow,
    .multiply = myo_dsp_multiply,
    .watch = myo_portable_watch,
};
#endif
