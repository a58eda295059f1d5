/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Where Winsock and POSIX sockets differ. Only for socket.c. */
#ifndef CANPEEL_OS_SOCKET_SYSTEM_H
#define CANPEEL_OS_SOCKET_SYSTEM_H

#include <glib.h>
#include <stdbool.h>
#include <stdint.h>

#ifdef G_OS_WIN32
#include <winsock2.h>
#include <ws2tcpip.h>
#else
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
typedef int SOCKET;
#define INVALID_SOCKET (-1)
#endif

void socket_start_up(void);
/* One that never blocks, is not inherited, shares its port with none, and counts its drops if the system can. */
SOCKET socket_new(int family, int type);
void socket_close(SOCKET fd);
/* Whether it can be read, or else whether its connect() has ended, after waiting for that up to `ms`. */
bool socket_wait(SOCKET fd, bool is_connecting, int ms);

/* As recvfrom(). Sets *drops to the count of datagrams dropped before this one, where the system tells. */
int64_t socket_receive(SOCKET fd, void *bytes, size_t room, struct sockaddr_storage *sender, uint32_t *drops);
/* Sets *drops to that count as of now, likewise. */
void socket_count_drops(SOCKET fd, uint32_t *drops);

/* Why the latest call failed: 0 if it only could not finish at once. */
int socket_error(void);
const char *socket_error_text(int code);

#endif
