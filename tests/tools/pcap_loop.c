/* SPDX-License-Identifier: GPL-2.0-or-later */
/* The benchmark's baseline: reads a capture with libpcap's defaults, and does nothing with it. */
#include <pcap/pcap.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    char message[PCAP_ERRBUF_SIZE] = "usage: pcap_loop FILE";
    pcap_t *capture = argc == 2 ? pcap_open_offline(argv[1], message) : NULL;
    if (capture == NULL) {
        fprintf(stderr, "%s\n", message);
        return 2;
    }
    unsigned long packets = 0;
    struct pcap_pkthdr *header = NULL;
    const u_char *bytes = NULL;
    while (pcap_next_ex(capture, &header, &bytes) == 1) {
        packets++;
    }
    pcap_close(capture);
    printf("%lu\n", packets);
    return 0;
}
