/* Under the reference kernel: gives a program the environment that the library gives it, and runs it. */
#include "check.h"
#include <grp.h>
#include <sys/mount.h>

int main(int argc, char **argv) {
  static const char *mounts[][2] = {{"/proc", "proc"}, {"/sys", "sysfs"}, {"/dev", "devtmpfs"}, {"/tmp", "tmpfs"}};
  for (int i = 0; i < 4; i++) mkdir(mounts[i][0], 0777), mount("none", mounts[i][0], mounts[i][1], 0, 0);
  symlink("/proc/self/fd", "/dev/fd");
  chdir("/tmp");
  setrlimit(RLIMIT_NPROC, &(struct rlimit){4096, 4096});
  setrlimit(RLIMIT_SIGPENDING, &(struct rlimit){4096, 4096});
  setsid(), setgroups(0, 0), setgid(1000), setuid(1000);
  printf("begin %s\n", argv[1]), fflush(stdout);
  int status = status_of(CHILD(setpgid(0, 0), execl(argv[1], argv[1], NULL), _exit(127)));
  printf("end %s\n", argv[1]);
  return status != 0;
}
