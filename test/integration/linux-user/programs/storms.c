/* Works under signals that come far faster than they can be handled. Each case must end, and must have been signalled. */
#include "show.h"
#include <pthread.h>
#include <sched.h>
#include <setjmp.h>

static volatile int handled, handler_rounds, work_done;
static sigjmp_buf restart;

static void spin(int rounds) {
  for (volatile int n = 0; n < rounds; n++) {}
}

static void count(int signal) {
  handled++;
  spin(handler_rounds);
}

static void count_and_yield(int signal) {
  handled++;
  sched_yield();
}

static void count_and_jump(int signal) {
  handled++;
  siglongjmp(restart, 1);
}

static void count_and_rearm(int signal) {
  handled++;
  ualarm(1, 0);
}

static void handle(int signal, void (*handler)(int), int flags) {
  sigaction(signal, &(struct sigaction){.sa_handler = handler, .sa_flags = flags}, 0);
}

static void start_interval(int which, int signal, void (*handler)(int), int flags) {
  handle(signal, handler, flags);
  setitimer(which, &(struct itimerval){{0, 1}, {0, 1}}, 0);
}

static void start_timer(clockid_t clock, int signal) {
  timer_t timer;
  handle(signal, count, 0);
  timer_create(clock, &(struct sigevent){.sigev_notify = SIGEV_SIGNAL, .sigev_signo = signal}, &timer);
  timer_settime(timer, 0, &(struct itimerspec){{0, 1}, {0, 1}}, 0);
}

static void start_sender(int signal, void (*handler)(int)) {
  pid_t target = getpid();
  handle(signal, handler, 0);
  if (fork() != 0) return;
  while (getppid() == target) {
    for (int n = 0; n < 20; n++) kill(target, signal);
    sched_yield();
  }
  _exit(0);
}

static void *send_to_thread(void *target) {
  for (;; sched_yield()) pthread_kill((pthread_t)target, SIGUSR1);
}

static void work(void) {
  while (work_done < 100000 || handled < 10) work_done++;
}

/* The case runs in a process of its own, which takes its timers with it. */
#define CASE(name, ...)                 \
  do {                                  \
    pid_t child = fork();               \
    if (child == 0) {                   \
      __VA_ARGS__;                      \
      work();                           \
      _exit(0);                         \
    }                                   \
    show(name, status_of(child));       \
  } while (0)

#define OVER_A_TIME_SLICE 150000

int main(void) {
  CASE("real time", start_interval(ITIMER_REAL, SIGALRM, count, 0));
  CASE("virtual time", start_interval(ITIMER_VIRTUAL, SIGVTALRM, count, 0));
  CASE("profiling", start_interval(ITIMER_PROF, SIGPROF, count, 0));
  CASE("not deferred", start_interval(ITIMER_REAL, SIGALRM, count, SA_NODEFER));
  CASE("set again by the handler", handle(SIGALRM, count_and_rearm, 0); ualarm(1, 0));
  CASE("left by a jump", if (!sigsetjmp(restart, 1)) start_interval(ITIMER_REAL, SIGALRM, count_and_jump, 0));
  CASE("slow handler", handler_rounds = OVER_A_TIME_SLICE; start_interval(ITIMER_REAL, SIGALRM, count, 0));
  CASE("slow handlers that nest", handler_rounds = OVER_A_TIME_SLICE; start_timer(CLOCK_MONOTONIC, SIGUSR1);
       start_timer(CLOCK_REALTIME, SIGUSR2));
  CASE("every clock", for (int clock = 0; clock < 4; clock++) start_timer(clock, SIGRTMIN + clock));
  CASE("many timers", handler_rounds = 100; for (int n = 0; n < 300; n++) start_timer(CLOCK_MONOTONIC, SIGRTMIN));
  CASE("sleeping", start_interval(ITIMER_REAL, SIGALRM, count, 0); struct timespec left = {0, 20000000};
       while (nanosleep(&left, &left) != 0) {});
  CASE("another process", start_sender(SIGUSR1, count_and_yield));
  CASE("another process, queued", handler_rounds = 10000; start_sender(SIGRTMIN, count));
  CASE("another thread", pthread_t sender; handle(SIGUSR1, count_and_yield, 0);
       pthread_create(&sender, 0, send_to_thread, (void *)pthread_self()));

  /* Signals that have piled up while blocked are no storm: all are handled before the call that unblocks them returns. */
  sigset_t all, old;
  sigfillset(&all);
  sigprocmask(SIG_BLOCK, &all, &old);
  handle(SIGRTMIN, count, 0);
  pid_t sender = fork();
  if (sender == 0) {
    for (int n = 0; n < 500; n++) kill(getppid(), SIGRTMIN);
    _exit(0);
  }
  status_of(sender);
  sigprocmask(SIG_SETMASK, &old, 0);
  show("backlog", handled);
  return 0;
}
