/* The programs here print what system calls answer, as an unprivileged user in an empty directory. */
#include "../programs/show.h"
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/uio.h>

#define PAGE 4096
#define MB (1 << 20)
#define RW (PROT_READ | PROT_WRITE)
#define ANONYMOUS (MAP_PRIVATE | MAP_ANONYMOUS)
#define BAD ((void *)16)
#define NO_PROCESS 0x3fffff
#define CALL(name, ...) SHOW(syscall(SYS_##name, ##__VA_ARGS__))
#define MAPS(...) SHOW(mmap(__VA_ARGS__) == MAP_FAILED ? -1 : 0)

/* Starts a child that runs the statements, and gives its id. */
#define CHILD(...) ({ pid_t id_ = fork(); if (id_ == 0) { __VA_ARGS__; _exit(0); } id_; })
/* Runs the statements in a child, and shows how it ended. */
#define APART(...) show("child's status", status_of(CHILD(__VA_ARGS__)))

/* The start of a file, until the next call. */
static inline char *contents(const char *format, int number) {
  static char text[8192];
  snprintf(text, sizeof text, format, number);
  int file = open(text, O_RDONLY), length = 0, count;
  while ((count = read(file, text + length, sizeof text - 1 - length)) > 0) length += count;
  text[length] = 0;
  close(file);
  return text;
}

static inline void await_state(pid_t id, char state) {
  while (strrchr(contents("/proc/%d/stat", id), ')')[2] != state) usleep(1000);
}

/* Returns when a process or thread has blocked. */
static inline pid_t asleep(pid_t id) {
  await_state(id, 'S');
  return id;
}

static inline void limit(int resource, rlim_t soft) {
  struct rlimit value;
  getrlimit(resource, &value);
  value.rlim_cur = soft;
  if (setrlimit(resource, &value)) show("setrlimit", -1);
}

static inline int file_with(const char *name, const char *text) {
  int file = open(name, O_RDWR | O_CREAT | O_TRUNC, 0600);
  pwrite(file, text, strlen(text), 0);
  return file;
}

/* What is in a file, with a dot for each zero. */
static inline char *text_of(int file) {
  static char text[100];
  int length = pread(file, text, sizeof text - 1, 0);
  for (int i = 0; i < length; i++) text[i] = text[i] ?: '.';
  text[length < 0 ? 0 : length] = 0;
  return text;
}

static inline void do_nothing(int signal) {}

/* Handled, so that it interrupts a call. */
static inline void handle(int signal, int flags) {
  sigaction(signal, &(struct sigaction){.sa_handler = do_nothing, .sa_flags = flags}, 0);
}
