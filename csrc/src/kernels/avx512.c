/* x86-64 with AVX-512 F, BW and VL. Number formats and bounds are those of portable.h. */
#include "kernel.h"

#ifdef MYO_HAS_AVX
#include <immintrin.h>

/* This file is built for the baseline processor, so that this test can run on any. */
static bool available(void) {
    __builtin_cpu_init();
    return __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl");
}

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512bw,avx512vl"))), apply_to = function)
#else
#pragma GCC target("avx512bw,avx512vl,prefer-vector-width=512")
#endif

#define INLINE static inline __attribute__((always_inline))

/* What vector.h needs. */
enum { LANES = 16 };
typedef int32_t vector __attribute__((vector_size(64)));

INLINE vector load(const int32_t *from) {
    return (vector)_mm512_loadu_si512((const void *)from);
}

INLINE void store(int32_t *to, vector value) {
    _mm512_storeu_si512((void *)to, (__m512i)value);
}

INLINE vector splat(int32_t value) {
    return (vector)_mm512_set1_epi32(value);
}

INLINE vector smaller(vector a, vector b) {
    return (vector)_mm512_min_epi32((__m512i)a, (__m512i)b);
}

INLINE vector larger(vector a, vector b) {
    return (vector)_mm512_max_epi32((__m512i)a, (__m512i)b);
}

INLINE vector magnitude(vector value) {
    return (vector)_mm512_abs_epi32((__m512i)value);
}

INLINE vector doubled(vector value, uint32_t times) {
    return (vector)_mm512_sllv_epi32((__m512i)value, (__m512i)splat((int32_t)times));
}

INLINE vector halved(vector value, uint32_t times) {
    return (vector)_mm512_srav_epi32((__m512i)value, (__m512i)splat((int32_t)times));
}

INLINE vector scaled(vector value, uint32_t shift) {
    return halved(value + ((1 << shift) >> 1), shift);
}

INLINE vector rounded(vector value, uint32_t shift) {
    return (halved(value, shift - 1) + 1) >> 1;
}

INLINE vector load16(const int16_t *from) {
    return (vector)_mm512_cvtepi16_epi32(_mm256_loadu_si256((const void *)from));
}

INLINE void add_squares(uint64_t *to, vector value) {
    for (size_t half = 0; half < 2; half++, to += LANES / 2) {
        const __m512i wide =
            _mm512_cvtepi32_epi64(half ? _mm512_extracti64x4_epi64((__m512i)value, 1)
                                       : _mm512_castsi512_si256((__m512i)value));
        const __m512i sums = _mm512_loadu_si512((const void *)to);
        _mm512_storeu_si512((void *)to, _mm512_add_epi64(sums, _mm512_mul_epi32(wide, wide)));
    }
}

INLINE void store16(int16_t *to, vector a, vector b) {
    const __m512i mixed = _mm512_packs_epi32((__m512i)a, (__m512i)b);
    _mm512_storeu_si512(to,
                        _mm512_permutexvar_epi64(_mm512_setr_epi64(0, 2, 4, 6, 1, 3, 5, 7), mixed));
}

INLINE uint32_t total(vector value) {
    __m512i sum = (__m512i)value;
    sum = _mm512_add_epi32(sum, _mm512_shuffle_i32x4(sum, sum, 0x4E));
    sum = _mm512_add_epi32(sum, _mm512_shuffle_i32x4(sum, sum, 0xB1));
    sum = _mm512_add_epi32(sum, _mm512_shuffle_epi32(sum, _MM_PERM_BADC));
    sum = _mm512_add_epi32(sum, _mm512_shuffle_epi32(sum, _MM_PERM_CDAB));
    return (uint32_t)((vector)sum)[0];
}

INLINE uint32_t any_bits(vector value) {
    return (uint32_t)_mm512_reduce_or_epi32((__m512i)value);
}

INLINE uint32_t bits_above(vector a, vector b) {
    return _mm512_cmpgt_epi32_mask((__m512i)a, (__m512i)b);
}

#include "vector.h"

/* vpmuldq reads the even 32-bit lanes, so each sample is kept twice: as it is, and with its odd
 * lanes moved down. */
typedef struct lanes {
    __m512i even, odd;
} lanes;

INLINE lanes split(__m512i value) {
    return (lanes){value, _mm512_shuffle_epi32(value, _MM_PERM_DDBB)};
}

INLINE lanes add_product(lanes sum, __m512i coefficient, lanes value) {
    sum.even = _mm512_add_epi64(sum.even, _mm512_mul_epi32(coefficient, value.even));
    sum.odd = _mm512_add_epi64(sum.odd, _mm512_mul_epi32(coefficient, value.odd));
    __asm__("" : "+v"(sum.even), "+v"(sum.odd)); /* keeps the order of the additions */
    return sum;
}

static void biquad(const myo_biquad *b, int32_t *state, int32_t *rows, size_t n_rows,
                   size_t width) {
    const __m512i b0 = _mm512_set1_epi32(b->b0_q30), b1 = _mm512_set1_epi32(b->b1_q30),
                  b2 = _mm512_set1_epi32(b->b2_q30), f1 = _mm512_set1_epi32(b->f1_q30),
                  f2 = _mm512_set1_epi32(b->f2_q30), half = _mm512_set1_epi64(INT64_C(1) << 31);
    const __m512i low = _mm512_set1_epi32(-MYO_BIQUAD_LIMIT),
                  high = _mm512_set1_epi32(MYO_BIQUAD_LIMIT - 1);
    for (size_t c = 0; c < width; c += 16) {
        int32_t *s = state + c, *row = rows + c;
        lanes x1 = split(_mm512_loadu_si512(s)), x2 = split(_mm512_loadu_si512(s + width));
        lanes y1 = split(_mm512_loadu_si512(s + 2 * width));
        lanes y2 = split(_mm512_loadu_si512(s + 3 * width));
#pragma GCC unroll 2
        for (size_t r = 0; r < n_rows; r++, row += width) {
            const lanes x = split(_mm512_loadu_si512(row));
            lanes sum = add_product((lanes){half, half}, b0, x);
            sum = add_product(add_product(sum, b1, x1), b2, x2);
            sum = add_product(add_product(sum, f2, y2), f1, y1);
            __m512i y = _mm512_mask_shuffle_epi32(sum.odd, 0x5555, sum.even, _MM_PERM_DDBB);
            y = _mm512_slli_epi32(_mm512_min_epi32(_mm512_max_epi32(y, low), high), 2);
            _mm512_storeu_si512(row, y);
            x2 = x1, x1 = x, y2 = y1, y1 = split(y);
        }
        _mm512_storeu_si512(s, x1.even);
        _mm512_storeu_si512(s + width, x2.even);
        _mm512_storeu_si512(s + 2 * width, y1.even);
        _mm512_storeu_si512(s + 3 * width, y2.even);
    }
}

enum { TILE = 4 };

/* Each 128-bit quarter of the result holds that quarter's total of v[0], v[1], v[2] and v[3]. */
INLINE __m512i sum_within_quarters(const __m512i v[TILE]) {
    const __m512i a =
        _mm512_add_epi32(_mm512_unpacklo_epi32(v[0], v[1]), _mm512_unpackhi_epi32(v[0], v[1]));
    const __m512i b =
        _mm512_add_epi32(_mm512_unpacklo_epi32(v[2], v[3]), _mm512_unpackhi_epi32(v[2], v[3]));
    return _mm512_add_epi32(_mm512_unpacklo_epi64(a, b), _mm512_unpackhi_epi64(a, b));
}

/* Adds neighbouring quarters: those of `a` into the low half, those of `b` into the high half. */
INLINE __m512i sum_quarter_pairs(__m512i a, __m512i b) {
    return _mm512_add_epi32(_mm512_shuffle_i32x4(a, b, 0x88), _mm512_shuffle_i32x4(a, b, 0xDD));
}

/* 32 values, or 16 and zeros at the end of a row. */
INLINE __m512i load_run(const int16_t *from, bool whole) {
    __m512i run = whole ? _mm512_loadu_si512(from) : _mm512_maskz_loadu_epi64(0x0F, from);
    __asm__("" : "+v"(run)); /* one load serves four products */
    return run;
}

INLINE void accumulate(__m512i sums[TILE][TILE], const int16_t *const *x, size_t n_rows,
                       const int16_t *const weights[TILE], size_t i, bool whole, bool first) {
    const __m512i w[TILE] = {load_run(weights[0] + i, whole), load_run(weights[1] + i, whole),
                             load_run(weights[2] + i, whole), load_run(weights[3] + i, whole)};
#pragma GCC unroll 4
    for (size_t r = 0; r < n_rows; r++) {
        const __m512i samples = load_run(x[r] + i, whole);
#pragma GCC unroll 4
        for (size_t o = 0; o < TILE; o++) {
            const __m512i products = _mm512_madd_epi16(samples, w[o]);
            sums[r][o] = first ? products : _mm512_add_epi32(sums[r][o], products);
            __asm__("" : "+v"(sums[r][o]));
        }
    }
}

/* n_rows (1 or 4, a constant) by four outputs. */
INLINE void tile(const myo_product *p, const int16_t *const weights[TILE], size_t row,
                 size_t n_rows, int32_t *out, __mmask8 mask) {
    const int16_t *const *x = p->x + row;
    __m512i sums[TILE][TILE] = {{{0}}};
    size_t i = 0;
    if (p->length >= 32) { /* whitening has few runs, so one addition less counts */
        accumulate(sums, x, n_rows, weights, 0, true, true);
        i = 32;
    }
    for (; i + 32 <= p->length; i += 32) {
        accumulate(sums, x, n_rows, weights, i, true, false);
    }
    if (i < p->length) {
        accumulate(sums, x, n_rows, weights, i, false, false);
    }
    const __m512i totals = sum_quarter_pairs(
        sum_quarter_pairs(sum_within_quarters(sums[0]), sum_within_quarters(sums[1])),
        sum_quarter_pairs(sum_within_quarters(sums[2]), sum_within_quarters(sums[3])));
    out += row * p->out_stride;
    _mm_mask_storeu_epi32(out, mask, _mm512_castsi512_si128(totals));
    if (n_rows == TILE) {
        _mm_mask_storeu_epi32(out + p->out_stride, mask, _mm512_extracti32x4_epi32(totals, 1));
        _mm_mask_storeu_epi32(out + 2 * p->out_stride, mask, _mm512_extracti32x4_epi32(totals, 2));
        _mm_mask_storeu_epi32(out + 3 * p->out_stride, mask, _mm512_extracti32x4_epi32(totals, 3));
    }
}

static void multiply(const myo_product *product) {
    const myo_product p = *product;
    for (size_t first = 0; first < p.n_outputs; first += TILE) {
        const int16_t *weights[TILE];
        const __mmask8 mask = (__mmask8)((1u << myo_tile_weights(&p, first, TILE, weights)) - 1);
        size_t row = 0;
        for (; row + TILE <= p.n_rows; row += TILE) {
            tile(&p, weights, row, TILE, p.out + first, mask);
        }
        for (; row < p.n_rows; row++) {
            tile(&p, weights, row, 1, p.out + first, mask);
        }
    }
}

static uint64_t burst(uint32_t rounds) {
    __m512i sums[TILE * TILE] = {{0}}, value = _mm512_set1_epi16(1);
    for (uint32_t round = 0; round < rounds; round++) {
#pragma GCC unroll 16
        for (size_t i = 0; i < TILE * TILE; i++) {
            sums[i] = _mm512_add_epi32(sums[i], _mm512_madd_epi16(value, value));
            __asm__ volatile("" : "+v"(sums[i]), "+v"(value));
        }
    }
    return (uint64_t)rounds * TILE * TILE * 32;
}

#ifdef __clang__
#pragma clang attribute pop
#endif

const myo_kernel myo_kernel_avx512 = {
    .name = "avx512",
    .available = available,
    .take16 = take16,
    .take32 = myo_portable_take32,
    .bend = bend,
    .difference = difference,
    .biquad = biquad,
    .add_energy = add_energy,
    .sum_columns = sum_columns,
    .normalise = normalise,
    .narrow = narrow,
    .multiply = multiply,
    .watch = watch,
    .burst = burst,
};
#endif
