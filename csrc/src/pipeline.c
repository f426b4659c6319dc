/* The chain, chunk by chunk. Every decision is taken per sample, so block size cannot matter. */
#include <string.h>

#include "state.h"

/* A run of rows within one round, or outside all. The marks have a bit for each row. */
typedef struct part {
    int32_t *rows, *sources;
    const uint8_t *kinds;
    size_t n_rows;
    uint32_t age; /* of the present round, at the first row */
    bool turns;   /* a round ends or begins with the last row */
    uint32_t blanked;
    uint32_t spoilt; /* the rows before this one turned out to be */
} part;

/* Cuts the part short where it turns. */
static void admit_rows(myo_pipeline *p, part *run) {
    _Static_assert(MYO_CHUNK_ROWS <= 32, "a chunk's marks are the bits of one word");
    const myo_bundle *bundle = &p->bundle;
    const size_t width = myo_width(bundle->n_channels);
    uint32_t made_up = 0;
    size_t r = 0;
    for (; r < run->n_rows && !run->turns; r++) {
        const myo_row_kind kind = (myo_row_kind)run->kinds[r];
        run->turns = bundle->rounds && myo_rounds_step(&p->rounds, run->rows + r * width, kind);
        made_up |= (uint32_t)(kind != MYO_ROW_CLEAN) << r;
    }
    run->n_rows = r;
    run->blanked = bundle->artefacts ? made_up : 0;
    p->blanked += myo_count_bits(made_up);
    p->clipped += myo_filter_admit(&p->filter, p->kernel, run->rows, r, made_up, p->rounds.active);
}

static void repair_rows(myo_pipeline *p, part *run) {
    const size_t width = myo_width(p->bundle.n_channels);
    for (size_t r = 0; r < run->n_rows; r++) {
        if (p->filter.flagged >> r & 1) {
            myo_electrodes_hear(&p->electrodes, p->filter.flags);
        }
        const bool pulsed = p->rounds.active || run->blanked >> r & 1;
        if (myo_electrodes_step(&p->electrodes, run->rows + r * width, pulsed)) {
            run->spoilt |= (uint32_t)myo_electrodes_check(&p->electrodes, p->kernel, &p->guard)
                           << r;
        }
        p->checks[r] = p->guard.latest;
    }
}

/* A round's voluntary rows stand in for the filtered ones, in the features and in the checks. */
static void measure_round(myo_pipeline *p) {
    const myo_bundle *bundle = &p->bundle;
    for (size_t c = 0; c < bundle->n_channels; c++) {
        p->voluntary.sound[c] = bundle->electrodes && p->electrodes.states[c].doubt ? 0 : -1;
    }
    uint64_t shown = myo_voluntary_fit(&p->voluntary);
    myo_guard_weigh(&p->guard, p->voluntary.evidence);
    const size_t every = myo_count_bits(shown) > MYO_MAX_CHECK_ROWS ? 2 : 1;
    for (size_t lag = 0; shown; shown >>= 1, lag++) {
        int32_t *row = shown & 1 ? myo_voluntary_row(&p->voluntary, lag) : NULL;
        if (row && bundle->electrodes) {
            myo_electrodes_take(&p->electrodes, row, lag % every == 0);
        }
        for (size_t i = 0; row && bundle->features && i < bundle->rounds->stride; i++) {
            myo_window_measure(&p->window, p->kernel, row);
        }
    }
}

static void turn_round(myo_pipeline *p) {
    if (p->rounds.active) {
        measure_round(p);
    } else {
        p->voluntary.last_left = 0;
    }
    myo_evoked_age(&p->evoked);
    myo_rounds_turn(&p->rounds);
    if (p->rounds.next_pulsed) {
        p->round_starts[p->n_rounds++ % MYO_KEPT_ROUNDS] = p->sample - 1;
    }
}

static void interrupt_detection(myo_pipeline *p) {
    myo_detector_gap(&p->detector);
    p->settling = p->bundle.span;
}

/* The failure may have begun just after the last row that the check before looked at. */
static void forget_spoilt(myo_pipeline *p) {
    const myo_electrodes_config *config = p->bundle.electrodes;
    interrupt_detection(p);
    if (p->bundle.features) {
        myo_window_discard(&p->window, (uint32_t)config->period + config->stride);
    }
}

static void detect(myo_pipeline *p, const int32_t *sources, uint32_t age, myo_results *results) {
    if (p->settling > 1) {
        p->settling--;
        return;
    }
    if (p->rounds.active) {
        sources = myo_evoked_screen(&p->evoked, &p->detector, &p->rounds, age, sources, p->sample);
    }
    const size_t n_fired = myo_detector_step(&p->detector, p->kernel, sources, p->sample, p->fired);
    for (size_t i = 0; i < n_fired && results->spikes; i++) {
        results->spikes[results->n_spikes + i] =
            (myo_spike){p->fired[i], p->sample - p->bundle.detector->look_ahead};
    }
    results->n_spikes += n_fired;
    if (p->bundle.features) {
        myo_window_count(&p->window, p->fired, n_fired);
    }
}

void myo_reset_decoders(myo_pipeline *p) {
    if (p->bundle.n_outputs) {
        myo_decoder_reset(&p->bundle.decoder, p->decoder_state);
    }
    if (p->bundle.pulsed_decoder.n_outputs) {
        myo_decoder_reset(&p->bundle.pulsed_decoder, p->pulsed_decoder_state);
    }
}

/* Both decoders see every window, so that either can take over without a break. From a train's
 * first pulse until its first round is measured there is nothing new, and the outputs stay. */
static void run_decoders(myo_pipeline *p, bool pulsed) {
    const myo_bundle *bundle = &p->bundle;
    const bool standby = bundle->pulsed_decoder.n_outputs > 0;
    int32_t *unused = p->outputs + bundle->n_outputs;
    myo_decoder_step(&bundle->decoder, p->decoder_state, p->window.features,
                     standby && (pulsed || p->rounds.active) ? unused : p->outputs);
    if (standby) {
        myo_decoder_step(&bundle->pulsed_decoder, p->pulsed_decoder_state, p->window.features,
                         pulsed ? p->outputs : unused);
    }
}

static void decode(myo_pipeline *p, size_t row, myo_results *results) {
    const size_t n_features = p->bundle.n_features, n_outputs = p->bundle.n_outputs;
    const size_t at = results->n_windows++;
    myo_window_check check = p->checks ? p->checks[row] : (myo_window_check){0};
    check.state = p->window.starved ? (int16_t)MYO_WINDOW_STARVED : check.state;
    if (p->bundle.guard) {
        myo_guard_tally(&p->guard, (myo_window_state)check.state);
    }
    if (p->kept_checks && !p->testing) {
        p->kept_checks[at] = check;
    }
    if (n_outputs && (p->testing ? p->window.starved : check.state != MYO_WINDOW_DECODED)) {
        myo_reset_decoders(p);
        memset(p->outputs, 0, n_outputs * sizeof *p->outputs);
    } else if (n_outputs) {
        /* Without checks no window is marked as pulsed, and the outputs would stay for good. */
        run_decoders(p, p->checks ? check.pulsed : p->rounds.active);
    }
    if (results->window_ends) {
        results->window_ends[at] = p->sample;
    }
    if (results->features) {
        memcpy(results->features + at * n_features, p->window.features,
               n_features * sizeof(int16_t));
    }
    if (results->outputs) {
        memcpy(results->outputs + at * n_outputs, p->outputs, n_outputs * sizeof(int32_t));
    }
}

static void process_part(myo_pipeline *p, part *run, myo_results *results) {
    const myo_bundle *bundle = &p->bundle;
    const size_t width = myo_width(bundle->n_channels);
    admit_rows(p, run);
    myo_filter_run(&p->filter, p->kernel, run->rows, run->n_rows);
    if (bundle->electrodes) {
        repair_rows(p, run);
    }
    p->clipped += myo_separator_run(&p->separator, p->kernel, run->rows, run->n_rows, run->sources);
    for (uint32_t r = 0; r < run->n_rows; r++, p->sample++) {
        if (run->blanked >> r & 1) {
            interrupt_detection(p);
        } else {
            if (bundle->n_units) {
                detect(p, run->sources + r * bundle->n_units, run->age + r, results);
            }
            if (bundle->features && !p->rounds.active) {
                myo_window_measure(&p->window, p->kernel, run->rows + r * width);
            }
        }
        if (run->spoilt >> r & 1) {
            forget_spoilt(p);
        }
        if (bundle->features && myo_window_step(&p->window)) {
            decode(p, r, results);
        }
    }
    if (run->turns) {
        turn_round(p);
    }
}

void myo_process_rows(myo_pipeline *p, size_t n_rows, myo_results *results) {
    for (size_t first = 0; first < n_rows;) {
        part run = {.rows = p->rows + first * myo_width(p->bundle.n_channels),
                    .sources = p->sources + first * p->bundle.n_units,
                    .kinds = p->kinds + first,
                    .n_rows = n_rows - first,
                    .age = p->rounds.age};
        process_part(p, &run, results);
        first += run.n_rows;
    }
}

void myo_skip_rows(myo_pipeline *p, uint32_t n_samples) {
    if (p->bundle.rounds) {
        myo_rounds_skip(&p->rounds, n_samples);
        p->voluntary.last_left = 0;
    }
    myo_filter_gap(&p->filter);
    if (p->bundle.electrodes) {
        myo_guard_skip(&p->guard, myo_electrodes_skip(&p->electrodes, n_samples));
    }
    interrupt_detection(p);
    if (p->bundle.features) {
        myo_window_skip(&p->window, n_samples);
    }
    p->sample += n_samples;
}
