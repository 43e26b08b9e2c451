/* Runs itself in each way there is. qemu-ppc cannot, without binfmt_misc, so the reference is a native build. */
#include "show.h"
#include <pthread.h>
#include <spawn.h>

static void *replace_process(void *path) {
  execl(path, "renamed", "from a thread", NULL);
  return 0;
}

int main(int argc, char **argv) {
  if (argc > 1) {
    TEXT(argv[1]), TEXT(getenv("MARK") ?: "unset");
    SHOW(fcntl(20, F_GETFD)), SHOW(fcntl(21, F_GETFD));
    SHOW(signal(SIGUSR1, SIG_DFL) == SIG_IGN), SHOW(signal(SIGUSR2, SIG_DFL) == SIG_DFL);
    return argc;
  }
  dup2(1, 20);
  dup3(1, 21, O_CLOEXEC);
  signal(SIGUSR1, SIG_IGN);
  signal(SIGUSR2, exit);
  pid_t child = fork();
  if (child == 0) execle(argv[0], "child", "after fork", NULL, (char *[]){"MARK=set", 0});
  SHOW(status_of(child));
  posix_spawn(&child, "/proc/self/exe", 0, 0, (char *[]){"child", "spawned", "more", 0}, environ);
  SHOW(status_of(child));
  SHOW(posix_spawn(&child, "missing", 0, 0, argv, environ));
  int script = creat("script", 0755);
  dprintf(script, "#!%s as an interpreter\n", argv[0]);
  close(script);
  if ((child = vfork()) == 0) execl("script", "script", NULL);
  SHOW(status_of(child));
  pthread_t thread;
  pthread_create(&thread, 0, replace_process, argv[0]);
  pause();
}
