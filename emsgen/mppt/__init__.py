"""A maximum-power-point tracker: its Verilog, the proofs of that, and its trial on a shaded array.

`settings` has its parameters, `logic` the hardware, and `model` the same decisions in plain Python.
"""
