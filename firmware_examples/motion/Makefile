include ../common.mk

MICROBIT ?= /media/$(USER)/MICROBIT

$(BUILD)/move.h: $(BUILD)/move.horner.json
	env hornergen export $< --target c --package header --dtype q31 --frac-bits 16 --cpu cortex-m0 --selftest \
		--tol 0.001 --tol x_dt=0.01 --tol x_dt2=0.1 -o $(BUILD)

$(BUILD)/motion.elf: main.c $(BUILD)/move.h $(BOARD_FILES)
	arm-none-eabi-gcc -mcpu=cortex-m0 -mthumb $(STRICT) main.c $(call bare_metal,microbit) -lgcc -o $@
	arm-none-eabi-nm $@ >$(BUILD)/symbols.txt
	arm-none-eabi-size $@

$(BUILD)/motion.hex: $(BUILD)/motion.elf
	arm-none-eabi-objcopy -O ihex $< $@

$(BUILD)/output.txt: $(BUILD)/motion.elf $(BUILD)/motion.hex
	$(call qemu,microbit)

flash: $(BUILD)/motion.hex
	cp $< $(MICROBIT)/
