/* x86-64 with AVX2. Number formats and bounds are those of portable.h. */
#include "kernel.h"

#ifdef MYO_HAS_AVX
#include <immintrin.h>

/* This file is built for the baseline processor, so that this test can run on any. */
static bool available(void) {
    __builtin_cpu_init();
    return __builtin_cpu_supports("avx2");
}

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#else
#pragma GCC target("avx2")
#endif

#include "portable.h"

#define INLINE static inline __attribute__((always_inline))

INLINE __m256i load(const void *from) {
    return _mm256_loadu_si256(from);
}

INLINE void store(void *to, __m256i value) {
    _mm256_storeu_si256(to, value);
}

/* vpmuldq reads the even 32-bit lanes, so eight channels run as two halves. */
typedef struct biquad_half {
    __m256i x1, x2, y1, y2;
} biquad_half;

INLINE __m256i odd_lanes(__m256i value) {
    return _mm256_shuffle_epi32(value, 0xF5);
}

INLINE __m256i interleave(__m256i even, __m256i odd) {
    return _mm256_blend_epi32(even, _mm256_slli_epi64(odd, 32), 0xAA);
}

INLINE __m256i biquad_step(const __m256i k[5], biquad_half *h, __m256i x) {
    __m256i sum = _mm256_add_epi64(_mm256_set1_epi64x(INT64_C(1) << 31), _mm256_mul_epi32(k[0], x));
    sum = _mm256_add_epi64(sum, _mm256_mul_epi32(k[1], h->x1));
    sum = _mm256_add_epi64(sum, _mm256_mul_epi32(k[2], h->x2));
    sum = _mm256_add_epi64(sum, _mm256_mul_epi32(k[4], h->y2));
    __asm__("" : "+x"(sum)); /* only the last product may wait for the previous output */
    sum = _mm256_add_epi64(sum, _mm256_mul_epi32(k[3], h->y1));
    __m256i y = _mm256_max_epi32(odd_lanes(sum), _mm256_set1_epi32(-MYO_BIQUAD_LIMIT));
    y = _mm256_slli_epi32(_mm256_min_epi32(y, _mm256_set1_epi32(MYO_BIQUAD_LIMIT - 1)), 2);
    *h = (biquad_half){x, h->x1, y, h->y1};
    return y; /* in both lanes of each pair */
}

static void biquad(const myo_biquad *b, int32_t *state, int32_t *rows, size_t n_rows,
                   size_t width) {
    const __m256i k[5] = {_mm256_set1_epi32(b->b0_q30), _mm256_set1_epi32(b->b1_q30),
                          _mm256_set1_epi32(b->b2_q30), _mm256_set1_epi32(b->f1_q30),
                          _mm256_set1_epi32(b->f2_q30)};
    for (size_t c = 0; c < width; c += 8) {
        int32_t *s = state + c, *row = rows + c;
        biquad_half even = {load(s), load(s + width), load(s + 2 * width), load(s + 3 * width)};
        biquad_half odd = {odd_lanes(even.x1), odd_lanes(even.x2), odd_lanes(even.y1),
                           odd_lanes(even.y2)};
#pragma GCC unroll 2
        for (size_t r = 0; r < n_rows; r++, row += width) {
            const __m256i x = load(row);
            const __m256i y = biquad_step(k, &even, x);
            store(row, _mm256_blend_epi32(y, biquad_step(k, &odd, odd_lanes(x)), 0xAA));
        }
        store(s, even.x1);
        store(s + width, even.x2);
        store(s + 2 * width, interleave(even.y1, odd.y1));
        store(s + 3 * width, interleave(even.y2, odd.y2));
    }
}

enum { TILE_ROWS = 2, TILE_OUTPUTS = 4 };

INLINE __m128i sum_lanes(const __m256i v[TILE_OUTPUTS]) {
    const __m256i halves =
        _mm256_hadd_epi32(_mm256_hadd_epi32(v[0], v[1]), _mm256_hadd_epi32(v[2], v[3]));
    return _mm_add_epi32(_mm256_castsi256_si128(halves), _mm256_extracti128_si256(halves, 1));
}

/* The empty asm statements pin values to registers. Without them GCC reloads and copies. */
INLINE void accumulate(__m256i sums[][TILE_OUTPUTS], const int16_t *x, size_t x_stride,
                       size_t n_rows, const int16_t *const weights[TILE_OUTPUTS], size_t i) {
    __m256i samples[TILE_ROWS];
#pragma GCC unroll 4
    for (size_t r = 0; r < n_rows; r++) {
        samples[r] = load(x + r * x_stride + i);
        __asm__("" : "+x"(samples[r]));
    }
#pragma GCC unroll 4
    for (size_t o = 0; o < TILE_OUTPUTS; o++) {
        __m256i weight = load(weights[o] + i);
        __asm__("" : "+x"(weight));
#pragma GCC unroll 4
        for (size_t r = 0; r < n_rows; r++) {
            sums[r][o] = _mm256_add_epi32(sums[r][o], _mm256_madd_epi16(samples[r], weight));
            __asm__("" : "+x"(sums[r][o]));
        }
    }
}

/* n_rows (a constant) by four outputs, with every sum in a register. */
INLINE void tile(const myo_product *p, const int16_t *const weights[TILE_OUTPUTS], size_t row,
                 size_t n_rows, int32_t *out, __m128i mask) {
    const int16_t *x = p->x + row * p->x_stride;
    const size_t length = p->length, x_stride = p->x_stride;
    __m256i sums[TILE_ROWS][TILE_OUTPUTS];
#pragma GCC unroll 12
    for (size_t j = 0; j < n_rows * TILE_OUTPUTS; j++) {
        sums[j / TILE_OUTPUTS][j % TILE_OUTPUTS] = _mm256_setzero_si256();
    }
    size_t i = 0;
    for (; i + 64 <= length; i += 64) {
#pragma GCC unroll 4
        for (size_t j = 0; j < 64; j += 16) {
            accumulate(sums, x, x_stride, n_rows, weights, i + j);
        }
    }
    for (; i < length; i += 16) {
        accumulate(sums, x, x_stride, n_rows, weights, i);
    }
#pragma GCC unroll 4
    for (size_t r = 0; r < n_rows; r++) {
        _mm_maskstore_epi32(out + (row + r) * p->out_stride, mask, sum_lanes(sums[r]));
    }
}

static void multiply(const myo_product *product) {
    const myo_product p = *product;
    for (size_t first = 0; first < p.n_outputs; first += TILE_OUTPUTS) {
        const int16_t *weights[TILE_OUTPUTS];
        const int n = (int)myo_tile_weights(&p, first, TILE_OUTPUTS, weights);
        const __m128i mask = _mm_cmpgt_epi32(_mm_set1_epi32(n), _mm_setr_epi32(0, 1, 2, 3));
        size_t row = 0;
        for (; row + TILE_ROWS <= p.n_rows; row += TILE_ROWS) {
            tile(&p, weights, row, TILE_ROWS, p.out + first, mask);
        }
        for (; row < p.n_rows; row++) {
            tile(&p, weights, row, 1, p.out + first, mask);
        }
    }
}

static uint64_t burst(uint32_t rounds) {
    enum { N_SUMS = 12 };
    __m256i sums[N_SUMS] = {{0}}, value = _mm256_set1_epi16(1);
    for (uint32_t round = 0; round < rounds; round++) {
#pragma GCC unroll 12
        for (size_t i = 0; i < N_SUMS; i++) {
            __asm__ volatile("" : "+x"(value));
            sums[i] = _mm256_add_epi32(sums[i], _mm256_madd_epi16(value, value));
            __asm__ volatile("" : "+x"(sums[i]));
        }
    }
    return (uint64_t)rounds * N_SUMS * 16;
}

#ifdef __clang__
#pragma clang attribute pop
#endif

const myo_kernel myo_kernel_avx2 = {
    .name = "avx2",
    .available = available,
    .widen = myo_portable_widen,
    .difference = myo_portable_difference,
    .biquad = biquad,
    .add_energy = myo_portable_add_energy,
    .normalise = myo_portable_normalise,
    .narrow = myo_portable_narrow,
    .multiply = multiply,
    .watch = myo_portable_watch,
    .burst = burst,
};
#endif
