/* The room that is left under `ulimit -v` and `ulimit -d`.
 *
 * OpenBLAS hangs or ends the process when it cannot map a buffer, and so does libgomp for a
 * stack. So under a limit, calls reserve room for those, and scratch never takes it. */
#ifndef FASTCSD_ROOM_H
#define FASTCSD_ROOM_H

#include <pthread.h>
#include <stdatomic.h>
#include <stddef.h>

typedef struct {
    pthread_mutex_t lock; /* held from a look at the room until what was seen is taken */
    atomic_size_t reserved;
} fc_room;

/* The bytes that are neither mapped nor reserved, or SIZE_MAX if there is no limit. */
size_t fc_room_left(fc_room *room);

/* Reserve `bytes` if `spare` more are then left, and add them to *held. Return whether the
 * bytes can be had; without a limit they can, and nothing is reserved. */
int fc_reserve(fc_room *room, size_t bytes, size_t spare, atomic_size_t *held);

/* allocate(memory, bytes), or NULL if that would take what is reserved. */
void *fc_allocate(fc_room *room, size_t bytes, void *(*allocate)(void *, size_t), void *memory);

#endif
