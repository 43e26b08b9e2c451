#include "show.h"
#include <setjmp.h>

#define PAGE 4096
#define RW (PROT_READ | PROT_WRITE)
#define ANONYMOUS (MAP_PRIVATE | MAP_ANONYMOUS)

static sigjmp_buf recovery;
static void *fault_address;

static void on_fault(int signal, siginfo_t *info, void *context) {
  fault_address = info->si_addr;
  siglongjmp(recovery, signal * 100 + info->si_code);
}

/* 0, or the signal and code that a store gives. */
static int poke(volatile char *address) {
  int fault = sigsetjmp(recovery, 1);
  if (fault) return fault_address == address ? fault : -fault;
  *address = 1;
  return 0;
}

static void anonymous(void) {
  char *p = mmap(0, 4 * PAGE, RW, ANONYMOUS, -1, 0);
  memset(p, 7, 4 * PAGE);
  SHOW(mprotect(p + PAGE, PAGE, PROT_READ));
  SHOW(poke(p + PAGE - 1)), SHOW(poke(p + PAGE)), SHOW(p[PAGE]);
  SHOW(munmap(p + 2 * PAGE, PAGE));
  SHOW(poke(p + 2 * PAGE + 5));
  SHOW(munmap(p + 1, PAGE));
  SHOW(mmap(p + 2 * PAGE, PAGE, RW, ANONYMOUS | MAP_FIXED, -1, 0) == p + 2 * PAGE);
  SHOW(p[2 * PAGE + 5]);
  SHOW((long)mmap(0, 0, RW, ANONYMOUS, -1, 0));
  SHOW(madvise(p, PAGE, MADV_DONTNEED));
  SHOW(p[0]);
  SHOW((long)mremap(p, PAGE, 2 * PAGE, 0));
  p[9] = 9;
  char *q = mremap(p, PAGE, 100 * PAGE, MREMAP_MAYMOVE);
  SHOW(q != p), SHOW(q[9]), SHOW(q[99 * PAGE]), SHOW(poke(p));
  SHOW(mremap(q, 100 * PAGE, PAGE, 0) == q);
  SHOW(poke(q + PAGE));
  char *huge = mmap(0, 1 << 30, RW, ANONYMOUS | MAP_NORESERVE, -1, 0);
  SHOW(poke(huge + (1 << 30) - 1));
  SHOW(munmap(huge, 1 << 30));
  char *top = sbrk(3 * PAGE);
  top[2 * PAGE] = 1;
  sbrk(-3 * PAGE);
  SHOW(sbrk(3 * PAGE) == top);
}

static void files(void) {
  char text[16] = "";
  int fd = open("mapped", O_RDWR | O_CREAT, 0600);
  pwrite(fd, "first", 5, 0);
  pwrite(fd, "second", 6, PAGE);
  char *shared = mmap(0, 3 * PAGE, RW, MAP_SHARED, fd, 0);
  char *alias = mmap(0, PAGE, RW, MAP_SHARED, fd, PAGE);
  char *private = mmap(0, PAGE, RW, MAP_PRIVATE, fd, PAGE);
  TEXT(shared), TEXT(private);
  private[0] = 'P';
  shared[PAGE + 1] = 'E';
  TEXT(alias), TEXT(private);
  SHOW(pread(fd, text, sizeof text - 1, PAGE));
  TEXT(text);
  pwrite(fd, "F", 1, 0);
  TEXT(shared);
  SHOW(poke(shared + 2 * PAGE));
  for (int i = 0; i < 3000; i++) ((volatile char *)alias)[2] = ((volatile char *)shared)[PAGE + 2] + 1;
  SHOW(alias[2]);
  int reader = open("mapped", O_RDONLY);
  SHOW((long)mmap(0, PAGE, RW, MAP_SHARED, reader, 0));
  SHOW(mprotect(mmap(0, PAGE, PROT_READ, MAP_SHARED, reader, 0), PAGE, RW));
  close(fd);
  if (fork() == 0) {
    strcpy(shared, "child");
    _exit(0);
  }
  wait(0);
  TEXT(shared);
  shared[0] = 'C';
  SHOW(munmap(shared, 3 * PAGE));
  SHOW(read(reader, text, 6));
  TEXT(text);
}

int main(void) {
  struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO};
  sigaction(SIGSEGV, &action, 0);
  sigaction(SIGBUS, &action, 0);
  anonymous();
  files();
}
