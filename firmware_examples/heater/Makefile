include ../common.mk

$(BUILD)/controller.elf: main.c heater.toml CMakeLists.txt $(BOARD_FILES)
	cmake -S . -B $(BUILD) -DCMAKE_TOOLCHAIN_FILE=$(CURDIR)/cortex-m4f.cmake
	+cmake --build $(BUILD)
	arm-none-eabi-size $@

$(BUILD)/output.txt: $(BUILD)/controller.elf
	$(call qemu,netduinoplus2)

flash: $(BUILD)/controller.elf
	$(ST_LINK)
