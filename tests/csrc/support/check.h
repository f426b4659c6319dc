/* What every C test needs, on a host or on bare metal: an assertion and seeded random numbers. */
#ifndef MYO_TEST_CHECK_H
#define MYO_TEST_CHECK_H

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            printf("%s:%d: failed: %s\n", __FILE__, __LINE__, #condition);                         \
            exit(1);                                                                               \
        }                                                                                          \
    } while (0)

static inline uint32_t random_bits(uint32_t *seed) {
    *seed = *seed * 747796405u + 2891336453u;
    const uint32_t mixed = (*seed ^ (*seed >> 16)) * 0x45D9F3Bu;
    return mixed ^ (mixed >> 16);
}

/* Both ends are included. */
static inline int32_t random_between(uint32_t *seed, int32_t low, int32_t high) {
    const uint64_t span = (uint64_t)((int64_t)high - low + 1);
    return (int32_t)(low + (int64_t)((random_bits(seed) * span) >> 32));
}

#endif
