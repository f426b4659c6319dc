#include "builder.h"

#include <string.h>

#include "check.h"
#include "fixed.h"
#include "myo/crc.h"

enum { INPT, FILT, BANK, DETC, FEAT, PULS, ELEC, GARD, PGRD, DECO, PDEC, TEST, MOST_SECTIONS };
enum { PATCH_CHANNELS = 40 };

typedef struct constant_decoder {
    myo_decoder_header header;
    myo_decoder_input input;
    myo_decoder_row row;
    int16_t weights[2];
} constant_decoder;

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

/* Each channel is predicted by the next, or at the worst by all the others at full weight. Returns
 * the size; with no `payload` it only measures. */
static size_t fill_electrodes(const recipe *wanted, uint8_t *payload) {
    size_t at = sizeof(myo_electrodes_config);
    uint16_t n_patches = 0;
    for (size_t first = 0; first < wanted->n_channels; first += PATCH_CHANNELS, n_patches++) {
        const uint16_t n =
            (uint16_t)myo_clamp((int32_t)(wanted->n_channels - first), 1, PATCH_CHANNELS);
        const size_t width = myo_width(n), size = n * width * sizeof(int16_t);
        if (payload) {
            myo_patch_config *patch = (void *)(payload + at);
            int16_t *weights = (void *)(patch + 1);
            myo_electrode_config *electrodes = (void *)(weights + n * width);
            myo_pair_config *pairs = (void *)(electrodes + n);
            *patch = (myo_patch_config){n, n, MYO_MAX_REPAIRS, wanted->worst ? 0 : 34};
            for (uint16_t c = 0; c < n; c++) {
                const uint16_t next = (uint16_t)((c + 1) % n);
                for (size_t i = 0; i < n && wanted->worst; i++) {
                    weights[c * width + i] =
                        (int16_t)(-(MYO_MAX_RESIDUAL_SUM - INT16_MAX) / PATCH_CHANNELS);
                }
                weights[c * width + next] = -3000;
                weights[c * width + c] = wanted->worst && c % 2 ? 1 : 16000;
                electrodes[c] = (myo_electrode_config){UINT32_MAX, 4000, 8, 0};
                pairs[c] = (myo_pair_config){c, next, wanted->worst ? UINT32_MAX : 1000};
            }
        }
        at += sizeof(myo_patch_config) + size +
              n * (sizeof(myo_electrode_config) + sizeof(myo_pair_config));
    }
    if (payload) {
        *(myo_electrodes_config *)payload =
            (myo_electrodes_config){1, wanted->worst ? 16 : 12, n_patches, 3};
    }
    return at;
}

static void fill_sections(const recipe *wanted, void *const payloads[MOST_SECTIONS]) {
    static const myo_biquad GENTLE[2] = {{1028150000, -1028150000, 0, 2054369000, -984492000},
                                         {303053000, 606106000, 303053000, 46310000, -184587000}};
    static const myo_biquad WILD = {INT32_MIN, INT32_MIN, INT32_MIN, INT32_MIN + 4, -(1 << 30) + 1};
    uint32_t seed = 7;

    myo_input_config *input = payloads[INPT];
    *input = (myo_input_config){500000000, 2048000, wanted->n_channels, 24, wanted->gain_shift};
    memset(input + 1, 1, wanted->n_channels);
    for (size_t i = 0; i < 2; i++) {
        ((myo_biquad *)payloads[FILT])[i] = wanted->worst ? WILD : GENTLE[i];
    }

    myo_bank_config *bank = payloads[BANK];
    *bank = (myo_bank_config){0,           wanted->n_channels,      wanted->n_units, wanted->n_taps,
                              wanted->lag, wanted->whitening_shift, wanted->limit,   {0}};
    int16_t *filters = fill_rows((int16_t *)(bank + 1), wanted->n_channels, 1, wanted,
                                 MYO_MAX_WHITENING_SUM, &seed);
    fill_rows(filters, wanted->n_units, wanted->n_taps, wanted, INT32_MAX / wanted->limit, &seed);

    myo_detector_config *detector = payloads[DETC];
    *detector = wanted->worst ? (myo_detector_config){1, 2, 1, 0, 0}
                              : (myo_detector_config){6, 31, 41, 4, 6};
    for (uint16_t u = 0; u < wanted->n_units; u++) {
        const uint16_t id = (uint16_t)(wanted->n_units - 1 - u);
        ((myo_unit_config *)(detector + 1))[u] =
            (myo_unit_config){id, 20000, {1000, 0, INT32_MAX}, {0, 0, INT32_MAX}};
    }
    *(myo_features_config *)payloads[FEAT] = (myo_features_config){25, 4};
    if (wanted->guarded) {
        fill_electrodes(wanted, payloads[ELEC]);
        *(myo_guard_config *)payloads[GARD] =
            (myo_guard_config){0, 0, 0, 22 * 256, -512, -256, 0, 0, 200, 0, 2, 0, 0, 0};
    }
    *(myo_self_test_config *)payloads[TEST] = (myo_self_test_config){800, 0};
}

static void fill_pulsed_sections(const recipe *wanted, const pulsing *pulses,
                                 void *const payloads[MOST_SECTIONS]) {
    myo_finder_config *finder = payloads[PULS];
    myo_rounds_config *rounds = (void *)(finder + 1);
    *finder = pulses->finder;
    *rounds = pulses->rounds;
    if (wanted->guarded) {
        *(myo_guard_config *)payloads[PGRD] = (myo_guard_config){
            0, 0, 0, 30 * 256, -1024, -512, INT16_MAX, 0, 256, 0, 2, 3, 16 * 256, 18 * 256};
    }
    for (size_t i = DECO; i <= PDEC; i++) {
        *(constant_decoder *)payloads[i] = (constant_decoder){
            .header = {.version = MYO_DECODER_VERSION, .n_scores = 1, .n_inputs = 1},
            .row = {.bias = i == DECO ? PLAIN_OUTPUT : PULSED_OUTPUT}};
    }
}

uint8_t *build_bundle(const recipe *wanted, size_t *size) {
    return build_pulsed_bundle(wanted, NULL, size);
}

uint8_t *build_pulsed_bundle(const recipe *wanted, const pulsing *pulses, size_t *size) {
    const size_t n_rows = wanted->n_channels + (size_t)wanted->n_units * wanted->n_taps;
    const uint32_t tags[MOST_SECTIONS] = {
        MYO_TAG_INPUT,        MYO_TAG_FILTER,  MYO_TAG_BANK,           MYO_TAG_DETECTOR,
        MYO_TAG_FEATURES,     MYO_TAG_PULSES,  MYO_TAG_ELECTRODES,     MYO_TAG_GUARD,
        MYO_TAG_PULSED_GUARD, MYO_TAG_DECODER, MYO_TAG_PULSED_DECODER, MYO_TAG_SELF_TEST};
    const size_t sizes[MOST_SECTIONS] = {
        sizeof(myo_input_config) + wanted->n_channels,
        2 * sizeof(myo_biquad),
        sizeof(myo_bank_config) + n_rows * myo_width(wanted->n_channels) * sizeof(int16_t),
        sizeof(myo_detector_config) + wanted->n_units * sizeof(myo_unit_config),
        sizeof(myo_features_config),
        pulses ? sizeof pulses->finder + sizeof pulses->rounds : 0,
        wanted->guarded ? fill_electrodes(wanted, NULL) : 0,
        wanted->guarded ? sizeof(myo_guard_config) : 0,
        wanted->guarded && pulses ? sizeof(myo_guard_config) : 0,
        pulses ? sizeof(constant_decoder) : 0,
        pulses ? sizeof(constant_decoder) : 0,
        sizeof(myo_self_test_config)};
    uint16_t n_sections = 0;
    for (size_t i = 0; i < MOST_SECTIONS; i++) {
        n_sections = (uint16_t)(n_sections + (sizes[i] > 0));
    }
    size_t offsets[MOST_SECTIONS];
    *size = padded(sizeof(myo_file_header) + n_sections * sizeof(myo_section_entry));
    for (size_t i = 0; i < MOST_SECTIONS; i++) {
        offsets[i] = *size;
        *size += padded(sizes[i]);
    }
    myo_file_header *header = calloc(*size, 1);
    CHECK(header);
    *header = (myo_file_header){MYO_MAGIC, MYO_FORMAT_VERSION, n_sections, (uint32_t)*size, 0};
    myo_section_entry *entry = (myo_section_entry *)(header + 1);
    void *payloads[MOST_SECTIONS];
    for (size_t i = 0; i < MOST_SECTIONS; i++) {
        if (sizes[i]) {
            *entry++ = (myo_section_entry){tags[i], MYO_SECTION_REQUIRED, (uint32_t)sizes[i], 0};
        }
        payloads[i] = (uint8_t *)header + offsets[i];
    }
    fill_sections(wanted, payloads);
    if (pulses) {
        fill_pulsed_sections(wanted, pulses, payloads);
    }
    mend_checksums((uint8_t *)header, *size);
    return (uint8_t *)header;
}
