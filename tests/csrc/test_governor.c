/* The governor does stimulate, and as documented. test_governor_limits.c shows what it never does.
 */
#include "check.h"
#include "myo/governor.h"

static const myo_governor_config CONFIG = {.n_channels = 1,
                                           .period_us = 50000,
                                           .step_ua = 500,
                                           .channels = {{.start_ua = 4000,
                                                         .max_ua = 14000,
                                                         .width_us = 300,
                                                         .max_charge_nc = 4200,
                                                         .ramp_ua_per_s = 40000,
                                                         .max_on_us = 1000000,
                                                         .rest_us = 500000}}};

typedef struct {
    myo_governor governor;
    uint64_t now_us;
    uint32_t n_pulses, currents_ua[64];
} bench;

/* Healthy blocks of 10 ms, with each round acknowledged at once. Returns the pulses given. */
static uint32_t run(bench *b, uint32_t ms, uint32_t demand_ua) {
    b->n_pulses = 0;
    for (uint32_t i = 0; i < ms / 10; i++) {
        b->now_us += 10000;
        const myo_stream_report report = {b->now_us, 10000, 0, 0, true};
        myo_governor_observe(&b->governor, b->now_us, &report);
        myo_pulse pulse;
        if (myo_governor_step(&b->governor, b->now_us, &demand_ua, &pulse)) {
            b->currents_ua[b->n_pulses++ % 64] = pulse.current_ua;
            myo_governor_acknowledge(&b->governor, b->now_us);
        }
    }
    return b->n_pulses;
}

static void start(bench *b, const myo_governor_config *config) {
    b->now_us = 0;
    CHECK(myo_governor_init(&b->governor, config));
    CHECK(run(b, 500, 9000) == 0 && !myo_governor_arm(&b->governor, b->now_us));
    CHECK(run(b, 10, 9000) == 0 && myo_governor_arm(&b->governor, b->now_us));
}

static void ramps_up_and_drops_at_once(void) {
    bench b;
    start(&b, &CONFIG);
    CHECK(run(&b, 400, UINT32_MAX) == 8);
    for (uint32_t i = 0; i < 8; i++) {
        CHECK(b.currents_ua[i] == (i < 5 ? 4000 + 2000 * i : 14000));
    }
    CHECK(run(&b, 50, 5400) == 1 && b.currents_ua[0] == 5000);
    CHECK(run(&b, 50, 0) == 0);
    CHECK(run(&b, 50, 14000) == 1 && b.currents_ua[0] == 4000);
}

static void a_ramp_finer_than_the_step_still_climbs(void) {
    myo_governor_config config = CONFIG;
    config.step_ua = 2000;
    config.channels[0].ramp_ua_per_s = 10000;
    bench b;
    start(&b, &config);
    CHECK(run(&b, 450, 14000) == 9);
    CHECK(b.currents_ua[3] == 4000 && b.currents_ua[4] == 6000 && b.currents_ua[8] == 8000);
}

static void rests_after_its_on_time_and_waits_for_release(void) {
    bench b;
    start(&b, &CONFIG);
    CHECK(run(&b, 600, 9000) == 12 && run(&b, 300, 0) == 0);
    CHECK(run(&b, 5000, 9000) == 8 && b.governor.channels[0].resting && b.governor.armed);
    CHECK(run(&b, 10, 0) == 0);
    CHECK(run(&b, 1100, 9000) == 20);
    myo_governor_trip(&b.governor, MYO_FAULT_SIGNAL);
    CHECK(myo_governor_arm(&b.governor, b.now_us));
    CHECK(run(&b, 10, 0) == 0 && run(&b, 300, 9000) == 0 && run(&b, 100, 9000) > 0);
}

static void a_late_acknowledgement_delays_the_next_round(void) {
    bench b;
    start(&b, &CONFIG);
    myo_pulse pulse;
    CHECK(myo_governor_step(&b.governor, b.now_us, (const uint32_t[]){9000}, &pulse) == 1);
    CHECK(run(&b, 70, 9000) == 0);
    myo_governor_acknowledge(&b.governor, b.now_us);
    CHECK(run(&b, 20, 9000) == 0 && run(&b, 10, 9000) == 1);
}

static myo_fault fault_after(uint32_t wait_us, uint32_t age_us, uint32_t lost_us, uint32_t flags) {
    bench b;
    start(&b, &CONFIG);
    b.now_us += wait_us;
    const myo_stream_report report = {b.now_us - age_us, 10000, lost_us, flags, true};
    myo_governor_observe(&b.governor, b.now_us, &report);
    myo_pulse pulse;
    CHECK(myo_governor_step(&b.governor, b.now_us, (const uint32_t[]){0}, &pulse) == 0);
    const uint32_t pulses = run(&b, 900, 9000);
    CHECK((pulses == 0) == (b.governor.fault != MYO_FAULT_NONE));
    return b.governor.fault;
}

static void faults_latch_just_past_their_limits(void) {
    CHECK(fault_after(100000, 100000, 20000, 0) == MYO_FAULT_NONE);
    CHECK(fault_after(100001, 0, 0, 0) == MYO_FAULT_OVERRUN);
    CHECK(fault_after(0, 100001, 0, 0) == MYO_FAULT_STALE);
    CHECK(fault_after(0, 0, 20001, 0) == MYO_FAULT_LOSS);
    CHECK(fault_after(0, 0, 0, 1) == MYO_FAULT_ELECTRODES);
}

static void bad_limits_can_never_be_armed(void) {
    for (int flaw = 0; flaw <= 9; flaw++) {
        myo_governor_config config = CONFIG;
        myo_channel_limits *limits = &config.channels[0];
        config.n_channels = flaw == 1 ? 9 : 1;
        config.period_us = flaw == 2 ? 9999 : 50000;
        config.step_ua = flaw == 3 ? 0 : 500;
        limits->max_charge_nc = flaw == 4 ? 4199 : 100000;
        limits->max_ua = flaw == 5 ? 130001 : 14000;
        limits->width_us = flaw == 6 ? 501 : 300;
        limits->start_ua = flaw == 7 ? 14001 : 4000;
        limits->rest_us = flaw == 8 ? 0 : 500000;
        limits->ramp_ua_per_s = flaw == 9 ? 0 : 40000;
        bench b = {0};
        CHECK(myo_governor_init(&b.governor, &config) == (flaw == 0));
        run(&b, 600, 9000);
        CHECK(myo_governor_arm(&b.governor, b.now_us) == (flaw == 0));
    }
}

int main(void) {
    ramps_up_and_drops_at_once();
    a_ramp_finer_than_the_step_still_climbs();
    rests_after_its_on_time_and_waits_for_release();
    a_late_acknowledgement_delays_the_next_round();
    faults_latch_just_past_their_limits();
    bad_limits_can_never_be_armed();
    return 0;
}
