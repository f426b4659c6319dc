/* What vector.h needs, for both x86 kernels. Rows are short, so wider vectors gain little there. */
#ifndef MYO_X86_H
#define MYO_X86_H

#include <immintrin.h>
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))

enum { LANES = 8 };
typedef int32_t vector __attribute__((vector_size(32)));

INLINE vector load(const int32_t *from) {
    return (vector)_mm256_loadu_si256((const void *)from);
}

INLINE void store(int32_t *to, vector value) {
    _mm256_storeu_si256((void *)to, (__m256i)value);
}

INLINE vector splat(int32_t value) {
    return (vector)_mm256_set1_epi32(value);
}

INLINE vector smaller(vector a, vector b) {
    return (vector)_mm256_min_epi32((__m256i)a, (__m256i)b);
}

INLINE vector larger(vector a, vector b) {
    return (vector)_mm256_max_epi32((__m256i)a, (__m256i)b);
}

INLINE vector magnitude(vector value) {
    return (vector)_mm256_abs_epi32((__m256i)value);
}

INLINE vector doubled(vector value, uint32_t times) {
    return (vector)_mm256_sllv_epi32((__m256i)value, (__m256i)splat((int32_t)times));
}

INLINE vector halved(vector value, uint32_t times) {
    return (vector)_mm256_srav_epi32((__m256i)value, (__m256i)splat((int32_t)times));
}

INLINE vector scaled(vector value, uint32_t shift) {
    return halved(value + ((1 << shift) >> 1), shift);
}

INLINE vector rounded(vector value, uint32_t shift) {
    return (halved(value, shift - 1) + 1) >> 1;
}

INLINE void store16(int16_t *to, vector a, vector b) {
    const __m256i mixed = _mm256_packs_epi32((__m256i)a, (__m256i)b);
    _mm256_storeu_si256((void *)to, _mm256_permute4x64_epi64(mixed, 0xD8));
}

INLINE uint32_t total(vector value) {
    __m128i sum = _mm_add_epi32(_mm256_castsi256_si128((__m256i)value),
                                _mm256_extracti128_si256((__m256i)value, 1));
    sum = _mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0x4E));
    return (uint32_t)_mm_cvtsi128_si32(_mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0xB1)));
}

INLINE uint32_t any_bits(vector value) {
    __m128i bits = _mm_or_si128(_mm256_castsi256_si128((__m256i)value),
                                _mm256_extracti128_si256((__m256i)value, 1));
    bits = _mm_or_si128(bits, _mm_shuffle_epi32(bits, 0x4E));
    return (uint32_t)_mm_cvtsi128_si32(_mm_or_si128(bits, _mm_shuffle_epi32(bits, 0xB1)));
}

INLINE uint32_t lane_bits(vector value) {
    return (uint32_t)_mm256_movemask_ps((__m256)value);
}

#endif
