/* Carves the caller's memory. With no memory it only measures, so that the size of a pipeline and
 * its layout come from the same code. */
#ifndef MYO_ARENA_H
#define MYO_ARENA_H

#include "fixed.h"

enum { MYO_ARENA_ALIGNMENT = 64 }; /* a cache line, and the widest vector */

typedef struct myo_arena {
    uint8_t *base;
    size_t used;
} myo_arena;

void *myo_take(myo_arena *arena, size_t count, size_t item_size);

#endif
