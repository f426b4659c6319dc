#include <string.h>

#include "check.h"
#include "myo/crc.h"
#include "myo/decoder.h"

enum { GUARD = 0x5A5A5A5A, WIDE = MYO_DECODER_MAX_INPUTS };

static uint32_t payload[16384];
static size_t size;
static int32_t state[2048];
static myo_decoder decoder;

static void put(const void *data, size_t n) {
    CHECK(size + n <= sizeof payload);
    memcpy((uint8_t *)payload + size, data, n);
    size += (n + 3) / 4 * 4;
}

/* Starts a payload whose inputs are the features as they come. */
static myo_decoder_header *begin(myo_decoder_header header) {
    size = 0;
    header.version = MYO_DECODER_VERSION;
    put(&header, sizeof header);
    for (uint16_t i = 0; i < header.n_inputs; i++) {
        put(&(myo_decoder_input){.feature = i, .gain = 1}, sizeof(myo_decoder_input));
    }
    return (myo_decoder_header *)payload;
}

static void put_row(int32_t bias, uint32_t shift, const int16_t *weights, size_t n) {
    put(&(myo_decoder_row){bias, shift}, sizeof(myo_decoder_row));
    put(weights, n * sizeof *weights);
}

static bool parses(uint32_t n_features) {
    return myo_decoder_parse(&decoder, (const uint8_t *)payload, size, n_features);
}

static void start(void) {
    CHECK(parses(WIDE));
    myo_decoder_reset(&decoder, state);
    state[myo_decoder_state_size(&decoder) / 4] = GUARD;
}

static int32_t step(const int16_t *features) {
    int32_t outputs[2] = {0, GUARD};
    myo_decoder_step(&decoder, state, features, outputs);
    CHECK(outputs[1] == GUARD && state[myo_decoder_state_size(&decoder) / 4] == GUARD);
    return outputs[0];
}

static void test_linear_rounds_half_up(void) {
    begin((myo_decoder_header){.n_scores = 1, .n_inputs = 3});
    put_row(100, 1, (int16_t[]){1, -2, 4}, 3);
    start();
    CHECK(decoder.n_outputs == 1 && !decoder.is_classifier);
    CHECK(step((int16_t[]){3, 10, 100}) == 292);
    CHECK(step((int16_t[]){-3, 0, 0}) == 99);
}

static void test_tanh(void) {
    begin((myo_decoder_header){
        .hidden_kind = MYO_HIDDEN_TANH, .n_scores = 1, .n_inputs = 1, .n_hidden = 1});
    put_row(0, 0, (int16_t[]){64}, 1);
    put_row(0, 0, (int16_t[]){1}, 1);
    start();
    CHECK(step((int16_t[]){0}) == 0);
    CHECK(step((int16_t[]){1024}) == 32768 / 3);
    CHECK(step((int16_t[]){-2048}) == -32768 * 3 / 5);
    for (int32_t x = -32768, last = -32767; x <= 32767; x += 7) {
        const int32_t y = step((int16_t[]){(int16_t)x});
        CHECK(y >= last && y <= 32767);
        last = y;
    }
}

static void test_gaussian(void) {
    begin((myo_decoder_header){.hidden_kind = MYO_HIDDEN_GAUSSIAN,
                               .n_scores = 1,
                               .n_inputs = 2,
                               .n_hidden = 1,
                               .gamma = 1,
                               .gamma_shift = 4});
    put((int8_t[]){16, -16}, 2);
    put_row(0, 0, (int16_t[]){1}, 1);
    start();
    CHECK(step((int16_t[]){1024, -1024}) == 32767);
    CHECK(step((int16_t[]){0, 0}) == 8192);
    CHECK(step((int16_t[]){512, -512}) == 23170);
    CHECK(step((int16_t[]){-32768, 32767}) == 0);
}

/* Two features are the logits of the classes 4 and 7. */
static myo_decoder_header *build_classifier(uint16_t confidence_q15, uint16_t debounce) {
    myo_decoder_header *header = begin((myo_decoder_header){.is_classifier = 1,
                                                            .n_scores = 2,
                                                            .n_inputs = 2,
                                                            .confidence_q15 = confidence_q15,
                                                            .debounce = debounce});
    put_row(0, 0, (int16_t[]){1, 0}, 2);
    put_row(0, 0, (int16_t[]){0, 1}, 2);
    put((int32_t[]){4, 7}, 8);
    return header;
}

static void test_doubt_is_rest(void) {
    build_classifier(32768 * 4 / 5, 1); /* odds of 4 to 1: two bits ahead */
    start();
    CHECK(decoder.n_outputs == 1 && decoder.is_classifier);
    CHECK(step((int16_t[]){0, 513}) == 7);
    CHECK(step((int16_t[]){0, 511}) == 0);
    CHECK(step((int16_t[]){32767, -32768}) == 4);
}

static void test_debounce(void) {
    const char *winners = "4474447444777040444707";
    const char *outputs = "0000044444447770004440";
    build_classifier(30000, 3);
    start();
    for (size_t i = 0; winners[i]; i++) {
        const int16_t logits[] = {winners[i] == '4' ? 9999 : 0, winners[i] == '7' ? 9999 : 0};
        CHECK(step(logits) == outputs[i] - '0');
    }
    start();
    CHECK(step((int16_t[]){9999, 0}) == 0);
}

static void test_refusals(void) {
    myo_decoder_header *header = build_classifier(0, 1);
    CHECK(parses(2) && !parses(1));
    for (size_t whole = size, n = 0; n < whole + 9; n++) {
        size = n;
        CHECK(parses(2) == (n == whole));
    }
    build_classifier(0, 0);
    CHECK(!parses(2));
    build_classifier(32769, 1);
    CHECK(!parses(2));
    build_classifier(0, 1);
    header->version++;
    CHECK(!parses(2));
    build_classifier(0, 1);
    payload[size / 4 - 1] = UINT32_MAX;
    CHECK(!parses(2));
    begin((myo_decoder_header){.n_scores = 1, .n_inputs = 1});
    put_row(0, MYO_DECODER_MAX_SHIFT + 1, (int16_t[]){1}, 1);
    CHECK(!parses(2));
}

static void test_worst_case_saturates(void) {
    static int16_t lowest[WIDE];
    for (size_t i = 0; i < WIDE; i++) {
        lowest[i] = INT16_MIN;
    }
    begin((myo_decoder_header){.n_scores = 1, .n_inputs = WIDE});
    put_row(INT32_MAX, 0, lowest, WIDE);
    start();
    CHECK(step(lowest) == MYO_DECODER_LIMIT);

    static int8_t far[WIDE];
    memset(far, INT8_MAX, sizeof far);
    begin((myo_decoder_header){.hidden_kind = MYO_HIDDEN_GAUSSIAN,
                               .n_scores = 1,
                               .n_inputs = WIDE,
                               .n_hidden = 1,
                               .gamma = UINT16_MAX});
    put(far, sizeof far);
    put_row(5, 0, lowest, 1);
    start();
    CHECK(step(lowest) == 5);
}

static void fill(uint32_t *seed, int16_t *values, size_t n, int32_t limit) {
    for (size_t i = 0; i < n; i++) {
        values[i] = (int16_t)random_between(seed, -limit, limit);
    }
}

/* The digest pins the arithmetic to the bit on every target that runs this test. */
static void test_same_bits_everywhere(void) {
    enum { INPUTS = 13, HIDDEN = 7 };
    uint32_t seed = 1, crc = 0;
    int16_t values[INPUTS];
    for (uint8_t kind = MYO_HIDDEN_NONE; kind <= MYO_HIDDEN_GAUSSIAN; kind++) {
        const myo_decoder_header *h = begin((myo_decoder_header){.hidden_kind = kind,
                                                                 .n_scores = 1,
                                                                 .n_inputs = INPUTS,
                                                                 .n_hidden = kind ? HIDDEN : 0,
                                                                 .gamma = 40000,
                                                                 .gamma_shift = 26});
        for (size_t i = 0; i < h->n_hidden; i++) {
            fill(&seed, values, INPUTS, 32767);
            if (kind == MYO_HIDDEN_TANH) {
                put_row(1000, 11, values, INPUTS);
            } else {
                put(values, INPUTS);
            }
        }
        fill(&seed, values, INPUTS, 32767);
        put_row(-77, 12, values, kind ? HIDDEN : INPUTS);
        start();
        for (int i = 0; i < 500; i++) {
            fill(&seed, values, INPUTS, 4000);
            const int32_t output = step(values);
            crc = myo_crc32(crc, &output, sizeof output);
        }
    }
    CHECK(crc == 0xF8AE6B11u);
}

int main(void) {
    test_linear_rounds_half_up();
    test_tanh();
    test_gaussian();
    test_doubt_is_rest();
    test_debounce();
    test_refusals();
    test_worst_case_saturates();
    test_same_bits_everywhere();
    return 0;
}
