/* Any bytes either are refused or run safely, with the same results from every kernel and for
 * any block size. */
#include <string.h>

#include "builder.h"
#include "check.h"
#include "myo/crc.h"
#include "myo/pipeline.h"

enum { N_SAMPLES = 80, N_BLOCKS = 3, N_PULSED_BLOCKS = 9, PULSE_PERIOD = 40, MAX_MEMORY = 1 << 22 };

static uint32_t run(const myo_bundle *bundle, const char *kernel, size_t step) {
    static int32_t counts[N_SAMPLES * MYO_MAX_CHANNELS];
    const size_t size = myo_pipeline_size(bundle);
    void *memory = malloc(size);
    myo_pipeline *p;
    CHECK(myo_pipeline_init(&p, memory, size, bundle, &(myo_options){.kernel = kernel}) == MYO_OK);
    myo_results r = {.spike_room = myo_max_spikes(p, N_SAMPLES),
                     .window_room = myo_max_windows(p, N_SAMPLES)};
    r.spikes = malloc(r.spike_room * sizeof *r.spikes);
    r.features = malloc(r.window_room * bundle->n_features * sizeof *r.features);
    r.outputs = malloc(r.window_room * bundle->n_outputs * sizeof *r.outputs);
    uint32_t seed = 1, crcs[3] = {0};
    for (uint32_t block = 0; block < (bundle->rounds ? N_PULSED_BLOCKS : N_BLOCKS); block++) {
        /* A train over quiet noise comes first, and then the same blocks as without one. */
        const uint32_t n_quiet = bundle->rounds ? N_PULSED_BLOCKS - N_BLOCKS : 0;
        const uint32_t loudness = block < n_quiet ? 0 : block - n_quiet;
        for (size_t i = 0; i < N_SAMPLES * bundle->n_channels; i++) {
            const bool pulse = bundle->rounds && i / bundle->n_channels % PULSE_PERIOD == 9;
            counts[i] = pulse ? INT32_MAX : (int32_t)random_bits(&seed) >> (24 - 9 * loudness);
        }
        myo_announce_pulse(p, myo_sample_count(p) + 9);
        for (size_t at = 0; at < N_SAMPLES; at += step) {
            CHECK(myo_process_i32(p, counts + at * bundle->n_channels, step, &r) == MYO_OK);
            crcs[0] = myo_crc32(crcs[0], r.spikes, r.n_spikes * sizeof *r.spikes);
            crcs[1] = myo_crc32(crcs[1], r.features,
                                r.n_windows * bundle->n_features * sizeof *r.features);
            crcs[2] =
                myo_crc32(crcs[2], r.outputs, r.n_windows * bundle->n_outputs * sizeof *r.outputs);
        }
        myo_skip(p, loudness * 7);
    }
    free(r.spikes);
    free(r.features);
    free(r.outputs);
    free(memory);
    return myo_crc32(0, crcs, sizeof crcs);
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size) {
    uint8_t *data = malloc(size + !size);
    memcpy(data, input, size);
    myo_bundle bundle;
    myo_bundle_open(&bundle, data, size);
    /* Mutations would otherwise all end at a checksum. */
    mend_checksums(data, size);
    if (myo_bundle_open(&bundle, data, size) == MYO_OK && myo_pipeline_size(&bundle) < MAX_MEMORY) {
        CHECK(run(&bundle, NULL, N_SAMPLES) == run(&bundle, "scalar", 10));
    }
    free(data);
    return 0;
}
