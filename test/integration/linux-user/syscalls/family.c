/* Which thread gets a signal; parents, orphans, groups and pidfds. */
#include "check.h"

#define WORKERS 3
static volatile pid_t ids[1 + WORKERS], receiver;
static pthread_t workers[1 + WORKERS];

static void record_receiver(int signal) { receiver = gettid(); }

static void block(int how, int signal) {
  sigset_t set;
  sigemptyset(&set), sigaddset(&set, signal), pthread_sigmask(how, &set, 0);
}

/* The number of the thread that handled the signal: 0 for the first. */
static int who(void) {
  while (!receiver) sched_yield();
  int number = 0;
  while (ids[number] != receiver) number++;
  receiver = 0;
  return number;
}

static void *rest(void *number) {
  if ((long)number == 1) block(SIG_BLOCK, SIGUSR2);
  ids[(long)number] = gettid();
  for (;;) pause();
}

static void start(long number, void *(*work)(void *)) {
  ids[number] = 0;
  pthread_create(&workers[number], 0, work, (void *)number);
  while (!ids[number]) sched_yield();
}

static void *send_and_spin(void *number) {
  ids[(long)number] = gettid();
  asleep(ids[0]), kill(getpid(), SIGUSR1);
  while (!receiver) {}
  return 0;
}

static void *spin(void *number) {
  ids[(long)number] = gettid();
  while (!receiver) {}
  return 0;
}

static void *fork_and_rest(void *number) {
  ids[(long)number] = gettid();
  asleep(ids[0]), CHILD();
  while (!receiver) usleep(1000);
  return 0;
}

static void *await(void *number) {
  sigset_t set;
  int signal;
  sigemptyset(&set), sigaddset(&set, SIGUSR1), block(SIG_BLOCK, SIGUSR1);
  ids[(long)number] = gettid();
  sigwait(&set, &signal), receiver = gettid();
  return 0;
}

static void recipients(void) {
  signal(SIGUSR1, record_receiver), signal(SIGUSR2, record_receiver), signal(SIGPROF, record_receiver);
  signal(SIGCHLD, record_receiver), signal(SIGALRM, record_receiver);
  ids[0] = getpid();
  start(1, send_and_spin), pthread_join(workers[1], 0), SHOW(who());
  start(1, spin), ualarm(20000, 0), pthread_join(workers[1], 0), SHOW(who());
  start(1, spin), setitimer(ITIMER_PROF, &(struct itimerval){{0}, {0, 30000}}, 0), pthread_join(workers[1], 0), SHOW(who());
  start(1, fork_and_rest), pthread_join(workers[1], 0), SHOW(who());
  start(1, await), asleep(ids[1]), kill(getpid(), SIGUSR1), SHOW(who());
  block(SIG_BLOCK, SIGUSR1), kill(getpid(), SIGUSR1), SHOW(who()), pthread_join(workers[1], 0), block(SIG_UNBLOCK, SIGUSR1);
  for (long number = 1; number <= WORKERS; number++) start(number, rest), asleep(ids[number]);
  kill(ids[3], SIGUSR1), SHOW(who());
  block(SIG_BLOCK, SIGUSR1), block(SIG_BLOCK, SIGUSR2);
  int signals[] = {SIGUSR1, SIGUSR2, SIGUSR1};
  for (int i = 0; i < 3; i++) {
    for (int number = 1; number <= WORKERS; number++) asleep(ids[number]);
    kill(getpid(), signals[i]), SHOW(who());
  }
}

static void bad_signals(void) {
  siginfo_t info = {.si_code = SI_USER};
  sigset_t set;
  CALL(tkill, 0, 0), CALL(tgkill, -1, gettid(), 0), CALL(tgkill, getpid(), NO_PROCESS, 0), CALL(tgkill, getpid(), gettid(), 65);
  SHOW(kill(INT_MIN, 0)), SHOW(kill(NO_PROCESS, 0)), SHOW(kill(getpid(), -1));
  CALL(rt_sigqueueinfo, getppid(), SIGWINCH, &info), CALL(rt_sigqueueinfo, getpid(), SIGWINCH, &info);
  CALL(rt_sigpending, &set, 9);
  block(SIG_BLOCK, SIGCONT), block(SIG_BLOCK, SIGTSTP), raise(SIGCONT), raise(SIGTSTP), sigpending(&set);
  SHOW(sigismember(&set, SIGCONT)), SHOW(sigismember(&set, SIGTSTP));
}

static void orphans(void) {
  int status;
  pid_t heir = getpid();
  SHOW(prctl(PR_SET_CHILD_SUBREAPER, 1));
  APART(CHILD(while (getppid() != heir) usleep(1000); _exit(5)));
  wait(&status), SHOW(status);
  APART(asleep(CHILD(prctl(PR_SET_PDEATHSIG, SIGTERM), pause())));
  wait(&status), SHOW(status);
  APART(await_state(CHILD(_exit(6)), 'Z'));
  wait(&status), SHOW(status);
  APART(if (syscall(SYS_clone, CLONE_PARENT, 0, 0, 0, 0) == 0) _exit(7));
  wait(&status), SHOW(status), SHOW(wait(0));
}

static void waiting(void) {
  siginfo_t info;
  SHOW(waitpid(-1, 0, WEXITED)), SHOW(waitpid(INT_MIN, 0, 0)), SHOW(waitid(P_PID, 0, &info, WEXITED));
  SHOW(waitid(P_ALL, 0, &info, WNOHANG)), SHOW(waitid(9, 0, &info, WEXITED));
  pid_t child = syscall(SYS_clone, 0, 0, 0, 0, 0);
  if (child == 0) _exit(0);
  SHOW(waitpid(child, 0, 0)), SHOW(waitpid(child, 0, __WCLONE) == child);
  CALL(clone, CLONE_NEWNS, 0, 0, 0, 0), CALL(clone, CLONE_SIGHAND, 0, 0, 0, 0);
}

static void groups(void) {
  pid_t child = CHILD(pause()), leader = asleep(CHILD(setsid(), pause()));
  SHOW(setpgid(child, NO_PROCESS)), SHOW(setpgid(child, leader)), SHOW(setpgid(leader, 0)), SHOW(setpgid(0, -1));
  SHOW(setpgid(getppid(), 0)), SHOW(setpgid(child, 0)), SHOW(setpgid(0, child)), SHOW(setsid() == getpid()), SHOW(setpgid(0, 0));
  kill(child, SIGKILL), kill(leader, SIGKILL);
  if ((child = vfork()) == 0) execl("/proc/self/exe", "family", "pause", NULL);
  SHOW(setpgid(child, 0)), kill(child, SIGKILL);
}

static void descriptors(void) {
  siginfo_t info;
  pid_t child = CHILD(pause());
  int handle = syscall(SYS_pidfd_open, child, 0), impatient = syscall(SYS_pidfd_open, child, O_NONBLOCK);
  struct pollfd poll_entry = {handle, POLLIN};
  SHOW(fcntl(handle, F_GETFD)), SHOW(poll(&poll_entry, 1, 0)), SHOW(read(handle, &info, 1));
  SHOW(waitid(P_PIDFD, impatient, &info, WEXITED)), SHOW(waitid(P_PIDFD, 1, &info, WEXITED));
  CALL(pidfd_open, 0, 0), CALL(pidfd_open, child, 1), CALL(pidfd_open, NO_PROCESS, 0);
  CALL(pidfd_send_signal, 1, 0, 0, 0), CALL(pidfd_send_signal, handle, SIGTERM, 0, 0), SHOW(poll(&poll_entry, 1, -1));
  SHOW(waitid(P_PIDFD, handle, &info, WEXITED)), SHOW(info.si_status), CALL(pidfd_send_signal, handle, 0, 0, 0);
  CALL(pidfd_send_signal, open("/proc/self", O_DIRECTORY), 0, 0, 0);
  if (syscall(SYS_clone, CLONE_PIDFD | SIGCHLD, 0, &handle, 0, 0) == 0) _exit(3);
  SHOW(waitid(P_PIDFD, handle, &info, WEXITED)), SHOW(info.si_status);
}

int main(int argc, char **argv) {
  if (argc > 1) return pause();
  APART(recipients());
  APART(bad_signals());
  APART(orphans());
  APART(waiting());
  APART(groups());
  APART(descriptors());
  return 0;
}
