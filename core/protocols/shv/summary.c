/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/shv/summary.h"

#include <glib.h>
#include <math.h>

#include "core/protocols/shv/frame.h"
#include "core/protocols/shv/record.h"

#define ARROW " \xE2\x86\x92 "

enum {
    PERCENT = 100,
};

static void add_target(struct cp_text *text, const struct cp_shv_target *target)
{
    if (target->path_len > 0) {
        cp_text_add(text, target->path, target->path_len);
        cp_text_char(text, ':');
    }
    cp_text_add(text, target->method, target->method_len);
}

static void add_value(struct cp_text *text, const struct cp_shv_message *message, size_t limit)
{
    const struct cp_shv_value value = cp_shv_message_value(message);
    cp_cpon_write(text, &value, limit);
}

static void add_parameter(struct cp_text *text, const struct cp_shv_message *message, size_t limit)
{
    if (cp_shv_has(message->rpc.value)) {
        cp_text_char(text, ' ');
        add_value(text, message, limit);
    }
}

static void add_error(struct cp_text *text, const struct cp_shv_message *message, size_t limit)
{
    const uint8_t *bytes = message->record.message->bytes;
    const struct cp_shv_error error = cp_shv_rpc_error(bytes, &message->rpc);
    cp_text_str(text, "error ");
    if (!cp_shv_has(error.code_span)) {
        add_value(text, message, limit);
        return;
    }
    if (error.name != NULL) {
        cp_text_str(text, error.name);
    } else {
        cp_text_int(text, error.code);
    }
    if (error.message.len > 0) {
        cp_text_str(text, ": ");
        cp_text_add(text, bytes + error.message.offset, MIN(error.message.len, limit));
    }
}

static struct cp_chainpack_item first_item(const struct cp_shv_message *message)
{
    struct cp_chainpack reader = cp_chainpack_open(message->record.message->bytes, message->rpc.value);
    struct cp_chainpack_item item;
    return cp_chainpack_next_value(&reader, &item) ? item : (struct cp_chainpack_item){.type = CP_CHAINPACK_NULL};
}

static void add_delay(struct cp_text *text, const struct cp_shv_message *message, size_t limit)
{
    const struct cp_chainpack_item item = first_item(message);
    double progress;
    cp_text_str(text, "in progress, ");
    if (cp_chainpack_to_real(&item, &progress) && progress >= 0 && progress <= 1) {
        cp_text_int(text, lround(progress * PERCENT));
        cp_text_char(text, '%');
    } else {
        add_value(text, message, limit);
    }
}

static void add_outcome(struct cp_text *text, const struct cp_shv_message *message, size_t limit)
{
    if (message->rpc.type == CP_SHV_ERROR) {
        add_error(text, message, limit);
    } else if (message->rpc.type == CP_SHV_DELAY) {
        add_delay(text, message, limit);
    } else if (cp_shv_has(message->rpc.value)) {
        add_value(text, message, limit);
    } else {
        cp_text_str(text, "done");
    }
}

static void add_undecoded(struct cp_text *text, const struct cp_message *whole)
{
    const uint8_t format = whole->bytes[0];
    const char *name = cp_shv_name_of(cp_shv_keys[CP_SHV_KEY_FORMAT].names, format);
    cp_text_str(text, format == CP_SHV_FORMAT_CHAINPACK ? "Invalid" : name != NULL ? name : "Unknown");
    cp_text_str(text, " message of ");
    cp_text_uint(text, whole->len);
    cp_text_str(text, whole->len == 1 ? " byte" : " bytes");
}

static void add_message(struct cp_text *text, const struct cp_shv_message *message, size_t limit)
{
    if (message->follows_loss) {
        cp_text_str(text, "[after a lost message] ");
    }
    switch (message->rpc.type) {
    case CP_SHV_NOT_RPC:
        add_undecoded(text, message->record.message);
        break;
    case CP_SHV_SIGNAL:
    case CP_SHV_REQUEST:
        cp_text_str(text, message->rpc.type == CP_SHV_SIGNAL ? "Signal " : "");
        add_target(text, &message->target);
        add_parameter(text, message, limit);
        break;
    case CP_SHV_ABORT:
        cp_text_str(text, first_item(message).type == CP_CHAINPACK_FALSE ? "Ask progress of " : "Abort ");
        add_target(text, &message->target);
        break;
    default:
        if (message->target.method != NULL) {
            add_target(text, &message->target);
        } else {
            cp_text_str(text, "Request ");
            cp_text_int(text, message->rpc.request_id);
        }
        cp_text_str(text, ARROW);
        add_outcome(text, message, limit);
        break;
    }
}

static const char *command_name(const struct cp_pdu *pdu)
{
    return cp_shv_name_of(cp_shv_keys[CP_SHV_KEY_TRANSPORT_COMMAND].names, pdu->frame.len);
}

void cp_shv_summarize(const struct cp_pdu *pdu, const struct cp_record *record, size_t limit, struct cp_text *text)
{
    switch (record->kind) {
    case CP_SHV_KIND_MESSAGE:
        add_message(text, (const struct cp_shv_message *)record, limit);
        break;
    case CP_SHV_KIND_RESET:
        cp_text_str(text, "Reset session");
        break;
    case CP_SHV_KIND_TERMINATE:
        cp_text_str(text, "Terminate connection");
        break;
    default:
        cp_text_str(text, command_name(pdu));
        break;
    }
}

void cp_shv_topic(const struct cp_record *record, struct cp_text *text)
{
    const struct cp_shv_message *message = cp_shv_as_message(record);
    if (message != NULL && message->target.method != NULL && (record->flags & (CP_RECORD_REQUEST | CP_RECORD_ANSWER))) {
        add_target(text, &message->target);
    }
}

static const char *role_name(const struct cp_shv_frame *frame, const struct cp_claim *claim)
{
    switch (claim->role) {
    case CP_ROLE_WHOLE:
        return "Single frame";
    case CP_ROLE_FIRST:
        return "First frame";
    case CP_ROLE_MIDDLE:
        return "Following frame";
    case CP_ROLE_LAST:
        return "Last frame";
    case CP_ROLE_ACKNOWLEDGMENT:
        return claim->refers_to != NULL ? "Acknowledgment" : "Acknowledgment of an unseen frame";
    case CP_ROLE_REPEAT:
        return frame->first ? "Resent first frame" : "Duplicate frame";
    case CP_ROLE_BEFORE_START:
        return "Rest of an earlier message";
    default:
        return "Rest of a damaged message";
    }
}

void cp_shv_summarize_claim(const struct cp_pdu *pdu, const struct cp_claim *claim, struct cp_text *text)
{
    const struct cp_shv_frame frame = cp_shv_frame_parse(&pdu->frame);
    if (frame.type != CP_SHV_FRAME_FRAGMENT && frame.type != CP_SHV_FRAME_ACKNOWLEDGMENT) {
        cp_text_str(text, frame.type == CP_SHV_FRAME_TERMINATE ? "Terminate frame" : "Remote frame");
        return;
    }
    cp_text_str(text, role_name(&frame, claim));
    cp_text_str(text, ", counter ");
    cp_text_uint(text, cp_shv_frame_counter(&frame));
    if (claim->flags & CP_CLAIM_ABORTS) {
        cp_text_str(text, ", aborts the previous message");
    }
}
