"""Z3 checks a sweep, in exact arithmetic and from its own statement of the sensors, the bus and the battery.
On purpose, that statement shares no code with the loop or the sweep.

| query | for all | claims |
| --- | --- | --- |
| cells | powers in an hour's boxes, and the codes that they round to | some cell has their answers, nets and offers |
| rule | | its offer, cost and level follow from the cells and the machine's deadlines |
| bound | SOC, a rule, and one cycle | if the cycle keeps to the rule's offer and cost, SOC keeps to the rule's bound |
| repaid | | what a round loses is won back in it, and the barrier allows for what is unpaid |
| step | SOC in the start range, and times in the hour | SOC stays in the step's ranges and within the goals |
| debt | runs of days that keep to the budgets | none falls short of the allowance by more than the ledger's cap |
| chain | SOC | reset lies in the first step, each step's end in the next, and for ever the last in the first |
| | | the end of every outage lies in the steps that follow one, which chain likewise |
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..base.deadline import current_deadline
from ..base.smt import Lemma, Obligation, asserted, satisfiable
from ..loop.physics import Links
from ..plant.bank import TAPER_STAIRS
from .barriers import Repaid
from .bounds import MAX_BUDGET_DAYS, Span
from .budget import Ledger
from .cells import Cell
from .goals import Goals
from .joined import Joined
from .model import HIGH, LOW, Hour, Rule
from .sweep import Step, Sweep, Use, outage_hours

_MOST_WORK = 100_000_000  # for one query, in Z3's own units, so that the verdict does not depend on the machine
_QUERIES_AT_ONCE = 500

_MEASURES = {
    "pv_power": "pv",
    "wind_power": "wind",
    "load_power": "(+ load standby)",
    "surplus_power": "(- (+ pv wind) load standby)",
    "grid_present": "grid",
    "pv_current": "(/ (* {pv} pv) {bus_v})",
    "wind_current": "(/ (* {wind} wind) {bus_v})",
    "load_current": "(/ (+ (* {load} load) standby {added_w}) {bus_v})",
    "grid_power": "(- (+ (* {load} load) standby {added_w}) (* {pv_export} pv) (* {wind_export} wind))",
}
_NET = "(- (+ (* {pv} pv) (* {wind} wind)) (* {load} load) standby {added_w})"
_POWERS = ("pv", "wind", "load", "standby")
# By side: the bound's relation, the worse of two values, the better, and how a cost applies.
_SIDES = ((">=", "least", "most", "-"), ("<=", "most", "least", "+"))


class Query(NamedTuple):
    name: str
    premise: str  # must be satisfiable, or the claim would be empty
    claim: str

    @property
    def obligations(self) -> Iterator[Obligation]:
        if self.premise != "true":
            yield Obligation(f"{self.name} can occur", asserted(self.premise), "sat")
        yield Obligation(self.name, asserted(self.premise, f"(not {self.claim})"))


def rejected(found: Sweep, goals: Goals) -> tuple[Lemma, str | None]:
    """The lemma, and the name of the first query that Z3 does not confirm."""
    import z3

    statement = _Statement(found.model.joined)
    distinct: dict[tuple[str, str], Query] = {}
    for query in statement.queries(found, goals):
        distinct.setdefault((query.premise, query.claim), query)
    queries = list(distinct.values())
    context, preamble = z3.Context(), "\n".join(statement.preamble())
    lemma = Lemma("SOC keeps to its bounds", "QF_LIRA", preamble, tuple(o for q in queries for o in q.obligations))
    solver = z3.SimpleSolver(context)
    solver.set("rlimit", _MOST_WORK, "arith.solver", 6)  # the older arithmetic can branch on the codes for minutes
    for first in range(0, len(queries), _QUERIES_AT_ONCE):
        batch = queries[first : first + _QUERIES_AT_ONCE]
        script = preamble + "".join(f"(assert {query.premise})(assert (not {query.claim}))" for query in batch)
        terms = z3.parse_smt2_string(script, ctx=context)
        assert len(terms) == 2 * len(batch)
        for n, query in enumerate(batch):
            solver.push()
            for term, expected in ((terms[2 * n], True), (terms[2 * n + 1], False)):
                solver.add(term)
                if satisfiable(solver, current_deadline()) != expected:
                    return lemma, query.name
            solver.pop()
    return lemma, None


def number(value: float) -> str:
    """A float, exactly. No SOC or power comes near the number that stands for infinity."""
    top, bottom = (math.copysign(2.0**200, value) if math.isinf(value) else float(value)).as_integer_ratio()
    text = f"{abs(top)}.0" if bottom == 1 else f"(/ {abs(top)}.0 {bottom}.0)"
    return f"(- {text})" if top < 0 else text


def _whole(value: int) -> str:
    return f"(- {-value})" if value < 0 else str(value)


def _all(parts: Iterable[str]) -> str:
    return f"(and true true {' '.join(dict.fromkeys(parts))})"


def _any(parts: Iterable[str]) -> str:
    return f"(or false false {' '.join(dict.fromkeys(parts))})"


def _within(term: str, span: Span) -> str:
    return f"(<= {number(span[0])} {term} {number(span[1])})"


def _debt(ledger: Ledger) -> tuple[str, str]:
    """`sunN` is that of the first N days. Longer runs add nothing, given a budget whose mean meets the allowance."""
    envelope, allowance = ledger.model.envelope, number(ledger.allowance_wh_m2)
    longest = max(budget.days for budget in envelope.budgets)
    darkest, brightest = (
        f"(+ {' '.join(map(number, day))})" for day in zip(*envelope.by_hour("irradiance_w_m2"), strict=True)
    )
    premises = [f"(<= {darkest} (- sun{n + 1} sun{n}) {brightest})" for n in range(longest)]
    means = []
    for budget in envelope.budgets:
        least = f"(* 1000.0 {number(budget.kwh_m2)})"
        premises += [f"(>= (- sun{n + budget.days} sun{n}) {least})" for n in range(longest - budget.days + 1)]
        means.append(f"(<= (* {budget.days}.0 {allowance}) {least})")
    debts = (f"(<= (- (* {n}.0 {allowance}) (- sun{n} sun0)) {number(ledger.debt_wh_m2)})" for n in range(longest + 1))
    return _all(premises), _all([_any(means), *debts])


def _bound(side: int) -> tuple[str, str]:
    """One cycle, in which SOC makes a `move`. The `line` makes the `ideal` one, and starts no better than the `level`.

    Beyond the edge, the move falls short of that by a `loss` at most, and `spent` is their sum since SOC went there.
    """
    holds, worse, _, less = _SIDES[side]
    within = f"(not ({holds} soc edge))"

    def bound(soc: str, line: str, spent: str) -> str:
        return f"({holds} {soc} ({less} ({worse} {line} level) {spent}))"

    premise = [
        "(= soc (held soc)) (= line (held line)) (>= spent 0.0) (>= loss 0.0)",
        f"(or ({holds} ideal 0.0) ({holds} (held level) line))",
        f"(ite {within} ({holds} move ({less} ideal loss)) ({holds} (+ soc move) level))",
        bound("soc", "line", "spent"),
    ]
    return _all(premise), bound("(held (+ soc move))", "(held (+ line ideal))", f"(ite {within} (+ spent loss) 0.0)")


class _Statement:
    def __init__(self, joined: Joined) -> None:
        self.joined, self.bank = joined, joined.bank
        self._codes: dict[tuple[int, str], str] = {}  # by input and the term of its true value
        self._nets = [
            _NET.format(**{name: number(value) for name, value in k._asdict().items()}) for k in joined.circuits
        ]
        self._answers = [
            [(question, self._atom(atom, links)) for atom, question in asked.items()]
            for links, asked in zip(joined.circuits, joined.splitter.asked, strict=True)
        ]

    def _atom(self, atom: int, links: Links) -> str:
        comparison, terms = self.joined.harness.interface.comparisons[atom], []
        for n, factor in comparison.terms:
            channel = self.joined.harness.channels[n]
            if channel.measure is None:
                code = _whole(channel.code(channel.constant))
            else:
                factors = links._asdict() | {"bus_v": self.joined.plant.nominal_v}
                value = _MEASURES[channel.measure].format(**{k: number(v or 0.0) for k, v in factors.items()})
                raw = self._codes.setdefault((n, value), f"code{len(self._codes)}")
                code = f"(clip {raw} {_whole(channel.pin.low)} {_whole(channel.pin.high)})"
            terms.append(f"(* {_whole(factor)} {code})")
        return f"(>= (+ 0 {' '.join(terms)}) {_whole(comparison.bound)})"

    def preamble(self) -> Iterator[str]:
        bank, battery = self.bank, self.bank.battery
        yield from (f"(declare-const {name} Real)" for name in (*_POWERS, "grid", "start", "t", "soc", "end"))
        yield from (
            f"(declare-const {name} Real)" for name in ("line", "edge", "level", "spent", "ideal", "move", "loss")
        )
        yield from (f"(declare-const {name} Int)" for name in self._codes.values())
        yield from (f"(declare-const sun{days} Real)" for days in range(MAX_BUDGET_DAYS + 1))
        yield "(define-fun least ((a Real) (b Real)) Real (ite (< a b) a b))"
        yield "(define-fun most ((a Real) (b Real)) Real (ite (< a b) b a))"
        yield "(define-fun clip ((c Int) (low Int) (high Int)) Int (ite (< c low) low (ite (> c high) high c)))"
        yield (
            "(define-fun offer ((net Real) (engine Real) (push Real) (mains Real) (charger Real)) Real (let ((spare "
            "(most (+ net push) (ite (> charger 0.0) charger (+ net push))))) "
            "(ite (> spare 0.0) spare (least 0.0 (+ net engine mains)))))"
        )
        yield (
            f"(define-fun rate ((w Real)) Real (* (/ 100.0 {number(battery.bank_wh)}) (ite (> w 0.0) "
            f"(* {number(battery.charge_efficiency)} (least w {number(bank.max_charge_w)})) "
            f"(/ (most w (- {number(bank.max_discharge_w)})) {number(battery.discharge_efficiency)}))))"
        )
        yield f"(define-fun held ((s Real)) Real (most {number(bank.min_pct)} (least {number(bank.max_pct)} s)))"

    def queries(self, found: Sweep, goals: Goals) -> Iterator[Query]:
        steps = list({id(step): step for step in found.every_step}.values())
        yield from (Query("the bound of a rule", *_bound(side)) for side in (LOW, HIGH))
        yield Query("a greater offer charges more", "(<= pv wind)", "(<= (rate pv) (rate wind))")
        for hour in found.model.hours.values():
            yield Query(f"the cells of hour {hour.hour}", *self._cells(hour))
        rules = {id(use.rule): (step.hour, use.rule) for step in steps for use in step.uses}
        claims: dict[Hour, list[str]] = {}
        for hour, rule in (*rules.values(), *((found.model.always, rule) for rule in found.barriers)):
            claims.setdefault(hour, []).append(self._rule(hour, rule, hour is found.model.always))
        for hour, parts in claims.items():
            name = "the barrier" if hour is found.model.always else f"hour {hour.hour}"
            yield Query(f"the rules of {name}", "true", _all(parts))
        for each in found.repaid:
            yield Query("what is won back at a barrier", "true", _all(self._repaid(each, found.model.always.cells)))
        barriers = [*found.barriers, *(each.rule for each in found.repaid)]
        allowed = [
            found.model.assumed,
            (goals.soc_min_pct or 0, 100 if goals.soc_max_pct is None else goals.soc_max_pct),
        ]
        for step in steps:
            within = [_within("soc", span) for span in (step.during, *allowed)]
            premise = _all([*self._step(step), *map(self._barrier, barriers)])
            yield Query(f"a step in hour {step.hour.hour}", premise, _all([*within, _within("end", step.end)]))
        if found.ledger:
            yield Query("the greatest debt", *_debt(found.ledger))
        yield Query("the chain of steps", "true", _all(self._chain(found, goals)))

    def _cells(self, hour: Hour) -> tuple[str, str]:
        rounding = []
        for (n, value), code in self._codes.items():
            steps = f"(+ (/ {value} {number(self.joined.harness.channels[n].pin.step)}) 0.5)"
            rounding.append(f"(<= (to_real {code}) {steps}) (< {steps} (+ (to_real {code}) 1.0))")
        inside = (_all([*map(_within, _POWERS, box.spans), f"(= grid {number(box.grid)})"]) for box in hour.boxes)
        return _all([_any(inside), *rounding]), _any(_all(self._cell(cell)) for cell in hour.cells)

    def _cell(self, cell: Cell) -> Iterator[str]:
        yield from map(_within, _POWERS, cell.box.spans)
        yield f"(= grid {number(cell.box.grid)})"
        for n, links in enumerate(self.joined.circuits):
            yield from (atom if cell.answers[k] else f"(not {atom})" for k, atom in self._answers[n])
            yield _within(self._nets[n], cell.nets_w[n])
            yield _within(self._offer(self._nets[n], links, cell.box.grid), cell.offers_w[n])

    @staticmethod
    def _offer(net: str, links: Links, grid: float) -> str:
        engine, bought = number(links.generator_first_w), number(links.import_w * grid)
        if not links.battery:
            return "0.0"
        if links.follows and (links.grid * grid or links.generator_first_w):
            most = f"(most 0.0 (+ {net} {bought} {number(links.generator_w)}))"
            least = f"(least 0.0 (- {net} {number(links.export_w * links.grid * grid)}))"
            return f"(least {most} (most {number(links.set_w)} {least}))"
        charger = (
            f"(least {number(links.grid_charge_w)} (+ {net} {engine} {bought}))"
            if links.grid_charge_w * grid
            else "0.0"
        )
        return (
            f"(offer {net} {engine} {number(links.generator_push_w)} {number(links.import_first_w * grid)} {charger})"
        )

    def _repaid(self, found: Repaid, cells: Iterable[Cell]) -> Iterator[str]:
        rule, per_hour = found.rule, number(self.joined.cycles_per_hour)
        holds, worse, _, less = _SIDES[rule.side]
        gained_w = self.bank.power_w(rule.edge_pct, found.offer_w) if rule.side == LOW else found.offer_w
        for losses in found.losses:
            worst, spent = "0.0", []
            for (cycles, offer_w), (sooner, _) in itertools.pairwise([*losses[::-1], (0.0, 0.0)]):
                worst = f"({worse} {worst} {number(offer_w)})"
                spent.append(f"(* {number(cycles - sooner)} (rate {worst}))")
            total = f"(+ 0.0 0.0 {' '.join(spent)})"
            yield f"({holds} (/ (* {found.unpaid + 1}.0 {total}) {per_hour}) ({less} 0.0 {number(rule.cost_pct)}))"
            if math.isfinite(found.cycles):
                won = f"(* {number(found.cycles)} (rate {number(gained_w)}))"
                yield f"({holds} (+ (* {found.unpaid}.0 {total}) {won}) 0.0)"
        for offer_w in {0.0, *(span[rule.side] for cell in cells for span in cell.offers_w)}:
            crossed = f"(+ {number(rule.edge_pct)} (/ (rate {number(offer_w)}) {per_hour}))"
            yield f"({holds} {crossed} {number(rule.level_pct)})"

    def _rule(self, hour: Hour, rule: Rule, always: bool) -> str:
        holds, worse, _, less = _SIDES[rule.side]
        per_hour, offer = number(self.joined.cycles_per_hour), number(rule.offer_w)
        rows = [[span[rule.side] for span in cell.offers_w] for cell in hour.cells]
        if always:
            rows = [[(min if rule.side == LOW else max)(column) for column in zip(*rows, strict=True)]]
        parts = [f"({holds} {offer} 0.0)"] * always
        for row, stay in zip(rows, rule.stays, strict=not always):
            parts += [f"({holds} {number(row[circuit])} {offer})" for circuit in stay.settled]
            # Going back from the last deadline, more and more circuits can still show.
            passing = sorted({pair for pair in zip(stay.deadlines, row, strict=True) if 0 < pair[0] < math.inf})[::-1]
            worst, spent = offer, []
            for (cycles, offer_w), (sooner, _) in itertools.pairwise([*passing, (0.0, 0.0)]):
                worst = f"({worse} {worst} {number(offer_w)})"
                if cycles > sooner:
                    spent.append(f"(* {number(cycles - sooner)} (- (rate {worst}) (rate {offer})))")
            total = f"(/ (* {number(hour.spells)} (+ 0.0 0.0 {' '.join(spent)})) {per_hour})"
            parts.append(f"({holds} {total} ({less} 0.0 {number(rule.cost_pct)}))")
            if math.isfinite(rule.edge_pct):
                crossed = (f"(+ {number(rule.edge_pct)} (/ (rate {number(w)}) {per_hour}))" for w in (0.0, *row))
                parts += [f"({holds} {soc} {number(rule.level_pct)})" for soc in crossed]
        return _all(parts)

    def _barrier(self, rule: Rule) -> str:
        holds, worse, _, less = _SIDES[rule.side]
        level = f"({less} ({worse} {number(self.joined.initial_pct)} {number(rule.level_pct)}) {number(rule.cost_pct)})"
        return f"({holds} soc {level}) ({holds} end {level})"

    def _step(self, step: Step) -> Iterator[str]:
        yield f"{_within('start', step.start)} (<= 0.0 t 1.0) (= soc (held soc)) (= end (held end))"
        for use in step.uses:
            rule = use.rule
            holds, worse, _, less = _SIDES[rule.side]
            level, cost = number(rule.level_pct), number(rule.cost_pct)
            first = f"({worse} start {level})"
            for name, hours in (("soc", "t"), ("end", "1.0")):
                flow = f"(held (+ {first} (* (rate {number(rule.offer_w)}) {hours})))"
                if self.bank.taper_w and rule.offer_w > 0:
                    flow = first if (rule.side, name) == (LOW, "soc") else self._tapered(step, use)
                yield f"({holds} {name} ({less} ({worse} {flow} {level}) {cost}))"

    def _tapered(self, step: Step, use: Use) -> str:
        """The level that the sweep claims for an hour of charging, if the time to climb there stair by stair agrees."""
        rule, bank, low = use.rule, self.bank, use.rule.side == LOW
        first = min(step.start[0], rule.level_pct) if low else max(step.start[1], rule.level_pct)
        last, offer = use.reached_pct, number(rule.offer_w)
        if last >= bank.max_pct and not low:
            return number(bank.max_pct)
        stairs = range(max(0, int(first * 10) - 1), min(TAPER_STAIRS, int(last * 10) + 2))
        # The taper only falls, so the stairs on which it cannot bind are taken together, at the last one's limit.
        free = [n for n in stairs if bank.taper_w[n] >= rule.offer_w]
        groups = [(free[0], free[-1])] * len(free[:1]) if free else []
        groups += [(n, n) for n in stairs[len(free) :]]
        hours = (
            f"(/ (most 0.0 (- (least b (/ {top + 1}.0 10.0)) (most a (/ {bottom}.0 10.0)))) "
            f"(rate (least w {number(bank.taper_w[top if low else bottom])})))"
            for bottom, top in groups
        )
        climb = f"(let ((a {number(first)}) (b {number(last)}) (w {offer})) (+ 0.0 0.0 {' '.join(hours)}))"
        agrees, otherwise = (f"(<= {climb} 1.0)", bank.min_pct) if low else (f"(>= {climb} 1.0)", bank.max_pct)
        return f"(ite {agrees} (held {number(last)}) {number(otherwise)})"

    def _chain(self, found: Sweep, goals: Goals) -> Iterator[str]:
        steps, forever, table = found.steps, goals.hours is None, found.model.timetable
        yield _within(number(self.joined.initial_pct), steps[0].start)
        yield f"(>= {len(steps)} {goals.hours or table.repeats_from + 24})"
        for n, step in enumerate(steps):
            yield f"(= {step.hour.hour} (mod {table.first + n} 24))"
            if self.joined.plant.grid:
                yield from (
                    _any(f"(= {number(grid)} {number(box.grid)})" for box in step.hour.boxes) for grid in table.grids(n)
                )
        if table.partial:
            yield from (_within(number(end), steps[0].end) for end in steps[0].during)

        def leads_to(span: tuple[float, ...], chain: list[Step], place: int) -> Iterator[str]:
            """For ever, the last day comes round again."""
            if place >= len(chain) and forever:
                place = len(chain) - 24 + (place - len(chain)) % 24
            return (_within(number(end), chain[place].start) for end in span if place < len(chain))

        for n, step in enumerate(steps):
            # With a budget, the next lower bound comes from the ledger.
            yield from leads_to(step.end[bool(found.ledger) :], steps, n + 1)
        for step, branch in zip(steps, found.outages, strict=bool(goals.outage_h)):
            for span, after in zip([step.start, *(part.end for part in branch)], branch, strict=False):
                yield from (_within(number(end), after.start) for end in span)
        if hours := outage_hours(goals):
            late = found.recoveries
            yield f"(= {len(late)} {len(steps)})"
            for n, (step, branch) in enumerate(zip(late, found.outages, strict=False)):
                yield f"(= {len(branch)} {hours if forever else min(hours, len(steps) - n)})"
                yield from leads_to(step.end, late, n + 1)
                yield from leads_to(branch[-1].end, late, n + hours)
