/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/util/error.h"

bool cp_fail(GError **error, const char *format, ...)
{
    if (error != NULL) {
        va_list arguments;
        va_start(arguments, format);
        *error = g_error_new_valist(g_quark_from_static_string("canpeel"), 0, format, arguments);
        va_end(arguments);
    }
    return false;
}
