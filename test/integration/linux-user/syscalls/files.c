/* Files without names, exchanged names, times, and bad arguments to the calls for files. */
#include "check.h"
#include <sys/vfs.h>
#include <sys/xattr.h>

static struct stat status;
static char text[100];

static char *name_of(int file) {
  sprintf(text, "/proc/self/fd/%d", file);
  return text;
}

static void in_memory(void) {
  int file = memfd_create("scratch", MFD_CLOEXEC), again = open(name_of(file), O_RDONLY);
  char link[100] = "";
  readlink(name_of(file), link, sizeof link), TEXT(link), SHOW(fcntl(file, F_GETFD)), SHOW(fcntl(file, F_GETFL));
  SHOW(write(file, "abc", 3)), SHOW(pwrite(file, "z", 1, 6)), SHOW(lseek(file, 0, SEEK_CUR)), TEXT(text_of(again));
  SHOW(ftruncate(file, 2)), SHOW(ftruncate(file, 2 * PAGE)), fstat(file, &status), SHOW(status.st_mode), SHOW(status.st_nlink);
  char *shared = mmap(0, 2 * PAGE, RW, MAP_SHARED, file, 0), *twin = mmap(0, PAGE, RW, MAP_SHARED, file, 0);
  APART(strcpy(shared + 3, "child"));
  SHOW(twin[3]), SHOW(fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 4, 2)), SHOW(twin[4]), TEXT(text_of(file));
  SHOW(fcntl(file, F_GET_SEALS)), SHOW(fcntl(file, F_ADD_SEALS, F_SEAL_GROW));
  memset(link, 'x', 99), SHOW(memfd_create(link, 0x100)), SHOW(memfd_create(BAD, 0));
  int program = memfd_create("program", 0), own = open("/proc/self/exe", O_RDONLY), count;
  static char piece[65536];
  while ((count = read(own, piece, sizeof piece)) > 0) write(program, piece, count);
  APART(fexecve(program, (char *[]){"files", "again", 0}, environ));
}

static void seals(void) {
  int file = memfd_create("sealed", MFD_ALLOW_SEALING);
  write(file, "abcdef", 6);
  SHOW(fcntl(file, F_ADD_SEALS, 0x100)), SHOW(fcntl(open(name_of(file), O_RDONLY), F_ADD_SEALS, F_SEAL_GROW));
  SHOW(fcntl(file, F_ADD_SEALS, F_SEAL_SHRINK)), SHOW(ftruncate(file, 5)), SHOW(ftruncate(file, 7));
  SHOW(open(name_of(file), O_RDWR | O_TRUNC));
  SHOW(fcntl(file, F_ADD_SEALS, F_SEAL_GROW)), SHOW(ftruncate(file, 8)), SHOW(pwrite(file, "x", 1, 7)), SHOW(pwrite(file, "x", 1, 6));
  SHOW(fallocate(file, 0, 0, 8));
  char *shared = mmap(0, PAGE, RW, MAP_SHARED, file, 0);
  SHOW(fcntl(file, F_ADD_SEALS, F_SEAL_WRITE)), SHOW(fcntl(file, F_ADD_SEALS, F_SEAL_FUTURE_WRITE));
  *shared = 'A', SHOW(pwrite(file, "x", 1, 0)), TEXT(text_of(file)), MAPS(0, PAGE, RW, MAP_SHARED, file, 0);
  munmap(shared, PAGE), SHOW(fcntl(file, F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_SEAL)), SHOW(fcntl(file, F_GET_SEALS));
  MAPS(0, PAGE, RW, MAP_PRIVATE, file, 0), SHOW(fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, 1));
  SHOW(fcntl(file, F_ADD_SEALS, F_SEAL_GROW)), SHOW(fcntl(1, F_GET_SEALS));
}

static void temporary(void) {
  mkdir("directory", 0700);
  int file = open("directory", O_TMPFILE | O_RDWR, 0666), private = open(".", O_TMPFILE | O_RDWR | O_EXCL, 0600);
  SHOW(write(file, "early", 5)), fstat(file, &status), SHOW(status.st_nlink), SHOW(status.st_mode);
  SHOW(rmdir("directory"));
  SHOW(linkat(AT_FDCWD, name_of(file), AT_FDCWD, "named", AT_SYMLINK_FOLLOW)), SHOW(write(file, " late", 5));
  SHOW(linkat(AT_FDCWD, name_of(file), AT_FDCWD, "named", AT_SYMLINK_FOLLOW));
  SHOW(linkat(AT_FDCWD, name_of(file), AT_FDCWD, "second", AT_SYMLINK_FOLLOW));
  TEXT(contents("second", 0)), fstat(file, &status), SHOW(status.st_nlink), SHOW(status.st_mode);
  SHOW(linkat(AT_FDCWD, name_of(private), AT_FDCWD, "third", AT_SYMLINK_FOLLOW));
  SHOW(open(".", O_TMPFILE | O_RDONLY, 0)), SHOW(open("named", O_TMPFILE | O_RDWR, 0)), SHOW(open("none", O_TMPFILE | O_RDWR, 0));
}

static void names(void) {
  mkdir("one", 0700), file_with("one/inside", "inside"), file_with("other", "other");
  int directory = open("one", O_RDONLY);
#define RENAME(from, to, flags) SHOW(renameat2(AT_FDCWD, from, AT_FDCWD, to, flags))
  RENAME("one", "other", RENAME_EXCHANGE), TEXT(contents("one", 0)), TEXT(contents("other/inside", 0));
  TEXT(text_of(openat(directory, "inside", O_RDONLY)));
  RENAME("one", "none", RENAME_EXCHANGE), RENAME("other", "other/inside", RENAME_EXCHANGE), RENAME("one", "one", RENAME_EXCHANGE);
  RENAME("one/", "other", RENAME_EXCHANGE), RENAME("one", "other", RENAME_NOREPLACE), RENAME("one", "new", 3), RENAME("one", "new", 8);
  symlink("one", "soft"), SHOW(link("other", "new"));
}

static void times(void) {
  int file = file_with("timed", ""), wrong = 0;
  for (long microseconds = 1; microseconds < 1000000; microseconds += 4999) {
    struct timespec set[2] = {{microseconds % 7 - 3, microseconds * 1000}, {1700000000 + microseconds, microseconds * 1000}};
    microseconds & 1 ? futimens(file, set) : utimensat(AT_FDCWD, "timed", set, 0);
    futimens(file, (struct timespec[]){{0, UTIME_OMIT}, set[1]}), fstat(file, &status);
    wrong += memcmp(&status.st_atim, set, sizeof set) != 0;
  }
  SHOW(wrong), SHOW(futimens(file, (struct timespec[]){{0, -1}, {0}})), SHOW(utimensat(AT_FDCWD, "timed", 0, 1));
  SHOW(utimensat(AT_FDCWD, "none", (struct timespec[]){{0, UTIME_OMIT}, {0, UTIME_OMIT}}, 0));
  CALL(utimensat, AT_FDCWD, 0, 0, 0), CALL(utimensat, file, 0, 0, AT_SYMLINK_NOFOLLOW);
  CALL(utimes, "timed", ((struct timeval[]){{0, UTIME_NOW}, {0}})), CALL(futimesat, AT_FDCWD, "timed", ((struct timeval[]){{1}, {2, 3}}));
  fstat(file, &status), SHOW(status.st_mtim.tv_nsec);
}

static void refusals(void) {
  int file = file_with("plain", "abcdef"), ends[2], path = open("plain", O_PATH | O_RDWR | O_TRUNC), reader = open("plain", O_RDONLY);
  struct statx extended;
  struct statfs usage;
  pipe(ends);
  SHOW(fcntl(path, F_GETFL)), SHOW(fcntl(path, F_SETFL, 0)), SHOW(fcntl(file, 999)), SHOW(fcntl(file, F_GETLEASE));
  SHOW(fcntl(open(".", O_DIRECTORY | O_NOFOLLOW), F_GETFL)), SHOW(fcntl(open("plain", O_WRONLY | O_SYNC), F_GETFL));
  SHOW(fallocate(ends[1], 0, 0, 1)), SHOW(fallocate(reader, 0, 0, 1)), SHOW(fallocate(file, FALLOC_FL_PUNCH_HOLE, 0, 1));
  SHOW(fallocate(file, 0, LLONG_MAX, 2)), SHOW(fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 4, 9)), TEXT(text_of(file));
  SHOW(posix_fadvise(file, 0, 0, POSIX_FADV_RANDOM)), SHOW(posix_fadvise(ends[0], 0, 0, 0)), SHOW(posix_fadvise(file, 0, -1, 0));
  SHOW(readahead(file, 0, 1)), SHOW(readahead(ends[0], 0, 1)), SHOW(readahead(ends[1], 0, 1)), SHOW(syncfs(1)), SHOW(syncfs(99));
  SHOW(sync_file_range(file, 0, 0, 7)), SHOW(sync_file_range(file, 0, 0, 8)), SHOW(sync_file_range(ends[0], 0, 0, 0));
  SHOW(truncate("none", -1)), SHOW(truncate(".", 0)), SHOW(truncate("/dev/null", 0)), SHOW(ftruncate(99, -1)), SHOW(ftruncate(reader, 0));
  SHOW(fstatat(AT_FDCWD, ".", &status, 1)), SHOW(statx(AT_FDCWD, ".", 0x6000, 0, &extended)), SHOW(statx(AT_FDCWD, ".", 0, -1, &extended));
  CALL(faccessat2, AT_FDCWD, ".", 0, 1), SHOW(fchownat(AT_FDCWD, ".", -1, -1, 1)), SHOW(linkat(AT_FDCWD, "plain", AT_FDCWD, "x", 1));
  CALL(execveat, AT_FDCWD, "soft", environ, environ, AT_SYMLINK_NOFOLLOW), CALL(execveat, AT_FDCWD, "/proc/self/exe", environ, environ, 1);
  CALL(statfs64, ".", 8, &usage), SHOW(fstatfs(ends[0], &usage)), SHOW(usage.f_type), statfs("/proc/self", &usage), SHOW(usage.f_type);
  SHOW(setxattr("plain", "user.a", "b", 1, 0)), SHOW(fgetxattr(file, "user.a", text, 9)), SHOW(lremovexattr("plain", "user.a"));
  SHOW(listxattr("plain", 0, 0)), SHOW(getxattr("none", "user.a", 0, 0)), SHOW(getxattr("plain", "", 0, 0)), SHOW(flistxattr(99, 0, 0));
  SHOW(setxattr("plain", "user.a", "b", 1, 4));
}

int main(int argc, char **argv) {
  if (argc > 1) return 9;
  in_memory(), seals(), temporary(), names(), times(), refusals();
  return 0;
}
