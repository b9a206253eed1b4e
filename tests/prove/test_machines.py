"""Proofs about several machines, counters, settings, delays and feedback. Each check is seen to pass and to fail."""

import pytest

from emsgen import Controller, all_of
from emsgen.machine import Stepper, lower
from emsgen.project.evidence import account
from emsgen.prove import prove
from emsgen.prove.zones import Zones
from emsgen.units import W, days, hours, ms, s

pytestmark = pytest.mark.slow


def site(tick=10 * ms):
    return Controller("site", tick=tick, dead_time=2 * tick, ordered=True)


def toggling(ems, name, when, until=None, **options):
    """A machine with one switch: the machine, its two states and the switch."""
    machine, switch = ems.machine(name), ems.switch(f"k_{name}")
    off, on = machine.state("off", []), machine.state("on", [switch])
    machine.transition(off, on, when=when, **options)
    machine.transition(on, off, when=~when if until is None else until)
    return machine, off, on, switch


def failures(ems):
    return {checked.name: checked for checked in prove(ems).properties if checked.verdict != "proved"}


def two_sources(polite):
    ems = site()
    grid, gen = ems.switch("grid"), ems.switch("gen")
    ems.always("no backfeed", ~(grid & gen))
    mains, low, a, b = ems.flag("mains"), ems.flag("low"), ems.machine("a"), ems.machine("b")
    island, asking, on_grid = a.state("island", []), a.state("asking", []), a.state("on_grid", [grid])
    idle, running = b.state("idle", []), b.state("running", [gen])
    a.transition(island, asking, when=mains)
    a.transition(asking, on_grid, when=~gen)
    a.transition(on_grid, island, when=~mains)
    b.transition(idle, running, when=low & (island if polite else ~grid))
    b.transition(running, idle, when=~low | asking)
    return ems


def test_machines_that_can_ask_for_a_forbidden_word_are_shown_how_and_the_pins_still_keep_the_rule():
    assert failures(two_sources(polite=True)) == {}
    proof = prove(two_sources(polite=False))
    asks = proof["a, b: the machines ask only for safe words"]
    assert (asks.verdict, proof["no backfeed"].verdict) == ("violated", "proved")
    assert asks.counterexample.states[-1] == "a.on_grid, b.running"
    assert "breaks 'no backfeed'" in asks.details[0] and "on the same tick" in asks.details[1]


def test_a_fault_of_one_machine_can_break_a_rule_that_spans_two():
    def fan_and_heater(faulty):
        ems = site()
        warm, fan, heater = ems.flag("warm"), ems.machine("fan"), ems.machine("heater")
        blower, element = ems.switch("blower"), ems.switch("element")
        ems.always("the heater needs air", element.implies(blower), except_off=True)
        fan.state("blowing", [blower])
        cold, hot = heater.state("cold", []), heater.state("hot", [element])
        heater.transition(cold, hot, when=warm)
        heater.transition(hot, cold, when=~warm)
        stopped = (fan if faulty == "fan" else heater).fault("stopped", when=ems.flag("jam"))
        ems.never("no heat without air", element.pin & ~blower.pin & stopped, longer_than=1 * s)
        return failures(ems)

    assert "no heat without air" in fan_and_heater("fan")
    assert fan_and_heater("heater").keys() <= {"no heat without air"}


@pytest.mark.parametrize("exclusive", [True, False])
def test_two_machines_may_write_a_counter_but_not_at_once(exclusive):
    ems = site()
    go, count = ems.flag("go"), ems.counter("count", max=3)
    toggling(ems, "a", go & (count < 3), do=count.up())
    toggling(ems, "b", ~go if exclusive else go, do=count.reset())
    found = failures(ems)
    assert list(found) == ["one machine at a time writes count"] * (not exclusive)
    for checked in found.values():
        assert [line.partition(": ")[2][-10:] for line in checked.details] == ["count.up()", "nt.reset()"]


def test_two_machines_that_wait_for_each_other_are_a_trap():
    ems = site()
    a, b, k, j = ems.machine("a"), ems.machine("b"), ems.switch("k"), ems.switch("j")
    for machine, flag, own, other in ((a, ems.flag("x"), k, j), (b, ems.flag("y"), j, k)):
        off, on = machine.state("off", []), machine.state("on", [own])
        machine.transition(off, on, when=flag)
        machine.transition(on, off, when=~other)
    assert list(failures(ems)) == ["a: the state graph has no trap", "b: the state graph has no trap"]


def test_a_property_looks_at_its_own_machine_and_takes_in_more_when_it_must():
    ems = site()
    x, unrelated = ems.flag("x"), ems.flag("unrelated")
    _, _, first, _ = toggling(ems, "first", x)
    *_, j = toggling(ems, "second", first)
    toggling(ems, "third", unrelated)
    ems.closes_only_if("own", j, first.within_last(1 * s))
    ems.invariant("chain", j, when=x, after=1 * s)
    ems.invariant("wrong", j, when=x, after=10 * ms)
    proof = prove(ems)
    assert [proof[name].scope.parts & {"first", "second", "third"} for name in ("own", "chain")] == [
        {"second"},
        {"first", "second"},
    ]
    text = account(proof["wrong"])
    assert "third" not in text and "unrelated" not in text
    assert sum(line.startswith(">>") for line in text.splitlines()) == 1


@pytest.mark.parametrize(("longest", "verdict"), [(7 * days + 1 * s, "proved"), (7 * days - 1 * s, "violated")])
def test_every_value_of_a_setting_is_covered_and_not_only_its_default(longest, verdict):
    ems = site()
    run = ems.setting("run", 1 * hours, min=10 * s, max=7 * days, step=10 * s)
    level, p = ems.setting("level", 50 * W, min=20 * W, max=80 * W, step=1 * W), ems.input("p", max=100 * W, step=1 * W)
    k = ems.switch("k")
    off, on = ems.state("off", [], dwell=1 * s), ems.state("on", [k])
    ems.transition(off, on, when=p > level)
    ems.transition(on, off, after=run)
    ems.never("it ends", k, longer_than=longest)
    ems.lasts("it lasts", k.pin, at_least=run.min if verdict == "proved" else run.min + 1 * s)
    ems.closes_only_if(
        "enough power", k, (p > (level.min if verdict == "proved" else level.min + 1 * W)).within_last(1 * s)
    )
    proof = prove(ems)
    assert [proof[name].verdict for name in ("it ends", "it lasts", "enough power")] == [verdict] * 3
    if verdict == "violated":
        assert [proof[name].counterexample.trace[-1].codes["run"] for name in ("it ends", "it lasts")] == [60480, 1]


def test_a_failure_between_the_ends_of_a_setting_is_never_proved():
    ems = site()
    wait, go = ems.setting("wait", 1 * s, min=1 * s, max=9 * s, step=1 * s), ems.flag("go")
    _, _, on, _ = toggling(ems, "m", go.held_for(wait))
    ems.never("not in the middle", on.rises & go.held_for(4 * s) & ~go.held_for(6 * s) & ~ems.trip.within_last(9 * s))
    assert prove(ems)["not in the middle"].verdict in ("unknown", "violated")


def test_windows_of_the_clock_overlap_as_in_a_calendar():
    ems = site()
    night, noon = ems.clock.between("22:00", "07:00"), ems.clock.between("12:00", "13:00", days="Sun")
    *_, k = toggling(ems, "m", noon)
    ems.invariant("quiet at night", ~k, when=night, after=1 * s)
    ems.invariant("quiet at the weekend", ~k, when=ems.clock.between("00:00", "24:00", days="Sat-Sun"), after=1 * s)
    ems.invariant("quiet without a clock", ~k, when=~ems.clock.valid, after=1 * s)
    assert list(failures(ems)) == ["quiet at the weekend"]


@pytest.mark.parametrize(("claimed", "verdict"), [(249, "proved"), (251, "violated")])
def test_run_hours_come_no_faster_than_time(claimed, verdict):
    ems = site(tick=1 * s)
    _, _, on, _ = toggling(ems, "engine", ems.flag("go"))
    run_hours = ems.timer("run_hours", counts=on, max=300 * hours)
    toggling(ems, "service", run_hours >= 250 * hours, until=ems.flag("done"), do=run_hours.reset())
    ems.lasts("no early call", run_hours < 250 * hours, at_least=claimed * hours)
    assert prove(ems)["no early call"].verdict == verdict


def test_a_wait_with_a_paused_timer_covers_every_value_that_leads_there():
    zones = Zones(2)
    goal = zones.bounded(zones.within(zones.everything, [(1, 2, 4), (2, 3, 6)]), 2, 1, 2)
    tick, wait = zones.before_tick(goal, [1]), zones.before_waiting(goal, [1])
    for x in range(9):
        for y in range(9):
            assert zones.holds(tick, [x, y]) == zones.holds(goal, [x, y + 1])
            assert zones.holds(wait, [x, y]) >= any(zones.holds(goal, [x, y + n]) for n in range(9))
    assert not zones.holds(wait, [5, 0])


@pytest.mark.parametrize(("limit", "reached"), [(60_000, True), (40_000, False)])
def test_a_counter_is_not_counted_up_to_its_threshold(limit, reached):
    ems = site()
    starts = ems.counter("starts", max=65_535)
    toggling(ems, "pump", ems.flag("go") & (starts < limit), do=starts.up())
    wear, lamp = ems.machine("wear"), ems.switch("lamp")
    wear.transition(wear.state("good", []), wear.state("worn", [lamp], final=True), when=starts >= 50_000)
    found = prove(ems, time_limit_s=60 if reached else 3)["wear: every state is reachable"]
    assert (found.verdict == "proved") == reached


def test_a_counter_that_moves_in_step_with_another_is_not_taken_further_than_it_goes():
    ems = site()
    a, b = ems.counter("a", max=100), ems.counter("b", max=100)
    *_, k = toggling(ems, "m", ems.flag("go"), do=[a.up(), b.up()])
    ems.reachable("apart", (a >= 90) & (b < 50) & k)
    ems.reachable("together", (a >= 90) & (b >= 50) & k)
    assert list(failures(ems)) == ["apart"]


def test_six_delays_that_run_at_once():
    ems = site()
    flags = [ems.flag(f"f{n}") for n in range(6)]
    *_, k = toggling(ems, "m", all_of(flag.held_for((n + 1) * 7 * s) for n, flag in enumerate(flags)))
    ems.invariant("in time", k, when=all_of(flags), after=43 * s)
    ems.invariant("too soon", k, when=all_of(flags), after=41 * s)
    assert {name: checked.verdict for name, checked in failures(ems).items()} == {"too soon": "violated"}


@pytest.mark.parametrize("debounced", [True, False])
def test_a_reconnect_delay_needs_held_for(debounced):
    ems = site(tick=100 * ms)
    ok = ems.flag("ok")
    steady = ems.condition("steady", ok, debounce=300 * s) & ok if debounced else ok.held_for(300 * s)
    *_, grid = toggling(ems, "transfer", steady, until=~ok)
    ems.closes_only_if("it waits", grid, ok.held_for(300 * s).within_last(1 * s))
    assert list(failures(ems)) == ["it waits"] * debounced


def test_feedback_is_counted_on_only_where_the_claim_is_not_about_its_failure():
    ems = site()
    main, horn, go = ems.switch("main"), ems.switch("horn"), ems.flag("go")
    aux = ems.feedback("aux", follows=main, within=100 * ms)
    off, closing, on = (
        ems.state("off", [], dwell=3 * s),
        ems.state("closing", [main]),
        ems.state("on", [main], dwell=3 * s),
    )
    welded = ems.state("welded", [horn])
    ems.transition(off, welded, when=aux)
    ems.transition(off, closing, when=go)
    ems.transition(closing, on, when=aux)
    ems.transition(on, off, when=~go)
    ems.transition(welded, closing, when=go)
    ems.assume("samples come", ems.sample)
    ems.never("it does not hang", closing, longer_than=1 * s)
    ems.never("no false alarm", welded)
    ems.invariant("a weld sounds the horn", horn, when=welded, after=1 * s)
    ems.closes_only_if("never onto a weld", main, ~welded.within_last(1 * s))
    ems.closes_only_if("never onto a closed contact", main, (~aux).within_last(1 * s))
    ems.never("too tight", closing, longer_than=50 * ms)
    proof = prove(ems)
    assert {c.name: (c.verdict, c.counts_on) for c in proof.properties if c.stated} == {
        "it does not hang": ("proved", ("aux",)),
        "no false alarm": ("proved", ("aux",)),
        "a weld sounds the horn": ("proved", ()),
        "never onto a weld": ("violated", ()),
        "never onto a closed contact": ("violated", ()),
        "too tight": ("violated", ()),
    }
    assert proof["every state is reachable"].verdict == "proved"
    assert "in this run aux fails" in proof["never onto a weld"].details[-1]
    assert "only while the feedback aux works" in proof.scope


@pytest.mark.parametrize(("limit", "verdict"), [(30, "proved"), (29, "violated")])
def test_a_claim_about_a_set_point(limit, verdict):
    ems = site()
    p, out = ems.input("p", max=100 * W, step=1 * W), ems.output("out", min=-50 * W, max=50 * W, step=1 * W)
    ems.state("on", [ems.switch("k")], sets={out: 30 * W - p})
    ems.invariant("bounded", out <= limit * W)
    checked = prove(ems)["bounded"]
    assert checked.verdict == verdict
    if checked.counterexample:
        stepper = Stepper(lower(ems))
        values = stepper.initial
        for step in checked.counterexample.trace:
            values = stepper.run(values, stepper.truths(step.codes), step.cycles, step.high).values
        assert stepper.outputs(values).set_points == (30,)


@pytest.mark.parametrize("named", [True, False])
def test_an_opening_by_a_fault_must_be_named(named):
    ems = site()
    loaded, go = ems.flag("loaded"), ems.flag("go")
    machine, _, _, k = toggling(ems, "m", go, until=~go & ~loaded)
    broken, unloaded = machine.fault("broken", when=ems.flag("alarm")), (~loaded).within_last(1 * s)
    ems.opens_only_if("not under load", k, unloaded | broken if named else unloaded)
    assert list(failures(ems)) == ["not under load"] * (not named)


def test_a_race_is_named_and_the_wording_that_is_offered_is_the_nearest():
    def advice(claim):
        ems = site()
        go = ems.flag("go")
        *_, k = toggling(ems, "m", go)
        claim(ems, go, k)
        checked = prove(ems)["claim"]
        return checked.verdict, [line for line in checked.details if line.startswith("this is only")]

    _, (line,) = advice(lambda ems, go, k: ems.invariant("claim", k, when=go))
    wait = int(line.removeprefix("this is only the controller's reaction time: it is proved with after=").split()[0])
    assert advice(lambda ems, go, k: ems.invariant("claim", k, when=go, after=wait * ms)) == ("proved", [])
    assert advice(lambda ems, go, k: ems.invariant("claim", k, when=go, after=(wait - 10) * ms))[0] == "violated"
    assert ".within_last(" in advice(lambda ems, go, k: ems.closes_only_if("claim", k, go))[1][0]
    assert advice(lambda ems, go, k: ems.invariant("claim", k, when=~go)) == ("violated", [])

    ems = site()
    press = ems.flag("press")
    k = ems.switch("k")
    ems.transition(ems.state("off", []), ems.state("on", [k], final=True), when=press, urgent=True)
    settled = (~ems.tripped).held_for(1 * s)
    ems.assume("no trip", ~ems.trip)
    ems.responds("claim", when=press & settled, then=k, within=1 * s)
    assert (
        "only a blip between two ticks, which no guard sees: it is proved with .held_for("
        in prove(ems)["claim"].details[-1]
    )


def test_a_wide_timeline_fits_100_columns_and_unused_states_are_summed_up():
    ems = site()
    flags = [ems.flag(f"a_rather_long_name_{n}") for n in range(12)]
    machine, _, _, k = toggling(ems, "machine_with_a_long_name", all_of(flags))
    for n in range(40):
        machine.state(f"unused{n}", [])
    ems.never("closed", k)
    proof = prove(ems)
    assert max(map(len, account(proof["closed"]).splitlines()[3:])) <= 100
    (line,) = proof["machine_with_a_long_name: every state is reachable"].details
    assert line.endswith("and 34 more states")
