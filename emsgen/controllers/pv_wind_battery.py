"""The eight-state hybrid machine for real contactors and noisy sensors."""

from emsgen import Controller
from emsgen.spec import Quantity
from emsgen.units import W, hours, ms, percent, s


def controller(
    tick: Quantity = 1 * ms,
    dead_time: Quantity = 20 * ms,
    power_band: Quantity = 20 * W,
    soc_band: Quantity = 2 * percent,
    soc_floor: Quantity = 20 * percent,
    soc_ceiling: Quantity = 80 * percent,
    debounce: Quantity = 200 * ms,
    dwell: Quantity = 2 * s,
    stale_after: Quantity = 3 * s,
    cover_within: Quantity = 200 * ms,
    settle_within: Quantity = 3 * s,
    power_margin: Quantity = 5 * W,
) -> Controller:
    ems = Controller("pv_wind_battery", tick=tick, dead_time=dead_time, dwell=dwell)

    p_pv = ems.input("p_pv", max=65535 * W, step=1 * W, measures="pv_power")
    p_wind = ems.input("p_wind", max=65535 * W, step=1 * W, measures="wind_power")
    p_load = ems.input("p_load", max=65535 * W, step=1 * W, measures="load_power")
    soc = ems.input("soc", max=100 * percent, step=0.1 * percent, measures="soc")

    # A surplus counts only beyond what the sensors' steps can hide, or the battery would drain unseen at its floor.
    need, floor, ceiling = p_load + power_margin, soc <= soc_floor, soc > soc_ceiling
    deficit, ample = p_pv + p_wind <= need, p_pv + p_wind > p_load + power_band
    # Likewise a full battery is used only in a clear deficit, or it would charge unseen.
    spent = floor | (ceiling & (p_pv + p_wind >= p_load - power_band))
    ready = (soc > soc_floor + soc_band) & ((soc <= soc_ceiling - soc_band) | (p_pv + p_wind < p_load - 2 * power_band))
    x = ems.condition("x", p_pv > p_load + power_band, until=p_pv <= need, debounce=debounce)
    y = ems.condition("y", p_wind > p_load + power_band, until=p_wind <= need, debounce=debounce)
    # At the ceiling z has no band: in st8, a surplus inside the band would charge the battery without end.
    z = ems.condition("z", ample | (ceiling & ~deficit), until=deficit, debounce=debounce)
    a = ems.condition("a", ready, until=spent, debounce=debounce)
    b = ems.condition("b", ceiling, hysteresis=soc_band, debounce=debounce)

    s1, s2, s3, s4, s5, s6 = ems.switches(s1="pv", s2="wind", s3="battery", s4="grid", s5="pv_export", s6="wind_export")

    ems.settled("PV goes to the bus or to the grid", s1 + s5 == 1)
    ems.settled("wind goes to the bus or to the grid", s2 + s6 == 1)
    ems.always("PV never ties the bus to the grid", ~(s1 & s5))
    ems.always("wind never ties the bus to the grid", ~(s2 & s6))
    ems.always("no import while exporting", ~(s4 & (s5 | s6)))
    ems.always("never export both sources", ~(s5 & s6))
    ems.always("not all four supplies together", ~(s1 & s2 & s3 & s4))
    ems.always("the bus is never dead", s1 | s2 | s3 | s4, except_off=True)

    ems.state("st1", "100001", when=z & x & b, note="PV supplies, wind is exported")
    ems.state("st2", "010010", when=z & y & ~x & b, note="wind supplies, PV is exported")
    ems.state("st3", "101001", when=z & x & ~b, note="PV supplies and charges, wind is exported")
    ems.state("st4", "011010", when=z & y & ~x & ~b, note="wind supplies and charges, PV is exported")
    ems.state("st5", "110000", when=z & ~x & ~y & b, note="both supply")
    st6 = ems.state("st6", "110100", when=~z & ~a, note="both supply, with the grid", initial=True)
    ems.state("st7", "111000", when=z & ~x & ~y & ~b, note="both supply and charge")
    st8 = ems.state("st8", "111000", when=~z & a, note="both supply, with the battery")

    surplus = (s1 & (p_pv > need)) | (s2 & (p_wind > need)) | (s1 & s2 & ~deficit)
    covered = ems.condition("covered", surplus | (s3 & ~floor) | s4)
    ems.transition(to=st8, when=~covered & ~spent, urgent=True)
    ems.transition(to=st6, when=~covered & spent, urgent=True)
    ems.enter_only_if(covered)
    ems.on_stale(after=stale_after, to=st6)

    ems.moves_apart("switches move one dead time apart", at_least=dead_time, pins=True)
    ems.never("a deficit is covered in time", ~covered, longer_than=cover_within)
    ems.never("the battery is not discharged at its floor", floor & s3 & ~surplus, longer_than=cover_within)
    ems.settles("steady inputs settle", within=settle_within)
    for name, when, to in (
        ("the battery is not charged at its ceiling", ceiling & ~deficit, ~s3),
        ("the grid is used only in deficit", ample, ~s4),
        ("the battery comes before the grid", ready, ~s4),
        ("a surplus charges the battery", ample & (soc <= soc_ceiling - soc_band), s3),
        ("wind is exported when PV covers the load", p_pv > p_load + power_band, s6),
        ("PV is exported when only wind covers the load", (p_wind > p_load + power_band) & (p_pv <= need), s5),
        ("a source is exported only while the other covers the load", s5 | s6, surplus),
    ):
        ems.settles(name, within=settle_within, when=when, to=to)
    ems.invariant("without samples the grid supplies", s1 & s2 & s4, when=~ems.sample, after=stale_after + cover_within)
    ems.lasts("a late sample is tolerated", ~ems.stale, at_least=stale_after - tick)
    ems.no_chatter(
        "noise causes no chatter",
        noise={p_pv: power_band / 10, p_wind: power_band / 10, p_load: power_band / 10, soc: soc_band / 4},
        after=settle_within,
        changes=1,
        unless=ceiling & ~ample,
    )
    ems.closes_at_most(
        "the grid contactor's duty is bounded", s4, times=int((1 * hours / dwell).value) + 2, per=1 * hours
    )

    band = "the threshold moves by one step into a hysteresis band, where either state is right"
    ems.accept_mutants("*condition ?: * one step more often", because=band)
    ems.accept_mutants("condition covered: 'soc * one step more often", because=band)
    ems.accept_mutants("debounce of *", because="it is tuning: the dwell bounds wear, and settling has time to spare")
    ems.accept_mutants("enter_only_if*", because="it only saves operations: an urgent transition would follow at once")
    return ems
