/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "tests/fuzz/thingset_value.h"

#include "core/protocols/thingset/value.h"
#include "core/util/json.h"

struct tree_check {
    struct cp_value_visitor visitor;
    size_t len;
    int depth;
};

static void enter(struct cp_value_visitor *visitor, const struct cp_value_node *node)
{
    struct tree_check *check = (struct tree_check *)visitor;
    g_assert_cmpuint(node->span.offset + node->span.len, <=, check->len);
    check->depth += node->text == NULL;
    g_assert_cmpint(check->depth, <=, CP_SCAN_MAX_DEPTH);
}

static void leave(struct cp_value_visitor *visitor, uint32_t end_offset)
{
    struct tree_check *check = (struct tree_check *)visitor;
    g_assert_cmpuint(end_offset, <=, check->len);
    check->depth--;
}

static void check_json(const struct cp_text *json)
{
    struct cp_scan scan = {(const uint8_t *)json->chars, (const uint8_t *)json->chars + json->len, NULL};
    struct cp_text printable = {0};
    g_assert_true(cp_json_skip(&scan) && scan.at == scan.end);
    cp_text_printable(&printable, json->chars, json->len);
    g_assert_cmpmem(printable.chars, printable.len, json->chars, json->len);
    cp_text_free(&printable);
}

static void check_value(struct cp_ts_value value, const struct cp_ts_scope *names)
{
    struct cp_text whole = {0};
    struct cp_text part = {0};
    cp_ts_value_print(value, &(struct cp_ts_printer){.text = &whole, .enough = SIZE_MAX, .names = names});
    check_json(&whole);
    cp_ts_value_print(value, &(struct cp_ts_printer){.text = &part, .enough = whole.len / 2, .names = names});
    g_assert_cmpuint(part.len, >, whole.len / 2);
    cp_text_free(&part);
    cp_text_free(&whole);

    struct tree_check check = {{enter, leave}, (size_t)(value.end - value.at), 0};
    cp_ts_value_walk(value, (struct cp_ts_value){0}, value.at, names, &check.visitor);
    g_assert_cmpint(check.depth, ==, 0);
}

void thingset_value_exercise(const uint8_t *data, size_t size, bool is_json)
{
    struct cp_scan scan = {data, data + size, NULL};
    if (is_json) {
        cp_json_skip_spaces(&scan);
    }
    const uint8_t *start = scan.at;
    if (!(is_json ? cp_json_skip(&scan) : cp_cbor_skip(&scan))) {
        g_assert_true(scan.problem != NULL && scan.at >= data && scan.at <= scan.end);
        return;
    }
    /* In memory of its own, so that ASan sees a read past the value's end. */
    const size_t len = (size_t)(scan.at - start);
    uint8_t *copy = g_memdup2(start, len);
    struct cp_ts_names *names = cp_ts_names_new(NULL);
    check_value((struct cp_ts_value){copy, copy + len, is_json}, &(struct cp_ts_scope){.names = names});
    cp_ts_names_free(names);
    g_free(copy);
}
