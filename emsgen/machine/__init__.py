"""The machine: a spec lowered to one synchronous transition system, and the stepper that runs it.

    machine = lower(spec)
    stepper = Stepper(machine)
    run = stepper.run(stepper.initial, stepper.truths({"p_pv": 900, ...}), cycles=3_600_000)

`system` documents the system, `ir` its expressions, `interface` its ports, and `observers` the properties as
further logic that watches them.
"""

from . import ir
from .changeover import Conflict, Planner
from .interface import Interface, Port
from .ir import Node
from .lower import AnyController, lower, machine_of
from .machine import Machine
from .sequencer import Sequencer
from .stepper import RUNNING, High, Outputs, Run, Stepper, SystemStepper, Truths, Values
from .system import Register, System, Timer
from .trace import Step, Trace

__all__ = [
    "RUNNING",
    "AnyController",
    "Conflict",
    "High",
    "Interface",
    "Machine",
    "Node",
    "Outputs",
    "Planner",
    "Port",
    "Register",
    "Run",
    "Sequencer",
    "Step",
    "Stepper",
    "System",
    "SystemStepper",
    "Timer",
    "Trace",
    "Truths",
    "Values",
    "ir",
    "lower",
    "machine_of",
]
