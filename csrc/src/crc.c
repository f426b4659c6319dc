#include "myo/crc.h"

/* A CRC is linear, so the entry for a byte is made of those for its bits. */
#define BIT(n, at, entry) ((((n) >> (at)) & 1u) * (entry))
#define ENTRY(n)                                                                                   \
    (BIT(n, 0, 0x77073096u) ^ BIT(n, 1, 0xEE0E612Cu) ^ BIT(n, 2, 0x076DC419u) ^                    \
     BIT(n, 3, 0x0EDB8832u) ^ BIT(n, 4, 0x1DB71064u) ^ BIT(n, 5, 0x3B6E20C8u) ^                    \
     BIT(n, 6, 0x76DC4190u) ^ BIT(n, 7, 0xEDB88320u))
#define FOUR(n, d) ENTRY(n), ENTRY((n) + (d)), ENTRY((n) + 2 * (d)), ENTRY((n) + 3 * (d))
#define SIXTEEN(n, d)                                                                              \
    FOUR(n, d), FOUR((n) + 4 * (d), d), FOUR((n) + 8 * (d), d), FOUR((n) + 12 * (d), d)
#define SIXTY_FOUR(n)                                                                              \
    SIXTEEN(n, 1u), SIXTEEN((n) + 16, 1u), SIXTEEN((n) + 32, 1u), SIXTEEN((n) + 48, 1u)

#ifdef MYO_FOR_SIZE
enum { STEP_BITS = 4 }; /* a table of 64 bytes suits a microcontroller's flash */
static const uint32_t TABLE[] = {SIXTEEN(0u, 16u)};
#else
enum { STEP_BITS = 8 };
static const uint32_t TABLE[] = {SIXTY_FOUR(0u), SIXTY_FOUR(64u), SIXTY_FOUR(128u),
                                 SIXTY_FOUR(192u)};
#endif

uint32_t myo_crc32(uint32_t crc, const void *data, size_t size) {
    const uint8_t *bytes = data;
    crc = ~crc;
    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        for (int done = 0; done < 8; done += STEP_BITS) {
            crc = (crc >> STEP_BITS) ^ TABLE[crc & ((1u << STEP_BITS) - 1)];
        }
    }
    return ~crc;
}
