"""What a Controller has been told so far, and the checks that its arguments pass."""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, TypeVar

from ..base.errors import Source, did_you_mean
from .condition import DELAYS, Atom, Condition, Contact, as_condition
from .measurement import Comparison, Input, Measurement
from .model import NamedCondition, Span, Time
from .quantity import CYCLES, TIME, Quantity, as_quantity, common_dimension, seconds_text, shown_unit
from .source import caller, mistake
from .values import Named, Setting

N = TypeVar("N", bound=Named)

LIMITS = {"input": 64, "switch": 64, "condition": 256, "fault": 32, "state": 1024, "transition": 16384, "rule": 1024}
LIMITS |= {"machine": 32, "setting": 64, "counter": 32, "timer": 32, "output": 16, "delay": 256}
MAX_BITS = 32
MAX_TICKS = 2**40
MAX_CYCLES = 1000
PORTS = ("clk", "rst", "tick", "sample", "trip", "clear", "state", "tripped", "stale")
# Results are looked up by name, so a user's property must not hide one of these.
_BUILT_IN_CHECK = re.compile(
    r"(\w+(, \w+)*: )?(guards do not overlap|guards are complete|switches reach the state's word|dead time is kept"
    r"|dwell is kept|trip and reset open everything|stale inputs lead to the safe state|the fault \w+ latches"
    "|unused state codes recover|every state is reachable|the state graph has no trap|the assumptions can hold"
    "|every changeover has a safe sequence|urgent transitions come to rest|the machines ask only for safe words"
    r"|one machine at a time writes \w+)"
)
SENSED = ("atom", "filter", "delay", "counter", "timer", "switch", "state", "fault", "stale", "changing_over")
WATCHED = (*SENSED, "pin")


def identifier(name: object, what: str) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name):
        rule = "use up to 64 letters (a to z), digits and _, starting with a letter"
        raise mistake(f"{name!r} cannot name {what}: {rule if isinstance(name, str) else 'put a name in quotes first'}")
    return name


def one_line(text: object, what: str) -> str:
    if not isinstance(text, str):
        raise mistake(f"{what} is a text in quotes, not {text!r}")
    if not text.isprintable() or len(text) > 200:
        raise mistake(f"{what} must be one line of at most 200 printable characters")
    return text


def yes_or_no(value: object, what: str) -> bool:
    if not isinstance(value, bool):
        raise mistake(f"{what} is True or False, not {value!r}")
    return value


class Declarations:
    def __init__(self, tick: Quantity | None) -> None:
        if tick is not None and not (isinstance(tick, Quantity) and tick.dimension == TIME and tick.value > 0):
            raise mistake(f"tick is a time above zero, such as 1 * ms, not {tick!r}")
        self.tick_s: Fraction | None = None if tick is None else tick.value
        self.names: dict[str, tuple[str, Source]] = {}
        self.rule_names: dict[str, Source] = {}
        self.conditions: dict[str, NamedCondition] = {}
        self.numbers: dict[str, Input] = {}  # inputs, settings, counters, timers and set points
        self.compared: set[str] = set()
        self.used: set[str] = set()
        self.warnings: dict[str, Source] = {}
        self._counts = dict.fromkeys(LIMITS, 0)
        self._leaves: dict[str, Condition] = {}
        self._signals: dict[str, Condition] = {}
        self._delays: set[tuple[str, str]] = set()
        self._kinds: dict[str, set[str]] = {}
        self._depths: dict[str, int] = {}

    def count(self, kind: str) -> None:
        self._counts[kind] += 1
        if self._counts[kind] > LIMITS[kind]:
            raise mistake(f"this is {kind} number {self._counts[kind]}, and the limit is {LIMITS[kind]}")

    def claim(self, kind: str, name: str) -> None:
        if name in PORTS:
            raise mistake(f"'{name}' is the name of a built-in port; choose another")
        if name in self.names:
            raise mistake(f"'{name}' already names the {self.names[name][0]} declared at {self.names[name][1]}")
        self.names[name] = kind, caller()

    def declare(self, kind: str, name: str, machine: str = "") -> Condition:
        """Claim a name, and return the leaf that stands for it in expressions. A machine's states have its name too."""
        identifier(name, f"this {kind}")
        name = f"{machine}.{name}" if machine else name
        self.claim(kind, name)
        self.count(kind)
        self._leaves[name] = Condition(kind, value=name)
        return self.leaf(name)

    def number(
        self, handle: type[N], kind: Any, name: str, ends: tuple[object, object], step: object, **more: Any
    ) -> N:
        """Declare a number that runs between `ends`. `more` has its `measures`, or its `default` as a quantity."""
        self.declare(kind, name)
        size = as_quantity(step)
        if size is None or size.value <= 0:
            raise mistake(f"step is a quantity above zero, such as 1 * W, not {step!r}")
        low, high = code_of(ends[0], size, "min"), code_of(ends[1], size, "max")
        if low >= high:
            raise mistake(f"max ({ends[1]}) must lie above min ({ends[0]})")
        default = code_of(more["default"], size, "the default") if "default" in more else 0
        if "default" in more and not low <= default <= high:
            raise mistake(f"the default of {name}, {more['default']}, lies outside its range of {ends[0]} to {ends[1]}")
        symbol, scale = shown_unit(size.dimension)
        port = Input(name, symbol, size.value / scale, low, high, more.get("measures"), caller(), kind, default)
        if port.width > MAX_BITS and kind != "timer":
            raise mistake(f"{name} would need {port.width} bits, and the limit is {MAX_BITS}; use a coarser step")
        self.numbers[name] = port
        return handle(port, size.value, size.dimension)

    def flag(self, name: str) -> Condition:
        self._leaves[name] = Condition("atom", value=Atom(((name, 1),), 0), label=name)
        return self.leaf(name)

    def switch(self, name: str) -> Contact:
        self.declare("switch", name)
        contact = self._leaves[name] = Contact(name)
        self._leaves[contact.pin.label] = contact.pin
        return contact

    def signal(self, name: str) -> Condition:
        self.needs_tick(name)
        return self._signals.setdefault(name, Condition("signal", value=name, label=name.replace("_", " ")))

    def leaf(self, name: str) -> Condition:
        return self._leaves[name]

    def define(self, condition: NamedCondition) -> None:
        parts = [condition.on] if condition.off is None else [condition.on, condition.off]
        filtered = condition.off is not None or condition.debounce
        self._kinds[condition.name] = {"filter"} if filtered else self.kinds(condition.on)
        inner = [self._depths[p.value] for part in parts for p in part.walk() if p.op == "condition"]
        self._depths[condition.name] = max(part.depth for part in parts) + max(inner, default=0)
        if self._depths[condition.name] > 150:
            raise mistake("conditions build on each other more than 150 levels deep")
        self.conditions[condition.name] = condition

    def rule_name(self, name: str, what: str) -> str:
        if not isinstance(name, str):
            raise mistake(f"{what} takes its name first, as a text in quotes; found {name!r}")
        if _BUILT_IN_CHECK.fullmatch(name):
            raise mistake(f"'{name}' is the name of a check that emsgen makes by itself; choose another")
        if not one_line(name, f"the name of {what}").strip():
            raise mistake(f"{what} needs a name")
        if name in self.rule_names:
            raise mistake(f"the name '{name}' is already used at {self.rule_names[name]}")
        self.count("rule")
        self.rule_names[name] = caller()
        return name

    def kinds(self, condition: Condition) -> set[str]:
        """What `condition` reads, through plain named conditions: atom, switch, pin, state, fault, filter or a port."""
        found: set[str] = set()
        for part in condition.walk(through_delays=False):
            if part.op == "condition":
                found |= self._kinds[part.value]
            elif part.op == "signal":
                found.add(part.value)
            elif part.op in DELAYS:  # the controller's own delays read the pins anyway
                found |= {"delay", *("switch" if kind == "pin" else kind for kind in self.kinds(part.args[0]))}
            elif not part.args and part.op != "const":
                found.add(part.op)
        return found

    def checked(self, value: object, what: str = "", may_read: Iterable[str] | None = None) -> Condition:
        condition = as_condition(value)
        for part in condition.walk():
            if isinstance(part, Comparison):
                self.measured(part.excess)
                if part.fixed is not None:
                    warning = f"{part} is {'always' if part.fixed else 'never'} true within the declared ranges"
                    self.warnings.setdefault(warning, caller())
            elif part.op in DELAYS:
                self._check_delay(part)
            elif part.op == "atom" and not part.label:
                self.compared.update(name for name, _ in part.value.terms)
            elif part.op == "timer" and isinstance(part.value.time, str) and part.value.time in self.numbers:
                self._check_time_setting(self.numbers[part.value.time])
            elif part.op in ("condition", "switch", "state", "fault", "signal", "pin", "atom"):
                name = part.label if part.op in ("atom", "pin") else part.value
                if (self._signals if part.op == "signal" else self._leaves).get(name) is not part:
                    raise mistake(f"'{name}' belongs to another controller")
                self.used.add(name)
        if strangers := self.compared - self.numbers.keys():
            raise mistake(f"'{min(strangers)}' belongs to another controller")
        if may_read is not None and (extra := self.kinds(condition) - set(may_read)):
            raise mistake(f"{what} cannot depend on {_KIND_WORDS.get(min(extra), min(extra))}")
        return condition

    def _check_delay(self, delay: Condition) -> None:
        self.needs_tick(delay.op)
        if delay.op in ("held_for", "within_last"):
            self.time(delay.value, f"the time of {delay.op}")
        if (key := (delay.op, str(delay))) not in self._delays:
            self._delays.add(key)
            self.count("delay")

    def measured(self, measurement: Measurement) -> None:
        if foreign := [port.name for port in measurement.inputs if self.numbers.get(port.name) != port]:
            raise mistake(f"'{min(foreign)}' belongs to another controller")
        self.used.update(measurement.terms)

    def name_of(self, value: object, kind: str, machine: str = "") -> str:
        """The name of a state or switch, given as its handle or its name. A machine's states may go without its."""
        if isinstance(value, Condition) and value.op == kind:
            return str(self.checked(value).value)
        if not isinstance(value, str):
            raise mistake(f"{value!r} is not a {kind}; {_HOW_TO_GIVE[kind]}")
        value = f"{machine}.{value}" if machine and "." not in value else value
        if self.names.get(value, ("",))[0] != kind:
            known = [name for name, (its_kind, _) in self.names.items() if its_kind == kind]
            raise mistake(f"{value!r} is not a {kind} declared so far; {did_you_mean(value, known)}")
        return value

    def needs_tick(self, what: str) -> None:
        if self.tick_s is None:
            raise mistake(f"{what} needs a time base: write Controller(name, tick=1 * ms)")

    def time(self, time: object, what: str) -> Time:
        """Where a setting may stand in for a fixed time."""
        if not isinstance(time, Measurement):
            return self.ticks(time, what)
        if not isinstance(time, Setting) or time.dimension != TIME:
            raise mistake(f"{what} is a time, or one setting that is a time; not {time}")
        self.needs_tick(what)
        self.measured(time)
        self._check_time_setting(time.port)
        return time.text

    def _check_time_setting(self, port: Input) -> None:
        for what, code in (("step", 1), ("min", port.min_code), ("max", port.max_code)):
            self.ticks(Quantity(code * port.step, TIME), f"the {what} of {port.name}")

    def ticks(self, time: object, what: str) -> int:
        span = self.span(time, what)
        if span.in_cycles:
            raise mistake(f"{what} is a time such as 20 * ms, not a number of cycles")
        return span.length

    def span(self, time: object, what: str) -> Span:
        if isinstance(time, Setting):
            raise mistake(f"{what} is a fixed time, which holds whatever is set; write {time}.min or {time}.max")
        value = as_quantity(time)
        if value is None or value.value < 0 or (value.value and value.dimension not in (TIME, CYCLES)):
            hint = "; m is metres, and minutes are `minutes`" if value and value.dimension == (("m", 1),) else ""
            raise mistake(f"{what} is a time such as 200 * ms or 2 * s, not {time!r}{hint}")
        if not value.value:
            return Span(0)
        if value.dimension == CYCLES:
            if value.value.denominator != 1 or value.value > MAX_CYCLES:
                raise mistake(f"{what} must be a whole number of cycles, up to {MAX_CYCLES}")
            return Span(int(value.value), in_cycles=True)
        self.needs_tick(what)
        assert self.tick_s is not None
        ticks = value.value / self.tick_s
        if ticks.denominator != 1:
            raise mistake(f"{what} is {value}, which is not a whole number of {seconds_text(self.tick_s)} ticks")
        if ticks > MAX_TICKS:
            raise mistake(f"{what} is {value}, which is over the limit of 2^40 ticks")
        return Span(int(ticks))


def code_of(bound: object, step: Quantity, what: str) -> int:
    value = as_quantity(bound)
    if value is None:
        raise mistake(f"{what} is a quantity such as 100 * W, not {bound!r}")
    common_dimension(step.dimension, value, "mix")
    if (value.value / step.value).denominator != 1:
        raise mistake(f"{what} is {value}, which is not a whole number of {step} steps")
    return int(value.value / step.value)


_HOW_TO_GIVE = {
    "state": "several origins go in a list, a target is one state, and a guard follows when=",
    "switch": "give what switch() returned, or its name; a word lists only the switches that are closed",
}
_KIND_WORDS = {
    **{port: f"the {port} port" for port in ("trip", "tripped", "clear", "sample")},
    "atom": "an input",
    "switch": "a switch",
    "pin": "a switch's .pin; write the switch by itself",
    "state": "a state",
    "fault": "a fault",
    "counter": "a counter",
    "timer": "a timer",
    "output": "a set point; read the state that sets it, or a meter",
    "delay": "a delay or an edge",
    "filter": "a condition with hysteresis or debounce",
}
