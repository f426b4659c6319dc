/* ARM NEON, 64 and 32 bit. Number formats and bounds are those of portable.h. */
#include "kernel.h"

#ifdef MYO_HAS_NEON
#include <arm_neon.h>

#define INLINE static inline __attribute__((always_inline))

/* What the two widths spell differently. Tiles are as large as their 32 or 16 registers allow.
 * The multiply-adds are single instructions of assembly: given the intrinsics, GCC copies the
 * halves of vectors about and reorders them, which costs an in-order Cortex-A53 a third. */
#ifdef __aarch64__
enum { TILE_ROWS = 4, BIQUAD_VECTORS = 4 };
#define MLAL16_LOW "smlal %0.4s, %1.4h, %2.4h"
#define MLAL16_HIGH "smlal2 %0.4s, %1.8h, %2.8h"
#define MULL32_LOW "smull %0.2d, %1.2s, %2.s[%c3]"
#define MULL32_HIGH "smull2 %0.2d, %1.4s, %2.s[%c3]"
#define MLAL32_LOW "smlal %0.2d, %1.2s, %2.s[%c3]"
#define MLAL32_HIGH "smlal2 %0.2d, %1.4s, %2.s[%c3]"
#define ROUND_LOW "rshrn %0.2s, %1.2d, #32"
#define ROUND_HIGH "rshrn2 %0.4s, %1.2d, #32"
#define SCALAR "w"

INLINE int32x4_t add_pairs(int32x4_t a, int32x4_t b) {
    return vpaddq_s32(a, b);
}

INLINE uint32_t total(int32x4_t value) {
    return (uint32_t)vaddvq_s32(value);
}
#else
enum { TILE_ROWS = 2, BIQUAD_VECTORS = 2 };
#define MLAL16_LOW "vmlal.s16 %q0, %e1, %e2"
#define MLAL16_HIGH "vmlal.s16 %q0, %f1, %f2"
#define MULL32_LOW "vmull.s32 %q0, %e1, %P2[%c3]"
#define MULL32_HIGH "vmull.s32 %q0, %f1, %P2[%c3]"
#define MLAL32_LOW "vmlal.s32 %q0, %e1, %P2[%c3]"
#define MLAL32_HIGH "vmlal.s32 %q0, %f1, %P2[%c3]"
#define ROUND_LOW "vrshrn.i64 %e0, %q1, #32"
#define ROUND_HIGH "vrshrn.i64 %f0, %q1, #32"
#define SCALAR "x" /* only the low registers can be indexed */

INLINE int32x4_t add_pairs(int32x4_t a, int32x4_t b) {
    return vcombine_s32(vpadd_s32(vget_low_s32(a), vget_high_s32(a)),
                        vpadd_s32(vget_low_s32(b), vget_high_s32(b)));
}

INLINE uint32_t total(int32x4_t value) {
    const uint32x4_t lanes = vreinterpretq_u32_s32(value);
    const uint32x2_t half = vadd_u32(vget_low_u32(lanes), vget_high_u32(lanes));
    return vget_lane_u32(vpadd_u32(half, half), 0);
}
#endif

/* The rest of what vector.h needs. */
enum { LANES = 4 };
typedef int32x4_t vector;
#define load vld1q_s32
#define store vst1q_s32
#define splat vdupq_n_s32
#define smaller vminq_s32
#define larger vmaxq_s32
#define magnitude vabsq_s32
#define scaled rounded

INLINE vector doubled(vector value, uint32_t times) {
    return vshlq_s32(value, splat((int32_t)times));
}

INLINE vector rounded(vector value, uint32_t shift) {
    return vrshlq_s32(value, splat(-(int32_t)shift));
}

INLINE vector load16(const int16_t *from) {
    return vmovl_s16(vld1_s16(from));
}

INLINE void add_squares(uint64_t *to, vector value) {
    const int32x2_t low = vget_low_s32(value), high = vget_high_s32(value);
    int64_t *sums = (int64_t *)to;
    vst1q_s64(sums, vmlal_s32(vld1q_s64(sums), low, low));
    vst1q_s64(sums + 2, vmlal_s32(vld1q_s64(sums + 2), high, high));
}

INLINE void store16(int16_t *to, vector a, vector b) {
    vst1q_s16(to, vcombine_s16(vqmovn_s32(a), vqmovn_s32(b)));
}

INLINE uint32_t any_bits(vector value) {
    const int32x2_t half = vorr_s32(vget_low_s32(value), vget_high_s32(value));
    return (uint32_t)(vget_lane_s32(half, 0) | vget_lane_s32(half, 1));
}

INLINE uint32_t bits_above(vector a, vector b) {
    return total((a > b) & (vector){1, 2, 4, 8});
}

#include "vector.h"

enum { TILE_OUTPUTS = 4 };

#define EACH_VECTOR _Pragma("GCC unroll 4") for (size_t v = 0; v < BIQUAD_VECTORS; v++)

/* One term across all the vectors, so that an in-order processor never waits for its own result. */
#define TERM(op, mode, values, k, lane)                                                            \
    EACH_VECTOR {                                                                                  \
        __asm__ volatile(op##_LOW : mode(low[v]) : "w"(values[v]), SCALAR(k), "i"(lane));          \
        __asm__ volatile(op##_HIGH : mode(high[v]) : "w"(values[v]), SCALAR(k), "i"(lane));        \
    }

/* One row of BIQUAD_VECTORS x 4 channels; `k` holds (b0, b1), (b2, f1) and (f2, f2). The new input
 * and output replace the oldest, so that the caller swaps names instead of registers. */
INLINE void biquad_row(const int32x2_t k[3], int32_t *row, const int32x4_t *x1, int32x4_t *x2,
                       const int32x4_t *y1, int32x4_t *y2) {
    int64x2_t low[BIQUAD_VECTORS], high[BIQUAD_VECTORS];
    TERM(MULL32, "=w", x2, k[1], 0)
    EACH_VECTOR {
        x2[v] = vld1q_s32(row + 4 * v);
    }
    TERM(MLAL32, "+w", y2, k[2], 0)
    TERM(MLAL32, "+w", x1, k[0], 1)
    TERM(MLAL32, "+w", x2, k[0], 0)
    TERM(MLAL32, "+w", y1, k[1], 1)
    EACH_VECTOR {
        __asm__ volatile(ROUND_LOW : "=w"(y2[v]) : "w"(low[v]));
    }
    EACH_VECTOR {
        __asm__ volatile(ROUND_HIGH : "+w"(y2[v]) : "w"(high[v]));
    }
    EACH_VECTOR {
        const int32x4_t y = vmaxq_s32(y2[v], vdupq_n_s32(-MYO_BIQUAD_LIMIT));
        y2[v] = vshlq_n_s32(vminq_s32(y, vdupq_n_s32(MYO_BIQUAD_LIMIT - 1)), 2);
        vst1q_s32(row + 4 * v, y2[v]);
    }
}

static void biquad(const myo_biquad *b, int32_t *state, int32_t *rows, size_t n_rows,
                   size_t width) {
    const int32x2_t k[3] = {{b->b0_q30, b->b1_q30}, {b->b2_q30, b->f1_q30}, {b->f2_q30, b->f2_q30}};
    for (size_t c = 0; c < width; c += 4 * BIQUAD_VECTORS) {
        int32x4_t past[4][BIQUAD_VECTORS]; /* x', x'', y', y'' */
#pragma GCC unroll 16
        for (size_t i = 0; i < 4 * BIQUAD_VECTORS; i++) {
            past[i % 4][i / 4] = vld1q_s32(state + i % 4 * width + c + i / 4 * 4);
        }
        int32_t *row = rows + c;
        for (size_t pair = 0; pair < n_rows / 2; pair++, row += 2 * width) {
            biquad_row(k, row, past[0], past[1], past[2], past[3]);
            biquad_row(k, row + width, past[1], past[0], past[3], past[2]);
        }
        const size_t swapped = n_rows % 2;
        if (swapped) {
            biquad_row(k, row, past[0], past[1], past[2], past[3]);
        }
#pragma GCC unroll 16
        for (size_t i = 0; i < 4 * BIQUAD_VECTORS; i++) {
            vst1q_s32(state + (i % 4 ^ swapped) * width + c + i / 4 * 4, past[i % 4][i / 4]);
        }
    }
}

/* Eight values of each row and each output, `at` bytes from their ends. All the low halves go
 * first, so that no sum is needed twice running. Returns the next `at`. */
INLINE ptrdiff_t accumulate(int32x4_t sums[][TILE_OUTPUTS], const int16_t *x[], size_t n_rows,
                            const int16_t *weights[TILE_OUTPUTS], ptrdiff_t at) {
    int16x8_t samples[TILE_ROWS], w[TILE_OUTPUTS];
    for (size_t r = 0; r < n_rows; r++) {
        samples[r] = vld1q_s16((const int16_t *)((const char *)x[r] + at));
    }
    for (size_t o = 0; o < TILE_OUTPUTS; o++) {
        w[o] = vld1q_s16((const int16_t *)((const char *)weights[o] + at));
    }
    at += 16;
    __asm__ volatile("" : "+r"(at)); /* now, so that the next loads do not wait for it */
#pragma GCC unroll 16
    for (size_t i = 0; i < n_rows * TILE_OUTPUTS; i++) {
        const size_t o = i / n_rows, r = i % n_rows;
        __asm__ volatile(MLAL16_LOW : "+w"(sums[r][o]) : "w"(samples[r]), "w"(w[o]));
    }
#pragma GCC unroll 16
    for (size_t i = 0; i < n_rows * TILE_OUTPUTS; i++) {
        const size_t o = i / n_rows, r = i % n_rows;
        __asm__ volatile(MLAL16_HIGH : "+w"(sums[r][o]) : "w"(samples[r]), "w"(w[o]));
    }
    return at;
}

/* n_rows (a constant) by four outputs, with every sum in a register. */
INLINE void tile(const myo_product *p, size_t first, size_t row, size_t n_rows) {
    const int16_t *x[TILE_ROWS], *weights[TILE_OUTPUTS];
    const size_t n_outputs = myo_tile_weights(p, first, TILE_OUTPUTS, weights);
    for (size_t o = 0; o < TILE_OUTPUTS; o++) {
        weights[o] += p->length;
    }
    int32x4_t sums[TILE_ROWS][TILE_OUTPUTS];
    for (size_t r = 0; r < n_rows; r++) {
        x[r] = p->x[row + r] + p->length;
        sums[r][0] = sums[r][1] = sums[r][2] = sums[r][3] = vdupq_n_s32(0);
    }
    /* One index for all the loads, which counts up to zero and so also ends the loop. */
    ptrdiff_t at = -(ptrdiff_t)(p->length * sizeof(int16_t));
    do {
        at = accumulate(sums, x, n_rows, weights, at);
        at = accumulate(sums, x, n_rows, weights, at);
    } while (at);
#pragma GCC unroll 4
    for (size_t r = 0; r < n_rows; r++) {
        const int32x4_t totals =
            add_pairs(add_pairs(sums[r][0], sums[r][1]), add_pairs(sums[r][2], sums[r][3]));
        int32_t *out = p->out + (row + r) * p->out_stride + first;
        if (n_outputs == TILE_OUTPUTS) {
            vst1q_s32(out, totals);
        } else { /* lanes that do not exist land on the first, which is stored last */
            vst1q_lane_s32(out + (n_outputs > 2 ? 2 : 0), totals, 2);
            vst1q_lane_s32(out + (n_outputs > 1 ? 1 : 0), totals, 1);
            vst1q_lane_s32(out, totals, 0);
        }
    }
}

static void multiply(const myo_product *product) {
    const myo_product p = *product;
    for (size_t first = 0; first < p.n_outputs; first += TILE_OUTPUTS) {
        size_t row = 0;
        for (; row + TILE_ROWS <= p.n_rows; row += TILE_ROWS) {
            tile(&p, first, row, TILE_ROWS);
        }
        for (; row < p.n_rows; row++) {
            tile(&p, first, row, 1);
        }
    }
}

static uint64_t burst(uint32_t rounds) {
    enum { N_SUMS = 12 };
    int32x4_t sums[N_SUMS] = {{0}};
    const int16x8_t value = vdupq_n_s16(1);
    for (uint32_t round = 0; round < rounds; round++) {
#pragma GCC unroll 12
        for (size_t i = 0; i < N_SUMS; i++) {
            __asm__ volatile(MLAL16_LOW : "+w"(sums[i]) : "w"(value), "w"(value));
        }
    }
    return (uint64_t)rounds * N_SUMS * 4;
}

const myo_kernel myo_kernel_neon = {
    .name = "neon",
    .available = myo_neon_available,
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
