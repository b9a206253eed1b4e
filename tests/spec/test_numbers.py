"""Settings, counters, timers, the clock and set points, against plain arithmetic; and the mistakes made with them."""

import datetime
import itertools
import math
from fractions import Fraction

import pytest

from emsgen import Controller
from emsgen.base.errors import InputError
from emsgen.machine import RUNNING, Stepper, lower
from emsgen.spec import SpecError, spec_of, with_settings
from emsgen.units import W, days, hours, ms, s

MACHINE = 'm = ems.machine("m"); x = m.state("x", [])\n'
TIME = 't = ems.setting("t", 1 * s, min=1 * s, max=5 * s, step=1 * s)\n'
COUNTER = 'n = ems.counter("n", max=3)\n'
OUTPUT = 'o = ems.output("o", max=10 * W, step=1 * W)\n'
TIMER = 'h = ems.timer("h", counts=b, max=4 * s)\n'


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (MACHINE + 'm.state("y", [k])', "the switch k belongs to the controller's own states, since"),
        (MACHINE + "m.transition(x, a)", "a is a state of the controller itself, which alone can enter or leave it"),
        (MACHINE + "ems.transition(a, x)", "m.x is a state of the machine m"),
        (MACHINE + 'm.state("x", [])', "'m.x' already names the state"),
        (MACHINE + 'm.never("z", x)', "a machine has no 'never'; call it on the controller"),
        (MACHINE + 'ems.flag("m_state")', "'m_state' already names the state port of the machine"),
        ('ems.machine("m")', "the machine m has no states"),
        ('ems.setting("t", 9 * s, min=1 * s, max=5 * s, step=1 * s)', "the default of t, 9 s, lies outside its range"),
        ('ems.setting("t", 1.5 * s, min=1 * s, max=5 * s, step=1 * s)', "not a whole number of 1 s steps"),
        (TIME + 'ems.never("z", b, longer_than=t)', "write t.min or t.max"),
        (TIME + "ems.transition(a, b, after=t + 1 * s)", "after is a time, or one setting that is a time"),
        (TIME.replace("step=1 * s", "step=5 * ms") + "ems.transition(a, b, after=t)", "the step of t is 5 ms"),
        ('ems.clock.between("7", "22:00")', "'7' is not a time of day"),
        ('ems.clock.between("07:00", "24:30")', "'24:30' is not a time of day"),
        ('ems.clock.between(7, "22:00")', "7 is not a time of day"),
        ('ems.clock.between("07:00", "7:00")', "is no time at all"),
        ('ems.clock.between("24:00", "00:00")', "is no time at all"),
        ('ems.clock.between("07:00", "08:00", days="Mo-Fr")', "does not name days of the week"),
        ('ems.counter("n", max=0)', "a whole number from 1 to 65,535"),
        (COUNTER + "ems.transition(a, b, do=n.up)", "its brackets are missing"),
        (COUNTER + "ems.transition(a, b, do=[n.up(), n.reset()])", "do changes n twice"),
        (COUNTER.replace("3", "500") + "n * W < p", "may have at most 128 values"),
        (TIME + TIMER + "h > t", "write h >= t, or h < t"),
        (TIME + TIMER + "h >= t", "t can be set beyond the max of h"),
        (OUTPUT + 'ems.state("c", [], sets={o: 11 * W})', "its range is 0 W to 10 W"),
        (OUTPUT + 'ems.state("c", [], sets={o: soc})', "cannot mix W and %"),
        (OUTPUT + 'ems.state("c", [], sets={p: 1 * W})', "sets gives a value to each of some set points"),
        (OUTPUT + "ems.transition(a, b, when=o > 1 * W)", "a guard cannot depend on a set point"),
        (OUTPUT + "o > p", "can be compared only with a constant"),
        ("ems.transition(a, b, when=f.held_for)", "a delay needs its time"),
        ("ems.transition(a, b, when=f.held_for(5))", "the time of held_for is a time such as"),
        ("ems.transition(a, b, when=p > (5 * W).held_for(1 * s))", "put the comparison in brackets"),
        ('ems.always("z", k.held_for(1 * s))', "cannot depend on a delay or an edge"),
        ('ems.feedback("aux", follows=k, within=0)', "may take the dead time of 10 ms"),
    ],
)
def test_a_mistake_gets_one_message_with_its_line(spec_with, lines, cause):
    with pytest.raises((SpecError, InputError)) as caught:
        spec_with(lines)
    assert cause in caught.value.cause
    assert (str(caught.value.file).endswith("spec.py"), caught.value.line) == (True, 10 + lines.count("\n"))


@pytest.mark.parametrize(
    ("start", "end", "days", "first_days"),
    [
        ("22:00", "07:00", None, range(7)),
        ("22:00", "07:00", "Mon-Fri", range(5)),
        ("0:00", "24:00", "sat, SUNDAY", (5, 6)),
        ("23:59", "00:00", "Sat-Mon", (5, 6, 0)),
        ("12:00", "12:01", ["Tues", "Thu"], (1, 3)),
        ("24:00", "06:00", "Fri, Sun", (4, 6)),
    ],
)
def test_a_window_is_what_a_calendar_says(value, start, end, days, first_days):
    clock = Controller("c").clock
    window, monday = clock.between(start, end, days=days), datetime.datetime(2024, 1, 1)
    begin, finish = (datetime.timedelta(hours=int(t[:-3]), minutes=int(t[-2:])) for t in (start, end))
    finish += datetime.timedelta(days=finish <= begin)
    midnights = [monday + datetime.timedelta(days=day + week) for day in first_days for week in (-7, 0)]
    for minute in range(7 * 1440):
        now = monday + datetime.timedelta(minutes=minute)
        codes = {"clock_day": now.isoweekday(), "clock_minute": 60 * now.hour + now.minute}
        assert value(window, codes) == any(day + begin <= now < day + finish for day in midnights), now
    for codes in ({"clock_day": 0, "clock_minute": 720}, {"clock_day": 6, "clock_minute": 1440}):
        assert not value(window, codes) and not value(clock.valid, codes)


def test_a_delay_of_zero_needs_no_unit():
    ems = Controller("c", tick=1 * ms)
    on, off = ems.state("on", [ems.switch("k")]), ems.state("off", [])
    ems.transition(off, on, when=ems.flag("go").held_for(0.0))
    assert not lower(ems).debouncers


@pytest.mark.parametrize("factor", [1, -1, Fraction(1, 3), Fraction(-7, 10), Fraction(25, 2)])
@pytest.mark.parametrize(("least", "most"), [(-50, 70), (20, 90), (-90, -20)])
def test_a_set_point_is_rounded_and_held_within_its_range(factor, least, most):
    ems = Controller("c", tick=1 * ms)
    p = ems.input("p", min=-100 * W, max=100 * W, step=1 * W)
    out = ems.output("out", min=least * W, max=most * W, step=10 * W)
    ems.state("on", [ems.switch("k")], sets={out: factor * p + 4 * W})
    stepper = Stepper(lower(ems))
    idle = min(max(0, least), most) // 10
    assert stepper.outputs(stepper.initial).set_points == (idle,)
    for code in range(-128, 128):
        values = stepper.run(stepper.initial, stepper.truths({"p": code}), 9).values
        nearest = math.floor((factor * code + 4) / Fraction(10) + Fraction(1, 2))
        assert stepper.outputs(values).set_points == (min(max(nearest, least // 10), most // 10),)
    tripped = stepper.step(values, stepper.truths({"p": 0}), RUNNING | {"trip"})
    assert stepper.outputs(tripped).set_points == (idle,)


def test_a_counter_is_compared_with_counters_settings_and_inputs():
    ems = Controller("c")
    a, b = ems.counter("a", max=3), ems.counter("b", max=5)
    limit, u = ems.setting("limit", 2, min=1, max=3, step=1), ems.input("u", min=-2, max=5, step=1)

    def holds(c, codes):
        parts = [holds(arg, codes) for arg in c.args]
        table = {
            "not": lambda: not parts[0],
            "and": lambda: all(parts),
            "or": lambda: any(parts),
            "const": lambda: c.value,
        }
        return table.get(c.op, lambda: c.value.holds(codes))()

    cases = ["a < limit", "b >= limit", "a == b", "2 * a - b > u", "u + limit <= 3 * a", "a != 3", "b - 2 * limit < 0"]
    for case, values in itertools.product(cases, itertools.product(range(4), range(6), range(1, 4), range(-8, 8))):
        codes = dict(zip(("a", "b", "limit", "u"), values, strict=True))
        assert holds(eval(case, {"a": a, "b": b, "limit": limit, "u": u}), codes) == eval(case, dict(codes)), (
            case,
            codes,
        )


def test_a_time_is_read_when_its_wait_starts():
    ems = Controller("c", tick=1 * s)
    wait, go = ems.setting("wait", 2 * days, min=1 * hours, max=7 * days, step=1 * hours), ems.flag("go")
    k = ems.switch("k")
    ems.transition(ems.state("off", []), ems.state("on", [k]), when=go.held_for(wait))
    stepper = Stepper(lower(ems))
    values = stepper.run(stepper.initial, stepper.truths({"go": 0, "wait": 48}), 5).values
    values = stepper.run(values, stepper.truths({"go": 1, "wait": 48}), 100).values
    (first, _), *_ = stepper.run(values, stepper.truths({"go": 1, "wait": 1}), 10**7).changes
    assert 0 <= 100 + first - 48 * 3600 <= 3


def test_a_project_sets_a_setting_only_within_its_range():
    ems = Controller("c", tick=1 * ms)
    ems.setting("wait", 2 * s, min=1 * s, max=120 * s, step=1 * s)
    ems.setting("tries", 3, min=1, max=5, step=1)
    ems.state("on", [ems.switch("k")])
    assert [port.default for port in with_settings(spec_of(ems), {"wait": "2 min", "tries": 4}).settings] == [120, 4]
    for given, cause in [
        ({"wait": "3 min"}, "wait can be set from 1 s to 2 min"),
        ({"wait": "1.5 s"}, "not a whole number of 1 s steps"),
        ({"wait": 30}, "not a number with a unit"),
        ({"wait": "30 W"}, "has the wrong unit"),
        ({"tries": True}, "expected a number"),
        ({"wate": "3 s"}, "has no setting 'wate'"),
    ]:
        with pytest.raises(InputError, match=cause):
            with_settings(spec_of(ems), given)
