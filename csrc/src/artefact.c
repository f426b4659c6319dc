#include "myo/artefact.h"

#include <string.h>

#include "myo/format.h"

#define COUNT_MAX (MYO_COUNT_LIMIT - 1)
#define BEND_MAX MYO_ARTEFACT_MAX_THRESHOLD /* so 512 bends sum to at most 2^31 */
#define PULSE_OVER_USUAL 12u
#define EDGE_OVER_USUAL 4u
#define PULSE_OVER_HUM 256u
#define USUAL_ROWS 32u
#define TRACK_ONE 16 /* the background's scale, and so the inverse of its learning rate */
#define HUM_MAX (0x1FFFFF * TRACK_ONE)
#define WAVE_ONE 128
#define FIT_ROWS 16
#define GAIN_ONE 256
#define GAIN_MAX (2 * GAIN_ONE)
#define WEIGHT_ONE 64 /* a difference of 2^24 times this stays within 2^30 */
#define TRAIN_BLANKS 6u
#define NEVER UINT32_MAX

typedef struct {
    int64_t cross, energy; /* leaky sums of row x template and template^2, since the blank ended */
    uint32_t usual;        /* the channels' mean bend outside pulses, times USUAL_ROWS */
    uint32_t spike;        /* the largest mean bend of the last pulse */
    uint32_t age;          /* rows since the last pulse, or NEVER between trains */
    uint32_t period;       /* rows between the last two pulses, or NEVER */
    uint32_t in_train;     /* pulses so far, up to the configured memory */
    uint32_t pulses;
    uint32_t primed;
    uint32_t untracked;             /* clean rows since the background last learnt */
    uint32_t phase;                 /* of the mains */
    uint32_t held_phases[2], older; /* the last two clean rows take turns in HELD and HELD + 1 */
    int32_t rows[];                 /* n_channels each, in the order below */
} artefact_state;

enum { LAST, BEFORE_LAST, HELD, BASELINE = HELD + 2, SINE, COSINE, TEMPLATE };

static int32_t *row_of(artefact_state *s, uint32_t which, uint32_t n) {
    return s->rows + (size_t)which * n;
}

static uint32_t smaller(uint32_t a, uint32_t b) {
    return a < b ? a : b;
}

static uint32_t larger(uint32_t a, uint32_t b) {
    return a > b ? a : b;
}

static int32_t magnitude(int32_t x) {
    return x < 0 ? -x : x;
}

static int32_t clamp(int32_t x, int32_t top) {
    return x > top ? top : x < -top - 1 ? -top - 1 : x;
}

static int32_t clamp_count(int32_t x) {
    return clamp(x, COUNT_MAX);
}

bool myo_artefact_valid(const myo_artefact_config *config, uint32_t n_channels) {
    return n_channels <= MYO_ARTEFACT_MAX_CHANNELS && config->quorum >= 1 &&
           config->quorum <= n_channels && config->threshold >= 1 &&
           config->threshold <= MYO_ARTEFACT_MAX_THRESHOLD && config->blank_samples >= 1 &&
           config->blank_samples <= MYO_ARTEFACT_MAX_SAMPLES &&
           config->template_samples <= MYO_ARTEFACT_MAX_SAMPLES && config->memory >= 1 &&
           config->memory <= MYO_ARTEFACT_MAX_MEMORY && config->track_samples >= 1;
}

size_t myo_artefact_state_size(const myo_artefact_config *config, uint32_t n_channels) {
    const size_t values = ((size_t)TEMPLATE + config->template_samples) * n_channels;
    return sizeof(artefact_state) + (values + values % 2) * sizeof(int32_t);
}

void myo_artefact_reset(const myo_artefact_config *config, void *state, uint32_t n_channels) {
    memset(state, 0, myo_artefact_state_size(config, n_channels));
    ((artefact_state *)state)->age = NEVER;
}

uint32_t myo_artefact_pulses(const void *state) {
    return ((const artefact_state *)state)->pulses;
}

static void prime(artefact_state *s, const int32_t *row, uint32_t n) {
    for (uint32_t which = LAST; which < BASELINE; which++) {
        memcpy(row_of(s, which, n), row, n * sizeof *row);
    }
    for (uint32_t c = 0; c < n; c++) {
        row_of(s, BASELINE, n)[c] = row[c] * TRACK_ONE;
    }
    s->primed = 1;
}

/* A bend is the size of a second difference: large in a spike, small in the smooth M-wave. */
typedef struct {
    uint32_t mean, over_pulse, over_edge;
} bends;

static bends measure_bends(artefact_state *s, const int32_t *restrict row, uint32_t n,
                           uint32_t pulse_limit, uint32_t edge_limit) {
    int32_t *restrict last = row_of(s, LAST, n), *restrict before = row_of(s, BEFORE_LAST, n);
    const int32_t pulse = (int32_t)smaller(pulse_limit, BEND_MAX);
    const int32_t edge = (int32_t)smaller(edge_limit, BEND_MAX);
    uint32_t sum = 0, over_pulse = 0, over_edge = 0;
    for (uint32_t c = 0; c < n; c++) {
        const int32_t bend = magnitude(row[c] - 2 * last[c] + before[c]);
        sum += (uint32_t)(bend < (int32_t)BEND_MAX ? bend : (int32_t)BEND_MAX);
        over_pulse += bend >= pulse;
        over_edge += bend >= edge;
        before[c] = last[c];
        last[c] = row[c];
    }
    return (bends){sum / n, over_pulse, over_edge};
}

static void start_pulse(const myo_artefact_config *config, artefact_state *s) {
    s->in_train = s->age == NEVER ? 1 : smaller(s->in_train + 1, config->memory);
    s->period = s->age;
    s->age = s->spike = 0;
    s->cross = s->energy = 0;
    s->pulses++;
}

/* The least bend of a spike's foot. MUAPs reach the lower limit, so it holds only when a pulse is
 * due and detection is about to pause anyway. */
static uint32_t edge_limit(const myo_artefact_config *config, const artefact_state *s) {
    const uint32_t low = s->usual * EDGE_OVER_USUAL / USUAL_ROWS + 2;
    const uint32_t slack = s->period / 16 + 1;
    const bool due = s->period != NEVER && s->age - (s->period - slack) <= 2 * slack;
    return due ? low : larger(config->threshold / 4, 2 * low);
}

/* Moves the clock on by one row, and says whether that row is to be blanked. */
static bool find_pulses(const myo_artefact_config *config, artefact_state *s, const int32_t *row,
                        uint32_t n) {
    if (s->age != NEVER &&
        ++s->age > TRAIN_BLANKS * config->blank_samples + config->template_samples) {
        s->age = NEVER;
    }
    /* `usual` is at most 2^27, so its multiples fit. */
    uint32_t limit = larger(config->threshold, s->usual * PULSE_OVER_USUAL / USUAL_ROWS);
    const uint32_t edge = edge_limit(config, s);
    if (s->age < config->blank_samples) {
        limit = larger(limit, s->spike / 3); /* another pulse counts, the M-wave does not */
    }
    const bends found = measure_bends(s, row, n, limit, edge);
    const bool ringing = s->age <= config->blank_samples / 4;
    if (found.over_pulse >= config->quorum && !ringing) {
        start_pulse(config, s);
    }
    if (s->age < config->blank_samples) {
        s->spike = larger(s->spike, found.mean);
        return true;
    }
    s->usual = s->usual - s->usual / USUAL_ROWS + found.mean;
    /* A sample that catches only the foot of a spike would pass for EMG. */
    return s->age != NEVER && found.over_edge >= config->quorum;
}

/* The template's least-squares gain over the last few rows. It follows a change of current at once,
 * and falls to nothing when the template is stale, as it is with voluntary EMG that has ended.
 * Each sum stays within 2^46 x 512 channels x FIT_ROWS = 2^59. */
static int32_t fit_gain(artefact_state *s, const int32_t *wave, const int32_t *shape, uint32_t n) {
    int64_t cross = s->cross - s->cross / FIT_ROWS, energy = s->energy - s->energy / FIT_ROWS;
    for (uint32_t c = 0; c < n; c++) {
        cross += (int64_t)wave[c] * shape[c];
        energy += (int64_t)shape[c] * shape[c];
    }
    s->cross = cross;
    s->energy = energy;
    const int64_t gain = cross / (energy / GAIN_ONE + 1);
    return gain < 0 ? 0 : gain > GAIN_MAX ? GAIN_MAX : (int32_t)gain;
}

/* The sine of a Q32 turn, from a parabola and its correction in Q14. */
static int32_t sine(uint32_t phase) {
    const int32_t one = 1 << 14, x = (int32_t)(phase >> 17) % one;
    const int32_t arch = x * (one - x) / (one / 4);
    const int32_t size = arch - (arch - arch * arch / one) * 9 / 40;
    const int32_t rounded = (size * WAVE_ONE + one / 2) / one;
    return phase >> 31 ? -rounded : rounded;
}

typedef struct {
    int32_t sine, cosine;
} phasor;

static phasor phasor_at(const myo_artefact_config *config, uint32_t phase) {
    return config->mains_q32 ? (phasor){sine(phase), sine(phase + 0x40000000u)} : (phasor){0, 0};
}

/* In counts. The sum stays within 2^30, also for the difference of two phasors. */
static int32_t hum(int32_t sine_part, int32_t cosine_part, phasor at) {
    return (sine_part / TRACK_ONE * at.sine + cosine_part / TRACK_ONE * at.cosine) / WAVE_ONE;
}

/* The row without its offset and mains. It is put in the older held row, whose time is up. */
static const int32_t *over_background(artefact_state *s, const int32_t *row, phasor at,
                                      uint32_t n) {
    const int32_t *baseline = row_of(s, BASELINE, n);
    const int32_t *sines = row_of(s, SINE, n), *cosines = row_of(s, COSINE, n);
    int32_t *wave = row_of(s, HELD + s->older, n);
    for (uint32_t c = 0; c < n; c++) {
        wave[c] = clamp_count(row[c] - baseline[c] / TRACK_ONE - hum(sines[c], cosines[c], at));
    }
    return wave;
}

/* One least-mean-squares step of each channel's offset and mains. The mains' error is limited to
 * about half the hum, or EMG would be learnt as hum and go on sounding after the muscle relaxes. */
static void track_background(const myo_artefact_config *config, artefact_state *s,
                             const int32_t *row, uint32_t n) {
    const phasor at = phasor_at(config, s->phase);
    const int32_t least = (int32_t)(config->threshold / PULSE_OVER_HUM) + 2;
    const int32_t *error = over_background(s, row, at, n);
    int32_t *baseline = row_of(s, BASELINE, n);
    int32_t *sines = row_of(s, SINE, n), *cosines = row_of(s, COSINE, n);
    for (uint32_t c = 0; c < n; c++) {
        const int32_t size = magnitude(sines[c]) + magnitude(cosines[c]);
        const int32_t e = clamp(error[c], size / (2 * TRACK_ONE) + least);
        baseline[c] += error[c]; /* a sixteenth of the way to a value within 2^24 counts */
        sines[c] = clamp(sines[c] + e * at.sine / WAVE_ONE, HUM_MAX);
        cosines[c] = clamp(cosines[c] + e * at.cosine / WAVE_ONE, HUM_MAX);
    }
}

static void subtract_template(artefact_state *s, int32_t *row, uint32_t lag, phasor at,
                              uint32_t n) {
    int32_t *shape = row_of(s, TEMPLATE + lag, n);
    const int32_t *wave = over_background(s, row, at, n);
    const int32_t gain = fit_gain(s, wave, shape, n);
    const int32_t weight = WEIGHT_ONE / (int32_t)s->in_train;
    for (uint32_t c = 0; c < n; c++) {
        row[c] = clamp_count(row[c] - (int32_t)((int64_t)shape[c] * gain / GAIN_ONE));
        shape[c] += (wave[c] - shape[c]) * weight / WEIGHT_ONE;
    }
}

/* Holds the last clean row but one, since the last may have a spike's foot that was too low to see.
 */
static void blank(const myo_artefact_config *config, artefact_state *s, int32_t *row, uint32_t n) {
    const phasor now = phasor_at(config, s->phase),
                 then = phasor_at(config, s->held_phases[s->older]);
    const phasor change = {now.sine - then.sine, now.cosine - then.cosine};
    const int32_t *held = row_of(s, HELD + s->older, n);
    const int32_t *sines = row_of(s, SINE, n), *cosines = row_of(s, COSINE, n);
    for (uint32_t c = 0; c < n; c++) {
        row[c] = clamp_count(held[c] + hum(sines[c], cosines[c], change));
    }
}

bool myo_artefact_process(const myo_artefact_config *config, void *state, int32_t *row,
                          uint32_t n_channels) {
    artefact_state *s = state;
    if (!s->primed) {
        prime(s, row, n_channels);
    }
    s->phase += config->mains_q32;
    if (find_pulses(config, s, row, n_channels)) {
        blank(config, s, row, n_channels);
        return true;
    }
    const uint32_t lag = s->age - config->blank_samples;
    if (lag < config->template_samples) {
        subtract_template(s, row, lag, phasor_at(config, s->phase), n_channels);
    }
    if (++s->untracked >= config->track_samples) {
        s->untracked = 0;
        track_background(config, s, row, n_channels);
    }
    memcpy(row_of(s, HELD + s->older, n_channels), row, n_channels * sizeof *row);
    s->held_phases[s->older] = s->phase;
    s->older ^= 1;
    return false;
}
