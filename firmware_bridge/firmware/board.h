/* What the sender needs from a microcontroller. A port is one file that defines these. */
#ifndef MYO_BOARD_H
#define MYO_BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifndef MYO_CHANNELS
#define MYO_CHANNELS 64
#endif
#ifndef MYO_BITS
#define MYO_BITS 16
#endif
#ifndef MYO_RATE_HZ
#define MYO_RATE_HZ 2048
#endif
#ifndef MYO_FV_PER_COUNT
#define MYO_FV_PER_COUNT 195000000
#endif

/* Starts the UART and the converter. From then on an interrupt calls myo_sender_take. */
void myo_board_start(void);

/* Waits until the previous call's bytes have left. It may return before these have, as with DMA:
 * the sender leaves them alone until its next call has returned. */
void myo_board_send(const uint8_t *bytes, size_t size);

/* Returns false at once if no byte has arrived. */
bool myo_board_receive(uint8_t *byte);

/* Sleeps until the next interrupt. */
void myo_board_idle(void);

/* Defined by the sender: takes one sample of MYO_CHANNELS counts. */
void myo_sender_take(const int32_t *counts);

#endif
