/* Unicorn's side of bench/fuzz-loop.js, which says what the arguments mean.
 *
 * Unicorn 2.0 has no snapshots of memory. So guest memory is this program's own, and each case copies back just the two
 * pages that the targets are known to write. No instruction limit is set, since that would add a hook. */
#include <elf.h>
#include <endian.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unicorn/unicorn.h>

enum { PAGE = 0x1000, CODE = 0x10000, DATA = 0x20000, INPUT = 0x60000000, STACK = 0x70000000, RETURN = CODE + PAGE - 4 };
enum { STACK_BYTES = 0x10000, INPUT_BYTES = 128, MAP_BYTES = 0x10000 };

static _Alignas(PAGE) uint8_t file[1 << 20], code[2 * PAGE], data[PAGE], input[PAGE], stack[STACK_BYTES];
static _Alignas(PAGE) uint8_t clean_data[PAGE], clean_stack[PAGE];
uint8_t edges[MAP_BYTES];
static uint32_t previous;
static uint64_t events;

static void fail(const char *what, const char *why) {
  fprintf(stderr, "fuzz-unicorn: %s: %s\n", what, why);
  exit(1);
}

#define CHECK(call) \
  for (uc_err error = (call); error != UC_ERR_OK;) fail(#call, uc_strerror(error))

static void load(const char *path) {
  FILE *stream = fopen(path, "rb");
  if (!stream || fread(file, 1, sizeof file, stream) < sizeof(Elf32_Ehdr)) fail(path, "cannot be read");
  Elf32_Ehdr *header = (Elf32_Ehdr *)file;
  Elf32_Phdr *segment = (Elf32_Phdr *)(file + be32toh(header->e_phoff));
  for (int left = be16toh(header->e_phnum); left > 0; left--, segment++) {
    uint32_t address = be32toh(segment->p_vaddr), end = address + be32toh(segment->p_memsz);
    if (be32toh(segment->p_type) != PT_LOAD) continue;
    if (address < CODE || end > (address < DATA ? RETURN : DATA + PAGE)) fail(path, "has outgrown its pages");
    uint8_t *place = address < DATA ? code + (address - CODE) : data + (address - DATA);
    memcpy(place, file + be32toh(segment->p_offset), be32toh(segment->p_filesz));
  }
}

static uint32_t find_symbol(const char *name, const char *suffix) {
  char full_name[64];
  snprintf(full_name, sizeof full_name, "%s%s", name, suffix);
  Elf32_Ehdr *header = (Elf32_Ehdr *)file;
  Elf32_Shdr *sections = (Elf32_Shdr *)(file + be32toh(header->e_shoff));
  for (Elf32_Shdr *table = sections; table < sections + be16toh(header->e_shnum); table++) {
    if (be32toh(table->sh_type) != SHT_SYMTAB) continue;
    char *names = (char *)file + be32toh(sections[be32toh(table->sh_link)].sh_offset);
    Elf32_Sym *symbol = (Elf32_Sym *)(file + be32toh(table->sh_offset));
    for (int left = be32toh(table->sh_size) / sizeof *symbol; left > 0; left--, symbol++)
      if (!strcmp(names + be32toh(symbol->st_name), full_name)) return be32toh(symbol->st_value);
  }
  fail(full_name, "no such symbol");
}

static void on_block(uc_engine *uc, uint64_t address, uint32_t size, void *unused) {
  uint32_t here = (address >> 2) % MAP_BYTES;
  edges[here ^ previous]++;
  previous = here >> 1;
  events++;
}

static void on_instruction(uc_engine *uc, uint64_t address, uint32_t size, void *unused) { events++; }

int main(int argc, char **argv) {
  if (argc != 5) fail("usage", "FILE FUNCTION MODE CASES");
  const char *mode = argv[3];
  load(argv[1]);
  uint32_t entry = find_symbol(argv[2], "");
  const uint8_t *sample = code + (find_symbol(argv[2], "_sample") - CODE);

  uc_engine *uc;
  uc_hook hook;
  uc_context *clean;
  CHECK(uc_open(UC_ARCH_PPC, UC_MODE_PPC32 | UC_MODE_BIG_ENDIAN, &uc));
  CHECK(uc_mem_map_ptr(uc, CODE, sizeof code, UC_PROT_READ | UC_PROT_EXEC, code));
  CHECK(uc_mem_map_ptr(uc, DATA, sizeof data, UC_PROT_READ | UC_PROT_WRITE, data));
  CHECK(uc_mem_map_ptr(uc, INPUT, sizeof input, UC_PROT_READ, input));
  CHECK(uc_mem_map_ptr(uc, STACK, sizeof stack, UC_PROT_READ | UC_PROT_WRITE, stack));
  int counts_events = !strcmp(mode, "block") || !strcmp(mode, "instruction");
  if (!strcmp(mode, "instruction")) {
    CHECK(uc_hook_add(uc, &hook, UC_HOOK_CODE, on_instruction, NULL, 1, 0));
  } else if (!strcmp(mode, "block") || !strcmp(mode, "coverage")) {
    CHECK(uc_hook_add(uc, &hook, UC_HOOK_BLOCK, on_block, NULL, 1, 0));
  } else if (strcmp(mode, "plain")) {
    fail(mode, "no such mode");
  }

  /* The arguments never change, so they are part of the saved registers. */
  uint32_t frame = STACK + STACK_BYTES - 16, address = INPUT, length = INPUT_BYTES, link = RETURN;
  int registers[] = {UC_PPC_REG_1, UC_PPC_REG_3, UC_PPC_REG_4, UC_PPC_REG_LR};
  CHECK(uc_reg_write_batch(uc, registers, (void *[]){&frame, &address, &length, &link}, 4));
  CHECK(uc_context_alloc(uc, &clean));
  CHECK(uc_context_save(uc, clean));
  memcpy(clean_data, data, PAGE);

  uint32_t random = 1, sum = 0, result;
  for (long left = atol(argv[4]); left > 0; left--) {
    CHECK(uc_context_restore(uc, clean));
    memcpy(data, clean_data, PAGE);
    memcpy(stack + STACK_BYTES - PAGE, clean_stack, PAGE);
    random = random * 1664525 + 1013904223;
    memcpy(input, sample, INPUT_BYTES);
    input[random >> 25] = random >> 16;
    previous = 0;
    CHECK(uc_emu_start(uc, entry, RETURN, 0, 0));
    CHECK(uc_reg_read(uc, UC_PPC_REG_3, &result));
    sum = sum * 31 + result;
  }
  printf("sum %u, events %llu\n", sum, counts_events ? (unsigned long long)events : 0);
}
