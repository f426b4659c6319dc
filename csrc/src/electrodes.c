#include "electrodes.h"

#include <string.h>

#include "filter.h"

enum {
    ONE_Q8 = 256,
    MOST_SIZE_Q8 = (1 << 20) - 1,
    ROW_SHIFT = MYO_COLUMN_SHIFT, /* before a sum over the rows of a check */
    /* Strikes. So a pop, or one large unit under an electrode, is repaired and never flagged. */
    MILD = 1,
    GRAVE = 2,
    FLAGGED = 3,
    BRIEF_DOUBT = 2,
    SHORT_ROWS = 8, /* fewer can be close by chance */
    SHORT_SCREEN = 4,
    INVOLVED_ONE_IN = 3,
    WIDE_PATCH = 32, /* channels: one failure at most doubles their typical residual */
    PULSE_TAILS_PER_SECOND = 5,
};
_Static_assert(MYO_MAX_CHECK_ROWS == 1 << ROW_SHIFT, "a check's sums fit where its terms did");

/* One patch during one check. Its arrays start at the patch's first channel. */
typedef struct patch_check {
    myo_electrodes *e;
    const myo_kernel *kernel;
    myo_repair *repair;
    const myo_patch *patch;
    size_t n, stride;
    const int32_t *held;
    const uint8_t *used;
    myo_electrode_state *states;
    bool swamped; /* the guard is withholding, so the cause may lie elsewhere */
    /* From the last `assess`: */
    bool assessed;                /* the repairs are still those that it saw */
    uint32_t exponent;            /* of `packed` */
    uint32_t mean_q8, typical_q8; /* of the sizes of the channels that are not repaired */
} patch_check;

void myo_electrodes_lay_out(myo_electrodes *e, const myo_bundle *bundle, myo_arena *arena) {
    size_t widest = 0;
    e->bundle = bundle;
    for (size_t i = 0; i < bundle->electrodes->n_patches; i++) {
        const size_t width = myo_width(bundle->patches[i].config->n_channels);
        myo_repair_lay_out(&e->repairs[i], &bundle->patches[i], arena);
        widest = width > widest ? width : widest;
    }
    e->states = myo_take(arena, bundle->n_channels, sizeof *e->states);
    e->flags = myo_take(arena, bundle->n_channels, sizeof *e->flags);
    e->held = myo_take(arena, MYO_MAX_CHECK_ROWS * bundle->n_channels, sizeof *e->held);
    e->rows = myo_take(arena, MYO_MAX_CHECK_ROWS * widest, sizeof *e->rows);
    e->packed = myo_take(arena, MYO_MAX_CHECK_ROWS * widest, sizeof *e->packed);
    e->levels = myo_take(arena, widest, sizeof *e->levels);
    e->sizes_q8 = myo_take(arena, widest, sizeof *e->sizes_q8);
    e->found = myo_take(arena, widest, sizeof *e->found);
}

void myo_electrodes_start(myo_electrodes *e) {
    for (size_t i = 0; i < e->bundle->electrodes->n_patches; i++) {
        e->repairs[i].n_failed = 0;
    }
    e->n_held = e->in_stride = e->in_period = e->pulsed_for = 0;
}

void myo_electrodes_hear(myo_electrodes *e, const uint8_t *flags) {
    for (size_t c = 0; c < e->bundle->n_channels; c++) {
        e->states[c].heard = flags[c];
    }
}

void myo_electrodes_take(myo_electrodes *e, int32_t *row, bool sampled) {
    const myo_bundle *bundle = e->bundle;
    if (sampled && e->n_held < MYO_MAX_CHECK_ROWS) {
        memcpy(e->held + e->n_held++ * bundle->n_channels, row, bundle->n_channels * sizeof *row);
    }
    for (size_t i = 0; i < bundle->electrodes->n_patches; i++) {
        if (e->repairs[i].n_failed) {
            myo_repair_row(&e->repairs[i], row);
        }
        row += bundle->patches[i].config->n_channels;
    }
}

bool myo_electrodes_step(myo_electrodes *e, int32_t *row, bool pulsed) {
    const myo_electrodes_config *config = e->bundle->electrodes;
    if (pulsed) {
        e->pulsed_for = e->bundle->input->rate_millihz / (1000 * PULSE_TAILS_PER_SECOND);
    } else {
        e->pulsed_for -= e->pulsed_for > 0;
    }
    e->in_stride = e->in_stride + 1 < config->stride ? e->in_stride + 1 : 0;
    myo_electrodes_take(e, row, e->in_stride == 0 && !pulsed);
    e->in_period = e->in_period + 1 < config->period ? e->in_period + 1 : 0;
    return e->in_period == 0;
}

uint32_t myo_electrodes_skip(myo_electrodes *e, uint32_t n_samples) {
    const uint32_t period = e->bundle->electrodes->period, rest = e->in_period + n_samples % period;
    e->in_period = rest % period;
    e->n_held = n_samples < period ? e->n_held : 0;
    return n_samples / period + rest / period;
}

/* The mean of those values that are neither 0 nor over `most`. */
static uint32_t mean_up_to(const uint32_t *values, size_t n, uint32_t most) {
    uint64_t sum = 0;
    uint32_t count = 0;
    for (size_t c = 0; c < n; c++) {
        const uint32_t value = values[c] <= most ? values[c] : 0;
        sum += value;
        count += value != 0;
    }
    return count ? (uint32_t)(sum / count) : 0;
}

/* A mean that a few large values, each under 2^30, do not lift. */
static uint32_t typical(const uint32_t *values, size_t n) {
    return mean_up_to(values, n, 2 * mean_up_to(values, n, UINT32_MAX));
}

/* Repair the rows held, and round them to `packed` with one exponent, which is returned. */
static uint32_t pack(const patch_check *p) {
    const size_t n = p->n, width = myo_width(n), n_rows = p->e->n_held;
    int32_t *rows = p->e->rows;
    for (size_t r = 0; r < n_rows; r++) {
        memcpy(rows + r * width, p->held + r * p->stride, n * sizeof *rows);
        memset(rows + r * width + n, 0, (width - n) * sizeof *rows);
        myo_repair_row(p->repair, rows + r * width);
    }
    return p->kernel->normalise(rows, p->e->packed, n_rows * width, MYO_SAMPLED_BITS);
}

static uint32_t size_q8(uint64_t value, uint32_t shift) {
    const uint64_t size = value >> shift;
    return size < MOST_SIZE_Q8 ? (uint32_t)size : MOST_SIZE_Q8;
}

/* Find each channel's size: the mean magnitude of its residual, given the present repairs. That of
 * a repaired channel is its distance from its prediction. */
static void assess(patch_check *p) {
    myo_electrodes *e = p->e;
    const size_t n = p->n, width = myo_width(n);
    if (p->assessed) {
        return;
    }
    p->assessed = true;
    const uint32_t exponent = p->exponent = pack(p), shift = p->patch->config->residual_shift;
    const uint64_t share_q12 = 4096u / e->n_held; /* so each product below is under 2^61 */
    uint32_t errors[MYO_MAX_REPAIRS] = {0};
    for (size_t i = 0; i < p->repair->n_failed; i++) {
        for (size_t r = 0, c = p->repair->failed[i]; r < e->n_held; r++) {
            errors[i] +=
                myo_magnitude(p->held[r * p->stride + c] - e->rows[r * width + c]) >> ROW_SHIFT;
        }
    }
    myo_multiply_matrix(p->kernel, e->packed, e->n_held, width, p->patch->residuals, n, e->rows,
                        width);
    p->kernel->sum_columns(e->rows, e->n_held, width, n, e->sizes_q8);
    for (size_t c = 0; c < n; c++) {
        e->sizes_q8[c] = size_q8(e->sizes_q8[c] * share_q12 << exponent, shift);
    }
    for (size_t c = 0; c < n && p->repair->n_failed; c++) {
        e->sizes_q8[c] = size_q8((uint64_t)e->sizes_q8[c] * p->repair->scales_q8[c], 8);
    }
    for (size_t i = 0; i < p->repair->n_failed; i++) {
        e->sizes_q8[p->repair->failed[i]] = 0;
    }
    p->typical_q8 = typical(e->sizes_q8, n);
    p->mean_q8 = mean_up_to(e->sizes_q8, n, UINT32_MAX);
    for (size_t i = 0; i < p->repair->n_failed; i++) {
        const size_t c = p->repair->failed[i];
        const uint32_t own = myo_magnitude(p->patch->residuals[c * width + c]);
        e->sizes_q8[c] =
            size_q8((errors[i] * share_q12 * own >> 8) * p->repair->scales_q8[c], shift);
    }
}

/* True if the channel is now repaired. */
static bool take_out(patch_check *p, size_t channel) {
    if (myo_repair_has(p->repair, channel)) {
        return true;
    }
    const bool added = myo_repair_add(p->repair, channel);
    p->assessed &= !added;
    return added;
}

/* Whether a sum of `sum_columns` is under a level. */
static bool under(const patch_check *p, uint64_t sum, uint32_t level) {
    return sum << ROW_SHIFT < (uint64_t)level * p->e->n_held;
}

static void find_dead(const patch_check *p) {
    const uint32_t *levels = p->e->levels;
    const uint64_t usual = typical(levels, p->n);
    for (size_t c = 0; c < p->n; c++) {
        const myo_electrode_config *config = &p->patch->electrodes[c];
        if (under(p, levels[c], config->dead_level) && !p->e->found[c] && p->used[c] &&
            levels[c] < usual * config->dead_share_q15 >> 15) {
            p->e->found[c] = MYO_CHANNEL_FLAT;
        }
    }
}

/* The size of a pair's difference around one row. The notches remember an earlier difference for a
 * while, so three rows are weighed so as to cancel 50 to 60 Hz, at a stride of 2 ms. That doubles
 * the size of noise. */
static inline uint64_t apart(const int32_t *row, size_t stride, const myo_pair_config *pair) {
    const int32_t *a = row + pair->first, *b = row + pair->second;
    const int64_t middle = a[stride] - b[stride];
    const int64_t weighed =
        (int64_t)(a[0] - b[0]) + (a[2 * stride] - b[2 * stride]) - middle - (middle >> 1);
    return (uint64_t)(weighed < 0 ? -weighed : weighed);
}

static bool shorted(const patch_check *p, const myo_pair_config *pair) {
    const size_t n_rows = p->e->n_held, stride = p->stride;
    /* Two rows rule out nearly every pair, and the first of them most. */
    const uint64_t screen = (uint64_t)SHORT_SCREEN * pair->short_level;
    const uint64_t latest = apart(p->held + (n_rows - 3) * stride, stride, pair);
    if (latest >= screen ||
        latest + apart(p->held + (n_rows - 6) * stride, stride, pair) >= screen) {
        return false;
    }
    uint64_t distance = 0;
    for (size_t r = 0; r + 2 < n_rows; r++) {
        distance += apart(p->held + r * stride, stride, pair);
    }
    /* In silence all channels are close, so the pair must also be close for its level. */
    return distance < (uint64_t)pair->short_level * n_rows &&
           2 * distance < (uint64_t)p->e->levels[pair->first] << ROW_SHIFT;
}

/* One of a shorted pair may still carry its own signal. So predict both from the others, and blame
 * the one that is further off, with the benefit of the doubt to one that has no strike. */
static void find_shorts(patch_check *p) {
    uint8_t *found = p->e->found;
    const size_t n_pairs = p->e->n_held >= SHORT_ROWS ? p->patch->config->n_pairs : 0;
    for (size_t i = 0; i < n_pairs; i++) {
        const myo_pair_config *pair = &p->patch->pairs[i];
        const size_t a = pair->first, b = pair->second;
        if (shorted(p, pair) && !found[a] && !found[b] && p->used[a] && p->used[b]) {
            take_out(p, a);
            take_out(p, b);
            assess(p);
            const uint32_t first = p->e->sizes_q8[a] << (p->states[a].strikes > 0);
            const uint32_t second = p->e->sizes_q8[b] << (p->states[b].strikes > 0);
            found[first > second ? a : b] = MYO_CHANNEL_SHORTED;
        }
    }
}

/* Whether a channel's size is over its limit times `factor_q8`. What is left of an M-wave is unlike
 * the training signal, so limits double under stimulation. */
static bool over(const patch_check *p, size_t c, uint32_t factor_q8) {
    const uint32_t limit_q9 = p->patch->electrodes[c].limit_q1 * factor_q8;
    return 2 * p->e->sizes_q8[c] > limit_q9 << (p->e->pulsed_for > 0);
}

/* A failed electrode raises its neighbours' residuals too. So repair the worst, and look again.
 * The fewer the channels, the less it stands out from them until then. */
static void try_suspects(patch_check *p) {
    const uint32_t *sizes = p->e->sizes_q8;
    const uint32_t n_counted = p->n < WIDE_PATCH ? (uint32_t)p->n : WIDE_PATCH;
    for (;;) {
        assess(p);
        const uint32_t sound_q8 = p->typical_q8 * n_counted / (2 * WIDE_PATCH);
        const uint32_t factor_q8 = sound_q8 > ONE_Q8 ? sound_q8 : ONE_Q8;
        size_t worst = p->n;
        for (size_t c = 0; c < p->n; c++) {
            if (over(p, c, factor_q8) && (worst == p->n || sizes[c] > sizes[worst]) && p->used[c] &&
                !myo_repair_has(p->repair, c)) {
                worst = c;
            }
        }
        if (worst == p->n || !take_out(p, worst)) {
            return;
        }
    }
}

/* Whether the other channels' residuals, in `rows`, follow a repaired channel's error. Then the
 * cause reaches them all. By chance they follow with one part in as many as there are rows. */
static bool shared_by_all(const patch_check *p, size_t channel) {
    const size_t width = myo_width(p->n), n_rows = p->e->n_held;
    int32_t errors[MYO_MAX_CHECK_ROWS];
    uint32_t error_bits = 0, residual_bits = 0;
    for (size_t r = 0; r < n_rows; r++) {
        int32_t row[MYO_MAX_PATCH_CHANNELS];
        memcpy(row, p->held + r * p->stride, p->n * sizeof *row);
        myo_repair_row(p->repair, row);
        errors[r] = p->held[r * p->stride + channel] - row[channel];
        error_bits |= myo_magnitude(errors[r]);
        for (size_t c = 0; c < p->n; c++) {
            residual_bits |= myo_magnitude(p->e->rows[r * width + c]);
        }
    }
    /* With 10 bits each, all sums fit 56. */
    const uint32_t error_shift = myo_bit_length(error_bits >> 10);
    const uint32_t residual_shift = myo_bit_length(residual_bits >> 10);
    int64_t error_energy = 0, residual_energy = 0, followed = 0;
    for (size_t r = 0; r < n_rows; r++) {
        errors[r] >>= error_shift;
        error_energy += errors[r] * errors[r];
    }
    for (size_t c = 0; c < p->n; c++) {
        int32_t product = 0;
        for (size_t r = 0; r < n_rows; r++) {
            const int32_t residual = p->e->rows[r * width + c] >> residual_shift;
            product += residual * errors[r];
            residual_energy += residual * residual;
        }
        followed += (int64_t)product * product;
    }
    return INVOLVED_ONE_IN * followed > error_energy * residual_energy;
}

static uint32_t usual_q8(const patch_check *p) {
    return p->typical_q8 > ONE_Q8 ? p->typical_q8 : ONE_Q8;
}

/* A flagged channel must come well under its limit. */
static void find_noisy(const patch_check *p) {
    for (size_t i = 0; i < p->repair->n_failed; i++) {
        const size_t c = p->repair->failed[i];
        if (!p->e->found[c] &&
            (p->states[c].flag ? over(p, c, usual_q8(p) * 2 / 3)
                               : over(p, c, usual_q8(p)) && !shared_by_all(p, c))) {
            p->e->found[c] = MYO_CHANNEL_NOISY;
        }
    }
}

static void examine(patch_check *p) {
    p->kernel->sum_columns(p->held, p->e->n_held, p->stride, p->n, p->e->levels);
    find_dead(p);
    for (size_t c = 0; c < p->n; c++) {
        if (p->e->found[c]) {
            take_out(p, c);
        }
    }
    find_shorts(p);
    try_suspects(p);
    find_noisy(p);
}

/* Returns whether an electrode that was passed on unrepaired has gravely failed. */
static bool update_state(const patch_check *p, size_t c, bool examined) {
    myo_electrode_state *state = &p->states[c];
    const uint8_t found = p->e->found[c];
    if (!found) {
        if (state->doubt && examined) {
            state->flag = --state->doubt ? state->flag : 0;
            state->strikes = state->flag ? FLAGGED : 0;
        }
        return false;
    }
    const bool noisy = found == MYO_CHANNEL_NOISY, grave = !noisy || over(p, c, 2 * usual_q8(p));
    const bool fresh = grave && !state->doubt;
    const bool excused =
        p->swamped || p->patch->electrodes[c].unsteady || state->heard == MYO_CHANNEL_OVERDRIVEN;
    if (!noisy || !excused) {
        const int32_t strikes = state->heard == MYO_CHANNEL_FLAT ? FLAGGED : grave ? GRAVE : MILD;
        state->strikes = (uint8_t)myo_clamp(state->strikes + strikes, 0, FLAGGED);
        state->flag = state->strikes == FLAGGED ? found : 0;
    }
    state->doubt = state->flag ? p->e->bundle->electrodes->recovery : (uint16_t)BRIEF_DOUBT;
    return fresh;
}

/* Leave just the channels in doubt in repair. False if some of them cannot be. */
static bool settle_repairs(patch_check *p) {
    myo_repair *repair = p->repair;
    bool all = true;
    for (size_t i = 0; i < repair->n_failed; i++) {
        if (!p->states[repair->failed[i]].doubt) {
            repair->n_failed = 0;
            p->assessed = false;
        }
    }
    for (size_t c = 0; c < p->n; c++) {
        all &= !p->states[c].doubt || take_out(p, c);
    }
    return all;
}

static void show_guard(patch_check *p, myo_guard *guard) {
    uint32_t n_used = 0;
    for (size_t c = 0; c < p->n; c++) {
        n_used += p->used[c] != 0;
    }
    assess(p);
    myo_guard_measure(guard, p->kernel,
                      &(myo_sampled){p->e->packed, p->e->n_held, myo_width(p->n), p->exponent,
                                     n_used, p->mean_q8});
}

bool myo_electrodes_check(myo_electrodes *e, const myo_kernel *kernel, myo_guard *guard) {
    const myo_bundle *bundle = e->bundle;
    const myo_electrodes_config *config = bundle->electrodes;
    /* Too few rows, between stimulation pulses, wait for the next check. */
    const bool enough = 3 * e->n_held * config->stride >= 2u * config->period;
    const int state = guard->latest.state;
    bool repaired = true, fresh = false;
    for (size_t i = 0, first = 0; i < config->n_patches; i++) {
        patch_check p = {.e = e,
                         .kernel = kernel,
                         .repair = &e->repairs[i],
                         .patch = &bundle->patches[i],
                         .n = bundle->patches[i].config->n_channels,
                         .stride = bundle->n_channels,
                         .held = e->held + first,
                         .used = bundle->channel_used + first,
                         .states = e->states + first,
                         .swamped = state >= MYO_WINDOW_MUSCLE && state != MYO_WINDOW_ELECTRODES};
        for (size_t c = 0; c < p.n; c++) {
            e->found[c] = p.states[c].heard & MYO_CHANNEL_FLAT;
        }
        if (enough) {
            examine(&p);
        }
        for (size_t c = 0; c < p.n; c++) {
            fresh |= update_state(&p, c, enough);
            /* The caller may have misjudged the rail, so saturation alone calls for no repair. */
            const bool railed = p.states[c].heard == MYO_CHANNEL_SATURATED;
            e->flags[first + c] = railed ? (uint8_t)MYO_CHANNEL_SATURATED : p.states[c].flag;
        }
        repaired &= settle_repairs(&p);
        if (enough) {
            show_guard(&p, guard);
        }
        first += p.n;
    }
    e->n_held = enough ? 0 : e->n_held;
    myo_guard_judge(guard, e->pulsed_for > 0, !repaired);
    return fresh;
}
