"""A fault in the search must end in `unknown`, never in `proved` or in a counterexample that is not one."""

import pytest

from emsgen.base.deadline import Deadline, GaveUp
from emsgen.prove import backward, comparisons, engine, space, witness
from emsgen.prove.certificate import check_cores
from emsgen.spec import Atom
from emsgen.units import V, ms


@pytest.fixture
def verdict(pump):
    """Of a false claim that only a real run with its timers can refute."""

    def run():
        p = pump()
        p.ems.invariant("false", p.motor, when=p.level > 10 * V, after=72 * ms)
        return p.prove()["false"].verdict

    assert run() == "violated"
    return run


def test_a_search_that_finds_nothing(verdict, monkeypatch):
    monkeypatch.setattr(backward.BackwardSearch, "run", lambda *args: False)
    assert verdict() == "unknown"


def test_a_search_that_stops_early(verdict, monkeypatch):
    monkeypatch.setattr(backward.BackwardSearch, "_add_before", lambda *args: None)
    assert verdict() == "unknown"


def test_a_search_that_overlooks_the_start(verdict, monkeypatch):
    real = backward.BackwardSearch.run

    def run(self, *args):
        self._start = self.space.false
        return real(self, *args)

    monkeypatch.setattr(backward.BackwardSearch, "run", run)
    assert verdict() == "unknown"


def test_a_wrong_set_of_reachable_states(verdict, monkeypatch):
    def only_the_start(self, registers, given, deadline):
        return self.valued((register.node, register.init) for register in registers)

    monkeypatch.setattr(space.Space, "reachable", only_the_start)
    assert verdict() == "unknown"


def test_a_wrong_fact_about_the_inputs(verdict, monkeypatch):
    def study(self, group, deadline):
        self.cores.append(((max(group), True),))

    monkeypatch.setattr(comparisons.Comparisons, "_study_group", study)
    assert verdict() == "unknown"


def test_a_run_that_does_not_fail(verdict, monkeypatch):
    def cut_short(*args):
        sketch = witness.follow(*args)
        return sketch._replace(steps=sketch.steps[:-2])

    monkeypatch.setattr(engine, "follow", cut_short)
    assert verdict() == "unknown"


def test_sums_are_checked_without_overflow(pump):
    (port,) = inputs = pump().machine().spec.inputs
    ranges = {"level": port.port_codes}
    check_cores([((Atom((("level", 3),), 765), True),)], inputs, ranges, Deadline(None))
    with pytest.raises(GaveUp):
        check_cores([((Atom((("level", 3),), 764), True),)], inputs, ranges, Deadline(None))
