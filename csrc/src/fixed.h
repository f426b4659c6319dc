/* Small integer operations that several stages share. */
#ifndef MYO_FIXED_H
#define MYO_FIXED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "myo/format.h"

_Static_assert(-3 >> 1 == -2, "right shifts of negative numbers must round down");

static inline int32_t myo_clamp(int32_t value, int32_t low, int32_t high) {
    value = value < low ? low : value;
    return value > high ? high : value;
}

static inline int32_t myo_saturate_inline(int64_t value, int32_t limit) {
    return value > limit ? limit : value < -limit ? -limit : (int32_t)value;
}

/* Even at -Os the compiler would inline it, at 400 bytes in all. */
#ifdef MYO_FOR_SIZE
int32_t myo_saturate(int64_t value, int32_t limit);
#else
#define myo_saturate myo_saturate_inline
#endif

/* Of a value above INT32_MIN. */
static inline uint32_t myo_magnitude(int32_t value) {
    return (uint32_t)(value < 0 ? -value : value);
}

static inline size_t myo_round_up(size_t size, size_t multiple) {
    return (size + multiple - 1) / multiple * multiple;
}

/* The length of a padded row of channels. */
static inline size_t myo_width(size_t n_channels) {
    return myo_round_up(n_channels, MYO_CHANNEL_MULTIPLE);
}

/* The number of bits up to the highest one that is set. */
static inline uint32_t myo_bit_length(uint32_t value) {
#ifdef __GNUC__
    return value ? 32u - (uint32_t)__builtin_clz(value) : 0;
#else
    uint32_t bits = 0;
    for (; value; value >>= 1) {
        bits++;
    }
    return bits;
#endif
}

uint32_t myo_count_bits(uint64_t bits);

/* Rounded down. */
uint64_t myo_square_root(uint64_t value);

/* log2 of a positive number in Q8, rounded down. */
int32_t myo_log2_q8(uint64_t value);

/* Whether the magnitudes in each row sum to at most `max_sum`. */
bool myo_rows_bounded(const int16_t *weights, size_t n_rows, size_t length, int32_t max_sum);

#endif
