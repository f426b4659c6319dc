# The reference sender. `make run` starts it under QEMU, which prints the name of its serial port.
CSRC := ../../csrc
BUILD ?= ../../build/firmware
CPU ?= cortex-m4
MACHINE ?= mps2-an386
# Such as SETTINGS='-DMYO_CHANNELS=32 -DMYO_BITS=24'; board.h lists them.
SETTINGS ?=

# Always rebuilt: it takes a moment, and the settings may have changed.
.PHONY: $(BUILD)/sender.elf run

$(BUILD)/sender.elf: sender.c mps2.c $(CSRC)/src/link.c $(CSRC)/src/crc.c
	mkdir -p $(BUILD)
	arm-none-eabi-gcc -std=c11 -O2 -mcpu=$(CPU) -mthumb -Wall -Wextra -Wconversion -Wshadow -Werror \
		-ffunction-sections -Wl,--gc-sections -nostartfiles --specs=nano.specs -T mps2.ld \
		-I$(CSRC)/include $(SETTINGS) $^ -o $@
	arm-none-eabi-size $@

run: $(BUILD)/sender.elf
	qemu-system-arm -M $(MACHINE) -display none -monitor none -nic none -serial pty -kernel $<
