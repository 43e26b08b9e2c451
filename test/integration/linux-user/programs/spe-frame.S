/* Writes out what a signal handler finds of the SPE state, and what the program has after the handler changed it. */
	.globl _start
_start:
	li	r0, 173			/* rt_sigaction(SIGTRAP, action, 0, 8) */
	li	r3, 5
	lis	r4, action@ha
	addi	r4, r4, action@l
	li	r5, 0
	li	r6, 8
	sc
	lis	r30, data@ha
	addi	r30, r30, data@l
	evldd	r14, 0(r30)
	evldd	r15, 8(r30)
	li	r0, 1
	mtspr	512, r0
	trap
	evstdd	r14, 0(r30)
	evstdd	r15, 8(r30)
	mr	r4, r30
	li	r5, 16
	bl	print
	li	r0, 234
	li	r3, 0
	sc

handler:
	mflr	r29
	lwz	r28, 48(r5)		/* uc_regs */
	addi	r4, r28, 14 * 4
	li	r5, 8
	bl	print
	addi	r4, r28, 464 + 14 * 4	/* the upper halves */
	li	r5, 8
	bl	print
	li	r0, 0x77
	stw	r0, 464 + 15 * 4(r28)
	lwz	r3, 32 * 4(r28)		/* skip the trap */
	addi	r3, r3, 4
	stw	r3, 32 * 4(r28)
	evxor	r14, r14, r14
	mtlr	r29
	blr

print:
	li	r0, 4
	li	r3, 1
	sc
	blr

	.data
	.balign	8
data:	.long	0x11111111, 0x22222222, 0x33333333, 0x44444444
action:	.long	handler, 4, 0, 0, 0
	.section .note.GNU-stack, ""
