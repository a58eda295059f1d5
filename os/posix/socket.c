/* SPDX-License-Identifier: GPL-2.0-or-later */
/* POSIX sockets. Only Linux counts the datagrams that it drops. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>
#ifdef __linux__
#include <linux/sock_diag.h>
#endif

#include "os/socket_system.h"

void socket_start_up(void)
{
}

SOCKET socket_new(int family, int type)
{
    const int fd = socket(family, type, 0);
    if (fd >= 0) {
        fcntl(fd, F_SETFD, FD_CLOEXEC);
        fcntl(fd, F_SETFL, O_NONBLOCK);
#ifdef __linux__
        setsockopt(fd, SOL_SOCKET, SO_RXQ_OVFL, &(int){1}, sizeof(int));
#endif
    }
    return fd;
}

void socket_close(SOCKET fd)
{
    close(fd);
}

bool socket_wait(SOCKET fd, bool is_connecting, int ms)
{
    return poll(&(struct pollfd){.fd = fd, .events = is_connecting ? POLLOUT : POLLIN}, 1, ms) > 0;
}

int64_t socket_receive(SOCKET fd, void *bytes, size_t room, struct sockaddr_storage *sender,
                       G_GNUC_UNUSED uint32_t *drops)
{
    struct cmsghdr control[2]; /* a header, and room for the count */
    struct msghdr message = {.msg_name = sender,
                             .msg_namelen = sizeof *sender,
                             .msg_iov = &(struct iovec){.iov_base = bytes, .iov_len = room},
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof control};
    const ssize_t len = recvmsg(fd, &message, 0);
#ifdef __linux__
    const struct cmsghdr *header = len >= 0 ? CMSG_FIRSTHDR(&message) : NULL;
    if (header != NULL && header->cmsg_level == SOL_SOCKET && header->cmsg_type == SO_RXQ_OVFL) {
        memcpy(drops, CMSG_DATA(header), sizeof *drops);
    }
#endif
    return len;
}

void socket_count_drops(G_GNUC_UNUSED SOCKET fd, G_GNUC_UNUSED uint32_t *drops)
{
#ifdef __linux__
    uint32_t counts[SK_MEMINFO_VARS] = {0};
    if (getsockopt(fd, SOL_SOCKET, SO_MEMINFO, counts, &(socklen_t){sizeof counts}) == 0) {
        *drops = counts[SK_MEMINFO_DROPS];
    }
#endif
}

int socket_error(void)
{
    return errno == EAGAIN || errno == EINPROGRESS || errno == EINTR ? 0 : errno;
}

const char *socket_error_text(int code)
{
    return g_strerror(code);
}
