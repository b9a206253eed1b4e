import copy
import inspect
import pickle
import re
from fractions import Fraction

import pytest

from emsgen import Controller, all_of, any_of
from emsgen.controllers import shipped
from emsgen.machine import lower
from emsgen.prove import prove
from emsgen.spec import Span, spec_of
from emsgen.spec.condition import FALSE, TRUE
from emsgen.spec.declarations import LIMITS
from emsgen.units import ms


def test_words_have_the_first_switch_on_the_left(spec_with):
    words = ['"0 1"', '"0_1"', "[j]", "j", '["j"]', "{j}", "[j, k]", "[]"]
    spec = spec_with("\n".join(f'ems.state("s{n}", {word})' for n, word in enumerate(words)))
    assert [state.word for state in spec.states[2:]] == [*["01"] * 6, "11", "00"]
    assert [state.source.line for state in spec.states] == list(range(8, 18))
    assert (spec.regions[0].initial, spec.state_codes["s0"]) == ("a", 2)


def test_times_become_ticks(spec_with):
    spec = spec_with(
        'ems.state("c", "01", dwell=5 * minutes, initial=True)\n'
        "ems.on_stale(after=0.03 * s, to='c')\n"
        'ems.never("x", k, longer_than=2 * cycles)\n'
        'ems.closes_at_most("y", k, times=1 * hours / (6 * minutes), per=1 * hours)\n'
        'ems.no_chatter("z", noise={p: 1.2 * W})'
    )
    assert (spec.tick_s, spec.dead_time, spec.regions[0].initial) == (Fraction(1, 100), 1, "c")
    assert (spec.state("c").dwell, spec.stale.after) == (30_000, 3)
    x, y, z = spec.properties
    assert (x.span, y.span, y.count, z.noise) == (Span(2, True), Span(360_000), 10, (("p", 2),))
    assert [spec.time_text(span) for span in (x.span, y.span, 15)] == ["2 cycles", "1 h", "150 ms"]


def test_priority_is_urgency_then_wait_then_order(spec_with):
    options = ["after=2 * s", "after=1 * s", "", "urgent=True, after=1 * s", "", "urgent=True"]
    spec = spec_with("\n".join(f"ems.transition(a, b, {option})" for option in options))
    assert [transition.source.line - 10 for transition in spec.by_priority] == [5, 3, 2, 4, 1, 0]


def test_a_condition_reads_as_it_was_written(spec_with):
    spec = spec_with('ems.never("x", ~(f | (p - 2 * W >= 0.5 * kW)) & (~k + j == 1) & ems.changing_over)')
    expected = "not (f or (p - 2 W >= 500 W)) and ((not k) + j = 1) and (changing over)"
    assert str(spec.properties[0].claim) == expected


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda spec: pickle.loads(pickle.dumps(spec))])
def test_a_copy_of_a_spec_fails_as_the_spec_does(duplicate, spec_with):
    spec = duplicate(spec_with('ems.transition(a, b)\nems.transition(b, a)\nems.settles("x", within=1 * s)'))
    assert spec.properties[0].claim is TRUE
    assert spec.properties[0].unless is FALSE
    assert prove(lower(spec))["x"].verdict == "violated"


@pytest.mark.slow
def test_no_property_can_take_the_name_of_a_built_in_check(spec_with, refusal):
    timed = spec_with(
        'ems.state("c", "01", dwell=1 * s)\nems.transition(a, "c")\nems.on_stale(after=1 * s, to=a)\n'
        'ems.fault("hot", when=f)\nems.assume("sunny", p > 0)'
    )
    checks = [c for spec in (timed, shipped("pv_wind_battery_ideal")) for c in prove(lower(spec)).properties]
    names = {c.name for c in checks if not c.stated and c.kind not in ("settled", "always")}
    assert len(names) >= 13
    for name in names:
        assert "emsgen makes by itself" in refusal(lambda name=name: Controller("c").never(name, TRUE)), name


@pytest.mark.parametrize("kind", LIMITS)
def test_limits_hold_exactly(kind, refusal):
    ems, limit = Controller("c", tick=1 * ms), LIMITS[kind]
    k = None if kind == "switch" else ems.switch("k")
    idle = ems.state("idle", "0") if kind == "transition" else None
    add = {
        "input": ems.flag,
        "switch": ems.switch,
        "condition": lambda name: ems.condition(name, k),
        "fault": lambda name: ems.fault(name, when=k),
        "state": lambda name: ems.state(name, "1"),
        "transition": lambda name: ems.transition(idle, idle),
        "rule": lambda name: ems.never(name, k),
        "machine": ems.machine,
        "setting": lambda name: ems.setting(name, 1, min=0, max=2, step=1),
        "counter": lambda name: ems.counter(name, max=1),
        "timer": lambda name: ems.timer(name, counts=k, max=1 * ms),
        "output": lambda name: ems.output(name, max=1 * ms, step=1 * ms),
        "delay": lambda name: ems.never(name, k.held_for(int(name, 36) * ms)),
    }[kind]
    for number in range(limit):
        add(f"n{number}")
    assert refusal(lambda: add("over")) == f"this is {kind} number {limit + 1}, and the limit is {limit}"


def test_nesting_is_limited_but_width_is_not(refusal):
    ems = Controller("c")
    x, y = ems.switches(x=None, y=None)
    deep = wide = x
    for _ in range(99):
        deep = deep ^ y
    assert "nested more than 100 deep" in refusal(lambda: ~deep)
    for _ in range(500):
        wide = wide | (x & ~y)
    assert wide.depth == 4
    assert len(str(wide)) < 500
    built = x
    for number in range(75):
        built = ems.condition(f"c{number}", ~built)
    assert "more than 150 levels deep" in refusal(lambda: ems.condition("over", ~built))


def test_a_shared_part_is_visited_once():
    ems = Controller("c")
    x, y = ems.switches(x=None, y=None)
    for _ in range(40):
        x = any_of([all_of([x, y]), ~x])
    ems.state("idle", "00")
    ems.never("doubling", x)
    assert len(list(spec_of(ems).properties[0].claim.walk())) == 122


def test_the_reference_gives_every_method_and_argument(root):
    page = (root / "docs" / "spec-language.md").read_text(encoding="utf-8")
    for name, member in inspect.getmembers(Controller):
        if isinstance(member, property):
            assert f"`ems.{name}`" in page
        elif name == "__init__" or not name.startswith("_"):
            title = "Controller" if name == "__init__" else name
            documented = [re.sub(r"=[^,]*", "", found) for found in re.findall(rf"`{title}\((.*?)\)`", page)]
            parameters = list(inspect.signature(member).parameters.values())[1:]
            bare = inspect.Signature([p.replace(default=p.empty, annotation=p.empty) for p in parameters])
            assert str(bare)[1:-1] in documented, name
