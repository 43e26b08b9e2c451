/* Shows what a process starts with, or hands it on. The first argument says what. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/utsname.h>
#include <unistd.h>

static int dig(int kilobytes) {
  volatile char frame[1024];
  frame[0] = 1;
  return kilobytes ? dig(kilobytes - 1) + frame[0] : 0;
}

static void show_descriptors(void) {
  for (int descriptor = 3; descriptor < 100; descriptor++) {
    int flags = fcntl(descriptor, F_GETFL);
    if (flags >= 0) printf("%d:%o ", descriptor, flags & (O_ACCMODE | O_APPEND));
  }
}

static void show_ignored_signals(void) {
  struct sigaction action;
  for (int signal = 1; signal < 32; signal++) {
    if (sigaction(signal, NULL, &action) == 0 && action.sa_handler == SIG_IGN) printf("%d ", signal);
  }
}

int main(int argc, char **argv) {
  const char *what = argv[1];
  char buffer[256];
  struct utsname names;
  if (!strcmp(what, "arguments")) for (int i = 0; i < argc; i++) puts(argv[i]);
  if (!strcmp(what, "environment")) for (char **entry = environ; *entry; entry++) puts(*entry);
  if (!strcmp(what, "directory")) puts(strrchr(getcwd(buffer, sizeof buffer), '/'));
  if (!strcmp(what, "release") && uname(&names) == 0) puts(names.release);
  if (!strcmp(what, "random")) fwrite((void *)getauxval(AT_RANDOM), 1, 16, stdout);
  if (!strcmp(what, "stack")) printf("%d\n", dig(atoi(argv[2])));
  if (!strcmp(what, "descriptors")) show_descriptors();
  if (!strcmp(what, "ignored")) show_ignored_signals();
  if (!strcmp(what, "raise")) raise(atoi(argv[2]));
  if (!strcmp(what, "system")) return WEXITSTATUS(system(argv[2]));
  if (!strcmp(what, "exec")) return execv(argv[2], argv + 3);
  /* Runs a host command with a device as descriptor 3 and its standard input, and its standard error closed. */
  if (!strcmp(what, "device")) {
    dup2(dup2(open(argv[2], O_RDONLY), 3), 0);
    close(2);
    return WEXITSTATUS(system(argv[3]));
  }
  if (!strcmp(what, "copy")) {
    for (int count; (count = read(atoi(argv[2]), buffer, sizeof buffer)) > 0;) write(atoi(argv[3]), buffer, count);
  }
  /* Says that it has closed a descriptor, and then waits for the end of its input. */
  if (!strcmp(what, "close")) {
    close(atoi(argv[2]));
    write(1, "closed", 6);
    while (read(0, buffer, sizeof buffer) > 0) {}
  }
  return 0;
}
