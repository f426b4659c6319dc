/* Every kernel that runs here against plain C: the same bits, and nothing written past the end. */
#include <string.h>

#include "check.h"
#include "kernels/portable.h"

enum { MAX_WIDTH = 80, MAX_ROWS = 13, MAX_OUTPUTS = 11, MAX_TAPS = 5, ROUNDS = 150 };
enum { FILTERED_LIMIT = 1 << MYO_FILTERED_BITS };

static uint32_t seed = 1;

/* Everything that a kernel may write. Each test fills one copy, runs two, and compares. */
typedef struct memory {
    int32_t rows[MAX_ROWS * MAX_WIDTH + 16];
    int32_t state[4 * MAX_WIDTH + 16];
    int16_t narrow[MAX_WIDTH + 16];
    uint64_t energy[MAX_WIDTH + 16];
} memory;
static memory expected, got;

static size_t pick(size_t low, size_t high) {
    return (size_t)random_between(&seed, (int32_t)low, (int32_t)high);
}

/* One value in four sits at an end of the range. */
static int32_t edgy(int32_t low, int32_t high) {
    const size_t kind = pick(0, 7);
    return kind == 0 ? low : kind == 1 ? high : random_between(&seed, low, high);
}

static void fill(int32_t low, int32_t high) {
    memset(&expected, 0x5A, sizeof expected);
    for (size_t i = 0; i < sizeof expected.rows / sizeof(int32_t); i++) {
        expected.rows[i] = edgy(low, high);
    }
    for (size_t i = 0; i < sizeof expected.state / sizeof(int32_t); i++) {
        expected.state[i] = edgy(low, high);
    }
    memcpy(&got, &expected, sizeof got);
}

static bool same(void) {
    return memcmp(&expected, &got, sizeof got) == 0;
}

static void test_take(const myo_kernel *kernel) {
    int16_t narrow[MAX_WIDTH + 1];
    int32_t wide[MAX_WIDTH + 1], used[MAX_WIDTH + 1];
    for (size_t i = 0; i <= MAX_WIDTH; i++) {
        narrow[i] = (int16_t)edgy(INT16_MIN, INT16_MAX);
        wide[i] = edgy(INT32_MIN, INT32_MAX) >> pick(0, 10);
        used[i] = pick(0, 5) ? -1 : 0;
    }
    const size_t n = pick(1, MAX_WIDTH), offset = pick(0, 1);
    fill(-9, 9);
    myo_portable_take16(narrow + offset, used, expected.rows, n);
    kernel->take16(narrow + offset, used, got.rows, n);
    myo_portable_take32(wide + offset, used, expected.state, n);
    kernel->take32(wide + offset, used, got.state, n);
    CHECK(same());
}

static void test_bend(const myo_kernel *kernel) {
    const size_t n = pick(1, MAX_WIDTH);
    const int32_t most = MYO_COUNT_LIMIT >> (pick(0, 1) * pick(0, 22));
    const int32_t limit = edgy(1, most < MYO_MOST_BEND ? most : MYO_MOST_BEND);
    fill(-most, most - 1);
    const myo_bends a =
        myo_portable_bend(expected.rows, expected.state, expected.state + n, n, limit);
    const myo_bends b = kernel->bend(got.rows, got.state, got.state + n, n, limit);
    CHECK(a.sum == b.sum && a.n_over == b.n_over && same());
}

static void test_difference(const myo_kernel *kernel) {
    int32_t used[MAX_WIDTH];
    const size_t width = 16 * pick(1, MAX_WIDTH / 16), n_rows = pick(1, MAX_ROWS);
    fill(-MYO_COUNT_LIMIT, MYO_COUNT_LIMIT - 1);
    for (size_t c = 0; c < width; c++) {
        used[c] = pick(0, 5) ? -1 : 0;
    }
    myo_difference a = {width,
                        (uint32_t)pick(0, MYO_MAX_GAIN_SHIFT),
                        edgy(1, MYO_COUNT_LIMIT - 1),
                        used,
                        expected.state,
                        expected.state + width,
                        expected.state + 2 * width};
    myo_difference b = a;
    b.previous = got.state, b.moved = got.state + width, b.at_rail = got.state + 2 * width;
    CHECK(myo_portable_difference(&a, expected.rows, n_rows) ==
          kernel->difference(&b, got.rows, n_rows));
    CHECK(same());
}

static void test_biquad(const myo_kernel *kernel) {
    int32_t k[5];
    for (size_t i = 0; i < 5; i++) {
        k[i] = edgy(INT32_MIN, INT32_MAX) >> pick(0, 2);
    }
    if (pick(0, 1)) { /* a notch; the negative of INT32_MIN wraps, so that is none */
        k[2] = k[0];
        k[1] = k[3] == INT32_MIN ? INT32_MIN : -k[3];
    }
    const myo_biquad biquad = {k[0], k[1], k[2], k[3], k[4]};
    const size_t width = 16 * pick(1, MAX_WIDTH / 16), n_rows = pick(1, MAX_ROWS);
    const int32_t limit = FILTERED_LIMIT >> (pick(0, 1) * pick(0, 20));
    fill(-limit, limit);
    myo_portable_biquad(&biquad, expected.state, expected.rows, n_rows, width);
    kernel->biquad(&biquad, got.state, got.rows, n_rows, width);
    CHECK(same());
}

static void test_energy(const myo_kernel *kernel) {
    const size_t width = 16 * pick(1, MAX_WIDTH / 16);
    fill(-FILTERED_LIMIT, FILTERED_LIMIT - 1);
    myo_portable_add_energy(expected.rows, expected.energy, width);
    kernel->add_energy(got.rows, got.energy, width);
    CHECK(same());
}

static void test_sum_columns(const myo_kernel *kernel) {
    const size_t n = pick(1, MAX_WIDTH), stride = pick(n, MAX_WIDTH), n_rows = pick(1, MAX_ROWS);
    fill(INT32_MIN + 1, INT32_MAX);
    myo_portable_sum_columns(expected.rows, n_rows, stride, n, (uint32_t *)expected.state);
    kernel->sum_columns(got.rows, n_rows, stride, n, (uint32_t *)got.state);
    CHECK(same());
}

static void test_normalise(const myo_kernel *kernel) {
    const size_t n = pick(1, MAX_WIDTH), offset = pick(0, 3);
    const uint32_t bits = (uint32_t)edgy(12, 15);
    const int32_t limit = 1 << pick(0, MYO_FILTERED_BITS);
    fill(-limit, limit - 1);
    expected.rows[offset + n] = got.rows[offset + n] = FILTERED_LIMIT - 1; /* another bank's */
    const uint32_t exponent =
        myo_portable_normalise(expected.rows + offset, expected.narrow, n, bits);
    CHECK(exponent + bits < MYO_MIN_WHITENING_SHIFT + 15);
    CHECK(exponent == kernel->normalise(got.rows + offset, got.narrow, n, bits));
    CHECK(same());
    for (size_t c = 0; c < n; c++) {
        CHECK(labs(got.narrow[c] * (1L << exponent) - got.rows[offset + c]) < 1L << exponent);
    }
}

static void test_narrow(const myo_kernel *kernel) {
    const size_t n = pick(1, MAX_WIDTH);
    const uint32_t shift = (uint32_t)pick(1, 31);
    const int32_t limit = edgy(1, INT16_MAX);
    fill(-MYO_MAX_WHITENING_SUM * 32768, MYO_MAX_WHITENING_SUM * 32768);
    CHECK(myo_portable_narrow(expected.rows, expected.narrow, n, shift, limit) ==
          kernel->narrow(got.rows, got.narrow, n, shift, limit));
    CHECK(same());
}

/* The buffers have the exact size, so that a sanitizer sees a read past either. */
static void test_multiply(const myo_kernel *kernel) {
    const size_t width = 16 * pick(1, MAX_WIDTH / 16), length = width * pick(1, MAX_TAPS);
    const size_t n_rows = pick(1, MAX_ROWS), n_outputs = pick(1, MAX_OUTPUTS);
    const size_t n_x = (n_rows - 1) * width + length, n_weights = n_outputs * length;
    int16_t *x = malloc(n_x * sizeof *x), *weights = malloc(n_weights * sizeof *weights);
    CHECK(x && weights);
    const bool large_x = pick(0, 1), worst = pick(0, 3) == 0;
    const int32_t small = (int32_t)(MYO_MAX_WHITENING_SUM / length);
    for (size_t i = 0; i < n_x + n_weights; i++) {
        const int32_t most = (i < n_x) == large_x ? 32768 : small;
        *(i < n_x ? &x[i] : &weights[i - n_x]) = (int16_t)(worst ? -most : edgy(-most, most - 1));
    }
    fill(-9, 9);
    const size_t stride = n_outputs + pick(0, 5), offset = pick(0, 3);
    const int16_t *rows[MAX_ROWS];
    for (size_t r = 0, turn = pick(0, n_rows); r < n_rows; r++) {
        rows[r] = x + (r + turn) % n_rows * width;
    }
    myo_product product = {rows,  n_rows, weights, length, n_outputs, expected.rows + offset,
                           stride};
    myo_portable_multiply(&product);
    product.out = got.rows + offset;
    kernel->multiply(&product);
    CHECK(same());
    free(x);
    free(weights);
}

#ifdef MYO_HAS_AVX
/* Either the samples or the weights are as large as they may be. Samples of more than 15 bits may
 * be refused. */
static void test_convolve(const myo_kernel *kernel) {
    const size_t width = 16 * pick(1, MAX_WIDTH / 16), n_taps = pick(1, 6), lag = pick(1, 4);
    const size_t n_rows = pick(1, MAX_ROWS), n_outputs = pick(1, MAX_OUTPUTS);
    const size_t length = width * n_taps, n_phase = (n_rows - 1) / lag * width + length;
    int16_t *x = malloc(lag * n_phase * sizeof *x);
    int16_t *weights = malloc(n_outputs * length * sizeof *weights);
    CHECK(x && weights);
    const size_t kind = pick(0, 2);
    const int32_t large = kind ? 16384 : 32768, small = (int32_t)(MYO_MAX_WHITENING_SUM / length);
    const int32_t most_x = kind < 2 ? large : small, most_weight = kind < 2 ? small : large;
    for (size_t i = 0; i < lag * n_phase; i++) {
        x[i] = (int16_t)edgy(-most_x, most_x - 1);
    }
    for (size_t i = 0; i < n_outputs * length; i++) {
        weights[i] = (int16_t)edgy(-most_weight, most_weight - 1);
    }
    const int16_t *rows[MAX_ROWS];
    for (size_t r = 0; r < n_rows; r++) {
        rows[r] = x + r % lag * n_phase + r / lag * width;
    }
    fill(-9, 9);
    const size_t stride = n_outputs + pick(0, 5);
    myo_product product = {rows, n_rows, weights, length, n_outputs, got.rows, stride};
    const size_t n_done = kernel->convolve(&product, width, lag);
    CHECK(n_done <= n_rows && (!kind || n_taps % 2 || n_rows - n_done < 4 * lag));
    myo_portable_multiply(&(myo_product){rows + n_done, n_rows - n_done, weights, length, n_outputs,
                                         got.rows + n_done * stride, stride});
    product.out = expected.rows;
    myo_portable_multiply(&product);
    CHECK(same());
    free(x);
    free(weights);
}
#endif

static void test_watch(const myo_kernel *kernel) {
    int32_t gates[MYO_MOST_WATCHED + 1];
    const size_t n = (size_t)edgy(1, MYO_MOST_WATCHED);
    uint32_t crossed = 0;
    fill(INT32_MIN + 1, INT32_MAX);
    for (size_t u = 0; u < n; u++) {
        const bool above = pick(0, 3) == 0;
        gates[u] = expected.rows[u] - above;
        crossed |= (uint32_t)above << u;
    }
    gates[n] = INT32_MIN;
    CHECK(myo_portable_watch(expected.rows, gates, expected.state, n) == crossed);
    CHECK(kernel->watch(got.rows, gates, got.state, n) == crossed);
    CHECK(same());
}

int main(void) {
    for (size_t i = 0; myo_kernel_at(i); i++) {
        const myo_kernel *kernel = myo_kernel_at(i);
        printf("%s\n", kernel->name);
        CHECK(myo_kernel_find(kernel->name) == kernel);
        for (int round = 0; round < ROUNDS; round++) {
            test_take(kernel);
            test_bend(kernel);
            test_difference(kernel);
            test_biquad(kernel);
            test_energy(kernel);
            test_sum_columns(kernel);
            test_normalise(kernel);
            test_narrow(kernel);
            test_multiply(kernel);
#ifdef MYO_HAS_AVX
            if (kernel->convolve) {
                test_convolve(kernel);
            }
#endif
            test_watch(kernel);
        }
    }
    CHECK(myo_kernel_find("scalar") == &myo_kernel_scalar && !myo_kernel_find("none"));
    return 0;
}
