/* workload BUNDLE COUNTS KERNEL N_BLOCKS: blocks of 32 int16 samples, for counting instructions. */
#include <stdio.h>
#include <stdlib.h>

#include "myo/pipeline.h"

enum { BLOCK = 32 };

static _Alignas(64) uint8_t data[1 << 20];
static uint8_t memory[1 << 20];
static int16_t counts[BLOCK * MYO_MAX_CHANNELS];

int main(int argc, char **argv) {
    FILE *bundle_file = argc == 5 ? fopen(argv[1], "rb") : NULL;
    FILE *counts_file = bundle_file ? fopen(argv[2], "rb") : NULL;
    myo_bundle bundle;
    myo_pipeline *pipeline;
    if (!counts_file || myo_bundle_open(&bundle, data, fread(data, 1, sizeof data, bundle_file)) ||
        myo_pipeline_init(&pipeline, memory, sizeof memory, &bundle,
                          &(myo_options){.kernel = argv[3]})) {
        return 1;
    }
    for (int left = atoi(argv[4]); left > 0; left--) {
        myo_results results = {0};
        if (fread(counts, bundle.n_channels * sizeof *counts, BLOCK, counts_file) != BLOCK ||
            myo_process_i16(pipeline, counts, BLOCK, &results)) {
            return 1;
        }
    }
    return 0;
}
