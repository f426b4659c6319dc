/* The two float loops in which decomposition spends its time.
 *
 * Each is plain C that compilers vectorise. x86-64 promises only SSE2, so there they have wider
 * forms too, up to the `widest_form` that the processor can run. */
#ifndef MYOHOST_VECTORS_H
#define MYOHOST_VECTORS_H

#include <stddef.h>
#include <stdint.h>

#define LANES 16
#define TILE_ROWS 12

#ifdef _MSC_VER
#define INLINED static __forceinline
#else
#define INLINED static inline __attribute__((always_inline))
#endif

/* Rows of a matrix, `step` floats apart. */
typedef struct {
    float *first;
    ptrdiff_t step;
} rows;

/* Element (i, k) is `first[i * down + k * across]`. */
typedef struct {
    const float *first;
    ptrdiff_t down, across;
} scalars;

/* What follows `b` in memory is most often the next `b`. A product asks for it at an even pace, so
 * that the wait for memory overlaps all of its tiles. */
typedef struct {
    uintptr_t address, pace;
} ahead;

#if defined(__GNUC__) || defined(__clang__)
#define FETCH(next) __builtin_prefetch((const void *)(next.address += next.pace), 0, 2)
#elif defined(_M_X64)
#include <intrin.h>
#define FETCH(next) _mm_prefetch((const char *)(next.address += next.pace), _MM_HINT_T1)
#else
#define FETCH(next) (void)next
#endif

INLINED void plain_tile(rows c, scalars a, rows b, int height, ptrdiff_t depth, int add,
                        ahead next) {
    float sums[TILE_ROWS][LANES];
    for (int i = 0; i < height; i++) {
        for (int j = 0; j < LANES; j++) {
            sums[i][j] = add ? c.first[i * c.step + j] : 0;
        }
    }
    for (ptrdiff_t k = 0; k < depth; k++, a.first += a.across, b.first += b.step) {
        FETCH(next);
        for (int i = 0; i < height; i++) {
            for (int j = 0; j < LANES; j++) {
                sums[i][j] += a.first[i * a.down] * b.first[j];
            }
        }
    }
    for (int i = 0; i < height; i++) {
        for (int j = 0; j < LANES; j++) {
            c.first[i * c.step + j] = sums[i][j];
        }
    }
}

/* A constant height lets each tile's sums stay in registers. Low tiles are slow, so the last two
 * share their rows evenly where they can. */
#define IN_TILES(tile, tallest)                                                                    \
    const ptrdiff_t n_tiles = (height + tallest - 1) / tallest;                                    \
    ahead next = {(uintptr_t)b.first + depth * b.step * sizeof(float),                             \
                  n_tiles ? LANES * sizeof(float) / n_tiles : 0};                                  \
    for (int most = tallest; height > 0; height -= most) {                                         \
        if (height >= tallest && height != tallest / 3 * 4) {                                      \
            tile(c, a, b, most = tallest, depth, add, next);                                       \
        } else if (height >= tallest / 3 * 2) {                                                    \
            tile(c, a, b, most = tallest / 3 * 2, depth, add, next);                               \
        } else if (height >= tallest / 3) {                                                        \
            tile(c, a, b, most = tallest / 3, depth, add, next);                                   \
        } else if (height >= 2) {                                                                  \
            tile(c, a, b, most = 2, depth, add, next);                                             \
        } else {                                                                                   \
            tile(c, a, b, most = 1, depth, add, next);                                             \
        }                                                                                          \
        next.address += depth * next.pace;                                                         \
        c.first += most * c.step;                                                                  \
        a.first += most * a.down;                                                                  \
    }

INLINED void plain_add_four(float *total, const float *const row[4], const float weight[4],
                            ptrdiff_t size) {
    const float *r0 = row[0], *r1 = row[1], *r2 = row[2], *r3 = row[3];
    const float w0 = weight[0], w1 = weight[1], w2 = weight[2], w3 = weight[3];
    float *__restrict sum = total;
    for (ptrdiff_t c = 0; c < size; c++) {
        sum[c] += w0 * r0[c] + w1 * r1[c] + (w2 * r2[c] + w3 * r3[c]);
    }
}

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#include <immintrin.h>

#if defined(_MSC_VER) && !defined(__clang__)
#include <isa_availability.h>
extern int __isa_available;
#define TARGET(features)
#define HAS_AVX2 (__isa_available >= __ISA_AVAILABLE_AVX2)
#define HAS_AVX512 (__isa_available >= __ISA_AVAILABLE_AVX512)
#else
#define TARGET(features) __attribute__((target(features)))
#define HAS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#define HAS_AVX512 __builtin_cpu_supports("avx512f")
#endif

#define SIX_ROWS(step) step(0) step(1) step(2) step(3) step(4) step(5)
#define TWELVE_ROWS(step) SIX_ROWS(step) step(6) step(7) step(8) step(9) step(10) step(11)

#define START_256(i)                                                                               \
    __m256 low##i = _mm256_setzero_ps(), high##i = low##i;                                         \
    if (i < height && add) {                                                                       \
        low##i = _mm256_loadu_ps(c.first + i * c.step);                                            \
        high##i = _mm256_loadu_ps(c.first + i * c.step + 8);                                       \
    }
#define MULTIPLY_256(i)                                                                            \
    if (i < height) {                                                                              \
        const __m256 factor = _mm256_set1_ps(a.first[i * a.down]);                                 \
        low##i = _mm256_fmadd_ps(factor, low, low##i);                                             \
        high##i = _mm256_fmadd_ps(factor, high, high##i);                                          \
    }
#define STORE_256(i)                                                                               \
    if (i < height) {                                                                              \
        _mm256_storeu_ps(c.first + i * c.step, low##i);                                            \
        _mm256_storeu_ps(c.first + i * c.step + 8, high##i);                                       \
    }

TARGET("avx2,fma")
INLINED void avx2_tile(rows c, scalars a, rows b, int height, ptrdiff_t depth, int add,
                       ahead next) {
    SIX_ROWS(START_256)
    for (ptrdiff_t k = 0; k < depth; k++, a.first += a.across, b.first += b.step) {
        FETCH(next);
        const __m256 low = _mm256_loadu_ps(b.first), high = _mm256_loadu_ps(b.first + 8);
        SIX_ROWS(MULTIPLY_256)
    }
    SIX_ROWS(STORE_256)
}

#define START_512(i)                                                                               \
    __m512 sum##i = i < height && add ? _mm512_loadu_ps(c.first + i * c.step) : _mm512_setzero_ps();
#define MULTIPLY_512(i)                                                                            \
    if (i < height) {                                                                              \
        sum##i = _mm512_fmadd_ps(_mm512_set1_ps(a.first[i * a.down]), row, sum##i);                \
    }
#define STORE_512(i)                                                                               \
    if (i < height) {                                                                              \
        _mm512_storeu_ps(c.first + i * c.step, sum##i);                                            \
    }

TARGET("avx512f")
INLINED void avx512_tile(rows c, scalars a, rows b, int height, ptrdiff_t depth, int add,
                         ahead next) {
    TWELVE_ROWS(START_512)
    for (ptrdiff_t k = 0; k < depth; k++, a.first += a.across, b.first += b.step) {
        FETCH(next);
        const __m512 row = _mm512_loadu_ps(b.first);
        TWELVE_ROWS(MULTIPLY_512)
    }
    TWELVE_ROWS(STORE_512)
}
#else
#define TARGET(features)
#define HAS_AVX2 0
#define HAS_AVX512 0
#define avx2_tile plain_tile
#define avx512_tile plain_tile
#endif

enum { PLAIN, AVX2, AVX512 };

static int widest_form(void) {
    return !HAS_AVX2 ? PLAIN : HAS_AVX512 ? AVX512 : AVX2;
}

TARGET("avx2,fma")
static void avx2_product(rows c, scalars a, rows b, ptrdiff_t height, ptrdiff_t depth,
                         int add){IN_TILES(avx2_tile, 6)}

TARGET("avx512f") static void avx512_product(rows c, scalars a, rows b, ptrdiff_t height,
                                             ptrdiff_t depth, int add){IN_TILES(avx512_tile, 12)}

TARGET("avx2,fma") static void avx2_add_four(float *total, const float *const row[4],
                                             const float weight[4], ptrdiff_t size) {
    plain_add_four(total, row, weight, size);
}

/* c = a b, or c += a b. `a` is `height` x `depth`, and the others are LANES wide. */
static void product(int form, rows c, scalars a, rows b, ptrdiff_t height, ptrdiff_t depth,
                    int add) {
    if (form == AVX512) {
        avx512_product(c, a, b, height, depth, add);
    } else if (form == AVX2) {
        avx2_product(c, a, b, height, depth, add);
    } else {
        IN_TILES(plain_tile, 6)
    }
}

/* Adds four weighted rows at once, so that their waits for memory overlap. */
static void add_four(int form, float *total, const float *const row[4], const float weight[4],
                     ptrdiff_t size) {
    if (form == PLAIN) {
        plain_add_four(total, row, weight, size);
    } else {
        avx2_add_four(total, row, weight, size);
    }
}

#endif
