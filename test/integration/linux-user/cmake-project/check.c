#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int size_of_long(void);

int main(int argc, char **argv) {
  const char *test = argv[argc - 1];
  if (!strcmp(test, "library")) printf("long has %d bytes\n", size_of_long());
  if (!strcmp(test, "environment")) puts(getenv("GREETING"));
  if (!strcmp(test, "crash")) *(volatile int *)0 = 0;
  return !strcmp(test, "failure");
}
