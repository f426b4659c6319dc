#include "check.h"
#include "myo/decoder.h"

enum { N_FEATURES = 768 };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    myo_decoder decoder;
    if (!myo_decoder_parse(&decoder, data, size, N_FEATURES)) {
        return 0;
    }
    /* Exact sizes, so that the sanitizer sees a step that strays. */
    void *state = malloc(myo_decoder_state_size(&decoder));
    int32_t *outputs = malloc(decoder.n_outputs * sizeof *outputs);
    CHECK(state && outputs && decoder.n_outputs <= MYO_DECODER_MAX_OUTPUTS);
    myo_decoder_reset(&decoder, state);
    uint32_t seed = (uint32_t)size;
    const int32_t ranges[][2] = {{-32768, -32768}, {32767, 32767}, {-32768, 32767}, {0, 255}};
    for (size_t round = 0; round < 4; round++) {
        int16_t features[N_FEATURES];
        for (size_t i = 0; i < N_FEATURES; i++) {
            features[i] = (int16_t)random_between(&seed, ranges[round][0], ranges[round][1]);
        }
        myo_decoder_step(&decoder, state, features, outputs);
        for (size_t i = 0; i < decoder.n_outputs; i++) {
            CHECK(outputs[i] >= (decoder.is_classifier ? 0 : -MYO_DECODER_LIMIT));
            CHECK(outputs[i] <= MYO_DECODER_LIMIT);
        }
    }
    free(outputs);
    free(state);
    return 0;
}
