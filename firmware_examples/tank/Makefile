include ../common.mk

$(BUILD)/tank.py: $(BUILD)/tank.horner.json
	env hornergen export $< --target python --dtype float32 --tol 1e-5 --derivatives 1 -o $(BUILD)

$(BUILD)/output.txt: main.py $(BUILD)/tank.py
	env MICROPYPATH=$(BUILD) micropython main.py >$@

flash: main.py $(BUILD)/tank.py
	mpremote fs cp $^ : + reset
