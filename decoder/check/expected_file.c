/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Reads and writes the header line of an expected file. */
#include "decoder/check/expected_file.h"

#include "core/util/error.h"
#include "core/util/json.h"
#include "decoder/common/cli.h"

/* In mixed case, so that a file which has been put in upper or lower case shows it. */
#define TITLE "Expected records"

enum {
    MAX_HEADER_LEN = 64 << 10
};

void expected_header_init(struct expected_header *header)
{
    *header = (struct expected_header){
        .settings = g_ptr_array_new_with_free_func(g_free),
        .ignored = g_ptr_array_new_with_free_func(g_free),
    };
    g_ptr_array_add(header->ignored, NULL);
}

void expected_header_clear(struct expected_header *header)
{
    g_clear_pointer(&header->settings, g_ptr_array_unref);
    g_clear_pointer(&header->ignored, g_ptr_array_unref);
}

void expected_header_set(struct expected_header *header, const char *key, const char *value)
{
    g_autofree char *lower_key = g_ascii_strdown(key, -1);
    char *setting = g_strconcat(lower_key, ":", value, NULL);
    for (guint i = 0; i < header->settings->len; i++) {
        if (strncmp(header->settings->pdata[i], setting, strlen(key) + 1) == 0) {
            g_free(header->settings->pdata[i]);
            header->settings->pdata[i] = setting;
            return;
        }
    }
    g_ptr_array_add(header->settings, setting);
}

char *map_option_files(const struct cp_option *option, const char *value,
                       char *(*change)(const char *context, const char *name), const char *context)
{
    if (option->type == CP_OPTION_FILE && *value != '\0') {
        return change(context, value);
    }
    if (option->type != CP_OPTION_FILES) {
        return g_strdup(value);
    }
    const struct cp_file_reader reader = cli_file_reader(NULL);
    GString *list = g_string_new(NULL);
    char *bus = NULL;
    char *name = NULL;
    while (cp_option_next_file(&value, &reader, &bus, &name)) {
        g_autofree char *changed = change(context, name);
        if (list->len > 0) {
            g_string_append_c(list, ',');
        }
        if (bus != NULL) {
            g_string_append_printf(list, "%s=", bus);
        }
        g_string_append(list, changed);
        g_free(bus);
        g_free(name);
    }
    return g_string_free(list, FALSE);
}

void expected_header_ignore(struct expected_header *header, const char *key)
{
    const bool is_pattern = ignore_is_pattern(key);
    g_autofree char *name = is_pattern ? g_strdup(key) : g_ascii_strdown(key, -1);
    header->has_patterns |= is_pattern;
    header->compares_named &= strcmp(name, "value") != 0;
    if (!g_strv_contains(expected_header_ignored(header), name)) {
        g_ptr_array_insert(header->ignored, (gint)header->ignored->len - 1, g_steal_pointer(&name));
    }
}

static bool is_boolean(struct cp_json value)
{
    return cp_json_type(value) == 't' || cp_json_type(value) == 'f';
}

static bool read_flag(struct cp_json object, const char *name, bool *flag, GError **error)
{
    const struct cp_json value = cp_json_member(object, name);
    *flag = cp_json_type(value) == 't';
    return value.at == NULL || is_boolean(value) || cp_fail(error, "\"%s\" is neither true nor false", name);
}

static bool read_options(struct expected_header *header, struct cp_json options, GError **error)
{
    if (options.at != NULL && cp_json_type(options) != '{') {
        return cp_fail(error, "\"options\" is not an object");
    }
    for (struct cp_json key, value; cp_json_next(&options, &key, &value);) {
        g_autofree char *name = cp_json_dup_string(key);
        g_autofree char *text = cp_json_dup_string(value);
        if (is_boolean(value)) {
            text = g_strdup(cp_json_type(value) == 't' ? "true" : "false");
        }
        if (text == NULL) {
            return cp_fail(error, "the value of option %.60s is not a string", name);
        }
        expected_header_set(header, name, text);
    }
    return true;
}

static bool read_ignored(struct expected_header *header, struct cp_json keys, GError **error)
{
    bool valid = keys.at == NULL || cp_json_type(keys) == '[';
    for (struct cp_json none, value; valid && cp_json_next(&keys, &none, &value);) {
        g_autofree char *key = cp_json_dup_string(value);
        valid = key != NULL;
        if (valid) {
            expected_header_ignore(header, key);
        }
    }
    return valid || cp_fail(error, "\"ignore\" is not a list of keys");
}

/* Members that a later release has added are passed over: one that changes the meaning comes with a new version. */
static bool read_members(struct expected_header *header, struct cp_json object, GError **error)
{
    const struct cp_json number = cp_json_member(object, "version");
    const double version = g_ascii_isdigit(cp_json_type(number)) ? g_ascii_strtod((const char *)number.at, NULL) : 0;
    if (cp_json_member(object, "canpeel").at == NULL || version < 1) {
        return cp_fail(error, "expected the header {\"canpeel\":\"" TITLE "\",\"version\":1}");
    }
    if (version > EXPECTED_FILE_VERSION) {
        return cp_fail(error, "the file is of version %g, and this canpeel reads up to %d: upgrade it", version,
                       EXPECTED_FILE_VERSION);
    }
    if (!read_flag(object, "all", &header->all, error) ||
        (version >= 2 && !read_flag(object, "dialogue", &header->is_dialogue, error)) ||
        !read_options(header, cp_json_member(object, "options"), error) ||
        !read_ignored(header, cp_json_member(object, "ignore"), error)) {
        return false;
    }
    header->compares_named = version < 2;
    return true;
}

static bool parse_header(struct expected_header *header, const struct text_line *line, GError **error)
{
    if (line->len > MAX_HEADER_LEN) {
        return cp_fail(error, "too long to be the header of an expected file");
    }
    g_autofree char *text = g_strndup(line->chars, line->len);
    header->lost_case = strstr(text, TITLE) == NULL;
    for (char *at = text; header->lost_case && *at != '\0'; at++) {
        *at = g_ascii_tolower(*at);
    }
    struct cp_scan scan = {.at = (const uint8_t *)text, .end = (const uint8_t *)text + strlen(text)};
    if (!cp_json_skip(&scan) || scan.at != (const uint8_t *)text + line->len || !g_utf8_validate(text, -1, NULL)) {
        return cp_fail(error, "not the header of an expected file: %s",
                       scan.problem != NULL ? scan.problem : "it is not one JSON object in UTF-8");
    }
    return read_members(header, (struct cp_json){.at = (const uint8_t *)text, .end = scan.at}, error);
}

bool expected_header_read(struct expected_header *header, struct text_file *file, bool may_be_empty, GError **error)
{
    GError *problem = NULL;
    struct text_line line;
    if (text_file_next(file, &line, &problem)) {
        return parse_header(header, &line, error) || text_file_blame(file, error);
    }
    if (problem != NULL) {
        g_propagate_error(error, problem);
        return false;
    }
    return may_be_empty || cp_fail(error, "%s: the file is empty; --update writes it", text_file_name(file));
}

void expected_header_write(const struct expected_header *header, struct cp_text *text)
{
    cp_json_open_object(text, NULL);
    cp_json_put_string(text, "canpeel", TITLE);
    cp_json_put_uint(text, "version", header->is_dialogue || header->has_patterns ? 2 : 1);
    if (header->is_dialogue) {
        cp_json_put_bool(text, "dialogue", true);
    }
    if (header->settings->len > 0) {
        cp_json_open_object(text, "options");
        for (guint i = 0; i < header->settings->len; i++) {
            g_auto(GStrv) key_and_value = g_strsplit(header->settings->pdata[i], ":", 2);
            cp_json_put_string(text, key_and_value[0], key_and_value[1]);
        }
        cp_text_char(text, '}');
    }
    if (header->all) {
        cp_json_put_bool(text, "all", true);
    }
    const char *const *ignored = expected_header_ignored(header);
    if (*ignored != NULL) {
        cp_json_open_array(text, "ignore");
        for (; *ignored != NULL; ignored++) {
            cp_json_put_string(text, NULL, *ignored);
        }
        cp_text_char(text, ']');
    }
    cp_text_str(text, "}\n");
}
