/* Processes that follow each other see nothing of the one before, and see files as they are now. */
#include "show.h"

#define PAGE 4096
#define RW (PROT_READ | PROT_WRITE)
#define RX (PROT_READ | PROT_EXEC)
#define TEST_PAGE ((char *)0x50000000)

/* The status of a child that does something. Each runs twice, since a core is kept for what recurs. */
#define IN_CHILD(action)                                  \
  for (int round = 0; round < 2; round++) {               \
    pid_t child = fork();                                 \
    if (child == 0) _exit((action));                      \
    show(#action, status_of(child));                      \
  }

static const volatile char edition[] = "edition 1";
static volatile char data = 5, zeros[3 * PAGE];

/* Writes a function that returns `value`. */
static void write_code(int file, int value) {
#ifdef __powerpc__
  unsigned code[] = {0x38600000 | value, 0x4e800020};
#elif defined __aarch64__
  unsigned code[] = {0x52800000 | value << 5, 0xd65f03c0};
#else
  unsigned char code[] = {0xb8, value, 0, 0, 0, 0xc3};
#endif
  pwrite(file, code, sizeof code, 0);
}

static int call(void) {
  int result = 0;
  for (int i = 0; i < 5000; i++) result = ((int (*)(void))TEST_PAGE)();
  return result;
}

static int map(int rights, int file) {
  return mmap(TEST_PAGE, PAGE, rights, MAP_PRIVATE | MAP_FIXED | (file < 0 ? MAP_ANONYMOUS : 0), file, 0) != TEST_PAGE;
}

/* Only a file whose last change is some time ago is trusted to be the same. */
static void settle(void) { usleep(150000); }

static void memory(void) {
  IN_CHILD((data += 1, zeros[PAGE] += 1, data + zeros[PAGE]));
  IN_CHILD((map(RW, -1), ++*TEST_PAGE));
  IN_CHILD(*(volatile char *)TEST_PAGE);
  map(RW, -1);
  IN_CHILD(++*TEST_PAGE);
  *TEST_PAGE = 7;
  IN_CHILD(++*TEST_PAGE);
  mprotect(TEST_PAGE, PAGE, PROT_READ);
  IN_CHILD(++*TEST_PAGE);
  munmap(TEST_PAGE, PAGE);
}

static void code(void) {
  int file = open("code", O_RDWR | O_CREAT, 0600), other = open("other", O_RDWR | O_CREAT, 0600);
  write_code(file, 11), write_code(other, 22);
  settle();
  map(RX, file);
  IN_CHILD(call());
  mprotect(TEST_PAGE, PAGE, PROT_READ);
  IN_CHILD(call());
  map(RX, file);
  IN_CHILD(call());
  map(RX, other);
  IN_CHILD(call());
  munmap(TEST_PAGE, PAGE);
  IN_CHILD(call());
  /* A child's change to its copy of a file's page stays its own. */
  map(RX, file);
  IN_CHILD((mprotect(TEST_PAGE, PAGE, RW), pread(other, TEST_PAGE, 8, 0), mprotect(TEST_PAGE, PAGE, RX), call()));
  IN_CHILD(call());
  write_code(file, 33);
  IN_CHILD(call());
  settle();
  IN_CHILD(call());
  char *shared = mmap(0, PAGE, RW, MAP_SHARED, file, 0);
  pread(other, shared, 8, 0);
  IN_CHILD(call());
  munmap(TEST_PAGE, PAGE);
}

/* Changes the program's copy in place, and leaves its size and its time of modification as they were. */
static void revise(long offset, char digit) {
  struct stat before;
  int file = open("copy", O_WRONLY);
  fstat(file, &before);
  pwrite(file, &digit, 1, offset);
  futimens(file, (struct timespec[]){before.st_atim, before.st_mtim});
  close(file);
}

static void programs(void) {
  static char image[1 << 21];
  char text[sizeof edition];
  long size = read(open("/proc/self/exe", O_RDONLY), image, sizeof image);
  for (int i = 0; i < sizeof text; i++) text[i] = edition[i];
  long offset = (char *)memmem(image, size, text, sizeof text) - image + 8;
  int file = creat("copy", 0700);
  write(file, image, size);
  close(file);
  for (char digit = '2'; digit < '5'; digit++) {
    if (digit < '4') settle();
    IN_CHILD(execl("./copy", "copy", "report", NULL));
    revise(offset, digit);
    IN_CHILD(execl("./copy", "copy", "report", NULL));
  }
}

int main(int argc, char **argv) {
  if (argc > 1) return edition[8] + data++ + zeros[PAGE]++ + (map(RW, -1), (*TEST_PAGE)++);
  memory();
  code();
  programs();
}
