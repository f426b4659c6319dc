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

static inline void *myo_take(myo_arena *arena, size_t count, size_t item_size) {
    void *start = arena->base ? arena->base + arena->used : NULL;
    arena->used += myo_round_up(count * item_size, MYO_ARENA_ALIGNMENT);
    return start;
}

#endif
