/* Run by the reference init as "/check:WHAT"; each exercises one part of a board under Linux. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/stat.h>
#include <unistd.h>

enum { WORDS = 100000 };

static void check(int failed, const char *what) {
  if (!failed) return;
  perror(what);
  exit(1);
}

static void mount_disk(void) {
  mkdir("/dev", 0755);
  mkdir("/mnt", 0755);
  mount("dev", "/dev", "devtmpfs", 0, 0);
  check(mount("/dev/vda", "/mnt", "ext2", 0, 0), "mount");
}

/* Writes the big-endian words 0, 1, 2 and so on, and flushes them. */
static void write_words(void) {
  FILE *file = fopen("/mnt/words", "w");
  check(!file, "create");
  for (int i = 0; i < WORDS; i++) putw(i, file);
  fflush(file);
  sync();
  check(fsync(fileno(file)) || fclose(file), "fsync");
}

static void disk(void) {
  mount_disk();
  write_words();
  check(umount("/mnt"), "umount");
  mount_disk();
  FILE *file = fopen("/mnt/words", "r");
  check(!file, "open");
  int right = 0;
  while (getw(file) == right) right++;
  printf("read back %d words\n", right);
  fclose(file);
  check(umount("/mnt"), "umount");
}

/* Reads the disk straight into pages from all over RAM, and prints its size and a checksum. */
static void raw_disk(void) {
  mkdir("/dev", 0755);
  mount("dev", "/dev", "devtmpfs", 0, 0);
  int disk = open("/dev/vda", O_RDONLY | O_DIRECT);
  check(disk < 0, "open");
  unsigned char *bytes = aligned_alloc(4096, 1 << 20);
  int count = read(disk, bytes, 1 << 20);
  unsigned sum = 0;
  for (int i = 0; i < count; i++) sum = sum * 31 + bytes[i];
  printf("%d bytes, sum %u\n", count, sum);
}

int main(int argc, char **argv) {
  char line[200];
  setvbuf(stdout, 0, _IOLBF, 0);
  if (!strcmp(argv[1], "disk")) disk();
  if (!strcmp(argv[1], "raw")) raw_disk();
  if (!strcmp(argv[1], "flush")) {
    mount_disk();
    write_words();
    puts("flushed");
    pause();
  }
  if (!strcmp(argv[1], "input")) {
    int bytes = 0;
    while (fgets(line, sizeof line, stdin) && strcmp(line, "end\n")) bytes += strlen(line);
    printf("read %d bytes\n", bytes);
  }
  if (!strcmp(argv[1], "sleep")) sleep(3600);
  if (!strcmp(argv[1], "reboot")) reboot(RB_AUTOBOOT);
  return 0;
}
