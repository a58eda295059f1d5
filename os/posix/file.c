/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Files, pipes and terminals on POSIX systems. */
#include "os/file.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/select.h>
#include <sys/stat.h>
#include <unistd.h>

#ifdef __APPLE__
#define st_mtim st_mtimespec
#define st_ctim st_ctimespec
#endif

enum {
    MS_PER_SECOND = 1000,
    US_PER_MS = 1000,
};

static int64_t nanoseconds(struct timespec time)
{
    return (int64_t)((uint64_t)time.tv_sec * UINT64_C(1000000000) + (uint64_t)time.tv_nsec);
}

static enum file_kind kind_of(mode_t mode)
{
    if (S_ISREG(mode)) {
        return FILE_REGULAR;
    }
    if (S_ISDIR(mode)) {
        return FILE_FOLDER;
    }
    return S_ISBLK(mode) ? FILE_DISK : FILE_STREAM;
}

static struct file_status from_stat(int failed, const struct stat *status)
{
    if (failed) {
        return (struct file_status){.kind = FILE_MISSING};
    }
    return (struct file_status){
        .kind = kind_of(status->st_mode),
        .size = (uint64_t)status->st_size,
        .written_ns = nanoseconds(status->st_mtim),
        .changed_ns = nanoseconds(status->st_ctim),
        .device = status->st_dev,
        .number = status->st_ino,
    };
}

struct file_status file_status_of(int fd)
{
    struct stat status;
    return from_stat(fstat(fd, &status), &status);
}

struct file_status file_status(const char *path, int standard_fd)
{
    if (standard_fd >= 0 && strcmp(path, "-") == 0) {
        return file_status_of(standard_fd);
    }
    struct stat status;
    return from_stat(stat(path, &status), &status);
}

bool file_name_exists(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0 || (errno != ENOENT && errno != ENOTDIR && errno != ENAMETOOLONG);
}

int file_open(const char *path)
{
    if (strcmp(path, "-") == 0) {
        return fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0);
    }
    return open(path, O_RDONLY | O_CLOEXEC);
}

int file_open_temporary(void)
{
    g_autofree char *path = g_build_filename(g_get_tmp_dir(), "canpeel-XXXXXX", NULL);
    const int fd = g_mkstemp_full(path, O_RDWR | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (fd >= 0) {
        unlink(path);
    }
    return fd;
}

void file_close(int fd)
{
    close(fd);
}

int64_t file_read(int fd, void *to, size_t room)
{
    return read(fd, to, room);
}

int64_t file_read_at(int fd, void *to, size_t room, uint64_t offset)
{
    return pread(fd, to, room, (off_t)offset);
}

int64_t file_offset(int fd)
{
    return lseek(fd, 0, SEEK_CUR);
}

int file_write(int fd, const void *bytes, size_t len)
{
    for (size_t done = 0; done < len;) {
        const ssize_t written = write(fd, (const char *)bytes + done, len - done);
        if (written >= 0) {
            done += (size_t)written;
        } else if (errno == EAGAIN) {
            poll(&(struct pollfd){.fd = fd, .events = POLLOUT}, 1, -1);
        } else if (errno != EINTR) {
            return errno;
        }
    }
    return 0;
}

int file_write_at_start(int fd, const void *bytes, size_t len)
{
    return lseek(fd, 0, SEEK_SET) == 0 ? file_write(fd, bytes, len) : errno;
}

/* macOS cannot poll() a device, such as a serial port or libpcap's, so poll() gets only what select() cannot take. */
static int wait_to_read(int fd, int ms)
{
    if (fd < 0 || fd >= FD_SETSIZE) {
        return poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, ms);
    }
    fd_set watched;
    FD_ZERO(&watched);
    FD_SET(fd, &watched);
    struct timeval limit = {.tv_sec = ms / MS_PER_SECOND, .tv_usec = ms % MS_PER_SECOND * US_PER_MS};
    return select(fd + 1, &watched, NULL, NULL, ms >= 0 ? &limit : NULL);
}

/* A failure of the wait itself is left for the read to report. */
bool file_wait(int fd, int ms)
{
    const int ready = wait_to_read(fd, ms);
    return ready > 0 || (ready < 0 && errno != EINTR);
}

bool file_is_terminal(int fd)
{
    return isatty(fd);
}

bool file_enable_colour(int fd)
{
    return isatty(fd) && g_strcmp0(g_getenv("TERM"), "dumb") != 0;
}

char *file_real_path(const char *path)
{
    char *real = realpath(path, NULL);
    char *copy = g_strdup(real);
    free(real);
    return copy;
}

bool file_ignores_case(G_GNUC_UNUSED const char *path)
{
#ifdef _PC_CASE_SENSITIVE
    /* A file that is still to be made will be on the disk of the nearest folder that exists. */
    g_autofree char *place = g_canonicalize_filename(path, NULL);
    while (access(place, F_OK) != 0 && *g_path_skip_root(place) != '\0') {
        g_autofree char *missing = place;
        place = g_path_get_dirname(missing);
    }
    return pathconf(place, _PC_CASE_SENSITIVE) != 1;
#else
    return false;
#endif
}

void file_remove(const char *path)
{
    unlink(path);
}
