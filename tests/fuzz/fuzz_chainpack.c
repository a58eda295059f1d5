/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The input is an SHV message, as the `data` of a record: a format byte, which is ignored, then ChainPack. */
#include <glib.h>

#include "core/protocols/shv/rpc.h"
#include "core/protocols/shv/value.h"
#include "core/util/json.h"
#include "tests/fuzz/fuzz.h"

struct nesting {
    struct cp_value_visitor visitor;
    struct cp_span whole;
    int depth;
};

static void enter(struct cp_value_visitor *visitor, const struct cp_value_node *node)
{
    struct nesting *nesting = (struct nesting *)visitor;
    g_assert_nonnull(node->type);
    g_assert_cmpuint(node->span.offset, >=, nesting->whole.offset);
    g_assert_cmpuint(node->span.offset + node->span.len, <=, nesting->whole.offset + nesting->whole.len);
    nesting->depth += node->text == NULL;
}

static void leave(struct cp_value_visitor *visitor, uint32_t end_offset)
{
    struct nesting *nesting = (struct nesting *)visitor;
    g_assert_cmpuint(end_offset, <=, nesting->whole.offset + nesting->whole.len);
    nesting->depth--;
}

static void write_text(const struct cp_shv_value *value, enum cp_shv_syntax syntax, size_t limit)
{
    struct cp_text whole = {0};
    struct cp_text head = {0};
    cp_shv_value_write(&whole, value, syntax, CP_CPON_WHOLE);
    cp_shv_value_write(&head, value, syntax, limit);
    g_assert_true(g_utf8_validate_len(whole.chars, whole.len, NULL));
    g_assert_cmpmem(head.chars, MIN(head.len, limit), whole.chars, MIN(whole.len, limit));
    if (syntax == CP_SHV_JSON) {
        struct cp_scan scan = {.at = (const uint8_t *)whole.chars, .end = (const uint8_t *)whole.chars + whole.len};
        g_assert_true(cp_json_skip_deep(&scan) && scan.at == scan.end);
    }
    cp_text_free(&whole);
    cp_text_free(&head);
}

static void show(const uint8_t *bytes, struct cp_span span, size_t limit)
{
    for (enum cp_shv_mask mask = CP_SHV_MASK_NOTHING; mask <= CP_SHV_MASK_ALL; mask++) {
        const struct cp_shv_value value = {bytes, span, mask};
        for (enum cp_shv_syntax syntax = CP_SHV_CPON; syntax <= CP_SHV_JSON; syntax++) {
            write_text(&value, syntax, limit);
        }
        struct nesting nesting = {{enter, leave}, span, 0};
        cp_shv_value_walk(&value, NULL, &nesting.visitor);
        g_assert_cmpint(nesting.depth, ==, 0);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0) {
        return 0;
    }
    struct cp_chainpack reader = cp_chainpack_open(data, CP_SPAN(1, size - 1));
    struct cp_chainpack_item item;
    const bool is_valid = cp_chainpack_skip_value(&reader, 0, &item);
    if (is_valid) {
        show(data, cp_chainpack_since(&reader, 1), data[0]);
    }
    struct cp_shv_rpc rpc;
    struct cp_shv_problem problem;
    if (cp_shv_rpc_parse(data, size, &rpc, &problem)) {
        g_assert_true(is_valid && rpc.end_offset == reader.cursor.offset);
        g_assert_cmpuint(cp_shv_rpc_error(data, &rpc).message.len, <=, rpc.value.len);
    } else {
        cp_shv_rpc_diagnose(data, size, &problem);
        g_assert_cmpint(problem.error, ==, reader.error);
        g_assert_cmpuint(problem.offset, <=, size);
    }
    return 0;
}
