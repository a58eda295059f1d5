/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Messages and items, one at a time. */
#include "core/api/fields.h"
#include "tests/support/thingset_harness.h"

struct example {
    const char *written;
    const char *keys;
    const char *text; /* the summary of a valid message, or the end of the fault's detail */
};

static struct harness *decode(const char *written)
{
    struct harness *harness = harness_new(CP_DELIVER_SETTLED, "thingset.mode:on");
    thingset_harness_exchange(harness, written, NULL);
    harness_finish(harness);
    return harness;
}

static void test_valid(void)
{
    static const struct example examples[] = {
        {"01 1840", "kind=request mode=binary method=get endpoint=64 value name data=011840", "GET 0x40"},
        {"01 63'Bat'", "endpoint=Bat src=1 dst=5 src_bus=0 dst_bus=0 legacy", "GET Bat"},
        {"01 60", "endpoint=", "GET (root)"},
        {"01 82 08 01", "endpoint=8 index=1", "GET 0x08[1]"},
        {"01 9F 08 1900FF FF", "endpoint=8 index=255", "GET 0x08[255]"},
        {"01 1B000000000000001D", "endpoint=29 name=pNodeID", "GET pNodeID"},
        {"01 02 A0", "method=get value={}", "GET 0x02 {}"},
        {"05 00 F6", "method=fetch endpoint=0 value=null name", "FETCH (root) null"},
        {"07 02 A1 1842 FA414E6666", "method=update value={\"66\":12.9} named", "UPDATE 0x02 {\"66\":12.9}"},
        {"02 1838", "method=exec value", "EXEC 0x38"},
        {"06 1831 61'a'", "method=create", "CREATE 0x31 \"a\""},
        {"04 1831 61'a'", "method=delete", "DELETE 0x31 \"a\""},
        {"1D 04 A1 1860 F5", "kind=desire method", "Desire 0x04 {\"96\":true}"},
        {"1F 1831 A1 10 01", "kind=report value={\"16\":1} named={\"t_s\":1}", "Report 0x31 {\"t_s\":1}"},
        {"1E 1902A1 00 A0", "kind=report eui64=00000000000002a1 endpoint=0", "Report (root) {}"},
        {"1C 62'ab' 01 1840", "method=get node_id=ab endpoint=64", "GET 0x40 at ab"},
        {"'>ab12?Bat'", "mode=text method=get node_id=ab12 endpoint=Bat", "GET Bat at ab12"},
        {"'?'", "method=get endpoint=", "GET (root)"},
        {"'?Bat \r\n' 00", "method=get endpoint=Bat value data=3f426174200d0a00", "GET Bat"},
        {"'?Bat  [ \"a\" , 1 ]'", "method=fetch value=[\"a\",1]", "FETCH Bat [\"a\",1]"},
        {"'=/ab/Bat {\"a\":1e2}'", "method=update endpoint=/ab/Bat node_id", "UPDATE /ab/Bat {\"a\":1e2}"},
        {"'!xReset'", "method=exec", "EXEC xReset"},
        {"'+mLive \"a\"'", "method=create", "CREATE mLive \"a\""},
        {"'-mLive \"a\"'", "method=delete", "DELETE mLive \"a\""},
        {"'@Load {}'", "kind=desire", "Desire Load {}"},
        {"'#mLive [1]'", "kind=report", "Report mLive [1]"},
        {"A4", "kind=response status=164 value request_frame", "0xA4 Not Found (no request seen)"},
        {"84 F6", "status_name=Changed value", NULL},
        {"84 F6 F6", "value=null node_id", "0x84 Changed (no request seen)"},
        {"85 62'ab'", "value=\"ab\" node_id number", NULL},
        {"85 62'ab' 05", "value=5 node_id=ab number=5", "0x85 Content from ab 5 (no request seen)"},
        {"85 F6 C4822119090B", "value=23.15 number=23.15", NULL},
        {"FE", "status=254 status_name", "0xFE (no request seen)"},
        {"':85 12.9'", "mode=text status=133 value=12.9 number=12.9", NULL},
        {"':85 true'", "value=true number", NULL},
        {"':85/ab12 null'", "node_id=ab12 value=null", NULL},
        {"':a4 '", "status=164 value", NULL},
        {"':84.'", "status=132 value", NULL},
        {"':85 Content. 12.9'", "value=12.9", NULL},
        {"':A4 Not Found.'", "status=164 value", NULL},
    };
    for (const struct example *example = examples; example < examples + G_N_ELEMENTS(examples); example++) {
        struct harness *harness = decode(example->written);
        harness_expect(harness, 0, example->keys);
        g_assert_cmpuint(harness->records->len, ==, 1);
        if (example->text != NULL) {
            g_assert_cmpstr(harness_value(harness, 0, "summary"), ==, example->text);
        }
        harness_free(harness);
    }
}

static void test_broken(void)
{
    static const struct example examples[] = {
        {"01", "method=get endpoint", "offset 1: it is cut short"},
        {"01 20", "endpoint", "offset 1: the endpoint is no ID, path or pair of ID and index"},
        {"01 82 08 20", "endpoint index", "offset 1: the endpoint is no ID, path or pair of ID and index"},
        {"07 02 A1 1842", "endpoint=2 data=0702a11842", "offset 5: it is cut short"},
        {"07 02 A0 00", "endpoint=2", "offset 3: bytes are left over"},
        {"07 02 1C", "endpoint=2", "offset 2: no CBOR item starts with this byte"},
        {"07 02 BF 01 FF", "endpoint=2", "offset 4: no CBOR item starts with this byte"},
        {"07 02 7F 4100 FF", "endpoint=2", "offset 3: a string has a part of another type"},
        {"07 02 5B FFFFFFFFFFFFFFFF", "endpoint=2", "offset 11: a string is longer than the rest of the message"},
        {"07 02 9B FFFFFFFFFFFFFFFF 01", "endpoint=2", "offset 12: it is cut short"},
        {"1E 60 00 A0", "kind=report eui64", "offset 1: the EUI-64 is no unsigned integer"},
        {"1C 05 01 00", "kind=request method", "offset 1: the node ID is no text"},
        {"1C 61'a' 1C 61'b' 01 00", "node_id=a method", "offset 3: a request should follow the node ID"},
        {"85 01 02", "status=133", "offset 2: bytes are left over"},
        {"85 61'a' 18", "node_id=a", "offset 3: it is cut short"},
        {"':8'", "kind=response status", "offset 1: the status is not two hex digits"},
        {"':851'", "status=133", "offset 3: a space should follow the status"},
        {"'=Bat {a:1}'", "endpoint=Bat", "offset 6: a key in double quotes should come here"},
        {"'?Bat [1,]'", "method=fetch", "offset 8: no JSON value starts here"},
        {"':85 01'", "status=133", "offset 5: bytes are left over"},
        {"':85 \"\x1b\"'", "status=133", "offset 5: a string holds a control character or lacks its closing quote"},
    };
    for (const struct example *example = examples; example < examples + G_N_ELEMENTS(examples); example++) {
        struct harness *harness = decode(example->written);
        harness_expect(harness, 0, example->keys);
        harness_expect(harness, 0, "value");
        harness_expect(harness, 1, "fault=bad-payload");
        g_assert_cmpstr(strstr(harness_value(harness, 1, "detail"), "offset"), ==, example->text);
        harness_free(harness);
    }
}

static void test_cbor_as_json(void)
{
    static const char *const examples[][2] = {
        {"1BFFFFFFFFFFFFFFFF", "18446744073709551615"},
        {"3BFFFFFFFFFFFFFFFF", "-18446744073709551616"},
        {"84 F93C00 F90001 F97C00 FA7FC00000", "[1.0,5.9604645e-08,null,null]"},
        {"82 FB3FB999999999999A FBFFF0000000000000", "[0.1,null]"},
        {"84 C4822205 C4822124 C4820005 C4820305", "[0.005,-0.05,5,5e3]"},
        {"83 C49F20187BFF C482386305 C48219019005", "[12.3,5e-100,null]"},
        {"83 C48101 C4822060 C1C1D82001", "[[1],[-1,\"\"],1]"},
        {"83 F7 E0 F8FF", "[null,null,null]"},
        {"82 5F 41DE 41AD FF 7F 61C3 61A4 FF", "[\"dead\",\"ä\"]"},
        {"A5 2001 F501 41FF01 F93E0001 8161'a'01", "{\"-1\":1,\"true\":1,\"ff\":1,\"1.5\":1,\"[\\\"a\\\"]\":1}"},
        {"A1 A1 A1 01 02 03 04", "{\"{{\\\"1\\\":2}:3}\":4}"},
        {"69 1B'[2J' 00 FF E280AE", "\"\\u001b[2J\\u0000\xEF\xBF\xBD\\u202e\""},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(examples); i++) {
        char *written = g_strconcat("85 F6 ", examples[i][0], NULL);
        struct harness *harness = decode(written);
        g_assert_cmpstr(harness_value(harness, 0, "value"), ==, examples[i][1]);
        harness_free(harness);
        g_free(written);
    }
}

static void test_hostile_text(void)
{
    struct harness *harness = decode("'=' 1B '[2J' FF ' [\"\\ud83d\\ude00\\ud800\\u009b' 7F C3 '\"]'");
    g_assert_cmpstr(harness_value(harness, 0, "summary"), ==,
                    "UPDATE \\x1b[2J\xEF\xBF\xBD "
                    "[\"\xF0\x9F\x98\x80\xEF\xBF\xBD\\u009b\\u007f\xEF\xBF\xBD\"]");
    harness_free(harness);
}

static void test_items(void)
{
    static const char *const examples[][2] = {
        {"1E004005#FA414E6666", "src=5 item_id=64 value=12.9 number=12.9 timestamp_ms legacy"},
        {"02800105#F5", "item_id=32769 value=true number"},
        {"16004005#03FF38", "value=3 timestamp_ms=65336 data=03ff38"},
        {"1E004005#03191234", "value=3 timestamp_ms=4660"},
        {"1E004005#191234", "value=4660 timestamp_ms"},
        {"1E004005##0FB3FF0000000000000191234", "value=1.0 timestamp_ms"},
        {"1E004005#FA41480000000000", "value=12.5 timestamp_ms data=fa41480000000000"},
        {"1E004005#F500000000000000", "value=true timestamp_ms"},
        {"1E004005#0300", "value=3 timestamp_ms"},
        {"1E004005#030000", "value=3 timestamp_ms=0"},
        {"1E001005#01", "name=t_s"},
        {"1F001014#01", "src=20 item_id=16 legacy=true name"},
    };
    static const char *const broken[] = {"1E004005#", "1E004005#0301", "1E004005#0300000000000001", "1E004005#03181234",
                                         "1E004005#90FA403F8D50"};
    struct harness *harness = harness_new(CP_DELIVER_AT_ONCE, "thingset.mode:on");
    for (size_t i = 0; i < G_N_ELEMENTS(examples); i++) {
        harness_frames(harness, examples[i][0]);
        g_assert_cmpuint(harness->records->len, ==, i + 1);
        harness_expect(harness, i, examples[i][1]);
    }
    for (size_t i = 0; i < G_N_ELEMENTS(broken); i++) {
        harness_frames(harness, broken[i]);
        harness_expect(harness, harness->records->len - 2, "kind=item value timestamp_ms");
        harness_expect(harness, harness->records->len - 1, "fault=bad-payload");
    }
    harness_free(harness);
}

static void test_nesting(void)
{
    static const size_t depths[] = {32, 33, 100000};
    for (size_t i = 0; i < 2 * G_N_ELEMENTS(depths); i++) {
        const size_t depth = depths[i / 2];
        const bool is_text = i % 2;
        char *opening = g_strnfill(depth, is_text ? '[' : (char)0x81);
        char *closing = g_strnfill(is_text ? depth : 0, ']');
        char *written = g_strconcat(is_text ? "':85 " : "85 F6 '", opening, "1", closing, "'", NULL);
        struct harness *harness = decode(written);
        g_assert_cmpuint(harness->records->len, ==, depth <= 32 ? 1 : 2);
        g_assert_true(depth <= 32 || strstr(harness_value(harness, 1, "detail"), "limit of 32 levels") != NULL);
        harness_free(harness);
        g_free(written);
        g_free(closing);
        g_free(opening);
    }
}

/* Writes down where each field and each node of the value lies. */
struct outline {
    struct cp_sink sink;
    struct cp_value_visitor visitor;
    GString *text;
};

static void outline_field(struct cp_sink *sink, const struct cp_field *field)
{
    if (field->span.len > 0) {
        g_string_append_printf(((struct outline *)sink)->text, "%s@%u+%u ", field->key->name, field->span.offset,
                               field->span.len);
    }
}

static GString *text_of(struct cp_value_visitor *visitor)
{
    return ((struct outline *)((char *)visitor - offsetof(struct outline, visitor)))->text;
}

static void outline_node(struct cp_value_visitor *visitor, const struct cp_value_node *node)
{
    g_string_append_printf(text_of(visitor), "<%.*s:%s%s%.*s@%u+%u%s", (int)node->label_len,
                           node->label != NULL ? node->label : "", node->type, node->is_number ? "#" : "=",
                           (int)node->text_len, node->text != NULL ? node->text : "", node->span.offset, node->span.len,
                           node->text != NULL ? ">" : "");
}

static void outline_end(struct cp_value_visitor *visitor, uint32_t end_offset)
{
    g_string_append_printf(text_of(visitor), "%u>", end_offset);
}

static void outline_record(void *user, const struct cp_pdu *pdu, const struct cp_record *record)
{
    struct outline *outline = user;
    g_string_truncate(outline->text, 0);
    cp_record_describe(pdu, record, &outline->sink);
    cp_record_walk_value(record, &outline->visitor);
}

static void test_spans(void)
{
    static const char *const examples[][3] = {
        {"1C 61'a' 07 82 08 01 A1 10 81 F5", NULL,
         "mode@3+1 method@3+1 node_id@2+1 endpoint@5+1 index@6+1 value@7+4 named@7+4 data@0+11 "
         "<:Map=@7+4<t_s (16):Array=@8+3<:Boolean=true@10+1>11>11>"},
        {NULL, "':85/a { \"k\": 1.5 }'",
         "mode@0+1 status@1+2 status_name@1+2 node_id@4+1 value@6+12 data@0+18 <:Map=@6+12<k:Number#1.5@8+8>18>"},
        {"05 00 82 10 11", "85 F6 82 01 60",
         "mode@0+1 status@0+1 status_name@0+1 value@2+3 named@2+3 data@0+5 "
         "<:Array=@2+3<t_s (16):Integer#1@3+1><17:String=\"\"@4+1>5>"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(examples); i++) {
        struct harness *harness = harness_new(CP_DELIVER_AND_KEEP, "thingset.mode:on");
        struct outline outline = {{.put = outline_field}, {outline_node, outline_end}, g_string_new(NULL)};
        thingset_harness_exchange(harness, examples[i][0], examples[i][1]);
        cp_result_walk(harness->kept->pdata[harness->kept->len - 1],
                       &(struct cp_visitor){.record = outline_record, .user = &outline});
        g_assert_cmpstr(outline.text->str, ==, examples[i][2]);
        g_string_free(outline.text, true);
        cp_text_free(&outline.sink.scratch);
        harness_free(harness);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/thingset/messages/valid", test_valid);
    g_test_add_func("/thingset/messages/broken", test_broken);
    g_test_add_func("/thingset/messages/cbor-as-json", test_cbor_as_json);
    g_test_add_func("/thingset/messages/hostile-text", test_hostile_text);
    g_test_add_func("/thingset/messages/items", test_items);
    g_test_add_func("/thingset/messages/nesting", test_nesting);
    g_test_add_func("/thingset/messages/spans", test_spans);
    return g_test_run();
}
