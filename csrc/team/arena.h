/* One thread's scratch memory: a stack that grows by chunks and lasts for one call. */
#ifndef FASTCSD_ARENA_H
#define FASTCSD_ARENA_H

#include <stddef.h>

#include "room.h"

typedef struct fc_chunk fc_chunk;

typedef struct {
    fc_chunk *chunk;
    size_t used;
} fc_mark;

typedef struct {
    fc_mark top;
    fc_chunk *spares;
    size_t chunk_size;
    fc_room *room;
} fc_arena;

/* `expected` is a guess at the bytes in use at once. */
void fc_arena_open(fc_arena *arena, size_t expected, fc_room *room);
void fc_arena_close(fc_arena *arena);

/* Cache-aligned memory, or NULL. */
void *fc_arena_take(fc_arena *arena, size_t bytes);

/* Give back all that was taken since arena->top was `mark`. */
void fc_arena_release(fc_arena *arena, fc_mark mark);

#endif
