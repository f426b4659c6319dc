#include "filter.h"

#include <string.h>

#include "myo/pipeline.h"

enum { FLAG_CHECKS_PER_SECOND = 32, MIN_FLAG_PERIOD = 32, RAILED_OF_8 = 1, PULSED_RAILED_OF_8 = 6 };
enum { MOST_BLANKED = 1 << 28 };
_Static_assert((int)MIN_FLAG_PERIOD >= (int)MYO_CHUNK_ROWS,
               "a chunk renews the flags at most once");

void myo_filter_lay_out(myo_filter *filter, const myo_bundle *bundle, myo_arena *arena) {
    const size_t width = myo_width(bundle->n_channels);
    filter->bundle = bundle;
    filter->used = myo_take(arena, width, sizeof(int32_t));
    filter->difference.width = width;
    filter->difference.used = filter->used;
    filter->difference.previous = myo_take(arena, width, sizeof(int32_t));
    filter->difference.moved = myo_take(arena, width, sizeof(int32_t));
    filter->difference.at_rail = myo_take(arena, width, sizeof(int32_t));
    filter->biquad_state = myo_take(arena, bundle->n_biquads * 4 * width, sizeof(int32_t));
    filter->flags = myo_take(arena, width, sizeof(uint8_t));
}

void myo_filter_start(myo_filter *filter, int32_t full_scale) {
    const myo_input_config *input = filter->bundle->input;
    for (size_t c = 0; c < input->n_channels; c++) {
        filter->used[c] = filter->bundle->channel_used[c] ? -1 : 0;
    }
    full_scale = full_scale > 0 ? full_scale : (1 << (input->bits - 1)) - 1;
    full_scale = myo_clamp(full_scale, 1, MYO_COUNT_LIMIT - 1);
    /* Some amplifiers stop a few counts short of the rail, or use the lowest bit for framing. */
    filter->difference.full_scale = full_scale - full_scale / 512;
    filter->difference.gain_shift = input->gain_shift;
    const uint32_t period = input->rate_millihz / (1000 * FLAG_CHECKS_PER_SECOND);
    filter->flag_period = period > MIN_FLAG_PERIOD ? period : MIN_FLAG_PERIOD;
    filter->since_flags = filter->n_blanked = 0;
    filter->after_gap = true;
}

void myo_filter_gap(myo_filter *filter) {
    filter->after_gap = true;
}

static void update_flags(myo_filter *filter, bool pulsed) {
    const uint32_t of_8 = pulsed ? PULSED_RAILED_OF_8 : RAILED_OF_8;
    const myo_difference *seen = &filter->difference;
    for (size_t c = 0; c < seen->width; c++) {
        const bool saturated = (uint32_t)seen->at_rail[c] * 8 >= of_8 * filter->flag_period;
        const bool overdriven = pulsed && seen->at_rail[c] && filter->bundle->electrodes;
        const uint32_t lesser =
            seen->moved[c] ? (uint32_t)overdriven * MYO_CHANNEL_OVERDRIVEN : MYO_CHANNEL_FLAT;
        filter->flags[c] =
            (uint8_t)(seen->used[c] ? saturated ? MYO_CHANNEL_SATURATED : lesser : 0);
        seen->at_rail[c] = seen->moved[c] = 0;
    }
    filter->since_flags = filter->n_blanked = 0;
}

/* The rows go through the kernel together, up to each row at which its tallies are used. */
uint32_t myo_filter_admit(myo_filter *filter, const myo_kernel *kernel, int32_t *rows,
                          size_t n_rows, uint32_t blanked, bool pulsed) {
    const size_t width = filter->difference.width;
    uint32_t clipped = 0;
    if (filter->after_gap) {
        memcpy(filter->difference.previous, rows, width * sizeof *rows);
        filter->after_gap = false;
    }
    filter->flagged = 0;
    for (size_t first = 0, end = 1; end <= n_rows; end++, blanked >>= 1) {
        filter->n_blanked += blanked & 1;
        filter->since_flags += ~blanked & 1;
        const bool due = filter->since_flags == filter->flag_period;
        /* A bridge can last for ever, and the counts at the rail must not overflow meanwhile. */
        const bool full = filter->n_blanked == MOST_BLANKED;
        if (due || full || end == n_rows) {
            clipped += kernel->difference(&filter->difference, rows + first * width, end - first);
            first = end;
        }
        if (due) {
            update_flags(filter, pulsed);
            filter->flagged = UINT32_C(1) << (end - 1);
        } else if (full) {
            memset(filter->difference.at_rail, 0, width * sizeof(int32_t));
            filter->n_blanked = 0;
        }
    }
    return clipped;
}

void myo_filter_run(myo_filter *filter, const myo_kernel *kernel, int32_t *rows, size_t n_rows) {
    const size_t width = filter->difference.width;
    for (size_t i = 0; i < filter->bundle->n_biquads; i++) {
        int32_t *state = filter->biquad_state + i * 4 * width;
        kernel->biquad(&filter->bundle->biquads[i], state, rows, n_rows, width);
    }
}
