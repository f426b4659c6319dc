#include "evoked.h"

enum {
    MUTED_MS = 60,
    HIT = 32,
    LOCKED = 70,    /* within a row either way: three hits of late, which chance gives 1 in 100 */
    FADE_SHIFT = 4, /* so hits last about 16 rounds */
};

void myo_evoked_lay_out(myo_evoked *e, const myo_bundle *bundle, myo_arena *arena) {
    e->bundle = bundle;
    e->units = myo_take(arena, bundle->n_units, sizeof *e->units);
    e->sources = myo_take(arena, bundle->n_units, sizeof *e->sources);
}

const int32_t *myo_evoked_screen(myo_evoked *e, const myo_detector *detector,
                                 const myo_rounds *rounds, uint32_t age, const int32_t *sources,
                                 int64_t sample) {
    const myo_bundle *bundle = e->bundle;
    const bool pulsed = rounds->ring[rounds->open].pulsed;
    for (size_t slot = 0; slot < bundle->n_units; slot++) {
        myo_evoked_unit *unit = &e->units[slot];
        const myo_centroid *spike = &bundle->units[slot].spike;
        if (sources[slot] < -spike->trained || sources[slot] > spike->high) {
            unit->muted_until = sample + myo_samples_in(bundle, MUTED_MS);
        }
        const bool muted = sample < unit->muted_until;
        const bool above = sources[slot] > detector->units[slot].threshold;
        if (above && !unit->above) {
            uint8_t *hits = unit->hits + age / bundle->rounds->stride;
            unit->locked = pulsed && hits[0] + hits[1] + hits[2] >= LOCKED;
            hits[1] = (uint8_t)myo_clamp(hits[1] + (pulsed && !muted) * HIT, 0, UINT8_MAX);
        }
        unit->above = above;
        e->sources[slot] = muted || (above && unit->locked) ? 0 : sources[slot];
    }
    return e->sources;
}

void myo_evoked_age(myo_evoked *e) {
    for (size_t slot = 0; slot < e->bundle->n_units; slot++) {
        uint8_t *hits = e->units[slot].hits;
        for (size_t i = 0; i < MYO_MAX_ROUND_ROWS + 2; i++) {
            hits[i] = (uint8_t)((hits[i] * ((1 << FADE_SHIFT) - 1)) >> FADE_SHIFT);
        }
    }
}
