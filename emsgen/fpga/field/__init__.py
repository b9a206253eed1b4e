"""What a board measures for itself: pins, an ADC, Modbus devices, VE.Direct, and a clock with a memory.

`tables` and `devices` read the files, `plan` holds them against a spec, and the rest is hardware.
"""
