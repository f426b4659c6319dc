#include <string.h>

#include "check.h"
#include "myo/artefact.h"

enum { CHANNELS = 7, BLANK = 40, PERIOD = 100, TOP = 0x7FFFFF, GUARD = 0x5A };

static const myo_artefact_config usual = {.threshold = 3000,
                                          .quorum = 3,
                                          .blank_samples = BLANK,
                                          .template_samples = PERIOD - BLANK,
                                          .memory = 4,
                                          .track_samples = 9};
static int64_t state[4096];

static void start(const myo_artefact_config *config, uint32_t n) {
    CHECK(myo_artefact_valid(config, n));
    CHECK(myo_artefact_state_size(config, n) < sizeof state);
    memset(state, GUARD, sizeof state);
    myo_artefact_reset(config, state, n);
}

/* A spike, then a wave that falls smoothly for a whole period. */
static int32_t evoked(int32_t age, int32_t c) {
    const int32_t left = PERIOD - age;
    return age == 0 ? 1000000 : (c % 2 ? -1 : 1) * (c + 1) * left * left;
}

static void settings_out_of_range_are_refused(void) {
    myo_artefact_config bad[8] = {usual, usual, usual, usual, usual, usual, usual, usual};
    bad[0].threshold = 0;
    bad[1].quorum = 0;
    bad[2].quorum = CHANNELS + 1;
    bad[3].blank_samples = 0;
    bad[4].template_samples = MYO_ARTEFACT_MAX_SAMPLES + 1;
    bad[5].memory = 0;
    bad[6].memory = MYO_ARTEFACT_MAX_MEMORY + 1;
    bad[7].track_samples = 0;
    for (int i = 0; i < 8; i++) {
        CHECK(!myo_artefact_valid(&bad[i], CHANNELS));
    }
    CHECK(!myo_artefact_valid(&usual, 0));
    CHECK(!myo_artefact_valid(&usual, MYO_ARTEFACT_MAX_CHANNELS + 1));
}

static void offsets_growing_noise_and_a_popping_electrode_pass_unchanged(void) {
    uint32_t seed = 1;
    start(&usual, CHANNELS);
    for (int32_t i = 0; i < 5000; i++) {
        int32_t row[CHANNELS], given[CHANNELS];
        for (int32_t c = 0; c < CHANNELS; c++) {
            row[c] = 1000000 * c + random_between(&seed, -4 * i, 4 * i);
        }
        row[2] = i % 500 == 250 ? -TOP : row[2];
        memcpy(given, row, sizeof row);
        CHECK(!myo_artefact_process(&usual, state, row, CHANNELS));
        CHECK(memcmp(given, row, sizeof row) == 0);
    }
}

static void a_train_is_blanked_and_subtracted_as_its_current_changes(void) {
    enum { FIRST = 300, PULSES = 30, OFFSET = -2000000 };
    start(&usual, CHANNELS);
    int32_t previous[CHANNELS] = {0};
    for (int32_t i = 0; i < FIRST + (PULSES + 6) * PERIOD; i++) {
        const int32_t pulse = i < FIRST ? PULSES : (i - FIRST) / PERIOD, age = i % PERIOD;
        int32_t row[CHANNELS];
        for (int32_t c = 0; c < CHANNELS; c++) {
            row[c] = OFFSET + (pulse < PULSES ? evoked(age, c) * (pulse < 20 ? 2 : 3) / 2 : 0);
        }
        const bool blanked = myo_artefact_process(&usual, state, row, CHANNELS);
        CHECK(blanked == (pulse < PULSES && age < BLANK));
        CHECK(!blanked || age == 0 || memcmp(row, previous, sizeof row) == 0);
        /* The wave leaves the blank at 25,000 counts; what is left must be nearly level. */
        CHECK(pulse < 10 || abs(row[6] - previous[6]) < 2500 || pulse >= PULSES);
        CHECK((i >= FIRST && pulse <= PULSES) || row[6] == OFFSET);
        memcpy(previous, row, sizeof row);
    }
    CHECK(myo_artefact_pulses(state) == PULSES);
}

static void pulses_closer_than_the_blank_leave_no_row_through(void) {
    start(&usual, CHANNELS);
    for (int32_t i = 0; i < 1000; i++) {
        int32_t row[CHANNELS];
        for (int32_t c = 0; c < CHANNELS; c++) {
            row[c] = i < 90 ? 0 : evoked(i % 30, c);
        }
        CHECK(myo_artefact_process(&usual, state, row, CHANNELS) == (i >= 90));
    }
}

/* A high foot is blanked, and so is a low one when a pulse is due. No foot is ever held. */
static void the_foot_of_a_spike_is_kept_out(void) {
    static const int32_t feet[] = {0, 300, 2000, 300};
    start(&usual, CHANNELS);
    for (int32_t i = 1; i < 4 * PERIOD + BLANK; i++) {
        const int32_t age = i % PERIOD, foot = age == PERIOD - 1 ? feet[i / PERIOD] : 0;
        const int32_t count = age == 0 ? 1000000 : foot;
        int32_t row[CHANNELS] = {count, count, count, count};
        myo_artefact_process(&usual, state, row, CHANNELS);
        CHECK(row[0] == 0 || i == 2 * PERIOD - 1);
    }
    CHECK(myo_artefact_pulses(state) == 4);
}

static void mains_is_carried_through_a_blank(void) {
    static const int32_t cycle[12] = {0, 500,  866,  1000,  866,  500,
                                      0, -500, -866, -1000, -866, -500};
    myo_artefact_config config = usual;
    config.mains_q32 = UINT32_MAX / 12;
    config.track_samples = 1;
    start(&config, CHANNELS);
    for (int32_t i = 0; i < 1000 + BLANK; i++) {
        int32_t row[CHANNELS];
        for (int32_t c = 0; c < CHANNELS; c++) {
            row[c] = cycle[(i + c) % 12] + (i >= 1000 ? evoked(i - 1000, c) : 0);
        }
        CHECK(myo_artefact_process(&config, state, row, CHANNELS) == (i >= 1000));
        CHECK(abs(row[4] - cycle[(i + 4) % 12]) < 25);
    }
}

/* Under UBSan this shows that nothing overflows. */
static void full_scale_input_stays_in_range_and_in_its_memory(void) {
    static int32_t row[MYO_ARTEFACT_MAX_CHANNELS];
    uint32_t seed = 2;
    for (uint32_t round = 0; round < 24; round++) {
        const uint32_t n = round % 8 ? (uint32_t)random_between(&seed, 1, 9) : 512;
        const myo_artefact_config config = {(uint32_t)random_between(&seed, 1, 0x400000),
                                            1,
                                            (uint32_t)random_between(&seed, 1, 9),
                                            n == 512 ? 8 : 200,
                                            (uint32_t)random_between(&seed, 1, 64),
                                            1 + round % 3,
                                            random_bits(&seed) >> round};
        start(&config, n);
        const int32_t run = random_between(&seed, 1, 60);
        for (int32_t i = 0; i < 600; i++) {
            for (uint32_t c = 0; c < n; c++) {
                row[c] = (i / run + (int32_t)c) % 2 ? TOP : -TOP - 1;
            }
            myo_artefact_process(&config, state, row, n);
            for (uint32_t c = 0; c < n; c++) {
                CHECK(row[c] >= -TOP - 1 && row[c] <= TOP);
            }
        }
        CHECK(myo_artefact_pulses(state) > 0);
        CHECK(((const uint8_t *)state)[myo_artefact_state_size(&config, n)] == GUARD);
    }
}

int main(void) {
    settings_out_of_range_are_refused();
    offsets_growing_noise_and_a_popping_electrode_pass_unchanged();
    a_train_is_blanked_and_subtracted_as_its_current_changes();
    pulses_closer_than_the_blank_leave_no_row_through();
    the_foot_of_a_spike_is_kept_out();
    mains_is_carried_through_a_blank();
    full_scale_input_stays_in_range_and_in_its_memory();
    return 0;
}
