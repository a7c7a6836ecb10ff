#include "room.h"

#include "system.h"

size_t fc_room_left(fc_room *room)
{
    const size_t left = fc_unmapped_bytes(), reserved = room->reserved;
    return left == SIZE_MAX ? left : left > reserved ? left - reserved : 0;
}

int fc_reserve(fc_room *room, size_t bytes, size_t spare, atomic_size_t *held)
{
    if (fc_room_left(room) == SIZE_MAX)
        return 1;
    pthread_mutex_lock(&room->lock);
    const int fits = fc_room_left(room) >= bytes + spare;
    if (fits) {
        room->reserved += bytes;
        *held += bytes;
    }
    pthread_mutex_unlock(&room->lock);
    return fits;
}

void *fc_allocate(fc_room *room, size_t bytes, void *(*allocate)(void *, size_t), void *memory)
{
    if (room->reserved == 0)
        return allocate(memory, bytes);
    pthread_mutex_lock(&room->lock);
    memory = fc_room_left(room) >= bytes ? allocate(memory, bytes) : NULL;
    pthread_mutex_unlock(&room->lock);
    return memory;
}
