"""Controller: what a user writes a spec with."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from ..base.notebook import Displayed
from .claims import Claims
from .clock import DAY, MINUTE, MINUTES_A_DAY, Clock
from .condition import Condition, Contact
from .declarations import WATCHED, Declarations, identifier, one_line, yes_or_no
from .measurement import Comparison, Input, Measurement
from .model import PARTIAL, STALE, Constraint, Feedback, NamedCondition, RunTimer, Spec, StaleInput, Switch, region_of
from .quantity import TIME, Quantity, as_quantity, common_dimension
from .source import caller, mistake
from .states import Shared, StateMachine, region_from
from .values import Counter, Measured, Output, Setting, Stopwatch

MAX_COUNT = 65535


class Controller(StateMachine, Claims, Displayed):
    """A switch controller: its inputs, switches, states and transitions, and what must be true of it.

    Without `tick` it is ideal: it answers in one clock cycle and its switches move together. With `tick` it has
    timers, the ports `tick`, `sample`, `trip` and `clear`, and moves its switches in safe steps `dead_time` apart.
    `dwell` is the least time for which a state's word is held. With `ordered`, guards may overlap: the first wins.
    """

    def __init__(
        self,
        name: str,
        *,
        tick: Quantity | None = None,
        dead_time: Quantity | int | None = None,
        dwell: Quantity | int = 0,
        ordered: bool = False,
    ) -> None:
        self._name = identifier(name, "a controller")
        super().__init__(Declarations(tick), Shared(), "", dwell, ordered)
        self._dead_time_stated = dead_time is not None
        stated = 0 if dead_time is None else self._declared.ticks(dead_time, "dead_time")
        self._dead_time = max(stated, int(tick is not None))
        self._clock: Clock | None = None
        self._constraints: list[Constraint] = []
        self._timers: list[RunTimer] = []
        self._feedback: list[Feedback] = []
        self._stale_inputs: list[StaleInput] = []
        self._properties = []
        self._assumptions = []
        self._accepted = []

    def machine(
        self, name: str, *, dwell: Quantity | Setting | int | None = None, ordered: bool | None = None
    ) -> StateMachine:
        """A state machine that runs beside the others. `dwell` and `ordered` default to the controller's."""
        identifier(name, "a machine")
        if name in self._shared.machines:
            raise mistake(f"'{name}' already names the machine declared at {self._shared.machines[name]._source}")
        self._declared.claim("state port of the machine", f"{name}_state")
        self._declared.count("machine")
        ordered = self._ordered if ordered is None else ordered
        machine = StateMachine(self._declared, self._shared, name, 0 if dwell is None else dwell, ordered)
        machine._dwell = self._dwell if dwell is None else machine._dwell
        return machine

    def input(
        self, name: str, *, max: Quantity, step: Quantity, min: Quantity | int = 0, measures: str | None = None
    ) -> Measurement:
        """A measurement from `min` to `max` in steps of `step`. `measures` tells a simulation what to feed it."""
        return self._declared.number(Measured, "input", name, (min, max), step, measures=_tag(measures, "measures"))

    def setting(
        self, name: str, default: Quantity | int, *, min: Quantity | int, max: Quantity | int, step: Quantity | int
    ) -> Setting:
        """A threshold or a time that can be changed on site. Proofs cover every value, changed at any moment."""
        return self._declared.number(Setting, "setting", name, (min, max), step, default=default)

    def counter(self, name: str, *, max: int) -> Counter:
        """A whole number from 0 to `max`, which transitions change with `do=`. It is compared like an input."""
        if isinstance(max, bool) or not isinstance(max, int) or not 1 <= max <= MAX_COUNT:
            raise mistake(f"the max of a counter is a whole number from 1 to {MAX_COUNT:,}, not {max!r}")
        return self._declared.number(Counter, "counter", name, (0, max), 1)

    def timer(self, name: str, *, counts: Condition, max: Quantity) -> Stopwatch:
        """Adds up the time for which `counts` holds, as far as `max`: run hours. `do=timer.reset()` clears it."""
        self._declared.needs_tick("a timer")
        assert self._declared.tick_s
        counts = self._declared.checked(counts, "what a timer counts", WATCHED)
        self._positive(max, "max")
        self._declared.ticks(max, "max")
        timer = self._declared.number(Stopwatch, "timer", name, (0, max), Quantity(self._declared.tick_s, TIME))
        self._timers.append(RunTimer(timer.port, counts))
        return timer

    def output(
        self, name: str, *, max: Quantity, step: Quantity, min: Quantity | int = 0, role: str | None = None
    ) -> Output:
        """A set point. States give it values with `sets=`; otherwise it is zero, or as near to that as it can be."""
        self._declared.needs_tick("a set point")
        return self._declared.number(Output, "output", name, (min, max), step, measures=_tag(role, "role"))

    @property
    def clock(self) -> Clock:
        """The time of day and of the week. Using it adds the inputs `clock_day` and `clock_minute`."""
        if self._clock is None:
            ends = (DAY, 7), (MINUTE, MINUTES_A_DAY - 1)
            self._clock = Clock(
                *(self._declared.number(Measured, "input", n, (0, top), 1, measures=n) for n, top in ends)
            )
            self._declared.used |= {DAY, MINUTE}
        return self._clock

    def feedback(self, name: str, *, follows: Condition | str, within: Quantity) -> Condition:
        """A flag from a switch's auxiliary contact: unless it has failed, it agrees with the pin `within` a time."""
        self._declared.needs_tick("feedback")
        switch, ticks = self._declared.name_of(follows, "switch"), self._declared.ticks(within, "within")
        if ticks < self._dead_time:
            lag = Quantity(self._dead_time * (self._declared.tick_s or Fraction(0)), TIME)
            raise mistake(f"within is {within}, but the contact itself may take the dead time of {lag}")
        flag = self.flag(name)
        self._feedback.append(Feedback(name, switch, ticks))
        return flag

    def flag(self, name: str, *, measures: str | None = None) -> Condition:
        """A yes-or-no input, such as a push button or "grid present"."""
        self._declared.declare("input", name)
        self._declared.numbers[name] = Input(name, "", Fraction(1), 0, 1, _tag(measures, "measures"), caller())
        return self._declared.flag(name)

    def condition(
        self,
        name: str,
        on: Condition,
        *,
        until: Condition | None = None,
        hysteresis: Quantity | Setting | None = None,
        debounce: Quantity | Setting | int = 0,
    ) -> Condition:
        """A named condition. It turns true on `on`.

        With `until` it then stays true until that holds. With `hysteresis` it stays true until the comparison `on`
        fails by that much. With `debounce`, a change either way counts only once it has lasted that long.
        """
        identifier(name, "this condition")
        if hysteresis is not None:
            if until is not None:
                raise mistake("give either until or hysteresis, not both")
            until = _fails_by(on, hysteresis)
        what, reads = ("a condition", WATCHED) if until is None else ("a condition with hysteresis", ("atom",))
        on = self._declared.checked(on, what, reads)
        until = None if until is None else self._declared.checked(until, what, reads)
        leaf = self._declared.declare("condition", name)
        if isinstance(on, Comparison) and isinstance(until, Comparison) and on.meets(until):
            warning = f"{on} and {until} can hold together, so '{name}' has no band; are the thresholds swapped?"
            self._declared.warnings[warning] = caller()
        self._declared.define(NamedCondition(name, on, until, self._declared.time(debounce, "debounce"), caller()))
        return leaf

    def switch(self, name: str, *, role: str | None = None) -> Contact:
        """An output, true when closed. `role` tells a simulation what it connects."""
        if self._shared.spelt_out:
            raise mistake("declare every switch before the first state whose word has a digit for each")
        leaf = self._declared.switch(name)
        self._shared.switches.append(Switch(name, _tag(role, "role"), caller()))
        return leaf

    def switches(self, **roles: str | None) -> tuple[Contact, ...]:
        """Several switches, as `name=role`."""
        return tuple(self.switch(name, role=role) for name, role in roles.items())

    def settled(self, name: str, rule: Condition) -> None:
        """A rule that the switches obey whenever no changeover is under way."""
        self._constrain(name, rule, always=False, except_off=False)

    def always(self, name: str, rule: Condition, *, except_off: bool = False) -> None:
        """A rule that the switches obey in every cycle, in whatever order moving contacts arrive.

        `except_off` waives it from a reset, trip or opening fault until it first holds again.
        """
        if yes_or_no(except_off, "except_off"):
            self._declared.needs_tick("except_off")
        self._constrain(name, rule, always=True, except_off=except_off)

    @property
    def sample(self) -> Condition:
        """The `sample` port: fresh measurements are arriving in this cycle."""
        return self._declared.signal("sample")

    @property
    def trip(self) -> Condition:
        """The `trip` port."""
        return self._declared.signal("trip")

    @property
    def clear(self) -> Condition:
        """The `clear` port rises. A guard sees that at the next tick. In an assumption it is the port's level."""
        return self._declared.signal("clear")

    @property
    def tripped(self) -> Condition:
        """A trip is latched."""
        return self._declared.signal("tripped")

    @property
    def stale(self) -> Condition:
        """No sample has come for the time given to `on_stale`; of several, the shortest."""
        if not any(machine._stale for machine in self._shared.machines.values()):
            raise mistake("stale has no meaning until on_stale(after=..., to=...) is declared")
        return self._declared.signal("stale")

    def stale_of(self, measured: Measurement | Condition, *, after: Quantity, essential: bool = True) -> Condition:
        """One input has had no reading for `after`, or none yet. It keeps its last value, which at first is zero.

        Unless it is `essential`, the others go on without it, and `on_stale` does not act.
        """
        self._declared.needs_tick("stale_of")
        name = measured.text if isinstance(measured, Measured) else getattr(measured, "label", None)
        port = self._declared.numbers.get(name or "")
        if port is None or port.kind != "input" or port.measures == STALE:
            raise mistake(f"stale_of takes one input or flag, not {measured}")
        self._positive(after, "after")
        flag = self.flag(f"{name}_stale", measures=STALE)
        if not self._stale_inputs:
            self._declared.claim("port for partial samples", PARTIAL)
        self._stale_inputs.append(StaleInput(flag.label, port.name, self._declared.ticks(after, "after"), essential))
        return flag

    @property
    def changing_over(self) -> Condition:
        """The pins differ from the state's word or, in a property, a contact has yet to follow."""
        return self._declared.signal("changing_over")

    def __repr__(self) -> str:
        return f"<Controller {self._name}: {len(self._shared.states)} states, {len(self._shared.switches)} switches>"

    def _constrain(self, name: str, rule: Condition, always: bool, except_off: bool) -> None:
        name = self._declared.rule_name(name, "a constraint")
        rule = self._declared.checked(rule, "a constraint is about switches alone (see invariant), so it", ("switch",))
        self._constraints.append(Constraint(name, rule, always, except_off, caller()))


def spec_of(controller: Controller | Spec) -> Spec:
    """What `controller` has been told so far, frozen."""
    if isinstance(controller, Spec):
        return controller
    c, declared, shared = controller, controller._declared, controller._shared
    if not shared.states:
        raise mistake(f"the controller {c._name} has no states", c._source)
    if not shared.switches:
        raise mistake(f"the controller {c._name} has no switches", c._source)
    names = [name for name in shared.machines if name or any(not state.region for state in shared.states)]
    if "" not in names and (rule := next((rule for rule in shared.entry_rules if not rule.name), None)):
        raise mistake(f"enter_only_if belongs to a machine, as in {names[0]}.enter_only_if(...)", rule.source)
    # A switch that no state closes goes with the first machine.
    owners = {switch.name: shared.owners.get(switch.name, names)[0] for switch in shared.switches}
    for_all = c._holds_last_sample is not None and "" not in names
    regions = (region_from(shared.machines[n], tuple(k for k in owners if owners[k] == n), for_all) for n in names)
    written = {action.port.name for transition in shared.transitions for action in transition.do} | {*shared.owners}
    unused = [
        f"{source}: the {kind} '{name}' is never used"
        for name, (kind, source) in declared.names.items()
        if kind in ("input", "condition", "setting", "counter", "timer") and name not in declared.used
    ]
    unused += [
        f"{port.source}: nothing changes the {port.kind} '{port.name}'"
        for port in declared.numbers.values()
        if port.kind in ("counter", "output") and port.name not in written
    ]
    for rule in (rule for rule in shared.entry_rules if not rule.name):
        named = [part for part in rule.condition.walk() if part.op in ("switch", "state")]
        whose = {owners[part.value] if part.op == "switch" else region_of(part.value) for part in named}
        if whose and "" not in whose:
            cause = f"this rule holds back only the controller's own states, not those of {min(whose)}"
            unused.append(f"{rule.source}: {cause}; for them, write {min(whose)}.enter_only_if(...)")

    def numbers(*kinds: str) -> tuple[Input, ...]:
        return tuple(port for port in declared.numbers.values() if port.kind in kinds)

    return Spec(
        name=c._name,
        source=c._source,
        tick_s=declared.tick_s,
        dead_time=c._dead_time,
        regions=tuple(regions),
        inputs=numbers("input", "setting"),
        conditions=tuple(declared.conditions.values()),
        switches=tuple(shared.switches),
        constraints=tuple(c._constraints),
        states=tuple(replace(state, word=state.word.ljust(len(owners), "0")) for state in shared.states),
        transitions=tuple(shared.transitions),
        entry_rules=tuple(shared.entry_rules),
        faults=tuple(shared.faults),
        assumptions=tuple(c._assumptions),
        properties=tuple(c._properties),
        warnings=(*unused, *(f"{source}: {text}" for text, source in declared.warnings.items())),
        accepted_mutants=tuple(c._accepted),
        dead_time_stated=c._dead_time_stated,
        takes_samples=bool(numbers("input") or declared.compared),
        counters=numbers("counter"),
        timers=tuple(c._timers),
        outputs=numbers("output"),
        feedback=tuple(c._feedback),
        stale_inputs=tuple(c._stale_inputs),
    )


def _tag(text: str | None, what: str) -> str | None:
    return None if text is None else one_line(text, what)


def _fails_by(on: object, band: Quantity | Setting) -> Condition:
    if not isinstance(on, Comparison):
        raise mistake("hysteresis needs a single comparison with <, <=, > or >=; for anything else give until=")
    if isinstance(band, Setting) and band.min.value >= 0:
        return Comparison(-(on.excess + band), not on.strict, f"'{on}' fails by {band}")
    size = as_quantity(band)
    if size is None or size.value < 0:
        raise mistake(f"hysteresis is a quantity of zero or more, such as 2 * percent, not {band!r}")
    common_dimension(on.excess.dimension, size, "mix")
    return Comparison(-(on.excess + size), not on.strict, f"'{on}' fails by {size}")
