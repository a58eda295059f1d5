/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The file reader as a plugin of libwiretap. */
#define WS_BUILD_DLL

#include "plugin/wiretap/reader.h"

#include <wsutil/wslog.h>

#include "formats/read/capture.h"

#define TITLE "CAN log (canpeel)"
#define UNWRAPPED_TITLE "canpeel unwrapped"
#define UNKNOWN_LAYOUT                                                           \
    "the file reader does not know this Wireshark's insides, and stands aside. " \
    "Open the output of: canpeel convert FILE -w OUT.pcapng"

WS_DLL_PUBLIC_DEF const char plugin_version[] = CANPEEL_VERSION;
WS_DLL_PUBLIC_DEF const int plugin_want_major = WIRESHARK_VERSION_MAJOR;
WS_DLL_PUBLIC_DEF const int plugin_want_minor = WIRESHARK_VERSION_MINOR;

static int file_type;
static int unwrapped_file_type;

static wtap_open_return_val open_first(wtap *file, int *code, char **cause)
{
    static bool has_warned;
    if (layout_is_known(file)) {
        return reader_open(file, file_type, SURELY_OURS, code, cause);
    }
    /* A stock reader may yet show the log, though with less. The warning goes to Wireshark's log, as a dialog would
     * come up from the Open dialog's preview. */
    if (!has_warned && reader_judge_start(file) == SURELY_OURS) {
        has_warned = true;
        ws_log("canpeel", LOG_LEVEL_WARNING, UNKNOWN_LAYOUT);
    }
    return WTAP_OPEN_NOT_MINE;
}

static wtap_open_return_val open_last(wtap *file, int *code, char **cause)
{
    file->file_type_subtype = file_type;
    if (layout_is_known(file)) {
        return reader_open(file, file_type, LIKELY_OURS, code, cause);
    }
    if (reader_judge_start(file) == NOT_OURS) {
        return WTAP_OPEN_NOT_MINE;
    }
    return reader_refuse(UNKNOWN_LAYOUT, code, cause);
}

/* libwiretap does not tell a reader whether it was chosen by name. But when it tries all readers in turn, this one
 * comes straight after open_last(), which leaves its type on the file as a sign. Any reader that takes the file
 * overwrites that. */
static wtap_open_return_val open_unwrapped(wtap *file, int *code, char **cause)
{
    if (file->file_type_subtype == file_type) {
        return WTAP_OPEN_NOT_MINE;
    }
    if (!layout_is_known(file)) {
        return reader_refuse(UNKNOWN_LAYOUT, code, cause);
    }
    return reader_open_unwrapped(file, unwrapped_file_type, code, cause);
}

/* The extensions for the Open dialog, as "log;asc;...". Those of pcap and pcapng are left to the stock readers. */
static char *list_extensions(void)
{
    GString *list = g_string_new(NULL);
    for (const char *const *ending = capture_endings; *ending != NULL; ending++) {
        if (strstr(*ending, "cap") == NULL) {
            g_string_append_printf(list, "%s%s", list->len > 0 ? ";" : "", *ending + 1);
        }
    }
    return g_string_free(list, FALSE);
}

static void register_reader(void)
{
    static const struct supported_option_type interface_options[] = {{OPT_IDB_NAME, ONE_OPTION_SUPPORTED},
                                                                     {OPT_IDB_TSRESOL, ONE_OPTION_SUPPORTED}};
    static const struct supported_option_type packet_options[] = {{OPT_COMMENT, MULTIPLE_OPTIONS_SUPPORTED}};
    static const struct supported_block_type blocks[] = {
        {WTAP_BLOCK_PACKET, MULTIPLE_BLOCKS_SUPPORTED, G_N_ELEMENTS(packet_options), packet_options},
        {WTAP_BLOCK_IF_ID_AND_INFO, MULTIPLE_BLOCKS_SUPPORTED, G_N_ELEMENTS(interface_options), interface_options},
    };
    static const struct file_type_subtype_info type = {.description = TITLE,
                                                       .name = "canpeel",
                                                       .num_supported_blocks = G_N_ELEMENTS(blocks),
                                                       .supported_blocks = blocks};
    static const struct file_type_subtype_info unwrapped_type = {.description = UNWRAPPED_TITLE,
                                                                 .name = "canpeel-unwrapped",
                                                                 .num_supported_blocks = G_N_ELEMENTS(blocks),
                                                                 .supported_blocks = blocks};
    static struct file_extension_info extensions = {.name = TITLE, .is_capture_file = true};
    /* The stock readers of candump and BLF lose more than we do, so we come before them. */
    static struct open_info first = {.name = TITLE, .type = OPEN_INFO_MAGIC, .open_routine = open_first};
    static struct open_info last = {
        .name = TITLE " under a title", .type = OPEN_INFO_HEURISTIC, .open_routine = open_last};
    static struct open_info unwrapped = {
        .name = UNWRAPPED_TITLE, .type = OPEN_INFO_HEURISTIC, .open_routine = open_unwrapped};
    file_type = wtap_register_file_type_subtype(&type);
    unwrapped_file_type = wtap_register_file_type_subtype(&unwrapped_type);
    extensions.extensions = list_extensions();
    wtap_register_file_type_extension(&extensions);
    wtap_register_open_info(&first, true);
    wtap_register_open_info(&last, false);
    wtap_register_open_info(&unwrapped, false);
}

WS_DLL_PUBLIC void plugin_register(void);

void plugin_register(void)
{
    static const wtap_plugin plugin = {.register_wtap_module = register_reader};
    wtap_register_plugin(&plugin);
}

#ifdef EPAN_HAS_PLUGIN_DESCRIBE
#include <wsutil/plugins.h>

WS_DLL_PUBLIC uint32_t plugin_describe(void);

uint32_t plugin_describe(void)
{
    return WS_PLUGIN_DESC_FILE_TYPE;
}
#endif
