#include "detector.h"

/* After this many refractory periods of silence, a raised spike centroid sinks back. */
enum { SILENT_PERIODS = 32 };

void myo_detector_lay_out(myo_detector *detector, const myo_bundle *bundle, myo_arena *arena) {
    detector->bundle = bundle;
    detector->units = myo_take(arena, bundle->n_units, sizeof(myo_unit_state));
    detector->gates = myo_take(arena, bundle->n_units, sizeof(int32_t));
    detector->peaks = myo_take(arena, bundle->n_units, sizeof(int32_t));
    detector->candidates = myo_take(arena, bundle->n_units, sizeof(myo_candidate));
}

/* Both centroids lie in 0 to INT32_MAX, and the threshold lies between them. */
static void set_threshold(myo_detector *detector, size_t slot) {
    myo_unit_state *unit = &detector->units[slot];
    const int64_t distance = (int64_t)unit->spike - unit->noise;
    const int64_t share = detector->bundle->units[slot].threshold_q15;
    unit->threshold = unit->noise + (int32_t)((distance * share) >> 15);
    detector->gates[slot] = unit->threshold;
}

void myo_detector_start(myo_detector *detector, bool frozen) {
    const myo_bundle *bundle = detector->bundle;
    for (size_t slot = 0; slot < bundle->n_units; slot++) {
        detector->units[slot].last_discharge = -(int64_t)bundle->detector->refractory;
        detector->units[slot].spike = bundle->units[slot].spike.trained;
        detector->units[slot].noise = bundle->units[slot].noise.trained;
        set_threshold(detector, slot);
    }
    detector->n_candidates = 0;
    detector->in_noise_window = 0;
    detector->frozen = frozen;
}

void myo_detector_gap(myo_detector *detector) {
    for (size_t i = 0; i < detector->n_candidates; i++) {
        set_threshold(detector, detector->candidates[i].slot);
    }
    detector->n_candidates = 0;
}

/* The height is bounded first, so that no single peak drags the centroid far. */
static int32_t follow(int32_t centroid, int32_t height, const myo_centroid *bounds,
                      uint32_t shift) {
    return centroid + ((myo_clamp(height, bounds->low, bounds->high) - centroid) >> shift);
}

static void remove_candidate(myo_detector *detector, size_t index) {
    for (detector->n_candidates--; index < detector->n_candidates; index++) {
        detector->candidates[index] = detector->candidates[index + 1];
    }
}

static void propose(myo_detector *detector, uint32_t slot, int32_t height, int64_t sample) {
    const myo_unit_state *unit = &detector->units[slot];
    if (sample - unit->last_discharge < detector->bundle->detector->refractory) {
        return;
    }
    if (detector->gates[slot] != unit->threshold) {
        size_t index = 0;
        while (detector->candidates[index].slot != slot) {
            index++;
        }
        remove_candidate(detector, index);
    }
    detector->gates[slot] = height;
    detector->candidates[detector->n_candidates++] = (myo_candidate){sample, slot};
}

static uint16_t confirm_oldest(myo_detector *detector) {
    const size_t slot = detector->candidates[0].slot;
    const myo_unit_config *config = &detector->bundle->units[slot];
    myo_unit_state *unit = &detector->units[slot];
    unit->last_discharge = detector->candidates[0].sample;
    if (!detector->frozen) {
        unit->spike = follow(unit->spike, detector->gates[slot], &config->spike,
                             detector->bundle->detector->spike_shift);
    }
    set_threshold(detector, slot);
    remove_candidate(detector, 0);
    return config->id;
}

/* The highest value of a window that stayed under the threshold is a noise peak. */
static void track_noise(myo_detector *detector, int64_t sample) {
    const myo_detector_config *settings = detector->bundle->detector;
    for (size_t slot = 0; slot < detector->bundle->n_units; slot++) {
        const myo_unit_config *config = &detector->bundle->units[slot];
        myo_unit_state *unit = &detector->units[slot];
        const int32_t peak = detector->peaks[slot];
        detector->peaks[slot] = 0;
        if (peak > unit->threshold || detector->gates[slot] != unit->threshold) {
            continue;
        }
        unit->noise = follow(unit->noise, peak, &config->noise, settings->noise_shift);
        /* Without this, a burst of artefacts could lift the threshold over the unit for good. */
        if (unit->spike > config->spike.trained &&
            sample - unit->last_discharge > SILENT_PERIODS * settings->refractory) {
            unit->spike =
                follow(unit->spike, config->spike.trained, &config->spike, settings->noise_shift);
        }
        set_threshold(detector, slot);
    }
}

size_t myo_detector_step(myo_detector *detector, const myo_kernel *kernel, const int32_t *sources,
                         int64_t sample, uint16_t *fired) {
    const myo_detector_config *settings = detector->bundle->detector;
    const uint32_t n_units = detector->bundle->n_units;
    for (uint32_t first = 0; first < n_units; first += MYO_MOST_WATCHED) {
        const uint32_t n = n_units - first < MYO_MOST_WATCHED ? n_units - first : MYO_MOST_WATCHED;
        uint32_t above =
            kernel->watch(sources + first, detector->gates + first, detector->peaks + first, n);
        for (; above; above &= above - 1) {
            const uint32_t slot = first + myo_bit_length(above & (0u - above)) - 1;
            propose(detector, slot, sources[slot], sample);
        }
    }
    size_t n_fired = 0;
    while (detector->n_candidates &&
           detector->candidates[0].sample + settings->look_ahead <= sample) {
        fired[n_fired++] = confirm_oldest(detector);
    }
    if (!detector->frozen && ++detector->in_noise_window == settings->noise_window) {
        track_noise(detector, sample);
        detector->in_noise_window = 0;
    }
    return n_fired;
}
