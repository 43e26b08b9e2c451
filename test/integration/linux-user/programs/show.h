/* The programs here print what they observe; the tests compare that with what they print under qemu-ppc or natively. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define SHOW(expression) (errno = 0, show(#expression, (long long)(expression)))
#define TEXT(expression) dprintf(1, "%s = \"%s\"\n", #expression, expression)

static inline long long show(const char *text, long long value) {
  if (value == -1) dprintf(1, "%s fails with %s\n", text, strerrorname_np(errno));
  else dprintf(1, "%s = %lld\n", text, value);
  return value;
}

static inline int status_of(pid_t child) {
  int status = -1;
  while (waitpid(child, &status, 0) < 0 && errno == EINTR) {}
  return status & ~WCOREFLAG;
}
