# What every example's Makefile shares. Each one makes $(BUILD)/output.txt by running its image.
BUILD ?= build
PYTHON ?= python3
export PATH := $(abspath ../../.venv/bin):$(PATH)

STRICT := -O2 -std=c99 -pedantic -Wall -Wextra -Wconversion -Wdouble-promotion -Werror -ffunction-sections -fdata-sections
CORTEX_M4F := -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16
# $(call bare_metal,BOARD) gives the start-up sources and the linker's flags.
bare_metal = -I../boards -I$(BUILD) ../boards/startup.c ../boards/$1/board.c -nostdlib -L../boards -T ../boards/$1/link.ld \
	-Wl,--gc-sections
BOARD_FILES := $(wildcard ../boards/*.* ../boards/*/*)
# $(call qemu,MACHINE) runs the first prerequisite, and writes what it prints to the target.
qemu = timeout 60 qemu-system-arm -M $1 -display none -monitor none -serial stdio -no-reboot -kernel $< </dev/null >$@
ST_LINK = openocd -f interface/stlink.cfg -f target/stm32f4x.cfg -c "program $< verify reset exit"

.PHONY: run check flash clean
.DELETE_ON_ERROR:
.SECONDARY:

run: $(BUILD)/output.txt
	@cat $<

check: $(BUILD)/output.txt
	@env $(PYTHON) ../check.py $(notdir $(CURDIR)) $(BUILD)

clean:
	rm -rf $(BUILD)

$(BUILD)/%.horner.json: %.toml
	env hornergen train $< -o $@
