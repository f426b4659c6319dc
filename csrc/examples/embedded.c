/* The core with no heap and no files. Make the bundle's source with
 *     myohost export leg.myob --c-array -o bundle.c
 * and link it with this file and myo::core. Here the amplifier is standard input: int16 frames. */
#include <stdio.h>

#include "myo/pipeline.h"

enum { BLOCK = 8 };

extern const uint8_t myo_bundle_data[];
extern const size_t myo_bundle_data_size;

static uint8_t memory[96 * 1024]; /* `myoedge inspect` tells what a bundle needs */
static int16_t counts[BLOCK * MYO_MAX_CHANNELS];
static myo_spike spikes[MYO_MAX_UNITS];

int main(void) {
    myo_bundle bundle;
    myo_pipeline *pipeline = NULL;
    myo_status status = myo_bundle_open(&bundle, myo_bundle_data, myo_bundle_data_size);
    if (status == MYO_OK) {
        status = myo_pipeline_init(&pipeline, memory, sizeof memory, &bundle, NULL);
    }
    if (status == MYO_OK) {
        status = myo_self_test(pipeline, NULL);
    }
    while (status == MYO_OK) {
        const size_t n = fread(counts, bundle.n_channels * sizeof *counts, BLOCK, stdin);
        if (n == 0) {
            return 0;
        }
        myo_results results = {.spikes = spikes, .spike_room = MYO_MAX_UNITS};
        status = myo_process_i16(pipeline, counts, n, &results);
        for (size_t i = 0; i < results.n_spikes; i++) {
            printf("%ld\t%ld\n", (long)spikes[i].unit, (long)spikes[i].sample);
        }
    }
    fprintf(stderr, "%s\n", myo_status_message(status));
    return 1;
}
