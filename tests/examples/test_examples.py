"""Each example gets the verdict that its first line gives, and each failure is the one that it is there to show."""

import itertools
import re
from functools import cache
from pathlib import Path

import pytest

from emsgen.machine import lower
from emsgen.prove import prove
from emsgen.spec import load_spec

EXAMPLES = Path(__file__).parents[2] / "examples"
NAMES = sorted(
    path.relative_to(EXAMPLES).with_suffix("").as_posix()
    for folder in (EXAMPLES, EXAMPLES / "faults", EXAMPLES / "dispatch", EXAMPLES / "book")
    for path in folder.glob("*.py")
)


def text_of(name):
    return (EXAMPLES / f"{name}.py").read_text(encoding="utf-8")


def line_of(name, words):
    (number,) = (n for n, line in enumerate(text_of(name).splitlines(), start=1) if words in line)
    return number


@cache
def proof_of(name):
    return prove(lower(load_spec(EXAMPLES / f"{name}.py")))


def only_failure(name, claim):
    (failure,) = proof_of(name).failures
    assert (failure.name, failure.verdict) == (claim, "violated")
    assert (Path(failure.source.file).stem, failure.source.line) == (Path(name).name, line_of(name, f'"{claim}"'))
    return failure.counterexample


def readings(run, name):
    return [float(moment.inputs[name].split()[0]) for moment in run.timeline if name in moment.inputs]


def seconds(moment):
    return float(moment.time.removesuffix(" s"))


def is_calm(run):
    """No reset, trip, clear or lost sample distracts from the fault."""
    return all({"tick", "sample"} <= step.high and not {"rst", "trip", "clear"} & step.high for step in run.trace)


@pytest.mark.parametrize("name", NAMES)
def test_the_verdict_is_the_one_announced(name):
    proof = proof_of(name)
    if text_of(name).startswith('"""PROVED: '):
        assert {checked.verdict for checked in proof.properties} == {"proved"}
        assert proof.warnings == ()
    else:
        assert text_of(name).startswith('"""FAILS: ')
        assert {checked.verdict for checked in proof.properties} == {"proved", "violated"}


@pytest.mark.parametrize("name", [name for name in NAMES if not name.endswith("_repaired")])
def test_the_index_lists_it_and_a_twin_keeps_its_properties(name):
    assert f"({name}.py)" in (EXAMPLES / "README.md").read_text(encoding="utf-8")
    if name.startswith("faults/"):
        twin = proof_of(f"{name}_repaired")
        assert twin.verdict == "pass"
        for failure in (failure for failure in proof_of(name).failures if failure.stated):
            assert text_of(name).splitlines()[failure.source.line - 1] in text_of(f"{name}_repaired").splitlines()


def test_the_paper_as_printed():
    name, proof = "paper_as_printed", proof_of("paper_as_printed")
    eq4, eq5, overlap = proof.failures
    assert (eq4.name[:5], eq5.name[:5], overlap.name) == ("eq. 4", "eq. 5", "guards do not overlap")
    for failure in (eq4, eq5):
        assert failure.details[0].endswith(f":{line_of(name, '010001')}: the word of st2 is 010001")
        assert failure.counterexample.states[-1] == "st2"
    codes = overlap.counterexample.trace[-1].codes
    assert min(codes["p_pv"], codes["p_wind"]) > codes["p_load"]
    assert re.findall(r"the guard to (\w+)", " ".join(overlap.details)) in (["st1", "st2"], ["st3", "st4"])
    assert [row.left for row in proof.words.rows] == [63, 62, 32, 16, 10, 8, 7]
    redundant = {row.constraint[:5]: row.follows_from for row in proof.words.rows if row.follows_from}
    assert redundant == {"eq. 2": (eq4.name,), "eq. 3": (eq4.name,)}


def test_the_ideal_machine_breaks_every_rule_between_two_good_words():
    rules = {
        "PV never ties the bus to the grid": lambda s: not (s[0] and s[4]),
        "wind never ties the bus to the grid": lambda s: not (s[1] and s[5]),
        "no import while exporting": lambda s: not (s[3] and (s[4] or s[5])),
        "never export both sources": lambda s: not (s[4] and s[5]),
        "not all four supplies together": lambda s: not all(s[:4]),
        "the bus is never dead": lambda s: any(s[:4]),
    }
    failures = proof_of("ideal_on_real_contacts").failures
    assert [failure.name for failure in failures] == list(rules)
    for failure in failures:
        holds = rules[failure.name]
        old, new = ([int(digit) for digit in moment.word] for moment in failure.counterexample.timeline[-2:])
        assert holds(old) and holds(new)
        assert not all(map(holds, itertools.product(*zip(old, new, strict=True))))


def test_sixteen_switches_move_safely_in_every_contact_order():
    def allowed(word):
        grid, genset, coupler, heating, *feeders = (digit == "1" for digit in word)
        pairs = zip(feeders[:6], feeders[6:], strict=True)
        supplied = all((a or b) and (coupler or a != b) for a, b in pairs)
        return supplied and not (grid and genset and coupler) and not (heating and (genset or not grid))

    routes = [c.words for c in proof_of("sixteen_switches").changeovers if "1" in c.origin]
    assert sorted(len(words) - 1 for words in routes) == [3, 3, 4, 4, 4, 4]
    for old, new in (step for words in routes for step in itertools.pairwise(words)):
        assert all(map(allowed, itertools.product(*map(set, zip(old, new, strict=True)))))


def test_no_safe_sequence_names_both_pairs_and_both_rules():
    failure = proof_of("no_safe_sequence").failures[0]
    assert failure.name == "every changeover has a safe sequence"
    pairs = [detail.partition(":")[0] for detail in failure.details]
    assert pairs == ["10 (on_grid) to 01 (on_genset)", "01 (on_genset) to 10 (on_grid)"]
    for rule in ("the sources are never tied", "the load is never dropped"):
        assert re.search(f"'{rule}' \\(.*?:{line_of('no_safe_sequence', rule)}\\)", failure.details[0])


def test_restart():
    run = only_failure("faults/restart", "an overcurrent keeps the contactors open")
    assert run.states == ("isolated", "charging", "connected", "isolated", "charging")
    assert max(readings(run, "current")) > 300
    assert run.timeline[-1].word == "10"
    assert is_calm(run)


def test_handover():
    run = only_failure("faults/handover", "steady inputs settle")
    assert run.states[-4:] in (("on_solar", "on_grid") * 2, ("on_grid", "on_solar") * 2)
    assert readings(run, "soc")[-1] < 30
    assert readings(run, "p_pv")[-1] > 500
    assert seconds(run.timeline[-1]) - max(seconds(moment) for moment in run.timeline if moment.inputs) >= 30
    assert is_calm(run)


def test_chatter():
    run = only_failure("faults/chatter", "noise causes no chatter")
    wandering = readings(run, "soc")[-5:]
    assert min(wandering) < 44 <= max(wandering) <= min(wandering) + 0.6 + 1e-9
    assert len(run.states) >= 6
    assert is_calm(run)


def test_stuck_stopping():
    trap, deadline = proof_of("faults/stuck_stopping").failures
    assert (trap.name, deadline.name) == ("the state graph has no trap", "stopping comes to an end")
    assert "no way leads from stopping back to stopped" in trap.details[0]
    run = deadline.counterexample
    assert run.states == ("stopped", "running", "stopping")
    entered = next(seconds(moment) for moment in run.timeline if moment.state == "stopping")
    assert entered < 600
    assert seconds(run.timeline[-1]) >= entered + 1200 - 1e-9
    assert run.timeline[-1].word == "10"


def test_wrong_threshold():
    failure = proof_of("faults/wrong_threshold").failures[0]
    assert failure.name == "every state is reachable"
    assert failure.source.line == line_of("faults/wrong_threshold", '"load_on"')
    assert failure.details[1].endswith("the transition to load_on is never taken: charged and not overvoltage")


def test_pulled_cable():
    run = only_failure("faults/pulled_cable", "the battery is not used blind")
    silent = itertools.takewhile(lambda step: "sample" not in step.high, reversed(run.trace))
    assert sum(step.cycles for step in silent if "tick" in step.high) >= 500
    assert (run.states[-1], run.timeline[-1].word) == ("on_battery", "10")


def test_late_overheat_lies_behind_five_minutes():
    run = only_failure("faults/late_overheat", "a hot battery is not charged")
    assert run.states == ("idle", "gentle", "fast")
    assert run.cycle > 300_000
    assert readings(run, "temperature")[-1] > 45
    assert is_calm(run)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "right", "wrong", "claim"),
    [
        ("generator", "held_for(CRANK)", "held_for(2 * CRANK)", "the starter is not burnt out"),
        ("generator", ", dwell=WARM_UP", "", "the engine warms up"),
        ("generator", "dwell=MINIMUM_RUN", "dwell=MINIMUM_RUN - 1 * s", "the minimum run is kept"),
        ("generator", ", dwell=COOL_DOWN + LAG", "", "the engine cools down"),
        ("generator", "when=wanted & ~firing", "when=~wanted & ~firing", "a low battery starts it"),
        ("generator", "until=soc > 80", "until=soc > 90", "a full battery stops it"),
        ("generator", "[warming, running, cooling]", "[warming, cooling]", "a stalled engine is taken off load"),
        ("generator", ", urgent=True", "", "the breaker closes only on a turning engine"),
        (
            "precharge",
            "when=enable & ~level,",
            "when=enable & ~charged,",
            "the main contactor closes only on a charged link",
        ),
        ("precharge", "held_for(2 * s)", "held_for(3 * s)", "the resistor is not overheated"),
        ("precharge", "when=~enable, urgent", "when=~enable & ~main, urgent", "disabling isolates the battery"),
        (
            "precharge",
            "when=overloaded)",
            "when=current > 300 * A)",
            "an overcurrent isolates the battery until cleared",
        ),
    ],
)
def test_the_properties_of_the_proved_examples_can_fail(name, right, wrong, claim, tmp_path):
    assert text_of(name).count(right) == 1
    (tmp_path / "spoilt.py").write_text(text_of(name).replace(right, wrong), encoding="utf-8")
    assert prove(lower(load_spec(tmp_path / "spoilt.py")))[claim].verdict == "violated"
