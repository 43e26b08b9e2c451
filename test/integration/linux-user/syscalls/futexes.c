#include "check.h"
#include <linux/futex.h>

static struct { int first, second, lock; } *words;

static long futex(int *word, int operation, int value, long count, int *other, int last) {
  return syscall(SYS_futex, word, operation, value, count, other, last);
}

/* A child that waits, and exits with the call's error number. */
static pid_t waiter(int *word, int operation, int *other) {
  return asleep(CHILD(_exit(futex(word, operation, *word, 0, other, 1) ? errno : 0)));
}

static void waking(void) {
  int *first = &words->first, *second = &words->second;
  for (int i = 0; i < 5; i++) waiter(first, FUTEX_WAIT_BITSET, 0);
  SHOW(futex(first, FUTEX_WAKE_BITSET, 9, 0, 0, 2)), SHOW(futex(first, FUTEX_WAKE, 0, 0, 0, 0));
  SHOW(futex(first, FUTEX_CMP_REQUEUE, 0, 2, second, 1)), SHOW(futex(first, FUTEX_REQUEUE, 0, -1, second, 0));
  SHOW(futex(first, FUTEX_CMP_REQUEUE, 0, 2, second, 0));
  SHOW(futex(first, FUTEX_WAKE_OP, 1, 1, second, FUTEX_OP(FUTEX_OP_ADD, -3, FUTEX_OP_CMP_NE, 0))), SHOW(*second);
  SHOW(futex(first, FUTEX_WAKE_OP, 1, 2, second, FUTEX_OP((FUTEX_OP_XOR | FUTEX_OP_OPARG_SHIFT), 4, FUTEX_OP_CMP_LT, -2))), SHOW(*second);
  SHOW(futex(first, FUTEX_WAKE_OP, 1, 1, second, FUTEX_OP(5, 0, 0, 0))), SHOW(futex(first, FUTEX_WAKE_OP, 1, 1, BAD, 0));
  SHOW(futex(first, FUTEX_WAKE | FUTEX_CLOCK_REALTIME, 1, 0, 0, 0)), SHOW(futex(first, 14, 0, 0, 0, 0));
  SHOW(futex(first, FUTEX_WAIT, 0, (long)&(struct timespec){0, -1}, 0, 0)), SHOW(futex(BAD, FUTEX_WAIT, 0, 0, 0, 0));
  for (int status; wait(&status) > 0;) SHOW(status);
}

static void inheriting(void) {
  int *lock = &words->lock;
  SHOW(futex(lock, FUTEX_UNLOCK_PI, 0, 0, 0, 0)), SHOW(futex(lock, FUTEX_LOCK_PI, 0, 0, 0, 0)), SHOW(*lock == gettid());
  SHOW(futex(lock, FUTEX_LOCK_PI, 0, 0, 0, 0));
  APART(SHOW(futex(lock, FUTEX_TRYLOCK_PI, 0, 0, 0, 0)), SHOW(futex(lock, FUTEX_LOCK_PI, 0, (long)&(struct timespec){1}, 0, 0)));
  pid_t next = asleep(CHILD(handle(SIGUSR1, 0), futex(lock, FUTEX_LOCK_PI, 0, 0, 0, 0), pause()));
  kill(next, SIGUSR1), usleep(10000), asleep(next);
  pid_t last = waiter(lock, FUTEX_LOCK_PI, 0);
  SHOW(*lock - gettid()), SHOW(futex(lock, FUTEX_WAKE, 1, 0, 0, 0)), SHOW(futex(lock, FUTEX_UNLOCK_PI, 0, 0, 0, 0)), SHOW(*lock - next);
  kill(next, SIGKILL), SHOW(status_of(last)), SHOW(*lock - last), status_of(next);
  *lock = NO_PROCESS, SHOW(futex(lock, FUTEX_LOCK_PI, 0, 0, 0, 0)), *lock = 0;
}

static void requeueing(void) {
  int *first = &words->first, *lock = &words->lock;
  for (int i = 0; i < 3; i++)
    asleep(CHILD(futex(first, FUTEX_WAIT_REQUEUE_PI, 0, 0, lock, 0), _exit(futex(lock, FUTEX_UNLOCK_PI, 0, 0, 0, 0))));
  SHOW(futex(first, FUTEX_WAKE, 1, 0, 0, 0)), SHOW(futex(first, FUTEX_CMP_REQUEUE_PI, 2, 0, lock, 0));
  SHOW(futex(first, FUTEX_CMP_REQUEUE_PI, 1, 9, lock, 0));
  for (int status; wait(&status) > 0;) SHOW(status);
  SHOW(*lock);
}

static void robust(int protocol) {
  pthread_mutex_t *mutex = mmap(0, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes), pthread_mutexattr_setpshared(&attributes, 1);
  pthread_mutexattr_setrobust(&attributes, 1), pthread_mutexattr_setprotocol(&attributes, protocol);
  pthread_mutex_init(mutex, &attributes);
  pid_t owner = asleep(CHILD(pthread_mutex_lock(mutex), pause()));
  pid_t heir = asleep(CHILD(SHOW(pthread_mutex_lock(mutex))));
  kill(owner, SIGKILL), status_of(owner), status_of(heir);
  SHOW(pthread_mutex_lock(mutex)), SHOW(pthread_mutex_consistent(mutex)), SHOW(pthread_mutex_unlock(mutex));
}

int main(void) {
  words = mmap(0, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  waking(), inheriting(), requeueing(), robust(PTHREAD_PRIO_NONE), robust(PTHREAD_PRIO_INHERIT);
  size_t head, size;
  CALL(get_robust_list, 0, &head, &size), SHOW(head != 0), SHOW(size), CALL(get_robust_list, NO_PROCESS, &head, &size);
  return 0;
}
