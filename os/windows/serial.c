/* SPDX-License-Identifier: GPL-2.0-or-later */
/* A receiver for a COM port. */
#include <errno.h>

#include "os/receiver.h"
#include "os/windows/win32.h"

enum {
    BUFFER_SIZE = 1 << 20,
    DATA_BITS = 8,
};

struct serial_port {
    struct receiver receiver;
    char *path;
    HANDLE handle;
    /* A port can only be waited for by reading from it. */
    uint8_t first_byte;
    DWORD first_len;
};

static void disconnect(struct serial_port *port)
{
    if (port->handle != INVALID_HANDLE_VALUE) {
        CloseHandle(port->handle);
    }
    port->handle = INVALID_HANDLE_VALUE;
    port->first_len = 0;
    port->receiver.is_open = false;
}

/* Takes what has come, and waits up to `ms` only if that is nothing. */
static bool read_within(HANDLE handle, DWORD ms, uint8_t *bytes, DWORD room, DWORD *len)
{
    COMMTIMEOUTS timeouts = {.ReadIntervalTimeout = MAXDWORD,
                             .ReadTotalTimeoutMultiplier = ms > 0 ? MAXDWORD : 0,
                             .ReadTotalTimeoutConstant = ms};
    return SetCommTimeouts(handle, &timeouts) && ReadFile(handle, bytes, room, len, NULL);
}

static bool connect_port(struct serial_port *port, GError **error)
{
    disconnect(port);
    g_autofree wchar_t *path = win32_path(port->path);
    port->handle = CreateFileW(path, GENERIC_READ, 0, NULL, OPEN_EXISTING, 0, NULL);
    if (port->handle == INVALID_HANDLE_VALUE) {
        const int cause = win32_errno();
        return receiver_fail(error,
                             cause == EACCES || cause == EBUSY ? "in use by another program" : g_strerror(cause));
    }
    /* No flow control, which would send XOFF. A USB device may keep silent without DTR. */
    DCB settings = {.DCBlength = sizeof settings,
                    .BaudRate = CBR_115200,
                    .fBinary = TRUE,
                    .fDtrControl = DTR_CONTROL_ENABLE,
                    .fRtsControl = RTS_CONTROL_ENABLE,
                    .ByteSize = DATA_BITS,
                    .Parity = NOPARITY,
                    .StopBits = ONESTOPBIT,
                    .XoffChar = 1}; /* unused, but it must differ from XonChar */
    SetupComm(port->handle, BUFFER_SIZE, BUFFER_SIZE);
    if (!SetCommState(port->handle, &settings)) {
        disconnect(port);
        return receiver_fail(error, "not a serial port");
    }
    ClearCommError(port->handle, &(DWORD){0}, NULL);
    port->receiver.is_open = true;
    return true;
}

static enum receiver_step read_port(struct receiver *receiver, uint8_t *bytes, size_t *len, GError **error)
{
    struct serial_port *port = (struct serial_port *)receiver;
    if (!receiver->is_open) {
        return RECEIVER_IDLE;
    }
    DWORD count = 0;
    DWORD troubles = 0;
    bytes[0] = port->first_byte;
    if (!read_within(port->handle, 0, bytes + port->first_len, (DWORD)*len - port->first_len, &count)) {
        receiver_fail(error, "the device is gone");
        disconnect(port);
        return RECEIVER_LOST;
    }
    *len = port->first_len + count;
    port->first_len = 0;
    if (ClearCommError(port->handle, &troubles, NULL) && (troubles & (CE_OVERRUN | CE_RXOVER))) {
        /* The hole may be anywhere in these bytes, or in those that wait. */
        receiver->losses++;
        PurgeComm(port->handle, PURGE_RXCLEAR);
        *len = 0;
        return RECEIVER_BYTES;
    }
    return *len > 0 ? RECEIVER_BYTES : RECEIVER_IDLE;
}

static void wait_for_port(struct receiver *receiver, int ms)
{
    struct serial_port *port = (struct serial_port *)receiver;
    if (!receiver->is_open || !read_within(port->handle, (DWORD)ms, &port->first_byte, 1, &port->first_len)) {
        Sleep((DWORD)ms);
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
    g_free(port->path);
    const uint64_t losses = receiver->losses;
    g_free(port);
    return losses;
}

struct receiver *receiver_open_serial(const char *device, GError **error)
{
    struct serial_port *port = g_new(struct serial_port, 1);
    *port = (struct serial_port){
        .receiver = {.read = read_port, .wait = wait_for_port, .reopen = reopen_port, .close = close_port},
        /* Only COM1 to COM9 can be opened by their bare names. */
        .path = g_strconcat(strpbrk(device, "/\\") == NULL ? "\\\\.\\" : "", device, NULL),
        .handle = INVALID_HANDLE_VALUE,
    };
    if (!connect_port(port, error)) {
        close_port(&port->receiver);
        return NULL;
    }
    return &port->receiver;
}
