#include "arena.h"

void *myo_take(myo_arena *arena, size_t count, size_t item_size) {
    void *start = arena->base ? arena->base + arena->used : NULL;
    arena->used += myo_round_up(count * item_size, MYO_ARENA_ALIGNMENT);
    return start;
}
