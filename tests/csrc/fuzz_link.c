/* The input is tried as a stream, and as one payload of each kind, since a CRC stops a fuzzer. */
#include <string.h>

#include "myo/link.h"

#define REQUIRE(condition) ((condition) ? (void)0 : __builtin_trap())

static uint8_t wire[MYO_LINK_MAX_FRAME];

static myo_link_frame decode_whole(myo_link_decoder *decoder, size_t size) {
    myo_link_frame frame;
    for (size_t at = 0; at < size;) {
        at += myo_link_decode(decoder, wire + at, size - at, &frame);
    }
    REQUIRE(size != 0 && frame.payload != NULL);
    return frame;
}

/* What parses must encode to the same payload. */
static void parse(const myo_link_frame *frame) {
    static myo_link_decoder decoder;
    static int32_t counts[MYO_LINK_MAX_PAYLOAD / 2];
    myo_link_description description;
    myo_link_samples samples;
    uint32_t next_sample;
    size_t size;
    if (myo_link_parse_description(frame, &description)) {
        size = myo_link_encode_description(&description, wire, sizeof wire);
    } else if (myo_link_parse_samples(frame, &samples, counts, MYO_LINK_MAX_PAYLOAD / 2)) {
        size = myo_link_encode_samples(&samples, counts, wire, sizeof wire);
    } else if (myo_link_parse_end(frame, &next_sample)) {
        size = myo_link_encode_end(next_sample, wire, sizeof wire);
    } else {
        return;
    }
    const myo_link_frame again = decode_whole(&decoder, size);
    REQUIRE(again.size <= frame->size && memcmp(again.payload, frame->payload, again.size) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    myo_link_decoder decoder = {0};
    myo_link_frame frame;
    /* Twice over, to get past the longest frame. */
    for (size_t at = 0; at < 2 * size;) {
        at += myo_link_decode(&decoder, data + at % size, size - at % size, &frame);
        REQUIRE(frame.size <= MYO_LINK_MAX_PAYLOAD);
        parse(&frame);
    }
    for (uint8_t kind = MYO_LINK_DESCRIPTION; kind <= MYO_LINK_END; kind++) {
        parse(&(myo_link_frame){kind, data, size});
    }
    /* Whatever came before, the next frame arrives. */
    if (size <= MYO_LINK_MAX_PAYLOAD) {
        frame = decode_whole(&decoder, myo_link_encode(0x20, data, size, wire, sizeof wire));
        REQUIRE(frame.size == size && (size == 0 || memcmp(frame.payload, data, size) == 0));
    }
    return 0;
}
