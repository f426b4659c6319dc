/* Finding and bridging stimulation pulses, and cancelling what they evoke. */
#include <string.h>

#include "builder.h"
#include "check.h"
#include "myo/crc.h"
#include "state.h"

enum { N = 8, N_UNITS = 2, N_SAMPLES = 1500, ROOM = (N_SAMPLES + MYO_MOST_WAITING) / 25 + 1 };
enum { BRIDGE = 6, FIRST = 200, PERIOD = 60, SPIKE = 100000, OCTAVE = 256 };

/* The gain makes white noise as large in the rounds as after the filters. */
static const pulsing USUAL = {{1000, 4, BRIDGE, 50}, {2, 32, 4, 165000}};
static const recipe PLAIN = {N, N_UNITS, 3, 1, 8192, 28, 16, false, false};
static const recipe GUARDED = {N, N_UNITS, 3, 1, 8192, 28, 16, false, true};

static int32_t counts[N_SAMPLES][N];
static uint8_t kinds[N_SAMPLES], *data;
static size_t size;
static void *memory;
static myo_pipeline *p;

static void fill_noise(int32_t most) {
    uint32_t seed = 11;
    for (size_t i = 0; i < N_SAMPLES * N; i++) {
        counts[i / N][i % N] = random_between(&seed, -most, most);
    }
}

static void add(size_t first, size_t n_samples, size_t n_channels, int32_t height) {
    for (size_t i = 0; i < n_samples * n_channels; i++) {
        counts[first + i / n_channels][i % n_channels] += height;
    }
}

/* Each spike is followed by a smooth wave, whose size varies with the channel and the round. */
static void add_train(int32_t spike, int32_t wave) {
    for (size_t at = FIRST; at + PERIOD <= N_SAMPLES; at += PERIOD) {
        add(at, 1, N, spike);
        for (int32_t t = 0; t < 48 * N; t++) {
            const int32_t lag = t / N, c = t % N, shape = lag * (24 - lag) * (48 - lag) / 8;
            counts[at + 8 + (size_t)lag][c] +=
                shape * wave * (c + 4) * (20 + (int32_t)(at % 7)) / 256;
        }
    }
}

/* Runs the finder alone into `kinds`, and returns how many pulses it found. */
static size_t find(uint32_t expected_for) {
    myo_finder *finder = malloc(myo_finder_size(N));
    size_t n_pulses = 0;
    myo_finder_reset(finder, N);
    myo_finder_expect(finder, expected_for);
    for (size_t i = 0, clean = 0; i < N_SAMPLES; i++) {
        int32_t row[N];
        memcpy(row, counts[i], sizeof row);
        kinds[i] = (uint8_t)myo_finder_step(&USUAL.finder, finder, row, N);
        clean = kinds[i] == MYO_ROW_CLEAN ? i : clean;
        CHECK(memcmp(row, counts[clean], sizeof row) == 0);
        n_pulses += kinds[i] == MYO_ROW_PULSE;
    }
    free(finder);
    return n_pulses;
}

static bool bridged(size_t first, size_t length) {
    return !kinds[first - 1] && kinds[first] == MYO_ROW_PULSE && kinds[first + length - 1] &&
           !kinds[first + length];
}

static void test_finder(void) {
    fill_noise(2000);
    CHECK(find(0) == 0);
    fill_noise(200);
    CHECK(find(0) == 0);
    add(100, 1, USUAL.finder.quorum - 1, SPIKE);
    CHECK(find(0) == 0);
    add(300, 1, N, SPIKE);
    CHECK(find(0) == 1 && bridged(300, BRIDGE));
    add(304, 1, N, -SPIKE); /* another channel, 2 ms later */
    CHECK(find(0) == 1 && bridged(300, 7));
    add(320, 1, N, SPIKE);
    CHECK(find(0) == 2 && bridged(320, BRIDGE));

    fill_noise(20000); /* noise that sets in is soon the usual signal, and is let through */
    memset(counts, 0, 300 * sizeof *counts);
    CHECK(find(0) <= 8 && !kinds[500] && !kinds[N_SAMPLES - 1]);

    fill_noise(10);
    add(300, 1, N, 1100);
    add(600, 1, N, 400);
    CHECK(find(0) == 1 && bridged(300, BRIDGE));
    fill_noise(200);
    add(300, 1, N, 1700);
    CHECK(find(0) == 0 && find(250) == 0 && find(310) == 1);

    fill_noise(200);
    add(300, 1, N, SPIKE);
    for (size_t i = 300; i < 320; i++) {
        counts[i][0] = MYO_COUNT_LIMIT - 1;
    }
    CHECK(find(0) == 1 && bridged(300, 20));
}

static void start(recipe wanted, pulsing pulses) {
    myo_bundle bundle;
    free(data);
    free(memory);
    data = build_pulsed_bundle(&wanted, &pulses, &size);
    CHECK(myo_bundle_open(&bundle, data, size) == MYO_OK);
    memory = malloc(myo_pipeline_size(&bundle));
    CHECK(myo_pipeline_init(&p, memory, myo_pipeline_size(&bundle), &bundle, NULL) == MYO_OK);
}

typedef struct outcome {
    uint32_t crcs[5], n_spikes, n_pulsed, n_bridged;
    int32_t amplitude, output; /* of the last window */
} outcome;

static outcome seen;

static void feed(size_t first, size_t end, size_t block) {
    static myo_spike spikes[N_UNITS * (N_SAMPLES + MYO_MOST_WAITING)];
    static int16_t features[ROOM][N_UNITS + N];
    static int32_t outputs[ROOM];
    static int64_t ends[ROOM];
    static myo_window_check checks[ROOM];
    for (size_t at = first; at < end; at += block) {
        const size_t n = end - at < block ? end - at : block;
        myo_results r = {.spikes = spikes,
                         .spike_room = myo_max_spikes(p, n),
                         .window_ends = ends,
                         .features = (int16_t *)features,
                         .outputs = outputs,
                         .window_room = myo_max_windows(p, n)};
        myo_keep_checks(p, checks, r.window_room);
        CHECK(myo_process_i32(p, (const int32_t *)counts + at * N, n, &r) == MYO_OK);
        CHECK(r.n_spikes <= r.spike_room && r.n_windows <= r.window_room);
        seen.crcs[0] = myo_crc32(seen.crcs[0], spikes, r.n_spikes * sizeof *spikes);
        seen.crcs[1] = myo_crc32(seen.crcs[1], features, r.n_windows * sizeof *features);
        seen.crcs[2] = myo_crc32(seen.crcs[2], outputs, r.n_windows * sizeof *outputs);
        seen.crcs[3] = myo_crc32(seen.crcs[3], ends, r.n_windows * sizeof *ends);
        seen.crcs[4] = myo_crc32(seen.crcs[4], checks, r.n_windows * sizeof *checks);
        seen.n_spikes += (uint32_t)r.n_spikes;
        for (size_t w = 0; w < r.n_windows; w++) {
            seen.n_pulsed += checks[w].pulsed != 0;
            seen.amplitude = features[w][N_UNITS + N - 1];
            seen.output = outputs[w];
        }
    }
    seen.n_bridged = (uint32_t)myo_blanked_count(p);
}

/* With one gap inside a bridge of the usual train, and one between two of its pulses. */
static outcome run_with_gaps(size_t block) {
    enum { IN_BRIDGE = FIRST + 8 * PERIOD + 3, IN_TRAIN = FIRST + 14 * PERIOD + 30 };
    memset(&seen, 0, sizeof seen);
    feed(0, IN_BRIDGE, block);
    CHECK(myo_sample_count(p) == IN_BRIDGE);
    myo_skip(p, 2);
    feed(IN_BRIDGE + 2, IN_TRAIN, block);
    myo_skip(p, 7);
    myo_announce_pulse(p, IN_TRAIN + 30);
    feed(IN_TRAIN + 7, N_SAMPLES, block);
    CHECK(myo_sample_count(p) == N_SAMPLES);
    return seen;
}

/* The first run is of a new pipeline, and the others follow a reset inside a bridge. */
static outcome run_every_way(recipe wanted, pulsing pulses) {
    static const size_t BLOCKS[] = {1, 7, 33};
    start(wanted, pulses);
    const outcome expected = run_with_gaps(N_SAMPLES);
    for (size_t b = 0; b < sizeof BLOCKS / sizeof *BLOCKS; b++) {
        feed(0, FIRST + 2, N_SAMPLES);
        myo_announce_pulse(p, b ? INT64_MAX : INT64_MIN);
        myo_pipeline_reset(p);
        CHECK(myo_round_start(p, 0) == -1);
        const outcome got = run_with_gaps(BLOCKS[b]);
        CHECK(memcmp(&got, &expected, sizeof got) == 0);
    }
    return expected;
}

static void test_block_size_gaps_and_reset(void) {
    fill_noise(200);
    add_train(SPIKE, 4);
    CHECK(run_every_way(PLAIN, USUAL).n_spikes > 0);
    const outcome guarded = run_every_way(GUARDED, USUAL);
    CHECK(guarded.n_pulsed > 30 && guarded.n_bridged == 20 * BRIDGE);
    CHECK(myo_round_start(p, 0) == FIRST + 20 * PERIOD && myo_round_start(p, 19) == FIRST);
    CHECK(myo_round_start(p, 20) == -1);
    myo_skip(p, UINT32_MAX);
    feed(0, N_SAMPLES, N_SAMPLES);
    CHECK(myo_round_start(p, 0) == (int64_t)UINT32_MAX + N_SAMPLES + FIRST + 20 * PERIOD);
}

/* A ramp with a spike on it gives the same filtered signal as the ramp alone. */
static void test_bridge_is_a_straight_line(void) {
    enum { LENGTH = FIRST + 50 };
    static int32_t filtered[2][LENGTH * N];
    start(PLAIN, USUAL);
    for (size_t spiked = 0; spiked < 2; spiked++) {
        for (int32_t i = 0; i < LENGTH * N; i++) {
            counts[i / N][i % N] = i / N * (i % N - 3) * 5;
        }
        add(FIRST, spiked, N, SPIKE);
        myo_pipeline_reset(p);
        CHECK(myo_process_i32(p, (const int32_t *)counts, LENGTH,
                              &(myo_results){.filtered = filtered[spiked]}) == MYO_OK);
        CHECK(myo_blanked_count(p) == spiked * BRIDGE);
    }
    CHECK(filtered[0][FIRST * N] != 0 && memcmp(filtered[0], filtered[1], sizeof *filtered) == 0);
}

static void test_extremes(void) {
    static const pulsing EXTREMES[] = {{{1, 1, 1, 0}, {1, 1, 1, 0}},
                                       {{1, 1, 2048, 2048}, {16, 64, 15, UINT32_MAX}},
                                       {{1 << 22, N, 1, 0}, {1, 64, 15, UINT32_MAX}},
                                       {{1 << 22, N, 70, 2048}, {16, 64, 1, 1 << 12}},
                                       {{1 << 22, N, 3, 0}, {1, 64, 15, 1 << 12}}};
    for (uint32_t kind = 0, seed = 1; kind < 3; kind++) {
        /* Noise over the whole range; a square wave between the rails; and a train from silence. */
        for (size_t i = 0; i < N_SAMPLES * N; i++) {
            const int32_t noise = (int32_t)random_bits(&seed),
                          rail = i / N / 20 % 2 ? INT32_MAX : INT32_MIN;
            counts[i / N][i % N] = kind == 0         ? noise >> 7
                                   : kind == 1       ? rail
                                   : i / N % 64 == 9 ? INT32_MAX
                                                     : noise >> (31 - i / N / 64);
        }
        for (size_t i = 0; i < sizeof EXTREMES / sizeof *EXTREMES; i++) {
            run_every_way((recipe){N, N_UNITS, 2, 1, 32767, MYO_MIN_WHITENING_SHIFT,
                                   (uint8_t)(12 * kind), true, true},
                          EXTREMES[i]);
        }
    }
}

static int32_t amplitude_under(int32_t noise, int32_t spike, int32_t wave) {
    fill_noise(noise);
    add_train(spike, wave);
    myo_pipeline_reset(p);
    feed(0, N_SAMPLES - PERIOD, 32);
    return seen.amplitude;
}

static void test_a_repeating_wave_is_cancelled_and_noise_passes(void) {
    start(PLAIN, USUAL);
    const int32_t noise = amplitude_under(200, 0, 0);
    CHECK(seen.output == PLAIN_OUTPUT && myo_round_start(p, 0) == -1);
    CHECK(amplitude_under(20, 0, 4) > noise + OCTAVE);
    CHECK(abs(amplitude_under(200, SPIKE, 4) - noise) < OCTAVE / 2);
    CHECK(seen.output == PULSED_OUTPUT);
    CHECK(amplitude_under(20, SPIKE, 4) < noise - 2 * OCTAVE);
}

static void test_announced_pulses_that_do_not_show(void) {
    start(PLAIN, USUAL);
    const int32_t uncancelled = amplitude_under(20, 0, 1);
    myo_pipeline_reset(p);
    feed(0, FIRST - 10, 32);
    for (size_t at = FIRST; at + PERIOD <= N_SAMPLES; at += PERIOD) {
        myo_announce_pulse(p, (int64_t)at);
        feed(at - 10, at + PERIOD - 10, 32);
        CHECK(myo_round_start(p, 0) == (int64_t)at);
    }
    CHECK(seen.n_bridged == 0 && seen.amplitude < uncancelled - 2 * OCTAVE);
}

/* The first unit peaks at one time in every round, and the second at a new one in each. */
static void test_locked_peaks_are_withheld(void) {
    enum { PEAK = 1000, N_ROUNDS = 9 };
    start(PLAIN, USUAL);
    p->rounds.ring[p->rounds.open].pulsed = true;
    for (uint32_t round = 0; round < N_ROUNDS; round++) {
        for (uint32_t age = 0; age < PERIOD; age++) {
            const int32_t sources[N_UNITS] = {age == 20 ? PEAK : 0, age == 6 * round ? PEAK : 0};
            const int32_t *passed = myo_evoked_screen(&p->evoked, &p->detector, &p->rounds, age,
                                                      sources, round * PERIOD + age);
            CHECK(passed[0] == (round < 3 ? sources[0] : 0) && passed[1] == sources[1]);
        }
        myo_evoked_age(&p->evoked);
    }
    /* A swing far below 0 mutes its unit for 60 ms. */
    const int32_t swing[N_UNITS] = {0, -2 * PEAK}, peak[N_UNITS] = {0, PEAK};
    myo_evoked_screen(&p->evoked, &p->detector, &p->rounds, 56, swing, 1000);
    CHECK(myo_evoked_screen(&p->evoked, &p->detector, &p->rounds, 57, peak, 1122)[1] == 0);
    CHECK(myo_evoked_screen(&p->evoked, &p->detector, &p->rounds, 58, peak, 1123)[1] == PEAK);
}

static myo_status open_mended(void) {
    myo_bundle bundle;
    mend_checksums(data, size);
    const myo_status status = myo_bundle_open(&bundle, data, size);
    uint8_t *original = build_pulsed_bundle(&GUARDED, &USUAL, &size);
    memcpy(data, original, size);
    free(original);
    return status;
}

#define REFUSED(edit, status) CHECK(((edit), open_mended()) == (status))
#define IGNORED(index) (table[index].tag = MYO_TAG('N', 'E', 'W', '!'), table[index].flags = 0)

static void test_malformed_sections(void) {
    enum { PULS = 5, ELEC, GARD, PGRD, DECO, PDEC };
    start(GUARDED, USUAL);
    myo_section_entry *table = (void *)(data + sizeof(myo_file_header));
    myo_finder_config *finder = (void *)p->bundle.finder;
    myo_rounds_config *rounds = (void *)p->bundle.rounds;
    REFUSED(table[PULS].size -= 4, MYO_ERROR_ARTEFACTS);
    REFUSED(finder->threshold = 0, MYO_ERROR_ARTEFACTS);
    REFUSED(finder->threshold = (1 << 22) + 1, MYO_ERROR_ARTEFACTS);
    REFUSED(finder->quorum = 0, MYO_ERROR_ARTEFACTS);
    REFUSED(finder->quorum = N + 1, MYO_ERROR_ARTEFACTS);
    REFUSED(finder->bridge_samples = 0, MYO_ERROR_ARTEFACTS);
    REFUSED(finder->bridge_samples = 2049, MYO_ERROR_ARTEFACTS);
    REFUSED(finder->wave_samples = 2049, MYO_ERROR_ARTEFACTS);
    REFUSED(rounds->stride = 0, MYO_ERROR_ARTEFACTS);
    REFUSED(rounds->stride = MYO_MAX_ROUND_STRIDE + 1, MYO_ERROR_ARTEFACTS);
    REFUSED(rounds->n_rows = 0, MYO_ERROR_ARTEFACTS);
    REFUSED(rounds->n_rows = MYO_MAX_ROUND_ROWS + 1, MYO_ERROR_ARTEFACTS);
    REFUSED(rounds->n_past = 0, MYO_ERROR_ARTEFACTS);
    REFUSED(rounds->n_past = MYO_MAX_PAST_ROUNDS + 1, MYO_ERROR_ARTEFACTS);
    REFUSED(table[GARD].size = 22, MYO_OK);
    REFUSED(table[GARD].size = 24, MYO_ERROR_GUARD);
    REFUSED(table[PGRD].size = 22, MYO_ERROR_GUARD);
    REFUSED(IGNORED(GARD), MYO_ERROR_GUARD);
    REFUSED(IGNORED(PULS), MYO_ERROR_GUARD);
    REFUSED((IGNORED(PULS), IGNORED(PGRD)), MYO_ERROR_DECODER);
    REFUSED(IGNORED(DECO), MYO_ERROR_DECODER);
    REFUSED(table[PDEC].size -= 2, MYO_ERROR_DECODER);
    REFUSED((IGNORED(PGRD), IGNORED(PDEC)), MYO_OK);
}

int main(void) {
    test_finder();
    test_bridge_is_a_straight_line();
    test_block_size_gaps_and_reset();
    test_extremes();
    test_a_repeating_wave_is_cancelled_and_noise_passes();
    test_announced_pulses_that_do_not_show();
    test_locked_peaks_are_withheld();
    test_malformed_sections();
    free(data);
    free(memory);
    return 0;
}
