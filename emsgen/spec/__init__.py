"""The spec language. A user writes a `Controller`; the other packages read the `Spec` that it becomes."""

from .condition import Atom, Condition, all_of, any_of
from .controller import Controller, spec_of
from .load import load_spec, with_settings
from .measurement import Input, Measurement
from .model import Constraint, Property, Region, Span, Spec, State, Switch, Time, Transition
from .quantity import Quantity
from .source import SpecError

__all__ = [
    "Atom",
    "Condition",
    "Constraint",
    "Controller",
    "Input",
    "Measurement",
    "Property",
    "Quantity",
    "Region",
    "Span",
    "Spec",
    "SpecError",
    "State",
    "Switch",
    "Time",
    "Transition",
    "all_of",
    "any_of",
    "load_spec",
    "spec_of",
    "with_settings",
]
