/* Notice failed electrodes, have them repaired in the filtered signal, and take them back. */
#ifndef MYO_ELECTRODES_H
#define MYO_ELECTRODES_H

#include "guard.h"
#include "repair.h"

typedef struct myo_electrode_state {
    uint16_t doubt;  /* sound checks still needed; it is repaired until then */
    uint8_t strikes; /* from findings in a row, towards a flag */
    uint8_t flag;
    uint8_t heard; /* the filter's flag */
} myo_electrode_state;

typedef struct myo_electrodes {
    const myo_bundle *bundle;
    myo_electrode_state *states;
    uint8_t *flags;
    int32_t *held; /* the rows sampled since the last check, unrepaired */
    uint32_t n_held, in_stride, in_period;
    uint32_t pulsed_for; /* samples until the last stimulation pulse has died away */
    /* Room for one patch. */
    int32_t *rows;
    int16_t *packed;
    uint32_t *levels, *sizes_q8;
    uint8_t *found;
    myo_repair repairs[MYO_MAX_PATCHES];
} myo_electrodes;

void myo_electrodes_lay_out(myo_electrodes *electrodes, const myo_bundle *bundle, myo_arena *arena);

/* The arena's part is zero. */
void myo_electrodes_start(myo_electrodes *electrodes);

/* Take the filter's flags, which the next check acts on. */
void myo_electrodes_hear(myo_electrodes *electrodes, const uint8_t *flags);

/* Repair one padded row in place. If it is `sampled`, the next check looks at it as it was. */
void myo_electrodes_take(myo_electrodes *electrodes, int32_t *row, bool sampled);

/* Take the next filtered row, of which a `pulsed` one is never sampled. True if a check is due. */
bool myo_electrodes_step(myo_electrodes *electrodes, int32_t *row, bool pulsed);

/* Judge the rows held, and give them to the guard repaired, as one block. True if they were spoilt
 * by an electrode that has only now been found to have failed. */
bool myo_electrodes_check(myo_electrodes *electrodes, const myo_kernel *kernel, myo_guard *guard);

/* Account for lost samples. Returns how many checks fell among them. */
uint32_t myo_electrodes_skip(myo_electrodes *electrodes, uint32_t n_samples);

#endif
