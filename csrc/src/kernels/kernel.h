/* The inner loops, once for each instruction set. portable.h defines what each must compute;
 * tests/csrc/test_kernels.c holds every kernel to it, bit for bit. */
#ifndef MYO_KERNEL_H
#define MYO_KERNEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "myo/format.h"

enum { MYO_CHUNK_ROWS = 32 }; /* a block is worked through in chunks that stay in the cache */

enum { MYO_MOST_WATCHED = 32 }; /* sources in one call of myo_kernel.watch */

enum { MYO_COLUMN_SHIFT = 4 }; /* see myo_portable_sum_columns */

/* What myo_kernel.difference keeps between rows. Each array is `width` long. */
typedef struct myo_difference {
    size_t width;
    uint32_t gain_shift;
    int32_t full_scale;
    const int32_t *used; /* -1 for a channel in use, else 0 */
    int32_t *previous;
    int32_t *moved;   /* non-zero once the channel has changed */
    int32_t *at_rail; /* how many samples reached full_scale */
} myo_difference;

/* Of one row's second differences. */
typedef struct myo_bends {
    uint32_t sum;    /* of their sizes, each cut to MYO_ARTEFACT_MAX_THRESHOLD */
    uint32_t n_over; /* how many reach the limit */
} myo_bends;

/* out[r][o] = sum over i < length of x[r][i] * weights[o][i]. `length` is a multiple of 16, and
 * rows of x may overlap. The bundle's bounds keep every partial sum within 32 bits. */
typedef struct myo_product {
    const int16_t *const *x;
    size_t n_rows;
    const int16_t *weights;
    size_t length;
    size_t n_outputs;
    int32_t *out;
    size_t out_stride;
} myo_product;

#if defined(__x86_64__) && defined(__GNUC__)
#define MYO_HAS_AVX 1
#endif

/* A `width` is a multiple of 16; an `n` is any number from 1. */
typedef struct myo_kernel {
    const char *name;
    bool (*available)(void);
    void (*take16)(const int16_t *counts, const int32_t *used, int32_t *row, size_t n);
    void (*take32)(const int32_t *counts, const int32_t *used, int32_t *row, size_t n);
    myo_bends (*bend)(const int32_t *row, int32_t *last, int32_t *before, size_t n, int32_t limit);
    uint32_t (*difference)(const myo_difference *state, int32_t *rows, size_t n_rows);
    void (*biquad)(const myo_biquad *biquad, int32_t *state, int32_t *rows, size_t n_rows,
                   size_t width);
    void (*add_energy)(const int32_t *row, uint64_t *energy, size_t width);
    void (*sum_columns)(const int32_t *rows, size_t n_rows, size_t stride, size_t n,
                        uint32_t *sums);
    uint32_t (*normalise)(const int32_t *row, int16_t *out, size_t n, uint32_t bits);
    uint32_t (*narrow)(const int32_t *row, int16_t *out, size_t n, uint32_t shift, int32_t limit);
    void (*multiply)(const myo_product *product);
#ifdef MYO_HAS_AVX
    /* A faster `multiply` for when x[r + lag] is x[r] + width, and the sum of any two weights fits
     * 16 bits. Returns how many of the first rows it did, perhaps none. May be NULL. */
    size_t (*convolve)(const myo_product *product, size_t width, size_t lag);
#endif
    uint32_t (*watch)(const int32_t *sources, const int32_t *gates, int32_t *peaks, size_t n);
    uint64_t (*burst)(uint32_t rounds); /* see myo_kernel_burst; may be NULL */
} myo_kernel;

extern const myo_kernel myo_kernel_scalar;

#ifdef MYO_HAS_AVX
extern const myo_kernel myo_kernel_avx2, myo_kernel_avx512;
#endif

/* On 32-bit Linux, CMake defines MYO_HAS_NEON and builds neon.c alone for NEON. */
#if defined(__ARM_NEON) && !defined(MYO_HAS_NEON)
#define MYO_HAS_NEON 1
#endif
#ifdef MYO_HAS_NEON
extern const myo_kernel myo_kernel_neon;
bool myo_neon_available(void);
#endif

#if defined(__ARM_FEATURE_SIMD32) && defined(__ARM_ARCH_PROFILE) && __ARM_ARCH_PROFILE == 'M'
#define MYO_HAS_DSP 1
extern const myo_kernel myo_kernel_dsp;
#endif

/* The kernels that run here, fastest first; NULL past the last. */
const myo_kernel *myo_kernel_at(size_t index);

/* NULL names the fastest. Returns NULL if there is none of that name here. */
const myo_kernel *myo_kernel_find(const char *name);

/* As kernel->multiply, for at most MYO_CHUNK_ROWS rows of x that follow each other. */
void myo_multiply_matrix(const myo_kernel *kernel, const int16_t *x, size_t n_rows, size_t width,
                         const int16_t *weights, size_t n_outputs, int32_t *out, size_t out_stride);

#ifdef MYO_HAS_DSP
void myo_dsp_multiply(const myo_product *product);
#endif

#endif
