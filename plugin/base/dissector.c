/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Registers a protocol's fields, expert items and subtrees from the core's tables and from the plugin's own. */
#include "plugin/base/dissector.h"

#include <epan/tap.h>

struct dissector dissectors[CP_PROTO_COUNT];

struct own_field_spec {
    const char *name;
    const char *title;
    enum ftenum type;
    const char *meaning;
    unsigned needs; /* traits */
    ft_framenum_type_t link;
};

static const struct own_field_spec own_fields[FIELD_COUNT] = {
    [FIELD_TRANSPORT] = {.name = "transport",
                         .title = "Transport",
                         .type = FT_NONE,
                         .meaning = "What this frame or packet is to its transport"},
    [FIELD_RECOGNISED_BY] = {.name = "recognised_by",
                             .title = "Recognised by",
                             .type = FT_STRING,
                             .meaning = "Why the traffic is taken for this protocol"},
    [FIELD_PROVEN_IN] = {.name = "proven_in",
                         .title = "Proven in",
                         .type = FT_FRAMENUM,
                         .meaning = "The packet that completed the proof"},
    [FIELD_FRAGMENT_COUNT] = {.name = "fragment.count",
                              .title = "Packets reassembled",
                              .type = FT_UINT32,
                              .meaning = "How many packets the message needs, through every level of tunnel"},
    [FIELD_FRAGMENT] = {.name = "fragment",
                        .title = "Fragment in",
                        .type = FT_FRAMENUM,
                        .meaning = "A packet that the message needs"},
    [FIELD_REASSEMBLED_LEN] = {.name = "reassembled.length",
                               .title = "Reassembled length",
                               .type = FT_UINT32,
                               .meaning = "Bytes in the reassembled message"},
    [FIELD_REASSEMBLED_IN] = {.name = "reassembled_in",
                              .title = "Reassembled in",
                              .type = FT_FRAMENUM,
                              .meaning = "The packet that completed this fragment's message"},
    [FIELD_DROPPED_IN] = {.name = "dropped_in",
                          .title = "Message dropped in",
                          .type = FT_FRAMENUM,
                          .meaning = "The packet at which this fragment's message was given up"},
    [FIELD_DUPLICATE_OF] = {.name = "duplicate_of",
                            .title = "Duplicate of",
                            .type = FT_FRAMENUM,
                            .meaning = "The packet with the original",
                            .link = FT_FRAMENUM_RETRANS_PREV},
    [FIELD_RESPONSE_IN] = {.name = "response_in",
                           .title = "Response in",
                           .type = FT_FRAMENUM,
                           .meaning = "The packet that answers this request",
                           .needs = DISSECTOR_NODES,
                           .link = FT_FRAMENUM_RESPONSE},
    [FIELD_OVERDUE_REQUEST] = {.name = "overdue_request",
                               .title = "Overdue request in",
                               .type = FT_FRAMENUM,
                               .meaning = "The packet with a request whose response became overdue at this packet",
                               .needs = DISSECTOR_NODES},
    [FIELD_ECHO_IN] = {.name = "echo_in",
                       .title = "Confirmed in",
                       .type = FT_FRAMENUM,
                       .meaning = "The packet with the echo or acknowledgment of this transmit request",
                       .needs = DISSECTOR_TUNNEL,
                       .link = FT_FRAMENUM_RESPONSE},
    [FIELD_ACKNOWLEDGED_IN] = {.name = "acknowledged_in",
                               .title = "Acknowledged in",
                               .type = FT_FRAMENUM,
                               .meaning = "The packet that acknowledges this first frame",
                               .needs = DISSECTOR_ACKNOWLEDGMENTS,
                               .link = FT_FRAMENUM_ACK},
    [FIELD_ACKNOWLEDGES] = {.name = "acknowledges",
                            .title = "Acknowledges",
                            .type = FT_FRAMENUM,
                            .meaning = "The packet with the first frame that this acknowledges",
                            .needs = DISSECTOR_ACKNOWLEDGMENTS,
                            .link = FT_FRAMENUM_ACK},
    [FIELD_ACKNOWLEDGMENT_TIME] = {.name = "acknowledgment_time",
                                   .title = "Time since first frame",
                                   .type = FT_RELATIVE_TIME,
                                   .meaning = "From the first frame to this acknowledgment",
                                   .needs = DISSECTOR_ACKNOWLEDGMENTS},
    [FIELD_SOURCE] = {.name = "source",
                      .title = "Source node",
                      .type = FT_STRING,
                      .meaning = "The sender and its bus, such as 0x01@can0",
                      .needs = DISSECTOR_NODES},
    [FIELD_DESTINATION] = {.name = "destination",
                           .title = "Destination node",
                           .type = FT_STRING,
                           .meaning = "The receiver and its bus, such as 0x0A@can0, or all@can0",
                           .needs = DISSECTOR_NODES},
    [FIELD_NODE] = {.name = "node",
                    .title = "Source or destination node",
                    .type = FT_STRING,
                    .meaning = "Either end, with its bus",
                    .needs = DISSECTOR_NODES},
    [FIELD_CONVERSATION] = {.name = "conversation",
                            .title = "Conversation",
                            .type = FT_STRING,
                            .meaning = "Both ends, the lower first, and their bus, such as 0x01-0x0A@can0",
                            .needs = DISSECTOR_NODES},
    [FIELD_STREAM] = {.name = "stream",
                      .title = "Stream index",
                      .type = FT_UINT32,
                      .meaning = "The number of this pair of nodes, for Follow",
                      .needs = DISSECTOR_NODES},
    [FIELD_MEMBER] = {.name = "member",
                      .title = "Member",
                      .type = FT_STRING,
                      .meaning = "One member of a value, as its line in the tree reads",
                      .needs = DISSECTOR_NODES},
    [FIELD_SRT_REQUEST] = {.name = "srt.request",
                           .title = "Response time row of the request",
                           .type = FT_UINT32,
                           .meaning = "The index of this request in Statistics > Service Response Time",
                           .needs = DISSECTOR_NODES},
    [FIELD_SRT_NODE] = {.name = "srt.node",
                        .title = "Response time row of the node",
                        .type = FT_UINT32,
                        .meaning = "The index of this answering node in Statistics > Service Response Time",
                        .needs = DISSECTOR_NODES},
    [FIELD_SRT_CHANNEL] = {.name = "srt.channel",
                           .title = "Response time row of the channel",
                           .type = FT_UINT32,
                           .meaning = "The index of this channel in Statistics > Service Response Time",
                           .needs = DISSECTOR_TUNNEL},
    [FIELD_BUS_ID] = {.name = "bus_id",
                      .title = "Bus ID",
                      .type = FT_UINT16,
                      .meaning = "The number of this channel in the tables of stock dissectors, such as Signal PDU",
                      .needs = DISSECTOR_TUNNEL},
};

static const struct {
    const char *name;
    int group;
    int severity;
    const char *summary;
    unsigned needs;
} notes[NOTE_COUNT] = {
    [NOTE_DUPLICATE] = {"duplicate", PI_SEQUENCE, PI_NOTE, "Duplicate of an earlier frame or segment", 0},
    [NOTE_ABORTED] = {"aborted", PI_SEQUENCE, PI_NOTE, "The sender gave up an unfinished message", 0},
    [NOTE_UNANSWERED] = {"unanswered", PI_SEQUENCE, PI_NOTE, "No response to this request was captured",
                         DISSECTOR_NODES},
    [NOTE_OVERDUE] = {"overdue", PI_SEQUENCE, PI_NOTE, "The response to an earlier request is overdue",
                      DISSECTOR_NODES},
    [NOTE_UNASKED] = {"unasked", PI_SEQUENCE, PI_NOTE, "No request for this response was captured", DISSECTOR_NODES},
    [NOTE_ERROR_STATUS] = {"error_status", PI_RESPONSE_CODE, PI_NOTE, "The response is an error", DISSECTOR_NODES},
    [NOTE_BUS_ERROR] = {"bus_error", PI_RESPONSE_CODE, PI_NOTE, "The tunnel reports a bus error", DISSECTOR_TUNNEL},
    [NOTE_STALLED] = {"stalled", PI_SEQUENCE, PI_WARN, "The last frame of a message that was never finished", 0},
    [NOTE_SUSPECT] = {"suspect", PI_SEQUENCE, PI_WARN, "May be spliced from two messages by a loss", 0},
    [NOTE_FOLLOWS_LOSS] = {"follows_loss", PI_SEQUENCE, PI_NOTE, "A message before this one was not captured",
                           DISSECTOR_ACKNOWLEDGMENTS},
    [NOTE_CUT_BY_START] = {"cut_by_start", PI_SEQUENCE, PI_CHAT, "The message began before the capture did", 0},
    [NOTE_CUT_BY_END] = {"cut_by_end", PI_SEQUENCE, PI_CHAT, "The capture ends before this message does", 0},
    [NOTE_CUT_BY_SNAPLEN] = {"cut_by_snaplen", PI_UNDECODED, PI_NOTE, "Cut short by the capture's snap length", 0},
    [NOTE_NOT_SHOWN] = {"not_shown", PI_UNDECODED, PI_WARN, "Too much to show: canpeel decode prints the rest", 0},
};

static const struct {
    int group;
    int severity;
} fault_levels[] = {
    [CP_SEVERITY_LOSS] = {PI_SEQUENCE, PI_WARN},
    [CP_SEVERITY_PROTOCOL] = {PI_PROTOCOL, PI_WARN},
    [CP_SEVERITY_MALFORMED] = {PI_MALFORMED, PI_ERROR},
    [CP_SEVERITY_LIMIT] = {PI_UNDECODED, PI_WARN},
};

static bool has_traits(const struct dissector *dissector, unsigned needs)
{
    return (dissector->spec->traits & needs) == needs;
}

static void register_field(const struct dissector *dissector, int *id, const char *name, const char *title,
                           enum ftenum type, int display, const void *strings, const char *meaning)
{
    hf_register_info *info = wmem_new(wmem_epan_scope(), hf_register_info);
    const char *filter = wmem_strdup_printf(wmem_epan_scope(), "%s.%s", dissector->spec->filter_name, name);
    *id = -1;
    *info = (hf_register_info){id, {title, filter, type, display, strings, 0, meaning, HFILL}};
    proto_register_field_array(dissector->id, info, 1);
}

static enum ftenum field_type(const struct cp_key *key)
{
    switch (key->type) {
    case CP_TYPE_UINT:
    case CP_TYPE_HEX:
        if (key->bits <= 8) {
            return FT_UINT8;
        }
        if (key->bits <= 16) {
            return FT_UINT16;
        }
        return key->bits <= 32 ? FT_UINT32 : FT_UINT64;
    case CP_TYPE_INT:
        return key->bits <= 32 ? FT_INT32 : FT_INT64;
    case CP_TYPE_BOOL:
        return FT_BOOLEAN;
    case CP_TYPE_REAL:
        return FT_DOUBLE;
    case CP_TYPE_PACKET:
        return FT_FRAMENUM;
    case CP_TYPE_DURATION:
        return FT_RELATIVE_TIME;
    case CP_TYPE_BYTES:
        return FT_BYTES;
    case CP_TYPE_WORD:
    case CP_TYPE_STRING:
    case CP_TYPE_JSON:
        break;
    }
    return FT_STRING;
}

static int field_display(const struct cp_key *key)
{
    if (key->type == CP_TYPE_HEX) {
        return BASE_HEX;
    }
    if (key->type == CP_TYPE_UINT || key->type == CP_TYPE_INT) {
        return BASE_DEC;
    }
    return BASE_NONE;
}

static const value_string *value_names(const struct cp_key *key)
{
    if (key->names == NULL || key->bits > 32) {
        return NULL;
    }
    size_t count = 0;
    while (key->names[count].name != NULL) {
        count++;
    }
    value_string *strings = wmem_alloc0_array(wmem_epan_scope(), value_string, count + 1);
    for (size_t i = 0; i < count; i++) {
        strings[i] = (value_string){.value = key->names[i].value, .strptr = key->names[i].name};
    }
    return strings;
}

static void register_key(const struct dissector *dissector, int *id, const struct cp_key *key)
{
    const void *strings = value_names(key);
    if (key == &cp_common_keys[CP_KEY_REQUEST_FRAME]) {
        strings = FRAMENUM_TYPE(FT_FRAMENUM_REQUEST);
    }
    register_field(dissector, id, key->name, key->title, field_type(key), field_display(key), strings, key->meaning);
}

/* Registers KEY_enum, the numeric twin of a string field. In a filter, Wireshark completes the words of a numeric field
 * and refuses a misspelt one, which it cannot do for a string. `fault_word` names CP_KIND_FAULT, or is NULL. */
static void register_enum(const struct dissector *dissector, int *id, const struct cp_key *key,
                          const char *const *words, size_t count, const char *fault_word)
{
    wmem_allocator_t *scope = wmem_epan_scope();
    value_string *strings = wmem_alloc0_array(scope, value_string, count + 2);
    for (size_t i = 0; i < count; i++) {
        const char *word = words[i];
        if (key->flags & CP_KEY_IN_CAPITALS) {
            word = ascii_strup_inplace(wmem_strdup(scope, word));
        }
        strings[i] = (value_string){.value = (uint32_t)i, .strptr = word};
    }
    if (fault_word != NULL) {
        strings[count] = (value_string){.value = CP_KIND_FAULT, .strptr = fault_word};
    }
    register_field(dissector, id, wmem_strconcat(scope, key->name, "_enum", NULL), key->title, FT_UINT8, BASE_DEC,
                   strings, key->meaning);
}

static void register_fields(struct dissector *dissector)
{
    dissector->key_fields = wmem_alloc_array(wmem_epan_scope(), int, dissector->protocol->key_count);
    dissector->enum_fields = wmem_alloc_array(wmem_epan_scope(), int, dissector->protocol->key_count);
    for (size_t i = 0; i < dissector->protocol->key_count; i++) {
        const struct cp_key *key = &dissector->protocol->keys[i];
        register_key(dissector, &dissector->key_fields[i], key);
        if (key->words != NULL) {
            register_enum(dissector, &dissector->enum_fields[i], key, key->words, g_strv_length((char **)key->words),
                          NULL);
        }
    }
    register_enum(dissector, &dissector->kind_enum_field, &cp_common_keys[CP_KEY_KIND], dissector->protocol->kinds,
                  dissector->protocol->kind_count, "fault");
    for (size_t i = 0; i < CP_COMMON_KEY_COUNT; i++) {
        if (i != CP_KEY_FAILED || has_traits(dissector, DISSECTOR_NODES)) {
            register_key(dissector, &dissector->common_fields[i], &cp_common_keys[i]);
        }
    }
    for (size_t i = 0; i < FIELD_COUNT; i++) {
        const struct own_field_spec *own = &own_fields[i];
        int display = BASE_NONE;
        if (own->type == FT_UINT16) {
            display = BASE_HEX;
        } else if (own->type == FT_UINT32) {
            display = BASE_DEC;
        }
        if (has_traits(dissector, own->needs)) {
            register_field(dissector, &dissector->fields[i], own->name, own->title, own->type, display,
                           FRAMENUM_TYPE(own->link), own->meaning);
        }
    }
}

static void register_expert(expert_module_t *module, expert_field *id, char *name, int group, int severity,
                            const char *summary)
{
    ei_register_info *info = wmem_new0(wmem_epan_scope(), ei_register_info);
    *id = (expert_field)EI_INIT;
    /* Faults are named in kebab case, and Wireshark's fields with underscores. */
    *info = (ei_register_info){id, {g_strdelimit(name, "-", '_'), group, severity, summary, EXPFILL}};
    expert_register_field_array(module, info, 1);
}

static void register_experts(struct dissector *dissector)
{
    wmem_allocator_t *scope = wmem_epan_scope();
    expert_module_t *module = expert_register_protocol(dissector->id);
    const char *prefix = dissector->spec->filter_name;

    dissector->faults = wmem_alloc_array(scope, expert_field, dissector->protocol->fault_count);
    for (size_t i = 0; i < dissector->protocol->fault_count; i++) {
        const struct cp_fault_type *type = dissector->protocol->faults[i];
        register_expert(module, &dissector->faults[i], wmem_strdup_printf(scope, "%s.fault.%s", prefix, type->name),
                        fault_levels[type->severity].group, fault_levels[type->severity].severity, type->meaning);
    }
    for (size_t i = 0; i < NOTE_COUNT; i++) {
        if (has_traits(dissector, notes[i].needs)) {
            register_expert(module, &dissector->notes[i],
                            wmem_strdup_printf(scope, "%s.note.%s", prefix, notes[i].name), notes[i].group,
                            notes[i].severity, notes[i].summary);
        }
    }
}

void dissector_register(const struct dissector_spec *spec)
{
    struct dissector *dissector = &dissectors[spec->proto];
    g_assert(dissector->spec == NULL);
    dissector->spec = spec;
    dissector->protocol = cp_protocols[spec->proto];
    dissector->id = proto_register_protocol(spec->long_name, spec->short_name, spec->filter_name);
    dissector->tap = register_tap(spec->filter_name);
    register_fields(dissector);
    register_experts(dissector);
    for (size_t i = 0; i < SUBTREE_COUNT; i++) {
        int *subtree = &dissector->subtrees[i];
        *subtree = -1;
        proto_register_subtree_array(&subtree, 1);
    }
}

int dissector_key_field(const struct dissector *dissector, const struct cp_key *key)
{
    const size_t own = ((uintptr_t)key - (uintptr_t)dissector->protocol->keys) / sizeof *key;
    if (own < dissector->protocol->key_count) {
        return dissector->key_fields[own];
    }
    const size_t common = ((uintptr_t)key - (uintptr_t)cp_common_keys) / sizeof *key;
    DISSECTOR_ASSERT_HINT(common < CP_COMMON_KEY_COUNT, key->name);
    return dissector->common_fields[common];
}

expert_field *dissector_fault(const struct dissector *dissector, const struct cp_fault_type *type)
{
    for (size_t i = 0; i < dissector->protocol->fault_count; i++) {
        if (dissector->protocol->faults[i] == type) {
            return &dissector->faults[i];
        }
    }
    return NULL;
}
