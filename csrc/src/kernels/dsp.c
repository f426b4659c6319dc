/* Cortex-M4 and M7, whose SMLAD does two 16-bit multiply-adds at once. The plain C of the other
 * loops already compiles to SMLAL and SSAT. Number formats and bounds are those of portable.h. */
#include "kernel.h"

#ifdef MYO_HAS_DSP
#include <arm_acle.h>

#include "portable.h"

/* Every row starts at a multiple of four bytes. */
typedef int32_t __attribute__((may_alias)) pair;

/* Two rows by two outputs: four loads serve eight multiply-adds, within the 14 registers. */
static __attribute__((noinline)) void tile(const pair *x0, const pair *x1, const pair *w0,
                                           const pair *w1, size_t n_pairs, int32_t sums[4]) {
    int32_t s00 = 0, s01 = 0, s10 = 0, s11 = 0;
    for (const pair *end = x0 + n_pairs; x0 != end; x0 += 8, x1 += 8, w0 += 8, w1 += 8) {
#pragma GCC unroll 8
        for (size_t i = 0; i < 8; i++) {
            const int32_t a = x0[i], b = x1[i], u = w0[i], v = w1[i];
            s00 = __smlad(a, u, s00);
            s01 = __smlad(a, v, s01);
            s10 = __smlad(b, u, s10);
            s11 = __smlad(b, v, s11);
            /* Stops the compiler from loading so far ahead that it runs out of registers. */
            __asm__ volatile("" : "+r"(s00), "+r"(s01), "+r"(s10), "+r"(s11)::"memory");
        }
    }
    sums[0] = s00, sums[1] = s01, sums[2] = s10, sums[3] = s11;
}

void myo_dsp_multiply(const myo_product *p) {
    for (size_t first = 0; first < p->n_outputs; first += 2) {
        const int16_t *w[2];
        const size_t last_output = myo_tile_weights(p, first, 2, w) - 1;
        for (size_t row = 0; row < p->n_rows; row += 2) {
            const size_t last_row = row + 1 < p->n_rows; /* an odd row or output is done twice */
            int32_t sums[4], *out = p->out + row * p->out_stride + first;
            tile((const pair *)p->x[row], (const pair *)p->x[row + last_row], (const pair *)w[0],
                 (const pair *)w[1], p->length / 2, sums);
            out[0] = sums[0];
            out[last_output] = sums[1];
            out[last_row * p->out_stride] = sums[2];
            out[last_row * p->out_stride + last_output] = sums[3];
        }
    }
}
#endif
