/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Owns the core of the open capture, feeds it, and finds its results again by packet number. */
#include "plugin/feed/session.h"

#include <epan/proto_data.h>

#include "plugin/base/result_store.h"
#include "plugin/feed/preferences.h"
#include "plugin/feed/requests.h"

enum {
    RESULTS_PER_PAGE = 256
};

static struct session {
    GPtrArray *pages; /* of results by packet number; NULL for a page with none */
    cp_time last_time;
    struct cp_options *options;
    struct cp_core *core;
    void (*learn)(const struct cp_result *result);
    struct forward_links forward_links;
    GHashTable *closing_results; /* by packet number, a GPtrArray of results; NULL while there is none */
    const struct cp_bus *last_bus;
    uint32_t unread_packet; /* the latest that the core was not fed, such as one of a link type that it does not know */
    cp_time unread_time;
    const struct cp_result *delivered;
    uint32_t last_packet;
    uint32_t dissected_packet;
    bool needs_finish;
    bool has_ended;
    bool expects_traffic;
} session;

static void take_result(void *user _U_, const struct cp_result *result)
{
    session.delivered = result;
    result_store_add(result);
    forward_links_learn(&session.forward_links, result);
    requests_learn(result);
    session.learn(result);
    for (const struct cp_pdu *pdu = result->pdus; pdu != NULL; pdu = pdu->next) {
        if (!session.expects_traffic && (pdu->observer != NULL || cp_pdu_owner(pdu) != NULL)) {
            session.expects_traffic = true;
        }
    }
}

void session_start(void (*learn)(const struct cp_result *result))
{
    g_assert(session.core == NULL);
    session.learn = learn;
    requests_start();
    session.pages = g_ptr_array_new_with_free_func(g_free);
    session.options = preferences_read();
    for (enum cp_proto proto = CP_PROTO_CAN; proto < CP_PROTO_COUNT; proto++) {
        session.expects_traffic |= cp_options_declare_traffic(session.options, proto);
    }
    session.core = cp_core_new(&(struct cp_setup){
        .options = session.options,
        .delivery = CP_DELIVER_AND_KEEP,
        .lists_packets = true,
        .deliver = take_result,
        .take_block = result_store_take_block,
    });
}

void session_end(void)
{
    if (session.core == NULL) {
        return;
    }
    requests_end();
    forward_links_clear(&session.forward_links);
    g_clear_pointer(&session.closing_results, g_hash_table_destroy);
    g_ptr_array_unref(session.pages);
    cp_core_free(session.core);
    result_store_clear();
    cp_options_free(session.options);
    session = (struct session){0};
}

static void keep_closing_result(void)
{
    if (session.delivered == NULL) {
        return;
    }
    if (session.closing_results == NULL) {
        session.closing_results = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)g_ptr_array_unref);
    }
    void *packet = GUINT_TO_POINTER(session.last_packet);
    GPtrArray *results = g_hash_table_lookup(session.closing_results, packet);
    if (results == NULL) {
        results = g_ptr_array_new();
        g_hash_table_insert(session.closing_results, packet, results);
    }
    g_ptr_array_add(results, (void *)session.delivered);
}

static void feed(const struct cp_input *input)
{
    session.last_packet = (uint32_t)input->number;
    session.last_time = input->time;
    session.last_bus = input->bus;
    session.needs_finish = true;
    session.delivered = NULL;
    cp_core_feed(session.core, input);
}

void session_see_packet(const packet_info *pinfo)
{
    if (PINFO_FD_VISITED(pinfo) || pinfo->rec->rec_type != REC_TYPE_PACKET) {
        return;
    }
    session.has_ended = false;
    requests_see_packet(pinfo->num, packet_time(pinfo));
    if (pinfo->num > session.last_packet) {
        session.unread_packet = pinfo->num;
        session.unread_time = packet_time(pinfo);
    }
}

/* The core must know when the capture ended, to tell a stalled message from a cut one. So an empty packet stands in
 * for a last packet that the core could not read. */
static void feed_unread_packet(void)
{
    static const uint8_t no_bytes[1];
    feed(&(struct cp_input){
        .number = session.unread_packet,
        .time = session.unread_time,
        .bus = session.last_bus,
        .link = {.bytes = no_bytes, .type = NO_LINK_TYPE},
    });
    keep_closing_result();
}

bool session_has_ended(void)
{
    return session.has_ended;
}

void session_finish(void)
{
    session.has_ended = true;
    if (session.last_bus != NULL && session.unread_packet > session.last_packet) {
        feed_unread_packet();
    }
    if (session.needs_finish) {
        session.needs_finish = false;
        session.delivered = NULL;
        cp_core_finish(session.core);
        keep_closing_result();
    }
}

struct cp_core *session_core(void)
{
    return session.core;
}

const struct cp_options *session_options(void)
{
    return session.options;
}

const struct forward_links *session_forward_links(void)
{
    return &session.forward_links;
}

void session_turn_to(const packet_info *pinfo)
{
    if (pinfo->num != session.dissected_packet) {
        session.dissected_packet = pinfo->num;
        result_store_trim();
    }
}

bool session_expects_traffic(void)
{
    return session.expects_traffic;
}

bool session_wants(const packet_info *pinfo)
{
    /* If the user stops a reload half way, Wireshark visits the rest in any order. */
    return !PINFO_FD_VISITED(pinfo) && pinfo->num >= session.last_packet;
}

static void keep_result(uint32_t number, const struct cp_result *result)
{
    if (number / RESULTS_PER_PAGE >= session.pages->len) {
        g_ptr_array_set_size(session.pages, (int)(number / RESULTS_PER_PAGE + 1));
    }
    const struct cp_result ***page = (const struct cp_result ***)&session.pages->pdata[number / RESULTS_PER_PAGE];
    if (*page == NULL) {
        *page = g_new0(const struct cp_result *, RESULTS_PER_PAGE);
    }
    (*page)[number % RESULTS_PER_PAGE] = result;
}

const struct cp_result *session_result_of(uint64_t number)
{
    if (number / RESULTS_PER_PAGE >= session.pages->len) {
        return NULL;
    }
    const struct cp_result **page = session.pages->pdata[number / RESULTS_PER_PAGE];
    if (page == NULL) {
        return NULL;
    }
    return result_store_restore(page[number % RESULTS_PER_PAGE]);
}

uint32_t session_last_packet(void)
{
    return session.last_packet;
}

cp_time session_last_time(void)
{
    return session.last_time;
}

const struct cp_result *session_feed(packet_info *pinfo, uint32_t frame_key, const struct cp_input *input)
{
    feed(input);
    if (session.delivered != NULL && frame_key == WHOLE_PACKET) {
        keep_result(pinfo->num, session.delivered);
    } else if (session.delivered != NULL) {
        p_add_proto_data(wmem_file_scope(), pinfo, dissectors[DISSECTOR_CANPEEL].id, frame_key,
                         (void *)session.delivered);
    }
    return session.delivered;
}

const struct cp_result *session_result(packet_info *pinfo, uint32_t frame_key)
{
    if (frame_key == WHOLE_PACKET) {
        return session_result_of(pinfo->num);
    }
    return result_store_restore(
        p_get_proto_data(wmem_file_scope(), pinfo, dissectors[DISSECTOR_CANPEEL].id, frame_key));
}

const struct cp_result *session_closing_result(const packet_info *pinfo, unsigned index)
{
    if (session.closing_results == NULL) {
        return NULL;
    }
    const GPtrArray *results = g_hash_table_lookup(session.closing_results, GUINT_TO_POINTER(pinfo->num));
    if (results == NULL || index >= results->len) {
        return NULL;
    }
    return result_store_restore(results->pdata[index]);
}
