/* Whether a window is rest, EMG like that of training, or something else.
 *
 * It measures the rows that the electrode check has sampled, one block for each check. */
#ifndef MYO_GUARD_H
#define MYO_GUARD_H

#include "arena.h"
#include "kernels/kernel.h"
#include "myo/pipeline.h"
#include "voluntary.h"

enum { MYO_SAMPLED_BITS = 12 }; /* so the product of two rows of a patch fits 32 bits */

/* One patch's rows in one check, after repair. */
typedef struct myo_sampled {
    const int16_t *rows; /* padded with zeros; magnitudes reach 2^MYO_SAMPLED_BITS */
    size_t n_rows, width;
    uint32_t exponent; /* times 2 to this power, they are the filtered signal */
    uint32_t n_used;
    uint32_t surprise_q8; /* the residuals' mean magnitude, under 2^20 */
} myo_sampled;

/* Sums over a block. Energies are of the filtered signal over 2^8, so a window's fit 61 bits. */
typedef struct myo_block {
    union {
        struct {
            uint64_t energy, spread, change, common, surprise;
            /* The channels' mean; 100 ms before; and that one's slope. */
            uint64_t mean, earlier, turned;
            int64_t with_earlier, with_turned;
            myo_evidence evidence;
        };
        uint64_t totals[12]; /* the same, to be added in one loop */
    };
    uint32_t n_values;
    bool pulsed, unrepaired;
} myo_block;
_Static_assert(offsetof(myo_block, n_values) == 12 * sizeof(uint64_t), "totals covers every sum");

typedef struct myo_guard {
    const myo_bundle *bundle;
    myo_block *blocks; /* a ring, one window long */
    int32_t *means;    /* a ring of lag + 2 */
    int32_t *products; /* of each row with each */
    uint32_t n_rows, n_blocks, next_block, lag, next_mean;
    myo_window_check latest;
    myo_window_state last_cause;
    uint32_t wary_blocks;
    uint32_t ringing_blocks; /* until the filters have settled after a gap */
    uint32_t strain;         /* withheld windows less the sound ones, from 0 to lasting_windows */
    int32_t vouched, learnt; /* the surprise at the last myo_guard_vouch, and what may pass */
    uint32_t trusted_blocks; /* until those two run out */
    /* Under pulses: */
    int32_t usual_level;  /* of late, within this movement or this rest */
    uint32_t doubt;       /* grows while a movement is weak */
    bool willed_train;    /* a movement was decoded as it began, or since */
    uint32_t high_checks; /* in a row, that speak for a start */
    uint16_t votes[MYO_WINDOW_ELECTRODES + 1];
    myo_window_state interference;
    myo_block open;
    int32_t row_means[MYO_MAX_CHECK_ROWS];
} myo_guard;

void myo_guard_lay_out(myo_guard *guard, const myo_bundle *bundle, myo_arena *arena);

/* The arena's part is zero. */
void myo_guard_start(myo_guard *guard);

/* Add a patch to the open block. */
void myo_guard_measure(myo_guard *guard, const myo_kernel *kernel, const myo_sampled *sampled);

/* Add a round's evidence to the open block. */
void myo_guard_weigh(myo_guard *guard, myo_evidence evidence);

/* Close the block, and judge the window that ends with it into `latest`. `pulsed` says that
 * stimulation is on, and `unrepaired` that a failed electrode got through. */
void myo_guard_judge(myo_guard *guard, bool pulsed, bool unrepaired);

/* As myo_vouch. */
void myo_guard_vouch(myo_guard *guard, bool clear);

/* Samples were lost, and so many blocks, perhaps none, ended among them. */
void myo_guard_skip(myo_guard *guard, uint32_t n_blocks);

/* Count a feature window towards `interference`. The bundle has a guard section. */
void myo_guard_tally(myo_guard *guard, myo_window_state state);

#endif
