/* The reference sender: an interrupt queues samples, and the main loop frames them. */
#include <stdatomic.h>
#include <string.h>

#include "board.h"
#include "myo/link.h"

enum { BLOCK_SAMPLES = 4, QUEUE_BLOCKS = 16, DESCRIBE_EVERY = MYO_RATE_HZ / 4 };

_Static_assert(MYO_BITS == 16 || MYO_BITS == 24, "the link carries 16 or 24 bits");
_Static_assert(MYO_CHANNELS *(MYO_BITS / 8) * BLOCK_SAMPLES + 7 <= MYO_LINK_MAX_PAYLOAD,
               "a block must fit in one frame: lower BLOCK_SAMPLES");

typedef struct {
    uint32_t first_sample;
    int32_t counts[BLOCK_SAMPLES * MYO_CHANNELS];
} block;

/* Only the interrupt writes `filled`, and only the main loop writes `sent`. */
static block queue[QUEUE_BLOCKS];
static atomic_uint filled, sent;

/* With the queue full a whole block is dropped. Its samples still count, which shows the loss. */
void myo_sender_take(const int32_t *counts) {
    static uint32_t sample;
    static block *filling;
    const uint32_t row = sample % BLOCK_SAMPLES;
    if (row == 0) {
        filling = filled - sent < QUEUE_BLOCKS ? &queue[filled % QUEUE_BLOCKS] : NULL;
    }
    if (filling != NULL) {
        memcpy(&filling->counts[row * MYO_CHANNELS], counts, MYO_CHANNELS * sizeof *counts);
        if (row == BLOCK_SAMPLES - 1) {
            filling->first_sample = sample - row;
            filled = filled + 1;
        }
    }
    sample++;
}

/* Two buffers in turn, so that one is encoded while the other leaves. */
static uint8_t *free_buffer(void) {
    static uint8_t buffers[2][MYO_LINK_MAX_FRAME];
    static unsigned turn;
    return buffers[turn++ % 2];
}

static void send_description(void) {
    static const myo_link_description description = {
        .fv_per_count = MYO_FV_PER_COUNT,
        .rate_millihz = MYO_RATE_HZ * 1000u,
        .n_channels = MYO_CHANNELS,
        .bits = MYO_BITS,
        .name = "reference sender",
    };
    uint8_t *out = free_buffer();
    myo_board_send(out, myo_link_encode_description(&description, out, MYO_LINK_MAX_FRAME));
}

static void send_block(const block *full) {
    const myo_link_samples samples = {full->first_sample, BLOCK_SAMPLES, MYO_CHANNELS, MYO_BITS};
    uint8_t *out = free_buffer();
    myo_board_send(out, myo_link_encode_samples(&samples, full->counts, out, MYO_LINK_MAX_FRAME));
}

static bool greeted(void) {
    static myo_link_decoder decoder;
    uint8_t byte;
    while (myo_board_receive(&byte)) {
        myo_link_frame frame;
        myo_link_decode(&decoder, &byte, 1, &frame);
        if (frame.kind == MYO_LINK_HELLO) {
            return true;
        }
    }
    return false;
}

int main(void) {
    myo_board_start();
    for (uint32_t undescribed = DESCRIBE_EVERY;;) {
        if (greeted() || undescribed >= DESCRIBE_EVERY) {
            send_description();
            undescribed = 0;
        }
        if (filled == sent) {
            myo_board_idle();
            continue;
        }
        send_block(&queue[sent % QUEUE_BLOCKS]);
        sent = sent + 1;
        undescribed += BLOCK_SAMPLES;
    }
}
