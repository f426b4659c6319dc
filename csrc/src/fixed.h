/* Small integer operations that several stages share. */
#ifndef MYO_FIXED_H
#define MYO_FIXED_H

#include <stddef.h>
#include <stdint.h>

#include "myo/format.h"

_Static_assert(-3 >> 1 == -2, "right shifts of negative numbers must round down");

static inline int32_t myo_clamp(int32_t value, int32_t low, int32_t high) {
    value = value < low ? low : value;
    return value > high ? high : value;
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

#endif
