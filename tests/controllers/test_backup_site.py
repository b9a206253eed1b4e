"""The backup site's controller, proved, and driven by hand through a day that goes wrong."""

import pytest

from emsgen.controllers import shipped
from emsgen.machine import RUNNING, Stepper, lower
from emsgen.prove import prove

TICKS = 20  # in a second


class Site:
    """Its auxiliary contact follows the pin, unless it is welded. Codes are in the spec's steps."""

    def __init__(self, **codes):
        self.stepper = Stepper(lower(shipped("backup_site")))
        self.spec, self.values, self.welded = self.stepper.machine.spec, self.stepper.initial, False
        self.codes = {port.name: port.default for port in self.spec.inputs}
        self.codes |= {"soc": 120, "v_battery": 100, "v_link": 100, "enabled": 1, "auto": 1} | codes
        self.closings = dict.fromkeys((switch.name for switch in self.spec.switches), 0)

    def run(self, seconds, high=RUNNING, **codes):
        self.codes |= codes
        left = seconds * TICKS
        while left:
            before = self.closed
            self.codes["aux"] = int(self.welded or "main" in before)
            self.values, _, taken = self.stepper.leap(self.values, self.stepper.truths(self.codes), high, left)
            left -= taken
            for name in self.closed - before:
                self.closings[name] += 1
        return self.closed

    @property
    def closed(self):
        word = self.stepper.outputs(self.values).word
        return {switch.name for switch, digit in zip(self.spec.switches, word, strict=True) if digit == "1"}


@pytest.mark.slow
def test_it_is_proved_for_every_setting():
    proof = prove(shipped("backup_site"))
    assert (proof.verdict, proof.warnings) == ("pass", ())
    assert sum(checked.stated for checked in proof.properties) >= 25
    assert {c.name for c in proof.properties if c.counts_on} == {
        "a sound contact raises no alarm",
        "the battery comes online",
    }


def test_three_failed_cranks_lock_the_engine_out_and_leave_the_rest_working():
    site = Site(soc=60)
    assert site.run(600) == {"main", "normal", "comfort", "alarm"}
    assert site.closings["starter"] == 3
    assert "grid" not in site.run(299, mains=1) and "grid" in site.run(2)
    site.run(1, RUNNING | {"clear"})
    assert site.run(600, mains=0) >= {"alarm"} and site.closings["starter"] == 6


def test_quiet_hours_wait_unless_the_battery_is_critical():
    site = Site(soc=60, clock_day=3, clock_minute=23 * 60)
    assert "fuel" not in site.run(3600)
    assert "starter" in site.run(10, soc=48)
    assert "gen" not in site.run(55, speed=30) and "gen" in site.run(15)
    assert "gen" in site.run(1700, soc=170) and site.run(100) >= {"fuel"} and "gen" not in site.closed
    assert "fuel" not in site.run(180)


def test_an_engine_that_dips_after_firing_goes_on_and_one_that_stops_is_locked_out():
    site = Site(soc=60)
    assert "starter" in site.run(10) and "starter" not in site.run(1, speed=12)
    assert "fuel" in site.run(1, speed=11) and "gen" in site.run(70, speed=30)
    assert site.run(3, speed=0) & {"fuel", "gen", "alarm"} == {"alarm"}


def test_a_weld_opens_the_battery_and_calls_the_generator():
    site = Site()
    assert "main" in site.run(30)
    site.welded = True
    assert "main" in site.run(60, enabled=0, current=50)
    assert "main" not in site.run(1, current=0)
    assert "glow" in site.run(8)
    assert site.run(60, enabled=1).isdisjoint({"pre", "main"})
