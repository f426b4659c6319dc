#include "voluntary.h"

#include <string.h>

enum {
    LEAST_ROWS = 6,
    NOVEL = 6,    /* times what the round before left */
    HARMLESS = 6, /* a prediction of so many times what is left in the quietest rows */
    RIDGE_SHIFT = 20,
    MOST_WEIGHT_Q12 = 4 << 12,
    SHOWN_OF_8 = 5,    /* rows that give the amplitude */
    QUIETEST_OF_8 = 2, /* and the evidence */
    /* Each past round takes up as much of the will as this many rows hold, at 1 ms apart. */
    ABSORBED_Q8 = 480,
};

void myo_voluntary_lay_out(myo_voluntary *v, const myo_rounds *rounds, myo_arena *arena) {
    const myo_bundle *bundle = rounds->bundle;
    const size_t n_terms = bundle->rounds->n_past + 1u;
    v->rounds = rounds;
    v->sound = myo_take(arena, bundle->n_channels, sizeof *v->sound);
    v->row = myo_take(arena, myo_width(bundle->n_channels), sizeof *v->row);
    v->products = myo_take(arena, n_terms * n_terms, sizeof *v->products);
    v->energies = myo_take(arena, 2 * MYO_MAX_ROUND_ROWS, sizeof *v->energies);
}

static uint32_t bits_over(uint64_t value, int32_t room) {
    const int32_t bits = value ? (myo_log2_q8(value) >> 8) + 1 : 0;
    return (uint32_t)(bits > room ? bits - room : 0);
}

/* Takes the past rounds that have nearly all of the present one's rows, and returns the rows that
 * they share. */
static uint64_t choose_terms(myo_voluntary *v) {
    const myo_rounds *r = v->rounds;
    const size_t n_rounds = r->bundle->rounds->n_past + 1u;
    uint64_t known = 0;
    for (size_t i = 0; i < n_rounds; i++) {
        known |= i == r->open ? 0 : r->ring[i].valid;
    }
    const uint64_t wanted = known & r->ring[r->open].valid;
    uint64_t shared = wanted;
    v->n_past = 0;
    for (size_t i = 0; i < n_rounds; i++) {
        if (i != r->open &&
            myo_count_bits(wanted & ~r->ring[i].valid) <= myo_count_bits(wanted) / 8 + 1) {
            shared &= r->ring[i].valid;
            v->terms[v->n_past++] = r->ring[i].rows;
        }
    }
    v->terms[v->n_past] = r->ring[r->open].rows;
    return v->n_past ? shared : 0;
}

/* Under 2^39. */
static int64_t dot(const int16_t *a, const int16_t *b, const int16_t *sound, size_t n) {
    int64_t sum = 0;
    for (size_t c = 0; c < n; c++) {
        sum += (int32_t)(int16_t)(a[c] & sound[c]) * b[c];
    }
    return sum;
}

/* A row counts for less the louder it is, by the root of its energy. Sums stay under 2^57. */
static void multiply_terms(myo_voluntary *v, uint64_t rows) {
    const size_t n = v->rounds->bundle->n_channels, m = v->n_past + 1;
    memset(v->products, 0, m * m * sizeof *v->products);
    for (size_t at = 0; rows; rows >>= 1, at += n) {
        const int16_t *own = v->terms[m - 1] + at;
        const uint32_t shift = bits_over((uint64_t)dot(own, own, v->sound, n), 0) / 2;
        for (size_t i = 0; i < m && rows & 1; i++) {
            for (size_t j = i; j < m; j++) {
                v->products[i * m + j] +=
                    dot(v->terms[i] + at, v->terms[j] + at, v->sound, n) * 4096 >> shift;
            }
        }
    }
}

/* Gaussian elimination on the upper triangle, whose last column is the right-hand side. */
static void solve(myo_voluntary *v) {
    const size_t m = v->n_past + 1;
    int64_t *g = v->products, largest = 0;
    for (size_t i = 0; i < m; i++) {
        largest |= g[i * m + i];
    }
    const uint32_t shift = bits_over((uint64_t)largest, 30);
    const int64_t ridge = (largest >> shift >> RIDGE_SHIFT) + 1;
    for (size_t i = 0; i < m * m; i++) {
        g[i] >>= shift;
    }
    for (size_t p = 0; p < v->n_past; p++) {
        const int64_t pivot = g[p * m + p] = (g[p * m + p] > 0 ? g[p * m + p] : 0) + ridge;
        for (size_t i = p + 1; i < m; i++) {
            for (size_t j = i; j < m; j++) {
                g[i * m + j] =
                    myo_saturate(g[i * m + j] - g[p * m + i] * g[p * m + j] / pivot, INT32_MAX);
            }
        }
    }
    for (size_t i = v->n_past; i-- > 0;) {
        int64_t sum = g[i * m + m - 1] * 4096;
        for (size_t j = i + 1; j < v->n_past; j++) {
            sum -= g[i * m + j] * v->weights_q12[j];
        }
        v->weights_q12[i] = myo_saturate(sum / g[i * m + i], MOST_WEIGHT_Q12);
    }
}

/* Leaves the row less its prediction in `row`, in Q8 and under 2^30. */
static void subtract(myo_voluntary *v, size_t lag) {
    const size_t n = v->rounds->bundle->n_channels;
    int32_t *restrict row = v->row;
    memset(row, 0, n * sizeof *row);
    for (size_t i = 0; i <= v->n_past; i++) {
        const int32_t weight = i < v->n_past ? -v->weights_q12[i] : 4096;
        const int16_t *term = v->terms[i] + lag * n;
        for (size_t c = 0; c < n; c++) {
            row[c] += weight * term[c] >> 4;
        }
    }
}

/* The past rounds add their own share of the will to what is left, and the fit takes some away. */
static void set_gain(myo_voluntary *v, uint32_t n_rows) {
    const myo_bundle *bundle = v->rounds->bundle;
    const uint32_t ms_q8 = n_rows * bundle->rounds->stride * 256 * 16 / myo_samples_in(bundle, 16);
    const uint32_t absorbed_q8 = 256 + ABSORBED_Q8 * v->n_past * 256 / ms_q8;
    uint32_t added_q8 = 256;
    for (size_t i = 0; i < v->n_past; i++) {
        added_q8 += (uint32_t)(v->weights_q12[i] * v->weights_q12[i]) >> 16;
    }
    v->gain_q8 = (int32_t)myo_square_root(((uint64_t)absorbed_q8 << 16) / added_q8);
}

/* Fills `energies` for these rows, without gaps. Each is under 2^40. */
static void measure(myo_voluntary *v, uint64_t rows) {
    const size_t n = v->rounds->bundle->n_channels;
    uint64_t *energies = v->energies;
    for (size_t lag = 0; rows; rows >>= 1, lag++) {
        if (rows & 1) {
            const int16_t *own = v->terms[v->n_past] + lag * n;
            subtract(v, lag);
            energies[0] = energies[1] = 0;
            for (size_t c = 0; c < n; c++) {
                const int32_t left = v->row[c] >> 8 & v->sound[c];
                const int32_t predicted = myo_clamp((own[c] & v->sound[c]) - left, -32767, 32767);
                const int32_t shown = myo_saturate((int64_t)left * v->gain_q8 >> 8, INT16_MAX);
                energies[0] += (uint32_t)(predicted * predicted);
                energies[1] += (uint32_t)(shown * shown);
            }
            energies[0] += energies[1] / 4; /* or a wave that is new would pass for a quiet row */
            energies += 2;
        }
    }
}

/* Sets `evidence`, and returns the rows with the least prediction around them. */
static uint64_t choose_rows(myo_voluntary *v, uint64_t rows, uint32_t n_rows) {
    const uint64_t *energies = v->energies;
    uint64_t largest = 0, shown = 0;
    for (size_t i = 0; i < n_rows; i++) {
        largest |= energies[2 * i];
    }
    const uint32_t shift = bits_over(largest, 28);
    uint32_t loudness[MYO_MAX_ROUND_ROWS], quietest = 0, cut = 0;
    uint64_t sum = 1, squares = 1, weighed = 0;
    for (size_t i = 0; i < n_rows; i++) {
        const size_t before = i - (i > 0), after = i + (i + 1 < n_rows);
        loudness[i] =
            (uint32_t)((energies[2 * before] + 2 * energies[2 * i] + energies[2 * after]) >> shift);
    }
    const uint32_t coarse = bits_over(largest >> shift, 14);
    for (size_t i = 0; i < n_rows; i++) {
        uint32_t rank = 0;
        for (size_t j = 0; j < n_rows; j++) {
            rank += loudness[j] < loudness[i] || (loudness[j] == loudness[i] && j > i);
        }
        const uint32_t size = loudness[i] >> coarse; /* under 2^16 */
        sum += size, squares += (uint64_t)size * size, weighed += size * energies[2 * i + 1];
        cut = 8 * rank < SHOWN_OF_8 * n_rows && loudness[i] > cut ? loudness[i] : cut;
        if (8 * rank < QUIETEST_OF_8 * n_rows) {
            v->evidence.left += energies[2 * i + 1];
            quietest += size;
        }
    }
    if (v->rounds->ring[v->rounds->open].pulsed) {
        const uint64_t own = 4 * v->evidence.left >> shift >> coarse; /* it is predicted in part */
        quietest -= (uint32_t)(own < quietest ? own : quietest);
        v->evidence.evoked = weighed / sum * quietest / (squares / sum + 1) + 1;
    }
    /* Where no wave stands out, leaving out the loud rows would leave out the will's own peaks. */
    const uint64_t harmless =
        4 * HARMLESS * v->evidence.left * 8 / (QUIETEST_OF_8 * n_rows) >> shift;
    for (size_t i = 0; i < n_rows; i++, rows &= rows - 1) {
        shown |= loudness[i] <= cut || loudness[i] < harmless ? rows & (0 - rows) : 0;
    }
    return shown;
}

uint64_t myo_voluntary_fit(myo_voluntary *v) {
    const uint64_t rows = choose_terms(v), before = v->last_left;
    const uint32_t n_rows = myo_count_bits(rows);
    v->evidence = (myo_evidence){0, 0};
    if (n_rows < LEAST_ROWS) {
        v->last_left = v->n_past ? before : UINT64_MAX / NOVEL;
        return 0;
    }
    multiply_terms(v, rows);
    solve(v);
    set_gain(v, n_rows);
    measure(v, rows);
    const uint64_t shown = choose_rows(v, rows, n_rows);
    v->last_left = v->evidence.left / n_rows;
    if (v->last_left > NOVEL * before) {
        v->evidence = (myo_evidence){0, 0};
        return 0;
    }
    return shown;
}

int32_t *myo_voluntary_row(myo_voluntary *v, size_t lag) {
    const int64_t gain = (int64_t)v->gain_q8 << (MYO_ROUND_SHIFT - 16);
    subtract(v, lag);
    for (size_t c = 0; c < v->rounds->bundle->n_channels; c++) {
        v->row[c] = myo_saturate(v->row[c] * gain, (1 << MYO_FILTERED_BITS) - 1);
    }
    return v->row;
}
