/* Obeys commands of two bytes, a letter and a number. Each changes some of what a process has, and `?` prints all of it. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAGE = 4096, SLOTS = 8, FIRST_FILE = 10, FILES = 4, WORKERS = 2 };
#define ARENA ((char *)0x50000000)

static enum { ABSENT, READABLE, WRITABLE } slots[SLOTS];
static unsigned data[4 * PAGE] = {1}, handled, *shared;
static unsigned char *heap;
static int source, ends[2], counter;
static struct worker {
  pthread_t thread;
  sem_t go, done;
  unsigned input, output, runs;
} workers[WORKERS];

static void *work(void *argument) {
  struct worker *w = argument;
  for (double sum = 0; sem_wait(&w->go) || w->input != 0; sem_post(&w->done)) w->output = sum = sum / 2 + w->input;
  return NULL;
}

static void tell(struct worker *w, unsigned input) {
  if (!w->runs) pthread_create(&w->thread, NULL, work, w);
  w->input = w->runs = input;
  sem_post(&w->go);
  if (input == 0) pthread_join(w->thread, NULL);
  else sem_wait(&w->done);
}

static void handle(int signal) { handled = handled * 3 + signal; }

static unsigned digest(const void *start, size_t bytes) {
  unsigned sum = 0;
  for (const unsigned *word = start; bytes >= 4; bytes -= 4) sum = sum * 31 + *word++;
  return sum;
}

static void report(void) {
  char text[PAGE];
  int unread = -1, maps = open("/proc/self/maps", O_RDONLY);
  sigset_t pending;
  for (int i = 0; i < SLOTS; i++) printf("%x ", slots[i] ? digest(ARENA + i * PAGE, PAGE) : 0);
  for (int fd = FIRST_FILE; fd < FIRST_FILE + FILES; fd++) printf("%ld/%d ", lseek(fd, 0, SEEK_CUR), fcntl(fd, F_GETFD));
  for (int i = 0; i < WORKERS; i++) printf("%u ", workers[i].output);
  ioctl(ends[0], FIONREAD, &unread);
  sigpending(&pending);
  printf("%x %x %x %x ", digest(data, sizeof data), digest(heap, (unsigned char *)sbrk(0) - heap), *shared, handled);
  printf("%d %x %o %s %d\n", unread, digest(&pending, 8), umask(umask(0) | 1), getcwd(text, PAGE), alarm(0) > 0);
  fwrite(text, 1, read(maps, text, PAGE), stdout);
  close(maps);
}

static void obey(int command, unsigned n) {
  char *page = ARENA + n % SLOTS * PAGE, bytes[256] = {n};
  typeof(*slots) *slot = &slots[n % SLOTS];
  int fd = FIRST_FILE + n % FILES, signal = n & 1 ? SIGUSR1 : SIGRTMIN, other;
  eventfd_t count = 0;
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, signal);
  switch (command) {
  case 'a': mmap(page, PAGE, PROT_READ | PROT_WRITE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), *slot = WRITABLE; break;
  case 'f': mmap(page, PAGE, PROT_READ, MAP_FIXED | MAP_PRIVATE, source, n % 3 * PAGE), *slot = READABLE; break;
  case 'u': munmap(page, PAGE), *slot = ABSENT; break;
  case 'p': if (*slot) mprotect(page, PAGE, *slot == READABLE ? PROT_READ | PROT_WRITE : PROT_READ), *slot ^= 3; break;
  case 'd': madvise(page, PAGE, MADV_DONTNEED); break;
  case 'w': if (*slot == WRITABLE) page[n] += n + 1; break;
  case 'g': data[n * 64]++, *shared += n; break;
  case 'b': brk(heap + n * 256), memset(heap + n * 128, n, n * 128); break;
  case 'o': dup3(other = open("/files/source", O_RDONLY), fd, n & 4 ? O_CLOEXEC : 0), close(other); break;
  case 'D': dup2(FIRST_FILE, fd); break;
  case 'c': close(fd); break;
  case 'r': data[0] += read(fd, *slot == WRITABLE ? page : bytes, n); break;
  case '>': data[1] += write(ends[1], bytes, n); break;
  case '<': other = read(ends[0], bytes, n), data[2] += other + digest(bytes, sizeof bytes); break;
  case '|': if (n < 60) close(ends[1]), ends[1] = -1; break;
  case 'e': if (n & 1) eventfd_write(counter, n); else eventfd_read(counter, &count), data[3] += count; break;
  case 'm': sigprocmask(n & 2 ? SIG_BLOCK : SIG_UNBLOCK, &set, NULL); break;
  case 's': raise(signal); break;
  case 'h': sigaction(signal, &(struct sigaction){.sa_handler = n & 2 ? handle : SIG_IGN}, NULL); break;
  case 'z': umask(n), chdir(n & 1 ? "/files" : "/"), alarm(1000); break;
  case 't': tell(&workers[n % WORKERS], n < 64 ? 0 : n); break;
  case 'k': if (fork() == 0) *shared ^= digest(data, sizeof data), _exit(0); wait(NULL); break;
  case 'K': if (fork() == 0) pause(); break;
  case 'S': mmap(ARENA, PAGE, PROT_READ | PROT_WRITE, MAP_FIXED | MAP_SHARED, open("/files/source", O_RDWR), 0); break;
  case 'F': dup2(open("/files/fifo", O_RDWR), fd); break;
  case 'X': execl("/proc/self/exe", "again", NULL); break;
  case 'Q': exit(n);
  case '!': *(volatile int *)0 = 0; break;
  case '?': report(), fflush(stdout);
  }
}

int main(void) {
  static char output[2 * PAGE];
  setvbuf(stdout, output, _IOFBF, sizeof output);
  free(malloc(1));
  heap = sbrk(0);
  source = open("/files/source", O_RDONLY);
  shared = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  counter = eventfd(0, EFD_NONBLOCK);
  pipe2(ends, O_NONBLOCK);
  for (int i = 0; i < WORKERS; i++) sem_init(&workers[i].go, 0, 0), sem_init(&workers[i].done, 0, 0);
  obey('h', 2), obey('h', 3);
  for (unsigned char command[2]; read(0, command, 2) == 2;) obey(command[0], command[1]);
}
