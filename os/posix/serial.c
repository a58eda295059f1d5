/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A receiver for a serial port, through termios. Only Linux counts overruns. */
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>
#ifdef __linux__
#include <linux/serial.h>
#endif

#include "os/file.h"
#include "os/receiver.h"

struct serial_port {
    struct receiver receiver;
    char *device;
    int fd;
    unsigned overruns; /* the driver's count */
};

static unsigned count_overruns(G_GNUC_UNUSED int fd)
{
#ifdef __linux__
    struct serial_icounter_struct counts = {0};
    if (ioctl(fd, TIOCGICOUNT, &counts) == 0) {
        return (unsigned)counts.overrun + (unsigned)counts.buf_overrun;
    }
#endif
    return 0;
}

static void disconnect(struct serial_port *port)
{
    if (port->fd >= 0) {
        close(port->fd);
    }
    port->fd = -1;
    port->receiver.is_open = false;
}

/* The old settings are never put back, as a terminal's default is to echo, which would send to the gateway. */
static bool make_raw(int fd)
{
    struct termios settings;
    if (tcgetattr(fd, &settings) != 0) {
        return false;
    }
    const bool was_cooked = (settings.c_lflag & (ECHO | ICANON | ISIG)) || (settings.c_iflag & (ICRNL | IXON | ISTRIP));
    settings.c_iflag = IGNBRK;
    settings.c_oflag = 0;
    settings.c_lflag = 0;
    settings.c_cflag = CS8 | CREAD | CLOCAL;
    settings.c_cc[VMIN] = 1;
    settings.c_cc[VTIME] = 0;
    /* What has come so far may have been edited, and its echo may be waiting to go out. */
    return cfsetspeed(&settings, B115200) == 0 && tcsetattr(fd, TCSANOW, &settings) == 0 &&
           (!was_cooked || tcflush(fd, TCIOFLUSH) == 0);
}

static bool connect_port(struct serial_port *port, GError **error)
{
    disconnect(port);
    port->fd = open(port->device, O_RDONLY | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    /* Two readers would each get some of the bytes. */
    const bool is_taken = port->fd >= 0 && flock(port->fd, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
    if (port->fd >= 0 && !is_taken && make_raw(port->fd)) {
        port->overruns = count_overruns(port->fd);
        port->receiver.is_open = true;
        return true;
    }
    const char *cause = errno == ENOTTY ? "not a serial port" : g_strerror(errno);
    disconnect(port);
    return receiver_fail(error, is_taken ? "in use by another program" : cause);
}

static enum receiver_step read_port(struct receiver *receiver, uint8_t *bytes, size_t *len, GError **error)
{
    struct serial_port *port = (struct serial_port *)receiver;
    if (!receiver->is_open) {
        return RECEIVER_IDLE;
    }
    const ssize_t count = read(port->fd, bytes, *len);
    if (count < 0 && (errno == EAGAIN || errno == EINTR)) {
        return RECEIVER_IDLE;
    }
    if (count <= 0) {
        receiver_fail(error, count == 0 || errno == EIO ? "the device is gone" : g_strerror(errno));
        disconnect(port);
        return RECEIVER_LOST;
    }
    *len = (size_t)count;
    const unsigned overruns = count_overruns(port->fd);
    if (overruns != port->overruns) {
        /* The hole may be anywhere in these bytes, or in those that wait. */
        port->overruns = overruns;
        receiver->losses++;
        tcflush(port->fd, TCIFLUSH);
        *len = 0;
    }
    return RECEIVER_BYTES;
}

static void wait_for_port(struct receiver *receiver, int ms)
{
    if (receiver->is_open) {
        file_wait(((struct serial_port *)receiver)->fd, ms);
    } else {
        g_usleep((gulong)ms * G_TIME_SPAN_MILLISECOND);
    }
}

static void reopen_port(struct receiver *receiver)
{
    connect_port((struct serial_port *)receiver, NULL);
}

static uint64_t close_port(struct receiver *receiver)
{
    struct serial_port *port = (struct serial_port *)receiver;
    disconnect(port);
    g_free(port->device);
    const uint64_t losses = receiver->losses;
    g_free(port);
    return losses;
}

struct receiver *receiver_open_serial(const char *device, GError **error)
{
    struct serial_port *port = g_new(struct serial_port, 1);
    *port = (struct serial_port){
        .receiver = {.read = read_port, .wait = wait_for_port, .reopen = reopen_port, .close = close_port},
        .device = g_strdup(device),
        .fd = -1,
    };
    if (!connect_port(port, error)) {
        close_port(&port->receiver);
        return NULL;
    }
    return &port->receiver;
}
