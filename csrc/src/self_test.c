/* Stored bundles carry digests of this signal's results, so neither may ever change. */
#include "myo/crc.h"
#include "state.h"

enum { OCTAVES = 12, SAMPLES_PER_OCTAVE = 64, QUIETEST_BITS = 14 };

/* A prime, so that a kernel's whole tiles and its leftover rows both run. */
enum { TEST_ROWS = 11 };
_Static_assert((int)TEST_ROWS <= (int)MYO_CHUNK_ROWS, "the test's rows are one chunk");

/* White noise, whose level climbs from far under the trained range to over it, again and again. */
static void fill_row(const myo_pipeline *p, uint32_t sample, uint32_t *seed, int32_t *row) {
    const int32_t level = QUIETEST_BITS + (int32_t)(sample / SAMPLES_PER_OCTAVE % OCTAVES);
    const int32_t bits = myo_clamp(level - p->bundle.input->gain_shift, 2, 24);
    for (size_t c = 0; c < p->bundle.n_channels; c++) {
        *seed = *seed * 1664525u + 1013904223u;
        row[c] = (int32_t)(*seed >> (32 - bits)) - (1 << (bits - 1));
        row[c] &= p->bundle.artefacts ? p->filter.used[c] : -1;
    }
}

/* All that a chunk leaves behind. Thresholds and times of discharge hold the detector's past. */
static uint32_t add_chunk(const myo_pipeline *p, size_t n_rows, const myo_results *results,
                          uint32_t crc) {
    const myo_bundle *bundle = &p->bundle;
    const uint32_t tally[2] = {(uint32_t)results->n_spikes, (uint32_t)results->n_windows};
    crc = myo_crc32(crc, tally, sizeof tally);
    for (size_t r = 0; r < n_rows; r++) {
        const int32_t *row = p->rows + r * myo_width(bundle->n_channels);
        crc = myo_crc32(crc, row, bundle->n_channels * sizeof *row);
    }
    crc = myo_crc32(crc, p->sources, n_rows * bundle->n_units * sizeof *p->sources);
    for (size_t slot = 0; slot < bundle->n_units; slot++) {
        const myo_unit_state *unit = &p->detector.units[slot];
        const int32_t kept[2] = {unit->threshold, (int32_t)unit->last_discharge};
        crc = myo_crc32(crc, kept, sizeof kept);
    }
    if (bundle->electrodes) {
        crc = myo_crc32(crc, p->electrodes.flags, bundle->n_channels);
        /* The digest of a bundle without rounds does not cover their measures. */
        const size_t size =
            bundle->rounds ? sizeof p->guard.latest : offsetof(myo_window_check, pulsed);
        crc = myo_crc32(crc, &p->guard.latest, size);
    }
    if (results->n_windows) {
        crc = myo_crc32(crc, p->window.features, bundle->n_features * sizeof(int16_t));
        crc = myo_crc32(crc, p->outputs, bundle->n_outputs * sizeof *p->outputs);
    }
    return crc;
}

myo_status myo_self_test(myo_pipeline *p, uint32_t *digest) {
    const myo_self_test_config *test = p->bundle.self_test;
    const bool frozen = p->frozen;
    uint32_t seed = 1, crc = 0;
    p->frozen = false;
    p->testing = true;
    myo_pipeline_reset(p);
    for (uint32_t first = 0; first < test->n_samples; first += TEST_ROWS) {
        const uint32_t left = test->n_samples - first;
        const uint32_t n_rows = left < TEST_ROWS ? left : TEST_ROWS;
        myo_results results = {0};
        for (uint32_t r = 0; r < n_rows; r++) {
            fill_row(p, first + r, &seed, p->rows + r * myo_width(p->bundle.n_channels));
            myo_blank_row(p, r);
        }
        if (2 * first >= test->n_samples && first % (4 * TEST_ROWS) == 0) {
            myo_announce_pulse(p, first);
        }
        myo_process_rows(p, n_rows, &results);
        crc = add_chunk(p, n_rows, &results, crc);
    }
    p->frozen = frozen;
    p->testing = false;
    myo_pipeline_reset(p);
    if (digest) {
        *digest = crc;
    }
    return crc == test->digest ? MYO_OK : MYO_ERROR_SELF_TEST;
}
