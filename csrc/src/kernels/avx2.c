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
#define EACH(i, n) _Pragma("GCC unroll 8") for (size_t i = 0; i < (n); i++)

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

/* Two vectors of channels at a time, since each row waits for the one before. A notch has b0 = b2
 * and b1 = -f1, so that three products do for five. */
INLINE void run_biquad(const myo_biquad *b, int32_t *state, int32_t *rows, size_t n_rows,
                       size_t width, bool notch) {
    const __m256i b0 = _mm256_set1_epi32(b->b0_q30), b1 = _mm256_set1_epi32(b->b1_q30),
                  b2 = _mm256_set1_epi32(b->b2_q30), f1 = _mm256_set1_epi32(b->f1_q30),
                  f2 = _mm256_set1_epi32(b->f2_q30), half = _mm256_set1_epi64x(INT64_C(1) << 31);
    for (size_t c = 0; c < width; c += STEP) {
        vector x1[2], x2[2], y1[2], y2[2];
        EACH(i, 2) {
            const int32_t *s = state + c + i * LANES;
            x1[i] = load(s), x2[i] = load(s + width);
            y1[i] = load(s + 2 * width), y2[i] = load(s + 3 * width);
        }
        int32_t *row = rows + c;
#pragma GCC unroll 2
        for (size_t r = 0; r < n_rows; r++, row += width) {
            EACH(i, 2) {
                const vector x = load(row + i * LANES);
                lanes sum = add_product((lanes){half, half}, f2, split(y2[i]));
                if (notch) {
                    sum = add_product(sum, b0, split(x + x2[i]));
                    sum = add_product(sum, f1, split(y1[i] - x1[i]));
                } else {
                    sum = add_product(add_product(sum, b2, split(x2[i])), b1, split(x1[i]));
                    sum = add_product(add_product(sum, b0, split(x)), f1, split(y1[i]));
                }
                vector y =
                    (vector)_mm256_blend_epi32(_mm256_shuffle_epi32(sum.even, 0xF5), sum.odd, 0xAA);
                y = 4 * smaller(larger(y, splat(-MYO_BIQUAD_LIMIT)), splat(MYO_BIQUAD_LIMIT - 1));
                store(row + i * LANES, y);
                x2[i] = x1[i], x1[i] = x, y2[i] = y1[i], y1[i] = y;
            }
        }
        EACH(i, 2) {
            int32_t *s = state + c + i * LANES;
            store(s, x1[i]), store(s + width, x2[i]);
            store(s + 2 * width, y1[i]), store(s + 3 * width, y2[i]);
        }
    }
}

static void biquad(const myo_biquad *b, int32_t *state, int32_t *rows, size_t n_rows,
                   size_t width) {
    if (b->b0_q30 == b->b2_q30 && b->b1_q30 == -(int64_t)b->f1_q30) {
        run_biquad(b, state, rows, n_rows, width, true);
    } else {
        run_biquad(b, state, rows, n_rows, width, false);
    }
}

/* A tile has eight sums: four rows by two outputs, or one row by eight. The filters do not fit the
 * first cache, so the more rows share a weight the better. */
enum { TILE_SUMS = 8, TILE_ROWS = 4 };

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

INLINE void store_tile(__m256i tile, int32_t *const *out, size_t n_rows, size_t n_real) {
    const size_t n_outputs = TILE_SUMS / n_rows;
    int32_t totals[TILE_SUMS];
    store(totals, (vector)tile);
    if (n_real == n_outputs) {
        EACH(r, n_rows) {
            __builtin_memcpy(out[r], totals + r * n_outputs, n_outputs * sizeof *totals);
        }
    } else { /* the totals of outputs that do not exist repeat the first */
        EACH(i, TILE_SUMS) {
            const size_t o = i % n_outputs;
            out[i / n_outputs][o < n_real ? o : 0] = totals[i];
        }
    }
}

/* The rows from `start` to `end`, in tiles of n_rows, which is a constant. */
INLINE void multiply_rows(const myo_product *p, size_t start, size_t end, size_t n_rows) {
    const size_t n_outputs = TILE_SUMS / n_rows;
    for (size_t first = 0; start < end && first < p->n_outputs; first += n_outputs) {
        const int16_t *weights[TILE_SUMS];
        const size_t n_real = myo_tile_weights(p, first, n_outputs, weights);
        for (size_t row = start; row < end; row += n_rows) {
            int32_t *out[TILE_ROWS];
            EACH(r, n_rows) {
                out[r] = p->out + (row + r) * p->out_stride + first;
            }
            store_tile(tile(p->x + row, n_rows, weights, p->length), out, n_rows, n_real);
        }
    }
}

static void multiply(const myo_product *product) {
    const myo_product p = *product;
    const size_t n_tiled = p.n_rows - p.n_rows % TILE_ROWS;
    multiply_rows(&p, 0, n_tiled, TILE_ROWS);
    multiply_rows(&p, n_tiled, p.n_rows, 1);
}

/* Two rows that are one tap apart take three products for two taps, in place of four:
 *
 *   w0 x0 + w1 x1 = (w0 + w1) x1 + w0 (x0 - x1)
 *   w0 x1 + w1 x2 = (w0 + w1) x1 + w1 (x2 - x1)
 *
 * These sums may wrap, but the totals fit 32 bits and so are exact. A tile is two such pairs of
 * rows by two outputs. */
enum { EARLY, SHARED, LATE, N_TERMS, TILE_PAIRS = 2, MOST_PAIRED_LENGTH = 2048 };

/* For 16 channels of two taps: x0 - x1, x1 and x2 - x1 of each pair. */
typedef struct terms {
    __m256i of[N_TERMS][TILE_PAIRS];
} terms;

/* False if a difference does not fit 16 bits. */
INLINE bool find_terms(const int16_t *x, size_t length, size_t width, size_t pair, terms *to) {
    __m256i wrong = _mm256_setzero_si256();
    for (size_t tap = 0; tap < length; tap += 2 * width) {
        for (size_t at = tap; at < tap + width; at += 16, to++) {
            const __m256i x0 = load_any(x + at), x1 = load_any(x + at + width),
                          x2 = load_any(x + at + 2 * width);
            const __m256i early = _mm256_sub_epi16(x0, x1), late = _mm256_sub_epi16(x2, x1);
            wrong |= (early ^ _mm256_subs_epi16(x0, x1)) | (late ^ _mm256_subs_epi16(x2, x1));
            to->of[EARLY][pair] = early, to->of[SHARED][pair] = x1, to->of[LATE][pair] = late;
        }
    }
    return _mm256_testz_si256(wrong, wrong);
}

INLINE void add_term(__m256i sums[2 * TILE_PAIRS], const __m256i *term, __m256i a, __m256i b) {
    EACH(pair, TILE_PAIRS) {
        __m256i samples = term[pair], *sum = sums + 2 * pair;
        __asm__ volatile("" : "+x"(samples));
        sum[0] = _mm256_add_epi32(sum[0], _mm256_madd_epi16(samples, a));
        __asm__ volatile("" : "+x"(sum[0]));
        sum[1] = _mm256_add_epi32(sum[1], _mm256_madd_epi16(samples, b));
        __asm__ volatile("" : "+x"(sum[1]));
    }
}

/* The totals of each pair's early row, and then those of their late rows. */
INLINE __m256i paired_tile(const terms *x, const int16_t *const *weights, size_t length,
                           size_t width) {
    __m256i early[2 * TILE_PAIRS] = {{0}};
    __m256i shared[2 * TILE_PAIRS] = {{0}};
    __m256i late[2 * TILE_PAIRS] = {{0}};
    const int16_t *a = weights[0], *b = weights[1];
    for (size_t tap = 0; tap < length; tap += 2 * width, a += width, b += width) {
        const int16_t *end = a + width;
        do {
            __m256i a0 = load_any(a), b0 = load_any(b);
            __asm__ volatile("" : "+x"(a0), "+x"(b0));
            add_term(early, x->of[EARLY], a0, b0);
            add_term(shared, x->of[SHARED], _mm256_add_epi16(a0, load_any(a + width)),
                     _mm256_add_epi16(b0, load_any(b + width)));
            __asm__ volatile("" : "+r"(a), "+r"(b)); /* no register is left to keep these in */
            a0 = load_any(a + width), b0 = load_any(b + width);
            __asm__ volatile("" : "+x"(a0), "+x"(b0));
            add_term(late, x->of[LATE], a0, b0);
            x++, a += 16, b += 16;
        } while (a < end);
    }
    __m256i sums[TILE_SUMS];
    EACH(i, 2 * TILE_PAIRS) {
        sums[i] = _mm256_add_epi32(early[i], shared[i]);
        sums[i + 2 * TILE_PAIRS] = _mm256_add_epi32(late[i], shared[i]);
    }
    return sum_lanes(sums);
}

static size_t convolve(const myo_product *product, size_t width, size_t lag) {
    const myo_product p = *product;
    if (p.length > MOST_PAIRED_LENGTH || p.length / width % 2) {
        return 0;
    }
    const size_t n_rows = p.n_rows - p.n_rows % (lag % 2 ? 4 * lag : 2 * lag);
    terms x[MOST_PAIRED_LENGTH / 32];
    for (size_t row = 0, phase = 0; row < n_rows;) {
        int32_t *starts[TILE_ROWS];
        for (size_t pair = 0; pair < TILE_PAIRS; pair++) {
            if (!find_terms(p.x[row + phase], p.length, width, pair, x)) {
                return 0;
            }
            starts[pair] = p.out + (row + phase) * p.out_stride;
            starts[pair + TILE_PAIRS] = starts[pair] + lag * p.out_stride;
            if (++phase == lag) {
                phase = 0;
                row += 2 * lag;
            }
        }
        for (size_t first = 0; first < p.n_outputs; first += 2) {
            const int16_t *weights[2];
            const size_t n_real = myo_tile_weights(&p, first, 2, weights);
            int32_t *out[TILE_ROWS];
            EACH(r, TILE_ROWS) {
                out[r] = starts[r] + first;
            }
            store_tile(paired_tile(x, weights, p.length, width), out, TILE_ROWS, n_real);
        }
    }
    return n_rows;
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
    .convolve = convolve,
    .watch = watch,
    .burst = burst,
};
#endif
