/* Puts something in each kind of descriptor, waits for a byte of input, and then uses them all up. */
#include "common.h"
#include <pty.h>
#include <sys/inotify.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>

static int stream[2];

static void *wait_for_more(void *unused) {
  char text[9] = "";
  recv(stream[0], text, 8, MSG_WAITALL);
  TEXT(text);
  return 0;
}

int main(int count, char **arguments) {
  int master, slave, datagram[2];
  struct sockaddr_in address = {AF_INET, 0, htonl(INADDR_LOOPBACK)};
  socklen_t length = sizeof address;
  struct epoll_event event = {EPOLLIN | EPOLLONESHOT};
  pthread_t thread;
  sigset_t set;

  socketpair(AF_UNIX, SOCK_STREAM, 0, stream);
  put(stream[1], "half");
  pthread_create(&thread, 0, wait_for_more, 0);
  socketpair(AF_UNIX, SOCK_DGRAM, 0, datagram);
  put(datagram[1], "datagram");
  int listener = socket(AF_INET, SOCK_STREAM, 0), client = socket(AF_INET, SOCK_STREAM, 0);
  bind(listener, (struct sockaddr *)&address, length);
  getsockname(listener, (struct sockaddr *)&address, &length);
  listen(listener, 1);
  connect(client, (struct sockaddr *)&address, length);
  put(client, "queued");
  int epoll = epoll_create(1), timer = timerfd_create(CLOCK_MONOTONIC, 0);
  epoll_ctl(epoll, EPOLL_CTL_ADD, listener, &event);
  timerfd_settime(timer, 0, &(struct itimerspec){{0, 0}, {0, 1}}, 0);
  sigemptyset(&set), sigaddset(&set, SIGUSR1);
  sigprocmask(SIG_BLOCK, &set, 0);
  int signals = signalfd(-1, &set, 0), inotify = inotify_init1(IN_NONBLOCK);
  raise(SIGUSR1);
  mkfifo("fifo", 0600);
  int reader = open("fifo", O_RDONLY | O_NONBLOCK), writer = open("fifo", O_WRONLY);
  put(writer, "piped");
  int watch = inotify_add_watch(inotify, ".", IN_CREATE);
  mkdir("directory", 0700);
  openpty(&master, &slave, 0, 0, 0);
  put(master, "half a ");
  if (count > 1) {
    char control[CMSG_SPACE(sizeof epoll)] = {0};
    struct msghdr header = {0, 0, &(struct iovec){"x", 1}, 1, control, sizeof control};
    *CMSG_FIRSTHDR(&header) = (struct cmsghdr){CMSG_LEN(sizeof epoll), SOL_SOCKET, SCM_RIGHTS};
    sendmsg(datagram[1], &header, 0);
  }

  read(0, buffer, 1);
  put(stream[1], " all");
  pthread_join(thread, 0);
  close(stream[0]);
  SHOW(events(stream[1]));
  TAKE(datagram[0], 99);
  SHOW(epoll_wait(epoll, &event, 1, TIMEOUT_MS));
  SHOW(epoll_wait(epoll, &event, 1, 0));
  int accepted = accept(listener, 0, 0);
  TAKE(accepted, 99);
  close(client);
  TAKE(accepted, 99);
  SHOW(read(timer, buffer, 99));
  SHOW(read(signals, buffer, 128));
  SHOW(read(inotify, buffer, 99));
  SHOW(inotify_rm_watch(inotify, watch));
  close(writer);
  TAKE(reader, 99), TAKE(reader, 99);
  put(master, "line\n");
  TAKE(slave, 99);
  close(master);
  SHOW(events(slave));
}
