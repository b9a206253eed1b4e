"""Turning what the search found into a run of the real machine, with every timer real."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

from ..base.deadline import Deadline, GaveUp
from ..machine import Node, Register, System, SystemStepper, Values, ir
from ..machine.bdd import Bdd
from ..spec import Atom
from .backward import BackwardSearch, Piece
from .parts import sample_parts

_MOST_STEPS, _MOST_LOOSE_STEPS = 1_000_000, 100


class Held(NamedTuple):
    """A step of a run, before its truth values are turned into input codes."""

    cycles: int
    truths: dict[Atom, bool]
    high: frozenset[str]


class Sketch(NamedTuple):
    """A run in which every timer is real. Loose registers and the times that are settings may not be."""

    steps: list[Held]
    moved: set[str]  # the loose registers that had to change, and that no sample could give their new values
    long: set[str]  # the settings that had to outlast their least values


class TimerMatters(Exception):
    """The run needs an untracked timer, the argument, to do what it cannot."""


def follow(search: BackwardSearch, real: System, deadline: Deadline) -> Sketch:
    """Go down the search's pieces from power-up to `bad`. Where an untracked timer is in the way, wait it out."""
    walker = _Walker(search, real)
    # What is in the way nearest to `bad` is to blame. The rest may only have been waited out on the way there.
    best, blamed, tries = search.pieces[-1].level + 1, Counter[str](), 0
    patience = 2 * len(search.untracked) + 2
    while True:
        deadline.check()
        piece = walker.piece()
        if piece and piece.level < best:
            best, blamed, tries = piece.level, Counter(), 0
        if piece is None or tries > patience:
            if not blamed:
                raise _lost(search)
            raise TimerMatters(blamed.most_common(1)[0][0])
        if walker.sketch.moved and len(walker.sketch.steps) > _MOST_LOOSE_STEPS:
            return walker.sketch  # it will not replay, and what had to move is then taken in
        if len(walker.sketch.steps) > _MOST_STEPS:
            raise _lost(search)
        if (options := walker.really(piece)).satisfiable():
            walker.take(options, walker.cycles_to(piece.goal, options) if piece.waits else 1)
            if piece.goal is None:
                return walker.sketch
        else:
            blamed[walker.get_round(piece)] += piece.level == best
            tries += 1


def _lost(search: BackwardSearch) -> GaveUp:
    if any(timer.counts is not ir.TRUE for timer in search.timers):
        return GaveUp("it depends on how a timer that can pause runs against other times, which was not decided")
    return GaveUp("the search found a run that the stepper could not follow; this is a fault in emsgen")


class _Walker:
    """It steps what the search saw, with all the timers. What the search left free, it chooses."""

    def __init__(self, search: BackwardSearch, real: System) -> None:
        self.search, self.space, question = search, search.space, search.question
        system = question.system.cone([question.bad, question.assumed, *search.lemmas])
        kept = {register.node for register in system.registers}
        self._loose = [node for node in system.nodes if isinstance(node, ir.Reg) and node not in kept]
        first = {register.name: register.init for register in real.registers}
        self._samples = [
            some for part in sample_parts(real).values() if (some := [r for r in part if r.node in self._loose])
        ]
        self._feeds: dict[object, tuple[list[ir.Compare], Bdd, Bdd]] = {}
        self._fed: dict[Atom, bool] = {}  # comparisons that only loose registers read
        self._set_times = system.set_times
        chosen = {test: ir.Control(f"_{test.register}") for test in self._set_times}
        self.system = replace(
            system := system.rewired(ir.copied(system.roots, chosen)),
            controls=(*system.controls, *(control.name for control in chosen.values())),
            registers=(*system.registers, *(Register(r.name, r.bits, first[r.name], r) for r in self._loose)),
        )
        self.stepper = stepper = SystemStepper(self.system)
        self.values = stepper.initial
        self.counts = [0] * len(search.timers)  # unlike the hardware's, these do not stop at a limit
        self.sketch = Sketch([], set(), set())
        self._place = {name: place for place, name in enumerate(stepper.names)}
        self._truths = tuple(False for _ in stepper.atoms)
        self._values = self.space.next_values(search.registers)
        self._look()

    def _look(self) -> None:
        search, space = self.search, self.space
        self._registers = space.valued((r.node, self.values[self._place[r.name]]) for r in search.registers)
        self._cycles = search.allowed(self._registers)
        for variable, node in search.shown:
            self._cycles &= variable.equiv(space.of(node) & self._registers)
        self._next = space.renaming([(bit.node_var(), value & self._registers) for bit, value in self._values])
        self._moves: dict[int, Bdd] = {}
        self._tests = {
            name: space.valued((test, self.values[self._place[name]] >= test.ticks) for test in tests)
            for name, tests in search.tests.items()
        }

    def piece(self) -> Piece | None:
        """The piece nearest to `bad` that holds the present state; among those as near, one that can be followed."""
        first = None
        for piece in self.search.pieces:
            if first and piece.level > first.level:
                break
            if (piece.states & self._registers).satisfiable() and self.search.zones.holds(piece.zone, self.counts):
                if self.really(piece).satisfiable():
                    return piece
                first = first or piece
        return first

    def really(self, piece: Piece | None, ignoring: tuple[str, ...] = ()) -> Bdd:
        """The cycles from the present state that do as `piece` says, or any without a reset."""
        space, search = self.space, self.search
        if id(piece) not in self._moves:
            move = self._cycles
            if piece and piece.goal is None:
                move &= space.of(search.question.bad)
            else:
                move &= ~space.of(ir.Control("rst"))
            if piece and piece.goal:
                move &= piece.move
                move &= self._leading_to(self._registers if piece.targets is None else piece.targets)
            self._moves[id(piece)] = move
        return self._moves[id(piece)] & space.all(
            values for name, values in self._tests.items() if name not in ignoring
        )

    def _leading_to(self, states: Bdd) -> Bdd:
        return states.substitute(self._next) & self._registers

    def cycles_to(self, goal: tuple[int, ...] | None, options: Bdd) -> int:
        assert goal
        gaps = enumerate(zip(self.counts, self.search.counting, strict=True), 1)
        return max([1, *(-goal[place] - count for place, (count, runs) in gaps if (options & runs).satisfiable())])

    def get_round(self, piece: Piece) -> str:
        """Do what may clear the way, and name the timer that is in it."""
        search, space = self.search, self.space
        culprits = tuple(search.untracked)
        for name in search.untracked:
            fewer = tuple(other for other in culprits if other != name)
            if self.really(piece, fewer).satisfiable():
                culprits = fewer
        wanted = self.really(piece, culprits)
        if not culprits or not wanted.satisfiable():
            raise _lost(search)
        timer = next(timer for timer in search.question.system.timers if timer.name == culprits[0])
        inputs = wanted.exists(space.variables(test for name in culprits for test in search.tests[name]))
        ahead = [t.ticks - self.values[self._place[timer.name]] for t in search.tests[timer.name]]
        later = space.all(space.of(t) for t, gap in zip(search.tests[timer.name], ahead, strict=True) if gap <= 0)
        options, cycles = self.really(None), 1
        wishes = [inputs]
        if max(ahead) > 0 and (wanted & later).satisfiable():
            counting = search.tick & ~space.of(timer.restart) & space.of(timer.counts)
            # Other delays that must have run by then run meanwhile.
            others = (space.of(t.restart) for t in search.question.system.timers if t.name in search.untracked)
            running = [~restart for restart in others if not (wanted & restart).satisfiable()]
            wishes, cycles = (
                [counting, *running, self._leading_to(self._registers), inputs],
                min(gap for gap in ahead if gap > 0),
            )
        for wish in wishes:
            options = options & wish if (options & wish).satisfiable() else options
        if not options.satisfiable():
            raise TimerMatters(timer.name)
        self.take(options, cycles)
        return timer.name

    def take(self, options: Bdd, most: int) -> None:
        """Choose the calmest inputs among `options`, and hold them until something happens or `most` cycles pass."""

        def choose(leaf: Node, wish: bool) -> bool:
            nonlocal options
            wished = options & self.space.valued([(leaf, wish)])
            value = wish if wished.satisfiable() else not wish
            options &= self.space.valued([(leaf, value)])
            return value

        controls = self.search.question.system.controls
        high = frozenset(name for name in controls if choose(ir.Control(name), name in ("tick", "sample")))
        options, values = self._loosely(options)
        reached = {test for test in self._set_times if choose(test, True)}
        self.sketch.long.update(test.setting for test in self._set_times if test not in reached)
        atoms = map(ir.Compare, self.stepper.atoms)
        self._truths = tuple(choose(atom, wish) for atom, wish in zip(atoms, self._truths, strict=True))
        chosen = high.union(f"_{test.register}" for test in reached)
        self.values, _, taken = self.stepper.leap(values, self._truths, chosen, most)
        for place, (restart, runs) in enumerate(zip(self.search.restarts, self.search.counting, strict=True)):
            ticks = int(taken) * ("tick" in high and (options & runs).satisfiable())
            self.counts[place] = 0 if (options & restart).satisfiable() else self.counts[place] + ticks
        self.sketch.steps.append(
            Held(int(taken), self._fed | dict(zip(self.stepper.atoms, self._truths, strict=True)), high)
        )
        self._look()

    def _loosely(self, options: Bdd) -> tuple[Bdd, Values]:
        """Give the loose registers values within `options`, as far as possible those that they have.

        For registers that hold samples, the last cycle of the run so far gets inputs that bring those values.
        """
        space, values, steps = self.space, list(self.values), self.sketch.steps
        feeds = []
        for registers in self._samples if steps and "sample" in steps[-1].high else ():
            key = registers[0].name, *(values[self._place[r.name]] for r in registers if r.next.args[1].args)
            atoms, feed, gives = self._feeds.get(key) or self._feeds.setdefault(key, self._feed(registers))
            if (possible := options & gives).satisfiable():
                options = possible
                feeds.append((registers, atoms, feed))
        supplied = {register.name for registers, _, _ in feeds for register in registers}
        for register in self._loose:
            place = self._place[register.name]
            for bit, variable in enumerate(space.bits(register)):
                wished = options & (variable if values[place] >> bit & 1 else ~variable)
                if wished.satisfiable():
                    options = wished
                else:
                    values[place] ^= 1 << bit
                    self.sketch.moved.update({register.name} - supplied)
        fed = dict(self._fed)
        for registers, atoms, feed in feeds:
            feed &= space.valued((register.node, values[self._place[register.name]]) for register in registers)
            for node in atoms:
                wish = fed.get(node.atom, False)
                fed[node.atom] = wish == (feed & space.valued([(node, wish)])).satisfiable()
                feed &= space.valued([(node, fed[node.atom])])
        if fed != self._fed:
            last = steps.pop()
            steps += [last._replace(cycles=last.cycles - 1)] * (last.cycles > 1)
            steps.append(Held(1, last.truths | fed, last.high))
            self._fed = fed
        return options, tuple(values)

    def _feed(self, registers: list[Register]) -> tuple[list[ir.Compare], Bdd, Bdd]:
        """What a sample does to these registers now: its comparisons, their values with it, and those values alone."""
        space, atoms = self.space, ir.every(ir.Compare, *(register.next for register in registers))
        feed = self.search.inputs.exists(
            space.variables({x for x in space.leaves if isinstance(x, ir.Compare)} - {*atoms})
        )
        for r in registers:
            now: dict[Node, Node] = {ir.Control("sample"): ir.TRUE, r.node: ir.const(self.values[self._place[r.name]])}
            feed &= space.of(r.node).equiv(space.of(ir.substitute(r.next, now)))
        return atoms, feed, feed.exists(space.variables(atoms))
