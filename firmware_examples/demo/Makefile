BUILD ?= build
BOARD := ../boards/stm32f405
CFLAGS := -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -O2 -std=c99 -ffp-contract=fast \
	-pedantic -Wall -Wextra -Wconversion -Wdouble-promotion -Werror -ffunction-sections -fdata-sections

.PHONY: run flash
.DELETE_ON_ERROR:

run: $(BUILD)/demo.elf
	timeout 60 qemu-system-arm -M netduinoplus2 -display none -monitor none -serial stdio -no-reboot -kernel $< </dev/null

flash: $(BUILD)/demo.elf
	openocd -f interface/stlink.cfg -f target/stm32f4x.cfg -c "program $< verify reset exit"

$(BUILD)/damper.horner.json: damper.toml
	hornergen train $< -o $@

$(BUILD)/damper.c: $(BUILD)/damper.horner.json
	hornergen export $< --target c --tol 1e-6 --cpu cortex-m4f --derivatives 1 -o $(BUILD)

$(BUILD)/demo.elf: main.c $(BUILD)/damper.c $(BOARD)/startup.c $(BOARD)/link.ld ../boards/board.h
	arm-none-eabi-gcc $(CFLAGS) -I../boards -I$(BUILD) -nostdlib -T $(BOARD)/link.ld -Wl,--gc-sections \
		$(filter %.c,$^) -o $@
	arm-none-eabi-size $@
