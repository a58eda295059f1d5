/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/mach/conversation.h"

#include "core/api/limits.h"
#include "core/kit/claim.h"

enum {
    PROVING_RUN = 8,
    MANY_MISFITS = 32,
    FITS_AFTER_MANY_MISFITS = 3,
    LONGEST_PAUSE_US = 10 * 1000 * 1000,
};

struct role {
    bool is_gateway;
};

void cp_mach_shared_init(struct cp_mach_shared *shared, struct cp_context *context)
{
    shared->context = context;
    shared->roles = cp_table_new(CP_MACH_END_KEY_WORDS, sizeof(struct role), CP_MAX_STREAMS, NULL, NULL);
}

void cp_mach_shared_clear(struct cp_mach_shared *shared)
{
    cp_table_free(shared->roles);
    cp_transmit_queue_free(&shared->transmits);
    cp_text_free(&shared->scratch);
}

static void orient_by_ports(const struct cp_options *options, struct cp_mach_conversation *conversation)
{
    const bool first = cp_mach_is_gateway_port(options, conversation->ends.ports[0]);
    const bool second = cp_mach_is_gateway_port(options, conversation->ends.ports[1]);
    conversation->on_gateway_port = first || second;
    if (conversation->ends.gateway == CP_MACH_NO_END && first != second) {
        conversation->ends.gateway = first ? 0 : 1;
    }
}

void cp_mach_conversation_open(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation,
                               const struct cp_mach_ends *ends)
{
    const struct cp_context *context = shared->context;
    conversation->ends = *ends;
    conversation->bus = context->bus;
    if (ends->transport != CP_MACH_USB) {
        orient_by_ports(context->options, conversation);
    }
    conversation->is_gateway_sure = conversation->ends.gateway != CP_MACH_NO_END;
    if (!conversation->on_gateway_port || context->options->mode[CP_PROTO_MACH] != CP_MODE_ON) {
        conversation->proof = cp_proof_new(shared->context);
    }
}

void cp_mach_conversation_close(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation)
{
    cp_proof_release(shared->context, conversation->proof);
    conversation->proof = NULL;
}

void cp_mach_obey_decode_as(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation)
{
    if (shared->context->decode_as == CP_PROTO_MACH && !cp_proof_holds(conversation->proof)) {
        conversation->on_gateway_port = true;
        cp_prove(shared->context, conversation->proof, "Decode As");
    }
}

void cp_mach_end_key(const struct cp_mach_ends *ends, unsigned end, uint64_t *key)
{
    key[0] = (uint64_t)ends->is_v6 << 16 | ends->ports[end];
    key[1] = ends->addresses[end].words[0];
    key[2] = ends->addresses[end].words[1];
}

/* An end that has proved to be a gateway makes its port as good as a listed one. */
static int recall_gateway(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation)
{
    int opposite_of_host = CP_MACH_NO_END;
    for (int end = 0; end < 2; end++) {
        uint64_t key[CP_MACH_END_KEY_WORDS];
        cp_mach_end_key(&conversation->ends, end, key);
        const struct role *role = cp_table_find(shared->roles, key);
        if (role != NULL && !role->is_gateway) {
            opposite_of_host = !end;
        } else if (role != NULL && (!conversation->is_gateway_sure || conversation->ends.gateway == end)) {
            conversation->on_gateway_port = true;
            return end;
        }
    }
    return opposite_of_host;
}

static void start_over(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation)
{
    cp_proof_release(shared->context, conversation->proof);
    conversation->proof = cp_proof_new(shared->context);
    conversation->run = (struct cp_mach_run){0};
    conversation->unproven_messages = 0;
    memset(conversation->channels, 0, sizeof conversation->channels);
}

bool cp_mach_orient(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation, unsigned sender,
                    unsigned layouts)
{
    const int before = (int)conversation->ends.gateway;
    if (before != CP_MACH_NO_END && cp_proof_holds(conversation->proof)) {
        return false;
    }
    int gateway = recall_gateway(shared, conversation);
    if (conversation->is_gateway_sure) {
        return false;
    }
    if (gateway != CP_MACH_NO_END && conversation->on_gateway_port) {
        conversation->is_gateway_sure = true;
    } else if (layouts == CP_MACH_RECEIVE_LAYOUT) {
        gateway = (int)sender;
    } else if (layouts == CP_MACH_TRANSMIT_LAYOUT) {
        gateway = !sender;
    } else if (before != CP_MACH_NO_END) {
        gateway = before;
    }
    conversation->ends.gateway = (int8_t)gateway;
    if (before == CP_MACH_NO_END || before == gateway) {
        return false;
    }
    start_over(shared, conversation);
    return true;
}

/* A transmit's header is short enough for another protocol's counter to pass through it: a Modbus request with
 * transaction number 0x2000 is a valid one. */
bool cp_mach_is_distinctive(struct cp_mach_conversation *conversation, enum cp_mach_direction direction, bool fits)
{
    if (!fits) {
        conversation->misfits = MIN(conversation->misfits + 1, MANY_MISFITS);
        conversation->fits_in_a_row = 0;
        return false;
    }
    conversation->fits_in_a_row = MIN(conversation->fits_in_a_row + 1, FITS_AFTER_MANY_MISFITS);
    return direction == CP_MACH_FROM_GATEWAY || conversation->misfits < MANY_MISFITS ||
           conversation->fits_in_a_row == FITS_AFTER_MANY_MISFITS;
}

static bool follows_closely(uint64_t earlier_us, uint64_t later_us)
{
    return later_us > earlier_us && later_us - earlier_us < LONGEST_PAUSE_US;
}

/* Each channel counts its time from its own start. */
static void extend_run(struct cp_mach_run *run, const struct cp_mach_message *message)
{
    uint64_t *channel_time_us = &run->channel_time_us[message->channel];
    const bool follows = follows_closely(run->last_time_us, message->time_us) ||
                         (*channel_time_us != 0 && follows_closely(*channel_time_us, message->time_us));
    run->count = follows ? run->count + 1 : 1;
    run->last_time_us = message->time_us;
    *channel_time_us = message->time_us;
}

void cp_mach_weigh(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation,
                   enum cp_mach_direction direction, const struct cp_mach_message *message,
                   const struct cp_message *source)
{
    conversation->unproven_messages++;
    if (direction == CP_MACH_FROM_GATEWAY) {
        extend_run(&conversation->run, message);
    }
    if (conversation->on_gateway_port || direction == CP_MACH_FROM_GATEWAY) {
        if (!conversation->on_gateway_port && conversation->run.count == 1 &&
            conversation->ends.transport == CP_MACH_UDP) {
            cp_proof_forget_evidence(conversation->proof);
        }
        cp_proof_add_evidence(shared->context, conversation->proof, source);
    }
    if (conversation->run.count >= PROVING_RUN) {
        cp_prove(shared->context, conversation->proof, "eight messages in a row with a rising device time");
    }
}

static void remember_role(struct cp_mach_shared *shared, const struct cp_mach_ends *ends, unsigned end)
{
    uint64_t key[CP_MACH_END_KEY_WORDS];
    cp_mach_end_key(ends, end, key);
    struct role *role = cp_table_find(shared->roles, key);
    if (role == NULL) {
        role = cp_table_add(shared->roles, key);
    }
    role->is_gateway = ends->gateway == (int)end;
    if (role->is_gateway) {
        cp_table_keep(shared->roles, role);
    }
}

void cp_mach_establish(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation)
{
    conversation->is_established = true;
    /* They are asked for again, as those of a proven tunnel. */
    memset(conversation->channels, 0, sizeof conversation->channels);
    if (conversation->ends.transport != CP_MACH_USB) {
        remember_role(shared, &conversation->ends, 0);
        remember_role(shared, &conversation->ends, 1);
    }
}

static void text_host(struct cp_text *text, const struct cp_mach_ends *ends, unsigned end)
{
    if (ends->transport != CP_MACH_USB) {
        cp_text_address(text, &ends->addresses[end], ends->is_v6);
    } else if (end == 0) {
        cp_text_str(text, "usb");
        cp_text_uint(text, ends->addresses[0].words[0]);
        cp_text_char(text, '.');
        cp_text_uint(text, ends->ports[0]);
    } else {
        cp_text_str(text, "host");
    }
}

void cp_mach_text_end(struct cp_text *text, const struct cp_mach_ends *ends, unsigned end)
{
    text_host(text, ends, end);
    if (ends->transport != CP_MACH_USB) {
        cp_text_char(text, ':');
        cp_text_uint(text, ends->ports[end]);
    }
}

const struct cp_bus *cp_mach_channel_bus(struct cp_mach_shared *shared, struct cp_mach_conversation *conversation,
                                         unsigned channel)
{
    if (conversation->channels[channel] == NULL) {
        struct cp_text step = {0};
        text_host(&step, &conversation->ends, conversation->ends.gateway);
        cp_text_str(&step, ":CAN");
        cp_text_uint(&step, channel);
        /* On a gateway port, a whole message is at most moments ahead of its proof. */
        const bool proven = conversation->on_gateway_port || cp_proof_holds(conversation->proof);
        conversation->channels[channel] =
            cp_child_bus(shared->context, conversation->bus, cp_text_string(&step), proven);
        cp_text_free(&step);
    }
    return conversation->channels[channel];
}
