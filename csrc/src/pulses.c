#include "myo/pulses.h"

#include <string.h>

#include "finder.h"
#include "fixed.h"
#include "myo/artefact.h"

enum {
    BEND_MAX = MYO_ARTEFACT_MAX_THRESHOLD, /* so 512 bends sum to at most 2^31 */
    USUAL_ROWS = 32,
    /* A pulse's bend over the usual one. MUAPs out of silence reach 15. */
    WEAK_OVER_USUAL = 24,
    STRONG_OVER_USUAL = 12,
    EXPECTED_OVER_USUAL = 8,
    STRONG_OVER_THRESHOLD = 8,
    SPIKE_OVER_WAVE = 4,
    LONGEST_PERIOD_WAVES = 4,
    NEVER = 1 << 30,
};

struct myo_finder {
    uint32_t usual;  /* the channels' mean bend outside pulses, times USUAL_ROWS */
    uint32_t n_seen; /* clean rows, up to USUAL_ROWS */
    uint32_t spike;  /* the largest mean bend of the last pulse */
    uint32_t age;    /* rows since the last pulse, up to NEVER */
    uint32_t period; /* rows between the last two pulses */
    uint32_t expected_for;
    uint32_t bridging;
    int32_t rows[]; /* n_channels each: the last row, the one before it, and the one held */
};

bool myo_finder_valid(const myo_finder_config *config, uint32_t n_channels) {
    return n_channels <= MYO_ARTEFACT_MAX_CHANNELS && config->quorum >= 1 &&
           config->quorum <= n_channels && config->threshold >= 1 &&
           config->threshold <= BEND_MAX && config->bridge_samples >= 1 &&
           config->bridge_samples <= MYO_ARTEFACT_MAX_SAMPLES &&
           config->wave_samples <= MYO_ARTEFACT_MAX_SAMPLES;
}

size_t myo_finder_size(uint32_t n_channels) {
    return myo_round_up(sizeof(myo_finder) + 3 * n_channels * sizeof(int32_t), 8);
}

void myo_finder_reset(myo_finder *f, uint32_t n_channels) {
    memset(f, 0, myo_finder_size(n_channels));
    f->age = f->period = NEVER;
}

void myo_finder_expect(myo_finder *f, uint32_t n_samples) {
    f->expected_for = n_samples;
}

/* The least bend that is a pulse now. `usual` is at most 2^27, so its multiples fit. */
static int32_t limit_of(const myo_finder_config *config, const myo_finder *f) {
    const int32_t usual = (int32_t)(f->usual / USUAL_ROWS), least = (int32_t)config->threshold;
    const int32_t strong = STRONG_OVER_THRESHOLD * least;
    const uint32_t slack = f->period / 16 + 1;
    const bool due = f->period <= LONGEST_PERIOD_WAVES * config->wave_samples &&
                     f->age - (f->period - slack) <= 2 * slack;
    int32_t limit = myo_clamp(strong, STRONG_OVER_USUAL * usual, WEAK_OVER_USUAL * usual);
    if (due || f->expected_for) {
        limit = EXPECTED_OVER_USUAL * usual;
    }
    limit = myo_clamp(limit, f->n_seen < USUAL_ROWS ? strong : least, BEND_MAX);
    /* Another channel's pulse counts, and the M-wave does not. */
    const int32_t wave = f->age < config->wave_samples ? (int32_t)f->spike / SPIKE_OVER_WAVE : 0;
    return limit > wave ? limit : wave;
}

/* An amplifier that recovers slowly stays at its rail for longer. A few such channels count. */
static bool at_rail(const myo_finder_config *config, const myo_finder *f, uint32_t n) {
    const int32_t *last = f->rows, *before = last + n, *held = before + n;
    uint32_t n_stuck = 0;
    for (uint32_t c = 0; c < n; c++) {
        n_stuck += last[c] == before[c] &&
                   myo_magnitude(last[c] - held[c]) >= STRONG_OVER_THRESHOLD * config->threshold;
    }
    return 4 * n_stuck >= config->quorum;
}

myo_row_kind myo_finder_take(const myo_finder_config *config, myo_finder *f,
                             const myo_kernel *kernel, int32_t *row, uint32_t n) {
    int32_t *last = f->rows, *before = last + n, *held = before + n;
    for (size_t i = 0; i < 2 && !f->n_seen && !f->bridging; i++) {
        memcpy(f->rows + i * n, row, n * sizeof *row);
    }
    f->age += f->age < NEVER;
    const int32_t limit = limit_of(config, f);
    f->expected_for -= f->expected_for > 0;
    const myo_bends bends = kernel->bend(row, last, before, n, limit);
    const uint32_t mean = bends.sum / n;
    const bool railed = f->bridging && f->age < config->wave_samples && at_rail(config, f, n);
    /* A spike rings, so a bend soon after one is bridged but is no new pulse. */
    const bool bent = bends.n_over >= config->quorum;
    const bool pulse = bent && !f->bridging && f->age >= 3 * config->bridge_samples;
    if (bent && !f->bridging) {
        memcpy(held, before, n * sizeof *row);
    }
    if (pulse) {
        f->period = f->age;
        f->age = f->spike = 0;
    }
    f->bridging = f->age < config->bridge_samples || bent || railed;
    /* What stays sharp for longer than any pulse is the signal itself, and the guard must see it.
     */
    if (!f->bridging || f->age >= config->wave_samples) {
        f->usual += mean - (f->n_seen < USUAL_ROWS ? 0 : f->usual / USUAL_ROWS);
        f->n_seen += f->n_seen < USUAL_ROWS;
    }
    if (!f->bridging) {
        return MYO_ROW_CLEAN;
    }
    f->spike = mean > f->spike ? mean : f->spike;
    memcpy(row, held, n * sizeof *row);
    return pulse ? MYO_ROW_PULSE : MYO_ROW_BRIDGED;
}

myo_row_kind myo_finder_step(const myo_finder_config *config, myo_finder *f, int32_t *row,
                             uint32_t n) {
    return myo_finder_take(config, f, &myo_kernel_scalar, row, n);
}

void myo_finder_cross(const myo_finder *f, uint32_t part, uint32_t whole, int32_t *row,
                      uint32_t n) {
    const int32_t *last = f->rows, *held = last + 2 * n;
    for (uint32_t c = 0; c < n; c++) {
        row[c] = held[c] + (last[c] - held[c]) * (int32_t)part / (int32_t)whole;
    }
}
