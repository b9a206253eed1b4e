from emsgen import Controller
from emsgen.prove import mutate, mutation
from emsgen.prove.check import blank
from emsgen.spec import spec_of
from emsgen.units import V


def thermostat():
    ems = Controller("c", ordered=True)
    v = ems.input("v", max=30 * V, step=1 * V)
    low, on = ems.condition("low", v < 10 * V), ems.switch("on")
    ems.state("heating", "1", when=low)
    ems.state("resting", "0", when=~low & (v >= 5 * V))
    ems.invariant("heats when low", on, when=low)
    return ems, low, on


def by_status(result, status):
    return {mutant.change for mutant in result.mutants if mutant.status == status}


def test_a_weak_spec_has_survivors_that_show_their_difference():
    result = mutate(spec_of(thermostat()[0]))
    assert result.verdict == "fail"
    assert by_status(result, "survived") == {
        "word of resting: on closed",
        "condition low: 'v < 10 V' holds one step more often",
    }
    assert "v 10 V: heating 1 in place of resting 0" in result.survivors[-1].note
    # The claim names `low` too, and must not move with it.
    assert "condition low: 'v < 10 V' holds one step less often" in by_status(result, "caught")
    assert "guard to resting: 'v >= 5 V' dropped" in by_status(result, "same")


def test_a_property_or_a_reason_settles_them():
    ems, low, on = thermostat()
    ems.accept_mutants("condition low: *more often", because="one volt is within the sensor's error")
    ems.accept_mutants("nothing like this", because="stale")
    assert mutate(spec_of(ems)).verdict == "fail"
    ems.reachable("it can rest", ~on & ~low)
    result = mutate(spec_of(ems))
    assert result.verdict == "pass"
    assert [mutant.reason for mutant in result.survivors] == ["one volt is within the sensor's error"]
    assert "nothing like this" in result.warnings[0]


def test_a_time_limit_leaves_mutants_unknown():
    assert mutate(spec_of(thermostat()[0]), time_limit_s=0).verdict == "unknown"


def test_where_the_search_gives_up_the_differing_run_catches_only_what_breaks_a_property(monkeypatch):
    spec = spec_of(thermostat()[0])
    searched = mutate(spec)
    monkeypatch.setattr(mutation, "check", lambda engine, observer, *_, **__: blank(observer))
    replayed = mutate(spec)
    assert "condition low: 'v < 10 V' holds one step less often" in by_status(replayed, "caught")
    assert by_status(replayed, "caught") <= by_status(searched, "caught")
    assert by_status(replayed, "unknown") >= by_status(searched, "survived")
