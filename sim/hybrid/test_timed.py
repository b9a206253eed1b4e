"""The timed core against its requirements. A cycle is a millisecond, since `tick` is high in each."""

import itertools
import random
from collections import Counter

import pytest

from emsgen.codegen import verilog_source
from emsgen.controllers import shipped
from emsgen.cosim import replay, simulate
from emsgen.loop import Scenario
from emsgen.machine import lower
from emsgen.plant import Battery, Grid, Plant, PvArray, WindTurbine
from emsgen.units import ms, s

pytestmark = pytest.mark.slow

NAME, SETTLE = "pv_wind_battery", 3000
RULES = {"reset", "trip", "interlocks", "spacing", "fallback", "dwell", "settling", "stale", "cover"}


def at(p_pv, p_wind, soc, p_load=500):
    return {"tick": 1, "sample": 1, "p_pv": p_pv, "p_wind": p_wind, "p_load": p_load, "soc": soc}


CLEARLY = {
    "st1": at(900, 0, 900),
    "st2": at(0, 900, 900),
    "st3": at(900, 0, 500),
    "st4": at(0, 900, 500),
    "st5": at(400, 400, 900),
    "st6": at(0, 0, 100),
    "st7": at(400, 400, 500),
    "st8": at(0, 0, 500),
}


@pytest.fixture
def watched(play, paper):
    """Play steps with the monitor on."""

    def run(steps):
        result = play(NAME, steps)
        assert paper.monitor(steps, result.changes)[1] == {}
        return result

    return run


def restless(seed, count):
    """Powers and SOC on and about every threshold, held for times on and about every limit."""
    draw, steps = random.Random(seed), []
    for _ in range(count):
        powers = (draw.choice((0, 0, 100, 230, 240, 250, 253, 260, 271, 505, 506, 520, 521, 900)) for _ in range(2))
        inputs = at(*powers, draw.choice((100, 200, 201, 220, 221, 500, 780, 781, 800, 801, 900)))
        inputs |= {"sample": draw.random() > 0.12, "trip": 0, "rst": 0, "clear": 0}
        steps.append((draw.choice((1, 5, 19, 21, 45, 70, 150, 201, 230, 900, 2050, 3300, 3300)), inputs))
        if draw.random() < 0.08:
            steps += [(draw.randint(1, 3), {draw.choice(("trip", "rst")): 1}), (30, {"trip": 0, "rst": 0})]
            steps.append((1, {"clear": 1}))
    return steps


def test_the_monitor_finds_nothing_in_the_regression(regression, paper):
    applied = Counter()
    for case in regression(NAME).cases:
        counts, broken = paper.monitor(case.trace, case.changes)
        assert broken == {}, case.name
        applied += counts
    assert set(applied) >= RULES - {"settling"}


def test_the_monitor_finds_nothing_under_restless_inputs(play, paper):
    steps = restless(1, 500)
    applied, broken = paper.monitor(steps, play(NAME, steps).changes)
    assert broken == {}
    assert min(applied[rule] for rule in RULES) >= 10, applied


@pytest.mark.parametrize(
    ("rule", "parameters"),
    [
        ("spacing", {"dead_time": 19 * ms}),
        ("cover", {"dead_time": 150 * ms}),
        ("dwell", {"dwell": 1999 * ms}),
        ("settling", {"dwell": 3 * s}),
        ("stale", {"stale_after": 2990 * ms}),
        ("stale", {"stale_after": 4 * s}),
    ],
)
def test_the_monitor_notices_other_timing(need, paper, rule, parameters):
    need("iverilog")
    steps = restless(1, 120)
    assert rule in paper.monitor(steps, replay(shipped(NAME, parameters), steps).changes)[1]


def test_the_monitor_notices_a_contact_stuck_closed(need, paper, tmp_path):
    need("iverilog")
    machine, steps = lower(shipped(NAME)), restless(1, 120)
    inputs = "clk, rst, tick, sample, trip, clear"
    ports = f"{inputs}, p_pv, p_wind, p_load, soc, s2, s3, s4, s5, s6, state, stale".split(", ")
    (tmp_path / "stuck.v").write_text(
        verilog_source(machine).replace(f"module {NAME}", "module core")
        + f"module {NAME}(input {inputs}, input [15:0] p_pv, p_wind, p_load, input [9:0] soc,"
        "output s1, s2, s3, s4, s5, s6, stale, output [2:0] state);\n"
        f"assign s1 = 1; core inner({', '.join(f'.{port}({port})' for port in ports)}); endmodule\n"
    )
    run = replay(machine, steps, hdl=tmp_path / "stuck.v")
    assert set(paper.monitor(steps, run.changes)[1]) >= {"interlocks", "trip", "reset"}


def test_from_every_state_steady_inputs_settle_in_the_table_s_state(watched, paper):
    tour = [name for pair in itertools.combinations(CLEARLY, 2) for name in (*pair, pair[0])]
    tour = [name for name, _ in itertools.groupby(tour)]
    run = watched([(SETTLE + 100, CLEARLY[name]) for name in tour])
    ends = [run.at((SETTLE + 100) * place + SETTLE) for place in range(len(tour))]
    assert [(paper.state(ports), paper.word(ports)) for ports in ends] == [(name, paper.words[name]) for name in tour]


def shortest(paper, origin, target):
    """Safe steps from one word to another, moving only the switches that differ, once each."""
    words, steps = {origin}, 0
    while target not in words:
        onward = ((word, new) for word in words for new in paper.between(word, target))
        words, steps = {new for word, new in onward if all(map(paper.interlocked, paper.between(word, new)))}, steps + 1
    return steps


def test_the_regression_covers_every_change_of_state_and_every_changeover_is_a_shortest_one(regression, paper):
    lengths = {pair: shortest(paper, *pair) for pair in itertools.permutations(set(paper.words.values()), 2)}
    assert Counter(lengths.values()) == {1: 8, 2: 28, 3: 4, 4: 2}
    changes, changeovers = set(), set()
    for case in regression(NAME).cases:
        visits = [
            (name, [word for word, _ in itertools.groupby(paper.word(change.ports) for change in group)])
            for name, group in itertools.groupby(case.changes, lambda change: paper.state(change.ports))
        ]
        changes |= set(itertools.pairwise(name for name, _ in visits))
        for name, words in visits:
            if (words[0], words[-1]) in lengths and words[-1] == paper.words[name] and "000000" not in words:
                assert len(words) - 1 == lengths[words[0], words[-1]], words
                changeovers.add((words[0], words[-1]))
    assert changes == set(itertools.permutations(paper.words, 2))
    assert changeovers == set(lengths)


def test_hysteresis_is_from_5_to_20_w_and_2_percent_on_one_side(watched, paper):
    walk = [
        (at(500, 0, 500), "st8"),
        (at(260, 260, 500), "st8"),
        (at(260, 261, 500), "st7"),
        (at(250, 256, 500), "st7"),
        (at(520, 100, 500), "st7"),
        (at(521, 100, 500), "st3"),
        (at(506, 100, 500), "st3"),
        (at(505, 100, 500), "st7"),
        (at(100, 520, 500), "st7"),
        (at(100, 521, 500), "st4"),
        (at(100, 506, 500), "st4"),
        (at(100, 505, 500), "st7"),
        (at(400, 400, 800), "st7"),
        (at(400, 400, 801), "st5"),
        (at(400, 400, 781), "st5"),
        (at(400, 400, 780), "st7"),
        (at(250, 250, 201), "st8"),
        (at(250, 250, 200), "st6"),
        (at(250, 250, 220), "st6"),
        (at(250, 250, 221), "st8"),
        (at(65535, 65535, 500, p_load=65535), "st7"),
        (at(0, 0, 500, p_load=0), "st8"),
    ]
    run = watched([(SETTLE, inputs) for inputs, _ in walk])
    assert [paper.state(run.at(SETTLE * n)) for n in range(1, len(walk) + 1)] == [right for _, right in walk]


def test_a_change_counts_after_200_ms(watched, paper):
    calm, sunny = CLEARLY["st8"], CLEARLY["st3"]
    run = watched([(2 * SETTLE, calm), *[(199, sunny), (1, calm)] * 10, (SETTLE, sunny)])
    assert [paper.state(run.at(2 * SETTLE + ms)) for ms in (0, 2000, 2200, 2205)] == ["st8", "st8", "st8", "st3"]
    assert not [change for change in run.changes if SETTLE < change.cycle <= 2 * SETTLE + 2200]


def test_a_state_is_held_for_2_s_but_a_deficit_does_not_wait(watched, paper):
    steps = [(2 * SETTLE, CLEARLY["st8"]), (300, CLEARLY["st3"]), (2100, CLEARLY["st1"]), (160, CLEARLY["st8"])]
    run = watched([*steps, (160, CLEARLY["st6"])])
    states = [paper.state(run.at(2 * SETTLE + ms)) for ms in (300, 2200, 2400, 2403, 2563)]
    assert states == ["st3", "st3", "st1", "st8", "st6"]
    assert [paper.word(run.at(2 * SETTLE + ms)) for ms in (2400, 2550, 2710)] == ["100001", "111000", "110100"]


def test_a_deficit_is_covered_in_150_ms_however_the_battery_flickers(watched, paper):
    steps = []
    for start, delay_ms in itertools.product(("st1", "st2", "st3", "st5"), (1, 10, 21, 41, 61, 81)):
        flicker = [(delay_ms, CLEARLY[name]) for name in ("st8", "st6", "st8", "st6")]
        steps += [(2 * SETTLE, CLEARLY[start]), *flicker, (150, CLEARLY["st6"])]
    assert paper.word(watched(steps).changes[-1].ports) == "110100"


def test_three_seconds_without_a_sample_lead_to_the_grid_until_samples_return(watched, paper):
    run = watched([(2 * SETTLE, CLEARLY["st1"]), (10_000, {"sample": 0}), (SETTLE, {"sample": 1})])
    words = [paper.word(run.at(2 * SETTLE + ms)) for ms in (3000, 3150, 10_000, 13_000)]
    assert words == ["100001", "110100", "110100", "100001"]


def test_a_trip_opens_everything_until_it_is_cleared(watched, paper):
    steps = [(SETTLE, CLEARLY["st3"]), (2, {"trip": 1, "tick": 0}), (500, {"clear": 1, "tick": 1})]
    steps += [(1, {"clear": 0}), (5000, {"trip": 0}), (1, {"clear": 1}), (SETTLE, {"clear": 0}), (1, {"rst": 1})]
    run = watched(steps)
    assert [paper.word(run.at(SETTLE + ms)) for ms in (0, 5504 + SETTLE, 5505 + SETTLE)] == [
        "101001",
        "101001",
        "000000",
    ]
    assert {paper.word(run.at(SETTLE + ms)) for ms in range(2, 5504)} == {"000000"}


def test_a_trickle_inside_the_band_stops_at_the_ceiling(watched, paper):
    run = watched([(SETTLE, CLEARLY["st8"]), (SETTLE, at(255, 255, 800)), (SETTLE, at(255, 255, 801))])
    assert [paper.word(run.at(SETTLE * n)) for n in (2, 3)] == ["111000", "110000"]


def test_a_month_of_trickle_does_not_overcharge_the_battery(simulator):
    sources = {"pv": PvArray(model="measured"), "wind": WindTurbine(model="measured")}
    plant = Plant(**sources, battery=Battery(capacity_wh=2000, initial_soc_pct=70), grid=Grid())
    half_w = [0] + [255] * 720
    result = simulate(shipped(NAME), plant, Scenario(500, half_w, half_w), simulator=simulator)
    assert result.verdict == "pass"
    assert 80.0 < result.loop.soc_max <= 80.2
