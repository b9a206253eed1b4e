"""Proof that a Verilog file, or a synthesised netlist, behaves at its ports as the machine does.

    prove_verilog(machine, "controller.v")
    prove_netlist(machine, netlist_json_text, module_name, "ice40")

Both compare the hardware with the machine for every input. Whether the machine keeps its properties is `prove`'s job.
`prove_observer` proves a property of a circuit that has no machine.
"""

from .check import prove_netlist, prove_verilog, prove_vhdl
from .observe import prove_observer
from .product import Mismatch
from .result import Equivalence

__all__ = ["Equivalence", "Mismatch", "prove_netlist", "prove_observer", "prove_verilog", "prove_vhdl"]
