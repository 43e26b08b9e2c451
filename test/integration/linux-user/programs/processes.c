#include "show.h"
#include <poll.h>
#include <semaphore.h>
#include <spawn.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/select.h>

static char buffer[1 << 18];
static volatile int child_code;

static void on_child(int signal, siginfo_t *info, void *context) {
  child_code = info->si_code * 1000 + info->si_status;
}

static void children(void) {
  static int own = 1;
  pid_t parent = getpid(), child;
  sigaction(SIGCHLD, &(struct sigaction){.sa_sigaction = on_child, .sa_flags = SA_SIGINFO | SA_RESTART}, 0);
  if ((child = fork()) == 0) _exit(own++ + (getppid() == parent) * 10);
  SHOW(status_of(child)), SHOW(own), SHOW(child_code / 1000);
  SHOW(wait(0));
  if ((child = vfork()) == 0) _exit(5);
  SHOW(status_of(child));
  if ((child = fork()) == 0) for (;;) {}
  int status;
  SHOW(waitpid(child, &status, WNOHANG));
  kill(child, SIGSTOP);
  SHOW(waitpid(child, &status, WUNTRACED) == child), SHOW(WSTOPSIG(status));
  kill(child, SIGKILL);
  siginfo_t info;
  SHOW(waitid(P_PID, child, &info, WEXITED)), SHOW(info.si_code), SHOW(info.si_status);
  int sum = 0;
  for (int i = 0; i < 100; i++) {
    if ((child = fork()) == 0) _exit(i + buffer[0]++);
    sum += status_of(child) >> 8;
  }
  SHOW(sum);
  signal(SIGCHLD, SIG_DFL);
}

static void pipes(void) {
  int ends[2], waiting;
  pipe2(ends, O_NONBLOCK);
  struct pollfd polled[] = {{ends[0], POLLIN}, {ends[1], POLLOUT}, {-1, POLLIN}, {99, POLLIN}};
  SHOW(read(ends[0], buffer, 1));
  SHOW(poll(polled, 1, 2));
  SHOW(write(ends[1], buffer, sizeof buffer));
  SHOW(write(ends[1], buffer, 1));
  SHOW(ioctl(ends[0], FIONREAD, &waiting)), SHOW(waiting);
  SHOW(poll(polled, 4, -1));
  for (int i = 0; i < 4; i++) SHOW(polled[i].revents);
  SHOW(lseek(ends[0], 0, SEEK_SET));
  close(ends[0]);
  signal(SIGPIPE, SIG_IGN);
  SHOW(write(ends[1], buffer, 1));
  signal(SIGPIPE, SIG_DFL);
  pid_t child = fork();
  if (child == 0) _exit(write(ends[1], buffer, 1));
  SHOW(status_of(child));

  pipe(ends);
  if ((child = fork()) == 0) {
    for (unsigned i = 0; i < sizeof buffer; i++) buffer[i] = i % 251;
    _exit(write(ends[1], buffer, sizeof buffer) == sizeof buffer);
  }
  close(ends[1]);
  fd_set readable;
  FD_ZERO(&readable);
  FD_SET(ends[0], &readable);
  SHOW(select(ends[0] + 1, &readable, 0, 0, 0)), SHOW(FD_ISSET(ends[0], &readable));
  unsigned hash = 0;
  for (int n; (n = read(ends[0], buffer, 1000)) > 0;) for (int i = 0; i < n; i++) hash = hash * 31 + buffer[i];
  SHOW(hash), SHOW(status_of(child));
  close(ends[0]), close(polled[1].fd);

  int counter = eventfd(2, 0);
  eventfd_t value;
  SHOW(eventfd_write(counter, 40)), SHOW(eventfd_read(counter, &value)), SHOW(value);
}

static void shared_memory(void) {
  struct { sem_t ping, pong; int value; } *shared = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  sem_init(&shared->ping, 1, 0);
  sem_init(&shared->pong, 1, 0);
  pid_t child = fork();
  for (int i = 0; i < 20; i++) {
    if (child) shared->value += 1, sem_post(&shared->ping), sem_wait(&shared->pong);
    else sem_wait(&shared->ping), shared->value *= 2, sem_post(&shared->pong);
  }
  if (child == 0) _exit(0);
  SHOW(status_of(child)), SHOW(shared->value);
}

static void host_programs(void) {
  SHOW(system("echo from the shell; exit 3"));
  SHOW(system("kill -TERM $$"));
  setenv("GREETING", "a=b c", 1);
  FILE *stream = popen("echo $GREETING; seq 100000", "r");
  TEXT(fgets(buffer, sizeof buffer, stream));
  long long sum = 0;
  for (int n; fscanf(stream, "%d", &n) == 1;) sum += n;
  SHOW(sum), SHOW(pclose(stream));
  stream = popen("wc -l", "w");
  for (int i = 0; i < 50000; i++) fputs("a line\n", stream);
  SHOW(pclose(stream));
  stream = popen("exec yes", "r");
  TEXT(fgets(buffer, sizeof buffer, stream));
  SHOW(pclose(stream) != 0);

  /* A host program takes from a pipe only what it reads. */
  int ends[2];
  pipe(ends);
  write(ends[1], "one\ntwo\n", 8);
  sprintf(buffer, "read line <&%d; echo $line; echo three >&%d", ends[0], ends[1]);
  SHOW(system("true")), SHOW(system(buffer));
  close(ends[1]);
  memset(buffer, 0, 100);
  SHOW(read(ends[0], buffer, 100)), TEXT(buffer), SHOW(read(ends[0], buffer, 100));
  close(ends[0]);

  int log = open("log", O_RDWR | O_CREAT, 0600);
  write(log, "before ", 7);
  sprintf(buffer, "printf during >&%d", log);
  SHOW(system(buffer));
  write(log, " after", 7);
  pread(log, buffer, 100, 0);
  TEXT(buffer);

  lseek(log, 7, SEEK_SET);
  dup2(log, 0);
  SHOW(system("cat"));
  dup2(open("/dev/null", O_RDWR), 0);
  SHOW(system("wc -c"));

  int script = creat("script", 0755);
  dprintf(script, "#!/bin/sh -e\necho $0 $1\n");
  close(script);
  pid_t child;
  posix_spawn(&child, "./script", 0, 0, (char *[]){"ignored", "argument", 0}, environ);
  SHOW(status_of(child));
  SHOW(execl("missing", "missing", NULL));
  SHOW(execl("log", "log", NULL));
}

int main(void) {
  children();
  pipes();
  shared_memory();
  host_programs();
  execlp("echo", "echo", "replaced", NULL);
}
