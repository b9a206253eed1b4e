"""A state machine as a user writes it. A controller is one itself, and `Controller.machine` gives further ones."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ..base.errors import Source
from .condition import TRUE, Condition
from .declarations import SENSED, WATCHED, Declarations, one_line, yes_or_no
from .measurement import Measurement
from .model import Fault, Region, Rule, Stale, State, Switch, Time, Transition, region_of
from .quantity import Quantity
from .source import caller, mistake
from .values import Action, Formula, Output, Setting, formula_of

StateRef = Condition | str


@dataclass
class Shared:
    """What all the machines of a controller have been told."""

    switches: list[Switch] = field(default_factory=list)
    states: list[State] = field(default_factory=list)
    transitions: list[Transition] = field(default_factory=list)
    entry_rules: list[Rule] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    machines: dict[str, StateMachine] = field(default_factory=dict)
    owners: dict[str, tuple[str, Source]] = field(default_factory=dict)  # of each switch and set point
    spelt_out: bool = False  # a word has been given in digits


class StateMachine:
    """States and transitions. It owns the switches that its states close, and may read the others' states."""

    def __init__(self, declared: Declarations, shared: Shared, name: str, dwell: object, ordered: bool) -> None:
        self._declared, self._shared, self._region, self._source = declared, shared, name, caller()
        self._dwell = declared.time(dwell, "dwell")
        self._ordered = yes_or_no(ordered, "ordered")
        self._initial: str | None = None
        self._stale: Stale | None = None
        self._holds_last_sample: Source | None = None
        shared.machines[name] = self

    def state(
        self,
        name: str,
        word: str | Iterable[Condition],
        *,
        when: Condition | None = None,
        dwell: Quantity | Setting | int | None = None,
        initial: bool = False,
        final: bool = False,
        startup: bool = False,
        note: str = "",
        sets: Mapping[Output, Measurement | Quantity] | None = None,
    ) -> Condition:
        """A state with its word: "101001", or a list of the closed switches.

        `when` makes it a row of a table: it is entered from any state on that guard. The first state is the initial
        one unless another says so. A `final` state is meant to be left only by a trip or reset. A `startup`
        state is meant to be left for good. `sets` gives set points their values in it.
        """
        leaf = self._declared.declare("state", name, self._region)
        name, digits = leaf.value, self._word(word)
        for switch, digit in zip(self._shared.switches, digits, strict=True):
            if digit == "1":
                self._take("switch", switch.name)
        ticks = self._dwell if dwell is None else self._declared.time(dwell, "dwell")
        final, startup = yes_or_no(final, "final"), yes_or_no(startup, "startup")
        if final and startup:
            raise mistake("a final state is never left, and a start-up state is left for good; it cannot be both")
        note, values = one_line(note, "a note"), () if sets is None else self._formulas(sets)
        self._shared.states.append(State(name, digits, ticks, final, note, caller(), startup, values))
        if yes_or_no(initial, "initial"):
            if self._initial:
                raise mistake(f"{self._initial} is the initial state already")
            self._initial = name
        if when is not None:
            self._connect(None, name, when, row=True)
        return leaf

    def transition(
        self,
        origin: StateRef | Iterable[StateRef] | None = None,
        to: StateRef | None = None,
        *,
        when: Condition = TRUE,
        after: Quantity | Setting | int = 0,
        urgent: bool = False,
        do: Action | Iterable[Action] = (),
    ) -> None:
        """Go from `origin` (a state, a list, or None for any) to `to` on the guard `when`.

        `after` makes it wait until the origin's word has been held that long. An `urgent` transition waits for
        neither dwell nor changeover. In a guard, a switch stands for its place in the present state's word.
        `do` changes counters or timers as it is taken.
        """
        if to is None:
            raise mistake("a transition needs its target: transition(origin, to=state, when=guard)")
        origins = None
        if origin is not None:
            several = origin if isinstance(origin, Iterable) and not isinstance(origin, str) else [origin]
            origins = tuple(dict.fromkeys(map(self._own_state, several)))
            if not origins:
                raise mistake("the list of origins is empty; leave it out to mean any state")
        ticks, urgent = self._declared.time(after, "after"), yes_or_no(urgent, "urgent")
        self._connect(origins, self._own_state(to), when, ticks, urgent, do=self._actions(do))

    def enter_only_if(self, rule: Condition) -> None:
        """Hold back any transition that is not urgent while its target's word would break `rule`."""
        self._shared.entry_rules.append(Rule(self._region, self._declared.checked(rule, "this rule", SENSED), caller()))

    def fault(self, name: str, *, when: Condition, to: StateRef | None = None) -> Condition:
        """A fault, latched until `clear` rises while `when` is false. It forces the state `to`, or else at once opens
        the switches of this machine or, if declared on the controller, every switch."""
        self._declared.needs_tick("a latched fault")
        cause = self._declared.checked(when, "a fault", WATCHED)
        target = None if to is None else self._declared.name_of(to, "state", self._region)
        region = (
            (self._region or None) if target is None else region_of(self._own_state(to) if self._region else target)
        )
        leaf = self._declared.declare("fault", name)
        self._shared.faults.append(Fault(name, cause, target, caller(), region))
        return leaf

    def on_stale(self, *, after: Quantity, to: StateRef) -> None:
        """When no sample has come for `after`, go to `to` and stay there until samples return."""
        self._declared.needs_tick("on_stale")
        ticks, target = self._declared.ticks(after, "after"), self._declared.name_of(to, "state", self._region)
        machine = self._shared.machines[region_of(self._own_state(to) if self._region else target)]
        machine._one_answer_to_silence()
        if not ticks:
            raise mistake("after must be above zero")
        machine._stale = Stale(ticks, target, caller())

    def hold_last_sample(self) -> None:
        """When samples stop, go on acting on the last one, for ever. A board needs either this or `on_stale`."""
        self._declared.needs_tick("hold_last_sample")
        self._one_answer_to_silence()
        self._holds_last_sample = caller()

    def __repr__(self) -> str:
        return f"<machine {self._region}>"

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise mistake(f"setting .{name} would have no effect; give it as an argument of Controller() or state()")
        super().__setattr__(name, value)

    def _one_answer_to_silence(self) -> None:
        if self._stale:
            raise mistake(f"on_stale is already given at {self._stale.source}")
        if self._holds_last_sample:
            raise mistake(f"hold_last_sample is already given at {self._holds_last_sample}")

    def _own_state(self, state: object) -> str:
        name = self._declared.name_of(state, "state", self._region)
        if region_of(name) != self._region:
            whose = f"the machine {region_of(name)}" if region_of(name) else "the controller itself"
            raise mistake(f"{name} is a state of {whose}, which alone can enter or leave it; a guard may read it")
        return name

    def _take(self, kind: str, name: str) -> None:
        owner, source = self._shared.owners.setdefault(name, (self._region, caller()))
        if owner != self._region:
            whose = f"the machine {owner}" if owner else "the controller's own states"
            raise mistake(f"the {kind} {name} belongs to {whose}, since {source}; no two machines can drive it")

    def _connect(
        self,
        origins: tuple[str, ...] | None,
        target: str,
        when: Condition,
        after: Time = 0,
        urgent: bool = False,
        row: bool = False,
        do: tuple[Action, ...] = (),
    ) -> None:
        self._declared.count("transition")
        guard = self._declared.checked(when, "a guard", (*SENSED, "clear"))
        self._shared.transitions.append(Transition(origins, target, guard, after, urgent, row, caller(), do))

    def _actions(self, do: object) -> tuple[Action, ...]:
        actions = tuple(do) if isinstance(do, list | tuple) and not isinstance(do, Action) else (do,)
        for place, action in enumerate(actions):
            if not isinstance(action, Action):
                found = "its brackets are missing" if callable(action) else f"found {action!r}"
                raise mistake(f"do takes tries.up(), tries.down() or tries.reset(), or a list of such; {found}")
            if self._declared.numbers.get(action.port.name) != action.port:
                raise mistake(f"'{action.port.name}' belongs to another controller")
            if any(action.port == earlier.port for earlier in actions[:place]):
                raise mistake(f"do changes {action.port.name} twice, and a transition can change it only once")
        return actions

    def _formulas(self, sets: object) -> tuple[Formula, ...]:
        if not isinstance(sets, Mapping) or not all(isinstance(output, Output) for output in sets):
            raise mistake("sets gives a value to each of some set points, as in sets={charge: 2400 * W - load}")
        for output, value in sets.items():
            self._declared.measured(output)
            self._take("set point", output.text)
            if isinstance(value, Measurement):
                self._declared.measured(value)
                self._declared.compared.update(value.terms)
        return tuple(formula_of(output, value) for output, value in sets.items())

    def _word(self, word: object) -> str:
        names = [switch.name for switch in self._shared.switches]
        if not names and not self._region:
            raise mistake("declare the switches before the states")
        if isinstance(word, str):
            digits = word.replace(" ", "").replace("_", "")
            if len(digits) != len(names) or set(digits) - {"0", "1"}:
                raise mistake(f"the word {word!r} must have {len(names)} digits, 0 or 1, for {', '.join(names)}")
            self._shared.spelt_out = True
            return digits
        if isinstance(word, Condition) and word.op == "switch":
            word = [word]
        if not isinstance(word, Iterable) or isinstance(word, Mapping | bytes):
            example = "1".ljust(len(names), "0")
            raise mistake(
                f'a word is a text in quotes, such as "{example}", or a list of closed switches; not {word!r}'
            )
        closed = {self._declared.name_of(switch, "switch") for switch in word}
        return "".join("01"[name in closed] for name in names)


def region_from(machine: StateMachine, switches: tuple[str, ...], holds_last_sample: bool) -> Region:
    """What `machine` has been told, once all is declared."""
    states = [state for state in machine._shared.states if state.region == machine._region]
    if not states:
        raise mistake(f"the machine {machine._region} has no states", machine._source)
    initial = machine._initial or states[0].name
    startup = {state.name: state for state in states if state.startup}
    if startup and initial not in startup:
        first = next(iter(startup.values()))
        cause = f"{first.name} is a start-up state, so the initial state, {initial}, must be one too"
        raise mistake(cause, first.source)
    holds = not machine._stale and (holds_last_sample or machine._holds_last_sample is not None)
    return Region(machine._region, machine._source, initial, switches, machine._ordered, machine._stale, holds)
