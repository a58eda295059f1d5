/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A program's start, its arguments and its interrupts, on Windows. */
#include "os/program.h"

#include <errno.h>
#include <fcntl.h>
#include <io.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "os/file.h"
#include "os/interrupt.h"
#include "os/paths.h"
#include "os/windows/win32.h"

const char program_example_zone[] = "\"W. Europe Standard Time\"";

static UINT former_code_page;

static void restore_console(void)
{
    SetConsoleOutputCP(former_code_page);
}

char **program_start(G_GNUC_UNUSED char **argv)
{
    for (int fd = FILE_STDIN; fd <= FILE_STDERR; fd++) {
        (void)_setmode(fd, _O_BINARY);
    }
    former_code_page = GetConsoleOutputCP();
    if (former_code_page != 0 && SetConsoleOutputCP(CP_UTF8)) {
        atexit(restore_console);
    }
    return g_win32_get_command_line();
}

static int compare_paths(const void *first, const void *second)
{
    return compare_naturally(*(char *const *)first, *(char *const *)second);
}

/* Adds the paths that match `pattern`, of which the first `done` bytes are plain. */
static void expand(const char *pattern, size_t done, GPtrArray *paths)
{
    const char *wildcard = strpbrk(pattern + done, "*?");
    if (wildcard == NULL) {
        if (file_name_exists(pattern)) {
            g_ptr_array_add(paths, g_strdup(pattern));
        }
        return;
    }
    g_autofree char *head = g_strndup(pattern, (size_t)(wildcard - pattern));
    head[path_last_step(head) - head] = '\0';
    const char *rest = wildcard + strcspn(wildcard, "/\\");
    g_autofree char *step = g_utf8_casefold(pattern + strlen(head), rest - pattern - (gssize)strlen(head));
    g_autoptr(GDir) folder = g_dir_open(*head != '\0' ? head : ".", 0, NULL);
    for (const char *name = NULL; folder != NULL && (name = g_dir_read_name(folder)) != NULL;) {
        g_autofree char *folded = g_utf8_casefold(name, -1);
        if (name[0] != '.' && g_pattern_match_simple(step, folded)) {
            g_autofree char *path = g_strconcat(head, name, rest, NULL);
            expand(path, strlen(head) + strlen(name), paths);
        }
    }
}

char **program_expand_operands(char **operands)
{
    GPtrArray *all = g_ptr_array_new_with_free_func(g_free);
    for (char **operand = operands; *operand != NULL; operand++) {
        GPtrArray *paths = g_ptr_array_new_with_free_func(g_free);
        const char *long_prefix = "\\\\?\\";
        expand(*operand, g_str_has_prefix(*operand, long_prefix) ? strlen(long_prefix) : 0, paths);
        if (paths->len == 0) {
            g_ptr_array_add(paths, g_strdup(*operand));
        }
        g_ptr_array_sort(paths, compare_paths);
        g_ptr_array_extend_and_steal(all, paths);
    }
    g_strfreev(operands);
    g_ptr_array_add(all, NULL);
    return (char **)g_ptr_array_free(all, FALSE);
}

unsigned program_processor_count(void)
{
    return g_get_num_processors();
}

static atomic_bool is_interrupted;

/* Returning FALSE lets Windows end the program. */
static BOOL WINAPI on_console_event(DWORD event)
{
    return (event == CTRL_C_EVENT || event == CTRL_BREAK_EVENT) && !atomic_exchange(&is_interrupted, true);
}

void interrupt_catch(void)
{
    SetConsoleCtrlHandler(on_console_event, TRUE);
}

bool interrupt_requested(void)
{
    return atomic_load_explicit(&is_interrupted, memory_order_relaxed);
}

static bool follows_reader;

static void *watch_reader(G_GNUC_UNUSED void *unused)
{
    while (!interrupt_reader_has_left()) {
        g_usleep(100 * G_TIME_SPAN_MILLISECOND);
    }
    atomic_store(&is_interrupted, true);
    return NULL;
}

int interrupt_follow_reader(const char *path)
{
    /* Only a handle that may read can peek. Wireshark's pipe goes both ways. */
    const int fd = win32_descriptor(win32_open(path, GENERIC_READ | GENERIC_WRITE, OPEN_EXISTING, 0));
    if (fd < 0 || _dup2(fd, FILE_STDOUT) != 0) {
        return errno;
    }
    file_close(fd);
    follows_reader = true;
    g_thread_unref(g_thread_new("reader", watch_reader, NULL));
    return 0;
}

bool interrupt_reader_has_left(void)
{
    return follows_reader && !PeekNamedPipe(win32_handle(FILE_STDOUT), NULL, 0, NULL, NULL, NULL) &&
           win32_errno() == EPIPE;
}
