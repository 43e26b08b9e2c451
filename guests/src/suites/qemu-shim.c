/*
 * A host program that takes the place of a PowerPC program, which has been renamed NAME.ppc, and runs it under QEMU.
 * So a suite's programs can start each other, as they could with binfmt_misc, wherever they have been copied.
 */
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define SUFFIX ".ppc"

int main(int argc, char **argv) {
  static char program[PATH_MAX + sizeof SUFFIX];
  if (readlink("/proc/self/exe", program, PATH_MAX) < 0) {
    perror("/proc/self/exe");
    return 127;
  }
  char *prefix[] = {QEMU, "-L", "/usr/powerpc-linux-gnu", "-0", argv[0], strcat(program, SUFFIX)};
  char *command[sizeof prefix / sizeof *prefix + argc];
  memcpy(command, prefix, sizeof prefix);
  memcpy(command + sizeof prefix / sizeof *prefix, argv + 1, argc * sizeof *argv);
  execv(QEMU, command);
  perror(QEMU);
  return 127;
}
