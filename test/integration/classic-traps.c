/* Runs classic instructions with FPSCR's exceptions enabled, and prints whether each was signalled, its result and FPSCR. */
#define _GNU_SOURCE
#include <math.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <ucontext.h>

static volatile int signalled;
static void *volatile resume;

static void skip(int number, siginfo_t *info, void *context) {
  signalled = 1;
  ((ucontext_t *)context)->uc_mcontext.uc_regs->gregs[32] = (uintptr_t)resume;
}

typedef union { double value; uint64_t bits; } Double;

#define TRY(text) do { \
    Double result = {7}, fpscr = {.bits = enables}, zero = {0}; \
    signalled = 0; \
    __asm__ volatile("lis 9,1f@ha; addi 9,9,1f@l; stw 9,0(%5); mtfsf 0xff,%1;" text "; 1: mffs %1; mtfsf 0xff,%4" \
        : "+&d"(result.value), "+&d"(fpscr.value) : "d"(x.value), "d"(y.value), "d"(zero.value), "b"(&resume) \
        : "r9", "cr1", "memory"); \
    printf("%s, %02x, %016llx, %016llx: %d %016llx %08x\n", text, enables, x.bits, y.bits, signalled, result.bits, (unsigned)fpscr.bits); \
  } while (0)

int main(void) {
  static const Double operands[] = {{0}, {3}, {-1}, {1e300}, {1e-300}, {INFINITY}, {NAN}, {.bits = 0x7ff0000000000001}};
  sigaction(SIGFPE, &(struct sigaction){.sa_sigaction = skip, .sa_flags = SA_SIGINFO}, 0);
  for (unsigned enables = 0x80; enables >= 0x08; enables >>= 1)
    for (int i = 0; i < 64; i++) {
      Double x = operands[i / 8], y = operands[i % 8];
      TRY("fsub %0,%2,%3");
      TRY("fmul %0,%2,%3");
      TRY("fdiv %0,%2,%3");
      TRY("fmadd %0,%2,%3,%2");
      TRY("fcmpu 1,%2,%3");
      TRY("fcmpo 1,%2,%3");
      if (i >= 8) continue;
      TRY("fctiwz %0,%3");
      TRY("mtfsb1 3");
      TRY("mtfsb1 21");
      TRY("mtfsfi 1,15");
    }
  return 0;
}
