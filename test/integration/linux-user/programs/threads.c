#include "show.h"
#include <pthread.h>
#include <stdatomic.h>

enum { THREADS = 6, ROUNDS = 100000 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER, inheriting;
static pthread_barrier_t barrier;
static long locked_total, inherited_total;
static atomic_long atomic_total;
static volatile int flag;
static __thread int own = 5;
static __thread volatile int signalled;

static void *count(void *index) {
  double sum = 0;
  own += (long)index;
  pthread_barrier_wait(&barrier);
  for (int i = 1; i <= ROUNDS; i++) {
    pthread_mutex_lock(&lock);
    locked_total++;
    pthread_mutex_unlock(&lock);
    atomic_total++;
    sum += (double)own / i;
  }
  for (int i = 0; i < 100; i++) {
    pthread_mutex_lock(&inheriting);
    long seen = inherited_total;
    sched_yield();
    inherited_total = seen + 1;
    pthread_mutex_unlock(&inheriting);
  }
  return (void *)(long)(sum * 1000);
}

static void on_signal(int signal) { signalled = 1; }

static void *spin(void *unused) {
  flag = 1;
  while (!signalled) {}
  return 0;
}

static void clean_up(void *text) { TEXT((char *)text); }

static void *sleep_for_ever(void *unused) {
  pthread_cleanup_push(clean_up, "cancelled");
  flag = 2;
  for (;;) sleep(100);
  pthread_cleanup_pop(0);
}

static void *outlive(void *main_thread) {
  SHOW(pthread_join(*(pthread_t *)main_thread, 0));
  exit(7);
}

int main(void) {
  static pthread_t threads[THREADS], self;
  void *result;
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
  pthread_mutex_init(&inheriting, &attributes);
  pthread_barrier_init(&barrier, 0, THREADS);
  for (long i = 0; i < THREADS; i++) pthread_create(&threads[i], 0, count, (void *)i);
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], &result), SHOW((long)result);
  SHOW(locked_total), SHOW(atomic_total), SHOW(inherited_total), SHOW(own);

  signal(SIGUSR1, on_signal);
  pthread_create(threads, 0, spin, 0);
  while (flag != 1) {}
  SHOW(pthread_kill(threads[0], SIGUSR1)), SHOW(pthread_join(threads[0], 0)), SHOW(signalled);

  pthread_create(threads, 0, sleep_for_ever, 0);
  while (flag != 2) usleep(100);
  pthread_cancel(threads[0]);
  pthread_join(threads[0], &result);
  SHOW(result == PTHREAD_CANCELED);

  pthread_cond_t never = PTHREAD_COND_INITIALIZER;
  struct timespec soon, after;
  clock_gettime(CLOCK_REALTIME, &soon);
  soon.tv_nsec = soon.tv_nsec < 990000000 ? soon.tv_nsec + 5000000 : 999990000;
  pthread_mutex_lock(&lock);
  SHOW(pthread_cond_timedwait(&never, &lock, &soon));
  clock_gettime(CLOCK_REALTIME, &after);
  SHOW(after.tv_sec > soon.tv_sec || after.tv_nsec >= soon.tv_nsec);

  pthread_attr_t stack;
  SHOW(pthread_getattr_np(self = pthread_self(), &stack));
  pthread_create(threads, 0, outlive, &self);
  pthread_exit(0);
}
