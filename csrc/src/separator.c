#include "separator.h"

#include <string.h>

enum { WHITENED_ROWS = 8 }; /* at a time; more would only take memory */

/* A filter with taps `lag` apart only ever sees rows of one phase, so each phase has a history of
 * its own. There, a sample and its delayed copies are one contiguous run. There is room
 * for a chunk that starts at any phase. */
static size_t phase_length(const myo_bank_config *bank) {
    const size_t new_rows = (MYO_CHUNK_ROWS + 2u * (bank->lag - 1u)) / bank->lag;
    return (bank->n_taps - 1u + new_rows) * myo_width(bank->n_channels);
}

void myo_separator_lay_out(myo_separator *separator, const myo_bundle *bundle, myo_arena *arena) {
    size_t widest = 0;
    for (size_t b = 0; b < bundle->n_banks; b++) {
        const myo_bank_config *bank = bundle->banks[b].config;
        const size_t width = myo_width(bank->n_channels);
        separator->history[b] = myo_take(arena, bank->lag * phase_length(bank), sizeof(int16_t));
        widest = width > widest ? width : widest;
    }
    separator->bundle = bundle;
    separator->n_newer = myo_take(arena, bundle->n_banks, sizeof(uint32_t));
    separator->shifts = myo_take(arena, bundle->n_units, sizeof(uint8_t));
    separator->packed = myo_take(arena, WHITENED_ROWS * widest, sizeof(int16_t));
    separator->sums = myo_take(arena, WHITENED_ROWS * widest, sizeof(int32_t));
}

#ifdef MYO_HAS_AVX
static bool summable(const int16_t *weights, size_t n) {
    int bits = 0;
    for (size_t i = 0; i < n; i++) {
        bits |= weights[i] < 0 ? ~weights[i] : weights[i];
    }
    return bits <= INT16_MAX / 2;
}
#endif

myo_status myo_separator_set(myo_separator *separator, uint32_t bank, const int16_t *filters,
                             const uint8_t *shifts) {
    const myo_bundle *bundle = separator->bundle;
    if (bank >= bundle->n_banks) {
        return MYO_ERROR_BANK;
    }
    const myo_bank_config *config = bundle->banks[bank].config;
    uint8_t *own = separator->shifts, most = 0;
    for (size_t b = 0; b < bank; b++) {
        own += bundle->banks[b].config->n_units;
    }
    for (size_t u = 0; u < config->n_units && filters; u++) {
        most = shifts[u] > most ? shifts[u] : most;
    }
    const size_t length = config->n_taps * myo_width(config->n_channels);
    if (most > MYO_MAX_SOURCE_SHIFT ||
        (filters &&
         !myo_rows_bounded(filters, config->n_units, length, INT32_MAX / config->limit))) {
        return MYO_ERROR_WEIGHTS;
    }
    if (most) {
        memcpy(own, shifts, config->n_units);
    }
    separator->filters[bank] = filters ? filters : bundle->banks[bank].filters;
#ifdef MYO_HAS_AVX
    separator->summable[bank] = summable(separator->filters[bank], config->n_units * length);
#endif
    separator->shifted_banks =
        (separator->shifted_banks & ~(UINT32_C(1) << bank)) | (uint32_t)(most > 0) << bank;
    return MYO_OK;
}

/* Stores each whitened row `past` values after its start, and returns how many saturated. */
static uint32_t whiten(myo_separator *separator, const myo_kernel *kernel, const myo_bank *bank,
                       const int32_t *filtered, size_t n_rows, int16_t *const *starts,
                       size_t past) {
    const myo_bank_config *config = bank->config;
    const size_t n = config->n_channels, width = myo_width(n);
    const size_t stride = myo_width(separator->bundle->n_channels);
    uint32_t exponents[WHITENED_ROWS], clipped = 0;
    for (size_t r = 0; r < n_rows; r++) {
        int16_t *packed = separator->packed + r * width;
        exponents[r] = kernel->normalise(filtered + r * stride, packed, n, 15);
        for (size_t c = n; c < width; c++) {
            packed[c] = 0;
        }
    }
    myo_multiply_matrix(kernel, separator->packed, n_rows, width, bank->whitening, n,
                        separator->sums, width);
    for (size_t r = 0; r < n_rows; r++) {
        clipped += kernel->narrow(separator->sums + r * width, starts[r] + past, n,
                                  config->whitening_shift - exponents[r], config->limit);
    }
    return clipped;
}

/* Point at where the taps of each of n_rows new rows begin. The histories move down only when they
 * are full, so small blocks seldom pay for it. */
static void place_rows(myo_separator *separator, size_t index, size_t n_rows, int16_t **starts) {
    const myo_bank_config *config = separator->bundle->banks[index].config;
    const size_t width = myo_width(config->n_channels), length = phase_length(config);
    const uint32_t lag = config->lag, n_newer = separator->n_newer[index];
    int16_t *history = separator->history[index];
    size_t at = n_newer / lag * width, phase = n_newer % lag;
    if (n_newer + n_rows >= MYO_CHUNK_ROWS + lag) {
        for (size_t i = 0; i < lag; i++) {
            /* Row by row, since a microcontroller's memmove takes 250 bytes of flash. */
            int16_t *row = history + i * length;
            for (size_t left = config->n_taps - 1u + (i < phase); left; left--, row += width) {
                memcpy(row, row + at, width * sizeof *row);
            }
        }
        at = 0;
        separator->n_newer[index] = (uint32_t)phase;
    }
    separator->n_newer[index] += (uint32_t)n_rows;
    for (size_t r = 0; r < n_rows; r++) {
        starts[r] = history + phase * length + at;
        if (++phase == lag) {
            phase = 0;
            at += width;
        }
    }
}

/* All phases make one product, so that a small block too reads the filters only once. */
static uint32_t run_bank(myo_separator *separator, const myo_kernel *kernel, size_t index,
                         const int32_t *filtered, size_t n_rows, int32_t *sources) {
    const myo_bank *bank = &separator->bundle->banks[index];
    const myo_bank_config *config = bank->config;
    const size_t width = myo_width(config->n_channels), past = (config->n_taps - 1u) * width;
    const size_t stride = myo_width(separator->bundle->n_channels);
    int16_t *starts[MYO_CHUNK_ROWS];
    uint32_t clipped = 0;
    place_rows(separator, index, n_rows, starts);
    for (size_t r = 0; r < n_rows; r += WHITENED_ROWS) {
        const size_t n = n_rows - r < WHITENED_ROWS ? n_rows - r : WHITENED_ROWS;
        clipped += whiten(separator, kernel, bank, filtered + r * stride + config->first_channel, n,
                          starts + r, past);
    }
    myo_product product = {.x = (const int16_t *const *)starts,
                           .n_rows = n_rows,
                           .weights = separator->filters[index],
                           .length = past + width,
                           .n_outputs = config->n_units,
                           .out = sources,
                           .out_stride = separator->bundle->n_units};
#ifdef MYO_HAS_AVX
    if (kernel->convolve && separator->summable[index]) {
        const size_t n_done = kernel->convolve(&product, width, config->lag);
        product.x += n_done;
        product.n_rows -= n_done;
        product.out += n_done * product.out_stride;
    }
#endif
    kernel->multiply(&product);
    return clipped;
}

uint32_t myo_separator_run(myo_separator *separator, const myo_kernel *kernel,
                           const int32_t *filtered, size_t n_rows, int32_t *sources) {
    const myo_bundle *bundle = separator->bundle;
    uint32_t clipped = 0;
    for (size_t b = 0, slot = 0; b < bundle->n_banks; b++) {
        const size_t end = slot + bundle->banks[b].config->n_units;
        clipped += run_bank(separator, kernel, b, filtered, n_rows, sources + slot);
        for (; slot < end && separator->shifted_banks >> b & 1; slot++) {
            const int64_t factor = INT64_C(1) << separator->shifts[slot];
            for (size_t r = 0; r < n_rows && factor > 1; r++) {
                int32_t *source = &sources[r * bundle->n_units + slot];
                *source = myo_saturate(*source * factor, INT32_MAX);
            }
        }
        slot = end;
    }
    return clipped;
}
