#include "myo/bundle.h"

#include <stdbool.h>
#include <string.h>

#include "container.h"
#include "fixed.h"

static bool within(int64_t value, int64_t low, int64_t high) {
    return low <= value && value <= high;
}

static myo_status open_input(myo_bundle *bundle, const void *payload, size_t size) {
    const myo_input_config *input = payload;
    if (size < sizeof *input || size != sizeof *input + input->n_channels ||
        !within(input->n_channels, 1, MYO_MAX_CHANNELS) || !within(input->bits, 8, 24) ||
        !within(input->rate_millihz, 1, MYO_MAX_RATE_HZ * 1000) ||
        input->femtovolts_per_count == 0 || input->gain_shift > MYO_MAX_GAIN_SHIFT) {
        return MYO_ERROR_INPUT;
    }
    bundle->input = input;
    bundle->n_channels = input->n_channels;
    bundle->channel_used = (const uint8_t *)(input + 1);
    return MYO_OK;
}

static myo_status open_filter(myo_bundle *bundle, const void *payload, size_t size) {
    const int64_t one = INT64_C(1) << 30;
    if (size == 0 || size % sizeof(myo_biquad) || size > MYO_MAX_BIQUADS * sizeof(myo_biquad)) {
        return MYO_ERROR_FILTER;
    }
    bundle->biquads = payload;
    bundle->n_biquads = (uint32_t)(size / sizeof(myo_biquad));
    for (size_t i = 0; i < bundle->n_biquads; i++) {
        const int64_t f1 = bundle->biquads[i].f1_q30, f2 = bundle->biquads[i].f2_q30;
        if (f2 <= -one || f2 + f1 >= one || f2 - f1 >= one) { /* the stability triangle */
            return MYO_ERROR_FILTER;
        }
    }
    return MYO_OK;
}

static myo_status open_bank(myo_bundle *bundle, const void *payload, size_t size) {
    const myo_bank_config *bank = payload;
    if (size < sizeof *bank || bundle->n_banks == MYO_MAX_BANKS ||
        !within(bank->n_channels, 1, (int64_t)bundle->n_channels - bank->first_channel) ||
        !within(bank->n_units, 1, MYO_MAX_UNITS - bundle->n_units) ||
        !within(bank->n_taps, 1, MYO_MAX_TAPS) || !within(bank->lag, 1, MYO_MAX_SPAN) ||
        (bank->n_taps - 1) * bank->lag >= MYO_MAX_SPAN || !within(bank->limit, 1, INT16_MAX) ||
        !within(bank->whitening_shift, MYO_MIN_WHITENING_SHIFT, MYO_MAX_WHITENING_SHIFT)) {
        return MYO_ERROR_BANK;
    }
    const size_t width = myo_width(bank->n_channels), length = bank->n_taps * width;
    const size_t n_whitening = bank->n_channels * width;
    if (size != sizeof *bank + (n_whitening + bank->n_units * length) * sizeof(int16_t)) {
        return MYO_ERROR_BANK;
    }
    const int16_t *whitening = (const int16_t *)(bank + 1), *filters = whitening + n_whitening;
    /* These two bounds are why the kernels may sum in 32 bits, in any order, without a guard. */
    if (!myo_rows_bounded(whitening, bank->n_channels, width, MYO_MAX_WHITENING_SUM) ||
        !myo_rows_bounded(filters, bank->n_units, length, INT32_MAX / bank->limit)) {
        return MYO_ERROR_WEIGHTS;
    }
    const uint32_t span = (bank->n_taps - 1u) * bank->lag + 1u;
    bundle->banks[bundle->n_banks++] = (myo_bank){bank, whitening, filters};
    bundle->n_units += bank->n_units;
    bundle->span = span > bundle->span ? span : bundle->span;
    return MYO_OK;
}

static bool centroid_valid(const myo_centroid *centroid) {
    return centroid->low >= 0 && within(centroid->trained, centroid->low, centroid->high);
}

static myo_status open_detector(myo_bundle *bundle, const void *payload, size_t size) {
    const myo_detector_config *detector = payload;
    if (size != sizeof *detector + bundle->n_units * sizeof(myo_unit_config) ||
        detector->look_ahead == 0 || detector->refractory <= detector->look_ahead ||
        detector->noise_window == 0 || detector->spike_shift > 24 || detector->noise_shift > 24) {
        return MYO_ERROR_DETECTOR;
    }
    bundle->detector = detector;
    bundle->units = (const myo_unit_config *)(detector + 1);
    bool seen[MYO_MAX_UNITS] = {false};
    for (size_t i = 0; i < bundle->n_units; i++) {
        const myo_unit_config *unit = &bundle->units[i];
        if (unit->id >= bundle->n_units || seen[unit->id] || unit->threshold_q15 > 32768 ||
            !centroid_valid(&unit->spike) || !centroid_valid(&unit->noise)) {
            return MYO_ERROR_DETECTOR;
        }
        seen[unit->id] = true;
    }
    return MYO_OK;
}

static myo_status open_features(myo_bundle *bundle, const void *payload, size_t size) {
    const myo_features_config *features = payload;
    if (size != sizeof *features || !within(features->n_hops, 1, MYO_MAX_HOPS) ||
        !within(features->hop * features->n_hops, 1, MYO_MAX_WINDOW)) {
        return MYO_ERROR_FEATURES;
    }
    bundle->features = features;
    bundle->n_features = bundle->n_units + bundle->n_channels;
    return MYO_OK;
}

static myo_status open_artefacts(myo_bundle *bundle, const void *payload, size_t size) {
    if (size != sizeof(myo_artefact_config) || !myo_artefact_valid(payload, bundle->n_channels)) {
        return MYO_ERROR_ARTEFACTS;
    }
    bundle->artefacts = payload;
    return MYO_OK;
}

static myo_status open_pulses(myo_bundle *bundle, const void *payload, size_t size) {
    const myo_finder_config *finder = payload;
    const size_t needed = sizeof *finder + sizeof *bundle->rounds;
    if (size != needed || bundle->artefacts || !myo_finder_valid(finder, bundle->n_channels)) {
        return MYO_ERROR_ARTEFACTS;
    }
    const myo_rounds_config *rounds = bundle->rounds = (const void *)(finder + 1);
    bundle->finder = finder;
    return within(rounds->stride, 1, MYO_MAX_ROUND_STRIDE) &&
                   within(rounds->n_rows, 1, MYO_MAX_ROUND_ROWS) &&
                   within(rounds->n_past, 1, MYO_MAX_PAST_ROUNDS)
               ? MYO_OK
               : MYO_ERROR_ARTEFACTS;
}

/* Returns the bytes that the patch takes, or 0 if it is malformed. */
static size_t open_patch(myo_patch *patch, const uint8_t *bytes, size_t size) {
    const myo_patch_config *config = (const void *)bytes;
    if (size < sizeof *config || !within(config->n_channels, 1, MYO_MAX_PATCH_CHANNELS) ||
        config->most_repairs > MYO_MAX_REPAIRS || config->residual_shift > MYO_MAX_RESIDUAL_SHIFT) {
        return 0;
    }
    const size_t n = config->n_channels, width = myo_width(n);
    const size_t electrodes_at = sizeof *config + n * width * sizeof(int16_t);
    const size_t pairs_at = electrodes_at + n * sizeof(myo_electrode_config);
    const size_t end = pairs_at + config->n_pairs * sizeof(myo_pair_config);
    if (end > size) {
        return 0;
    }
    *patch = (myo_patch){config, (const void *)(config + 1), (const void *)(bytes + electrodes_at),
                         (const void *)(bytes + pairs_at)};
    for (size_t i = 0; i < config->n_pairs; i++) {
        if (patch->pairs[i].first >= n || patch->pairs[i].second >= n) {
            return 0;
        }
    }
    return myo_rows_bounded(patch->residuals, n, width, MYO_MAX_RESIDUAL_SUM) ? end : 0;
}

static myo_status open_electrodes(myo_bundle *bundle, const void *payload, size_t size) {
    const myo_electrodes_config *config = payload;
    if (size < sizeof *config || config->stride == 0 || config->recovery == 0 ||
        !within(config->period, config->stride, config->stride * MYO_MAX_CHECK_ROWS) ||
        config->n_patches > MYO_MAX_PATCHES) {
        return MYO_ERROR_ELECTRODES;
    }
    size_t at = sizeof *config, n_channels = 0;
    for (size_t i = 0; i < config->n_patches; i++) {
        const size_t taken =
            open_patch(&bundle->patches[i], (const uint8_t *)payload + at, size - at);
        if (!taken) {
            return MYO_ERROR_ELECTRODES;
        }
        at += taken;
        n_channels += bundle->patches[i].config->n_channels;
    }
    bundle->electrodes = config;
    return at == size && n_channels == bundle->n_channels ? MYO_OK : MYO_ERROR_ELECTRODES;
}

static myo_status open_guard(myo_bundle *bundle, const void *payload, size_t size) {
    const myo_guard_config *guard = payload;
    /* The fields that a short section lacks lie in its padding, and 0 turns them off. */
    const bool sized = size == sizeof *guard || size == offsetof(myo_guard_config, recent_checks);
    if (!sized || !bundle->features || !bundle->electrodes || guard->lasting_windows == 0) {
        return MYO_ERROR_GUARD;
    }
    bundle->guard = guard;
    return MYO_OK;
}

static myo_status open_pulsed_guard(myo_bundle *bundle, const void *payload, size_t size) {
    bundle->pulsed_guard = payload;
    return size == sizeof *bundle->guard && bundle->guard && bundle->rounds ? MYO_OK
                                                                            : MYO_ERROR_GUARD;
}

static myo_status open_decoder(myo_bundle *bundle, const void *payload, size_t size) {
    if (!bundle->features ||
        !myo_decoder_parse(&bundle->decoder, payload, size, bundle->n_features)) {
        return MYO_ERROR_DECODER;
    }
    bundle->n_outputs = bundle->decoder.n_outputs;
    return MYO_OK;
}

static myo_status open_pulsed_decoder(myo_bundle *bundle, const void *payload, size_t size) {
    myo_decoder *decoder = &bundle->pulsed_decoder;
    return bundle->rounds && myo_decoder_parse(decoder, payload, size, bundle->n_features) &&
                   decoder->n_outputs == bundle->n_outputs &&
                   decoder->is_classifier == bundle->decoder.is_classifier
               ? MYO_OK
               : MYO_ERROR_DECODER;
}

static myo_status open_self_test(myo_bundle *bundle, const void *payload, size_t size) {
    const myo_self_test_config *test = payload;
    if (size != sizeof *test || !within(test->n_samples, 1, 2 * MYO_MAX_WINDOW)) {
        return MYO_ERROR_SELF_TEST;
    }
    bundle->self_test = test;
    return MYO_OK;
}

/* In the order that a bundle must have them: each is checked against those before it. */
static const struct section_kind {
    uint32_t tag;
    bool needed, repeats;
    myo_status (*open)(myo_bundle *, const void *, size_t);
} KINDS[] = {
    {MYO_TAG_INPUT, true, false, open_input},
    {MYO_TAG_FILTER, true, false, open_filter},
    {MYO_TAG_BANK, false, true, open_bank},
    {MYO_TAG_DETECTOR, true, false, open_detector},
    {MYO_TAG_FEATURES, false, false, open_features},
    {MYO_TAG_ARTEFACTS, false, false, open_artefacts},
    {MYO_TAG_PULSES, false, false, open_pulses},
    {MYO_TAG_ELECTRODES, false, false, open_electrodes},
    {MYO_TAG_GUARD, false, false, open_guard},
    {MYO_TAG_PULSED_GUARD, false, false, open_pulsed_guard},
    {MYO_TAG_DECODER, false, false, open_decoder},
    {MYO_TAG_PULSED_DECODER, false, false, open_pulsed_decoder},
    {MYO_TAG_SELF_TEST, true, false, open_self_test},
};
enum { N_KINDS = sizeof KINDS / sizeof KINDS[0] };

static bool may_skip(size_t first, size_t end) {
    for (size_t kind = first; kind < end; kind++) {
        if (KINDS[kind].needed) {
            return false;
        }
    }
    return first <= end;
}

uint32_t myo_samples_in(const myo_bundle *bundle, uint32_t ms) {
    return ((bundle->input->rate_millihz + 999) / 1000 * ms + 999) / 1000;
}

myo_status myo_bundle_open(myo_bundle *bundle, const void *data, size_t size) {
    memset(bundle, 0, sizeof *bundle);
    myo_status status = myo_container_check(data, size);
    size_t next = 0;
    for (size_t i = 0; status == MYO_OK; i++) {
        myo_section_entry entry;
        const void *payload = myo_bundle_section(data, i, &entry);
        if (!payload) {
            return may_skip(next, N_KINDS) ? MYO_OK : MYO_ERROR_SECTIONS;
        }
        size_t kind = 0;
        while (kind < N_KINDS && KINDS[kind].tag != entry.tag) {
            kind++;
        }
        if (kind == N_KINDS) {
            status = entry.flags & MYO_SECTION_REQUIRED ? MYO_ERROR_UNKNOWN_SECTION : MYO_OK;
        } else if (may_skip(next, kind)) {
            status = KINDS[kind].open(bundle, payload, entry.size);
            next = KINDS[kind].repeats ? kind : kind + 1;
        } else {
            status = MYO_ERROR_SECTIONS;
        }
    }
    return status;
}
