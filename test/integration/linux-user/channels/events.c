/* epoll, timerfd, signalfd, inotify and named pipes. */
#include "common.h"
#include <dirent.h>
#include <sys/eventfd.h>
#include <sys/inotify.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>

static int control(int epoll, int operation, int fd, unsigned requested) {
  return epoll_ctl(epoll, operation, fd, &(struct epoll_event){requested, {.u64 = 0x1234567800000000 + requested}});
}

/* The events of the one file that is reported, or 0. */
static long fired(int epoll, int timeout) {
  struct epoll_event event;
  int count = epoll_wait(epoll, &event, 1, timeout);
  return count < 1 ? count : event.data.u64 >> 32 == 0x12345678 ? event.events : -2;
}

static void epoll_arguments(void) {
  int epoll = epoll_create1(EPOLL_CLOEXEC), ends[2], chain[7];
  pipe(ends);
  SHOW(epoll_create(0));
  SHOW(control(epoll, EPOLL_CTL_ADD, epoll, EPOLLIN));
  SHOW(control(ends[1], EPOLL_CTL_ADD, ends[0], EPOLLIN));
  SHOW(control(epoll, EPOLL_CTL_ADD, creat("plain", 0600), EPOLLIN));
  SHOW(control(epoll, EPOLL_CTL_ADD, open("/dev/null", O_RDONLY), EPOLLIN));
  SHOW(control(epoll, EPOLL_CTL_MOD, ends[0], EPOLLIN));
  SHOW(control(epoll, EPOLL_CTL_ADD, ends[0], EPOLLIN));
  SHOW(control(epoll, EPOLL_CTL_ADD, ends[0], EPOLLIN));
  SHOW(control(epoll, 9, ends[0], EPOLLIN));
  SHOW(epoll_wait(epoll, (void *)buffer, 0, 0));
  TAKE(epoll, 9);
  char link[32];
  sprintf(link, "/proc/self/fd/%d", epoll);
  took("readlink", readlink(link, buffer, 99));
  for (int level = 0; level < 7; level++) chain[level] = epoll_create(1);
  for (int level = 0; level < 6; level++) SHOW(control(chain[level + 1], EPOLL_CTL_ADD, chain[level], EPOLLIN));
  SHOW(control(chain[0], EPOLL_CTL_ADD, chain[1], EPOLLIN));
  control(chain[0], EPOLL_CTL_ADD, ends[1], EPOLLOUT);
  SHOW(fired(chain[3], 0));
  SHOW(events(chain[2]));
}

static void epoll_triggers(void) {
  int epoll = epoll_create(1), ends[2];
  socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends);
  control(epoll, EPOLL_CTL_ADD, ends[0], EPOLLIN);
  double start = now();
  SHOW(fired(epoll, 20));
  SHOW(now() - start >= 19);
  put(ends[1], "a");
  SHOW(fired(epoll, 0)), SHOW(fired(epoll, 0));
  control(epoll, EPOLL_CTL_MOD, ends[0], EPOLLIN | EPOLLONESHOT);
  SHOW(fired(epoll, 0)), SHOW(fired(epoll, 0));
  control(epoll, EPOLL_CTL_MOD, ends[0], EPOLLIN | EPOLLOUT | EPOLLRDHUP | EPOLLET);
  SHOW(fired(epoll, 0)), SHOW(fired(epoll, 0));
  put(ends[1], "b");
  SHOW(fired(epoll, 0)), SHOW(fired(epoll, 0));
  TAKE(ends[0], 9);
  SHOW(fired(epoll, 0));
  while (write(ends[0], buffer, 4000) > 0) {}
  while (read(ends[1], buffer, 4000) > 0) {}
  SHOW(fired(epoll, 0)), SHOW(fired(epoll, 0));
  close(ends[1]);
  SHOW(fired(epoll, 0)), SHOW(fired(epoll, 0));
  control(epoll, EPOLL_CTL_MOD, ends[0], 0);
  int copy = dup(ends[0]);
  close(ends[0]);
  SHOW(fired(epoll, 0));
  close(copy);
  SHOW(fired(epoll, 0));

  int counter = eventfd(0, 0);
  control(epoll, EPOLL_CTL_ADD, counter, EPOLLIN | EPOLLET);
  for (int iteration = 0; iteration < 2; iteration++)
    eventfd_write(counter, 1), SHOW(fired(epoll, 0)), SHOW(fired(epoll, 0));
  if (!fork()) _exit((usleep(20000), eventfd_write(counter, 1)));
  SHOW(fired(epoll, -1));
  status_of(-1);

  sigset_t alarms, none;
  sigemptyset(&none), sigemptyset(&alarms), sigaddset(&alarms, SIGALRM);
  catch(SIGALRM, SA_RESTART);
  sigprocmask(SIG_BLOCK, &alarms, 0);
  raise(SIGALRM);
  SHOW(epoll_pwait(epoll, (void *)buffer, 1, -1, &none));
  SHOW(caught);
  sigprocmask(SIG_UNBLOCK, &alarms, 0);

  /* Files that stay ready are reported round-robin. */
  pipe(ends);
  control(epoll, EPOLL_CTL_ADD, ends[1], EPOLLOUT);
  control(epoll, EPOLL_CTL_MOD, counter, EPOLLIN);
  SHOW(fired(epoll, 0) | fired(epoll, 0));
}

static void timers(void) {
  struct itimerspec setting = {{0, 0}, {0, 20000000}}, old;
  uint64_t count;
  SHOW(timerfd_create(99, 0));
  int timer = timerfd_create(CLOCK_MONOTONIC, 0), epoll = epoll_create(1);
  SHOW(timerfd_gettime(epoll, &old));
  SHOW(events(timer));
  double start = now();
  timerfd_settime(timer, 0, &setting, 0);
  TAKE(timer, 4);
  SHOW((read(timer, &count, 8), count));
  SHOW(now() - start >= 20);
  SHOW((timerfd_gettime(timer, &old), old.it_value.tv_nsec));
  control(epoll, EPOLL_CTL_ADD, timer, EPOLLIN);
  timerfd_settime(timer, 0, &setting, 0);
  SHOW(fired(epoll, -1));
  timerfd_settime(timer, 0, &(struct itimerspec){{7, 0}, {1000, 0}}, 0);
  SHOW(events(timer));
  timerfd_settime(timer, 0, &setting, &old);
  SHOW(old.it_interval.tv_sec == 7 && old.it_value.tv_sec > 900 && old.it_value.tv_sec <= 1000);
  SHOW(events_after(timer, POLLIN));

  timer = timerfd_create(CLOCK_REALTIME, TFD_NONBLOCK);
  TAKE(timer, 8);
  timerfd_settime(timer, TFD_TIMER_ABSTIME, &(struct itimerspec){{1000, 0}, {time(0) - 4500, 0}}, 0);
  events_after(timer, POLLIN);
  SHOW((read(timer, &count, 8), count));
  SHOW(timerfd_settime(timer, 0, &(struct itimerspec){{0, 0}, {0, 1000000000}}, 0));
}

static void signals(void) {
  struct signalfd_siginfo info[4];
  sigset_t set;
  sigemptyset(&set), sigaddset(&set, SIGUSR1), sigaddset(&set, SIGCHLD), sigaddset(&set, SIGRTMIN);
  sigprocmask(SIG_BLOCK, &set, 0);
  int fd = signalfd(-1, &set, 0);
  SHOW(signalfd(1, &set, 0));
  SHOW(events(fd));
  sigqueue(getpid(), SIGRTMIN, (union sigval){.sival_int = 42});
  kill(getpid(), SIGUSR1);
  SHOW(events(fd));
  TAKE(fd, 100);
  SHOW(read(fd, info, sizeof info));
  SHOW(info[0].ssi_signo == SIGUSR1 && info[0].ssi_code == SI_USER && info[0].ssi_pid == getpid());
  SHOW(info[1].ssi_signo == SIGRTMIN && info[1].ssi_code == SI_QUEUE ? info[1].ssi_int : 0);
  raise(SIGUSR1);
  sigdelset(&set, SIGUSR1);
  SHOW(signalfd(fd, &set, 0) == fd);
  int child = fork();
  if (!child) _exit(7);
  SHOW(read(fd, info, sizeof info));
  SHOW(info[0].ssi_code == CLD_EXITED && info[0].ssi_pid == child ? info[0].ssi_status : 0);
  status_of(child);
}

static int inotify;

static void list_events(const char *after) {
  static unsigned cookie;
  dprintf(1, "%s:", after);
  for (long count = read(inotify, buffer, sizeof buffer), at = 0; at < count;) {
    struct inotify_event *event = (void *)(buffer + at);
    const char *pairing = !event->cookie ? "" : event->cookie == cookie ? " same cookie" : " new cookie";
    dprintf(1, " [%d %x %s %d%s]", event->wd, event->mask, event->len ? event->name : "", event->len, pairing);
    cookie = event->cookie ?: cookie;
    at += sizeof *event + event->len;
  }
  dprintf(1, "\n");
}

#define AFTER(action) ((action), list_events(#action))

static void watches(void) {
  int fd;
  inotify = inotify_init1(IN_NONBLOCK);
  mkdir("watched", 0700);
  SHOW(inotify_add_watch(inotify, "missing", IN_ALL_EVENTS));
  SHOW(inotify_add_watch(inotify, "plain", IN_ALL_EVENTS | IN_ONLYDIR));
  SHOW(inotify_add_watch(inotify, "watched", 0));
  SHOW(inotify_add_watch(inotify, "watched", IN_CREATE));
  SHOW(inotify_add_watch(inotify, "watched/.", IN_ALL_EVENTS));
  SHOW(inotify_add_watch(inotify, "watched", IN_CREATE | IN_MASK_CREATE));
  SHOW(events(inotify));
  fd = open("watched/a", O_RDWR | O_CREAT, 0600);
  SHOW(unread(inotify));
  TAKE(inotify, 20);
  list_events("open");
  SHOW(inotify_add_watch(inotify, "watched/a", IN_MODIFY | IN_ATTRIB | IN_MOVE_SELF | IN_DELETE_SELF));
  AFTER(put(fd, "text"));
  AFTER((pread(fd, buffer, 1, 0), pread(fd, buffer, 1, 0)));
  AFTER(fchmod(fd, 0644));
  AFTER(ftruncate(fd, 1));
  AFTER(close(fd));
  AFTER(close(open("watched/a", O_RDONLY)));
  AFTER(utimes("watched/a", 0));
  AFTER(rename("watched/a", "watched/a name of more than sixteen bytes"));
  AFTER(link("watched/a name of more than sixteen bytes", "watched/b"));
  AFTER(unlink("watched/a name of more than sixteen bytes"));
  AFTER(unlink("watched/b"));
  AFTER(mkdir("watched/d", 0700));
  AFTER(symlink("nowhere", "watched/s"));
  AFTER(rename("watched/s", "s"));
  AFTER(mkfifo("watched/f", 0600));
  AFTER(unlink("watched/f"));
  SHOW(inotify_add_watch(inotify, "watched/d", IN_CREATE | IN_ONESHOT));
  AFTER((mkdir("watched/d/1", 0700), rmdir("watched/d/1")));
  AFTER(rmdir("watched/d"));
  AFTER(rmdir("watched"));
  SHOW(inotify_rm_watch(inotify, 1));
  AFTER(inotify_rm_watch(inotify, inotify_add_watch(inotify, ".", IN_DELETE)));
}

static void named_pipes(void) {
  struct stat status;
  umask(022);
  SHOW(mkfifo("fifo", 0666));
  SHOW(mkfifo("fifo", 0666));
  SHOW(mkfifo("missing/fifo", 0666));
  SHOW(mknod("directory", S_IFDIR | 0700, 0));
  SHOW(mknod("regular", 0666, 0) ?: (stat("regular", &status), status.st_mode));
  SHOW((stat("fifo", &status), status.st_mode));
  DIR *directory = opendir(".");
  for (struct dirent *entry; (entry = readdir(directory));)
    if (!strcmp(entry->d_name, "fifo")) SHOW(entry->d_type == DT_FIFO);
  SHOW(truncate("fifo", 0));
  SHOW(open("fifo", O_WRONLY | O_NONBLOCK));
  int reader = open("fifo", O_RDONLY | O_NONBLOCK);
  SHOW((fstat(reader, &status), status.st_mode));
  SHOW(events(reader));
  TAKE(reader, 9);
  int writer = open("fifo", O_WRONLY | O_CREAT | O_TRUNC, 0600);
  TAKE(reader, 9);
  put(writer, "data");
  SHOW(events(reader));
  SHOW(unread(reader));
  TAKE(reader, 9);
  close(writer);
  SHOW(events(reader));
  writer = open("fifo", O_WRONLY);
  close(reader);
  catch(SIGPIPE, 0);
  SHOW(put(writer, "x"));
  SHOW(caught);
  close(writer);

  catch(SIGALRM, 0);
  nag(10);
  SHOW(open("fifo", O_RDONLY));
  SHOW(open("fifo", O_WRONLY));
  nag(0);
  SHOW(open("fifo", O_WRONLY | O_NONBLOCK));
  for (int late = 0; late < 2; late++) {
    if (!fork()) _exit((usleep(late ? 20000 : 0), send_pattern(open("fifo", O_WRONLY), late ? 0 : 200000)));
    usleep(late ? 0 : 20000);
    SHOW(receive_pattern(reader = open("fifo", O_RDONLY)));
    close(reader);
    SHOW(status_of(-1));
  }
  rename("fifo", "moved");
  int both = open("moved", O_RDWR);
  unlink("moved");
  put(both, "itself");
  TAKE(both, 9);
}

int main(void) {
  SECTION(epoll_arguments), SECTION(epoll_triggers), SECTION(timers), SECTION(signals), SECTION(watches);
  SECTION(named_pipes);
}
