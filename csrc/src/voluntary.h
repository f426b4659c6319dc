/* What is voluntary in a round.
 *
 * The artefact, the M-wave, a reflex and the mains come again with every round, in sizes and at
 * times that vary a little. So a least-squares mix of the past rounds predicts them, and the EMG of
 * the will is what is left. It is taken where the prediction is small, since its error is too. */
#ifndef MYO_VOLUNTARY_H
#define MYO_VOLUNTARY_H

#include "rounds.h"

/* Energies over the quietest rows of a round: what is left there, and how much of that the pulse
 * accounts for, if its prediction errs there by the same share as where it is loud. */
typedef struct myo_evidence {
    uint64_t left, evoked;
} myo_evidence;

typedef struct myo_voluntary {
    const myo_rounds *rounds;
    int16_t *sound;     /* for each channel, -1 if the fit is to look at it, else 0 */
    int32_t *row;       /* padded */
    int64_t *products;  /* of each round with each */
    uint64_t *energies; /* for each row: of the prediction, and then of what is left */
    uint32_t n_past;
    int32_t gain_q8;
    uint64_t last_left; /* the evidence of the round before, over its rows */
    myo_evidence evidence;
    int32_t weights_q12[MYO_MAX_PAST_ROUNDS];
    const int16_t *terms[MYO_MAX_PAST_ROUNDS + 1]; /* the past rounds, and then the present one */
} myo_voluntary;

void myo_voluntary_lay_out(myo_voluntary *voluntary, const myo_rounds *rounds, myo_arena *arena);

/* Fit the present round, which has ended, and set `evidence`. Returns a bit for each row that shows
 * the will: none if the round is too short, or unlike those before it. */
uint64_t myo_voluntary_fit(myo_voluntary *voluntary);

/* One of those rows, in the scale of the filtered signal. The next call overwrites it. */
int32_t *myo_voluntary_row(myo_voluntary *voluntary, size_t lag);

#endif
