/* Built without large-file support: counts a directory's entries, twice, and checks that seekdir returns to one. */
#include "show.h"
#include <dirent.h>

int main(int argc, char **argv) {
  DIR *directory = opendir(argv[1]);
  for (int pass = 0; pass < 2; pass++) {
    int count = 0;
    long position = 0;
    char name[256];
    errno = 0;
    for (struct dirent *entry; (entry = readdir(directory)); count++) {
      if (count == 1500) position = telldir(directory);
      if (count == 1501) strcpy(name, entry->d_name);
    }
    printf("%d entries, errno %d", count, errno);
    seekdir(directory, position);
    printf(", same %d\n", strcmp(readdir(directory)->d_name, name) == 0);
    rewinddir(directory);
  }
  /* The call that predates getdents64 has each entry's type in its last byte. */
  unsigned char records[64];
  long length = syscall(SYS_getdents, open(argv[1], O_RDONLY), records, 16);
  printf("%ld %s %d\n", length, records + 10, records[length - 1]);
}
