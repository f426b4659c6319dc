/* Keeps what a pulse evokes out of the units' sources, ahead of the detector.
 *
 * An evoked discharge comes at the same time after each pulse, and a voluntary one does not. A
 * filter that does not yet cancel the M-wave swings far beyond its unit's peaks, both ways. */
#ifndef MYO_EVOKED_H
#define MYO_EVOKED_H

#include "detector.h"
#include "rounds.h"

typedef struct myo_evoked_unit {
    int64_t muted_until;
    uint8_t hits[MYO_MAX_ROUND_ROWS + 2]; /* recent peaks by their row in the round, from 1 */
    bool above, locked;                   /* its threshold; and with a peak that keeps coming */
} myo_evoked_unit;

typedef struct myo_evoked {
    const myo_bundle *bundle;
    myo_evoked_unit *units; /* by slot */
    int32_t *sources;
} myo_evoked;

void myo_evoked_lay_out(myo_evoked *evoked, const myo_bundle *bundle, myo_arena *arena);

/* Returns one sample's sources, with 0 for what is not to be detected. `rounds` is active, and the
 * sample is number `age` of its present round. */
const int32_t *myo_evoked_screen(myo_evoked *evoked, const myo_detector *detector,
                                 const myo_rounds *rounds, uint32_t age, const int32_t *sources,
                                 int64_t sample);

/* A round has ended. */
void myo_evoked_age(myo_evoked *evoked);

#endif
