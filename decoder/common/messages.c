/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/common/messages.h"

#include <stdio.h>

#include "core/util/text.h"

static void report(const char *command, const char *format, va_list arguments) G_GNUC_PRINTF(2, 0);

static void report(const char *command, const char *format, va_list arguments)
{
    char *message = g_strdup_vprintf(format, arguments);
    struct cp_text line = {0};
    cp_text_str(&line, "canpeel: ");
    cp_text_printable(&line, message, strlen(message));
    if (command != NULL) {
        cp_text_printf(&line, "\nTry 'canpeel %s%s--help'.", command, *command != '\0' ? " " : "");
    }
    cp_text_char(&line, '\n');
    cp_text_defuse_ci_commands(&line);
    fputs(cp_text_string(&line), stderr);
    cp_text_free(&line);
    g_free(message);
    fflush(stderr); /* Windows buffers it in a pipe or a file */
}

void report_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(NULL, format, arguments);
    va_end(arguments);
}

int report_usage(const char *command, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    report(command, format, arguments);
    va_end(arguments);
    return EXIT_TROUBLE;
}

void report_no_such_bus(const char *flag, const char *selector)
{
    report_error("%s: no bus is called %s; `canpeel stats` lists the buses", flag, selector);
}
