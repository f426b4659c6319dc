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

#define INLINE static inline __attribute__((always_inline))

/* What vector.h needs. */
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

INLINE vector load16(const int16_t *from) {
    return (vector)_mm256_cvtepi16_epi32(_mm_loadu_si128((const void *)from));
}

INLINE void add_squares(uint64_t *to, vector value) {
    for (size_t half = 0; half < 2; half++, to += LANES / 2) {
        const __m256i wide =
            _mm256_cvtepi32_epi64(half ? _mm256_extracti128_si256((__m256i)value, 1)
                                       : _mm256_castsi256_si128((__m256i)value));
        const __m256i sums = _mm256_loadu_si256((const void *)to);
        _mm256_storeu_si256((void *)to, _mm256_add_epi64(sums, _mm256_mul_epi32(wide, wide)));
    }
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

INLINE uint32_t bits_above(vector a, vector b) {
    return (uint32_t)_mm256_movemask_ps((__m256)(a > b));
}

#include "vector.h"

INLINE __m256i load_any(const void *from) {
    return _mm256_loadu_si256(from);
}

/* vpmuldq reads the even 32-bit lanes, so each sample is kept twice: as it is, and with its odd
 * lanes moved down. */
typedef struct lanes {
    __m256i even, odd;
} lanes;

INLINE lanes split(vector value) {
    return (lanes){(__m256i)value, _mm256_shuffle_epi32((__m256i)value, 0xF5)};
}

INLINE lanes add_product(lanes sum, __m256i coefficient, lanes value) {
    sum.even = _mm256_add_epi64(sum.even, _mm256_mul_epi32(coefficient, value.even));
    sum.odd = _mm256_add_epi64(sum.odd, _mm256_mul_epi32(coefficient, value.odd));
    __asm__("" : "+x"(sum.even), "+x"(sum.odd)); /* keeps the order of the additions */
    return sum;
}

static void biquad(const myo_biquad *b, int32_t *state, int32_t *rows, size_t n_rows,
                   size_t width) {
    const __m256i b0 = _mm256_set1_epi32(b->b0_q30), b1 = _mm256_set1_epi32(b->b1_q30),
                  b2 = _mm256_set1_epi32(b->b2_q30), f1 = _mm256_set1_epi32(b->f1_q30),
                  f2 = _mm256_set1_epi32(b->f2_q30), half = _mm256_set1_epi64x(INT64_C(1) << 31);
    for (size_t c = 0; c < width; c += LANES) {
        int32_t *s = state + c, *row = rows + c;
        lanes x1 = split(load(s)), x2 = split(load(s + width));
        lanes y1 = split(load(s + 2 * width)), y2 = split(load(s + 3 * width));
#pragma GCC unroll 2
        for (size_t r = 0; r < n_rows; r++, row += width) {
            lanes sum = add_product((lanes){half, half}, b2, x2);
            const lanes x = split(load(row));
            sum = add_product(add_product(sum, b1, x1), b0, x);
            sum = add_product(add_product(sum, f2, y2), f1, y1);
            vector y =
                (vector)_mm256_blend_epi32(_mm256_shuffle_epi32(sum.even, 0xF5), sum.odd, 0xAA);
            y = 4 * smaller(larger(y, splat(-MYO_BIQUAD_LIMIT)), splat(MYO_BIQUAD_LIMIT - 1));
            store(row, y);
            x2 = x1, x1 = x, y2 = y1, y1 = split(y);
        }
        store(s, (vector)x1.even);
        store(s + width, (vector)x2.even);
        store(s + 2 * width, (vector)y1.even);
        store(s + 3 * width, (vector)y2.even);
    }
}

/* A tile has eight sums: four rows by two outputs, or one row by eight. The filters do not fit the
 * first cache, so the more rows share a weight the better. */
enum { TILE_SUMS = 8, TILE_ROWS = 4 };

#define EACH(i, n) _Pragma("GCC unroll 8") for (size_t i = 0; i < (n); i++)

/* Within each half: the sums of neighbouring lanes of `a`, then those of `b`. vphaddd is slower. */
INLINE __m256i add_pairs(__m256i a, __m256i b) {
    const __m256 first = _mm256_castsi256_ps(a), second = _mm256_castsi256_ps(b);
    return _mm256_add_epi32(_mm256_castps_si256(_mm256_shuffle_ps(first, second, 0x88)),
                            _mm256_castps_si256(_mm256_shuffle_ps(first, second, 0xDD)));
}

/* Lane i of the result is the total of v[i]. */
INLINE __m256i sum_lanes(const __m256i v[TILE_SUMS]) {
    const __m256i low = add_pairs(add_pairs(v[0], v[1]), add_pairs(v[2], v[3]));
    const __m256i high = add_pairs(add_pairs(v[4], v[5]), add_pairs(v[6], v[7]));
    return _mm256_add_epi32(_mm256_blend_epi32(low, high, 0xF0),
                            _mm256_permute2x128_si256(low, high, 0x21));
}

/* Sixteen values of each row and each output, from `at` on. The empty asm statements pin values to
 * registers. Without them GCC reloads and copies. */
INLINE void accumulate(__m256i sums[TILE_SUMS], const int16_t *const *x, size_t n_rows,
                       const int16_t *const *weights, size_t at) {
    const size_t n_outputs = TILE_SUMS / n_rows;
    __m256i samples[TILE_ROWS];
    EACH(r, n_rows) {
        samples[r] = load_any(x[r] + at);
        __asm__("" : "+x"(samples[r]));
    }
    EACH(o, n_outputs) {
        __m256i weight = load_any(weights[o] + at);
        __asm__("" : "+x"(weight));
        EACH(r, n_rows) {
            __m256i *sum = &sums[r * n_outputs + o];
            *sum = _mm256_add_epi32(*sum, _mm256_madd_epi16(samples[r], weight));
            __asm__("" : "+x"(*sum));
        }
    }
}

INLINE __m256i tile(const int16_t *const *x, size_t n_rows, const int16_t *const *weights,
                    size_t length) {
    __m256i sums[TILE_SUMS];
    EACH(i, TILE_SUMS) {
        sums[i] = _mm256_setzero_si256();
    }
    size_t at = 0;
    for (; at + 64 <= length; at += 64) {
        EACH(i, 4) {
            accumulate(sums, x, n_rows, weights, at + 16 * i);
        }
    }
    for (; at < length; at += 16) {
        accumulate(sums, x, n_rows, weights, at);
    }
    return sum_lanes(sums);
}

/* The rows from `start` to `end`, in tiles of n_rows, which is a constant. */
INLINE void multiply_rows(const myo_product *p, size_t start, size_t end, size_t n_rows) {
    const size_t n_outputs = TILE_SUMS / n_rows;
    for (size_t first = 0; start < end && first < p->n_outputs; first += n_outputs) {
        const int16_t *weights[TILE_SUMS];
        const size_t n_real = myo_tile_weights(p, first, n_outputs, weights);
        for (size_t row = start; row < end; row += n_rows) {
            int32_t totals[TILE_SUMS], *out = p->out + row * p->out_stride + first;
            store(totals, (vector)tile(p->x + row, n_rows, weights, p->length));
            if (n_real == n_outputs) {
                EACH(r, n_rows) {
                    __builtin_memcpy(out + r * p->out_stride, totals + r * n_outputs,
                                     n_outputs * sizeof *out);
                }
            } else { /* the totals of outputs that do not exist repeat the first */
                EACH(i, TILE_SUMS) {
                    const size_t o = i % n_outputs;
                    out[i / n_outputs * p->out_stride + (o < n_real ? o : 0)] = totals[i];
                }
            }
        }
    }
}

static void multiply(const myo_product *product) {
    const myo_product p = *product;
    const size_t n_tiled = p.n_rows - p.n_rows % TILE_ROWS;
    multiply_rows(&p, 0, n_tiled, TILE_ROWS);
    multiply_rows(&p, n_tiled, p.n_rows, 1);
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
