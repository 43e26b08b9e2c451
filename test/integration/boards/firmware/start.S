/* Reset code for the MPC8560ADS. Only the last 4 KiB of flash are mapped at first, and there is no stack. */

#define CCSR_AT_RESET 0xff700000
#define CCSR 0xe0000000
#define CACHE_RAM 0xe4010000 /* nothing on the bus answers here */
#define CACHE_RAM_BYTES 0x4000
#define CACHE_LINE 32

#define L1CSR0 1010
#define L1CSR1 1011
#define MAS0 624

#define SIZE_16K 2
#define SIZE_1M 5
#define SIZE_16M 7
#define SIZE_256M 9
#define UNCACHED_GUARDED 0x0a

.macro load register, value
	lis	\register, (\value)@h
	ori	\register, \register, (\value)@l
.endm

.macro set_spr number, value
	load	r3, \value
	mtspr	\number, r3
.endm

/* Maps an address to itself through a protected entry of TLB1, for the supervisor. */
.macro map entry, address, size, attributes=0
	set_spr	MAS0, 0x10000000 | \entry << 16
	set_spr	MAS0 + 1, 0xc0000000 | \size << 8
	set_spr	MAS0 + 2, \address | \attributes
	set_spr	MAS0 + 3, \address | 0x15
	tlbwe
	isync
.endm

	.section .bootpage, "ax"
	.globl	_start
_start:
	map	0, 0xff000000, SIZE_16M, UNCACHED_GUARDED
	map	1, CCSR, SIZE_1M, UNCACHED_GUARDED
	map	2, CACHE_RAM, SIZE_16K
	map	3, 0, SIZE_256M

	/* Move the CCSR out of the flash's range. */
	load	r3, CCSR_AT_RESET
	load	r4, CCSR >> 12
	stw	r4, 0(r3)
	msync

	set_spr	L1CSR0, 3
	set_spr	L1CSR1, 3
	isync

	/* Establish and lock each line of the first stack. */
	li	r3, CACHE_RAM_BYTES / CACHE_LINE
	mtctr	r3
	load	r1, CACHE_RAM
1:	dcbz	0, r1
	dcbtls	0, 0, r1
	addi	r1, r1, CACHE_LINE
	bdnz	1b

	li	r0, 0
	stwu	r0, -16(r1)
	bl	main
	b	.

	.section .reset, "ax"
	b	_start
