/* splice and its like, the flags of preadv2, sizes of pipes, and SIGIO. */
#include "check.h"
#include <sys/sendfile.h>

static char buffer[1 << 17];

static char *drain(int end) {
  int length = read(end, buffer, 99);
  buffer[length < 0 ? 0 : length] = 0;
  return buffer;
}

static void splicing(void) {
  int a[2], b[2], from = file_with("from", "0123456789"), to = file_with("to", "");
  off_t offset = 6;
  pipe(a), pipe(b);
  SHOW(splice(from, 0, a[1], 0, 3, 0)), SHOW(splice(from, &offset, a[1], 0, 99, 0)), SHOW(offset), SHOW(lseek(from, 0, SEEK_CUR));
  SHOW(tee(a[0], b[1], 5, 0)), SHOW(splice(a[0], 0, b[1], 0, 2, 0)), TEXT(drain(b[0]));
  offset = 2, SHOW(splice(a[0], 0, to, &offset, 99, 0)), SHOW(offset), TEXT(text_of(to));
  SHOW(splice(a[0], 0, to, 0, 1, SPLICE_F_NONBLOCK)), SHOW(tee(a[0], b[1], 1, SPLICE_F_NONBLOCK));
  SHOW(splice(from, 0, to, 0, 1, 0)), SHOW(splice(a[0], &offset, to, 0, 1, 0)), SHOW(splice(a[0], 0, a[1], 0, 1, 0));
  SHOW(splice(a[1], 0, to, 0, 1, 0)), SHOW(splice(from, 0, a[1], 0, 1, 16)), SHOW(splice(from, BAD, a[1], 0, 1, 0));
  SHOW(splice(a[0], 0, open("to", O_WRONLY | O_APPEND), 0, 1, 0)), SHOW(tee(from, a[1], 1, 0)), SHOW(tee(a[0], a[1], 1, 0));
  pid_t child = asleep(CHILD(SHOW(splice(a[0], 0, b[1], 0, 99, 0))));
  write(a[1], "late", 4), status_of(child), TEXT(drain(b[0]));
  struct iovec parts[] = {{"ab", 2}, {"cd", 2}}, whole = {buffer, sizeof buffer};
  SHOW(vmsplice(a[1], parts, 2, 0)), SHOW(vmsplice(a[0], &whole, 1, 0)), TEXT(buffer), SHOW(vmsplice(from, parts, 2, 0));
  SHOW(vmsplice(a[0], &whole, 1, SPLICE_F_NONBLOCK)), SHOW(vmsplice(b[1], &whole, 1, 0) < sizeof buffer);
  close(a[1]), SHOW(splice(a[0], 0, to, 0, 1, 0));
  signal(SIGPIPE, SIG_IGN), close(b[0]), SHOW(splice(from, 0, b[1], 0, 1, 0)), SHOW(lseek(from, 0, SEEK_CUR));
}

static void copying(void) {
  int ends[2], from = file_with("from", "0123456789"), to = file_with("to", "");
  off_t in = 7, out = 5;
  pipe(ends);
  SHOW(copy_file_range(from, 0, to, 0, 3, 0)), SHOW(copy_file_range(from, &in, to, &out, 99, 0)), SHOW(in), SHOW(out);
  SHOW(copy_file_range(from, &in, to, 0, 99, 0)), SHOW(lseek(to, 0, SEEK_CUR)), TEXT(text_of(to));
  in = 0, out = 2, SHOW(copy_file_range(from, &in, from, &out, 3, 0)), SHOW(copy_file_range(from, &in, from, &out, 2, 0));
  SHOW(copy_file_range(from, 0, to, 0, 1, 1)), SHOW(copy_file_range(from, 0, ends[1], 0, 1, 0));
  SHOW(copy_file_range(open(".", O_RDONLY), 0, to, 0, 1, 0)), SHOW(copy_file_range(from, 0, open("to", O_RDONLY), 0, 1, 0));
  SHOW(copy_file_range(from, 0, open("to", O_WRONLY | O_APPEND), 0, 1, 0));
  in = 8, SHOW(sendfile(to, from, &in, 99)), SHOW(in), SHOW(sendfile(ends[1], from, 0, 2)), TEXT(drain(ends[0]));
  in = -1, SHOW(sendfile(to, from, &in, 1)), SHOW(sendfile(to, from, BAD, 1)), SHOW(sendfile(ends[0], from, 0, 1));
  SHOW(sendfile(open("to", O_WRONLY | O_APPEND), from, 0, 1)), TEXT(text_of(to)), TEXT(text_of(from));
}

static void flagged(void) {
  int file = file_with("flagged", "abc"), ends[2];
  struct iovec two = {"XY", 2}, into = {buffer, 3};
  pipe(ends);
  SHOW(pwritev2(file, &two, 1, 0, RWF_APPEND)), SHOW(lseek(file, 0, SEEK_CUR)), SHOW(pwritev2(file, &two, 1, -1, RWF_DSYNC));
  SHOW(preadv2(file, &into, 1, -1, 0)), SHOW(lseek(file, 0, SEEK_CUR)), TEXT(text_of(file)), SHOW(fcntl(file, F_GETFL));
  SHOW(preadv2(file, &into, 1, 0, 0x1000)), SHOW(preadv2(file, &into, 1, -2, 0)), SHOW(preadv2(ends[0], &into, 1, 0, 0));
  SHOW(pread(ends[1], buffer, 1, 0)), SHOW(pread(file, buffer, 1, -1)), SHOW(read(open(".", O_RDONLY), buffer, 0));
  SHOW(readv(file, &into, -1)), SHOW(readv(file, BAD, 1)), SHOW(readv(file, &(struct iovec){buffer, -1}, 1));
}

static void pipe_sizes(void) {
  int ends[2];
  pipe2(ends, O_NONBLOCK);
  SHOW(fcntl(ends[0], F_GETPIPE_SZ)), SHOW(fcntl(ends[0], F_SETPIPE_SZ, 0)), SHOW(write(ends[1], buffer, sizeof buffer));
  SHOW(fcntl(ends[1], F_SETPIPE_SZ, 70000)), SHOW(write(ends[1], buffer, sizeof buffer)), SHOW(fcntl(ends[0], F_SETPIPE_SZ, 65536));
  SHOW(fcntl(ends[0], F_SETPIPE_SZ, MB + 1)), SHOW(fcntl(ends[0], F_SETPIPE_SZ, MB)), SHOW(read(ends[0], buffer, sizeof buffer));
  SHOW(fcntl(ends[0], F_SETPIPE_SZ, -1)), SHOW(fcntl(file_with("plain", ""), F_GETPIPE_SZ));
}

static void signalled(void) {
  int ends[2];
  struct f_owner_ex owner;
  sigset_t set;
  siginfo_t info;
  pipe(ends), sigfillset(&set), sigprocmask(SIG_BLOCK, &set, 0);
  SHOW(fcntl(ends[0], F_GETOWN)), SHOW(fcntl(ends[0], F_SETOWN, NO_PROCESS)), SHOW(fcntl(ends[0], F_SETOWN, -getpgrp()));
  SHOW(fcntl(ends[0], F_GETOWN) == -getpgrp()), fcntl(ends[0], F_SETOWN, getpid()), fcntl(ends[0], F_GETOWN_EX, &owner);
  SHOW(owner.type), SHOW(owner.pid == getpid()), SHOW(fcntl(ends[0], F_SETFL, O_ASYNC)), SHOW(fcntl(ends[0], F_GETFL));
  write(ends[1], "a", 1), SHOW(sigwaitinfo(&set, &info)), SHOW(info.si_code);
  SHOW(fcntl(ends[0], F_SETSIG, 65)), SHOW(fcntl(ends[0], F_SETSIG, SIGUSR1)), SHOW(fcntl(ends[0], F_GETSIG));
  write(ends[1], "b", 1), SHOW(sigwaitinfo(&set, &info)), SHOW(info.si_code), SHOW(info.si_band), SHOW(info.si_fd == ends[0]);
  SHOW(sigtimedwait(&set, &info, &(struct timespec){0, 1000000}));
}

int main(void) {
  splicing(), copying(), flagged(), pipe_sizes(), signalled();
  return 0;
}
