"""The sample period of a link, and the proofs that need a shorter one."""

from dataclasses import replace

import pytest

from emsgen import Controller, api
from emsgen.project import hardware, load_target
from emsgen.project.board import board_of, sampling_of
from emsgen.units import W, ms


def test_the_period_follows_the_frame_the_baud_rate_and_the_master(pin_map):
    target = load_target("pv_wind_battery")  # 17 bytes, 8 in reply and two pauses of 3.5, each of 11 bits
    assert sampling_of(target, "icebreaker").period_s == 0.019
    assert sampling_of(target, pin_map({"19200": "1200"})).period_s == 0.294
    assert sampling_of(target, pin_map({"19200": "19200\nsample_period_s = 0.5"})).period_s == 0.5
    assert sampling_of(target, pin_map({"19200": "19200\nsample_period_s = 0.001"})).period_s == 0.019


WORDINGS = {
    "after": lambda ems, high, feed, time: ems.invariant("it cuts out", ~feed, when=high, after=time),
    "held_for": lambda ems, high, feed, time: ems.invariant("it cuts out", ~feed, when=high.held_for(time)),
    "never": lambda ems, high, feed, time: ems.never("it cuts out", feed & high.held_for(time)),
    "within_last": lambda ems, high, feed, time: ems.invariant("it cuts out", (~high | ~feed).within_last(time)),
}


@pytest.mark.parametrize("wording", WORDINGS)
@pytest.mark.parametrize(("after_ms", "fits"), [(130, False), (145, True)])
def test_a_deadline_must_still_hold_once_the_link_has_taken_its_share(after_ms, fits, wording):
    ems = Controller("cutout", tick=1 * ms, dead_time=20 * ms)
    level, feed = ems.input("level", max=100 * W, step=1 * W), ems.switch("feed")
    high = ems.condition("high", level > 50 * W, debounce=100 * ms)
    ems.state("off", [], when=high)
    ems.state("on", [feed], when=~high)
    WORDINGS[wording](ems, (level > 50 * W) & ~ems.tripped, feed, after_ms * ms)
    target = load_target(ems)
    proof, board = api.prove(target), board_of(target, "icebreaker")
    assert proof.verdict == "pass"
    assert (hardware.link_shortfall(target, board, proof) is None) == fits


@pytest.mark.parametrize(("filter_ms", "after_ms", "fits"), [(20, 5, False), (20, 30, True), (0.01, 3, True)])
def test_a_deadline_on_the_trip_must_leave_time_for_its_filter(filter_ms, after_ms, fits):
    ems = Controller("cutout", tick=1 * ms, dead_time=2 * ms)
    ems.state("on", [feed := ems.switch("feed")])
    ems.invariant("a trip opens it", ~feed, when=ems.trip, after=after_ms * ms)
    target = load_target(ems)
    proof, board = api.prove(target), replace(board_of(target, "icebreaker"), trip_filter_ms=filter_ms)
    assert proof.verdict == "pass"
    said = hardware.link_shortfall(target, board, proof)
    assert said is None if fits else said.startswith("the trip pin's filter can take 23.3")
