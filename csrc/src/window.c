#include "window.h"

#include <string.h>

#include "kernels/portable.h"

enum { LEAST_SHARE = 8, LOWEST_LOG2_Q8 = -4 * 256 };

void myo_window_lay_out(myo_window *window, const myo_bundle *bundle, myo_arena *arena) {
    window->bundle = bundle;
    for (size_t h = 0; h < bundle->features->n_hops; h++) {
        window->hops[h].energy = myo_take(arena, myo_width(bundle->n_channels), sizeof(uint64_t));
        window->hops[h].counts = myo_take(arena, bundle->n_units, sizeof(uint16_t));
    }
    window->features = myo_take(arena, bundle->n_features, sizeof(int16_t));
}

void myo_window_start(myo_window *window) {
    for (size_t h = 0; h < MYO_MAX_HOPS; h++) {
        window->hops[h].n_measured = window->hops[h].n_watched = 0;
    }
    window->current = window->in_hop = window->n_complete = 0;
}

void myo_window_measure(myo_window *window, const myo_kernel *kernel, const int32_t *row) {
    myo_hop *hop = &window->hops[window->current];
    kernel->add_energy(row, hop->energy, myo_width(window->bundle->n_channels));
    hop->n_measured++;
}

void myo_window_count(myo_window *window, const uint16_t *fired, size_t n_fired) {
    myo_hop *hop = &window->hops[window->current];
    for (size_t i = 0; i < n_fired; i++) {
        hop->counts[fired[i]]++;
    }
    hop->n_watched++;
}

/* The oldest hop is about to be cleared, so it can hold the whole window's sums until then. */
static const myo_hop *sum_hops(myo_window *window) {
    const myo_bundle *bundle = window->bundle;
    const size_t n_hops = bundle->features->n_hops, n_channels = bundle->n_channels,
                 n_units = bundle->n_units;
    myo_hop *sums = &window->hops[(window->current + 1) % n_hops];
    for (const myo_hop *hop = window->hops; hop < window->hops + n_hops; hop++) {
        if (hop == sums) {
            continue;
        }
        for (size_t c = 0; c < n_channels; c++) {
            sums->energy[c] += hop->energy[c];
        }
        for (size_t u = 0; u < n_units; u++) {
            sums->counts[u] = (uint16_t)(sums->counts[u] + hop->counts[u]);
        }
        sums->n_measured += hop->n_measured;
        sums->n_watched += hop->n_watched;
    }
    return sums;
}

static void write_counts(myo_window *window, const myo_hop *sums, uint32_t length) {
    const myo_bundle *bundle = window->bundle;
    const uint32_t least = (length + LEAST_SHARE - 1) / LEAST_SHARE;
    /* At most 2^15, and a count is at most 2^15, since discharges lie 2 or more samples apart. */
    const uint32_t correction_q12 =
        (length << 12) / (sums->n_watched > least ? sums->n_watched : least);
    for (size_t u = 0; u < bundle->n_units; u++) {
        const uint32_t count_q4 = (sums->counts[u] * correction_q12 + 128) >> 8;
        window->features[u] = (int16_t)(count_q4 < INT16_MAX ? count_q4 : INT16_MAX);
    }
}

static void write_amplitudes(myo_window *window, const myo_hop *sums) {
    const myo_bundle *bundle = window->bundle;
    const int32_t offset_q8 =
        myo_log2_q8(sums->n_measured) + 2 * 256 * (bundle->input->gain_shift - MYO_ENERGY_SHIFT);
    for (size_t c = 0; c < bundle->n_channels; c++) {
        const uint64_t energy = sums->energy[c];
        const int32_t rms_q8 = energy ? (myo_log2_q8(energy) - offset_q8) >> 1 : LOWEST_LOG2_Q8;
        window->features[bundle->n_units + c] =
            (int16_t)myo_clamp(rms_q8, LOWEST_LOG2_Q8, INT16_MAX);
    }
}

static void write_features(myo_window *window) {
    const myo_features_config *config = window->bundle->features;
    const uint32_t length = (uint32_t)config->hop * config->n_hops;
    const myo_hop *sums = sum_hops(window);
    window->starved = sums->n_measured * LEAST_SHARE < length;
    if (window->starved) {
        for (size_t i = 0; i < window->bundle->n_features; i++) {
            window->features[i] = i < window->bundle->n_units ? 0 : LOWEST_LOG2_Q8;
        }
    } else {
        write_counts(window, sums, length);
        write_amplitudes(window, sums);
    }
}

static void clear_hop(myo_window *window, size_t index) {
    myo_hop *hop = &window->hops[index];
    memset(hop->energy, 0, myo_width(window->bundle->n_channels) * sizeof *hop->energy);
    memset(hop->counts, 0, window->bundle->n_units * sizeof *hop->counts);
    hop->n_measured = hop->n_watched = 0;
}

static void begin_hop(myo_window *window) {
    const uint32_t n_hops = window->bundle->features->n_hops;
    window->n_complete += window->n_complete < n_hops;
    window->current = (window->current + 1) % n_hops;
    clear_hop(window, window->current);
}

void myo_window_discard(myo_window *window, uint32_t n_samples) {
    const uint32_t hop = window->bundle->features->hop, n_hops = window->bundle->features->n_hops;
    clear_hop(window, window->current);
    for (uint32_t back = 1; back < n_hops && window->in_hop + 1 + (back - 1) * hop < n_samples;
         back++) {
        clear_hop(window, (window->current + n_hops - back) % n_hops);
    }
}

bool myo_window_step(myo_window *window) {
    if (++window->in_hop < window->bundle->features->hop) {
        return false;
    }
    const bool whole = window->n_complete + 1 >= window->bundle->features->n_hops;
    if (whole) {
        write_features(window);
    }
    begin_hop(window);
    window->in_hop = 0;
    return whole;
}

void myo_window_skip(myo_window *window, uint32_t n_samples) {
    const myo_features_config *config = window->bundle->features;
    const uint32_t rest = window->in_hop + n_samples % config->hop;
    const uint32_t n_ended = n_samples / config->hop + rest / config->hop;
    for (uint32_t i = 0; i < n_ended && i < config->n_hops; i++) {
        begin_hop(window);
    }
    window->in_hop = rest % config->hop;
}
