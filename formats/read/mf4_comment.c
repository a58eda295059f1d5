/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "formats/read/mf4_comment.h"

#include "core/util/error.h"

enum {
    MAX_COMMENT_LEN = 4 << 20,
    MAX_DEVICES = 4096,
    MAX_DEPTH = 64, /* GLib's parser takes over 100 bytes for each open element */
};

struct comment {
    struct buses *buses;
    char *property; /* the name of the <e> element in hand, or NULL */
    struct logger_device device;
    unsigned device_count;
};

static void finish_device(struct comment *comment)
{
    if (comment->device.serial_number[0] != '\0' && ++comment->device_count <= MAX_DEVICES) {
        buses_note_device(comment->buses, &comment->device);
    }
    comment->device = (struct logger_device){0};
}

static void start_element(GMarkupParseContext *context, const char *element, const char **attributes,
                          const char **values, void *user, GError **error)
{
    struct comment *comment = user;
    if (g_slist_length((GSList *)g_markup_parse_context_get_element_stack(context)) > MAX_DEPTH) {
        cp_fail(error, "the comment is nested too deep");
        return;
    }
    for (size_t i = 0; attributes[i] != NULL; i++) {
        if (strcmp(attributes[i], "name") != 0) {
            continue;
        }
        if (strcmp(element, "e") == 0) {
            /* Some tools save a tree flat, as "Device Information.serial number". */
            const char *dot = strrchr(values[i], '.');
            g_free(comment->property);
            comment->property = g_strdup(dot != NULL ? dot + 1 : values[i]);
        } else if (g_str_has_prefix(values[i], "Logger ")) {
            finish_device(comment); /* a merged file has such a tree for each */
        }
    }
}

static void end_element(G_GNUC_UNUSED GMarkupParseContext *context, G_GNUC_UNUSED const char *element, void *user,
                        G_GNUC_UNUSED GError **error)
{
    g_clear_pointer(&((struct comment *)user)->property, g_free);
}

static void set_text(char to[LOGGER_TEXT_SIZE], const char *text)
{
    const char *end = NULL;
    g_utf8_validate(text, (gssize)MIN(strlen(text), LOGGER_TEXT_SIZE - 1), &end);
    memset(to, 0, LOGGER_TEXT_SIZE);
    memcpy(to, text, (size_t)(end - text));
}

static void take_text(G_GNUC_UNUSED GMarkupParseContext *context, const char *chars, gsize len, void *user,
                      G_GNUC_UNUSED GError **error)
{
    struct comment *comment = user;
    if (comment->property == NULL) {
        return;
    }
    g_autofree char *text = g_strstrip(g_strndup(chars, len));
    guint64 channel = 0;
    if (strcmp(comment->property, "serial number") == 0) {
        set_text(comment->device.serial_number, text);
    } else if (strcmp(comment->property, "firmware version") == 0) {
        set_text(comment->device.firmware, text);
    } else if (strcmp(comment->property, "comment") == 0) {
        set_text(comment->device.comment, text);
    } else if (g_str_has_prefix(comment->property, "channel ") &&
               g_ascii_string_to_unsigned(comment->property + strlen("channel "), 10, 0, UINT16_MAX, &channel, NULL)) {
        buses_set_former_name(comment->buses, (uint32_t)channel, text, strlen(text));
    }
}

void mf4_comment_read(const struct mf4_file *file, uint64_t address)
{
    static const GMarkupParser parser = {.start_element = start_element, .end_element = end_element, .text = take_text};
    struct mf4_block block;
    if (address == 0 || !mf4_read_block(file, address, "MD", &block, NULL)) {
        return;
    }
    const size_t len = MIN(address + block.len - block.data_address, MAX_COMMENT_LEN);
    g_autofree char *bytes = g_malloc0(len + 1);
    if (!mf4_read_exactly(file, block.data_address, (uint8_t *)bytes, len, NULL)) {
        return;
    }
    g_autofree char *xml = g_utf8_make_valid(bytes, -1);
    struct comment comment = {.buses = file->buses};
    g_autoptr(GMarkupParseContext) context =
        g_markup_parse_context_new(&parser, G_MARKUP_TREAT_CDATA_AS_TEXT, &comment, NULL);
    g_markup_parse_context_parse(context, xml, -1, NULL);
    finish_device(&comment);
    g_free(comment.property);
}
