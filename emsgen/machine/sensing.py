"""The front of a machine: sampled comparisons, hysteresis and debounce, and what a guard's names mean."""

from __future__ import annotations

from collections.abc import Callable

from ..spec import Atom, Condition, Spec, State
from ..spec.condition import DELAYS, Reaches
from ..spec.model import PARTIAL, NamedCondition, region_of
from . import ir
from .builder import Builder
from .delays import delayed, wait_of
from .ir import Node
from .view import View, once_sampled, whole_sample


def atom_text(comparison: Atom) -> str:
    """A comparison on codes, as a reader would write it: `p_pv > p_load + 20`."""
    sides: tuple[list[str], list[str]] = [], []
    for name, factor in comparison.terms:
        sides[factor < 0].append(name if abs(factor) == 1 else f"{abs(factor)} * {name}")
    left, right = (" + ".join(side) for side in sides)
    if not right or not comparison.threshold:
        return f"{left} > {right or comparison.threshold}"
    return f"{left} > {right} {'+-'[comparison.threshold < 0]} {abs(comparison.threshold)}"


def atom_name(comparison: Atom) -> str:
    words = {">": "gt", "+": "plus", "-": "minus", "*": "times"}
    name = "_".join(words.get(word, word).replace("-", "minus_") for word in atom_text(comparison).split())
    return (name if name[0].isalpha() else f"is_{name}")[:60].rstrip("_")


class Sensing:
    """A timed machine latches the result of each comparison at `sample`, which equals latching the measurements."""

    def __init__(self, spec: Spec, builder: Builder, named: dict[tuple[str, str], Node]) -> None:
        """`named` gives the node of each (kind, name): states, faults, signals, counters, and switches as pins."""
        self._spec, self._b, self._named = spec, builder, named
        self._conditions = {condition.name: condition for condition in spec.conditions}
        self._sample = ir.Control("sample") if spec.timed else ir.TRUE
        self._latched: dict[Atom, Node] = {}
        self._compared: dict[Atom, Node] = {}
        self.filtered: dict[str, Node] = {}  # as a guard reads them
        self.remembered: dict[str, ir.Reg] = {}  # their registers
        self.memories: list[ir.Reg] = []  # the registers of hysteresis, before any debounce
        self.debouncers: list[tuple[str, Node]] = []  # timer name, and "no change is pending"
        self.timer_flags: dict[Reaches, ir.Reg] = {}  # for the lowering to define, once it knows what resets them
        self._delays: dict[Condition, Node] = {}
        self.whole = whole_sample(spec)
        self.sampled = self.sensed = ir.TRUE
        if spec.timed and spec.takes_samples:
            flag = ir.reg(builder.fresh("sampled"))
            self.sampled = self.sensed = builder.define(flag, 0, flag | self.whole, "a sample has come since reset")
        if spec.partial:
            flag = ir.reg(builder.fresh("sensed"))
            self.sensed = builder.define(flag, 0, flag | self._sample, "a sample has come, if only a partial one")
        self.arriving = self._view(lambda leaf: self._compare(leaf.value), name_wires=False)
        self.pins = self._view(self._read, name_wires=False)
        for condition in spec.conditions:
            if condition.off is not None or condition.debounce:
                self._filter(condition)

    def guards(self, wants: dict[str, Node]) -> View:
        return self._view(lambda leaf: wants[leaf.value] if leaf.op == "switch" else self._read(leaf), name_wires=True)

    def surely(self, condition: Condition) -> Node:
        """`condition` on the pins. Until the first sample it must hold whatever the measurements are."""
        return self.known(self.pins(condition))

    def known(self, root: Node) -> Node:
        """The same for a node of the view `pins`."""
        measured = {node: Condition("atom", value=atom) for atom, node in self._latched.items()}
        measured |= {node: Condition("condition", value=name) for name, node in self.filtered.items()}
        return once_sampled(self._spec, root, measured, self.sensed, self.sampled)

    def plain_guards(self, wants: dict[str, Node]) -> View:
        """`guards`, without the named wires that `known` cannot see through."""
        return self._view(lambda leaf: wants[leaf.value] if leaf.op == "switch" else self._read(leaf), name_wires=False)

    def as_if_in(self, state: State, wants: dict[str, Node]) -> View:
        """With that state's machine there, and the others where they are."""
        digits = dict(zip((switch.name for switch in self._spec.switches), state.word, strict=True))
        own = self._spec.region(state.region).switches

        def leaf(part: Condition) -> Node:
            if part.op == "switch":
                return ir.const(digits[part.value] == "1") if part.value in own else wants[part.value]
            if part.op == "state" and region_of(part.value) == state.region:
                return ir.const(part.value == state.name)
            return self._read(part)

        return self._view(leaf, name_wires=False)

    def _view(self, read: Callable[[Condition], Node], name_wires: bool) -> View:
        def leaf(part: Condition) -> Node:
            if part.op != "condition":
                return read(part)
            if part.value in self.filtered:
                return self.filtered[part.value]
            node = view(self._conditions[part.value].on)
            return ir.wire(part.value, node) if name_wires else node

        view = View(leaf)
        return view

    def _read(self, leaf: Condition) -> Node:
        if leaf.op in DELAYS:
            if leaf not in self._delays:
                value, pending = delayed(self._b, self._spec, leaf, self.pins(leaf.args[0]), self.known)
                self._delays[leaf] = value
                self.debouncers += [each for each in pending if each not in self.debouncers]
            return self._delays[leaf]
        if leaf.op == "counter":
            return ir.above(self._named["counter", leaf.value.terms[0][0]], leaf.value.threshold)
        if leaf.op == "timer":
            if leaf.value not in self.timer_flags:
                self.timer_flags[leaf.value] = ir.reg(self._b.fresh("{}_reached_{}".format(*leaf.value)))
            return self.timer_flags[leaf.value]
        if leaf.op != "atom":
            return self._named[leaf.op, leaf.value]
        if not self._spec.timed:
            return self._compare(leaf.value)
        if leaf.value not in self._latched:
            held = self._latched[leaf.value] = ir.reg(self._b.fresh(atom_name(leaf.value)))
            note = f"at the last sample, {atom_text(leaf.value)}"
            self._b.define(held, 0, ir.mux(self._sample, self._compare(leaf.value), held), note)
        return self._latched[leaf.value]

    def _compare(self, comparison: Atom) -> Node:
        """A comparison that no code on the wires can change is a constant."""
        if comparison not in self._compared:
            ports = {port.name: port.port_codes for port in self._spec.inputs}
            least, most = comparison.extremes(ports)
            fixed = least > comparison.threshold or most <= comparison.threshold
            self._compared[comparison] = ir.const(least > comparison.threshold) if fixed else ir.Compare(comparison)
        return self._compared[comparison]

    def _filter(self, condition: NamedCondition) -> None:
        b, name, timed = self._b, condition.name, self._spec.timed
        awaits = self._spec.partial and self._spec.awaits(Condition("condition", value=name))
        if condition.off is None:
            now = value = self.pins(condition.on)
        else:
            held = ir.reg(
                name if timed and not condition.debounce else b.fresh(f"{name}_{'now' if timed else 'before'}")
            )
            counts = self.sampled | ~ir.Control(PARTIAL) if awaits else ir.TRUE
            update = (self.arriving(condition.on) & counts) | (held & ~self.arriving(condition.off))
            update = update if timed else ir.wire(name, update)
            b.define(held, 0, ir.mux(self._sample, update, held), f"{condition.on}, until {condition.off}")
            now = value = held if timed else update
            self.remembered[name] = held
            self.memories.append(held)
        if condition.debounce:
            value = settled = ir.reg(name)
            timer = b.fresh(f"{name}_timer")
            measured = condition.off is not None or self._spec.reads_inputs(condition.on)
            known = self.sampled if awaits else self.sensed if measured else ir.TRUE
            pending = b.wire(f"{name}_pending", known & (value ^ now))
            lasted = b.waited(timer, wait_of(self._spec, condition.debounce))
            accept = b.wire(f"{name}_flips", ir.Control("tick") & pending & lasted)
            time = self._spec.time_text(condition.debounce)
            b.timer(timer, ~pending | accept, f"how long a change of {name} has lasted")
            what = f"{name}_now" if condition.off is not None else condition.on
            self.remembered[name] = b.define(settled, 0, value ^ accept, f"{what}, once a change has lasted {time}")
            self.debouncers.append((timer, ~pending))
        self.filtered[name] = value
