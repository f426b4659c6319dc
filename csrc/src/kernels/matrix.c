#include "kernel.h"

void myo_multiply_matrix(const myo_kernel *kernel, const int16_t *x, size_t n_rows, size_t width,
                         const int16_t *weights, size_t n_outputs, int32_t *out,
                         size_t out_stride) {
    const int16_t *rows[MYO_CHUNK_ROWS];
    for (size_t r = 0; r < n_rows; r++) {
        rows[r] = x + r * width;
    }
    kernel->multiply(&(myo_product){rows, n_rows, weights, width, n_outputs, out, out_stride});
}
