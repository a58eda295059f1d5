/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/check/junit.h"

#include "core/util/error.h"
#include "formats/read/lines.h"

static void add_attribute(struct cp_text *xml, const char *name, const char *value)
{
    cp_text_char(xml, ' ');
    cp_text_str(xml, name);
    cp_text_str(xml, "=\"");
    cp_text_xml(xml, value);
    cp_text_char(xml, '"');
}

static void add_counts(struct cp_text *xml, struct capture_verdicts *const *captures, size_t count)
{
    uint64_t outcomes[OUTCOME_COUNT] = {0};
    for (size_t i = 0; i < count; i++) {
        for (guint j = 0; j < captures[i]->verdicts->len; j++) {
            const struct verdict *verdict = captures[i]->verdicts->pdata[j];
            outcomes[verdict->outcome]++;
        }
    }
    cp_text_str(xml, " tests=\"");
    cp_text_uint(xml, outcomes[OUTCOME_PASSED] + outcomes[OUTCOME_FAILED] + outcomes[OUTCOME_TROUBLE]);
    cp_text_str(xml, "\" failures=\"");
    cp_text_uint(xml, outcomes[OUTCOME_FAILED]);
    cp_text_str(xml, "\" errors=\"");
    cp_text_uint(xml, outcomes[OUTCOME_TROUBLE]);
    cp_text_str(xml, "\">\n");
}

static void add_case(struct cp_text *xml, const char *capture, struct verdict *verdict)
{
    static const char *const elements[OUTCOME_COUNT] = {"system-out", "failure", "error"};
    cp_text_str(xml, "    <testcase");
    add_attribute(xml, "classname", capture);
    add_attribute(xml, "name", verdict->name);
    cp_text_str(xml, ">\n      <");
    cp_text_str(xml, elements[verdict->outcome]);
    if (verdict->outcome != OUTCOME_PASSED) {
        add_attribute(xml, "message", verdict->summary);
    }
    cp_text_char(xml, '>');
    /* GitLab shows this text, and not the message. */
    if (verdict->place != NULL) {
        cp_text_xml(xml, verdict->place);
        cp_text_str(xml, ": ");
    }
    cp_text_xml(xml, verdict->summary);
    cp_text_str(xml, verdict->details.len > 0 ? "\n" : "");
    cp_text_xml(xml, cp_text_string(&verdict->details));
    cp_text_str(xml, "</");
    cp_text_str(xml, elements[verdict->outcome]);
    cp_text_str(xml, ">\n    </testcase>\n");
}

void junit_format(const GPtrArray *captures, struct cp_text *xml)
{
    cp_text_str(xml, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"canpeel check\"");
    add_counts(xml, (struct capture_verdicts *const *)captures->pdata, captures->len);
    for (guint i = 0; i < captures->len; i++) {
        struct capture_verdicts *capture = captures->pdata[i];
        cp_text_str(xml, "  <testsuite");
        add_attribute(xml, "name", capture->path);
        add_counts(xml, &capture, 1);
        for (guint j = 0; j < capture->verdicts->len; j++) {
            add_case(xml, capture->path, capture->verdicts->pdata[j]);
        }
        cp_text_str(xml, "  </testsuite>\n");
    }
    cp_text_str(xml, "</testsuites>\n");
}

bool junit_may_write(const char *path, GError **error)
{
    if (g_file_test(path, G_FILE_TEST_IS_DIR)) {
        return cp_fail(error, "--junit needs a file's name, and %s is a folder", path);
    }
    if (!g_file_test(path, G_FILE_TEST_IS_REGULAR)) {
        return true;
    }
    g_autoptr(GError) unreadable = NULL;
    struct text_file *file = text_file_open(path, &unreadable);
    struct text_line line;
    const bool is_other = file != NULL && text_file_next(file, &line, &unreadable) && line.chars[0] != '<';
    text_file_close(file);
    return (!is_other && unreadable == NULL) || cp_fail(error, "--junit would replace %s, which is not XML", path);
}
