#include "check.h"

static int descend(int kilobytes) {
  volatile char frame[1008];
  frame[0] = 1;
  return kilobytes ? descend(kilobytes - 1) + frame[0] : 0;
}

static void run_self(char *task, char *argument) { execl("/proc/self/exe", "limits", task, argument, NULL); }

static void stack(void) {
  APART(descend(7000));
  APART(descend(9000));
  APART(limit(RLIMIT_STACK, 64 * MB), descend(60000));
  APART(limit(RLIMIT_STACK, 64 * MB), descend(70000));
  APART(limit(RLIMIT_STACK, MB), descend(900));
  APART(limit(RLIMIT_STACK, MB), descend(1200));
  APART(limit(RLIMIT_STACK, 20 * MB), run_self("descend", "18000"));
  APART(limit(RLIMIT_STACK, 20 * MB), run_self("descend", "22000"));
  APART(limit(RLIMIT_STACK, MB), run_self("descend", "1200"));
  APART(limit(RLIMIT_STACK, RLIM_INFINITY), run_self("descend", "20000"));
  static char word[100000];
  memset(word, 'x', sizeof word - 1);
  APART(limit(RLIMIT_STACK, MB), SHOW(execl("/proc/self/exe", "limits", word, word, word, NULL)));
}

static void file_size(void) {
  int file = file_with("sized", "");
  APART(limit(RLIMIT_FSIZE, 5), SHOW(write(file, "abcdefgh", 8)), SHOW(write(file, "i", 1)));
  signal(SIGXFSZ, SIG_IGN);
  limit(RLIMIT_FSIZE, 7);
  SHOW(write(file, "XYZ", 3)), SHOW(write(file, "Z", 1)), SHOW(write(file, "", 0)), SHOW(pwrite(file, "12", 2, 1));
  SHOW(ftruncate(file, 8)), SHOW(truncate("sized", 8)), SHOW(fallocate(file, 0, 0, 8)), SHOW(ftruncate(file, 6));
  SHOW(write(open("sized", O_WRONLY | O_APPEND), "pq", 2));
  TEXT(text_of(file));
}

static void memory(void) {
  limit(RLIMIT_AS, 6 * MB);
  MAPS(0, 6 * MB, PROT_NONE, ANONYMOUS, -1, 0), SHOW((long)sbrk(6 * MB));
  char *p = mmap(0, 3 * MB, RW, ANONYMOUS, -1, 0);
  SHOW(p != MAP_FAILED), SHOW((long)mremap(p, 3 * MB, 7 * MB, MREMAP_MAYMOVE));
  MAPS(p, 3 * MB, RW, ANONYMOUS | MAP_FIXED, -1, 0);
  limit(RLIMIT_AS, RLIM_INFINITY), limit(RLIMIT_DATA, 4 * MB);
  MAPS(0, 2 * MB, RW, ANONYMOUS, -1, 0), MAPS(0, 2 * MB, RW, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  SHOW(mprotect(mmap(0, 2 * MB, PROT_READ, ANONYMOUS, -1, 0), 2 * MB, RW));
}

static void locked_memory(void) {
  char *p = mmap(0, 8 * PAGE, RW, ANONYMOUS, -1, 0);
  limit(RLIMIT_MEMLOCK, 4 * PAGE);
  SHOW(mlock(p, 5 * PAGE)), SHOW(mlock(p + 1, 3 * PAGE)), SHOW(mlock(p, PAGE)), SHOW(mlock(p + 5 * PAGE, 1));
  SHOW(madvise(p, PAGE, MADV_DONTNEED)), SHOW(msync(p, PAGE, MS_INVALIDATE));
  MAPS(0, PAGE, RW, ANONYMOUS | MAP_LOCKED, -1, 0);
  APART(SHOW(mlock(p + 4 * PAGE, 4 * PAGE)));
  SHOW(munlock(p, PAGE)), SHOW(mlock(p + 5 * PAGE, 1)), SHOW(munlockall()), SHOW(mlock(BAD, 1)), SHOW(mlock2(p, 1, 2));
  SHOW(mlockall(0)), SHOW(mlockall(MCL_CURRENT)), SHOW(mlockall(MCL_FUTURE));
  MAPS(0, 5 * PAGE, RW, ANONYMOUS, -1, 0), MAPS(0, 3 * PAGE, RW, ANONYMOUS, -1, 0);
  limit(RLIMIT_MEMLOCK, 0), SHOW(mlock(p, 1));
}

static void counts(void) {
  sigset_t all;
  sigfillset(&all), sigprocmask(SIG_BLOCK, &all, 0);
  limit(RLIMIT_SIGPENDING, 2);
  for (int i = 0; i < 3; i++) SHOW(sigqueue(getpid(), SIGRTMIN, (union sigval){i}));
  limit(RLIMIT_NPROC, 1), SHOW(fork());
  SHOW(dup2(1, 2000)), limit(RLIMIT_NOFILE, 4096), SHOW(dup2(1, 2000)), SHOW(dup2(1, 4096));
}

static void spin_until_limit(void) {
  limit(RLIMIT_CPU, 1);
  for (;;) {}
}

int main(int argc, char **argv) {
  if (argc == 3) return descend(atoi(argv[2])) < 0;
  TEXT(contents("/proc/self/limits", 0));
  struct rlimit64 value = {10, 20}, old;
  SHOW(setrlimit64(RLIMIT_CORE, &value)), SHOW(setrlimit64(RLIMIT_CORE, &(struct rlimit64){10, 21}));
  SHOW(setrlimit64(RLIMIT_CORE, &(struct rlimit64){15, 14})), SHOW(getrlimit64(16, &old));
  SHOW(prlimit64(getpid(), RLIMIT_CORE, &(struct rlimit64){0, 5}, &old)), SHOW(old.rlim_cur), SHOW(old.rlim_max);
  SHOW(prlimit64(NO_PROCESS, RLIMIT_CORE, 0, &old)), CALL(prlimit64, 0, RLIMIT_CORE, BAD, 0);
  CALL(ugetrlimit, RLIMIT_CORE, BAD);
  unsigned words[2];
  CALL(getrlimit, RLIMIT_AS, words), SHOW(words[0]), CALL(ugetrlimit, RLIMIT_AS, words), SHOW(words[0]);
  stack();
  APART(file_size());
  APART(memory());
  APART(locked_memory());
  APART(counts());
  APART(spin_until_limit());
  return 0;
}
