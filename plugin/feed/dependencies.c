/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Tells Wireshark which other packets a displayed packet needs, so that Export Specified Packets saves them too. */
#include "plugin/feed/dependencies.h"

#include "plugin/feed/history.h"

enum {
    /* Each fragment of a long message would otherwise cost the length of the whole. */
    MAX_EVIDENCE_OF_FRAGMENT = 256,
    MAX_EARLIER_FRAGMENTS = 32,
};

/* Wireshark lets a packet depend only on earlier ones. But a request that is saved without its answer would read as
 * unanswered. So we list the later packets that a packet needs. Its successor shows whether it was displayed; if so,
 * each listed packet is marked when its turn comes. */
static struct {
    uint32_t packet;
    GArray *needed; /* the later packets that `packet` needs */
    GHashTable *to_mark;
} later;

/* Since 4.4 a packet starts out as displayed, and a displayed one is never marked as needed. The GUI corrects that flag
 * for each packet, but tshark does not, and so would save no packet for another's sake. */
static void let_tshark_mark(packet_info *pinfo)
{
    if (EPAN_STARTS_DISPLAYED && g_strcmp0(g_get_prgname(), "tshark") == 0) {
        pinfo->fd->passed_dfilter = PINFO_FD_VISITED(pinfo);
    }
}

void dependencies_visit(packet_info *pinfo)
{
    if (session_expects_traffic()) {
        let_tshark_mark(pinfo);
    }
    if (!PINFO_FD_VISITED(pinfo) || pinfo->num == later.packet) {
        return;
    }
    if (later.needed == NULL) {
        later.needed = g_array_new(FALSE, FALSE, sizeof(uint32_t));
        later.to_mark = g_hash_table_new(NULL, NULL);
    }
    if (pinfo->num != later.packet + 1) {
        g_hash_table_remove_all(later.to_mark);
    } else if (pinfo->fd->prev_dis_num == later.packet) {
        for (guint i = 0; i < later.needed->len; i++) {
            g_hash_table_add(later.to_mark, GUINT_TO_POINTER(g_array_index(later.needed, uint32_t, i)));
        }
    }
    if (g_hash_table_remove(later.to_mark, GUINT_TO_POINTER(pinfo->num))) {
        pinfo->fd->dependent_of_displayed = 1;
    }
    g_array_set_size(later.needed, 0);
    later.packet = pinfo->num;
}

void dependencies_end(void)
{
    g_clear_pointer(&later.needed, g_array_unref);
    g_clear_pointer(&later.to_mark, g_hash_table_destroy);
    later.packet = 0;
}

static void need_packets(packet_info *pinfo, struct cp_packets packets)
{
    for (size_t i = 0; i < packets.count; i++) {
        const uint32_t number = (uint32_t)packets.numbers[i];
        if (number < pinfo->num) {
            depend_on_packet(pinfo, number);
        } else if (number > pinfo->num && later.packet == pinfo->num) {
            g_array_append_val(later.needed, number);
        }
    }
}

static void need_pdu(packet_info *pinfo, const struct cp_pdu *pdu)
{
    if (pdu->outer != NULL) {
        need_packets(pinfo, pdu->outer->packets);
    } else {
        need_packets(pinfo, (struct cp_packets){.numbers = &pdu->result->position.packet, .count = 1});
    }
}

static void need_evidence(packet_info *pinfo, const struct cp_claim *claim)
{
    if (claim->proof != NULL && (claim->records != NULL || claim->proof->evidence.count <= MAX_EVIDENCE_OF_FRAGMENT)) {
        need_packets(pinfo, claim->proof->evidence);
    }
}

static void need_found(packet_info *pinfo, struct found found)
{
    if (found.record != NULL) {
        need_packets(pinfo, cp_record_packets(found.pdu, found.record));
        need_evidence(pinfo, found.claim);
    }
}

static void need_other_half(packet_info *pinfo, const struct cp_record *record)
{
    if (record->request != NULL) {
        need_found(pinfo, history_record(record->request->packet, record->request->serial));
    }
    if (record->flags & (CP_RECORD_REQUEST | CP_RECORD_TRANSMIT)) {
        need_found(pinfo, history_reply(record));
    }
}

static void need_exchange(void *pinfo, uint64_t packet, uint64_t serial)
{
    const struct found found = history_record(packet, serial);
    need_found(pinfo, found);
    if (found.record != NULL) {
        need_other_half(pinfo, found.record);
    }
}

static void need_replies(void *pinfo, const struct cp_pdu *pdu _U_, const struct cp_claim *claim)
{
    for (const struct cp_record *record = claim->records; record != NULL; record = record->next) {
        if (record->flags & CP_RECORD_REQUEST) {
            need_found(pinfo, history_reply(record));
        }
    }
}

static void need_record(packet_info *pinfo, const struct cp_pdu *pdu, const struct cp_claim *claim,
                        const struct cp_record *record)
{
    need_packets(pinfo, cp_record_packets(pdu, record));
    need_other_half(pinfo, record);
    cp_record_each_source(record, need_exchange, pinfo);
    /* If an answer has no request, the requests in the proof's evidence are saved with their own answers. Otherwise the
     * saved file would pair one of them with this answer. */
    const bool is_unasked = (record->flags & CP_RECORD_ANSWER) && record->request == NULL;
    if (!is_unasked || claim->proof == NULL) {
        return;
    }
    for (size_t i = 0; i < claim->proof->evidence.count; i++) {
        const struct cp_result *result = session_result_of(claim->proof->evidence.numbers[i]);
        if (result != NULL) {
            cp_each_claim(result->pdus, need_replies, pinfo);
        }
    }
}

static void need_earlier_fragments(packet_info *pinfo, const struct cp_pdu *pdu, uint64_t transfer)
{
    struct found found = {.pdu = pdu};
    for (int i = 0; i < MAX_EARLIER_FRAGMENTS; i++) {
        found = history_fragment_before(found.pdu, transfer);
        if (found.pdu == NULL) {
            break;
        }
        need_pdu(pinfo, found.pdu);
        if (found.claim->role == CP_ROLE_FIRST) {
            break;
        }
    }
}

static void need_rest_of_message(packet_info *pinfo, const struct cp_claim *claim)
{
    const struct cp_pdu *end =
        forward_links_find(session_forward_links(), FORWARD_TO_END, claim->transfer, claim->proto);
    if (end == NULL) {
        return;
    }
    const struct cp_claim *last = cp_pdu_claim_of(end, claim->proto);
    const bool is_whole = last->dropped != claim->transfer && last->message != NULL;
    if (is_whole && last->message->packets.count <= MAX_EVIDENCE_OF_FRAGMENT) {
        need_packets(pinfo, last->message->packets);
    } else {
        need_pdu(pinfo, end);
    }
}

static void need_transport(packet_info *pinfo, const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    const struct cp_protocol *protocol = cp_protocols[claim->proto];
    if (pdu->type == CP_PDU_PACKET && protocol->claim_lead_in != NULL && protocol->claim_lead_in(claim) != NULL) {
        need_packets(pinfo, *protocol->claim_lead_in(claim));
    }
    if (claim->dropped != 0) {
        need_earlier_fragments(pinfo, pdu, claim->dropped);
    } else if (claim->role == CP_ROLE_MIDDLE && claim->transfer != 0) {
        need_earlier_fragments(pinfo, pdu, claim->transfer);
    }
    if (claim->refers_to != NULL) {
        need_packets(pinfo, (struct cp_packets){.numbers = &claim->refers_to->packet, .count = 1});
    }
    if (claim->transfer != 0 && (claim->role == CP_ROLE_FIRST || claim->role == CP_ROLE_MIDDLE)) {
        need_rest_of_message(pinfo, claim);
    }
}

/* tshark collects dependencies on its first pass alone, so there a claim counts even if its proof is yet to come. */
static void need_claim(void *user, const struct cp_pdu *pdu, const struct cp_claim *claim)
{
    packet_info *pinfo = user;
    const struct cp_claim *owner = cp_pdu_owner(pdu);
    bool counts = false;
    if (claim->flags & CP_CLAIM_OBSERVES) {
        counts = cp_pdu_observer(pdu) != NULL;
    } else if (owner != NULL) {
        counts = claim == owner;
    } else if (!PINFO_FD_VISITED(pinfo)) {
        counts = claim->records != NULL && claim->records->kind != CP_KIND_FAULT;
    }
    if (!counts) {
        return;
    }
    need_evidence(pinfo, claim);
    need_transport(pinfo, pdu, claim);
    for (const struct cp_record *record = claim->records; record != NULL; record = record->next) {
        need_record(pinfo, pdu, claim, record);
    }
}

/* Dependencies matter only under a display filter, and a filter always has a tree. */
void dependencies_declare(const struct dissection *dissection, const struct cp_result *result)
{
    let_tshark_mark(dissection->pinfo);
    if (dissection->tree != NULL) {
        cp_each_claim(result->pdus, need_claim, dissection->pinfo);
    }
}

void dependencies_add_packets(const struct dissection *dissection, struct cp_packets packets)
{
    if (dissection->tree != NULL) {
        need_packets(dissection->pinfo, packets);
    }
}
