/* SPDX-License-Identifier: GPL-2.0-or-later */
#include "decoder/decode/live.h"

#include <pcap/pcap.h>

#include "decoder/common/cli.h"
#include "os/file.h"

enum {
    SNAP_LEN = 262144,
    /* Linux hands packets over in blocks a little larger than the snap length, each closed when it is full or after
     * the time-out. So these 128 blocks last 2.5 s however busy the bus is. Immediate mode would hold 256 packets. */
    BUFFER_SIZE = 64 << 20,
    BLOCK_TIMEOUT_MS = 20,
    WAKE_UP_MS = 200, /* a signal just before the wait is noticed this late at most */
};

/* libpcap's own numbers differ from those in files for a few link types. */
static uint16_t link_type_of(pcap_t *handle)
{
    const int type = pcap_datalink(handle);
    return type == DLT_RAW ? CP_LINK_RAW_IP : type == DLT_LOOP ? CP_LINK_LOOP : (uint16_t)type;
}

static bool activate(pcap_t *handle, const char *interface)
{
    /* A gateway's traffic is often watched from a mirror port, hence promiscuous mode. */
    const bool is_set = pcap_set_snaplen(handle, SNAP_LEN) == 0 && pcap_set_buffer_size(handle, BUFFER_SIZE) == 0 &&
                        pcap_set_timeout(handle, BLOCK_TIMEOUT_MS) == 0 && pcap_set_promisc(handle, 1) == 0;
    const int status = is_set ? pcap_activate(handle) : PCAP_ERROR_ACTIVATED;
    if (status < 0) {
        const char *detail = pcap_geterr(handle);
        report_error("%s: %s%s", interface, *detail != '\0' ? detail : pcap_statustostr(status),
                     status == PCAP_ERROR_PERM_DENIED ? "; capturing needs root or CAP_NET_RAW" : "");
        return false;
    }
    /* Only the second cooked header tells the interfaces of `any` apart. */
    if (strcmp(interface, "any") == 0) {
        G_GNUC_UNUSED const int stays_first_version = pcap_set_datalink(handle, CP_LINK_COOKED_V2);
    }
    char message[PCAP_ERRBUF_SIZE] = "";
    if (pcap_setnonblock(handle, 1, message) < 0) {
        report_error("%s: %s", interface, message);
        return false;
    }
    return true;
}

static bool set_filter(pcap_t *handle, const char *filter)
{
    struct bpf_program program = {0};
    const bool ok =
        pcap_compile(handle, &program, filter, 1, PCAP_NETMASK_UNKNOWN) == 0 && pcap_setfilter(handle, &program) == 0;
    if (!ok) {
        report_error("capture filter \"%s\": %s", filter, pcap_geterr(handle));
    }
    pcap_freecode(&program);
    return ok;
}

static bool feed_packets(pcap_t *handle, struct pipeline *pipeline, const struct pipeline_hooks *hooks,
                         const char *interface)
{
    const uint16_t link_type = link_type_of(handle);
    struct cp_input input = {
        .time_decimals = 6,
        .bus = cp_core_interface(pipeline->core, interface),
        .link = {.type = link_type, .little_endian = G_BYTE_ORDER == G_LITTLE_ENDIAN && link_type != CP_LINK_SOCKETCAN},
    };
    /* What the kernel holds at Ctrl-C is still read. */
    for (int64_t end = INT64_MAX;;) {
        if (end == INT64_MAX && pipeline_is_stopped(pipeline)) {
            end = g_get_real_time();
            g_usleep(2 * BLOCK_TIMEOUT_MS * G_TIME_SPAN_MILLISECOND);
        }
        struct pcap_pkthdr *header = NULL;
        const int status = pcap_next_ex(handle, &header, &input.link.bytes);
        if (status < 0) {
            hooks->idle(hooks->user);
            report_error("%s: after packet %" G_GUINT64_FORMAT ": %s", interface, input.number, pcap_geterr(handle));
            return false;
        }
        if (end != INT64_MAX && (status == 0 || header->ts.tv_sec * G_USEC_PER_SEC + header->ts.tv_usec > end)) {
            return true;
        }
        if (status == 0) {
            hooks->idle(hooks->user);
            file_wait(pcap_get_selectable_fd(handle), WAKE_UP_MS);
            continue;
        }
        input.number++;
        input.time = cp_time_from(header->ts.tv_sec, (uint32_t)(header->ts.tv_usec * CP_MICROSECOND));
        input.link.captured_len = header->caplen;
        input.link.original_len = header->len;
        pipeline_feed(pipeline, &input);
    }
}

static void note_drops(pcap_t *handle, struct pipeline *pipeline)
{
    struct pcap_stat counts;
    if (pcap_stats(handle, &counts) == 0) {
        pipeline_note(pipeline, NOTE_DROPPED, (uint64_t)counts.ps_drop + counts.ps_ifdrop);
    }
}

bool live_capture(struct pipeline *pipeline, const struct pipeline_hooks *hooks, const char *interface,
                  const char *filter)
{
    char message[PCAP_ERRBUF_SIZE] = "";
    pcap_t *handle = pcap_create(interface, message);
    if (handle == NULL) {
        report_error("%s: %s", interface, message);
        return false;
    }
    bool ok = activate(handle, interface) && (filter == NULL || set_filter(handle, filter));
    if (ok) {
        report_error("listening on %s; Ctrl-C ends", interface);
        ok = feed_packets(handle, pipeline, hooks, interface);
        note_drops(handle, pipeline);
    }
    pcap_close(handle);
    return ok;
}
