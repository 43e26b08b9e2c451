#include "show.h"
#include <dirent.h>
#include <sys/sendfile.h>
#include <sys/statvfs.h>
#include <sys/uio.h>

static char buffer[4096];

static const char *contents(const char *path) {
  int fd = open(path, O_RDONLY);
  memset(buffer, 0, sizeof buffer);
  if (read(fd, buffer, sizeof buffer - 1) < 0) strcpy(buffer, strerrorname_np(errno));
  close(fd);
  return buffer;
}

static void transfers(void) {
  int fd = open("a", O_RDWR | O_CREAT | O_EXCL, 0666), copy = dup(fd);
  SHOW(open("a", O_RDWR | O_CREAT | O_EXCL, 0666));
  SHOW(write(fd, "hello, world", 12));
  SHOW(lseek(copy, 0, SEEK_CUR));
  SHOW(lseek(copy, -5, SEEK_END));
  SHOW(write(fd, "there", 5));
  SHOW(lseek(fd, -1, SEEK_SET));
  SHOW(pwrite(fd, "J", 1, 0));
  SHOW(lseek(fd, 0, SEEK_CUR));
  struct iovec parts[] = {{" one", 4}, {"", 0}, {" two", 4}};
  SHOW(writev(fd, parts, 3));
  TEXT(contents("a"));
  char first[4] = "", second[8] = "";
  struct iovec into[] = {{first, 3}, {second, 7}};
  SHOW(preadv(fd, into, 2, 2));
  TEXT(first), TEXT(second);
  SHOW(read(fd, buffer, 10));
  SHOW(pread(fd, (void *)16, 4, 0));
  SHOW(ftruncate(fd, 5));
  int tail = open("a", O_WRONLY | O_APPEND);
  SHOW(write(tail, "!", 1));
  SHOW(lseek(tail, 0, SEEK_CUR));
  SHOW(read(tail, buffer, 1));
  SHOW(fcntl(tail, F_GETFL) & (O_ACCMODE | O_APPEND));
  int other = creat("b", 0600);
  off_t offset = 1;
  SHOW(sendfile(other, fd, &offset, 100));
  SHOW(offset);
  TEXT(contents("b"));
  SHOW(pwrite(other, "x", 1, 5LL << 30));
  SHOW(lseek(other, 0, SEEK_END));
  SHOW(truncate("b", 2));
  SHOW(fsync(other));
  SHOW(fcntl(fd, F_DUPFD_CLOEXEC, 100));
  SHOW(fcntl(100, F_GETFD));
  SHOW(dup2(100, 101));
  SHOW(fcntl(101, F_GETFD));
  SHOW(close(100));
  SHOW(close(100));
  SHOW(isatty(fd));

  size_t size = 3 << 20;
  unsigned *big = malloc(size), *back = malloc(size);
  for (size_t i = 0; i < size / 4; i++) big[i] = i * 2654435761u;
  SHOW(pwrite(fd, big, size, 1));
  SHOW(pread(fd, back, size, 1));
  SHOW(memcmp(big, back, size));
}

static void status(void) {
  struct stat s, t;
  struct statx x;
  umask(002);
  close(creat("c", 0777));
  struct timespec times[] = {{1000000000, 500000000}, {1234567890, 250000000}};
  SHOW(truncate("c", 1234));
  SHOW(utimensat(AT_FDCWD, "c", times, 0));
  SHOW(link("c", "d"));
  SHOW(stat("d", &s));
  SHOW(s.st_mode), SHOW(s.st_nlink), SHOW(s.st_size), SHOW(s.st_uid == getuid());
  SHOW(s.st_atim.tv_sec), SHOW(s.st_atim.tv_nsec), SHOW(s.st_mtim.tv_sec), SHOW(s.st_mtim.tv_nsec);
  SHOW(statx(AT_FDCWD, "c", 0, STATX_BASIC_STATS, &x));
  SHOW(x.stx_mode), SHOW(x.stx_size), SHOW(x.stx_mtime.tv_sec), SHOW(x.stx_ino == s.st_ino);
  unsigned raw[26];
  SHOW(syscall(SYS_stat64, "c", raw));
  SHOW(raw[4]), SHOW(raw[5]), SHOW(raw[13]), SHOW(raw[18]), SHOW(raw[20]), SHOW(raw[21]);
  SHOW(syscall(SYS_stat, "c", raw));
  SHOW(raw[2]), SHOW(raw[7]), SHOW(raw[10]), SHOW(raw[12]), SHOW(raw[13]);
  SHOW(chmod("c", 0640));
  SHOW(access("c", X_OK));
  SHOW(access("missing", F_OK));
  SHOW(symlink("c", "link"));
  SHOW(symlink("loop", "loop"));
  SHOW(readlink("link", buffer, sizeof buffer));
  SHOW(readlink("c", buffer, sizeof buffer));
  SHOW(lstat("link", &t) == 0 && S_ISLNK(t.st_mode));
  SHOW(stat("link", &t) == 0 && t.st_ino == s.st_ino);
  SHOW(t.st_mode);
  SHOW(open("loop", O_RDONLY));
  SHOW(open("link", O_RDONLY | O_NOFOLLOW));
  SHOW(open("c/", O_RDONLY));
  SHOW(open("c/x", O_RDONLY));
  SHOW(stat("/dev/null", &t) == 0 && S_ISCHR(t.st_mode));
  SHOW(t.st_rdev);
  struct statvfs usage;
  SHOW(statvfs(".", &usage) == 0 && usage.f_blocks > 0);
  SHOW(usage.f_namemax);
}

static void directories(void) {
  SHOW(mkdir("tree", 0755));
  SHOW(mkdir("tree", 0755));
  SHOW(mkdir("tree/sub/", 0700));
  int tree = open("tree", O_RDONLY | O_DIRECTORY);
  close(openat(tree, "caf\xc3\xa9", O_CREAT, 0644));
  close(openat(tree, "latin\xe9", O_CREAT, 0644));
  SHOW(symlinkat("sub", tree, "shortcut"));
  SHOW(rename("d", "tree/shortcut/../moved"));
  SHOW(renameat2(AT_FDCWD, "c", tree, "moved", RENAME_NOREPLACE));
  struct dirent **entries;
  int count = SHOW(scandir("tree", &entries, NULL, alphasort));
  for (int i = 0; i < count; i++) dprintf(1, "%d %d %.3s\n", entries[i]->d_type, (int)strlen(entries[i]->d_name), entries[i]->d_name);
  SHOW(read(tree, buffer, 1));
  SHOW(open("tree", O_WRONLY));
  SHOW(rmdir("tree"));
  SHOW(rmdir("tree/moved"));
  SHOW(unlink("tree/sub"));
  SHOW(chdir("tree/shortcut"));
  TEXT(strstr(getcwd(buffer, sizeof buffer), "/tree"));
  SHOW(fchdir(tree));
  SHOW(unlink("latin\xe9"));
  SHOW(unlinkat(tree, "sub", AT_REMOVEDIR));
}

int main(void) {
  transfers();
  status();
  directories();
}
