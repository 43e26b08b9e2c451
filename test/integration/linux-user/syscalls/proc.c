/* What /proc and /sys say of the guest. */
#include "check.h"
#include <dirent.h>
#include <sys/auxv.h>

static char *line_of(const char *text, const char *start) {
  static char line[200];
  const char *at = strstr(text, start) ?: "(missing)";
  snprintf(line, sizeof line, "%.*s", (int)strcspn(at, "\n"), at);
  return line;
}

/* Numbered from 1, as in the manual. */
static unsigned long field(pid_t id, int number) {
  char *at = strrchr(contents("/proc/%d/stat", id), ')');
  for (int i = 2; i < number && at; i++) at = strchr(at + 1, ' ');
  return at ? strtoul(at, 0, 10) : -2;
}

static int entries(const char *path) {
  DIR *directory = opendir(path);
  int count = 0;
  while (readdir(directory)) count++;
  closedir(directory);
  return count - 2;
}

static char *target(const char *path) {
  static char text[100];
  memset(text, 0, sizeof text), readlink(path, text, sizeof text - 1);
  return text;
}

static void show_status(pid_t id) {
  const char *names[] = {"Name:", "Umask:", "State:", "Uid:", "Gid:", "Groups:", "Threads:", "TracerPid:", "SigPnd:",
                         "ShdPnd:", "SigBlk:", "SigIgn:", "CapEff:", "CapBnd:", "NoNewPrivs:", "Cpus_allowed_list:"};
  for (int i = 0; i < sizeof names / sizeof *names; i++) TEXT(line_of(contents("/proc/%d/status", id), names[i]));
}

static volatile pid_t worker;

static void *work(void *unused) {
  worker = gettid();
  pause();
  return 0;
}

static void threads(void) {
  pthread_t thread;
  struct stat status;
  pthread_create(&thread, 0, work, 0);
  while (!worker) sched_yield();
  SHOW(pthread_setname_np(thread, "worker")), TEXT(contents("/proc/self/task/%d/comm", asleep(worker)));
  TEXT(contents("/proc/self/comm", 0)), SHOW(entries("/proc/self/task")), SHOW(field(getpid(), 20));
  stat("/proc/self/task", &status), SHOW(status.st_nlink);
  SHOW(atoi(contents("/proc/%d/stat", worker)) == worker);
  SHOW(atoi(line_of(contents("/proc/self/task/%d/status", worker), "Tgid:") + 5) == getpid());
}

static void others(void) {
  pid_t child = CHILD(prctl(PR_SET_NAME, "a) b"), nice(3), signal(SIGUSR2, SIG_IGN), pause());
  show_status(asleep(child));
  SHOW(atoi(contents("/proc/%d/stat", child)) == child), TEXT(strndup(strchr(contents("/proc/%d/stat", child), '('), 8));
  SHOW(field(child, 4) == getpid()), SHOW(field(child, 5) == getpgrp()), SHOW(field(child, 6) == getsid(0));
  SHOW(field(child, 18)), SHOW(field(child, 19)), SHOW(field(child, 33)), SHOW(field(child, 38)), SHOW(field(child, 53));
  kill(child, SIGSTOP), await_state(child, 'T');
  kill(child, SIGKILL), await_state(child, 'Z');
  TEXT(contents("/proc/%d/comm", child)), TEXT(contents("/proc/%d/cmdline", child)), TEXT(contents("/proc/%d/statm", child));
  SHOW(field(child, 52)), status_of(child), TEXT(contents("/proc/%d/stat", child));
}

static void memory(int file) {
  long size, resident, later_size, later_resident;
  int statm = open("/proc/self/statm", O_RDONLY);
  sscanf(text_of(statm), "%ld %ld", &size, &resident);
  memset(mmap(0, 16 * MB, RW, ANONYMOUS, -1, 0), 1, 8 * MB);
  sscanf(text_of(statm), "%ld %ld", &later_size, &later_resident);
  SHOW(later_size - size), SHOW((later_resident - resident + 128) / 256), SHOW(field(getpid(), 23) / PAGE == later_size);
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage), SHOW(usage.ru_maxrss > 8000 && usage.ru_maxrss < 10000);
  mmap((void *)0x30000000, PAGE, PROT_READ, MAP_SHARED | MAP_FIXED, file, 2 * PAGE);
  char *maps = contents("/proc/self/maps", 0);
  TEXT(strndup(line_of(maps, "30000000-"), 31)), TEXT(line_of(maps, "30000000-") + 49);
  TEXT(strndup(line_of(maps, "10000000-"), 31)), TEXT(line_of(maps, "10000000-") + 49);
  SHOW(strstr(maps, "[heap]") && strstr(maps, "[stack]") && strstr(maps, "[vdso]"));
}

int main(int argc, char **argv) {
  char path[PATH_MAX];
  if (argc > 1) {
    TEXT(contents("/proc/self/comm", 0)), TEXT(target("/proc/self/exe")), TEXT((char *)getauxval(AT_EXECFN));
    argv[0][0] = 'X', TEXT(contents("/proc/self/cmdline", 0)), TEXT(contents("/proc/self/environ", 0));
    return 0;
  }
  show_status(getpid());
  SHOW(getppid() > 1), SHOW(field(getpid(), 4) == getppid()), SHOW(kill(getppid(), 0));
  TEXT(realpath("/proc/self/exe", path)), symlink(path, "alias");
  APART(execle("./alias", "title", "again", NULL, (char *[]){"A=b", 0}));
  int file = file_with("data", "abcdef");
  lseek(file, 4, SEEK_SET), fcntl(file, F_SETFD, FD_CLOEXEC), fcntl(file, F_SETFL, O_APPEND);
  SHOW(entries("/proc/self/fd")), SHOW(entries("/proc/self/fdinfo")), TEXT(target("/proc/self/fd/3"));
  TEXT(strndup(contents("/proc/self/fdinfo/%d", file), 22));
  SHOW(open("/proc/self/stat", O_WRONLY)), SHOW(open("/proc/self/fd/03", O_RDONLY));
  APART(threads());
  others();
  APART(memory(file));
  SHOW(sysconf(_SC_NPROCESSORS_ONLN)), SHOW(sysconf(_SC_NPROCESSORS_CONF));
  TEXT(contents("/sys/devices/system/cpu/online", 0)), TEXT(contents("/sys/devices/system/cpu/possible", 0));
  TEXT(line_of(contents("/proc/cpuinfo", 0), "processor")), TEXT(line_of(contents("/proc/cpuinfo", 0), "cpu"));
  TEXT(line_of(contents("/proc/cpuinfo", 0), "revision"));
  SHOW(strstr(contents("/proc/stat", 0), "\ncpu0 ") && !strstr(contents("/proc/stat", 0), "\ncpu1 "));
  SHOW(atol(line_of(contents("/proc/meminfo", 0), "MemTotal:") + 9) / 4 == sysconf(_SC_PHYS_PAGES));
  SHOW(write(open("/dev/full", O_WRONLY), "x", 1));
  return 0;
}
