import html
import itertools
import re
from xml.etree import ElementTree

import pytest

from emsgen import Controller, api
from emsgen.base.errors import ToolError
from emsgen.controllers import shipped
from emsgen.report import diagram, graph
from emsgen.report.diagram import to_dot, to_mermaid, to_svg
from emsgen.report.graph import graphs_of
from emsgen.spec import spec_of
from emsgen.units import W, ms, s

NOTES = [
    "<script>alert(1)</script>",
    '"];x->y;[label="',
    r"\N \G \l \\ ends in \ ".strip(),
    "&lt; &amp; &#60; & ]]> -->",
    "%%{init}%% `a` $$x$$ #60; fa:fa-car **b** _c_",
    "Grüße 电池",
]


def machine(states, pairs=(), guard=lambda origin, target: target, notes=()):
    ems = Controller("drawn", ordered=True)
    power = ems.input("power", max=65535 * W, step=1 * W)
    ems.switch("relay")
    for number, note in itertools.zip_longest(range(states), notes, fillvalue=""):
        ems.state(f"n{number}", str(number % 2), note=note)
    for origin, target in pairs:
        ems.transition(f"n{origin}", f"n{target}", when=power > guard(origin, target) * W)
    return spec_of(ems)


def texts(svg):
    return [text.text.strip() for text in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def arrows(spec):
    (drawn,) = graphs_of(spec)
    titles = {node.key: " ".join([node.title, *node.note[: 9 * (node.kind == "group")]]) for node in drawn.nodes}
    return {(titles[arrow.origin], titles[arrow.target], " ".join(arrow.lines)) for arrow in drawn.arrows}


def test_a_state_table_has_one_arrow_for_each_state():
    found = arrows(shipped("pv_wind_battery_ideal"))
    assert sorted((origin, target) for origin, target, _ in found) == [("any state", f"st{n}") for n in range(1, 9)]


def test_so_has_a_table_written_out_pair_by_pair():
    pairs = list(itertools.permutations(range(8), 2))
    assert arrows(machine(8, pairs)) == {("any state", f"n{n}", f"power > {n} W") for n in range(8)}
    own = arrows(machine(8, pairs, guard=lambda origin, target: 8 * origin + target))
    assert own == {("any state", f"n{n}", "each by a guard of its own") for n in range(8)}


def test_any_state_is_never_said_of_all_but_one():
    spec = machine(6, [(origin, 0) for origin in (1, 2, 3, 5)])
    assert arrows(spec) == {("any of n1, n2, n3, n5", "n0", "power > 0 W")}


@pytest.mark.parametrize("seed", range(40))
def test_the_arrows_are_just_the_specs_transitions(random_spec, seed):
    spec = random_spec(seed)
    names = [state.name for state in spec.states]
    (drawn,) = graphs_of(spec)
    nodes = {node.key: node for node in drawn.nodes}
    shown = set()
    for arrow in (arrow for arrow in drawn.arrows if not arrow.forced):
        node = nodes[arrow.origin]
        origins = {"any state": names, "any of": re.findall(r"\w+", " ".join(node.note))}.get(node.title, [node.title])
        shown |= {(origin, nodes[arrow.target].title) for origin in origins}
    written = {(origin, t.target) for t in spec.transitions for origin in names if t.leaves(origin)}
    assert {pair for pair in shown if pair[0] != pair[1]} == {pair for pair in written if pair[0] != pair[1]}


def test_timeouts_urgency_faults_and_stale_samples_are_drawn():
    ems = Controller("timed", tick=1 * ms)
    hot, relay = ems.flag("hot"), ems.switch("relay")
    idle, busy = ems.state("idle", [], dwell=2 * s), ems.state("busy", [relay], initial=True)
    ems.transition(idle, busy, after=5 * s)
    ems.transition(busy, idle, when=hot, urgent=True)
    ems.fault("fire", when=hot & relay)
    ems.on_stale(after=3 * s, to=idle)
    assert arrows(spec_of(ems)) == {
        ("idle", "busy", "after 5 s"),
        ("busy", "idle", "urgent: hot"),
        ("any state", "all open", "trip or fault fire: hot and relay"),
        ("any state", "idle", "no sample for 3 s"),
    }
    assert 'start(("reset")) --> s1' in to_mermaid(ems)
    assert 's0("idle 0<br>dwell 2 s")' in to_mermaid(ems)


def test_svg_needs_no_dot_prints_nothing_and_keeps_text(monkeypatch, capfd):
    monkeypatch.setenv("PATH", "")
    svg = to_svg(machine(len(NOTES), notes=NOTES))
    assert all(note in " ".join(texts(svg)) for note in NOTES)
    assert {element.tag.split("}")[1] for element in ElementTree.fromstring(svg).iter()} <= {
        *("svg", "g", "path", "polygon", "text")
    }
    assert capfd.readouterr() == ("", "")


def test_another_graphviz_reads_the_dot_file(need, tmp_path):
    from emsgen.base.tools import run_tool

    need("dot")
    (tmp_path / "a.dot").write_text(to_dot(machine(len(NOTES), [(0, 1)], notes=NOTES)), "utf-8")
    assert run_tool(["dot", "-Tsvg", "-oa.svg", "a.dot"], tmp_path).stdout == ""
    assert all(note in " ".join(texts((tmp_path / "a.svg").read_bytes())) for note in NOTES)


def test_mermaid_labels_hold_no_syntax():
    labels = re.findall(r'^    s\d\("(.*)"\)$', to_mermaid(machine(len(NOTES), notes=NOTES)), re.MULTILINE)
    for label, note in zip(labels, NOTES, strict=True):
        lines = label.split("<br>")[1:]
        assert not set(re.sub(r"#\d+;", "", "".join(lines))) & set('<>"`$%#;:*_&\\[]{}()|')
        assert html.unescape(re.sub(r"#(\d+);", r"&#\1;", " ".join(lines))) == note


@pytest.mark.slow
@pytest.mark.parametrize(
    "leads_to",
    [lambda n: [n + 1], lambda n: [n + 1, 3 * n + 1, n * n % 199], lambda n: range(n + 1, n + 61)],
    ids=["ring", "scattered", "dense"],
)
def test_two_hundred_states_are_laid_out(leads_to, monkeypatch):
    monkeypatch.setattr(diagram, "LAYOUT_LIMIT_S", 120)
    pairs = [(n, target % 200) for n in range(200) for target in leads_to(n)]
    found = texts(to_svg(machine(200, pairs, guard=lambda origin, target: 200 * origin + target)))
    assert {f"n{n}" for n in range(200)} <= set(found)
    assert "guards are left out, as there are too many" in found
    assert (f"only {graph.MOST_ARROWS:,} of 12,000 arrows are drawn" in found) == (len(pairs) == 12_000)


def test_a_layout_that_takes_too_long_is_stopped(monkeypatch):
    monkeypatch.setattr(diagram, "LAYOUT_LIMIT_S", 0.001)
    with pytest.raises(ToolError, match="--format dot"):
        to_svg(machine(2))


def test_the_command_writes_all_three(tmp_path):
    api.diagram("standalone_pv", out=tmp_path)
    assert {path.suffix for path in tmp_path.glob("standalone_pv.*")} == {".svg", ".dot", ".mmd"}


def test_the_manuals_picture_is_current(root):
    """Its words and arrows are compared, as their places depend on the computer's fonts."""
    kept = (root / "docs" / "images" / "pv_wind_battery.svg").read_text("utf-8")
    fresh = to_svg(shipped("pv_wind_battery"))
    advice = "copy in the SVG of `emsgen diagram pv_wind_battery`"
    assert sorted(texts(kept)) == sorted(texts(fresh)), advice
    assert kept.count('class="edge"') == fresh.count('class="edge"'), advice
