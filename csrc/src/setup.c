/* A pipeline's memory, its reset, and what can be asked of it. */
#include <string.h>

#include "state.h"

enum { ANNOUNCED_WITHIN_MS = 25 };

static void lay_out(myo_pipeline *p, const myo_bundle *bundle, myo_arena *arena) {
    if (bundle->artefacts) {
        const size_t size = myo_artefact_state_size(bundle->artefacts, bundle->n_channels);
        p->artefact_state = myo_take(arena, size, 1);
    }
    if (bundle->rounds) {
        p->finder = myo_take(arena, myo_finder_size(bundle->n_channels), 1);
        p->round_starts = myo_take(arena, MYO_KEPT_ROUNDS, sizeof *p->round_starts);
        myo_rounds_lay_out(&p->rounds, bundle, arena);
        myo_voluntary_lay_out(&p->voluntary, &p->rounds, arena);
        myo_evoked_lay_out(&p->evoked, bundle, arena);
    }
    myo_filter_lay_out(&p->filter, bundle, arena);
    if (bundle->electrodes) {
        myo_electrodes_lay_out(&p->electrodes, bundle, arena);
        myo_guard_lay_out(&p->guard, bundle, arena);
        p->checks = myo_take(arena, MYO_CHUNK_ROWS, sizeof(myo_window_check));
    }
    myo_separator_lay_out(&p->separator, bundle, arena);
    myo_detector_lay_out(&p->detector, bundle, arena);
    if (bundle->features) {
        myo_window_lay_out(&p->window, bundle, arena);
    }
    if (bundle->n_outputs) {
        p->decoder_state = myo_take(arena, myo_decoder_state_size(&bundle->decoder), 1);
    }
    if (bundle->pulsed_decoder.n_outputs) {
        p->pulsed_decoder_state =
            myo_take(arena, myo_decoder_state_size(&bundle->pulsed_decoder), 1);
    }
    p->rows = myo_take(arena, MYO_CHUNK_ROWS * myo_width(bundle->n_channels), sizeof(int32_t));
    p->sources = myo_take(arena, MYO_CHUNK_ROWS * bundle->n_units, sizeof(int32_t));
    p->fired = myo_take(arena, bundle->n_units, sizeof(uint16_t));
    p->outputs = myo_take(arena, 2 * bundle->n_outputs, sizeof(int32_t));
}

size_t myo_pipeline_size(const myo_bundle *bundle) {
    myo_pipeline unused;
    myo_arena arena = {NULL, 0};
    myo_take(&arena, 1, sizeof unused);
    lay_out(&unused, bundle, &arena);
    return arena.used + MYO_ARENA_ALIGNMENT - 1;
}

myo_status myo_pipeline_init(myo_pipeline **pipeline, void *memory, size_t size,
                             const myo_bundle *bundle, const myo_options *options) {
    const myo_options chosen = options ? *options : (myo_options){0};
    const myo_kernel *kernel = myo_kernel_find(chosen.kernel);
    *pipeline = NULL;
    if (!kernel) {
        return MYO_ERROR_KERNEL;
    }
    if (!memory || size < myo_pipeline_size(bundle)) {
        return MYO_ERROR_MEMORY;
    }
    myo_arena arena = {(uint8_t *)memory + -(uintptr_t)memory % MYO_ARENA_ALIGNMENT, 0};
    myo_pipeline *p = myo_take(&arena, 1, sizeof *p);
    memset(p, 0, sizeof *p);
    p->bundle = *bundle;
    p->kernel = kernel;
    p->full_scale = chosen.full_scale;
    p->frozen = chosen.frozen_thresholds;
    p->arrays = arena.base + arena.used;
    lay_out(p, &p->bundle, &arena);
    p->array_bytes = (size_t)(arena.base + arena.used - p->arrays);
    myo_pipeline_reset(p);
    *pipeline = p;
    return MYO_OK;
}

void myo_pipeline_reset(myo_pipeline *p) {
    const myo_bundle *bundle = &p->bundle;
    memset(p->arrays, 0, p->array_bytes);
    if (bundle->artefacts) {
        myo_artefact_reset(bundle->artefacts, p->artefact_state, bundle->n_channels);
    }
    if (bundle->rounds) {
        myo_finder_reset(p->finder, bundle->n_channels);
        myo_rounds_start(&p->rounds);
    }
    myo_filter_start(&p->filter, p->full_scale);
    if (bundle->electrodes) {
        myo_electrodes_start(&p->electrodes);
        myo_guard_start(&p->guard);
    }
    for (uint32_t bank = 0; bank < bundle->n_banks; bank++) {
        myo_set_filters(p, bank, NULL, NULL);
    }
    myo_detector_start(&p->detector, p->frozen);
    myo_window_start(&p->window);
    myo_reset_decoders(p);
    p->sample = 0;
    p->n_rounds = p->waiting_pulses = p->voluntary.last_left = p->n_waiting = 0;
    memset(p->kinds, MYO_ROW_CLEAN, sizeof p->kinds);
    p->settling = bundle->span;
    p->blanked = p->clipped = 0;
}

myo_status myo_set_filters(myo_pipeline *p, uint32_t bank, const int16_t *filters,
                           const uint8_t *shifts) {
    return myo_separator_set(&p->separator, bank, filters, shifts);
}

void myo_vouch(myo_pipeline *p, bool clear) {
    if (p->bundle.guard) {
        myo_guard_vouch(&p->guard, clear);
    }
}

void myo_announce_pulse(myo_pipeline *p, int64_t sample) {
    if (p->bundle.rounds) {
        const int64_t soon = myo_samples_in(&p->bundle, ANNOUNCED_WITHIN_MS);
        const int64_t ahead = sample <= p->sample ? 0 : sample - p->sample;
        const uint32_t n_samples = (uint32_t)(ahead < 8 * soon ? ahead : 8 * soon);
        myo_finder_expect(p->finder, n_samples + (uint32_t)soon);
        myo_rounds_announce(&p->rounds, n_samples);
    }
}

int64_t myo_round_start(const myo_pipeline *p, uint32_t back) {
    return back < p->n_rounds && back < MYO_KEPT_ROUNDS
               ? p->round_starts[(p->n_rounds - 1 - back) % MYO_KEPT_ROUNDS]
               : -1;
}

static size_t with_waiting(const myo_pipeline *p, size_t n_samples) {
    return n_samples + (p->bundle.finder ? MYO_MOST_WAITING : 0);
}

size_t myo_max_spikes(const myo_pipeline *p, size_t n_samples) {
    return p->bundle.n_units * (with_waiting(p, n_samples) / p->bundle.detector->refractory + 1);
}

size_t myo_max_windows(const myo_pipeline *p, size_t n_samples) {
    return p->bundle.features ? with_waiting(p, n_samples) / p->bundle.features->hop + 1 : 0;
}

int64_t myo_sample_count(const myo_pipeline *p) {
    return p->sample + p->n_waiting;
}

uint64_t myo_blanked_count(const myo_pipeline *p) {
    return p->blanked;
}

uint64_t myo_clipped_count(const myo_pipeline *p) {
    return p->clipped;
}

const uint8_t *myo_channel_flags(const myo_pipeline *p) {
    return p->bundle.electrodes ? p->electrodes.flags : p->filter.flags;
}

myo_window_state myo_interference(const myo_pipeline *p) {
    return p->guard.interference;
}

void myo_keep_checks(myo_pipeline *p, myo_window_check *checks, size_t room) {
    p->kept_checks = checks;
    p->check_room = room;
}

int32_t myo_threshold(const myo_pipeline *p, uint32_t unit) {
    for (size_t slot = 0; slot < p->bundle.n_units; slot++) {
        if (p->bundle.units[slot].id == unit) {
            return p->detector.units[slot].threshold;
        }
    }
    return 0;
}
