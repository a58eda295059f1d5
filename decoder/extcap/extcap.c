/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/extcap/extcap.h"

#include <stdio.h>

#include "decoder/common/cli.h"
#include "os/interrupt.h"

static const char interfaces[] = "extcap {version=" CANPEEL_VERSION "}\n"
                                 "interface {value=canpeel}{display=CAN gateway or router, unwrapped}\n";

static const char link_types[] = "dlt {number=227}{name=CAN_SOCKETCAN}{display=SocketCAN}\n";

static const char dialog[] =
    "arg {number=0}{call=--source}{type=string}{display=Source}{required=true}"
    "{placeholder=IP address, udp://:PORT, serial://DEVICE or can0}"
    "{tooltip=A gateway's IP address, tcp://HOST[:PORT], udp://[ADDRESS]:PORT, serial://DEVICE, or an interface. "
    "canpeel only listens}\n"
    "arg {number=1}{call=--options}{type=string}{display=Tunnel options}"
    "{placeholder=Optional, such as canmod.tunnels:0x010/0x011}"
    "{tooltip=KEY:VALUE as for canpeel -o, with spaces between. "
    "ThingSet, SHV and DBC files are set in Edit, Preferences, Protocols}\n"
    "arg {number=2}{call=--device-time}{type=boolflag}{display=Use the gateway's clock}"
    "{tooltip=Time frames by the gateway's own clock, not by their arrival}\n";

struct call {
    gboolean lists_interfaces;
    gboolean lists_link_types;
    gboolean shows_dialog;
    gboolean captures;
    gboolean device_time;
    char *fifo;
    char *filter;
    char *source;
    char *options;
};

bool extcap_is_call(const char *first_argument)
{
    return g_str_has_prefix(first_argument, "--extcap-") || strcmp(first_argument, "--capture") == 0;
}

static void add_flag(GPtrArray *words, const char *flag, const char *value)
{
    g_ptr_array_add(words, g_strconcat(flag, "=", value, NULL));
}

static void add_options(GPtrArray *words, const char *options)
{
    /* A value may hold spaces, so only one that a key follows ends it. */
    g_auto(GStrv) settings = g_regex_split_simple("(?:^|\\s+)(?:-o\\s+)?(?=\\w+\\.[\\w.]+:)", options, G_REGEX_RAW, 0);
    for (char **setting = settings; *setting != NULL; setting++) {
        if (*g_strstrip(*setting) != '\0') {
            add_flag(words, "--option", *setting);
        }
    }
}

static int convert(const struct call *call)
{
    g_autoptr(GPtrArray) words = g_ptr_array_new_with_free_func(g_free);
    g_ptr_array_add(words, g_strdup("convert"));
    g_ptr_array_add(words, g_strdup("--quiet"));
    add_flag(words, "--write", "-");
    const bool is_address = g_regex_match_simple("^\\d+(\\.\\d+){3}(:\\d+)?$", call->source, G_REGEX_RAW, 0);
    g_autofree char *source = g_strconcat(is_address ? "tcp://" : "", call->source, NULL);
    add_flag(words, "--interface", source);
    if (call->filter != NULL && *call->filter != '\0') {
        add_flag(words, "--filter", call->filter);
    }
    if (call->options != NULL) {
        add_options(words, call->options);
    }
    if (call->device_time) {
        g_ptr_array_add(words, g_strdup("--device-time"));
    }
    g_ptr_array_add(words, NULL);
    return convert_main((char **)words->pdata);
}

static int capture(const struct call *call)
{
    if (call->fifo == NULL) {
        return report_usage("", "--capture needs --fifo");
    }
    /* Wireshark waits until its pipe is opened, so that comes before anything else that can fail. */
    interrupt_catch();
    const int cause = interrupt_follow_reader(call->fifo);
    if (cause != 0) {
        if (interrupt_requested()) {
            return EXIT_OK;
        }
        report_error("cannot write %s: %s", call->fifo, g_strerror(cause));
        return EXIT_TROUBLE;
    }
    if (call->source == NULL || *g_strstrip(call->source) == '\0') {
        report_error("no source is set: click the gear beside the interface, or give tshark "
                     "-o extcap.canpeel.source:SOURCE");
        return EXIT_TROUBLE;
    }
    return convert(call);
}

static int answer(const struct call *call)
{
    if (call->captures) {
        return capture(call);
    }
    if (call->lists_interfaces) {
        fputs(interfaces, stdout);
    } else if (call->lists_link_types) {
        fputs(link_types, stdout);
    } else if (call->shows_dialog) {
        fputs(dialog, stdout);
    } else if (call->filter == NULL) {
        return report_usage("", "an extcap needs --extcap-interfaces, --extcap-dlts, --extcap-config or --capture");
    }
    /* A filter that Wireshark asks about gets no objection: only the source can judge it. */
    return EXIT_OK;
}

int extcap_main(char **argv)
{
    struct call call = {0};
    const GOptionEntry entries[] = {
        {"extcap-interfaces", 0, 0, G_OPTION_ARG_NONE, &call.lists_interfaces, NULL, NULL},
        {"extcap-dlts", 0, 0, G_OPTION_ARG_NONE, &call.lists_link_types, NULL, NULL},
        {"extcap-config", 0, 0, G_OPTION_ARG_NONE, &call.shows_dialog, NULL, NULL},
        {"extcap-capture-filter", 0, 0, G_OPTION_ARG_FILENAME, &call.filter, NULL, NULL},
        {"capture", 0, 0, G_OPTION_ARG_NONE, &call.captures, NULL, NULL},
        {"fifo", 0, 0, G_OPTION_ARG_FILENAME, &call.fifo, NULL, NULL},
        {"source", 0, 0, G_OPTION_ARG_FILENAME, &call.source, NULL, NULL},
        {"options", 0, 0, G_OPTION_ARG_FILENAME, &call.options, NULL, NULL},
        {"device-time", 0, 0, G_OPTION_ARG_NONE, &call.device_time, NULL, NULL},
        {0},
    };
    g_autoptr(GOptionContext) context = g_option_context_new(NULL);
    g_option_context_add_main_entries(context, entries, NULL);
    g_option_context_set_help_enabled(context, FALSE);
    /* Wireshark also passes its version and the interface's name, and a later one may pass more. */
    g_option_context_set_ignore_unknown_options(context, TRUE);
    g_auto(GStrv) words = g_strdupv(argv);
    g_autoptr(GError) error = NULL;
    const bool is_parsed = g_option_context_parse_strv(context, &words, &error);
    const int status = is_parsed ? answer(&call) : report_usage("", "%s", error->message);
    g_free(call.fifo);
    g_free(call.filter);
    g_free(call.source);
    g_free(call.options);
    return status;
}
