#include "check.h"
#include "myo/controller.h"

static const myo_controller_channel CHANNEL = {
    .min_ua = 4000, .max_ua = 14000, .off_q15 = 1000, .on_q15 = 2000, .full_q15 = 12000};

static uint32_t demand(myo_controller *controller, int32_t output) {
    const int32_t outputs[2] = {output, output};
    myo_controller_step(controller, outputs);
    return controller->demand_ua[0];
}

static void proportional_with_dead_band_and_hysteresis(void) {
    myo_controller_config config = {
        .n_channels = 2, .n_outputs = 2, .channels = {CHANNEL, CHANNEL}};
    config.channels[1].negate = true;
    config.channels[1].output = 1;
    myo_controller controller;
    CHECK(myo_controller_init(&controller, &config));
    CHECK(demand(&controller, 1999) == 0);
    CHECK(demand(&controller, 2000) == 4000);
    CHECK(demand(&controller, 7000) == 9000 && controller.demand_ua[1] == 0);
    CHECK(demand(&controller, INT32_MAX) == 14000);
    CHECK(demand(&controller, 1000) == 4000);
    CHECK(demand(&controller, 999) == 0);
    CHECK(demand(&controller, 1500) == 0);
    CHECK(demand(&controller, INT32_MIN) == 0 && controller.demand_ua[1] == 14000);
    myo_controller_step(&controller, (const int32_t[]){7000, -3000});
    CHECK(controller.demand_ua[0] == 9000 && controller.demand_ua[1] == 5000);
}

static void patterns_start_when_confirmed_and_end_at_once(void) {
    myo_controller_config config = {.n_channels = 2,
                                    .n_outputs = 1,
                                    .is_classifier = true,
                                    .confirm_windows = 2,
                                    .channels = {CHANNEL, CHANNEL}};
    config.channels[0].n_patterns = 2;
    config.channels[0].patterns[0] = (myo_pattern){1, 32768};
    config.channels[0].patterns[1] = (myo_pattern){2, 16384};
    config.channels[1].n_patterns = 1;
    config.channels[1].patterns[0] = (myo_pattern){2, 0};
    myo_controller controller;
    CHECK(myo_controller_init(&controller, &config));
    CHECK(demand(&controller, 1) == 0);
    CHECK(demand(&controller, 1) == 14000 && controller.demand_ua[1] == 0);
    CHECK(demand(&controller, 2) == 0);
    CHECK(demand(&controller, 2) == 9000 && controller.demand_ua[1] == 4000);
    CHECK(demand(&controller, 0) == 0 && controller.demand_ua[1] == 0);
    CHECK(demand(&controller, 7) == 0 && demand(&controller, 7) == 0);

    config.channels[1].patterns[0].label = 0;
    CHECK(!myo_controller_init(&controller, &config));
    CHECK(demand(&controller, 1) == 0 && demand(&controller, 1) == 0);
}

static void bad_settings_are_refused(void) {
    for (int flaw = 0; flaw <= 6; flaw++) {
        myo_controller_config config = {.n_channels = 1, .n_outputs = 1, .channels = {CHANNEL}};
        myo_controller_channel *channel = &config.channels[0];
        config.n_channels = flaw == 1 ? 9 : 1;
        channel->output = flaw == 2;
        channel->off_q15 = flaw == 3 ? 0 : flaw == 4 ? 2001 : 1000;
        channel->full_q15 = flaw == 5 ? 2000 : 12000;
        channel->min_ua = flaw == 6 ? 14001 : 4000;
        myo_controller controller;
        CHECK(myo_controller_init(&controller, &config) == (flaw == 0));
        CHECK((demand(&controller, 30000) > 0) == (flaw == 0));
    }
}

int main(void) {
    proportional_with_dead_band_and_hysteresis();
    patterns_start_when_confirmed_and_end_at_once();
    bad_settings_are_refused();
    return 0;
}
