#include <stdio.h>

int main(int argc, char **argv) {
  FILE *file = fopen(argv[argc - 1], "w");
  fprintf(file, "int size_of_long(void) { return %zu; }\n", sizeof(long));
  return fclose(file);
}
