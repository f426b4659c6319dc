/* Those that are too long to inline at every use on a microcontroller. */
#include "fixed.h"

#ifdef MYO_FOR_SIZE
int32_t myo_saturate(int64_t value, int32_t limit) {
    return myo_saturate_inline(value, limit);
}
#endif

static uint32_t bit_length64(uint64_t value) {
    const uint32_t high = (uint32_t)(value >> 32);
    return high ? 32 + myo_bit_length(high) : myo_bit_length((uint32_t)value);
}

uint64_t myo_square_root(uint64_t value) {
    uint64_t root = 0;
    for (uint64_t bit = UINT64_C(1) << ((bit_length64(value | 1) - 1) & ~1u); bit; bit >>= 2) {
        const uint64_t step = root + bit, fits = value >= step ? UINT64_MAX : 0;
        value -= step & fits;
        root = (root >> 1) + (bit & fits);
    }
    return root;
}

/* Each squaring of the mantissa gives one bit. */
int32_t myo_log2_q8(uint64_t value) {
    const uint32_t bits = bit_length64(value);
    uint32_t mantissa_q15 = (uint32_t)((value << (64 - bits)) >> 48), result = bits - 1;
    for (int i = 0; i < 8; i++) {
        mantissa_q15 = (mantissa_q15 * mantissa_q15) >> 15;
        const uint32_t carry = mantissa_q15 >> 16;
        mantissa_q15 >>= carry;
        result = 2 * result + carry;
    }
    return (int32_t)result;
}

/* A row has at most 2^15 weights of magnitude 2^15, so its own sum fits. */
bool myo_rows_bounded(const int16_t *weights, size_t n_rows, size_t length, int32_t max_sum) {
    for (size_t row = 0; row < n_rows; row++, weights += length) {
        int32_t sum = 0;
        for (size_t i = 0; i < length; i++) {
            sum += weights[i] < 0 ? -weights[i] : weights[i];
        }
        if (sum > max_sum) {
            return false;
        }
    }
    return true;
}

uint32_t myo_count_bits(uint64_t bits) {
    uint32_t count = 0;
    for (; bits; bits &= bits - 1) {
        count++;
    }
    return count;
}
