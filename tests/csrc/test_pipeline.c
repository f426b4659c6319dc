/* The whole chain: the same bits for any kernel and block size, and no overflow at the worst. */
#include <string.h>

#include "builder.h"
#include "check.h"
#include "myo/crc.h"
#include "myo/pipeline.h"

enum { N_SAMPLES = 400, MAX_CHANNELS = 70, MAX_UNITS = 9, MAX_WINDOWS = N_SAMPLES / 25 + 1 };

static int32_t counts[N_SAMPLES * MAX_CHANNELS], sources[N_SAMPLES * MAX_UNITS];
static myo_spike spikes[(N_SAMPLES / 2 + 1) * MAX_UNITS];
static int16_t features[MAX_WINDOWS * (MAX_CHANNELS + MAX_UNITS)];
static myo_window_check checks[MAX_WINDOWS];

typedef struct outcome {
    uint32_t crcs[5], n_spikes, n_windows, n_withheld, clipped;
    uint8_t flags[MAX_CHANNELS + 2];
    int32_t largest_source;
} outcome;

static outcome run(const myo_bundle *bundle, const char *kernel, size_t block) {
    const size_t size = myo_pipeline_size(bundle);
    uint8_t *memory = malloc(size + 1);
    myo_pipeline *pipeline;
    const myo_options options = {.kernel = kernel};
    CHECK(myo_pipeline_init(&pipeline, memory + 1, size - 1, bundle, &options) == MYO_ERROR_MEMORY);
    CHECK(myo_pipeline_init(&pipeline, memory + 1, size, bundle, &options) == MYO_OK);
    outcome seen = {0};
    CHECK(myo_self_test(pipeline, &seen.crcs[3]) == MYO_ERROR_SELF_TEST);

    for (size_t at = 0; at < N_SAMPLES; at += block) {
        const size_t n = N_SAMPLES - at < block ? N_SAMPLES - at : block;
        const int32_t *from = counts + at * bundle->n_channels;
        myo_results r = {.spikes = spikes, .features = features, .sources = sources};
        r.window_room = myo_max_windows(pipeline, n);
        CHECK(myo_process_i32(pipeline, from, n, &r) == MYO_ERROR_ROOM);
        r.spike_room = myo_max_spikes(pipeline, n);
        myo_keep_checks(pipeline, checks, r.window_room - 1);
        CHECK(myo_process_i32(pipeline, from, n, &r) == MYO_ERROR_ROOM);
        myo_keep_checks(pipeline, checks, r.window_room);
        CHECK(myo_process_i32(pipeline, from, n, &r) == MYO_OK);
        seen.crcs[4] = myo_crc32(seen.crcs[4], checks, r.n_windows * sizeof *checks);
        for (size_t w = 0; w < r.n_windows; w++) {
            seen.n_withheld += checks[w].state >= MYO_WINDOW_REFERENCE;
        }
        CHECK(r.n_spikes <= r.spike_room && r.n_windows <= r.window_room);
        seen.crcs[0] = myo_crc32(seen.crcs[0], spikes, r.n_spikes * sizeof *spikes);
        seen.crcs[1] = myo_crc32(seen.crcs[1], features, r.n_windows * bundle->n_features * 2);
        seen.crcs[2] = myo_crc32(seen.crcs[2], sources, n * bundle->n_units * sizeof *sources);
        seen.n_spikes += (uint32_t)r.n_spikes;
        seen.n_windows += (uint32_t)r.n_windows;
        for (size_t i = 0; i < n * bundle->n_units; i++) {
            seen.largest_source =
                sources[i] > seen.largest_source ? sources[i] : seen.largest_source;
        }
    }
    CHECK(myo_sample_count(pipeline) == N_SAMPLES);
    seen.clipped = (uint32_t)myo_clipped_count(pipeline);
    memcpy(seen.flags, myo_channel_flags(pipeline), bundle->n_channels);
    free(memory);
    return seen;
}

static outcome run_every_way(recipe wanted) {
    static const size_t BLOCKS[] = {1, 5, 32, 33, N_SAMPLES};
    size_t size;
    uint8_t *data = build_bundle(&wanted, &size);
    myo_bundle bundle;
    CHECK(myo_bundle_open(&bundle, data, size) == MYO_OK);
    const outcome expected = run(&bundle, "scalar", N_SAMPLES);
    for (size_t k = 0; myo_kernel_name(k); k++) {
        for (size_t b = 0; b < sizeof BLOCKS / sizeof *BLOCKS; b++) {
            const outcome got = run(&bundle, myo_kernel_name(k), BLOCKS[b]);
            CHECK(memcmp(&got, &expected, sizeof got) == 0);
        }
    }
    CHECK(expected.n_spikes > 0 && expected.n_windows == N_SAMPLES / 25 - 3);
    free(data);
    return expected;
}

static void test_ordinary_signal(void) {
    uint32_t seed = 3;
    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++) {
        counts[i] = 5000000 + random_between(&seed, -2000, 2000);
    }
    CHECK(run_every_way((recipe){MAX_CHANNELS, MAX_UNITS, 5, 1, 8192, 25, 10, false, false})
              .clipped == 0);
    CHECK(run_every_way((recipe){17, 5, 4, 3, 8192, 25, 10, false, false}).clipped == 0);
    CHECK(run_every_way((recipe){1, 1, 1, 1, 8192, 26, 10, false, false}).clipped == 0);
}

/* One channel dies, one turns noisy and one, in the other patch, becomes a copy of the next. */
static void test_failing_electrodes(void) {
    enum { DEAD = 3, NOISY = 20, COPY = 50 };
    uint32_t seed = 5;
    for (size_t sample = 0; sample < N_SAMPLES; sample++) {
        int32_t *row = counts + sample * MAX_CHANNELS;
        for (size_t c = 0; c < MAX_CHANNELS; c++) {
            row[c] = random_between(&seed, -2000, 2000);
        }
        row[DEAD] *= sample < 150;
        row[NOISY] *= sample < 200 ? 1 : 50;
        row[COPY] = sample < 50 ? row[COPY] : row[COPY + 1];
    }
    outcome seen =
        run_every_way((recipe){MAX_CHANNELS, MAX_UNITS, 5, 1, 8192, 25, 10, false, true});
    CHECK(seen.flags[DEAD] == MYO_CHANNEL_FLAT && seen.flags[NOISY] == MYO_CHANNEL_NOISY);
    CHECK(seen.flags[COPY] + seen.flags[COPY + 1] == MYO_CHANNEL_SHORTED);
    seen.flags[DEAD] = seen.flags[NOISY] = seen.flags[COPY] = seen.flags[COPY + 1] = 0;
    for (size_t c = 0; c < MAX_CHANNELS; c++) {
        CHECK(seen.flags[c] == 0);
    }
}

/* All channels swing from rail to rail together, at the filters' resonance and then ever slower,
 * into weights of one sign. The largest source shows that the bound was really reached. */
static void test_worst_case(void) {
    enum { N_CHANNELS = 64 };
    for (size_t i = 0; i < N_SAMPLES * N_CHANNELS; i++) {
        const size_t sample = i / N_CHANNELS;
        counts[i] = sample >> (sample / 64) & 1 ? INT32_MAX : INT32_MIN;
    }
    for (uint8_t gain = 0; gain <= MYO_MAX_GAIN_SHIFT; gain += 12) {
        const uint16_t shift = MYO_MIN_WHITENING_SHIFT;
        const outcome seen =
            run_every_way((recipe){N_CHANNELS, 3, 4, 2, 32767, shift, gain, true, false});
        CHECK(seen.largest_source > INT32_MAX - INT32_MAX / 100);
        CHECK(seen.clipped > 0);
        CHECK(run_every_way((recipe){N_CHANNELS, 3, 4, 2, 32767, shift, gain, true, true})
                  .n_withheld);
    }
    uint32_t seed = 9;
    for (size_t i = 0; i < N_SAMPLES * N_CHANNELS; i++) {
        counts[i] = (int32_t)random_bits(&seed) >> (i % 7 ? 8 : 20);
    }
    run_every_way((recipe){N_CHANNELS, 3, 4, 2, 32767, MYO_MIN_WHITENING_SHIFT, 12, true, true});
}

static uint32_t sources_crc(myo_pipeline *pipeline, int32_t *largest) {
    myo_results r = {.sources = sources};
    CHECK(myo_process_i32(pipeline, counts, N_SAMPLES, &r) == MYO_OK);
    *largest = 0;
    for (size_t i = 0; i < N_SAMPLES * 3; i++) {
        *largest = sources[i] > *largest ? sources[i] : *largest;
    }
    return myo_crc32(0, sources, N_SAMPLES * 3 * sizeof *sources);
}

static void test_new_filters_are_checked_and_can_be_taken_back(void) {
    enum { N_CHANNELS = 16, N_TAPS = 4, N_WEIGHTS = 3 * N_TAPS * N_CHANNELS };
    _Alignas(64) static int16_t weights[N_WEIGHTS], too_large[N_WEIGHTS];
    const uint8_t none[3] = {0}, most[3] = {MYO_MAX_SOURCE_SHIFT, 1, 0};
    const uint8_t over[3] = {0, 0, MYO_MAX_SOURCE_SHIFT + 1};
    for (size_t i = 0; i < N_SAMPLES * N_CHANNELS; i++) {
        counts[i] = i / N_CHANNELS % 16 < 8 ? INT32_MAX : INT32_MIN;
    }
    size_t size;
    const recipe wanted = {N_CHANNELS, 3,    N_TAPS, 1, 32767, MYO_MIN_WHITENING_SHIFT,
                           0,          true, false};
    uint8_t *data = build_bundle(&wanted, &size);
    myo_bundle bundle;
    CHECK(myo_bundle_open(&bundle, data, size) == MYO_OK);
    for (size_t i = 0; i < N_WEIGHTS; i++) {
        weights[i] = (int16_t)(bundle.banks[0].filters[i] / 2);
        too_large[i] = INT16_MAX;
    }
    void *memory = malloc(myo_pipeline_size(&bundle));
    myo_pipeline *p;
    CHECK(myo_pipeline_init(&p, memory, myo_pipeline_size(&bundle), &bundle, NULL) == MYO_OK);
    int32_t trained, largest;
    const uint32_t crc = sources_crc(p, &trained);

    myo_pipeline_reset(p);
    CHECK(myo_set_filters(p, 1, weights, none) == MYO_ERROR_BANK);
    CHECK(myo_set_filters(p, 0, too_large, none) == MYO_ERROR_WEIGHTS);
    CHECK(myo_set_filters(p, 0, weights, over) == MYO_ERROR_WEIGHTS);
    CHECK(sources_crc(p, &largest) == crc);

    myo_pipeline_reset(p);
    CHECK(myo_set_filters(p, 0, weights, none) == MYO_OK);
    sources_crc(p, &largest);
    CHECK(largest > trained / 3 && largest <= trained / 2);
    CHECK(myo_set_filters(p, 0, weights, most) == MYO_OK);
    sources_crc(p, &largest);
    CHECK(largest == INT32_MAX);

    myo_pipeline_reset(p);
    CHECK(sources_crc(p, &largest) == crc);
    free(memory);
    free(data);
}

/* A kernel may add the weights of neighbouring taps, but only where that fits 16 bits. */
static void test_large_weights_on_neighbouring_taps(void) {
    enum { N_CHANNELS = 16, N_TAPS = 4 };
    static const int16_t WEIGHTS[] = {16383, 16384, -16384, -16385};
    _Alignas(64) static int16_t weights[3 * N_TAPS * N_CHANNELS];
    const uint8_t shifts[3] = {0};
    uint32_t seed = 7;
    for (size_t i = 0; i < N_SAMPLES * N_CHANNELS; i++) {
        counts[i] = random_between(&seed, -2000, 2000);
    }
    size_t size;
    uint8_t *data =
        build_bundle(&(recipe){N_CHANNELS, 3, N_TAPS, 2, 8192, 25, 10, false, false}, &size);
    myo_bundle bundle;
    CHECK(myo_bundle_open(&bundle, data, size) == MYO_OK);
    size = myo_pipeline_size(&bundle);
    void *memory = malloc(size);
    for (size_t w = 0; w < sizeof WEIGHTS / sizeof *WEIGHTS; w++) {
        weights[0] = weights[N_CHANNELS] = WEIGHTS[w];
        uint32_t first = 0;
        for (size_t k = 0; myo_kernel_name(k); k++) {
            myo_pipeline *p;
            const myo_options options = {.kernel = myo_kernel_name(k)};
            CHECK(myo_pipeline_init(&p, memory, size, &bundle, &options) == MYO_OK);
            CHECK(myo_set_filters(p, 0, weights, shifts) == MYO_OK);
            int32_t largest;
            const uint32_t crc = sources_crc(p, &largest);
            first = k ? first : crc;
            CHECK(crc == first && largest > 0);
        }
    }
    free(memory);
    free(data);
}

int main(void) {
    test_ordinary_signal();
    test_failing_electrodes();
    test_worst_case();
    test_new_filters_are_checked_and_can_be_taken_back();
    test_large_weights_on_neighbouring_taps();
    return 0;
}
