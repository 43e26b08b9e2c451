/* madvise, and bad arguments to the calls for memory and for time. */
#include "check.h"
#include <sys/random.h>

static void advice(void) {
  char *p = mmap(0, 4 * PAGE, RW, ANONYMOUS, -1, 0), *shared = mmap(0, PAGE, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  unsigned char resident[4];
  p[0] = p[PAGE] = p[2 * PAGE] = *shared = 1;
  SHOW(mincore(p, 4 * PAGE, resident)), SHOW(resident[2]), mincore(mmap(0, MB, RW, ANONYMOUS, -1, 0), PAGE, resident), SHOW(*resident);
  SHOW(mincore(p + 1, PAGE, resident));
  SHOW(madvise(p, PAGE, MADV_WIPEONFORK)), SHOW(madvise(p + PAGE, PAGE, MADV_DONTFORK));
  for (int round = 0; round < 2; round++) APART(SHOW(p[0]), SHOW(p[2 * PAGE]), p[0] = 2, APART(SHOW(p[0])), SHOW(p[PAGE]));
  SHOW(madvise(p, PAGE, MADV_KEEPONFORK)), SHOW(madvise(p, 2 * PAGE, MADV_DOFORK));
  APART(SHOW(p[0]), SHOW(p[PAGE]));
  SHOW(madvise(shared, PAGE, MADV_WIPEONFORK)), SHOW(madvise(shared, PAGE, MADV_FREE)), SHOW(madvise(p, PAGE, MADV_REMOVE));
  SHOW(madvise(shared, PAGE, MADV_DONTNEED)), SHOW(*shared), SHOW(madvise(shared, PAGE, MADV_REMOVE)), SHOW(*shared);
  SHOW(madvise(p, PAGE, -1)), SHOW(madvise(p, PAGE, 7)), SHOW(madvise(p + 1, PAGE, 0)), SHOW(madvise(p, 0, MADV_RANDOM));
  munmap(p + PAGE, PAGE), SHOW(madvise(p, 3 * PAGE, MADV_DONTNEED)), SHOW(p[0]), SHOW(p[2 * PAGE]);
  SHOW(mincore(p, 2 * PAGE, resident)), SHOW(msync(p, 2 * PAGE, MS_ASYNC)), SHOW(msync(p, PAGE, MS_SYNC | MS_ASYNC));
  SHOW(mprotect(p + PAGE, 0, RW)), SHOW(mprotect(p, 2 * PAGE, RW)), SHOW(mprotect(p + 1, PAGE, RW));
  CALL(membarrier, 1, 0), CALL(membarrier, 3, 0), CALL(membarrier, 0, 1);
}

static void mappings(void) {
  int file = file_with("mapped", "text");
  MAPS(0, 0, RW, MAP_PRIVATE, 99, 0), MAPS(0, 0, RW, MAP_PRIVATE, file, 0), MAPS(0, PAGE, RW, 0, file, 0);
  MAPS(0, PAGE, RW, MAP_SHARED_VALIDATE, file, 0), MAPS(0, PAGE, RW, MAP_SHARED_VALIDATE | 0x400, file, 0);
  MAPS(0, PAGE, RW, MAP_SHARED_VALIDATE | MAP_ANONYMOUS, -1, 0), MAPS(0, -PAGE, RW, ANONYMOUS, -1, 0);
  CALL(mmap2, 0, 2 * PAGE, RW, MAP_PRIVATE, file, -1), MAPS(0, PAGE, RW, MAP_PRIVATE, open(".", O_RDONLY), 0);
}

static void clocks(void) {
  struct timespec short_time = {0, 1000};
  struct itimerspec setting = {{1}, {0}};
  struct itimerval interval = {{1}, {0}};
  int timer;
  CALL(clock_nanosleep, CLOCK_MONOTONIC_COARSE, 0, &short_time, 0), CALL(clock_nanosleep, 99, 0, &short_time, 0);
  CALL(clock_nanosleep, CLOCK_THREAD_CPUTIME_ID, 0, &short_time, 0), CALL(nanosleep, BAD, 0);
  SHOW(clock_nanosleep(CLOCK_THREAD_CPUTIME_ID, 0, &short_time, 0));
  SHOW(clock_nanosleep(CLOCK_PROCESS_CPUTIME_ID, TIMER_ABSTIME, &short_time, 0));
  CALL(timer_create, CLOCK_MONOTONIC_RAW, 0, &timer), CALL(timer_create, CLOCK_BOOTTIME, 0, &timer);
  CALL(timer_settime, timer, 0, 0, 0), CALL(timer_settime, timer, 0, &setting, 0), CALL(timer_gettime, timer, &setting);
  SHOW(setting.it_interval.tv_sec);
  CALL(setitimer, ITIMER_REAL, &interval, 0), CALL(getitimer, ITIMER_REAL, &interval), SHOW(interval.it_interval.tv_sec);
  CALL(setitimer, 3, &interval, 0), CALL(getrusage, 2, &setting);
  SHOW(getrandom(&timer, 4, GRND_RANDOM | GRND_INSECURE)), SHOW(getrandom(&timer, 4, 8)), SHOW(getrandom(BAD, 4, 0));
}

int main(void) {
  advice(), mappings(), clocks();
  return 0;
}
