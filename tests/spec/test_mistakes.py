"""Each mistake gets one message, at its own line. The specs continue the one in conftest.py."""

import pytest

from emsgen.base.errors import InputError

BRACKETS = "& and | bind tighter than a comparison, so put each in brackets"
NO_VALUE = "so Python's and, or, not, if and a < b < c cannot use it; write a & b, a | b, ~a"
CONSTANT = "Python has already worked this out as"
ON_CONDITIONS = "is true or false by itself"
OTHER = 'other = [Controller("other", tick=1 * ms)]\n'
IDEAL = 'ems = Controller("ideal"); k = ems.switch("k"); a = ems.state("a", "1")\n'

GUARDS = [
    ("(p > 5 * W) and f", NO_VALUE),
    ("f or k", NO_VALUE),
    ("not f", NO_VALUE),
    ("1 * W < p < 5 * W", NO_VALUE),
    ("any([f, k])", NO_VALUE),
    ("f if k else j", NO_VALUE),
    ("not p", "p is a measurement, not true or false; compare it"),
    ("not (k + j)", "'k + j' is a count; compare it with a number"),
    *((text, BRACKETS) for text in ("p > 5 * W & f", "f & p > 5 * W", "f | 5 * W < p", "p > 0 & f", "k + j <= 1 & f")),
    *((text, BRACKETS) for text in ("k == 1 | j == 1", "k & j == 0", "f == k | j", "(k) | j != f", "k + j & f == 1")),
    ("p > 1 * W & soc < 5 * percent", BRACKETS),
    ("~p > 5 * W", "~ applies to a whole comparison"),
    *((text, CONSTANT) for text in ("True", "f is True", "a in [a, b]", 'ems.state == "a"', 'f | (ems.state != "a")')),
    ("soc > 20", "cannot compare % and a plain number; give the number its unit, as in 20 * percent"),
    ("soc > 0.2", "give the number its unit"),
    ("p > 0 * V", "cannot compare W and V"),
    ("p + soc > 0", "cannot add W and %"),
    ("p - 5 > 0", "cannot subtract W and a plain number"),
    ("p > 80 * percent * p", "write a share of something as a plain factor"),
    ('p > "20 W"', "write a quantity without quotes"),
    ("p == 5.5 * W", "p can never equal 5.5 W"),
    ("p != 5.5 * W", "p can never equal 5.5 W"),
    ("p > 20 W", "a number is multiplied by its unit: 20 * W"),
    ("p > 2.5kW", "a number is multiplied by its unit: 2.5 * kW"),
    ("soc > 20%", "a number is multiplied by its unit: 20 * percent"),
    ("f && k", "conditions are combined with &, | and ~"),
    ("!f", "conditions are combined with &, | and ~"),
    ("p > 10 ^ 3 * W", "^ is not a power"),
    ("p > 1e400 * W", "inf is not a finite number"),
    ("p > W / 0", "division by zero"),
    ("p > W ** 0.5", "only to a small whole power"),
    ("p > round(5.5 * W)", "a quantity has a unit"),
    ("p * p > 0", "multiplied or divided only by a constant, not by p"),
    ("p ** 2 > 0", "measurements can only be added"),
    ("abs(p) > 5 * W", "write abs(p) > limit as (p > limit) | (p < -limit)"),
    ("p / (3 * W) > 0.123456789 * soc / percent", "too many digits for hardware"),
    ("p", "p is not a condition; compare it with something"),
    ("k + j", "compare it with a number, as in k + j <= 1"),
    ("k + j < 1.5", "compared with a whole number, not 1.5"),
    ("k + j + 1 < 2", "move the number to the other side"),
    ('"f"', "write it without quotes"),
    ("[f, k]", "join the parts with & or |"),
    ("lambda: f", "a function is not a condition"),
    ("any_of(f, k)", "any_of takes one list"),
    ("k * j == 0", ON_CONDITIONS),
    ("f > 0", ON_CONDITIONS),
    ("k.closed", ON_CONDITIONS),
    ("ems.clear()", "write it without ()"),
    ("ems.trip", "a guard cannot depend on the trip port"),
    ("ems.stale", "stale has no meaning until on_stale"),
    ("sco > 0", "'sco' is not defined; did you mean 'soc'?"),
]

TIMES = [
    ("5", "after is a time such as 200 * ms or 2 * s, not 5"),
    ('"5 s"', "not '5 s'"),
    ("-1 * s", "not -1 s"),
    ("5 * W", "not 5 W"),
    ("5 * min", "min is Python's function; the unit is called minutes"),
    ("5 * m", "m is metres"),
    ("5 * h", "the unit is called hours"),
    ("5 * sec", "the unit is called s"),
    ("15 * ms", "after is 15 ms, which is not a whole number of 10 ms ticks"),
    ("3 * cycles", "not a number of cycles"),
    ("(2**40 + 1) * 10 * ms", "over the limit of 2^40 ticks"),
]

WORDS = [
    ("10", 'a word is a text in quotes, such as "10", or a list of closed switches; not 10'),
    ("0b01", "not 1"),
    ("01", 'a word goes in quotes: "01"'),
    ('"10" * W', "a unit goes on a number"),
    ('"101"', "the word '101' must have 2 digits, 0 or 1, for k, j"),
    ('"1x"', "must have 2 digits"),
    ("[1, 0]", "1 is not a switch"),
    ("[k, ~j]", "a word lists only the switches that are closed"),
    ("{k: True, j: False}", "or a list of closed switches"),
    ("k & j", "or a list of closed switches"),
    ('["kk"]', "'kk' is not a switch declared so far; did you mean 'k'?"),
]

STATEMENTS = [
    ("ems.transition(a, b, f)", "it is transition(origin, to, when=..., after=..., urgent=..., do=...)"),
    ("ems.transition(a, b, guard=f)", "transition() has no argument 'guard'"),
    ("ems.transition(a, f)", "f is not a state; "),
    ("ems.transition(a | b, b)", "several origins go in a list"),
    ("ems.transition(b, when=f)", "a transition needs its target"),
    ("ems.transition([], b)", "the list of origins is empty"),
    ('ems.transition(a, "later")', "'later' is not a state declared so far; choose from a, b"),
    ('ems.transition(a, b, urgent="no")', "urgent is True or False, not 'no'"),
    ("ems.transtion(a, b)", "a Controller has no 'transtion'; did you mean 'transition'?"),
    ("ems.dwell = 5 * s", "setting .dwell would have no effect"),
    ('ems.state("10", "c")', "'10' cannot name this state"),
    ('ems.state("on grid", "10")', "use up to 64 letters (a to z), digits and _"),
    ('ems.state("c" * 65, "10")', "use up to 64 letters"),
    ('ems.state("k", "10")', "'k' already names the switch declared at "),
    ('ems.state("c", "10", note="two\\nlines")', "a note must be one line"),
    ('ems.state("c", "10", note=5)', "a note is a text in quotes, not 5"),
    ('ems.state("c", "10", initial=True)\nems.state("d", "10", initial=True)', "c is the initial state already"),
    ('ems.switch("late")', "declare every switch before the first state"),
    ('ems.switches("x", "y")', "it is switches(name=role, ...)"),
    ('ems.flag("trip")', "'trip' is the name of a built-in port"),
    ('ems.input("q", max=9 * W)', "input() needs 'step'"),
    ('ems.input("q", max=9 * W, step=1)', "give the number its unit"),
    ('ems.input("q", max=9 * W, step=0 * W)', "step is a quantity above zero"),
    ('ems.input("q", max="9 W", step=1 * W)', "max is a quantity such as 100 * W"),
    ('ems.input("q", max=9 * W, step=2 * W)', "max is 9 W, which is not a whole number of 2 W steps"),
    ('ems.input("q", min=9 * W, max=9 * W, step=1 * W)', "max (9 W) must lie above min (9 W)"),
    ('ems.input("q", max=2**32 * W, step=1 * W)', "q would need 33 bits, and the limit is 32"),
    ('ems.condition(p > 5 * W, "c")', "put a name in quotes first"),
    ('ems.condition("c", p > 5 * W, hysteresis=2)', "give the number its unit"),
    ('ems.condition("c", p > 5 * W, hysteresis=2 * percent)', "cannot mix W and %"),
    ('ems.condition("c", p > 5 * W, hysteresis=-2 * W)', "hysteresis is a quantity of zero or more"),
    ('ems.condition("c", f & (p > 5 * W), hysteresis=2 * W)', "hysteresis needs a single comparison"),
    ('ems.condition("c", p > 5 * W, hysteresis=2 * W, until=f)', "either until or hysteresis"),
    ('ems.condition("c", f, until=k)', "a condition with hysteresis cannot depend on a switch"),
    ('ems.always(k | j, "x")', "a constraint takes its name first"),
    ("ems.always(k | j)", "always() needs 'rule'; it is always(name, rule, except_off=...)"),
    ('ems.always("x", k & f)', "about switches alone (see invariant), so it cannot depend on an input"),
    ('ems.settled("x", ems.condition("c", a))', "cannot depend on a state"),
    ('ems.settled(" ", k)', "a constraint needs a name"),
    ('ems.settled("x", k)\nems.never("x", j)', "the name 'x' is already used at "),
    ('ems.never("dead time is kept", j)', "the name of a check that emsgen makes by itself"),
    ('ems.invariant("x", k, within=1 * s)', "it is invariant(name, claim, when=..., after=...)"),
    ('ems.invariant("x", k, after=1001 * cycles)', "a whole number of cycles, up to 1000"),
    ('ems.lasts("x", k, at_least=0)', "at_least must be above zero"),
    ('ems.lasts("x", ems.sample, at_least=1 * s)', "what lasts cannot depend on the sample port"),
    ('ems.no_chatter("x", noise=1 * W)', "noise gives each noisy input its amplitude"),
    ('ems.no_chatter("x", noise={"p": 1 * W})', "the keys of noise are measurements"),
    ('ems.no_chatter("x", noise={2 * p: 1 * W})', "the keys of noise are measurements"),
    ('ems.no_chatter("x", noise={p: -1 * W})', "the noise of p is a quantity of zero or more"),
    ('ems.no_chatter("x", noise={soc: 0.3})', "give the number its unit"),
    ('ems.no_chatter("x", noise={}, changes=65)', "changes is a whole number from 0 to 64"),
    ('ems.closes_at_most("x", k, times=2.5, per=1 * s)', "times is a whole number from 1"),
    ('ems.closes_at_most("x", a, times=2, per=1 * s)', "a is not a switch"),
    ('ems.assume("x", k)', "an assumption must be about inputs"),
    (
        'ems.assume("x", ems.condition("c", f, debounce=1 * s))',
        "cannot depend on a condition with hysteresis or debounce",
    ),
    ("ems.on_stale(after=1 * s, to=a)\nems.on_stale(after=2 * s, to=a)", "on_stale is already given at "),
    ('Controller("c", tick=1)', "tick is a time above zero"),
    ('Controller("c", 1 * ms)', "Controller() got too many arguments without a name"),
    ('Controller("c", dwell=1 * s)', "dwell needs a time base"),
    ('Controller("c").state("a", "1")', "declare the switches before the states"),
    ('ems = Controller("empty")', "the controller empty has no states"),
    (IDEAL + 'ems.fault("x", when=k)', "a latched fault needs a time base"),
    (IDEAL + 'ems.always("x", k, except_off=True)', "except_off needs a time base"),
    (IDEAL + 'ems.never("x", ems.tripped)', "tripped needs a time base"),
    ('unit("kg per m3")', "a unit's symbol is a short word"),
    ("from emsgen.units import seconds", "emsgen.units has no 'seconds'; the unit is called s"),
    ("from emsgen import kW", "write: from emsgen.units import kW"),
    ("del kW; 1 * kW", "'kW' is not defined; write: from emsgen.units import kW"),
    ("raise SystemExit(0)", "a spec must not exit"),
    ("{}[3]", "KeyError: 3"),
    # A unit's name, given to something else.
    ("for s in (k, j): pass\nems.transition(a, b, after=5 * s)", "'s' is not the unit here, since line 10 gives"),
    ("s = 2 * minutes\nems.transition(a, b, after=5 * s)", "'s' is not the unit here"),
    ("[ems.transition(s, b, after=5 * s) for s in (a, b)]", "'s' is not the unit here"),
    ("def wait(s):\n    return 5 * s", "'s' is not the unit here"),
    # Another controller's handles, under the same names.
    (OTHER + 'ems.never("x", other[0].input("p", max=9 * kW, step=1 * kW) > 5 * kW)', "'p' belongs to another"),
    (OTHER + 'ems.never("x", other[0].input("p", max=9 * kW, step=1 * kW) > p)', "'p' belongs to another"),
    (OTHER + 'ems.no_chatter("x", noise={other[0].input("p", max=9 * W, step=W): W})', "'p' belongs to another"),
    (OTHER + 'ems.never("x", other[0].flag("f"))', "'f' belongs to another controller"),
    (OTHER + 'ems.state("c", [other[0].switch("k")])', "'k' belongs to another controller"),
    (OTHER + 'other[0].switch("k"); ems.transition(a, other[0].state("b", "1"))', "'b' belongs to another"),
    (OTHER + 'ems.never("x", other[0].tripped)', "'tripped' belongs to another controller"),
]

CASES = [
    *((f"ems.transition(a, b, when={guard})", cause) for guard, cause in GUARDS),
    *((f"ems.transition(a, b, after={time})", cause) for time, cause in TIMES),
    *((f'ems.state("c", {word})', cause) for word, cause in WORDS),
    *STATEMENTS,
]


@pytest.mark.parametrize(("lines", "cause"), CASES, ids=[lines for lines, _ in CASES])
def test_the_message_and_its_line(lines, cause, spec_with, tmp_path):
    with pytest.raises(InputError) as caught:
        spec_with(lines)
    assert cause in caught.value.cause
    assert (caught.value.file, caught.value.line) == (str(tmp_path / "spec.py"), 10 + lines.count("\n"))
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    "lines",
    [
        'ems.never("x", (k & j) == 0)',
        'ems.never("x", f == (k | j))',
        'ems.never("x", (\n    k & j\n) == (\n    f | a\n))',
        'ems.never("x", all_of([k, True]))',
        "assert 5 & 1 == 1",
        "ems.transition(a, b, after=5 * s)\nfor s in (k, j): pass",
        "names = [str(s) for s in (k, j)]\nems.transition(a, b, after=5 * s)",
        "def name(s): return str(s)\nems.transition(a, b, after=5 * s)",
    ],
)
def test_what_only_looks_like_a_mistake(lines, spec_with):
    assert spec_with(lines).name == "plant"


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        ('ems.never("x", p > 100 * W)', "p > 100 W is never true within the declared ranges"),
        ('ems.never("x", p >= 0)', "p >= 0 is always true within the declared ranges"),
        ('ems.never("x", ems.condition("c", p > 2 * W, hysteresis=3 * W))', "'p > 2 W' fails by 3 W is never true"),
        ('ems.never("x", ems.condition("c", p > 5 * W, until=p < 9 * W))', "are the thresholds swapped?"),
        ('ems.condition("c", f)', "the condition 'c' is never used"),
        ('ems.flag("g")', "the input 'g' is never used"),
    ],
)
def test_warnings(lines, warning, spec_with):
    used = '\nems.never("all are used", f & (p >= 100 * W) & (soc <= 0))'
    assert spec_with(used).warnings == ()
    (found,) = spec_with(lines + used).warnings
    assert "spec.py:10: " in found
    assert warning in found
