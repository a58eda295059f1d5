/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Winsock, which does not tell of the datagrams that it drops. */
#include "os/socket_system.h"

void socket_start_up(void)
{
    WSADATA unused;
    WSAStartup(MAKEWORD(2, 2), &unused);
}

SOCKET socket_new(int family, int type)
{
    const SOCKET fd = WSASocketW(family, type, 0, NULL, 0, WSA_FLAG_OVERLAPPED | WSA_FLAG_NO_HANDLE_INHERIT);
    if (fd != INVALID_SOCKET) {
        ioctlsocket(fd, (long)FIONBIO, &(u_long){1});
        setsockopt(fd, SOL_SOCKET, SO_EXCLUSIVEADDRUSE, (const char *)&(int){1}, sizeof(int));
    }
    return fd;
}

void socket_close(SOCKET fd)
{
    closesocket(fd);
}

/* WSAPoll() misses a failed connect() on Windows before 10.2004. */
bool socket_wait(SOCKET fd, bool is_connecting, int ms)
{
    fd_set ready = {.fd_count = 1, .fd_array = {fd}};
    fd_set failed = ready;
    struct timeval limit = {.tv_usec = ms * (long)G_TIME_SPAN_MILLISECOND};
    return (is_connecting ? select(0, NULL, &ready, &failed, &limit) : select(0, &ready, NULL, NULL, &limit)) > 0;
}

int64_t socket_receive(SOCKET fd, void *bytes, size_t room, struct sockaddr_storage *sender,
                       G_GNUC_UNUSED uint32_t *drops)
{
    return recvfrom(fd, bytes, (int)room, 0, (struct sockaddr *)sender, &(int){sizeof *sender});
}

void socket_count_drops(G_GNUC_UNUSED SOCKET fd, G_GNUC_UNUSED uint32_t *drops)
{
}

int socket_error(void)
{
    const int code = WSAGetLastError();
    return code == WSAEWOULDBLOCK ? 0 : code;
}

const char *socket_error_text(int code)
{
    /* Windows' own sentences for these take several lines. */
    switch (code) {
    case WSAECONNREFUSED:
        return "Connection refused";
    case WSAECONNRESET:
        return "Connection reset by peer";
    case WSAETIMEDOUT:
        return "Connection timed out";
    case WSAEADDRINUSE:
        return "Address already in use";
    case WSAEACCES:
        return "Address already in use, or reserved";
    default: {
        g_autofree char *text = g_win32_error_message(code);
        return g_intern_string(text);
    }
    }
}
