#include "builder.h"

#include <string.h>

#include "check.h"
#include "fixed.h"
#include "myo/crc.h"

enum { N_SECTIONS = 6 };

static size_t padded(size_t size) {
    return myo_round_up(size, MYO_SECTION_ALIGNMENT);
}

void mend_checksums(uint8_t *data, size_t size) {
    myo_file_header *header = (myo_file_header *)data;
    if (size < sizeof *header) {
        return;
    }
    myo_section_entry *table = (myo_section_entry *)(header + 1);
    const size_t table_end = padded(sizeof *header + header->n_sections * sizeof *table);
    if (table_end > size) {
        return;
    }
    for (size_t i = 0, at = table_end; i < header->n_sections; at += padded(table[i++].size)) {
        if (table[i].size > size || padded(table[i].size) > size - at) {
            break;
        }
        table[i].crc = myo_crc32(0, data + at, padded(table[i].size));
    }
    header->crc = myo_crc32(myo_crc32(0, data, offsetof(myo_file_header, crc)), table,
                            table_end - sizeof *header);
}

static int16_t *fill_rows(int16_t *weights, size_t n_rows, size_t n_runs, const recipe *wanted,
                          int32_t max_sum, uint32_t *seed) {
    const int32_t most = myo_clamp(max_sum / (int32_t)(n_runs * wanted->n_channels), 0, INT16_MAX);
    for (size_t run = 0; run < n_rows * n_runs; run++, weights += myo_width(wanted->n_channels)) {
        for (size_t c = 0; c < wanted->n_channels; c++) {
            weights[c] = (int16_t)(wanted->worst ? -most : random_between(seed, -most, most));
        }
    }
    return weights;
}

static void fill_sections(const recipe *wanted, void *const payloads[N_SECTIONS]) {
    static const myo_biquad GENTLE[2] = {{1028150000, -1028150000, 0, 2054369000, -984492000},
                                         {303053000, 606106000, 303053000, 46310000, -184587000}};
    static const myo_biquad WILD = {INT32_MIN, INT32_MIN, INT32_MIN, INT32_MIN + 4, -(1 << 30) + 1};
    uint32_t seed = 7;

    myo_input_config *input = payloads[0];
    *input = (myo_input_config){500000000, 2048000, wanted->n_channels, 24, wanted->gain_shift};
    memset(input + 1, 1, wanted->n_channels);
    for (size_t i = 0; i < 2; i++) {
        ((myo_biquad *)payloads[1])[i] = wanted->worst ? WILD : GENTLE[i];
    }

    myo_bank_config *bank = payloads[2];
    *bank = (myo_bank_config){0,           wanted->n_channels,      wanted->n_units, wanted->n_taps,
                              wanted->lag, wanted->whitening_shift, wanted->limit,   {0}};
    int16_t *filters = fill_rows((int16_t *)(bank + 1), wanted->n_channels, 1, wanted,
                                 MYO_MAX_WHITENING_SUM, &seed);
    fill_rows(filters, wanted->n_units, wanted->n_taps, wanted, INT32_MAX / wanted->limit, &seed);

    myo_detector_config *detector = payloads[3];
    *detector = wanted->worst ? (myo_detector_config){1, 2, 1, 0, 0}
                              : (myo_detector_config){6, 31, 41, 4, 6};
    for (uint16_t u = 0; u < wanted->n_units; u++) {
        const uint16_t id = (uint16_t)(wanted->n_units - 1 - u);
        ((myo_unit_config *)(detector + 1))[u] =
            (myo_unit_config){id, 20000, {1000, 0, INT32_MAX}, {0, 0, INT32_MAX}};
    }
    *(myo_features_config *)payloads[4] = (myo_features_config){25, 4};
    *(myo_self_test_config *)payloads[5] = (myo_self_test_config){800, 0};
}

uint8_t *build_bundle(const recipe *wanted, size_t *size) {
    const size_t n_rows = wanted->n_channels + (size_t)wanted->n_units * wanted->n_taps;
    const uint32_t tags[N_SECTIONS] = {MYO_TAG_INPUT,    MYO_TAG_FILTER,   MYO_TAG_BANK,
                                       MYO_TAG_DETECTOR, MYO_TAG_FEATURES, MYO_TAG_SELF_TEST};
    const size_t sizes[N_SECTIONS] = {
        sizeof(myo_input_config) + wanted->n_channels,
        2 * sizeof(myo_biquad),
        sizeof(myo_bank_config) + n_rows * myo_width(wanted->n_channels) * sizeof(int16_t),
        sizeof(myo_detector_config) + wanted->n_units * sizeof(myo_unit_config),
        sizeof(myo_features_config),
        sizeof(myo_self_test_config)};
    size_t offsets[N_SECTIONS];
    *size = padded(sizeof(myo_file_header) + N_SECTIONS * sizeof(myo_section_entry));
    for (size_t i = 0; i < N_SECTIONS; i++) {
        offsets[i] = *size;
        *size += padded(sizes[i]);
    }
    myo_file_header *header = calloc(*size, 1);
    CHECK(header);
    *header = (myo_file_header){MYO_MAGIC, MYO_FORMAT_VERSION, N_SECTIONS, (uint32_t)*size, 0};
    void *payloads[N_SECTIONS];
    for (size_t i = 0; i < N_SECTIONS; i++) {
        ((myo_section_entry *)(header + 1))[i] =
            (myo_section_entry){tags[i], MYO_SECTION_REQUIRED, (uint32_t)sizes[i], 0};
        payloads[i] = (uint8_t *)header + offsets[i];
    }
    fill_sections(wanted, payloads);
    mend_checksums((uint8_t *)header, *size);
    return (uint8_t *)header;
}
