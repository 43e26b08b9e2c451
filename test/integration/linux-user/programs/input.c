/* Uses part of its standard input, in the way that its argument names, and leaves the rest. */
#include "show.h"
#include <poll.h>

#define WAY(name) (strcmp(argv[1], name) == 0)

int main(int argc, char **argv) {
  char line[20] = "";
  struct pollfd input = {0, POLLIN};
  if (WAY("line")) TEXT(fgets(line, sizeof line, stdin));
  if (WAY("skip")) SHOW(lseek(0, -3, SEEK_END));
  if (WAY("rewind")) SHOW(lseek(0, 1, SEEK_SET));
  if (WAY("glance")) SHOW(poll(&input, 1, 0));
  if (WAY("poll") || WAY("poll-host")) SHOW(poll(&input, 1, -1)), SHOW(input.revents & POLLIN);
  if (WAY("host")) TEXT(fgets(line, sizeof line, stdin)), fflush(stdin);
  if (WAY("host") || WAY("poll-host")) system("read line; echo host read $line");
  if (WAY("reopen")) SHOW(read(open("/dev/stdin", O_RDONLY), line, 3)), TEXT(line);
  if (WAY("lend")) {
    dup2(open("text", O_RDONLY), 7);
    lseek(7, 4, SEEK_SET);
    system("read line <&7; echo host read $line");
    SHOW(read(7, line, 5)), TEXT(line);
  }
  if (WAY("patch")) {
    write(1, "....", 4);
    lseek(1, 1, SEEK_SET);
    write(1, "longer\n", 7);
  }
  return 0;
}
