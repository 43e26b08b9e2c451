/* The awkward ends of paths in every call, names that change while in use, and the guest's own part of /proc. */
#include "show.h"
#include <dirent.h>

static char buffer[4096], home[4096];

static void put(const char *path, const char *text) {
  int fd = creat(path, 0644);
  write(fd, text, strlen(text));
  close(fd);
}

static const char *contents(const char *path) {
  int fd = open(path, O_RDONLY);
  memset(buffer, 0, sizeof buffer);
  if (fd < 0 || read(fd, buffer, sizeof buffer - 1) < 0) strcpy(buffer, strerrorname_np(errno));
  close(fd);
  return buffer;
}

static const char *target(const char *path) {
  memset(buffer, 0, sizeof buffer);
  if (readlink(path, buffer, sizeof buffer) < 0) return strerrorname_np(errno);
  return strncmp(buffer, home, strlen(home)) ? buffer : buffer + strlen(home);
}

static int mode_of(const char *path) {
  struct stat status;
  return lstat(path, &status) ? -1 : status.st_mode;
}

static int opened(const char *path, int flags) {
  int fd = open(path, flags, 0644);
  return fd < 0 ? fd : close(fd);
}

static int attempt(int call, const char *path) {
  struct stat status;
  switch (call) {
  case 0: return mkdir(path, 0755);
  case 1: return rmdir(path);
  case 2: return unlink(path);
  case 3: return rename(path, "new");
  case 4: return rename("other-file", path);
  case 5: return rename("other-dir", path);
  case 6: return renameat2(AT_FDCWD, "other-file", AT_FDCWD, path, RENAME_NOREPLACE);
  case 7: return link("other-file", path);
  case 8: return linkat(AT_FDCWD, path, AT_FDCWD, "new", AT_SYMLINK_FOLLOW);
  case 9: return symlink("x", path);
  case 10: return opened(path, O_RDONLY | O_NOFOLLOW);
  case 11: return opened(path, O_WRONLY | O_CREAT);
  case 12: return opened(path, O_WRONLY | O_CREAT | O_EXCL);
  case 13: return readlink(path, buffer, sizeof buffer);
  case 14: return lstat(path, &status) ? -1 : status.st_mode >> 12;
  case 15: return truncate(path, 0);
  case 16: return chmod(path, 0755);
  default: return utimensat(AT_FDCWD, path, 0, AT_SYMLINK_NOFOLLOW);
  }
}

/* A line for each path, with what every call gives and which of the names are then there. */
static void path_suffixes(void) {
  const char *names[] = {"dir", "file", "missing", "to-dir", "to-file", "to-missing", "to-slash", "other-file", "other-dir", "new"};
  const char *ends[] = {"", "/", "/.", "/..", "/.//"};
  for (int n = 0; n < 7 * 5; n++) {
    char path[40];
    sprintf(path, "%s%s", names[n / 5], ends[n % 5]);
    printf("%s:", path);
    for (int call = 0, fresh = 0; call < 18; call++) {
      if (!fresh) {
        mkdir("dir", 0755), mkdir("other-dir", 0755), put("file", ""), put("other-file", "");
        symlink("dir", "to-dir"), symlink("file", "to-file"), symlink("missing", "to-missing"), symlink("missing/", "to-slash");
      }
      int result = attempt(call, path);
      if (result < 0) printf(" %s", strerrorname_np(errno));
      else printf(" %d=", result);
      fresh = result < 0 && call < 17;
      for (int i = 0; i < 10 && !fresh; i++) printf("%x", mode_of(names[i]) >> 12 & 15), remove(names[i]);
    }
    printf("\n");
  }
  fflush(stdout);
}

static void moved_while_open(void) {
  mkdir("a", 0755), mkdir("a/sub", 0755), put("a/sub/file", "first");
  int sub = open("a/sub", O_RDONLY);
  chdir("a/sub");
  SHOW(rename("../../a", "../../b"));
  mkdir("../../a", 0755), mkdir("../../a/sub", 0755), put("../../a/sub/file", "second");
  TEXT(contents("file")), TEXT(getcwd(buffer, sizeof buffer) + strlen(home)), TEXT(target("/proc/self/cwd"));
  SHOW(unlinkat(sub, "file", 0));
  chdir(home);
  TEXT(contents("a/sub/file"));
  SHOW(rmdir("b/sub")), SHOW(rename("a/sub", "b/sub"));
  SHOW(unlinkat(sub, "file", 0));
  mkdir("gone", 0755), chdir("gone"), rmdir("../gone");
  SHOW(getcwd(buffer, sizeof buffer) ? 0 : -1), SHOW(opened("new", O_CREAT));
  chdir(home);
  close(sub);
}

static void descriptors(void) {
  char path[64];
  put("target", "text");
  for (int i = 0; i < 30; i++) sprintf(path, "other%d", i), open(path, O_RDWR | O_CREAT, 0644);
  SHOW(lchmod("target", 0600)), SHOW(mode_of("target"));
  for (int i = 0; i < 30; i++) sprintf(path, "other%d", i), mode_of(path) == 0100644 || SHOW(mode_of(path));
  closefrom(3);
  for (int fd = 3; fd < 30; fd++) sprintf(path, "/proc/self/./fd//%d", fd), mode_of(path) == -1 || SHOW(fd);

  SHOW(open("target", O_RDONLY)), SHOW(read(3, buffer, 2));
  symlink("/proc/self/fd", "fds");
  sprintf(path, "/proc/%d/fd/3", getpid());
  TEXT(contents(path)), TEXT(contents("fds/3")), TEXT(contents("/dev/fd/3")), TEXT(contents("/proc/thread-self/fd/3"));
  TEXT(target("fds/3")), TEXT(contents("fds/3/")), TEXT(contents("fds/03")), TEXT(target("/dev/stdin"));
  SHOW(S_ISLNK(mode_of("fds/3"))), SHOW(lseek(3, 0, SEEK_CUR));
  SHOW(truncate("fds/3", 3)), SHOW(rename("target", "renamed")), TEXT(target("fds/3"));
  SHOW(linkat(AT_FDCWD, "fds/3", AT_FDCWD, "second", AT_SYMLINK_FOLLOW)), TEXT(contents("second"));
  SHOW(unlink("renamed")), put("renamed", "another");
  TEXT(target("fds/3")), TEXT(contents("fds/3")), SHOW(chmod("fds/3", 0640)), SHOW(mode_of("second")), SHOW(mode_of("renamed"));

  SHOW(open("b", O_PATH)), TEXT(contents("fds/4/sub/file")), TEXT(contents("fds/4/../second"));
  SHOW(fchownat(4, "", -1, -1, AT_EMPTY_PATH));
  symlink("second", "link");
  SHOW(open("link", O_PATH | O_NOFOLLOW)), SHOW(readlinkat(5, "", buffer, 10)), TEXT(contents("fds/5"));
  chmod("fds/5", 0), SHOW(mode_of("second"));
  DIR *listing = opendir("/dev/fd");
  for (struct dirent *entry; (entry = readdir(listing));) TEXT(entry->d_name);
  if (fork() == 0) {
    dup2(open("renamed", O_RDONLY), 3);
    TEXT(contents("fds/3")), TEXT(contents(path)), SHOW(atoi(target("/proc/self")) == getpid());
    _exit(0);
  }
  wait(0);
  int ends[2];
  pipe(ends), write(ends[1], "piped", 5), dup2(ends[0], 0);
  TEXT(contents("/dev/stdin"));
  put("/proc/self/comm", "chosen"), TEXT(contents("/proc/thread-self/comm"));
  SHOW(chmod("second", 04755)), SHOW(mode_of("second"));
}

int main(void) {
  getcwd(home, sizeof home);
  path_suffixes();
  moved_while_open();
  descriptors();
}
