/* QEMU's mps2-an386 has RAM at address 0, and loads the image straight into it. */
MEMORY { RAM (rwx) : ORIGIN = 0, LENGTH = 4M }
SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > RAM
    stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
