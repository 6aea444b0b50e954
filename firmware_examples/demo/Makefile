include ../common.mk

$(BUILD)/damper.c: $(BUILD)/damper.horner.json
	env hornergen export $< --target c --tol 1e-6 --cpu cortex-m4f --derivatives 1 -o $(BUILD)

$(BUILD)/demo.elf: main.c $(BUILD)/damper.c $(BOARD_FILES)
	arm-none-eabi-gcc $(CORTEX_M4F) $(STRICT) -ffp-contract=fast main.c $(BUILD)/damper.c $(call bare_metal,stm32f405) -o $@
	arm-none-eabi-size $@

$(BUILD)/output.txt: $(BUILD)/demo.elf
	$(call qemu,netduinoplus2)

flash: $(BUILD)/demo.elf
	$(ST_LINK)
