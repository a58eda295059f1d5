/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Live capture through libpcap. */
#include "os/live.h"

#include <pcap/pcap.h>

#include "os/file.h"

enum {
    SNAP_LEN = 262144,
    /* Linux hands packets over in blocks a little larger than the snap length, each closed when it is full or after
     * the time-out. So these 128 blocks last 2.5 s however busy the bus is. Immediate mode would hold 256 packets. */
    BUFFER_SIZE = 64 << 20,
    BLOCK_TIMEOUT_MS = LIVE_DELAY_US / G_TIME_SPAN_MILLISECOND / 2,

    /* libpcap's own numbers differ from those in files for a few link types. */
    LINKTYPE_RAW = 101,
    LINKTYPE_LOOP = 108,
    LINKTYPE_LINUX_SLL2 = 276,
};

/* Sets the error, and returns false. */
G_GNUC_PRINTF(2, 3) static bool fail(GError **error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_propagate_error(error, g_error_new_valist(G_FILE_ERROR, G_FILE_ERROR_FAILED, format, arguments));
    va_end(arguments);
    return false;
}

static pcap_t *handle_of(struct live *live)
{
    return (pcap_t *)live;
}

static char *permission_advice(void)
{
    /* Only Linux has this link, and capabilities. */
    g_autofree char *program = g_file_read_link("/proc/self/exe", NULL);
    if (program == NULL) {
        return g_strdup("; capturing needs root");
    }
    g_autofree char *quoted = g_shell_quote(program);
    return g_strconcat("; capturing needs root or CAP_NET_RAW: sudo setcap cap_net_raw=ep ", quoted, NULL);
}

static bool activate(pcap_t *handle, const char *interface, GError **error)
{
    /* A gateway's traffic is often watched from a mirror port, hence promiscuous mode. */
    const bool is_set = pcap_set_snaplen(handle, SNAP_LEN) == 0 && pcap_set_buffer_size(handle, BUFFER_SIZE) == 0 &&
                        pcap_set_timeout(handle, BLOCK_TIMEOUT_MS) == 0 && pcap_set_promisc(handle, 1) == 0;
    const int status = is_set ? pcap_activate(handle) : PCAP_ERROR_ACTIVATED;
    if (status < 0) {
        const char *detail = pcap_geterr(handle);
        g_autofree char *advice = status == PCAP_ERROR_PERM_DENIED ? permission_advice() : g_strdup("");
        return fail(error, "%s: %s%s", interface, *detail != '\0' ? detail : pcap_statustostr(status), advice);
    }
    /* Only the second cooked header tells the interfaces of `any` apart. */
    if (strcmp(interface, "any") == 0) {
        G_GNUC_UNUSED const int stays_first_version = pcap_set_datalink(handle, LINKTYPE_LINUX_SLL2);
    }
    char message[PCAP_ERRBUF_SIZE] = "";
    if (pcap_setnonblock(handle, 1, message) != 0) {
        return fail(error, "%s: %s", interface, message);
    }
    return true;
}

static bool set_filter(pcap_t *handle, const char *filter, GError **error)
{
    struct bpf_program program = {0};
    const bool ok =
        pcap_compile(handle, &program, filter, 1, PCAP_NETMASK_UNKNOWN) == 0 && pcap_setfilter(handle, &program) == 0;
    pcap_freecode(&program);
    if (!ok) {
        return fail(error, "capture filter \"%s\": %s", filter, pcap_geterr(handle));
    }
    return true;
}

struct live *live_open(const char *interface, const char *filter, GError **error)
{
    char message[PCAP_ERRBUF_SIZE] = "";
    pcap_t *handle = pcap_create(interface, message);
    if (handle == NULL) {
        fail(error, "%s: %s", interface, message);
    } else if (!activate(handle, interface, error) || (filter != NULL && !set_filter(handle, filter, error))) {
        g_clear_pointer(&handle, pcap_close);
    }
    return (struct live *)handle;
}

void live_close(struct live *live)
{
    pcap_close(handle_of(live));
}

static uint16_t link_type_of(int datalink)
{
    switch (datalink) {
    case DLT_RAW:
        return LINKTYPE_RAW;
    case DLT_LOOP:
        return LINKTYPE_LOOP;
    default:
        return (uint16_t)datalink;
    }
}

enum live_step live_next(struct live *live, struct live_packet *packet, GError **error)
{
    struct pcap_pkthdr *header = NULL;
    const int status = pcap_next_ex(handle_of(live), &header, &packet->bytes);
    if (status == 0) {
        return LIVE_IDLE;
    }
    if (status < 0) {
        fail(error, "%s", pcap_geterr(handle_of(live)));
        return LIVE_FAILED;
    }
    packet->link_type = link_type_of(pcap_datalink(handle_of(live)));
    packet->time_us = (int64_t)header->ts.tv_sec * G_USEC_PER_SEC + header->ts.tv_usec;
    packet->captured_len = header->caplen;
    packet->original_len = header->len;
    return LIVE_PACKET;
}

void live_wait(struct live *live, int ms)
{
    file_wait(pcap_get_selectable_fd(handle_of(live)), ms);
}

uint64_t live_dropped(struct live *live)
{
    struct pcap_stat counts;
    return pcap_stats(handle_of(live), &counts) == 0 ? (uint64_t)counts.ps_drop + counts.ps_ifdrop : 0;
}
