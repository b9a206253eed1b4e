"""The timing and priorities that docs/spec-language.md promises, on the stepper. A cycle is a 10 ms tick."""

import pytest

from emsgen.machine import RUNNING, Stepper, lower
from emsgen.prove import prove

SLOW = """\
ems = Controller("slow", tick=10 * ms, dead_time=50 * ms, dwell=2 * s)
f = ems.flag("f")
k, j = ems.switches(k=None, j=None)
ems.always("interlock", ~(k & j))
a, b, c = ems.state("a", [k]), ems.state("b", [j]), ems.state("c", [])
"""


def changes(spec, *steps):
    """{ms: (state, word)} at each change of either, for steps of (cycles, f, controls)."""
    stepper = Stepper(lower(spec))
    values, seen, now = stepper.initial, {}, 0
    for cycles, f, high in steps:
        for _ in range(cycles):
            before = stepper.outputs(values)[:2]
            values, now = stepper.step(values, stepper.truths({"f": f}), high), now + 10
            if (after := stepper.outputs(values))[:2] != before:
                seen[now] = spec.states[after.states[0]].name, after.word
    return seen


def test_the_timing_table(spec_with):
    seen = changes(spec_with(SLOW + "ems.transition(a, b)\nems.transition(b, c)"), (420, 0, RUNNING))
    assert seen.pop(60) == ("a", "10")
    since_the_change = {time - 2060: outputs for time, outputs in seen.items()}
    assert since_the_change == {0: ("b", "10"), 10: ("b", "00"), 60: ("b", "01"), 2060: ("c", "01"), 2070: ("c", "00")}


def test_after_times_the_state_and_debounce_the_guard(spec_with):
    steps = (400, 0, RUNNING), (400, 1, RUNNING)
    waited = changes(spec_with(SLOW + "ems.transition(a, c, when=f, after=3 * s)"), *steps)
    debounced = changes(spec_with(SLOW + 'ems.transition(a, c, when=ems.condition("d", f, debounce=3 * s))'), *steps)
    assert (waited[4020], debounced[7030]) == (("c", "10"), ("c", "10"))


def test_a_transition_to_the_present_state_hides_a_timeout(spec_with):
    spec = spec_with(SLOW + "ems.transition(a, c, after=3 * s)\nems.transition(a, a, when=f)")
    assert changes(spec, (500, 1, RUNNING), (2, 0, RUNNING)) == {60: ("a", "10"), 5020: ("c", "10")}


@pytest.mark.parametrize(
    ("f", "high", "outputs"),
    [
        (0, {"tick", "sample"}, ("d", "10")),
        (0, {"tick", "sample", "trip"}, ("a", "00")),
        (0, {"tick"}, ("c", "00")),
        (0, {"tick", "trip"}, ("c", "00")),
        (1, {"tick"}, ("b", "01")),
        (1, {"tick", "trip"}, ("b", "00")),
        (1, {"tick", "rst"}, ("a", "00")),
    ],
)
def test_the_order_of_priority(f, high, outputs, spec_with):
    lines = 'ems.transition(to=ems.state("d", [k]), urgent=True)\nems.on_stale(after=100 * ms, to=c)\n'
    spec = spec_with(SLOW + lines + 'ems.fault("first", when=f, to=b)\nems.fault("second", when=f, to=c)')
    *_, last = changes(spec, (20, f, RUNNING), (50, f, frozenset(high))).values()
    assert last == outputs


@pytest.mark.parametrize(("urgent", "verdict"), [(False, "violated"), (True, "proved")])
def test_closes_only_if_looks_at_the_moment_of_closing(urgent, verdict, spec_with):
    lines = f"ems.transition(a, b, when=f)\nems.transition(b, a, when=~f, urgent={urgent})\n"
    lines += 'ems.closes_only_if("closing", j, f)\nems.invariant("closed", f, when=j)'
    proof = prove(lower(spec_with(SLOW + lines)))
    assert (proof["closing"].verdict, proof["closed"].verdict) == (verdict, "violated")
