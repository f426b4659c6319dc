/* The port to QEMU's MPS2 boards. They have no converter, so SysTick makes a test pattern. */
#include "board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x40004000u)
#define UART_STATE REGISTER(0x40004004u)
#define UART_CONTROL REGISTER(0x40004008u)
#define UART_DIVIDER REGISTER(0x40004010u)
#define SYSTICK_CONTROL REGISTER(0xE000E010u)
#define SYSTICK_RELOAD REGISTER(0xE000E014u)

enum { CLOCK_HZ = 25000000, LEAST_DIVIDER = 16 };
enum { UART_TX = 1, UART_RX = 2, SYSTICK_INTERRUPT_ON_CORE_CLOCK = 7 };

/* Channel c of sample n is the low MYO_BITS bits of n * (1 + 1021 * c), read as signed. */
static void make_sample(void) {
    static uint32_t sample;
    const uint32_t sign = 1u << (MYO_BITS - 1);
    int32_t counts[MYO_CHANNELS];
    for (uint32_t channel = 0; channel < MYO_CHANNELS; channel++) {
        const uint32_t low_bits = sample * (1 + 1021 * channel) & (2 * sign - 1);
        counts[channel] = (int32_t)(low_bits ^ sign) - (int32_t)sign;
    }
    sample++;
    myo_sender_take(counts);
}

void myo_board_start(void) {
    UART_DIVIDER = LEAST_DIVIDER;
    UART_CONTROL = UART_TX | UART_RX;
    SYSTICK_RELOAD = CLOCK_HZ / MYO_RATE_HZ - 1;
    SYSTICK_CONTROL = SYSTICK_INTERRUPT_ON_CORE_CLOCK;
}

void myo_board_send(const uint8_t *bytes, size_t size) {
    for (size_t i = 0; i < size; i++) {
        while (UART_STATE & UART_TX) {
        }
        UART_DATA = bytes[i];
    }
}

bool myo_board_receive(uint8_t *byte) {
    if (!(UART_STATE & UART_RX)) {
        return false;
    }
    *byte = (uint8_t)UART_DATA;
    return true;
}

void myo_board_idle(void) {
    __asm__ volatile("wfi");
}

/* Start-up. mps2.ld defines these symbols. */
extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];
int main(void);
void myo_board_reset(void);

static void halt(void) {
    for (;;) {
        myo_board_idle();
    }
}

void myo_board_reset(void) {
    for (uint32_t *to = data_start, *from = data_image; to < data_end;) {
        *to++ = *from++;
    }
    for (uint32_t *to = bss_start; to < bss_end;) {
        *to++ = 0;
    }
    main();
    halt();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void), (*unused[11])(void), (*systick)(void);
} VECTORS = {stack_top, myo_board_reset, halt, halt, {0}, make_sample};
