/* The loops along a row, written once for every vector kernel. Number formats and bounds are those
 * of portable.h, which also takes what is left after the last whole vector.
 *
 * Before this file, define INLINE, a `vector` of LANES int32 that takes GNU C's operators, and:
 *
 *   load, store, splat, smaller, larger, magnitude
 *   doubled(v, times)    v * 2^times
 *   scaled(v, shift)     v / 2^shift, rounded half up, for v within 2^30
 *   rounded(v, shift)    the same for any v below INT32_MAX, and a shift from 1
 *   load16(from)         a vector from int16
 *   add_squares(to, v)   add the square of each lane to a uint64
 *   store16(to, a, b)    two vectors as int16, with saturation
 *   total(v), any_bits(v)   the sum and the OR of the lanes
 *   bits_above(a, b)     a bit for each lane in which a > b
 *
 * A comparison gives -1 in the lanes where it holds, so subtracting it counts them. */
#ifndef MYO_VECTOR_H
#define MYO_VECTOR_H

#include "portable.h"

enum { STEP = 2 * LANES }; /* values that fill a vector of int16 */
_Static_assert(MYO_CHANNEL_MULTIPLE % LANES == 0, "a padded row is whole vectors");

static void take16(const int16_t *counts, const int32_t *used, int32_t *row, size_t n) {
    const size_t whole = n - n % LANES;
    for (size_t c = 0; c < whole; c += LANES) {
        store(row + c, load16(counts + c) & load(used + c));
    }
    myo_portable_take16(counts + whole, used + whole, row + whole, n % LANES);
}

static myo_bends bend(const int32_t *row, int32_t *last, int32_t *before, size_t n, int32_t limit) {
    const size_t whole = n - n % LANES;
    vector sums = splat(0), n_over = splat(0);
    for (size_t c = 0; c < whole; c += LANES) {
        const vector now = load(row + c), then = load(last + c);
        const vector size = magnitude(now - then - then + load(before + c));
        sums += smaller(size, splat(MYO_MOST_BEND));
        n_over -= size > limit - 1;
        store(before + c, then);
        store(last + c, now);
    }
    const myo_bends rest =
        myo_portable_bend(row + whole, last + whole, before + whole, n % LANES, limit);
    return (myo_bends){total(sums) + rest.sum, total(n_over) + rest.n_over};
}

static uint32_t difference(const myo_difference *state, int32_t *rows, size_t n_rows) {
    const myo_difference s = *state;
    const vector limit = splat(1 << (MYO_FILTERED_BITS - s.gain_shift));
    vector n_kept = splat(0);
    for (size_t c = 0; c < s.width; c += LANES) {
        const vector used = load(s.used + c);
        vector previous = load(s.previous + c), moved = load(s.moved + c),
               at_rail = load(s.at_rail + c);
#pragma GCC unroll 2
        for (size_t r = 0; r < n_rows; r++) {
            const vector counts = load(rows + r * s.width + c), change = (counts - previous) & used;
            const vector kept = smaller(larger(change, -limit), limit);
            previous = counts;
            moved |= change;
            at_rail -= magnitude(counts) > s.full_scale - 1;
            n_kept -= kept == change;
            store(rows + r * s.width + c, doubled(kept, s.gain_shift));
        }
        store(s.previous + c, previous);
        store(s.moved + c, moved);
        store(s.at_rail + c, at_rail);
    }
    return (uint32_t)(n_rows * s.width) - total(n_kept);
}

static void add_energy(const int32_t *row, uint64_t *energy, size_t width) {
    for (size_t c = 0; c < width; c += LANES) {
        add_squares(energy + c, load(row + c) >> (int)MYO_ENERGY_SHIFT);
    }
}

static void sum_columns(const int32_t *rows, size_t n_rows, size_t stride, size_t n,
                        uint32_t *sums) {
    const size_t whole = n - n % LANES;
    for (size_t c = 0; c < whole; c += LANES) {
        vector sum = splat(0);
        for (size_t r = 0; r < n_rows; r++) {
            sum += magnitude(load(rows + r * stride + c)) >> (int)MYO_COLUMN_SHIFT;
        }
        store((int32_t *)sums + c, sum);
    }
    myo_portable_sum_columns(rows + whole, n_rows, stride, n % LANES, sums + whole);
}

/* The last step may overlap the one before, which does no harm here. */
static uint32_t normalise(const int32_t *row, int16_t *out, size_t n, uint32_t bits) {
    if (n < STEP) {
        return myo_portable_normalise(row, out, n, bits);
    }
    const size_t last = n - STEP;
    vector highest = larger(load(row + last), load(row + last + LANES));
    vector lowest = smaller(load(row + last), load(row + last + LANES));
    for (size_t c = 0; c < last; c += STEP) {
        const vector a = load(row + c), b = load(row + c + LANES);
        highest = larger(highest, larger(a, b));
        lowest = smaller(lowest, smaller(a, b));
    }
    const uint32_t exponent = myo_bit_length(any_bits(larger(highest, ~lowest)) >> bits);
    for (size_t c = 0; c < last; c += STEP) {
        store16(out + c, scaled(load(row + c), exponent), scaled(load(row + c + LANES), exponent));
    }
    store16(out + last, scaled(load(row + last), exponent),
            scaled(load(row + last + LANES), exponent));
    return exponent;
}

static uint32_t narrow(const int32_t *row, int16_t *out, size_t n, uint32_t shift, int32_t limit) {
    const size_t whole = n - n % STEP;
    vector n_kept = splat(0);
    for (size_t c = 0; c < whole; c += STEP) {
        const vector a = rounded(load(row + c), shift), b = rounded(load(row + c + LANES), shift);
        const vector kept_a = smaller(larger(a, splat(-limit)), splat(limit));
        const vector kept_b = smaller(larger(b, splat(-limit)), splat(limit));
        n_kept -= (kept_a == a) + (kept_b == b);
        store16(out + c, kept_a, kept_b);
    }
    return (uint32_t)whole - total(n_kept) +
           myo_portable_narrow(row + whole, out + whole, n % STEP, shift, limit);
}

static uint32_t watch(const int32_t *sources, const int32_t *gates, int32_t *peaks, size_t n) {
    const size_t whole = n - n % LANES;
    uint32_t above = 0;
    for (size_t u = 0; u < whole; u += LANES) {
        const vector values = load(sources + u);
        store(peaks + u, larger(load(peaks + u), values));
        above |= bits_above(values, load(gates + u)) << u;
    }
    const uint32_t rest =
        myo_portable_watch(sources + whole, gates + whole, peaks + whole, n % LANES);
    return above | rest << whole % MYO_MOST_WATCHED;
}

#endif
