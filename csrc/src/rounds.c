#include "rounds.h"

#include <string.h>

enum {
    SAME_ROUND_MS = 6, /* from one channel's bridge to the next one's pulse, at most */
    FREE_ROUND_MS = 25,
    UNSEEN_MS = 100,
    /* The notches ring for longer the more pulses there were. A lone one may be a mere knock. */
    SETTLE_MS_A_PULSE = 100,
    MOST_PULSES = 8,
    SAME_TRAIN_MS = 1100,
    NEVER = 1 << 30,
};

void myo_rounds_lay_out(myo_rounds *r, const myo_bundle *bundle, myo_arena *arena) {
    const size_t n = bundle->n_channels;
    r->bundle = bundle;
    for (size_t i = 0; i <= bundle->rounds->n_past; i++) {
        r->ring[i].rows = myo_take(arena, bundle->rounds->n_rows * n, sizeof(int16_t));
    }
    r->sums = myo_take(arena, n, sizeof *r->sums);
    r->earlier = myo_take(arena, n, sizeof *r->earlier);
}

void myo_rounds_start(myo_rounds *r) {
    for (size_t i = 0; i <= MYO_MAX_PAST_ROUNDS; i++) {
        r->ring[i].valid = 0;
    }
    r->open = r->until_announced = r->n_pulses = 0;
    r->since_pulse = r->since_found = NEVER;
    r->active = false;
}

void myo_rounds_announce(myo_rounds *r, uint32_t n_samples) {
    r->until_announced = r->until_announced ? r->until_announced : n_samples + 1;
}

/* The sums are under 2^28, so a change times its gain is under 2^61. */
static void add_row(myo_rounds *r, const int32_t *row, bool clean) {
    const myo_rounds_config *config = r->bundle->rounds;
    const size_t n = r->bundle->n_channels, lag = r->age++ / config->stride;
    r->n_clean = clean ? r->n_clean + 1 : 0;
    for (size_t c = 0; c < n; c++) {
        r->sums[c] += row[c];
    }
    if (r->age % config->stride) {
        return;
    }
    myo_round *round = &r->ring[r->open];
    round->valid |= (uint64_t)(r->n_clean >= 2u * config->stride) << lag;
    for (size_t c = 0; c < n; c++) {
        const int64_t change = (int64_t)(r->sums[c] - r->earlier[c]) * config->gain_q20;
        round->rows[lag * n + c] = (int16_t)myo_saturate((change + (1 << 19)) >> 20, INT16_MAX);
        r->earlier[c] = r->sums[c];
        r->sums[c] = 0;
    }
}

bool myo_rounds_step(myo_rounds *r, const int32_t *row, myo_row_kind kind) {
    const myo_bundle *bundle = r->bundle;
    const bool found = kind == MYO_ROW_PULSE;
    const bool announced = r->until_announced && !--r->until_announced;
    r->since_pulse += r->since_pulse < NEVER;
    r->since_found += r->since_found < NEVER;
    if (!r->active && !found && !announced) {
        return false;
    }
    r->next_pulsed = found ? r->since_found > myo_samples_in(bundle, SAME_ROUND_MS)
                           : announced && r->since_found > myo_samples_in(bundle, UNSEEN_MS);
    r->since_found = kind != MYO_ROW_CLEAN ? 0 : r->since_found;
    if (r->next_pulsed) {
        r->n_pulses *= r->since_pulse < myo_samples_in(bundle, SAME_TRAIN_MS);
        r->n_pulses += r->n_pulses < MOST_PULSES;
    }
    r->since_pulse = found || announced ? 0 : r->since_pulse;
    if (!r->active) {
        return true;
    }
    if (found && r->n_clean) { /* the row before may have the spike's foot */
        r->ring[r->open].valid &= ~(UINT64_C(1) << (r->age - 1) / bundle->rounds->stride);
    }
    add_row(r, row, kind == MYO_ROW_CLEAN);
    return r->next_pulsed || r->age == (uint32_t)bundle->rounds->n_rows * bundle->rounds->stride ||
           (!r->ring[r->open].pulsed && r->age >= myo_samples_in(bundle, FREE_ROUND_MS));
}

void myo_rounds_turn(myo_rounds *r) {
    r->open = (r->open + (r->ring[r->open].valid != 0)) % (r->bundle->rounds->n_past + 1u);
    r->ring[r->open].valid = 0;
    r->ring[r->open].pulsed = r->next_pulsed;
    r->age = r->n_clean = 0;
    r->active = r->since_pulse < myo_samples_in(r->bundle, SETTLE_MS_A_PULSE * r->n_pulses);
    memset(r->sums, 0, r->bundle->n_channels * sizeof *r->sums);
}

void myo_rounds_skip(myo_rounds *r, uint32_t n_samples) {
    /* A short gap may have hidden a pulse, and the filters ring after a long one too. */
    r->since_pulse = r->active ? 0 : NEVER;
    r->since_found = n_samples < NEVER - r->since_found ? r->since_found + n_samples : NEVER;
    r->until_announced = 0;
    r->ring[r->open].valid = 0;
    r->next_pulsed = false;
    myo_rounds_turn(r);
}
