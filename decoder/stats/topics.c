/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/stats/topics.h"

#include "core/api/fields.h"
#include "core/util/table.h"

struct listed_topic {
    struct proto_stats *proto;
    struct topic_stats *topic;
};

struct topics {
    struct cp_table *by_name; /* the protocol's address and a hash of the name -> its struct topic_stats pointer */
    GArray *listed;
    struct cp_text name;
};

struct topics *topics_new(void)
{
    struct topics *topics = g_new0(struct topics, 1);
    topics->by_name = cp_table_new(2, sizeof(struct topic_stats *), STATS_MAX_TOPICS, NULL, NULL);
    topics->listed = g_array_new(FALSE, FALSE, sizeof(struct listed_topic));
    return topics;
}

void topics_free(struct topics *topics)
{
    for (guint i = 0; i < topics->listed->len; i++) {
        g_free(g_array_index(topics->listed, struct listed_topic, i).topic);
    }
    g_array_unref(topics->listed);
    cp_table_free(topics->by_name);
    cp_text_free(&topics->name);
    g_free(topics);
}

/* Eight bytes at a step. Two of 4096 names share a hash about once in 10^12 captures. */
static uint64_t hash_name(struct cp_text *name)
{
    const uint64_t golden_ratio = UINT64_C(0x9E3779B97F4A7C15);
    uint64_t word = 0;
    memcpy(cp_text_reserve(name, sizeof word), &word, sizeof word);
    uint64_t hash = 0;
    for (size_t at = 0; at < name->len; at += sizeof word) {
        memcpy(&word, name->chars + at, sizeof word);
        hash = (hash ^ word) * golden_ratio;
        hash ^= hash >> 32;
    }
    return hash;
}

static struct topic_stats *list_topic(struct topics *topics, struct proto_stats *proto)
{
    cp_text_shorten(&topics->name, 0, STATS_MAX_TOPIC_LEN);
    const struct listed_topic listed = {proto, g_malloc0(sizeof(struct topic_stats) + topics->name.len + 1)};
    memcpy(listed.topic->name, topics->name.chars, topics->name.len);
    g_array_append_val(topics->listed, listed);
    return listed.topic;
}

void topics_add(struct topics *topics, struct proto_stats *proto, const struct cp_record *answer, cp_time time,
                uint64_t frame)
{
    topics->name.len = 0;
    cp_record_topic(answer, &topics->name);
    const uint64_t key[] = {(uintptr_t)proto, hash_name(&topics->name)};
    struct topic_stats **topic = cp_table_find(topics->by_name, key);
    if (topic == NULL) {
        if (topics->listed->len == STATS_MAX_TOPICS) {
            proto->unlisted_answers++;
            return;
        }
        topic = cp_table_add(topics->by_name, key);
        *topic = list_topic(topics, proto);
    }
    cp_answer_times_add(&(*topic)->times, time, frame);
}

static int quickest_first(const void *a, const void *b)
{
    const struct topic_stats *first = ((const struct listed_topic *)a)->topic;
    const struct topic_stats *second = ((const struct listed_topic *)b)->topic;
    if (first->times.longest != second->times.longest) {
        return first->times.longest < second->times.longest ? -1 : 1;
    }
    return strcmp(second->name, first->name);
}

void topics_finish(struct topics *topics)
{
    g_array_sort(topics->listed, quickest_first);
    for (guint i = 0; i < topics->listed->len; i++) {
        const struct listed_topic *listed = &g_array_index(topics->listed, struct listed_topic, i);
        listed->topic->next = listed->proto->topics;
        listed->proto->topics = listed->topic;
    }
}
