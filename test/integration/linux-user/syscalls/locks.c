#include "check.h"
#include <sys/file.h>

static int set(int file, int command, int type, off_t start, off_t length) {
  return fcntl(file, command, &(struct flock){.l_type = type, .l_start = start, .l_len = length});
}

/* What is in the way of a lock for writing from `start` on. */
static void probe(int file, int command, off_t start) {
  struct flock lock = {.l_type = F_WRLCK, .l_start = start};
  fcntl(file, command, &lock);
  const char *holder = lock.l_pid == getppid() ? "parent" : lock.l_pid == -1 ? "a file" : lock.l_pid ? "another" : "nobody";
  dprintf(1, "from %lld: type %d at %lld for %lld, of %s\n", start, lock.l_type, lock.l_start, lock.l_len, holder);
}

static void ranges(int file) {
  set(file, F_SETLK, F_WRLCK, 10, 10), set(file, F_SETLK, F_WRLCK, 20, 10), set(file, F_SETLK, F_RDLCK, 50, -10);
  probe(file, F_GETLK, 0);
  APART(probe(file, F_GETLK, 0), probe(file, F_GETLK, 30), probe(file, F_GETLK, 50), SHOW(set(file, F_SETLK, F_RDLCK, 29, 5)),
        SHOW(set(file, F_SETLK, F_RDLCK, 30, 15)), SHOW(set(file, F_SETLK, F_WRLCK, 30, 15)));
  set(file, F_SETLK, F_UNLCK, 12, 2), set(file, F_SETLK, F_RDLCK, 25, 15), set(file, F_SETLK, F_WRLCK, 1LL << 40, 0);
  APART(probe(file, F_GETLK, 0), probe(file, F_GETLK, 12), probe(file, F_GETLK, 25), probe(file, F_GETLK, 60));
  struct { short type, whence; int start, length, id; } old = {F_WRLCK, SEEK_END, 4};
  APART(CALL(fcntl, file, 5, &old), SHOW(old.whence), SHOW(old.start), SHOW(old.length), old.start = 60, old.length = 0,
        CALL(fcntl, file, 5, &old), CALL(fcntl, file, F_GETLK64, &old));
  close(open("locked", O_RDONLY));
  APART(probe(file, F_GETLK, 0));
}

static void refusals(int file) {
  SHOW(set(file, F_SETLK, 7, 0, 0)), SHOW(set(file, F_GETLK, F_UNLCK, 0, 0)), SHOW(set(file, F_SETLK, F_WRLCK, -1, 0));
  SHOW(set(file, F_SETLK, F_WRLCK, 1, -2)), SHOW(set(file, F_SETLK, F_WRLCK, LLONG_MAX, 2)), SHOW(fcntl(file, F_SETLK, BAD));
  SHOW(fcntl(file, F_SETLK, &(struct flock){.l_whence = 3})), SHOW(fcntl(file, F_OFD_SETLK, &(struct flock){.l_pid = 1}));
  SHOW(set(open("locked", O_RDONLY), F_SETLK, F_WRLCK, 0, 0)), SHOW(set(open("locked", O_WRONLY), F_SETLK, F_RDLCK, 0, 0));
  SHOW(set(open("locked", O_PATH), F_GETLK, F_RDLCK, 0, 0));
  SHOW(flock(file, 0)), SHOW(flock(file, LOCK_SH | LOCK_EX)), SHOW(flock(99, LOCK_SH));
}

static void waiting(int file) {
  set(file, F_SETLK, F_WRLCK, 0, 1);
  pid_t child = asleep(CHILD(handle(SIGUSR1, 0), SHOW(set(file, F_SETLKW, F_WRLCK, 0, 1))));
  kill(child, SIGUSR1), status_of(child);
  child = asleep(CHILD(set(file, F_SETLK, F_WRLCK, 1, 1), SHOW(set(file, F_SETLKW, F_WRLCK, 0, 1))));
  SHOW(set(file, F_SETLKW, F_WRLCK, 1, 1));
  set(file, F_SETLK, F_UNLCK, 0, 0), status_of(child);
  child = asleep(CHILD(set(file, F_SETLK, F_WRLCK, 0, 0), pause()));
  kill(child, SIGKILL), SHOW(set(file, F_SETLKW, F_WRLCK, 0, 0));
}

static void of_open_files(int file) {
  int other = open("locked", O_RDWR), copy = dup(other);
  SHOW(set(other, F_OFD_SETLK, F_WRLCK, 5, 5)), SHOW(set(file, F_OFD_SETLK, F_RDLCK, 0, 0)), SHOW(set(other, F_SETLK, F_RDLCK, 0, 0));
  APART(SHOW(set(other, F_OFD_SETLK, F_WRLCK, 0, 6)));
  close(other), probe(file, F_OFD_GETLK, 0);
  SHOW(flock(copy, LOCK_SH)), SHOW(flock(file, LOCK_SH)), SHOW(flock(file, LOCK_EX | LOCK_NB)), SHOW(flock(copy, LOCK_EX | LOCK_NB));
  pid_t child = asleep(CHILD(close(copy), SHOW(flock(file, LOCK_EX))));
  close(copy), status_of(child), probe(file, F_OFD_GETLK, 0);
  SHOW(flock(open("locked", O_RDONLY), LOCK_SH | LOCK_NB)), SHOW(flock(file, LOCK_UN)), SHOW(flock(open("locked", O_RDONLY), LOCK_SH));
}

int main(void) {
  int file = file_with("locked", "8 bytes.");
  APART(ranges(file));
  APART(refusals(file));
  APART(waiting(file));
  of_open_files(file);
  return 0;
}
