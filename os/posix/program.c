/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A program's start, its arguments and its interrupts, on POSIX systems. */
#include "os/program.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <poll.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>
#include <unistd.h>

#include "os/interrupt.h"

const char program_example_zone[] = "Europe/Berlin";

char **program_start(char **argv)
{
    /* A write past the limit on file sizes then fails like any other, and is reported. */
    signal(SIGXFSZ, SIG_IGN);
    return argv;
}

char **program_expand_operands(char **operands)
{
    return operands;
}

unsigned program_processor_count(void)
{
#ifdef CPU_COUNT
    /* Older versions of GLib ignore the affinity. */
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) {
        return (unsigned)CPU_COUNT(&allowed);
    }
#endif
    return g_get_num_processors();
}

static atomic_bool is_interrupted;

static void on_signal(int signal_number)
{
    (void)signal_number;
    atomic_store_explicit(&is_interrupted, true, memory_order_relaxed);
}

void interrupt_catch(void)
{
    /* No SA_RESTART: a read that waits has to return. */
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESETHAND};
    sigemptyset(&action.sa_mask);
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

bool interrupt_requested(void)
{
    return atomic_load_explicit(&is_interrupted, memory_order_relaxed);
}

static bool follows_reader;

/* poll() reports a pipe with no reader without being asked. macOS watches a descriptor only if some event is asked
 * for, hence one that a pipe never has. */
static bool wait_for_reader_to_leave(int ms)
{
    return poll(&(struct pollfd){.fd = STDOUT_FILENO, .events = POLLRDBAND}, 1, ms) > 0;
}

static void *watch_reader(G_GNUC_UNUSED void *unused)
{
    if (wait_for_reader_to_leave(-1)) {
        atomic_store(&is_interrupted, true);
    }
    return NULL;
}

int interrupt_follow_reader(const char *path)
{
    const int fd = open(path, O_WRONLY);
    if (fd < 0 || dup2(fd, STDOUT_FILENO) < 0) {
        return errno;
    }
    if (fd != STDOUT_FILENO) {
        close(fd);
    }
    follows_reader = true;
    signal(SIGPIPE, SIG_IGN);
    /* The new thread takes no signal, as one has to break the waits of the others. */
    sigset_t all;
    sigset_t former;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &former);
    g_thread_unref(g_thread_new("reader", watch_reader, NULL));
    pthread_sigmask(SIG_SETMASK, &former, NULL);
    return 0;
}

bool interrupt_reader_has_left(void)
{
    return follows_reader && wait_for_reader_to_leave(0);
}
