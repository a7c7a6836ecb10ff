/* What a task may ask for: failure, scratch, the log, and a look at whether to go on. */
#include "float_mode.h"
#include "state.h"

#include <stdarg.h>
#include <string.h>

struct fc_message {
    fc_message *next;
    char text[];
};

typedef struct {
    fc_jump jump;
    fc_failure *failure;
} escape;

void fc_raise(fc_context *cx, const fc_failure *failure)
{
    escape *way_out = cx->escape;
    *way_out->failure = *failure;
    fc_long_jump(way_out->jump);
}

void fc_fail(fc_context *cx, fc_status status, const char *what, double value)
{
    fc_failure failure = {status, cx->input, cx->slice, value, ""};
    snprintf(failure.what, sizeof failure.what, "%s", what);
    if (status == FC_CANCELLED)
        cx->call->cancelled = 1;
    fc_raise(cx, &failure);
}

#define FORMAT_INTO(text, format)                          \
    char text[sizeof((fc_failure *)NULL)->what];           \
    va_list arguments;                                     \
    va_start(arguments, format);                           \
    vsnprintf(text, sizeof text, format, arguments);       \
    va_end(arguments)

void fc_refuse(fc_context *cx, const char *format, ...)
{
    FORMAT_INTO(why, format);
    fc_fail(cx, FC_REFUSED, why, 0);
}

static uint64_t mode_of(const fc_context *cx)
{
    return cx->call->float_mode | (cx->flushes ? FC_FLUSH_BITS : 0);
}

int fc_flush(fc_context *cx, int flushes)
{
    const int before = cx->flushes;
    cx->flushes = flushes;
    if (flushes != before)
        fc_write_float_mode(mode_of(cx));
    return before;
}

/* On the calling thread, while no batch is out. */
void fc_emit_messages(fc_call *call)
{
    if (call->messages == NULL)
        return;
    const fc_hooks *hooks = &call->plan->hooks;
    const uint64_t mode = fc_set_float_mode(call->float_mode);
    fc_message *first = NULL, *next;
    for (fc_message *m = atomic_exchange(&call->messages, NULL); m != NULL; m = next) {
        next = m->next;
        m->next = first;
        first = m;
    }
    for (; first != NULL; first = next) {
        fc_poll(call);
        if (!call->cancelled && hooks->log(hooks->owner, first->text) < 0)
            call->cancelled = 1;
        next = first->next;
        free(first);
    }
    fc_set_float_mode(mode);
}

/* Within a batch a message waits. A handler may take a lock that the caller holds, or switch to
 * another coroutine, which moves the stack that helpers are reading. */
void fc_log(fc_context *cx, const char *format, ...)
{
    fc_call *call = cx->call;
    if (call->plan->hooks.log == NULL)
        return;
    FORMAT_INTO(text, format);
    fc_message *message = fc_resize(cx, NULL, sizeof *message + strlen(text) + 1);
    strcpy(message->text, text);
    message->next = call->messages;
    while (!atomic_compare_exchange_weak(&call->messages, &message->next, message))
        continue;
    if (cx->level == 0) {
        fc_emit_messages(call);
        fc_checkpoint(cx);
    }
}

void *fc_take(fc_context *cx, ptrdiff_t count, size_t size)
{
    size_t bytes;
    const int overflows = __builtin_mul_overflow(count, size, &bytes);
    void *memory = overflows ? NULL : fc_arena_take(cx->arena, bytes);
    if (memory == NULL)
        fc_fail(cx, FC_NO_MEMORY, "", (double)count * (double)size);
    return memory;
}

void *fc_resize(fc_context *cx, void *memory, size_t bytes)
{
    void *moved = fc_allocate(&cx->call->plan->process->room, bytes, realloc, memory);
    if (moved == NULL)
        fc_fail(cx, FC_NO_MEMORY, "", (double)bytes);
    return moved;
}

void fc_park_for_good(void)
{
    for (;;)
        fc_sleep(1000);
}

/* An interpreter that is shutting down ends a thread in its hook, while helpers read its stack. */
static void keep_stack(void *unused) { (void)unused, fc_park_for_good(); }

/* On the calling thread: ask the owner, if it is time to, whether the call should go on. */
void fc_poll(fc_call *call)
{
    const fc_hooks *hooks = &call->plan->hooks;
    if (hooks->poll == NULL || call->cancelled)
        return;
    const double now = fc_roughly_now();
    if (now < call->next_poll)
        return;
    const int first = call->next_poll == 0;
    call->next_poll = now + FC_POLL_SECONDS;
    if (first)
        return;
    const uint64_t mode = fc_set_float_mode(call->float_mode);
    pthread_cleanup_push(keep_stack, NULL);
    if (hooks->poll(hooks->owner) < 0)
        call->cancelled = 1;
    pthread_cleanup_pop(0);
    fc_set_float_mode(mode);
}

void fc_checkpoint(fc_context *cx)
{
    if (cx->member->index == 0)
        fc_poll(cx->call);
    if (cx->call->cancelled)
        fc_fail(cx, FC_CANCELLED, "", 0);
}

__attribute__((noinline)) void fc_run_guarded(fc_context *cx, fc_task task, void *data,
                                              ptrdiff_t index, fc_failure *failure)
{
    escape way_out;
    way_out.failure = failure;
    failure->status = FC_OK;
    cx->escape = &way_out;
    const uint64_t mode = fc_set_float_mode(mode_of(cx));
    if (fc_set_jump(way_out.jump) == 0)
        task(cx, data, index);
    fc_set_float_mode(mode);
    cx->escape = NULL;
}
