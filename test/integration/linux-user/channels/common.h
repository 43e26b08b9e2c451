/* What the programs on sockets, event files and terminals share. They reach no address but their own sockets'. */
#include "../programs/show.h"
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <pthread.h>
#include <stddef.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <sys/un.h>

#define ALL_EVENTS (POLLIN | POLLOUT | POLLPRI | POLLRDHUP)
#define TIMEOUT_MS 20000
#define SECTION(name) (dprintf(1, "-- %s\n", #name), name())
#define TAKE(fd, length) took(#fd, read(fd, buffer, length))
#define RECEIVE(fd, length, flags) took(#fd " " #flags, recv(fd, buffer, length, flags))

static char buffer[1 << 16];
static volatile sig_atomic_t caught;

static void record_signal(int signal) { caught = signal; }

static void catch(int signal, int flags) {
  struct sigaction action = {.sa_handler = record_signal, .sa_flags = flags};
  sigaction(signal, &action, 0);
  caught = 0;
}

static long took(const char *what, long count) {
  if (count < 0) return show(what, count);
  char text[400], *end = text;
  for (long at = 0; at < count && at < 80; at++) {
    unsigned char byte = buffer[at];
    end += sprintf(end, byte < 32 || byte > 126 ? "\\%o" : "%c", byte);
  }
  *end = 0;
  dprintf(1, "%s gives %ld \"%s\"\n", what, count, text);
  return count;
}

static int put(int fd, const char *text) { return write(fd, text, strlen(text)); }

/* All the poll events of a descriptor, once one of the `requested` events is set. */
static int events_after(int fd, int requested) {
  struct pollfd entry = {fd, requested};
  if (requested) poll(&entry, 1, TIMEOUT_MS);
  entry.events = ALL_EVENTS;
  poll(&entry, 1, 0);
  return entry.revents;
}

static int events(int fd) { return events_after(fd, 0); }

static int unread(int fd) {
  int count;
  return ioctl(fd, FIONREAD, &count) ?: count;
}

static int option(int fd, int level, int name) {
  int value;
  socklen_t length = sizeof value;
  return getsockopt(fd, level, name, &value, &length) ?: value;
}

static int set(int fd, int level, int name, int value) { return setsockopt(fd, level, name, &value, sizeof value); }

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1e3 + time.tv_nsec / 1e6;
}

/* Sends SIGALRM again and again, so that one finds the call waiting; 0 stops that. */
static void nag(int milliseconds) {
  struct itimerval timer = {{0, milliseconds * 1000}, {0, milliseconds * 1000}};
  setitimer(ITIMER_REAL, &timer, 0);
}

/* The bytes count up to a prime, again and again. */
#define PERIOD 251

static char *pattern(long size) {
  char *data = malloc(2 * size + PERIOD);
  for (int at = 0; at < PERIOD; at++) data[at] = at;
  for (long done = PERIOD; done < size; done *= 2) memcpy(data + done, data, done);
  return data;
}

static int send_pattern(int fd, long size) { return write(fd, pattern(size), size) == size ? 0 : 1; }

/* How many bytes of the pattern come before the end. */
static long receive_pattern(int fd) {
  long total = 0;
  char *expected = pattern(sizeof buffer + PERIOD);
  for (long count; (count = read(fd, buffer, sizeof buffer - 3)) > 0; total += count)
    if (memcmp(buffer, expected + total % PERIOD, count)) return -2;
  return total;
}
