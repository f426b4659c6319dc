/* The arithmetic of every inner loop, in plain C. Another kernel's file may use any of these as
 * it is, and the compiler may then vectorise it for that instruction set. */
#ifndef MYO_PORTABLE_H
#define MYO_PORTABLE_H

#include "fixed.h"
#include "kernel.h"
#include "myo/artefact.h"

enum {
    MYO_BIQUAD_LIMIT = 1 << (MYO_FILTERED_BITS - 2),
    MYO_ENERGY_SHIFT = 6,
    MYO_MOST_BEND = MYO_ARTEFACT_MAX_THRESHOLD,
};

/* Counts to a row within 24 bits. A channel that is left out is 0, or it could pass for a pulse. */
static inline void myo_portable_take16(const int16_t *restrict counts, const int32_t *restrict used,
                                       int32_t *restrict row, size_t n) {
    for (size_t c = 0; c < n; c++) {
        row[c] = counts[c] & used[c];
    }
}

static inline void myo_portable_take32(const int32_t *restrict counts, const int32_t *restrict used,
                                       int32_t *restrict row, size_t n) {
    for (size_t c = 0; c < n; c++) {
        row[c] = myo_clamp(counts[c], -MYO_COUNT_LIMIT, MYO_COUNT_LIMIT - 1) & used[c];
    }
}

/* Measure a row of counts against the two before it, and move those on. 512 bends sum to at most
 * 2^31. `limit` is at least 1. */
static inline myo_bends myo_portable_bend(const int32_t *restrict row, int32_t *restrict last,
                                          int32_t *restrict before, size_t n, int32_t limit) {
    myo_bends bends = {0, 0};
    for (size_t c = 0; c < n; c++) {
        const int32_t bend = (int32_t)myo_magnitude(row[c] - 2 * last[c] + before[c]);
        bends.sum += (uint32_t)(bend < MYO_MOST_BEND ? bend : MYO_MOST_BEND);
        bends.n_over += bend >= limit;
        before[c] = last[c];
        last[c] = row[c];
    }
    return bends;
}

/* Replace 24-bit counts by their change since the last row, scaled up to at most 2^29. This takes
 * out any offset exactly, so the filters spend their bits on the signal. Returns how many changes
 * were too large and saturated. */
static inline uint32_t myo_portable_difference(const myo_difference *state, int32_t *restrict rows,
                                               size_t n_rows) {
    const size_t width = state->width;
    const uint32_t shift = state->gain_shift;
    const int32_t limit = 1 << (MYO_FILTERED_BITS - shift), full_scale = state->full_scale;
    uint32_t clipped = 0;
    for (size_t c = 0; c < width; c++) {
        const int32_t used = state->used[c];
        int32_t previous = state->previous[c], moved = state->moved[c], at_rail = state->at_rail[c];
        for (size_t r = 0; r < n_rows; r++) {
            const int32_t count = rows[r * width + c], change = (count - previous) & used;
            const int32_t kept = myo_clamp(change, -limit, limit);
            previous = count;
            moved |= change;
            at_rail += (count < 0 ? -count : count) >= full_scale;
            clipped += kept != change;
            rows[r * width + c] = (int32_t)((uint32_t)kept << shift);
        }
        state->previous[c] = previous, state->moved[c] = moved, state->at_rail[c] = at_rail;
    }
    return clipped;
}

/* Direct form I, in place. `state` is four rows: x', x'', y', y''. Five products of a Q30
 * coefficient and a sample within 2^29 stay under 2^63. The result is the sum's rounded high word,
 * saturated and multiplied by four: within 2^29 again. */
static inline void myo_portable_biquad(const myo_biquad *biquad, int32_t *state, int32_t *rows,
                                       size_t n_rows, size_t width) {
    const myo_biquad k = *biquad;
    for (size_t c = 0; c < width; c++) {
        int32_t *s = state + c;
        int32_t x1 = s[0], x2 = s[width], y1 = s[2 * width], y2 = s[3 * width];
        for (size_t r = 0; r < n_rows; r++) {
            const int32_t x = rows[r * width + c];
            const int64_t sum = (INT64_C(1) << 31) + (int64_t)k.b0_q30 * x +
                                (int64_t)k.b1_q30 * x1 + (int64_t)k.b2_q30 * x2 +
                                (int64_t)k.f2_q30 * y2 + (int64_t)k.f1_q30 * y1;
            x2 = x1;
            x1 = x;
            y2 = y1;
            y1 = 4 * myo_clamp((int32_t)(sum >> 32), -MYO_BIQUAD_LIMIT, MYO_BIQUAD_LIMIT - 1);
            rows[r * width + c] = y1;
        }
        s[0] = x1, s[width] = x2, s[2 * width] = y1, s[3 * width] = y2;
    }
}

/* A square is at most 2^46, and a window has under 2^16 of them. */
static inline void myo_portable_add_energy(const int32_t *restrict row, uint64_t *restrict energy,
                                           size_t width) {
    for (size_t c = 0; c < width; c++) {
        const int32_t value = row[c] >> MYO_ENERGY_SHIFT;
        energy[c] += (uint64_t)((int64_t)value * value);
    }
}

/* For each of n columns, the sum of its magnitudes over 2^MYO_COLUMN_SHIFT. */
static inline void myo_portable_sum_columns(const int32_t *restrict rows, size_t n_rows,
                                            size_t stride, size_t n, uint32_t *restrict sums) {
    for (size_t c = 0; c < n; c++) {
        uint32_t sum = 0;
        for (size_t r = 0; r < n_rows; r++) {
            sum += myo_magnitude(rows[r * stride + c]) >> MYO_COLUMN_SHIFT;
        }
        sums[c] = sum;
    }
}

/* Round a filtered row to a sign and at most 15 `bits`, with one exponent, which is returned. A
 * quiet sample keeps its fractional bits and a loud one does not clip. */
static inline uint32_t myo_portable_normalise(const int32_t *restrict row, int16_t *restrict out,
                                              size_t n, uint32_t bits) {
    uint32_t magnitudes = 0;
    for (size_t c = 0; c < n; c++) {
        magnitudes |= (uint32_t)(row[c] ^ (row[c] >> 31));
    }
    const uint32_t exponent = myo_bit_length(magnitudes >> bits);
    const int32_t half = (1 << exponent) >> 1;
    for (size_t c = 0; c < n; c++) {
        const int32_t rounded = (row[c] + half) >> exponent;
        out[c] = (int16_t)(rounded < INT16_MAX ? rounded : INT16_MAX);
    }
    return exponent;
}

/* Round sums, all below INT32_MAX, by a shift of 1 to 31, and saturate them at +-limit. Returns how
 * many saturated. */
static inline uint32_t myo_portable_narrow(const int32_t *restrict row, int16_t *restrict out,
                                           size_t n, uint32_t shift, int32_t limit) {
    uint32_t clipped = 0;
    for (size_t c = 0; c < n; c++) {
        const int32_t rounded = ((row[c] >> (shift - 1)) + 1) >> 1;
        const int32_t kept = myo_clamp(rounded, -limit, limit);
        clipped += kept != rounded;
        out[c] = (int16_t)kept;
    }
    return clipped;
}

static inline void myo_portable_multiply(const myo_product *p) {
    for (size_t o = 0; o < p->n_outputs; o++) {
        const int16_t *weights = p->weights + o * p->length;
        for (size_t r = 0; r < p->n_rows; r++) {
            const int16_t *x = p->x[r];
            int32_t sum = 0;
            for (size_t i = 0; i < p->length; i++) {
                sum += x[i] * weights[i];
            }
            p->out[r * p->out_stride + o] = sum;
        }
    }
}

/* For vector kernels: point at the rows of `size` outputs from `first` on, and return how many of
 * them exist. The rest repeat the first, so that a whole tile can be read; do not store them. */
static inline size_t myo_tile_weights(const myo_product *p, size_t first, size_t size,
                                      const int16_t **weights) {
    const size_t left = p->n_outputs - first;
    for (size_t o = 0; o < size; o++) {
        weights[o] = p->weights + (o < left ? first + o : first) * p->length;
    }
    return left < size ? left : size;
}

/* Keep the running peak of each source. Returns a bit for each that is above its gate. */
static inline uint32_t myo_portable_watch(const int32_t *restrict sources,
                                          const int32_t *restrict gates, int32_t *restrict peaks,
                                          size_t n) {
    uint32_t above = 0;
    for (size_t u = 0; u < n; u++) {
        peaks[u] = sources[u] > peaks[u] ? sources[u] : peaks[u];
        above |= (uint32_t)(sources[u] > gates[u]) << u;
    }
    return above;
}

#endif
