/* A small microcontroller's share of the MPS2's memory, so that outgrowing one fails to link. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 32K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 64K
}
ENTRY(myo_board_reset)

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) . = ALIGN(4); } > FLASH
    .data : { data_start = .; *(.data*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
    .bss : { bss_start = .; *(.bss*) . = ALIGN(4); bss_end = .; } > RAM
    .stack (NOLOAD) : { . = ALIGN(8) + 4K; stack_top = .; } > RAM
    data_image = LOADADDR(.data);
}
