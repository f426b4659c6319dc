#include "guard.h"

#include <string.h>

enum {
    MAX_BLOCKS = 64,
    MAX_LAG = 256,
    LAGS_PER_SECOND = 10, /* whole cycles of both 50 and 60 Hz */
    SCALE_BITS = 8,
    PRODUCT_SHIFT = 5, /* so 256 squared products fit 64 bits */
    ONE_Q8 = 256,
    LOWEST_Q8 = -32 * ONE_Q8,
    STEEPER_Q8 = 128,       /* takes most of the margin off the least slope */
    MORE_SURPRISE_Q8 = 192, /* over what the filters have learnt */
    /* Under pulses: */
    LEAST_MARGIN_Q8 = 150,
    AMPLE_MARGIN_Q8 = 850,
    MOST_DROP_Q8 = 200, /* under the usual level, or a movement has ended */
    LEAST_RISE_Q8 = 282,
    OVER_SURE_Q8 = 100,
    USUAL_CHECKS = 12,
    STARTING_CHECKS = 8,
    MOST_DOUBT = 180, /* 1.5 s under the firm level, or 4.5 s under the sure one */
    /* These only name a cause. A loose reference reaches all channels within about 15 %. */
    MOSTLY_COMMON_Q8 = 250,
    MOSTLY_PERIODIC_Q8 = 154,
    SLOW_Q8 = -300, /* the slope of 35 Hz, at a stride of 2 ms */
};

void myo_guard_lay_out(myo_guard *guard, const myo_bundle *bundle, myo_arena *arena) {
    const int32_t period = bundle->electrodes->period, stride = bundle->electrodes->stride;
    const int32_t window = bundle->features ? bundle->features->hop * bundle->features->n_hops : 0;
    const int32_t lag = (int32_t)(bundle->input->rate_millihz / (1000 * LAGS_PER_SECOND));
    guard->bundle = bundle;
    guard->n_blocks = (uint32_t)myo_clamp((window + period / 2) / period, 1, MAX_BLOCKS);
    guard->lag = (uint32_t)myo_clamp((lag + stride / 2) / stride, 1, MAX_LAG);
    guard->blocks = myo_take(arena, guard->n_blocks, sizeof(myo_block));
    guard->means = myo_take(arena, guard->lag + 2, sizeof(int32_t));
    guard->products = myo_take(arena, MYO_MAX_CHECK_ROWS * MYO_MAX_CHECK_ROWS, sizeof(int32_t));
}

/* Rows that are too few for a check wait for the next, and so does their evidence. */
static void open_block(myo_guard *guard, myo_evidence waiting) {
    memset(&guard->open, 0, sizeof guard->open);
    guard->open.evidence = waiting;
    memset(guard->row_means, 0, sizeof guard->row_means);
    guard->n_rows = 0;
}

void myo_guard_start(myo_guard *guard) {
    open_block(guard, (myo_evidence){0, 0});
    guard->next_block = guard->next_mean = guard->wary_blocks = guard->strain = 0;
    guard->ringing_blocks = guard->trusted_blocks = guard->doubt = guard->high_checks = 0;
    guard->usual_level = 0;
    guard->willed_train = false;
    guard->vouched = guard->learnt = LOWEST_Q8;
    guard->latest = (myo_window_check){0};
    guard->latest.state = guard->bundle->guard ? MYO_WINDOW_QUIET : MYO_WINDOW_DECODED;
    memset(guard->votes, 0, sizeof guard->votes);
    guard->interference = MYO_WINDOW_DECODED;
}

static uint64_t rescaled(uint64_t energy, uint32_t exponent) {
    return exponent >= SCALE_BITS ? energy << 2 * (exponent - SCALE_BITS)
                                  : energy >> 2 * (SCALE_BITS - exponent);
}

/* The rows' products with each other have the eigenvalues of the spatial covariance. This takes
 * the strongest pattern out of them: any weights v leave G - Gv v'G / v'Gv positive, and the
 * loudest row's products are near the first eigenvector. */
static void deflate(int32_t *products, size_t n) {
    size_t loudest = 0;
    for (size_t r = 1; r < n; r++) {
        loudest = products[r * n + r] > products[loudest * n + loudest] ? r : loudest;
    }
    const int32_t *column = products + loudest * n;
    const uint32_t shift = myo_bit_length((uint32_t)column[loudest] >> 10);
    int64_t pattern[MYO_MAX_CHECK_ROWS], energy = 0; /* under 2^45 and 2^59 */
    for (size_t r = 0; r < n; r++) {
        pattern[r] = 0;
        for (size_t i = 0; i < n; i++) {
            pattern[r] += (int64_t)products[r * n + i] * (column[i] >> shift);
        }
        energy += pattern[r] * (column[r] >> shift);
    }
    const int64_t length = (int64_t)myo_square_root((uint64_t)energy) + 1;
    for (size_t r = 0; r < n; r++) {
        pattern[r] = pattern[r] * ONE_Q8 / length; /* its square is at most the row's own product */
    }
    for (size_t r = 0; r < n; r++) {
        for (size_t i = 0; i < n; i++) {
            products[r * n + i] =
                (int32_t)(products[r * n + i] - ((pattern[r] * pattern[i]) >> 16));
        }
    }
}

/* The energy outside the two strongest spatial patterns. Hum, a knock or a heartbeat has no more
 * than those, and leaves it as it is at rest. The products' root sum of squares stands for their
 * largest eigenvalue. */
static uint64_t spread(int32_t *products, size_t n) {
    uint64_t squares = 0;
    int64_t left = 0;
    deflate(products, n);
    for (size_t i = 0; i < n * n; i++) {
        const int64_t product = products[i] >> PRODUCT_SHIFT;
        squares += (uint64_t)(product * product);
    }
    for (size_t r = 0; r < n; r++) {
        left += products[r * n + r];
    }
    left -= (int64_t)(myo_square_root(squares) << PRODUCT_SHIFT);
    return left > 0 ? (uint64_t)left : 0;
}

void myo_guard_measure(myo_guard *guard, const myo_kernel *kernel, const myo_sampled *sampled) {
    const size_t n = sampled->n_rows;
    const int32_t *products = guard->products;
    if (!guard->bundle->features || !sampled->n_used) {
        return;
    }
    myo_multiply_matrix(kernel, sampled->rows, n, sampled->width, sampled->rows, n, guard->products,
                        n);
    uint64_t trace = 0, change = 0, common = 0;
    for (size_t r = 0; r < n; r++) {
        const int32_t *own = &products[r * n + r];
        int32_t sum = 0;
        for (size_t c = 0; c < sampled->width; c++) {
            sum += sampled->rows[r * sampled->width + c];
        }
        trace += (uint64_t)*own;
        change += r + 1 < n ? (uint64_t)((int64_t)*own + own[n + 1] - 2 * (int64_t)own[1]) : 0;
        common += (uint64_t)((int64_t)sum * sum);
        /* Each patch adds its part of the mean over all channels, which is under 2^22. */
        const int64_t total = sum * (INT64_C(1) << sampled->exponent) >> SCALE_BITS;
        guard->row_means[r] += (int32_t)total / (int32_t)guard->bundle->n_channels;
    }
    const uint32_t n_values = (uint32_t)n * sampled->n_used;
    myo_block *block = &guard->open;
    block->energy += rescaled(trace, sampled->exponent);
    block->spread += rescaled(spread(guard->products, n), sampled->exponent);
    block->change += rescaled(n > 1 ? change * n / (n - 1) : 0, sampled->exponent);
    block->common += rescaled(common / sampled->n_used, sampled->exponent);
    block->surprise += (uint64_t)sampled->surprise_q8 * sampled->surprise_q8 * n_values;
    block->n_values += n_values;
    guard->n_rows = (uint32_t)n;
}

void myo_guard_weigh(myo_guard *guard, myo_evidence evidence) {
    guard->open.evidence.left += evidence.left;
    guard->open.evidence.evoked += evidence.evoked;
}

/* The slope of the earlier mean is a quarter of a cycle ahead of it. With both, a tone of any
 * frequency repeats itself. */
static void correlate(myo_guard *guard) {
    const uint32_t size = guard->lag + 2;
    myo_block *block = &guard->open;
    for (size_t r = 0; r < guard->n_rows; r++) {
        const int64_t mean = guard->means[guard->next_mean] = guard->row_means[r];
        const uint32_t oldest = guard->next_mean = (guard->next_mean + 1) % size;
        const int64_t earlier = guard->means[(oldest + 1) % size];
        const int64_t turned = guard->means[(oldest + 2) % size] - guard->means[oldest];
        block->mean += (uint64_t)(mean * mean);
        block->earlier += (uint64_t)(earlier * earlier);
        block->turned += (uint64_t)(turned * turned);
        block->with_earlier += mean * earlier;
        block->with_turned += mean * turned;
    }
}

/* Of the newest blocks: `count` of them, or more until half as many hold any rows. */
static myo_block newest_sums(const myo_guard *guard, uint32_t count) {
    myo_block sums = {0};
    for (uint32_t i = 1, n_held = 0; i <= guard->n_blocks && (i <= count || 2 * n_held < count);
         i++) {
        const myo_block *b =
            &guard->blocks[(guard->next_block + guard->n_blocks - i) % guard->n_blocks];
        n_held += b->n_values > 0;
        for (size_t k = 0; k < sizeof sums.totals / sizeof *sums.totals; k++) {
            sums.totals[k] += b->totals[k];
        }
        sums.n_values += b->n_values;
        sums.pulsed |= b->pulsed, sums.unrepaired |= b->unrepaired;
    }
    return sums;
}

static int16_t log_rms_q8(uint64_t energy, uint32_t n_values, int32_t bits) {
    return (int16_t)(energy ? ((myo_log2_q8(energy) - myo_log2_q8(n_values)) >> 1) + bits * ONE_Q8
                            : LOWEST_Q8);
}

/* Sums of at most 2^10 products, each under 2^44. */
static int32_t squared_correlation_q8(int64_t product, uint64_t first, uint64_t second) {
    const int64_t most = (int64_t)(myo_square_root(first) * myo_square_root(second)) + 1;
    const int32_t correlation_q8 = myo_saturate(product * ONE_Q8 / most, ONE_Q8);
    return correlation_q8 * correlation_q8 / ONE_Q8;
}

static myo_window_check measures(const myo_block *sums) {
    const int16_t level = log_rms_q8(sums->energy, sums->n_values, SCALE_BITS);
    /* Pulse trains repeat too, and so does what is left of their M-waves. */
    const int32_t periodic =
        sums->pulsed ? 0
                     : squared_correlation_q8(sums->with_earlier, sums->mean, sums->earlier) +
                           squared_correlation_q8(sums->with_turned, sums->mean, sums->turned);
    return (myo_window_check){
        .level = level,
        .spread = log_rms_q8(sums->spread, sums->n_values, SCALE_BITS),
        .slope = (int16_t)(log_rms_q8(sums->change, sums->n_values, SCALE_BITS) - level),
        .surprise = log_rms_q8(sums->surprise, sums->n_values, -8),
        .common =
            (int16_t)myo_saturate((int64_t)(sums->common / (sums->energy / ONE_Q8 + 1)), ONE_Q8),
        .periodic = (int16_t)myo_saturate(periodic, ONE_Q8),
        .pulsed = sums->evidence.left > 0,
        .margin = (int16_t)(myo_log2_q8(sums->evidence.left + 1) -
                            myo_log2_q8(sums->evidence.evoked + 1)),
    };
}

static myo_window_state likely_cause(const myo_guard_config *bounds, const myo_window_check *m) {
    const bool common = m->common >= MOSTLY_COMMON_Q8;
    if (m->slope < SLOW_Q8) {
        return MYO_WINDOW_MOTION;
    }
    const bool narrow = m->spread - m->level < bounds->least_spread;
    const bool hissing = !narrow && m->slope >= bounds->rest_slope;
    /* The channels' mean may hum even at rest. But hum does not raise the spread, as gain does. */
    if (m->periodic >= MOSTLY_PERIODIC_Q8 && !(hissing && m->spread > bounds->quiet_spread)) {
        return common ? MYO_WINDOW_REFERENCE : MYO_WINDOW_MAINS;
    }
    if (narrow) {
        return common ? MYO_WINDOW_REFERENCE : MYO_WINDOW_MOTION;
    }
    return hissing || m->level > bounds->most_level ? MYO_WINDOW_GAIN : MYO_WINDOW_MOTION;
}

static const myo_guard_config *bounds_for(const myo_bundle *bundle, const myo_window_check *m) {
    return m->pulsed && bundle->pulsed_guard ? bundle->pulsed_guard : bundle->guard;
}

static bool quiet(const myo_guard_config *bounds, const myo_window_check *m) {
    return m->level <= bounds->quiet_level || m->spread <= bounds->quiet_spread;
}

/* Another muscle surprises with its patterns. But it has many, and is neither slow nor hiss. */
static myo_window_state state_of(const myo_guard *guard, const myo_guard_config *bounds,
                                 bool unrepaired) {
    const myo_window_check *m = &guard->latest;
    const bool surprising =
        m->surprise > bounds->free_surprise && m->surprise - m->level > bounds->most_surprise;
    const bool muscle =
        m->slope >= bounds->least_slope + STEEPER_Q8 && m->slope < bounds->rest_slope;
    const bool fits = (muscle || !surprising) && m->level <= bounds->most_level &&
                      m->spread - m->level >= bounds->least_spread &&
                      m->slope >= bounds->least_slope && m->periodic <= bounds->most_periodic;
    if (!fits || (surprising && (m->pulsed || m->surprise > guard->learnt))) {
        const myo_window_state cause = fits ? MYO_WINDOW_MUSCLE : likely_cause(bounds, m);
        return m->level <= bounds->calm_level ? MYO_WINDOW_QUIET : cause;
    }
    if (quiet(guard->bundle->guard, m)) {
        return MYO_WINDOW_QUIET;
    }
    return unrepaired ? MYO_WINDOW_ELECTRODES : MYO_WINDOW_DECODED;
}

/* A disturbance can pass for EMG as it starts or fades, so nothing is decoded for a window more. */
static myo_window_state wary(myo_guard *guard, myo_window_state state) {
    if (state >= MYO_WINDOW_MUSCLE) {
        guard->last_cause = state;
        guard->wary_blocks = guard->n_blocks;
    } else if (guard->wary_blocks) {
        guard->wary_blocks--;
        return state == MYO_WINDOW_DECODED ? guard->last_cause : state;
    }
    return state;
}

/* What the loss of samples has spoilt is rest too, but is no sign of interference. */
static myo_window_state excused(myo_guard *guard, myo_window_state state) {
    if (!guard->ringing_blocks) {
        return state;
    }
    guard->ringing_blocks--;
    const bool unfit = state >= MYO_WINDOW_REFERENCE && state != MYO_WINDOW_ELECTRODES;
    return unfit ? MYO_WINDOW_STARVED : state;
}

static uint32_t blocks_in_a_second(const myo_bundle *bundle) {
    return bundle->input->rate_millihz / 1000 / bundle->electrodes->period;
}

/* A solver that has gone silent cannot take its word back, so the word runs out. */
static void age_trust(myo_guard *guard, uint32_t n_blocks) {
    if (n_blocks > guard->trusted_blocks) {
        guard->vouched = guard->learnt = LOWEST_Q8;
    }
    guard->trusted_blocks -= n_blocks < guard->trusted_blocks ? n_blocks : guard->trusted_blocks;
}

/* Some of what pulses evoke is always left, a reflex above all. So under them a movement goes on
 * only until its level drops. A weak one is ended after a while, to show itself without pulses. */
static bool goes_on(myo_guard *guard, const myo_guard_config *bounds, int32_t level) {
    const int32_t spare = myo_clamp(guard->latest.margin - AMPLE_MARGIN_Q8, 0, AMPLE_MARGIN_Q8);
    const int32_t worth = level + spare / 4;
    const int32_t step = worth < bounds->firm_level ? 3 : worth < bounds->sure_level ? 1 : -3;
    guard->doubt = (uint32_t)myo_clamp((int32_t)guard->doubt + step, 0, MOST_DOUBT);
    return level >= guard->usual_level - MOST_DROP_Q8 && guard->doubt < MOST_DOUBT;
}

/* It takes more to start: a full effort, or a clear rise over this train's own level, that lasts.
 */
static bool starts(myo_guard *guard, const myo_guard_config *bounds, int32_t level) {
    const int32_t lacking = myo_clamp(AMPLE_MARGIN_Q8 - guard->latest.margin, 0, AMPLE_MARGIN_Q8);
    const bool high = level >= bounds->sure_level + OVER_SURE_Q8 + lacking / 2 ||
                      level >= guard->usual_level + LEAST_RISE_Q8;
    guard->high_checks = high ? guard->high_checks + 1 : 0;
    return guard->high_checks >= STARTING_CHECKS;
}

/* The whole window would outlast a movement, so its end has the last word on rest. */
static myo_window_state at_the_end(myo_guard *guard, const myo_guard_config *bounds,
                                   myo_window_state state, bool was_decoded) {
    const myo_block sums = newest_sums(guard, bounds->recent_checks);
    const myo_window_check m = measures(&sums);
    const int32_t level = (m.level + guard->latest.level) / 2;
    bool willed = true;
    /* After its own train a movement may start again at once. Any other may have been a knock. */
    guard->willed_train = was_decoded || (guard->latest.pulsed && guard->willed_train);
    const bool wary_of_pulses =
        sums.evidence.evoked || (guard->latest.pulsed && !guard->willed_train);
    if (wary_of_pulses) {
        willed = was_decoded ? goes_on(guard, bounds, level) : starts(guard, bounds, level);
        /* Interference is as strong between the M-waves as in them, so it too has a margin. */
        state = guard->latest.margin < LEAST_MARGIN_Q8 ? MYO_WINDOW_QUIET : state;
    }
    state = state == MYO_WINDOW_DECODED && (!willed || quiet(bounds_for(guard->bundle, &m), &m))
                ? MYO_WINDOW_QUIET
                : state;
    const bool decoded = state == MYO_WINDOW_DECODED;
    if (decoded != was_decoded || !wary_of_pulses) {
        guard->doubt = guard->high_checks = 0;
        guard->usual_level = decoded ? level : bounds->sure_level;
    } else if (!guard->high_checks) {
        guard->usual_level += (level - guard->usual_level) / USUAL_CHECKS;
    }
    return state;
}

void myo_guard_judge(myo_guard *guard, bool pulsed, bool unrepaired) {
    if (!guard->bundle->features) {
        return;
    }
    age_trust(guard, 1);
    correlate(guard);
    guard->open.pulsed = pulsed;
    guard->open.unrepaired = unrepaired;
    const myo_evidence none = {0, 0}, waiting = guard->open.n_values ? none : guard->open.evidence;
    guard->open.evidence = guard->open.n_values ? guard->open.evidence : none;
    guard->blocks[guard->next_block] = guard->open;
    guard->next_block = (guard->next_block + 1) % guard->n_blocks;
    open_block(guard, waiting);
    const myo_block sums = newest_sums(guard, guard->n_blocks);
    const bool was_decoded = guard->latest.state == MYO_WINDOW_DECODED;
    guard->latest = measures(&sums);
    const myo_guard_config *bounds = bounds_for(guard->bundle, &guard->latest);
    if (bounds) {
        myo_window_state state = state_of(guard, bounds, sums.unrepaired);
        state = bounds->recent_checks ? at_the_end(guard, bounds, state, was_decoded) : state;
        guard->latest.state = (int16_t)excused(guard, wary(guard, state));
    }
}

/* The latest window may hold something newer than the filters, so the last call's counts too. */
void myo_guard_vouch(myo_guard *guard, bool clear) {
    const int32_t now = guard->latest.surprise;
    guard->learnt =
        clear ? (now < guard->vouched ? now : guard->vouched) + MORE_SURPRISE_Q8 : LOWEST_Q8;
    guard->vouched = now;
    guard->trusted_blocks = blocks_in_a_second(guard->bundle);
}

/* A gap puts the mains out of step with the notches, which ring for up to a second, and may hide
 * the start of a pulse. It excuses only a signal that fitted until then, so that gaps cannot keep
 * interference from being named. */
void myo_guard_skip(myo_guard *guard, uint32_t n_blocks) {
    const bool fitted = guard->wary_blocks < guard->n_blocks;
    age_trust(guard, n_blocks > guard->n_blocks ? n_blocks - guard->n_blocks : 0);
    for (uint32_t i = 0; i < n_blocks && i < guard->n_blocks; i++) {
        myo_guard_judge(guard, false, false);
    }
    if (fitted) {
        guard->ringing_blocks = blocks_in_a_second(guard->bundle);
    }
}

void myo_guard_tally(myo_guard *guard, myo_window_state state) {
    const uint32_t lasting = guard->bundle->guard->lasting_windows;
    /* These say nothing either way: strong hum can itself be blanked as pulses. */
    if (state == MYO_WINDOW_STARVED || state == MYO_WINDOW_MUSCLE) {
        return;
    }
    if (state < MYO_WINDOW_REFERENCE) {
        if (guard->strain > 0 && --guard->strain == 0) {
            memset(guard->votes, 0, sizeof guard->votes);
            guard->interference = MYO_WINDOW_DECODED;
        }
        return;
    }
    /* Halving lets the name follow a change of cause. */
    const uint32_t halve = ++guard->votes[state] >= lasting;
    for (int cause = MYO_WINDOW_REFERENCE; cause <= MYO_WINDOW_ELECTRODES; cause++) {
        guard->votes[cause] = (uint16_t)(guard->votes[cause] >> halve);
    }
    guard->strain += guard->strain < lasting;
    if (guard->strain == lasting) {
        for (int cause = MYO_WINDOW_REFERENCE; cause <= MYO_WINDOW_ELECTRODES; cause++) {
            state = guard->votes[cause] > guard->votes[state] ? (myo_window_state)cause : state;
        }
        guard->interference = state;
    }
}
