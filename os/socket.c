/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Receivers for TCP and UDP. */
#include <string.h>

#include "os/receiver.h"
#include "os/socket_system.h"

enum {
    OPENING_TIME = 4 * G_USEC_PER_SEC, /* to look up a name and connect */
    CONNECT_STEP_MS = 100,
    /* Seconds of two full CAN FD channels. Linux grants no more than net.core.rmem_max. */
    LARGEST_UDP_BUFFER = 32 << 20,
    /* A gateway that loses power closes nothing, and only keep-alive probes show that it has gone. */
    PROBE_SECONDS = 1,
    PROBES = 4,
    IPV4_SIZE = 4,
};

struct socket_receiver {
    struct receiver receiver;
    SOCKET fd;
    /* The address that first answered serves for the whole run, as it names the buses. */
    struct sockaddr_storage address;
    socklen_t address_len;
    bool is_udp;
    uint32_t drops; /* the system's count, which wraps */
};

/* getaddrinfo() has no time-out, so it runs in a thread that may be left behind. */
struct lookup {
    char *host;
    struct addrinfo hints;
    struct addrinfo *found;
    char service[sizeof "65535"];
    GAsyncQueue *done;
};

static void clear_lookup(void *data)
{
    struct lookup *lookup = data;
    g_free(lookup->host);
    g_clear_pointer(&lookup->found, freeaddrinfo);
    g_async_queue_unref(lookup->done);
}

static void *run_lookup(void *data)
{
    struct lookup *lookup = data;
    if (getaddrinfo(lookup->host, lookup->service, &lookup->hints, &lookup->found) != 0) {
        lookup->found = NULL;
    }
    g_async_queue_push(lookup->done, lookup);
    g_atomic_rc_box_release_full(lookup, clear_lookup);
    return NULL;
}

/* For freeaddrinfo(), or NULL. */
static struct addrinfo *look_up(const char *host, uint16_t port, int type, GError **error)
{
    socket_start_up();
    struct lookup *lookup = g_atomic_rc_box_new0(struct lookup);
    lookup->host = g_strdup(host);
    lookup->hints = (struct addrinfo){.ai_socktype = type};
    lookup->done = g_async_queue_new();
    g_snprintf(lookup->service, sizeof lookup->service, "%u", port);
    GThread *thread = g_thread_new("lookup", run_lookup, g_atomic_rc_box_acquire(lookup));
    struct addrinfo *found = NULL;
    if (g_async_queue_timeout_pop(lookup->done, OPENING_TIME) == NULL) {
        g_thread_unref(thread);
        receiver_fail(error, "the name cannot be resolved: no name server answers");
    } else {
        g_thread_join(thread);
        found = g_steal_pointer(&lookup->found);
        if (found == NULL) {
            receiver_fail(error, "the name cannot be resolved");
        }
    }
    g_atomic_rc_box_release_full(lookup, clear_lookup);
    return found;
}

/* A socket for both IP versions shows an IPv4 sender as ::ffff:a.b.c.d, which a capture would not. */
static struct receiver_end end_of(const struct sockaddr_storage *address)
{
    struct receiver_end end = {0};
    if (address->ss_family == AF_INET) {
        struct sockaddr_in v4;
        memcpy(&v4, address, sizeof v4);
        end.port = g_ntohs(v4.sin_port);
        memcpy(end.address, &v4.sin_addr, IPV4_SIZE);
    } else {
        struct sockaddr_in6 v6;
        memcpy(&v6, address, sizeof v6);
        end.port = g_ntohs(v6.sin6_port);
        end.is_v6 = !IN6_IS_ADDR_V4MAPPED(&v6.sin6_addr);
        const size_t len = end.is_v6 ? sizeof end.address : IPV4_SIZE;
        memcpy(end.address, v6.sin6_addr.s6_addr + sizeof end.address - len, len);
    }
    return end;
}

static bool set_option(SOCKET fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, (const void *)&value, sizeof value) == 0;
}

static void disconnect(struct socket_receiver *self)
{
    if (self->fd != INVALID_SOCKET) {
        socket_close(self->fd);
    }
    self->fd = INVALID_SOCKET;
    self->receiver.is_open = false;
}

/* Returns false. */
static bool give_up(struct socket_receiver *self, const char *cause, GError **error)
{
    disconnect(self);
    return receiver_fail(error, cause);
}

static void probe_in_silence(SOCKET fd)
{
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
#ifdef TCP_KEEPIDLE
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, PROBE_SECONDS);
#elif defined TCP_KEEPALIVE
    set_option(fd, IPPROTO_TCP, TCP_KEEPALIVE, PROBE_SECONDS);
#endif
#ifdef TCP_KEEPCNT
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, PROBE_SECONDS);
    set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, PROBES);
#endif
}

/* Binds, or starts to connect. */
static bool begin(struct socket_receiver *self, GError **error)
{
    const struct sockaddr *address = (const struct sockaddr *)&self->address;
    disconnect(self);
    self->drops = 0;
    self->fd = socket_new(address->sa_family, self->is_udp ? SOCK_DGRAM : SOCK_STREAM);
    bool ok = self->fd != INVALID_SOCKET;
    if (ok && self->is_udp) {
        set_option(self->fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
        /* macOS refuses a size that is too large, where Linux cuts it. */
        for (int size = LARGEST_UDP_BUFFER; size > 0 && !set_option(self->fd, SOL_SOCKET, SO_RCVBUF, size);) {
            size /= 2;
        }
        ok = bind(self->fd, address, self->address_len) == 0;
        self->receiver.is_open = ok;
        self->receiver.host = end_of(&self->address);
    } else if (ok) {
        probe_in_silence(self->fd);
        ok = connect(self->fd, address, self->address_len) == 0 || socket_error() == 0;
    }
    return ok || give_up(self, socket_error_text(socket_error()), error);
}

/* False if it has failed. If it has succeeded, the receiver is open. */
static bool go_on_connecting(struct socket_receiver *self, int ms, GError **error)
{
    if (!socket_wait(self->fd, true, ms)) {
        return true;
    }
    int code = 0;
    getsockopt(self->fd, SOL_SOCKET, SO_ERROR, (void *)&code, &(socklen_t){sizeof code});
    if (code != 0) {
        return give_up(self, socket_error_text(code), error);
    }
    struct sockaddr_storage own = {0};
    getsockname(self->fd, (struct sockaddr *)&own, &(socklen_t){sizeof own});
    /* On loopback, a socket that happens to get the port it calls connects to itself. */
    if (memcmp(&own, &self->address, (size_t)self->address_len) == 0) {
        return give_up(self, "Connection refused", error);
    }
    self->receiver.host = end_of(&own);
    self->receiver.sender = end_of(&self->address);
    self->receiver.is_open = true;
    return true;
}

static void take_drops(struct socket_receiver *self, uint32_t drops)
{
    self->receiver.losses += drops - self->drops;
    self->drops = drops;
}

static enum receiver_step read_socket(struct receiver *receiver, uint8_t *bytes, size_t *len, GError **error)
{
    struct socket_receiver *self = (struct socket_receiver *)receiver;
    if (!receiver->is_open && self->fd != INVALID_SOCKET) {
        go_on_connecting(self, 0, NULL);
    }
    if (!receiver->is_open) {
        return RECEIVER_IDLE;
    }
    struct sockaddr_storage sender = {0};
    uint32_t drops = self->drops;
    const int64_t count = socket_receive(self->fd, bytes, *len, &sender, &drops);
    if (count < 0 && socket_error() == 0) {
        return RECEIVER_IDLE;
    }
    if (count < 0 || (count == 0 && !self->is_udp)) {
        give_up(self, count < 0 ? socket_error_text(socket_error()) : "closed by the gateway", error);
        return RECEIVER_LOST;
    }
    if (self->is_udp) {
        receiver->sender = end_of(&sender);
        take_drops(self, drops);
    }
    *len = (size_t)count;
    return RECEIVER_BYTES;
}

static void wait_for_socket(struct receiver *receiver, int ms)
{
    const struct socket_receiver *self = (struct socket_receiver *)receiver;
    if (self->fd == INVALID_SOCKET) {
        g_usleep((gulong)ms * G_TIME_SPAN_MILLISECOND);
    } else {
        socket_wait(self->fd, !receiver->is_open, ms);
    }
}

static void reopen_socket(struct receiver *receiver)
{
    begin((struct socket_receiver *)receiver, NULL);
}

static uint64_t close_socket(struct receiver *receiver)
{
    g_autofree struct socket_receiver *self = (struct socket_receiver *)receiver;
    if (self->is_udp && receiver->is_open) {
        uint32_t drops = self->drops;
        socket_count_drops(self->fd, &drops);
        take_drops(self, drops);
    }
    disconnect(self);
    return receiver->losses;
}

static bool open_address(struct socket_receiver *self, const struct addrinfo *address, int64_t deadline, GError **error)
{
    self->address_len = (socklen_t)address->ai_addrlen;
    memcpy(&self->address, address->ai_addr, address->ai_addrlen);
    bool ok = begin(self, error);
    while (ok && !self->receiver.is_open) {
        ok = go_on_connecting(self, CONNECT_STEP_MS, error);
        if (ok && !self->receiver.is_open && g_get_monotonic_time() > deadline) {
            ok = give_up(self, "Connection timed out", error);
        }
    }
    return ok;
}

static struct receiver *open_socket(const char *host, uint16_t port, int type, GError **error)
{
    const int64_t deadline = g_get_monotonic_time() + OPENING_TIME;
    struct addrinfo *found = look_up(host, port, type, error);
    if (found == NULL) {
        return NULL;
    }
    struct socket_receiver *self = g_new(struct socket_receiver, 1);
    *self = (struct socket_receiver){
        .receiver = {.read = read_socket, .wait = wait_for_socket, .reopen = reopen_socket, .close = close_socket},
        .fd = INVALID_SOCKET,
        .is_udp = type == SOCK_DGRAM,
    };
    for (const struct addrinfo *address = found; address != NULL && !self->receiver.is_open;
         address = address->ai_next) {
        /* An address that does not answer leaves half the time to those after it. */
        const bool is_last = address->ai_next == NULL;
        open_address(self, address, is_last ? deadline : (g_get_monotonic_time() + deadline) / 2,
                     is_last ? error : NULL);
    }
    freeaddrinfo(found);
    if (!self->receiver.is_open) {
        g_clear_pointer(&self, g_free);
    }
    return (struct receiver *)self;
}

struct receiver *receiver_open_tcp(const char *host, uint16_t port, GError **error)
{
    return open_socket(host, port, SOCK_STREAM, error);
}

struct receiver *receiver_open_udp(const char *address, uint16_t port, GError **error)
{
    if (address == NULL) {
        /* One IPv6 socket takes both versions, on a host that has IPv6. */
        socket_start_up();
        const SOCKET trial = socket_new(AF_INET6, SOCK_DGRAM);
        address = "0.0.0.0";
        if (trial != INVALID_SOCKET) {
            socket_close(trial);
            address = "::";
        }
    }
    return open_socket(address, port, SOCK_DGRAM, error);
}
