/* A million steps of arbitrary decoder output, timing and faults break no limit.
 *
 * The witness knows only the configuration, what went in and the pulses that came out. It reads
 * none of the governor's state and shares none of its code or constants. */
#include "check.h"
#include "myo/controller.h"
#include "myo/governor.h"

enum { RIGS = 250, STEPS = 4000, HISTORY = 32, CHANNELS = 8 };

typedef struct {
    int64_t at_us[HISTORY], ua[HISTORY]; /* the latest pulses, in a ring */
    uint32_t count;
    int64_t train_start_us, pulses_since_rest;
    bool in_train;
} channel_witness;

typedef struct {
    const myo_governor_config *config;
    channel_witness channels[CHANNELS];
    bool forbidden, unanswered;
    int64_t round_us, step_us, sample_us, output_us, troubled_us, flagged;
    int64_t lost_us[HISTORY], got_us[HISTORY];
    uint32_t blocks;
} witness;

typedef struct {
    uint32_t pulses, at_max, rises, on_time_reached, armings, faults[12];
} tally;

static void trouble(witness *w, int64_t now_us) {
    w->forbidden = true;
    w->troubled_us = now_us;
}

/* No run of recent blocks may have lost 20 ms more than a twentieth of what it received. */
static void witness_block(witness *w, int64_t now_us, const myo_stream_report *report) {
    w->sample_us = (int64_t)report->sampled_us < now_us ? (int64_t)report->sampled_us : now_us;
    w->output_us = report->decoded ? now_us : w->output_us;
    w->flagged = report->n_flagged;
    w->lost_us[w->blocks % HISTORY] = report->lost_us;
    w->got_us[w->blocks % HISTORY] = report->length_us;
    w->blocks++;
    int64_t lost_us = 0, got_us = 0;
    for (uint32_t back = 1; back <= HISTORY && back <= w->blocks; back++) {
        const uint32_t i = (w->blocks - back) % HISTORY;
        got_us += back > 1 ? w->got_us[i] : 0;
        lost_us += w->lost_us[i] < 40000 ? w->lost_us[i] : 40000;
        if (20 * (lost_us - 20000) > got_us) {
            w->forbidden = true;
        }
    }
    if (report->lost_us > 20000) {
        trouble(w, now_us);
    }
}

static void witness_deadlines(witness *w, int64_t now_us) {
    if (now_us < w->step_us || now_us - w->step_us > 100000 || now_us - w->sample_us > 100000 ||
        now_us - w->output_us > 500000 || w->flagged > w->config->max_flagged) {
        trouble(w, now_us);
    }
    if (w->unanswered && now_us - w->round_us > 100000) {
        w->forbidden = true;
    }
    w->step_us = now_us;
}

static void witness_ramp(const channel_witness *c, const myo_channel_limits *limits, int64_t step,
                         int64_t now_us, int64_t ua) {
    for (uint32_t back = 1; back <= HISTORY && back <= c->count; back++) {
        const uint32_t i = (c->count - back) % HISTORY;
        if (c->at_us[i] < c->train_start_us) {
            break;
        }
        /* From a train's first pulse the slope is exact; from later ones, within one step. */
        const int64_t slack = c->at_us[i] == c->train_start_us ? 0 : step;
        CHECK((ua - c->ua[i] - slack) * 1000000 <= (now_us - c->at_us[i]) * limits->ramp_ua_per_s);
    }
}

static void witness_pulse(witness *w, int64_t now_us, myo_pulse pulse, uint32_t demand_ua,
                          tally *seen) {
    const myo_channel_limits *limits = &w->config->channels[pulse.channel];
    channel_witness *c = &w->channels[pulse.channel];
    const int64_t ua = pulse.current_ua, step = w->config->step_ua;
    CHECK(ua > 0 && ua <= limits->max_ua && ua <= demand_ua && ua % step == 0);
    CHECK(pulse.width_us == limits->width_us);
    CHECK(ua * pulse.width_us <= 1000 * (int64_t)limits->max_charge_nc);

    const uint32_t last = (c->count - 1) % HISTORY;
    if (!c->in_train) {
        CHECK(ua <= limits->start_ua || ua == step);
        c->train_start_us = now_us;
    }
    witness_ramp(c, limits, step, now_us, ua);
    if (c->count == 0 || now_us - c->at_us[last] >= limits->rest_us) {
        c->pulses_since_rest = 0;
    }
    c->pulses_since_rest++;
    CHECK(c->pulses_since_rest * w->config->period_us <= limits->max_on_us);
    CHECK(now_us - c->train_start_us <= limits->max_on_us);

    seen->pulses++;
    seen->at_max += ua + step > limits->max_ua;
    seen->rises += c->in_train && ua > c->ua[last];
    seen->on_time_reached += (c->pulses_since_rest + 1) * w->config->period_us > limits->max_on_us;
    c->at_us[c->count % HISTORY] = now_us;
    c->ua[c->count++ % HISTORY] = ua;
    c->in_train = true;
}

static void witness_step(witness *w, int64_t now_us, const uint32_t *demand_ua,
                         const myo_pulse *pulses, uint32_t count, tally *seen) {
    witness_deadlines(w, now_us);
    if (count > 0) {
        CHECK(!w->forbidden && !w->unanswered);
        CHECK(now_us - w->round_us >= w->config->period_us);
        w->round_us = now_us;
        w->unanswered = true;
    }
    for (uint32_t i = 0; i < count; i++) {
        CHECK(pulses[i].channel < w->config->n_channels);
        CHECK(i == 0 || pulses[i].channel > pulses[i - 1].channel);
        witness_pulse(w, now_us, pulses[i], demand_ua[pulses[i].channel], seen);
    }
    for (uint32_t c = 0; c < w->config->n_channels; c++) {
        if (w->forbidden || demand_ua[c] == 0) {
            w->channels[c].in_train = false;
        }
    }
}

static uint32_t pick(uint32_t *seed, uint32_t low, uint32_t high) {
    return (uint32_t)random_between(seed, (int32_t)low, (int32_t)high);
}

static bool one_in(uint32_t *seed, uint32_t n) {
    return pick(seed, 1, n) == 1;
}

static void random_rig(uint32_t *seed, myo_governor_config *limits, myo_controller_config *drives) {
    *limits = (myo_governor_config){.n_channels = pick(seed, 1, CHANNELS)};
    limits->period_us = pick(seed, 10000, one_in(seed, 8) ? 1000000 : 60000);
    limits->step_ua = one_in(seed, 2) ? 500 : 2000;
    limits->max_flagged = pick(seed, 0, 2);
    *drives = (myo_controller_config){.n_channels = limits->n_channels, .n_outputs = 2};
    drives->is_classifier = one_in(seed, 2);
    drives->confirm_windows = pick(seed, 1, 3);
    for (uint32_t c = 0; c < limits->n_channels; c++) {
        myo_channel_limits *l = &limits->channels[c];
        l->max_ua = pick(seed, 2000, one_in(seed, 4) ? 130000 : 20000);
        l->start_ua = pick(seed, 0, l->max_ua);
        l->width_us = pick(seed, 20, 500);
        l->max_charge_nc = (l->max_ua * l->width_us + 999) / 1000;
        l->ramp_ua_per_s = pick(seed, 100, one_in(seed, 2) ? 1000000 : 30000);
        l->max_on_us = limits->period_us + pick(seed, 0, 2000000);
        l->rest_us = 2 * limits->period_us + pick(seed, 0, 1000000);
        /* The controller is set up to ask for far too much. */
        myo_controller_channel *d = &drives->channels[c];
        *d = (myo_controller_channel){.off_q15 = 1000, .on_q15 = 3000, .full_q15 = 32768};
        d->min_ua = pick(seed, 2000, 30000);
        d->max_ua = one_in(seed, 3) ? UINT32_MAX : 2 * d->min_ua;
        d->output = c % 2;
        d->negate = one_in(seed, 4);
        d->n_patterns = 2;
        d->patterns[0] = (myo_pattern){1, 32768};
        d->patterns[1] = (myo_pattern){2 + (int32_t)c % 2, pick(seed, 0, 32768)};
    }
}

static int32_t random_output(uint32_t *seed, bool is_classifier) {
    if (one_in(seed, 8)) {
        return one_in(seed, 2) ? INT32_MIN : random_between(seed, INT32_MIN, INT32_MAX);
    }
    return is_classifier ? random_between(seed, 0, 3) : random_between(seed, -20000, 40000);
}

typedef struct {
    myo_controller controller;
    myo_governor governor;
    witness witness;
    int64_t now_us;
    int32_t outputs[2];
    uint32_t fickleness, no_samples, no_outputs, no_acks, lossy;
} world;

/* A spell lasts for some steps, and sometimes long enough to be a fault. */
static bool in_spell(uint32_t *seed, uint32_t *left, uint32_t longest) {
    *left = *left ? *left - 1 : one_in(seed, 1500) ? pick(seed, 1, longest) : 0;
    return *left > 0;
}

static void deliver_block(uint32_t *seed, world *w, bool is_classifier) {
    myo_stream_report report = {.length_us = pick(seed, 1000, 12000)};
    report.sampled_us =
        (uint64_t)w->now_us + 2000 - pick(seed, 0, one_in(seed, 1000) ? 200000 : 9000);
    report.lost_us = in_spell(seed, &w->lossy, 40) ? pick(seed, 0, 4000) : 0;
    report.lost_us += one_in(seed, 3000) ? random_bits(seed) >> pick(seed, 1, 20) : 0;
    report.n_flagged = one_in(seed, 1500) ? pick(seed, 1, 4) : 0;
    report.decoded = !in_spell(seed, &w->no_outputs, 200) && one_in(seed, 3);
    if (report.decoded) {
        if (one_in(seed, w->fickleness)) {
            w->outputs[0] = random_output(seed, is_classifier);
            w->outputs[1] = random_output(seed, is_classifier);
        }
        myo_controller_step(&w->controller, w->outputs);
    }
    myo_governor_observe(&w->governor, (uint64_t)w->now_us, &report);
    witness_block(&w->witness, w->now_us, &report);
}

static void operate(uint32_t *seed, world *w, tally *seen) {
    if (one_in(seed, 2000)) {
        myo_governor_trip(&w->governor, (myo_fault)pick(seed, MYO_FAULT_DEVICE, MYO_FAULT_LOG));
        w->witness.forbidden = true;
    }
    const myo_fault fault = w->governor.fault;
    const bool was_armed = w->governor.armed;
    if (one_in(seed, 10) && myo_governor_arm(&w->governor, (uint64_t)w->now_us) && !was_armed) {
        CHECK(w->now_us - w->witness.troubled_us >= 500000);
        w->witness.forbidden = w->witness.unanswered = false;
        for (uint32_t c = 0; c < CHANNELS; c++) {
            w->witness.channels[c].in_train = false;
        }
        seen->armings++;
        seen->faults[fault]++;
    }
}

static void try_rig(uint32_t *seed, tally *seen) {
    static world w;
    myo_governor_config limits;
    myo_controller_config drives;
    random_rig(seed, &limits, &drives);
    w = (world){.witness = {.config = &limits, .forbidden = true}};
    w.fickleness = 1u << pick(seed, 0, 7);
    /* Some runs cross 2^32 microseconds. */
    w.now_us = one_in(seed, 4) ? 4290000000 : 1000000 + (int64_t)random_bits(seed) * 1000;
    CHECK(myo_governor_init(&w.governor, &limits) && myo_controller_init(&w.controller, &drives));
    for (uint32_t step = 0; step < STEPS; step++) {
        w.now_us += pick(seed, 0, one_in(seed, 500) ? 200000 : 12000);
        w.now_us -= one_in(seed, 5000) ? 30000 : 0;
        if (!in_spell(seed, &w.no_samples, 40)) {
            deliver_block(seed, &w, drives.is_classifier);
        }
        if (!in_spell(seed, &w.no_acks, 60) && one_in(seed, 2)) {
            myo_governor_acknowledge(&w.governor, (uint64_t)w.now_us);
            w.witness.forbidden |= w.witness.unanswered && w.now_us - w.witness.round_us > 100000;
            w.witness.unanswered = false;
        }
        myo_pulse pulses[CHANNELS];
        const uint32_t *demand_ua = w.controller.demand_ua;
        const uint32_t count =
            myo_governor_step(&w.governor, (uint64_t)w.now_us, demand_ua, pulses);
        witness_step(&w.witness, w.now_us, demand_ua, pulses, count, seen);
        operate(seed, &w, seen);
    }
}

int main(void) {
    uint32_t seed = 1;
    tally seen = {0};
    for (int rig = 0; rig < RIGS; rig++) {
        try_rig(&seed, &seen);
    }
    printf("%lu pulses, %lu at the limit, %lu rises, %lu on-times used up, %lu armings\n",
           (unsigned long)seen.pulses, (unsigned long)seen.at_max, (unsigned long)seen.rises,
           (unsigned long)seen.on_time_reached, (unsigned long)seen.armings);
    /* A governor that did nothing would keep every limit. */
    CHECK(seen.pulses > 50000 && seen.at_max > 5000 && seen.rises > 5000);
    CHECK(seen.on_time_reached > 100 && seen.armings > 1000);
    for (int fault = MYO_FAULT_STALE; fault <= MYO_FAULT_LOG; fault++) {
        CHECK(seen.faults[fault] >= 20);
    }
    return 0;
}
