/* The floating-point exception mode of prctl, and which embedded instructions raise SIGFPE in each mode. */
#include "show.h"
#include <sys/prctl.h>
#include <ucontext.h>

/* As words, since the stock assembler takes no SPE: r9 = r9 op r10. An evor comes first, since
 * Linux takes the signal's code from an old SPEFSCR unless the program is using the upper halves. */
#define OPERATION(name, word)                                      \
  static unsigned name(unsigned a, unsigned b, unsigned spefscr) { \
    register unsigned x asm("r9") = a, y asm("r10") = b;           \
    asm volatile(".long 0x114a5217; mtspr 512,%2; .long " #word : "+r"(x) : "r"(y), "r"(spefscr) : "memory"); \
    return x;                                                      \
  }
OPERATION(add, 0x112952c0)
OPERATION(multiply, 0x112952c8)
OPERATION(divide, 0x112952c9)
OPERATION(truncate_to_int, 0x112052da)

enum { ERROR_TRAPS = 0x3c, ROUND_UP = 2 };
enum { ONE = 0x3f800000, THREE = 0x40400000, HUGE = 0x7f000000, TINY = 0x00800001, INFINITE = 0x7f800000 };

static volatile int code, is_at_instruction;

static void record_signal(int signal, siginfo_t *info, void *context) {
  unsigned long *pc = &((ucontext_t *)context)->uc_mcontext.uc_regs->gregs[32];
  code = info->si_code;
  is_at_instruction = info->si_addr == (void *)*pc && *(unsigned *)*pc >> 26 == 4;
  *pc += 4;
}

static int mode(void) {
  int value = -2;
  prctl(PR_GET_FPEXC, &value);
  return value;
}

#define TRY(call)                                                          \
  do {                                                                     \
    code = is_at_instruction = 0;                                          \
    unsigned result = call;                                                \
    dprintf(1, "%s = %08x, code %d %d\n", #call, result, code, is_at_instruction); \
  } while (0)

int main(int argc, char **argv) {
  SHOW(mode());
  if (argc > 1) return 0;
  SHOW(prctl(PR_GET_FPEXC, 4));
  SHOW(prctl(PR_SET_FPEXC, 4));
  SHOW(prctl(PR_SET_FPEXC, PR_FP_EXC_DIV));
  for (int classic = 0; classic < 4; classic++) SHOW((prctl(PR_SET_FPEXC, classic), mode()));
  SHOW((prctl(PR_SET_FPEXC, -1), mode()));
  pid_t child = fork();
  if (child == 0) execl(argv[0], argv[0], "again", (char *)0);
  status_of(child);

  sigaction(SIGFPE, &(struct sigaction){.sa_sigaction = record_signal, .sa_flags = SA_SIGINFO}, 0);
  static const int enabled[] = {0, PR_FP_EXC_DIV, PR_FP_EXC_OVF, PR_FP_EXC_UND, PR_FP_EXC_RES, PR_FP_EXC_INV, 0x1f0000};
  for (int n = 0; n < 7; n++) {
    SHOW((prctl(PR_SET_FPEXC, PR_FP_EXC_SW_ENABLE | enabled[n]), mode()));
    TRY(divide(ONE, 0, ERROR_TRAPS));
    TRY(divide(ONE, 0, 0));
    TRY(divide(0, 0, ERROR_TRAPS));
    TRY(multiply(HUGE, HUGE, ERROR_TRAPS));
    TRY(multiply(TINY, TINY, ERROR_TRAPS));
    TRY(add(INFINITE, ONE, ERROR_TRAPS));
    TRY(divide(ONE, THREE, ERROR_TRAPS));
    TRY(divide(ONE, THREE, ROUND_UP));
    TRY(add(ONE, ONE, ROUND_UP));
    TRY(truncate_to_int(0, 0x3fc00000, ROUND_UP));
    TRY(truncate_to_int(0, INFINITE + 1, ERROR_TRAPS));
  }
  return 0;
}
