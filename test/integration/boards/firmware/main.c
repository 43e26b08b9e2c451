/* Runs from flash with its stack in the cache: reports on the board, then echoes one line in upper case. */
typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned u32;

#define CCSR 0xe0000000
#define CPM (CCSR + 0x80000)
#define AT(type, address) (*(volatile type *)(address))
#define SPR(number) ({ u32 value; asm volatile("mfspr %0, %1" : "=r"(value) : "i"(number)); value; })

enum { SCC1_PARAMETERS = CPM + 0x8000, COMMAND = CPM + 0x119c0, SCC1_MODE = CPM + 0x11a00 };
enum { OWNED_BY_CPM = 0x8000, WRAP = 0x2000, COMMAND_BUSY = 0x10000, INIT_SCC1 = 0x800000, UART_ENABLED = 0x28034 };

/* A ring of one descriptor, with its buffer beside it in dual-port RAM. */
struct channel { u16 status, length; volatile u8 *buffer; u8 data; };
#define RX AT(struct channel, CPM + 0x80)
#define TX AT(struct channel, CPM + 0x90)

static void start_console(void) {
  RX.buffer = &RX.data;
  RX.status = OWNED_BY_CPM | WRAP;
  TX.buffer = &TX.data;
  TX.status = WRAP;
  AT(u16, SCC1_PARAMETERS) = (u32)&RX - CPM;
  AT(u16, SCC1_PARAMETERS + 2) = (u32)&TX - CPM;
  AT(u16, SCC1_PARAMETERS + 6) = 1;
  AT(u32, COMMAND) = INIT_SCC1 | COMMAND_BUSY;
  while (AT(u32, COMMAND) & COMMAND_BUSY) {}
  AT(u32, SCC1_MODE) = UART_ENABLED;
}

static void put(char c) {
  while (TX.status & OWNED_BY_CPM) {}
  TX.data = c;
  TX.length = 1;
  TX.status = OWNED_BY_CPM | WRAP;
}

static char get(void) {
  while (RX.status & OWNED_BY_CPM) {}
  char c = RX.data;
  RX.status = OWNED_BY_CPM | WRAP;
  return c;
}

static void report(const char *name, u32 value) {
  while (*name) put(*name++);
  put(' ');
  for (int shift = 28; shift >= 0; shift -= 4) put("0123456789abcdef"[value >> shift & 15]);
  put('\n');
}

/* Keeps every partial result on the stack. */
static u32 __attribute__((noinline)) fibonacci(u32 n) {
  if (n < 2) return n;
  volatile u32 first = fibonacci(n - 1), second = fibonacci(n - 2);
  return first + second;
}

static u32 sum_through_ram(void) {
  volatile u32 *words = (u32 *)0x100000, sum = 0;
  for (u32 i = 0; i < 1000; i++) words[i] = i;
  for (u32 i = 0; i < 1000; i++) sum += words[i];
  return sum;
}

void main(void) {
  start_console();
  report("core", SPR(287) >> 16);
  report("ccsrbar", AT(u32, CCSR));
  report("stack", (u32)__builtin_frame_address(0) & ~0x3fff);
  report("fibonacci", fibonacci(20));
  report("ram", sum_through_ram());
  report("erased", AT(u32, 0xff700000));
  char c;
  do {
    c = get();
    put(c >= 'a' && c <= 'z' ? c - 'a' + 'A' : c);
  } while (c != '\n');
}
