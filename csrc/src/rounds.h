/* The signal under stimulation, cut into rounds: from one round's first pulse to the next one's.
 *
 * The recursive filters ring with every M-wave, so amplitude is then measured without them. A round
 * is kept as rows about 1 ms apart, each the change of the counts over that time. After the last
 * pulse, rounds go on by themselves until the filters have settled. */
#ifndef MYO_ROUNDS_H
#define MYO_ROUNDS_H

#include "arena.h"
#include "myo/bundle.h"

typedef struct myo_round {
    int16_t *rows;  /* n_rows x n_channels, in the filtered signal's scale over 2^MYO_ROUND_SHIFT */
    uint64_t valid; /* a bit for each row that is whole, and clear of every bridge */
    bool pulsed;    /* a pulse began it */
} myo_round;

typedef struct myo_rounds {
    const myo_bundle *bundle;
    int32_t *sums, *earlier; /* of the counts, over the present stride and the one before */
    uint32_t open;           /* the present round's place in the ring */
    uint32_t age;            /* samples in it */
    uint32_t n_clean;        /* samples since its start or its last bridge */
    uint32_t since_pulse;    /* samples since one was found or announced */
    uint32_t since_found;
    uint32_t n_pulses;        /* rounds of them in this train, up to a few */
    uint32_t until_announced; /* 0 if none is on its way */
    bool next_pulsed;
    bool active; /* there is a present round */
    myo_round ring[MYO_MAX_PAST_ROUNDS + 1];
} myo_rounds;

void myo_rounds_lay_out(myo_rounds *rounds, const myo_bundle *bundle, myo_arena *arena);

void myo_rounds_start(myo_rounds *rounds);

/* A pulse is due after this many more samples. If none has been found of late, a round begins
 * there all the same. */
void myo_rounds_announce(myo_rounds *rounds, uint32_t n_samples);

/* Take a row of counts. True if the present round ends with it, or the first one begins; then call
 * myo_rounds_turn before the next row. */
bool myo_rounds_step(myo_rounds *rounds, const int32_t *row, myo_row_kind kind);

/* Begin the next round in the place of the oldest, or become inactive. */
void myo_rounds_turn(myo_rounds *rounds);

/* Samples were lost, and the present round with them. */
void myo_rounds_skip(myo_rounds *rounds, uint32_t n_samples);

#endif
