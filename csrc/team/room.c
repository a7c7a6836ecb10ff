#include "room.h"

#include <stdint.h>

#ifdef __linux__
#include <fcntl.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

static size_t below(rlim_t limit, size_t pages, size_t reserved)
{
    const size_t used = pages * (size_t)sysconf(_SC_PAGESIZE) + reserved;
    return limit == RLIM_INFINITY ? SIZE_MAX : used < limit ? limit - used : 0;
}

size_t fc_room_left(fc_room *room)
{
    struct rlimit space, data;
    if (getrlimit(RLIMIT_AS, &space) != 0 || getrlimit(RLIMIT_DATA, &data) != 0 ||
        (space.rlim_cur == RLIM_INFINITY && data.rlim_cur == RLIM_INFINITY))
        return SIZE_MAX;
    char text[160] = "";
    size_t mapped = 0, writable = 0;
    const int file = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    if (file >= 0) { /* else the whole limit counts as room */
        if (read(file, text, sizeof text - 1) > 0)
            sscanf(text, "%zu %*u %*u %*u %*u %zu", &mapped, &writable);
        close(file);
    }
    const size_t first = below(space.rlim_cur, mapped, room->reserved);
    const size_t second = below(data.rlim_cur, writable, room->reserved);
    return first < second ? first : second;
}
#else
size_t fc_room_left(fc_room *room) { return (void)room, SIZE_MAX; }
#endif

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
