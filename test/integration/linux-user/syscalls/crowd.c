/* Many processes at one time. Each keeps its own memory, and waits until all have started. */
#include "check.h"

int main(int argc, char **argv) {
  int count = atoi(argv[1]), gate[2], sum = 0, status;
  static volatile int own;
  pipe(gate);
  for (own = 0; own < count; own++) {
    if (CHILD(close(gate[1]), read(gate[0], &status, 1), _exit(own % 7)) < 0) return SHOW(own);
  }
  close(gate[1]);
  while (wait(&status) > 0) sum += WEXITSTATUS(status);
  SHOW(sum);
  return 0;
}
