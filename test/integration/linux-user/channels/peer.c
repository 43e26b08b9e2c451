/*
 * Talks to what the test has set up on the host. An endpoint is a port of 127.0.0.1, after "6:" by way of IPv6, or a
 * path.
 */
#include "common.h"
#include <ifaddrs.h>
#include <net/if.h>
#include <sys/inotify.h>

static union {
  struct sockaddr any;
  struct sockaddr_in four;
  struct sockaddr_in6 six;
  struct sockaddr_un local;
} address;
static socklen_t length;

static void aim(const char *endpoint) {
  memset(&address, 0, sizeof address);
  if (!strncmp(endpoint, "6:", 2)) {
    address.six = (struct sockaddr_in6){AF_INET6, htons(atoi(endpoint + 2))};
    inet_pton(AF_INET6, "::ffff:127.0.0.1", &address.six.sin6_addr);
    length = sizeof address.six;
  } else if (*endpoint >= '0' && *endpoint <= '9') {
    address.four = (struct sockaddr_in){AF_INET, htons(atoi(endpoint)), htonl(INADDR_LOOPBACK)};
    length = sizeof address.four;
  } else {
    address.local.sun_family = AF_UNIX;
    strcpy(address.local.sun_path, endpoint);
    if (*endpoint == '@') address.local.sun_path[0] = 0;
    length = sizeof address.local;
  }
}

static void check(int result) {
  if (result < 0) dprintf(1, "%s\n", strerrorname_np(errno)), exit(1);
}

static int dial(const char *endpoint, int type) {
  aim(endpoint);
  int fd = socket(address.any.sa_family, type, 0);
  if (connect(fd, &address.any, length) && errno != EINPROGRESS) check(-1);
  return fd;
}

static int bound(const char *endpoint, int type) {
  aim(endpoint);
  int fd = socket(address.any.sa_family, type, 0);
  check(bind(fd, &address.any, length));
  if (type == SOCK_STREAM) check(listen(fd, 5));
  getsockname(fd, &address.any, &length);
  return fd;
}

static int port(void) { return address.any.sa_family == AF_UNIX ? 0 : ntohs(address.four.sin_port); }

static void echo_from_server(const char *endpoint) {
  int fd = dial(endpoint, SOCK_STREAM);
  set(fd, IPPROTO_TCP, TCP_NODELAY, 1);
  if (!fork()) _exit(send_pattern(fd, 2000000) || shutdown(fd, SHUT_WR));
  dprintf(1, "%ld\n", receive_pattern(fd));
}

static void poll_server(const char *endpoint) {
  int fd = dial(endpoint, SOCK_STREAM | SOCK_NONBLOCK), epoll = epoll_create(1);
  struct epoll_event event = {EPOLLOUT | EPOLLIN | EPOLLET};
  epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event);
  epoll_wait(epoll, &event, 1, -1);
  check((errno = option(fd, SOL_SOCKET, SO_ERROR)) ? -1 : 0);
  getsockname(fd, &address.any, &length);
  dprintf(fd, "%d", port());
  while (read(fd, buffer, 99) < 0 && errno == EAGAIN) epoll_wait(epoll, &event, 1, -1);
  check(-1);
}

static void serve(const char *endpoint) {
  int listener = bound(endpoint, SOCK_STREAM);
  dprintf(1, "%d\n", port());
  int fd = accept(listener, &address.any, &length);
  dprintf(fd, "%d ", port());
  for (long count; (count = read(fd, buffer, sizeof buffer)) > 0;) write(fd, buffer, count);
}

static void ask(const char *endpoint) {
  int fd = bound(*endpoint == '6' && endpoint[1] == ':' ? "6:0" : "0", SOCK_DGRAM);
  aim(endpoint);
  check(sendto(fd, "question", 8, 0, &address.any, length));
  took("reply", recvfrom(fd, buffer, 99, 0, &address.any, &length));
  dprintf(1, "%d\n", port());
  check(connect(fd, &address.any, length));
  put(fd, "again");
  TAKE(fd, 99);
}

static void ask_in_vain(const char *endpoint) {
  int fd = bound("0", SOCK_DGRAM);
  aim(endpoint);
  connect(fd, &address.any, length);
  put(fd, "question");
  check(read(fd, buffer, 99));
}

static void list_interfaces(const char *unused) {
  struct ifaddrs *all;
  check(getifaddrs(&all));
  for (; all; all = all->ifa_next) {
    int family = all->ifa_addr ? all->ifa_addr->sa_family : 0;
    if (family != AF_INET) continue;
    dprintf(1, "%s %d %s", all->ifa_name, if_nametoindex(all->ifa_name), inet_ntoa(((struct sockaddr_in *)all->ifa_addr)->sin_addr));
    dprintf(1, " %s %d\n", inet_ntoa(((struct sockaddr_in *)all->ifa_netmask)->sin_addr), all->ifa_flags & IFF_LOOPBACK);
  }
}

static void watch(const char *path) {
  int fd = inotify_init();
  check(inotify_add_watch(fd, path, IN_CREATE | IN_DELETE | IN_MOVE | IN_MODIFY | IN_ATTRIB));
  dprintf(1, "watching\n");
  for (long count; (count = read(fd, buffer, sizeof buffer)) > 0;) {
    for (struct inotify_event *event = (void *)buffer; (char *)event < buffer + count; event = (void *)(event->name + event->len)) {
      if (event->mask & IN_IGNORED) return;
      dprintf(1, "%x %s\n", event->mask, event->name);
    }
  }
}

static void make_nodes(const char *unused) {
  SHOW(mknod("character", S_IFCHR | 0666, 0x103));
  SHOW(mknod("block", S_IFBLK | 0666, 0x700));
  SHOW(mknod("setuid", S_IFREG | 06755, 0));
  SHOW(mkfifo("fifo", 06666));
  SHOW(bound("socket", SOCK_STREAM) > 0);
  SHOW(mkfifo("/sysroot/fifo", 0666));
}

static void use_fifo(const char *path) {
  check(mkfifo(path, 0600));
  dprintf(1, "made\n");
  int fd = open(path, O_RDONLY);
  dprintf(1, "%ld\n", receive_pattern(fd));
  close(fd);
  put(open(path, O_WRONLY), "thanks");
}

/* Each socket is in flight in the next, and the last closes them all. */
static void hoard(const char *unused) {
  int pair[2], held = 0, count = 0;
  char control[CMSG_SPACE(sizeof held)];
  struct msghdr header = {0, 0, &(struct iovec){"x", 1}, 1, control, sizeof control};
  *CMSG_FIRSTHDR(&header) = (struct cmsghdr){CMSG_LEN(sizeof held), SOL_SOCKET, SCM_RIGHTS};
  for (; !socketpair(AF_UNIX, SOCK_DGRAM, 0, pair); count++) {
    memcpy(CMSG_DATA(CMSG_FIRSTHDR(&header)), &held, sizeof held);
    check(sendmsg(pair[0], &header, 0));
    if (held) close(held);
    close(pair[0]);
    held = pair[1];
  }
  dprintf(1, "%s after %d\n", strerrorname_np(errno), count);
  close(held);
  for (int listener = bound("0", SOCK_STREAM);;) {
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    connect(fd, &address.any, length);
    check(accept(listener, 0, 0));
    while (write(fd, buffer, sizeof buffer) > 0) {}
    if (errno != EAGAIN) check(-1);
  }
}

int main(int count, char **arguments) {
  const char *task = arguments[1], *endpoint = arguments[2];
#define TASK(name) if (!strcmp(task, #name)) name(endpoint)
  TASK(echo_from_server); TASK(poll_server); TASK(serve); TASK(ask); TASK(ask_in_vain); TASK(list_interfaces);
  TASK(watch); TASK(make_nodes); TASK(use_fifo); TASK(hoard);
  return !strcmp(task, "send_and_leave") && send_pattern(dial(endpoint, SOCK_STREAM), 12000000);
}
