SECTIONS {
  .text 0xffff0000 : { *(.text*) *(.rodata*) }
  .bootpage 0xfffff000 : { *(.bootpage) . = 0xffc; *(.reset) }
  /DISCARD/ : { *(.eh_frame) *(.comment) *(.note*) }
}
