/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "core/protocols/shv/record.h"

#include "core/protocols/shv/frame.h"

static const struct cp_value_name formats[] = {
    {CP_SHV_FORMAT_RESET, "Reset session"},
    {CP_SHV_FORMAT_CHAINPACK, "ChainPack"},
    {CP_SHV_FORMAT_CPON, "CPON"},
    {CP_SHV_FORMAT_JSON, "JSON"},
    {0, NULL},
};

static const struct cp_value_name access_levels[] = {
    {1, "Browse"},   {8, "Read"},           {16, "Write"},       {24, "Command"}, {32, "Config"},
    {40, "Service"}, {48, "Super-service"}, {56, "Development"}, {63, "Admin"},   {0, NULL},
};

static const struct cp_value_name commands[] = {
    {CP_SHV_ACQUIRE, "Acquire address"},
    {CP_SHV_ANNOUNCE_ACCEPTING, "Announce, accepting connections"},
    {CP_SHV_ANNOUNCE_NOT_ACCEPTING, "Announce, not accepting connections"},
    {CP_SHV_DISCOVER_ACCEPTING, "Discover nodes that accept connections"},
    {CP_SHV_DISCOVER_NOT_ACCEPTING, "Discover nodes that accept no connections"},
    {CP_SHV_DISCOVER_ALL, "Discover all nodes"},
    {0, NULL},
};

const char *const cp_shv_rpc_names[] = {
    [CP_SHV_REQUEST] = "request",
    [CP_SHV_RESPONSE] = "response",
    [CP_SHV_ERROR] = "error",
    [CP_SHV_SIGNAL] = "signal",
    [CP_SHV_DELAY] = "delay",
    [CP_SHV_ABORT] = "abort",
    NULL,
};
const char *const cp_shv_scope_names[] = {"accepting", "not-accepting", "all", NULL};

#define KIND(name) (1U << CP_SHV_KIND_##name)
#define EXTRA_KEY(...) CP_KEY(__VA_ARGS__, .flags = CP_KEY_EXTRA)

const struct cp_key cp_shv_keys[CP_SHV_KEY_COUNT] = {
    [CP_SHV_KEY_SRC] =
        CP_KEY("src", "Source", CP_TYPE_HEX, 8, .meaning = "Address of the sender", .flags = CP_KEY_FROM_CAN_ID),
    [CP_SHV_KEY_DST] = CP_KEY("dst", "Destination", CP_TYPE_HEX, 8, .meaning = "Address of the receiver",
                              .kinds = KIND(MESSAGE) | KIND(RESET) | KIND(TERMINATE)),
    [CP_SHV_KEY_RPC] = CP_KEY("rpc", "RPC type", CP_TYPE_WORD, 0,
                              .meaning = "One of request, response, error, signal, delay and abort",
                              .words = cp_shv_rpc_names + CP_SHV_REQUEST, .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_REQUEST_ID] =
        CP_KEY("request_id", "Request ID", CP_TYPE_INT, 64,
               .meaning = "The caller's number for a call, repeated in its answers", .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_PATH] = CP_KEY("path", "Path", CP_TYPE_STRING, 0,
                               .meaning = "The node called or signalling; on an answer or a delay, the request's",
                               .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_METHOD] =
        CP_KEY("method", "Method", CP_TYPE_STRING, 0,
               .meaning = "The method or signal; on an answer or a delay, the request's", .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_VALUE] = CP_KEY("value", "Value", CP_TYPE_STRING, 0,
                                .meaning = "The parameter, result, error or progress, as compact CPON",
                                .kinds = KIND(MESSAGE), .flags = CP_KEY_VALUE),
    [CP_SHV_KEY_ERROR_CODE] = CP_KEY("error_code", "Error code", CP_TYPE_INT, 64,
                                     .meaning = "Why a call failed; from 32 up, the application's own",
                                     .kinds = KIND(MESSAGE), .flags = CP_KEY_OF_ERRORS),
    [CP_SHV_KEY_ERROR_NAME] =
        CP_KEY("error_name", "Error", CP_TYPE_WORD, 0,
               .meaning = "Name of a standard error code, such as MethodNotFound", .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_ERROR_MESSAGE] = CP_KEY("error_message", "Error message", CP_TYPE_STRING, 0,
                                        .meaning = "The text that came with an error", .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_MASKED] = CP_KEY("masked", "Secret masked", CP_TYPE_BOOL, 8,
                                 .meaning = "A password or token is hidden, and data left out; see shv.show_secrets",
                                 .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_FOLLOWS_LOSS] =
        CP_KEY("follows_loss", "Follows a lost message", CP_TYPE_BOOL, 8,
               .meaning = "The sender's counter jumped: a message before this one seems to be missing",
               .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_DATA] =
        CP_KEY("data", "Data", CP_TYPE_BYTES, 0, .meaning = "The whole message, from its format byte, without padding",
               .kinds = KIND(MESSAGE)),
    [CP_SHV_KEY_ACCEPTING] =
        CP_KEY("accepting", "Accepting", CP_TYPE_BOOL, 8, .meaning = "Whether the announced node takes new connections",
               .kinds = KIND(ANNOUNCE)),
    [CP_SHV_KEY_SCOPE] = CP_KEY("scope", "Scope", CP_TYPE_WORD, 0,
                                .meaning = "Which nodes are to announce themselves: accepting, not-accepting or all",
                                .kinds = KIND(DISCOVER), .words = cp_shv_scope_names),
    [CP_SHV_KEY_NUMBER] = EXTRA_KEY("number", "Number", CP_TYPE_REAL, 64,
                                    .meaning = "The value of a numeric signal or result, to compare or plot"),
    [CP_SHV_KEY_FORMAT] = EXTRA_KEY("format", "Format", CP_TYPE_UINT, 8,
                                    .meaning = "The first byte of a message: its encoding", .names = formats),
    [CP_SHV_KEY_META] = EXTRA_KEY("meta", "Meta", CP_TYPE_STRING, 0, .meaning = "All tags of a message, as CPON"),
    [CP_SHV_KEY_CALLER_IDS] = EXTRA_KEY("caller_ids", "Caller IDs", CP_TYPE_STRING, 0,
                                        .meaning = "What brokers added to route the answer back, as CPON"),
    [CP_SHV_KEY_ACCESS] =
        EXTRA_KEY("access", "Access", CP_TYPE_STRING, 0, .meaning = "Access rights as text, such as rd or wr"),
    [CP_SHV_KEY_ACCESS_LEVEL] = EXTRA_KEY("access_level", "Access level", CP_TYPE_UINT, 8,
                                          .meaning = "Access rights as a number", .names = access_levels),
    [CP_SHV_KEY_USER_ID] =
        EXTRA_KEY("user_id", "User ID", CP_TYPE_STRING, 0, .meaning = "The user on whose behalf a call is made"),
    [CP_SHV_KEY_SIGNAL_SOURCE] = EXTRA_KEY("signal_source", "Signal source", CP_TYPE_STRING, 0,
                                           .meaning = "The method that a signal belongs to, if the signal names it"),
    [CP_SHV_KEY_TRANSPORT_TYPE] = EXTRA_KEY("transport.type", "Frame type", CP_TYPE_WORD, 0,
                                            .meaning = "One of fragment, acknowledgment, terminate and remote"),
    [CP_SHV_KEY_TRANSPORT_FIRST] = EXTRA_KEY("transport.first", "First", CP_TYPE_BOOL, 8,
                                             .meaning = "Bit 8 of the CAN ID: the fragment starts a message"),
    [CP_SHV_KEY_TRANSPORT_SRC] =
        EXTRA_KEY("transport.src", "Source", CP_TYPE_HEX, 8, .meaning = "The frame's sender, from the CAN ID"),
    [CP_SHV_KEY_TRANSPORT_DST] =
        EXTRA_KEY("transport.dst", "Destination", CP_TYPE_HEX, 8, .meaning = "The frame's receiver"),
    [CP_SHV_KEY_TRANSPORT_LAST] = EXTRA_KEY("transport.last", "Last", CP_TYPE_BOOL, 8,
                                            .meaning = "The fragment, or the one acknowledged, ends a message"),
    [CP_SHV_KEY_TRANSPORT_COUNTER] = EXTRA_KEY("transport.counter", "Counter", CP_TYPE_UINT, 8,
                                               .meaning = "Number of the fragment, or of the one acknowledged"),
    [CP_SHV_KEY_TRANSPORT_LEN] = EXTRA_KEY("transport.len", "Fragment length", CP_TYPE_UINT, 8,
                                           .meaning = "Bytes of the message in this fragment, padding included"),
    [CP_SHV_KEY_TRANSPORT_COMMAND] = EXTRA_KEY("transport.command", "Command", CP_TYPE_UINT, 8,
                                               .meaning = "The length that a remote frame asks for", .names = commands),
};

const struct cp_fault_type cp_shv_fault_unknown_format = {"unknown-format", CP_SEVERITY_PROTOCOL,
                                                          "A message starts with a format byte that SHV does not have"};
const struct cp_fault_type cp_shv_fault_bad_chainpack = {"bad-chainpack", CP_SEVERITY_MALFORMED,
                                                         "A message is not valid ChainPack, or is nested too deep"};
const struct cp_fault_type cp_shv_fault_bad_rpc = {"bad-rpc", CP_SEVERITY_PROTOCOL,
                                                   "A message is valid ChainPack, but has the shape of no RPC message"};
const struct cp_fault_type cp_shv_fault_trailing_bytes = {"trailing-bytes", CP_SEVERITY_PROTOCOL,
                                                          "Bytes other than padding follow an RPC message"};
