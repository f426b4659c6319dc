/* The inside of a pipeline. It heads the caller's memory; the stages' arrays follow it. */
#ifndef MYO_STATE_H
#define MYO_STATE_H

#include "detector.h"
#include "electrodes.h"
#include "evoked.h"
#include "filter.h"
#include "guard.h"
#include "myo/pipeline.h"
#include "separator.h"
#include "voluntary.h"
#include "window.h"

enum { MYO_MOST_WAITING = 64 };

struct myo_pipeline {
    const myo_kernel *kernel;
    int32_t full_scale;
    bool frozen;
    bool testing; /* the decoder runs whatever the guard says */
    myo_window_check *kept_checks;
    size_t check_room;

    void *artefact_state;
    myo_finder *finder;
    uint32_t n_waiting;      /* samples taken but not processed, since they are in a bridge */
    uint64_t waiting_pulses; /* a bit for each of those that starts a pulse */
    int64_t *round_starts;   /* a ring */
    uint64_t n_rounds;
    void *decoder_state, *pulsed_decoder_state;

    int32_t *rows;            /* one chunk, padded: counts, then the filtered signal */
    int32_t *sources;         /* one chunk */
    uint16_t *fired;          /* one sample */
    int32_t *outputs;         /* one window; then room for the decoder that is not heard */
    myo_window_check *checks; /* one chunk: the guard's view at each row */
    uint8_t *arrays;
    size_t array_bytes;

    int64_t sample;
    uint32_t settling; /* samples until the separation filters are clear of the last gap */
    uint64_t blanked, clipped;
    uint8_t kinds[MYO_CHUNK_ROWS]; /* a myo_row_kind for each of `rows` */

    /* Large parts come last here and in each stage, since near fields take shorter instructions. */
    myo_bundle bundle;
    myo_rounds rounds;
    myo_voluntary voluntary;
    myo_evoked evoked;
    myo_filter filter;
    myo_detector detector;
    myo_window window;
    myo_guard guard;
    myo_separator separator;
    myo_electrodes electrodes;
};

void myo_reset_decoders(myo_pipeline *pipeline);

/* Blank the artefacts in one row of counts, if the bundle does that, and note its kind. */
void myo_blank_row(myo_pipeline *pipeline, size_t row);

/* As myo_skip, for the stages that follow the intake. */
void myo_skip_rows(myo_pipeline *pipeline, uint32_t n_samples);

/* Process the first n_rows of `rows`, which hold counts, and add to `results`. */
void myo_process_rows(myo_pipeline *pipeline, size_t n_rows, myo_results *results);

#endif
