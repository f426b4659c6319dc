#include <string.h>

#include "check.h"
#include "myo/link.h"

static myo_link_decoder decoder;
static uint8_t wire[2 * MYO_LINK_MAX_FRAME], payload[MYO_LINK_MAX_PAYLOAD + 1];
static int32_t counts[MYO_LINK_MAX_PAYLOAD / 2], back[MYO_LINK_MAX_PAYLOAD / 2];
static uint32_t seed = 1;

/* Feeds `wire` in random pieces. Returns the number of frames, and the last one. */
static int decode(size_t size, myo_link_frame *last) {
    int n_frames = 0;
    for (size_t at = 0; at < size;) {
        const size_t piece = (size_t)random_between(&seed, 1, (int32_t)(size - at));
        myo_link_frame frame;
        at += myo_link_decode(&decoder, wire + at, piece, &frame);
        if (frame.payload != NULL) {
            *last = frame;
            n_frames++;
        }
    }
    return n_frames;
}

static void check_round_trip(size_t size, int32_t least_byte, int32_t greatest_byte) {
    for (size_t i = 0; i < size; i++) {
        payload[i] = (uint8_t)random_between(&seed, least_byte, greatest_byte);
    }
    const size_t n_bytes = myo_link_encode(0x20, payload, size, wire, MYO_LINK_MAX_FRAME);
    CHECK(n_bytes >= size + 8 && wire[0] == 0 && wire[n_bytes - 1] == 0);
    CHECK(memchr(wire + 1, 0, n_bytes - 2) == NULL);
    myo_link_frame frame = {0};
    CHECK(decode(n_bytes, &frame) == 1);
    CHECK(frame.kind == 0x20 && frame.size == size && memcmp(frame.payload, payload, size) == 0);
}

static void test_any_payload_survives(void) {
    for (size_t size = 0; size < 520; size++) {
        check_round_trip(size, 0, 2);
        check_round_trip(size, 1, 255);
    }
    check_round_trip(MYO_LINK_MAX_PAYLOAD, 0, 0);
    check_round_trip(MYO_LINK_MAX_PAYLOAD, 1, 255);
    CHECK(decoder.damaged == 0);
    CHECK(myo_link_encode(0x20, payload, MYO_LINK_MAX_PAYLOAD + 1, wire, sizeof wire) == 0);
}

static void test_a_short_buffer_is_not_overrun(void) {
    const size_t needed = myo_link_encode(0x20, payload, 300, wire, sizeof wire);
    for (size_t capacity = 0; capacity <= needed; capacity++) {
        memset(wire, 0xA5, needed + 1);
        const size_t size = myo_link_encode(0x20, payload, 300, wire, capacity);
        CHECK(size == (capacity == needed ? needed : 0) && wire[capacity] == 0xA5);
    }
}

static void test_a_flipped_bit_costs_one_frame(void) {
    const size_t first = myo_link_encode(0x20, payload, 40, wire, sizeof wire);
    const size_t size = first + myo_link_encode_end(77, wire + first, sizeof wire - first);
    for (size_t bit = 8; bit < 8 * (first - 1); bit++) {
        const uint32_t damaged = decoder.damaged;
        myo_link_frame frame;
        uint32_t next_sample;
        wire[bit / 8] ^= (uint8_t)(1u << bit % 8);
        CHECK(decode(size, &frame) == 1 && decoder.damaged > damaged);
        CHECK(myo_link_parse_end(&frame, &next_sample) && next_sample == 77);
        wire[bit / 8] ^= (uint8_t)(1u << bit % 8);
    }
}

static void test_endless_garbage_is_forgotten(void) {
    myo_link_frame frame;
    memset(wire, 0x55, sizeof wire);
    for (int i = 0; i < 10; i++) {
        CHECK(decode(sizeof wire, &frame) == 0);
    }
    check_round_trip(10, 0, 255);
}

static void test_samples(uint16_t n_channels, uint8_t bits) {
    myo_link_samples sent = {0xFFFFFFFEu, myo_link_max_samples(n_channels, bits), n_channels, bits};
    const size_t n_values = (size_t)sent.n_samples * n_channels;
    const int32_t high = (1 << (bits - 1)) - 1;
    for (size_t i = 0; i < n_values; i++) {
        counts[i] = random_between(&seed, -high - 1, high);
    }
    counts[0] = INT32_MAX;
    counts[1] = INT32_MIN;
    myo_link_frame frame;
    myo_link_samples got;
    CHECK(decode(myo_link_encode_samples(&sent, counts, wire, MYO_LINK_MAX_FRAME), &frame) == 1);
    CHECK(!myo_link_parse_samples(&frame, &got, back, n_values - 1));
    CHECK(myo_link_parse_samples(&frame, &got, back, n_values));
    CHECK(got.first_sample == sent.first_sample && got.n_samples == sent.n_samples);
    CHECK(got.n_channels == n_channels && got.bits == bits);
    CHECK(back[0] == high && back[1] == -high - 1);
    CHECK(memcmp(back + 2, counts + 2, (n_values - 2) * sizeof *back) == 0);
    frame.size--;
    CHECK(!myo_link_parse_samples(&frame, &got, back, n_values));
    sent.n_samples++;
    CHECK(myo_link_encode_samples(&sent, counts, wire, sizeof wire) == 0);
}

static void test_description(void) {
    myo_link_description sent = {5000000000u, 2048000, 64, 24, ""}, got;
    memset(sent.name, 'x', sizeof sent.name);
    myo_link_frame frame;
    CHECK(decode(myo_link_encode_description(&sent, wire, sizeof wire), &frame) == 1);
    CHECK(myo_link_parse_description(&frame, &got));
    CHECK(got.fv_per_count == 5000000000u && got.rate_millihz == 2048000);
    CHECK(got.n_channels == 64 && got.bits == 24 && strlen(got.name) == MYO_LINK_MAX_NAME);

    memcpy(payload, frame.payload, frame.size);
    frame.payload = payload;
    frame.size += 9; /* fields that a later sender appends */
    CHECK(myo_link_parse_description(&frame, &got));
    frame.size -= 10;
    CHECK(!myo_link_parse_description(&frame, &got));
    frame.size++;
    payload[0] = MYO_LINK_VERSION + 1;
    CHECK(!myo_link_parse_description(&frame, &got));
    sent.bits = 12;
    CHECK(myo_link_encode_description(&sent, wire, sizeof wire) == 0);
}

int main(void) {
    test_any_payload_survives();
    test_a_short_buffer_is_not_overrun();
    test_a_flipped_bit_costs_one_frame();
    test_endless_garbage_is_forgotten();
    test_samples(1, 16);
    test_samples(64, 16);
    test_samples(7, 24);
    test_samples(MYO_LINK_MAX_CHANNELS, 24);
    test_description();
    return 0;
}
