/* From the caller's counts to chunks of rows, with stimulation pulses blanked or bridged. */
#include <string.h>

#include "finder.h"
#include "state.h"

/* One call. `first` is the sample of its first row, and `n_rows` fill the chunk so far. */
typedef struct intake {
    myo_pipeline *p;
    myo_results *results;
    int64_t first;
    size_t n_rows;
} intake;

static int32_t *row_at(const myo_pipeline *p, size_t row) {
    return p->rows + row * myo_width(p->bundle.n_channels);
}

void myo_blank_row(myo_pipeline *p, size_t row) {
    const myo_bundle *bundle = &p->bundle;
    if (bundle->artefacts) {
        p->kinds[row] = myo_artefact_process(bundle->artefacts, p->artefact_state, row_at(p, row),
                                             bundle->n_channels);
    }
}

/* Copy out the signals inside the chain, for training and for tests. */
static void copy_signals(const intake *in, size_t n_rows) {
    const myo_pipeline *p = in->p;
    const size_t n_channels = p->bundle.n_channels, n_units = p->bundle.n_units;
    for (size_t r = 0; r < n_rows; r++) {
        const int64_t at = p->sample - in->first - (int64_t)(n_rows - r);
        if (at >= 0 && in->results->filtered) {
            memcpy(in->results->filtered + (size_t)at * n_channels, row_at(p, r),
                   n_channels * sizeof(int32_t));
        }
        for (size_t slot = 0; slot < n_units && at >= 0 && in->results->sources; slot++) {
            in->results->sources[(size_t)at * n_units + p->bundle.units[slot].id] =
                p->sources[r * n_units + slot];
        }
    }
}

static void repeat_rows(int32_t *signal, size_t width, size_t first, size_t end) {
    for (size_t i = first * width; signal && i < end * width; i++) {
        signal[i] = i < width ? 0 : signal[i - width];
    }
}

static void flush(intake *in) {
    myo_process_rows(in->p, in->n_rows, in->results);
    if (in->results->filtered || in->results->sources) {
        copy_signals(in, in->n_rows);
    }
    in->n_rows = 0;
}

static void keep_row(intake *in) {
    if (++in->n_rows == MYO_CHUNK_ROWS) {
        flush(in);
    }
}

/* A straight line across a bridge disturbs the units' filters far less than a step at its end. So
 * its rows wait for that end. One that is too long to wait for stays level. */
static void bridge_row(intake *in) {
    myo_pipeline *p = in->p;
    const uint32_t n = p->bundle.n_channels;
    const myo_row_kind kind =
        myo_finder_take(p->bundle.finder, p->finder, p->kernel, row_at(p, in->n_rows), n);
    const bool clean = kind == MYO_ROW_CLEAN;
    if (!clean) {
        p->waiting_pulses |= (uint64_t)(kind == MYO_ROW_PULSE) << p->n_waiting++;
    }
    if (!clean && p->n_waiting < MYO_MOST_WAITING) {
        return;
    }
    const uint32_t n_waited = p->n_waiting;
    for (uint32_t i = 0; i < n_waited + clean; i++, p->waiting_pulses >>= 1) {
        if (n_waited) {
            myo_finder_cross(p->finder, clean ? i + 1 : 0, n_waited + 1, row_at(p, in->n_rows), n);
        }
        const myo_row_kind waited = p->waiting_pulses & 1 ? MYO_ROW_PULSE : MYO_ROW_BRIDGED;
        p->kinds[in->n_rows] = (uint8_t)(i < n_waited ? waited : MYO_ROW_CLEAN);
        keep_row(in);
    }
    p->n_waiting = 0;
}

/* One of `narrow` and `wide` is NULL. */
static myo_status process(myo_pipeline *p, const int16_t *narrow, const int32_t *wide,
                          size_t n_samples, myo_results *results) {
    const size_t n_channels = p->bundle.n_channels;
    const bool keeps_windows = results->window_ends || results->features || results->outputs;
    results->n_spikes = results->n_windows = 0;
    if ((results->spikes && results->spike_room < myo_max_spikes(p, n_samples)) ||
        (keeps_windows && results->window_room < myo_max_windows(p, n_samples)) ||
        (p->kept_checks && p->check_room < myo_max_windows(p, n_samples))) {
        return MYO_ERROR_ROOM;
    }
    intake in = {p, results, myo_sample_count(p), 0};
    for (size_t at = 0; at < n_samples * n_channels; at += n_channels) {
        if (narrow) {
            p->kernel->take16(narrow + at, p->filter.used, row_at(p, in.n_rows), n_channels);
        } else {
            p->kernel->take32(wide + at, p->filter.used, row_at(p, in.n_rows), n_channels);
        }
        if (p->bundle.finder) {
            bridge_row(&in);
        } else {
            myo_blank_row(p, in.n_rows);
            keep_row(&in);
        }
    }
    flush(&in);
    const size_t n_done = n_samples > p->n_waiting ? n_samples - p->n_waiting : 0;
    repeat_rows(results->filtered, n_channels, n_done, n_samples);
    repeat_rows(results->sources, p->bundle.n_units, n_done, n_samples);
    return MYO_OK;
}

myo_status myo_process_i16(myo_pipeline *p, const int16_t *counts, size_t n_samples,
                           myo_results *results) {
    return process(p, counts, NULL, n_samples, results);
}

myo_status myo_process_i32(myo_pipeline *p, const int32_t *counts, size_t n_samples,
                           myo_results *results) {
    return process(p, NULL, counts, n_samples, results);
}

void myo_skip(myo_pipeline *p, uint32_t n_samples) {
    if (n_samples == 0) {
        return;
    }
    if (p->bundle.artefacts) {
        myo_artefact_reset(p->bundle.artefacts, p->artefact_state, p->bundle.n_channels);
    }
    if (p->bundle.finder) {
        myo_finder_reset(p->finder, p->bundle.n_channels);
    }
    if (p->n_waiting) { /* their bridge has lost its end */
        p->rounds.active = true;
        myo_skip_rows(p, p->n_waiting);
        p->waiting_pulses = p->n_waiting = 0;
    }
    myo_skip_rows(p, n_samples);
}
