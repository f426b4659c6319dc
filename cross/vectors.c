/* The start of a program on QEMU's MPS2 boards: the stack, the entry, and the two fault handlers
 * that are always on, so that a crash fails a test and does not hang it. */
#include <stdlib.h>

extern void _start(void);

static void fault(void) {
    _Exit(70);
}

__attribute__((section(".vectors"), used)) static void (*const VECTORS[])(void) = {
    (void (*)(void))0x20400000, _start, fault, fault};
