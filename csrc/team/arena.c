#include "arena.h"

#include "system.h"

#define CACHE_LINE ((size_t)64)
#define SMALLEST_CHUNK ((size_t)32 << 10)

/* malloc recycles chunks up to this size without fresh page faults. A larger request gets
 * a mapping to itself, which ends on release, so that the peak is what is really in use. */
#define LARGEST_CHUNK ((size_t)8 << 20)

#define HUGE_PAGE ((size_t)2 << 20)

struct fc_chunk {
    fc_chunk *next;
    char *start;
    size_t size;
};

static char *round_up(char *address, size_t unit)
{
    return address + (-(uintptr_t)address & (unit - 1));
}

static size_t footprint(size_t size) { return sizeof(fc_chunk) + CACHE_LINE + size; }

static void free_chunk(fc_chunk *chunk)
{
    if (chunk->size > LARGEST_CHUNK)
        fc_unmap(chunk, footprint(chunk->size));
    else
        free(chunk);
}

static void *map(void *unused, size_t bytes) { return (void)unused, fc_map(bytes); }

static fc_chunk *new_chunk(size_t size, fc_room *room)
{
    fc_chunk *chunk = fc_allocate(room, footprint(size), size > LARGEST_CHUNK ? map : realloc, NULL);
    if (chunk == NULL)
        return NULL;
    chunk->start = round_up((char *)(chunk + 1), CACHE_LINE);
    chunk->size = size;
    if (size >= 2 * HUGE_PAGE) {
        char *first = round_up(chunk->start, HUGE_PAGE);
        fc_advise_huge_pages(first, (size_t)(chunk->start + size - first) & ~(HUGE_PAGE - 1));
    }
    return chunk;
}

void fc_arena_open(fc_arena *arena, size_t expected, fc_room *room)
{
    arena->top = (fc_mark){NULL, 0};
    arena->spares = NULL;
    arena->room = room;
    arena->chunk_size = expected < LARGEST_CHUNK / 2 ? expected + SMALLEST_CHUNK : LARGEST_CHUNK;
#ifdef FC_CHECKED
    arena->chunk_size = 0; /* one malloc a request, so that AddressSanitizer sees overruns */
#endif
}

void fc_arena_close(fc_arena *arena)
{
    fc_arena_release(arena, (fc_mark){NULL, 0});
    while (arena->spares != NULL) {
        fc_chunk *chunk = arena->spares;
        arena->spares = chunk->next;
        free_chunk(chunk);
    }
}

void *fc_arena_take(fc_arena *arena, size_t bytes)
{
    if (bytes > SIZE_MAX / 2)
        return NULL;
    fc_chunk *chunk = arena->top.chunk;
    size_t offset = (arena->top.used + CACHE_LINE - 1) & ~(CACHE_LINE - 1);
    if (chunk == NULL || offset + bytes > chunk->size) {
        if (arena->spares != NULL && bytes <= arena->chunk_size) {
            chunk = arena->spares;
            arena->spares = chunk->next;
        } else {
            const size_t size = bytes > arena->chunk_size ? bytes : arena->chunk_size;
            chunk = new_chunk(size, arena->room);
            if (chunk == NULL)
                return NULL;
        }
        chunk->next = arena->top.chunk;
        offset = 0;
    }
    arena->top = (fc_mark){chunk, offset + bytes};
    return chunk->start + offset;
}

void fc_arena_release(fc_arena *arena, fc_mark mark)
{
    while (arena->top.chunk != mark.chunk) {
        fc_chunk *chunk = arena->top.chunk;
        arena->top.chunk = chunk->next;
        if (chunk->size > arena->chunk_size) {
            free_chunk(chunk);
        } else {
            chunk->next = arena->spares;
            arena->spares = chunk;
        }
    }
    arena->top = mark;
}
