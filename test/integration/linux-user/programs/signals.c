#include "show.h"
#include <fenv.h>
#include <poll.h>
#include <ucontext.h>

static volatile int count, last_value, last_code, on_alternate;
static volatile double scratch = 3;
static char alternate[1 << 16];
static int pipes[2];

static void handle(int signal, void *handler, int flags) {
  sigaction(signal, &(struct sigaction){.sa_handler = handler, .sa_flags = flags}, 0);
}

static void tick_every(int microseconds) {
  setitimer(ITIMER_REAL, &(struct itimerval){{0, microseconds}, {0, microseconds}}, 0);
}

static void on_plain(int signal) {
  char here;
  on_alternate = &here > alternate && &here < alternate + sizeof alternate;
  fesetround(FE_UPWARD);
  scratch = scratch / 7 + 1;
  count++;
}

static void on_info(int signal, siginfo_t *info, void *context) {
  last_code = info->si_code;
  last_value = last_value * 10 + info->si_value.sival_int;
  on_plain(signal);
}

static __attribute__((noinline)) double work(void) {
  unsigned long long hash = 1;
  double sum = 0;
  for (int i = 1; i < 20000; i++) {
    hash = hash * 6364136223846793005ull + i;
    sum += 1.0 / i + (hash >> 60 > 7 ? 1 : -1);
  }
  return sum + (unsigned)hash;
}

/* Handlers that arrive anywhere in a hot loop leave its result alone. */
static void interrupted_loop(void *handler, int flags) {
  double (*volatile function)(void) = work;
  double expected = function();
  int wrong = 0;
  handle(SIGALRM, handler, flags);
  tick_every(500);
  for (count = 0; count < 40;) wrong += function() != expected;
  tick_every(0);
  SHOW(wrong);
}

extern char faulting_load[];
static void on_load_fault(int signal, siginfo_t *info, ucontext_t *context) {
  unsigned long *registers = context->uc_mcontext.uc_regs->gregs;
  SHOW(registers[32] == (unsigned long)faulting_load);
  SHOW((unsigned long)info->si_addr % 4096);
  SHOW(registers[20]), SHOW(registers[35]);
  registers[21] = 1000;
  registers[35] = 1;
  registers[32] += 4;
}

/* A hot loop runs off the end of its memory; the handler sees exactly where, and makes it go on. */
static void precise_fault(void) {
  size_t size = 8 << 20;
  char *memory = mmap(0, size + 4096, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0), *next = memory - 4;
  munmap(memory + size, 4096);
  handle(SIGSEGV, on_load_fault, SA_SIGINFO);
  int total;
  asm volatile("li 20,0; mtctr %2; 1: addi 20,20,1; faulting_load: lwzu 21,4(%1); add 20,20,21; bdnz 1b; mr %0,20"
               : "=r"(total), "+b"(next) : "r"(5000000) : "r20", "r21", "ctr");
  SHOW(total), SHOW(next - memory);
}

static void on_fetch_fault(int signal, siginfo_t *info, ucontext_t *context) {
  unsigned long *registers = context->uc_mcontext.uc_regs->gregs;
  registers[3] = registers[32];
  registers[32] = registers[36];
}

/* Code that has become hot is replaced, and then taken away. */
static void replaced_code(void) {
  unsigned *words = mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  int (*function)(void) = (void *)words;
  for (int value = 1; value <= 3; value++) {
    mprotect(words, 4096, PROT_READ | PROT_WRITE);
    words[0] = 0x38600000 | value; /* li r3,value */
    words[1] = 0x4e800020;         /* blr */
    __builtin___clear_cache((char *)words, (char *)(words + 2));
    mprotect(words, 4096, PROT_READ | PROT_EXEC);
    int sum = 0;
    for (int i = 0; i < 200000; i++) sum += function();
    SHOW(sum);
  }
  munmap(words, 4096);
  handle(SIGSEGV, on_fetch_fault, SA_SIGINFO);
  SHOW(function() == (int)words);
}

static void masks(void) {
  sigset_t set, old, pending;
  siginfo_t info;
  sigemptyset(&set);
  sigaddset(&set, SIGUSR1);
  sigaddset(&set, SIGRTMIN + 5);
  handle(SIGUSR1, on_plain, 0);
  handle(SIGRTMIN + 5, on_info, SA_SIGINFO);
  sigprocmask(SIG_BLOCK, &set, &old);
  count = last_value = 0;
  raise(SIGUSR1), raise(SIGUSR1);
  for (int i = 1; i <= 3; i++) sigqueue(getpid(), SIGRTMIN + 5, (union sigval){i});
  sigpending(&pending);
  SHOW(count), SHOW(sigismember(&pending, SIGUSR1)), SHOW(sigismember(&pending, SIGUSR2));
  sigprocmask(SIG_SETMASK, &old, 0);
  SHOW(count), SHOW(last_value), SHOW(last_code);

  sigprocmask(SIG_BLOCK, &set, 0);
  kill(getpid(), SIGUSR1);
  SHOW(sigwaitinfo(&set, &info)), SHOW(info.si_pid == getpid());
  SHOW(sigtimedwait(&set, 0, &(struct timespec){0, 1000000}));
  raise(SIGUSR1);
  SHOW(sigsuspend(&old)), SHOW(count);
  raise(SIGUSR1);
  SHOW(ppoll(0, 0, 0, &old)), SHOW(count);
  sigprocmask(SIG_SETMASK, &old, &pending);
  SHOW(sigismember(&pending, SIGUSR1));

  sigaltstack(&(stack_t){.ss_sp = alternate, .ss_size = sizeof alternate}, 0);
  handle(SIGUSR2, on_plain, SA_ONSTACK | SA_RESETHAND);
  raise(SIGUSR2);
  SHOW(on_alternate), SHOW(signal(SIGUSR2, SIG_IGN) == SIG_DFL);
  SHOW(raise(SIGUSR2)), SHOW(raise(SIGUSR1)), SHOW(on_alternate);
  SHOW((long)signal(SIGKILL, SIG_IGN));
}

static void on_third_tick_write(int signal) {
  if (++count == 3) write(pipes[1], "x", 1);
}

static void interrupted_calls(void) {
  char byte;
  struct timespec left;
  pipe(pipes);
  handle(SIGALRM, on_plain, 0);
  tick_every(2000);
  SHOW(read(pipes[0], &byte, 1));
  SHOW(nanosleep(&(struct timespec){100, 0}, &left)), SHOW(left.tv_sec > 50);
  SHOW(pause());
  handle(SIGALRM, on_third_tick_write, SA_RESTART);
  count = 0;
  SHOW(read(pipes[0], &byte, 1));
  SHOW(poll(0, 0, -1));
  tick_every(0);
  SHOW(alarm(100)), SHOW(alarm(0) > 50);

  timer_t timer;
  struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGRTMIN + 5, .sigev_value = {7}};
  count = last_value = 0;
  SHOW(timer_create(CLOCK_MONOTONIC, &event, &timer));
  SHOW(timer_settime(timer, 0, &(struct itimerspec){.it_value = {0, 1000000}}, 0));
  while (!count) {}
  SHOW(last_code), SHOW(last_value), SHOW(timer_delete(timer));
}

static ucontext_t outer, inner;
static void coroutine(void) {
  for (count = 1;; count *= 3) swapcontext(&inner, &outer);
}

static void contexts(void) {
  static char stack[1 << 16];
  getcontext(&inner);
  inner.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
  makecontext(&inner, coroutine, 0);
  for (int i = 0; i < 3; i++) SHOW(swapcontext(&outer, &inner)), SHOW(count);
}

int main(void) {
  interrupted_loop(on_plain, 0);
  interrupted_loop(on_info, SA_SIGINFO);
  precise_fault();
  replaced_code();
  masks();
  interrupted_calls();
  contexts();
}
