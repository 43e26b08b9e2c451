/* Shared mappings of files, beside the other ways of changing those files. */
#include "show.h"

#define PAGE 4096
#define RW (PROT_READ | PROT_WRITE)

static int create(const char *text, int flags) {
  unlink("file");
  int fd = open("file", O_RDWR | O_CREAT | flags, 0600);
  write(fd, text, strlen(text));
  return fd;
}

static char *share(int fd, int rights) { return mmap(0, PAGE, rights, MAP_SHARED, fd, 0); }

static const char *contents(void) {
  static char text[PAGE];
  int fd = open("file", O_RDONLY);
  text[read(fd, text, sizeof text - 1)] = 0;
  close(fd);
  return text;
}

static void appending(void) {
  int fd = create("abc", O_APPEND);
  char *p = share(fd, RW);
  p[0] = 'X';
  SHOW(write(fd, "d", 1));
  p[3] = 'D', p[9] = '!';
  munmap(p, PAGE);
  TEXT(contents());
  fcntl(fd, F_SETFL, 0);
  lseek(fd, 1, SEEK_SET);
  SHOW(write(fd, "B", 1)), SHOW(write(fd, "C", 1));
  TEXT(contents());
  fd = create("abc", 0);
  fcntl(fd, F_SETFL, O_APPEND);
  SHOW(pwrite(fd, "d", 1, 0));
  TEXT(contents());
}

/* A host program writes every other byte of the file while the mapping holds changes to `count` of the rest. */
static void beside_another_writer(int count) {
  char *p = share(create("................................................................", 0), RW);
  FILE *writer = popen("read go; for n in 1 3 5 41; do printf h | dd of=file bs=1 seek=$n conv=notrunc 2>&-; done; "
                       "touch written; read done", "w");
  for (int i = 0; i < count; i++) p[2 * i] = 'g';
  dprintf(fileno(writer), "\n");
  while (unlink("written")) usleep(1000);
  munmap(p, PAGE);
  pclose(writer);
  TEXT(contents());
}

static void around_host_programs(void) {
  char *p = share(create("old\n", 0), RW);
  p[0] = 'O';
  system("cat file; printf NEW | dd of=file conv=notrunc 2>&-");
  TEXT(p);
  munmap(p, PAGE);
  TEXT(contents());
}

static void truncated(void) {
  char *p = share(create("before", 0), RW);
  p[0] = 'B';
  int fd = open("file", O_RDWR | O_TRUNC);
  pwrite(fd, "after", 5, PAGE);
  SHOW(p[0]), SHOW(p[1]);
  SHOW(msync(p, PAGE, MS_SYNC));
  SHOW(msync(p, PAGE, MS_SYNC | MS_ASYNC));
  munmap(p, PAGE);
  TEXT(contents());
}

static void ring(void) {
  int fd = create("", 0), ends[2];
  char text[9] = "", *p = mmap(0, 2 * PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  ftruncate(fd, PAGE);
  for (int i = 0; i < 2; i++) mmap(p + i * PAGE, PAGE, RW, MAP_SHARED | MAP_FIXED, fd, 0);
  pipe(ends);
  write(ends[1], "wrapping", 8);
  SHOW(read(ends[0], p + PAGE - 4, 8));
  TEXT(p);
  SHOW(write(ends[1], p + PAGE - 4, 8));
  read(ends[0], text, 8);
  TEXT(text);
  *(volatile int *)(p + PAGE - 2) = 0x2a2a2a2a;
  SHOW(*(volatile int *)(p + PAGE - 2));
  SHOW(((volatile char *)p)[1]), SHOW(((volatile char *)p)[2 * PAGE - 1]);
}

int main(void) {
  appending();
  beside_another_writer(0);
  beside_another_writer(3);
  beside_another_writer(30);
  around_host_programs();
  truncated();
  ring();
}
