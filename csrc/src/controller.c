#include "myo/controller.h"

#define ONE_Q15 32768u

static bool channel_valid(const myo_controller_config *config,
                          const myo_controller_channel *channel) {
    if (channel->min_ua > channel->max_ua) {
        return false;
    }
    if (!config->is_classifier) {
        return channel->output < config->n_outputs && channel->off_q15 > 0 &&
               channel->off_q15 <= channel->on_q15 && channel->on_q15 < channel->full_q15;
    }
    if (channel->n_patterns > MYO_CONTROLLER_PATTERNS) {
        return false;
    }
    for (uint32_t i = 0; i < channel->n_patterns; i++) {
        if (channel->patterns[i].label <= 0 || channel->patterns[i].level_q15 > ONE_Q15) {
            return false;
        }
    }
    return true;
}

bool myo_controller_init(myo_controller *controller, const myo_controller_config *config) {
    *controller = (myo_controller){0};
    if (config->n_channels == 0 || config->n_channels > MYO_CONTROLLER_CHANNELS ||
        config->n_outputs == 0 || (config->is_classifier && config->confirm_windows == 0)) {
        return false;
    }
    for (uint32_t c = 0; c < config->n_channels; c++) {
        if (!channel_valid(config, &config->channels[c])) {
            return false;
        }
    }
    controller->config = *config;
    return true;
}

/* part <= whole < 2^31, so the product stays under 2^63. */
static uint32_t between(const myo_controller_channel *channel, uint64_t part, uint64_t whole) {
    return channel->min_ua + (uint32_t)((channel->max_ua - channel->min_ua) * part / whole);
}

static uint32_t proportional(const myo_controller_channel *channel, bool *active, int32_t output) {
    const int64_t effort = channel->negate ? -(int64_t)output : output;
    *active = effort >= (*active ? channel->off_q15 : channel->on_q15);
    if (!*active) {
        return 0;
    }
    if (effort <= channel->on_q15) {
        return channel->min_ua;
    }
    if (effort >= channel->full_q15) {
        return channel->max_ua;
    }
    return between(channel, (uint64_t)(effort - channel->on_q15),
                   (uint64_t)(channel->full_q15 - channel->on_q15));
}

static uint32_t patterned(const myo_controller_channel *channel, int32_t label) {
    for (uint32_t i = 0; i < channel->n_patterns; i++) {
        if (channel->patterns[i].label == label) {
            return between(channel, channel->patterns[i].level_q15, ONE_Q15);
        }
    }
    return 0;
}

/* The label once it has been repeated often enough, and rest until then. */
static int32_t confirmed(myo_controller *controller, int32_t label) {
    if (label != controller->label) {
        controller->label = label;
        controller->repeats = 0;
    }
    if (controller->repeats < controller->config.confirm_windows) {
        controller->repeats++;
    }
    return controller->repeats == controller->config.confirm_windows ? label : 0;
}

void myo_controller_step(myo_controller *controller, const int32_t *outputs) {
    const myo_controller_config *config = &controller->config;
    const int32_t label = config->is_classifier ? confirmed(controller, outputs[0]) : 0;
    for (uint32_t c = 0; c < config->n_channels; c++) {
        const myo_controller_channel *channel = &config->channels[c];
        controller->demand_ua[c] =
            config->is_classifier
                ? patterned(channel, label)
                : proportional(channel, &controller->active[c], outputs[channel->output]);
    }
}
