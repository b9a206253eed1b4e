"""The eight-state table of Chakir et al., and a monitor of the timed core that reads nothing but its ports."""

import itertools
from collections import Counter
from types import SimpleNamespace

import pytest

# In the order of the codes on the `state` port.
WORDS = {
    "st1": "100001",
    "st2": "010010",
    "st3": "101001",
    "st4": "011010",
    "st5": "110000",
    "st6": "110100",
    "st7": "111000",
    "st8": "111000",
}
OPEN, GRID = "000000", "110100"
SPACING_MS, COVER_MS, DWELL_MS, SETTLE_MS, STALE_MS = 20, 150, 2000, 3000, 3000
MARGIN_W, BAND_W, BAND_SOC = 5, 20, 20  # SOC is in tenths of a percent


def row(x, y, z, a, b):
    if not z:
        return "st8" if a else "st6"
    return ("st1" if b else "st3") if x else ("st2" if b else "st4") if y else ("st5" if b else "st7")


def word(ports):
    return "".join(str(ports[f"s{n}"]) for n in range(1, 7))


def state(ports):
    return list(WORDS)[ports["state"]]


def interlocked(digits, may_be_dead=False):
    s1, s2, s3, s4, s5, s6 = map(int, digits)
    forbidden = s1 & s5 | s2 & s6 | s4 & (s5 | s6) | s5 & s6 | s1 & s2 & s3 & s4
    return not forbidden and bool(may_be_dead or s1 | s2 | s3 | s4)


def between(old, new):
    """Every word that contacts moving in any order can pass."""
    return ["".join(digits) for digits in itertools.product(*map(set, zip(old, new, strict=True)))]


def covers(digits, p_pv, p_wind, p_load, soc):
    s1, s2, s3, s4 = map(int, digits[:4])
    return s1 * p_pv + s2 * p_wind > p_load + MARGIN_W or (s3 and soc > 200) or s4


def fallback(p_pv, p_wind, p_load, soc):
    """The battery, unless it is empty, or is full and might be charged unseen."""
    return "st6" if soc <= 200 or (soc > 800 and p_pv + p_wind >= p_load - BAND_W) else "st8"


def settled_words(p_pv, p_wind, p_load, soc):
    """Inside a hysteresis band a condition may be either way, but a full battery is never left charging."""

    def either(value, false_up_to, true_above):
        return {value > false_up_to, value > true_above}

    powers = (either(power, p_load + MARGIN_W, p_load + BAND_W) for power in (p_pv, p_wind, p_pv + p_wind))
    usable = either(soc, 200, 200 + BAND_SOC)
    if soc > 800 - BAND_SOC and p_pv + p_wind >= p_load - 2 * BAND_W:
        usable = {False, fallback(p_pv, p_wind, p_load, soc) == "st8"}
    rows = itertools.product(*powers, usable, either(soc, 800 - BAND_SOC, 800))
    words = {WORDS[row(*conditions)] for conditions in rows}
    return {w for w in words if w[2] == "0"} if soc > 800 and p_pv + p_wind >= p_load - BAND_W else words


def stretches(trace, changes):
    """(cycle, length, inputs, ports during, ports after). Any cycle in which something is new stands alone."""
    ports_at, inputs, start = dict(changes), dict.fromkeys(("rst", "tick", "sample", "trip", "clear"), 0), 0
    ports = ports_at[0]
    for cycles, values, *high in trace:
        inputs = inputs | dict(values) | {name: name in names for names in high for name in list(inputs)[:5]}
        marks = {start + n for n in (0, 1, 2, cycles)} | {cycle + n for cycle in ports_at for n in (-1, 0, 1)}
        for begin, end in itertools.pairwise(sorted(mark for mark in marks if start <= mark <= start + cycles)):
            yield begin, end - begin, inputs, ports, (ports := ports_at.get(end, ports))
        start += cycles


def monitor(trace, changes):
    """How often each requirement applied to a run from reset, and the cycles at which each was broken."""
    applied, broken = Counter(), {}

    def require(name, holds):
        applied[name] += 1
        if not holds:
            broken.setdefault(name, []).append(cycle)

    ms = Counter()  # ticks since each kind of event
    sample, tripped, tripped_for, starting, held = None, False, 0, True, True
    for cycle, length, inputs, ports, after in stretches(trace, changes):  # noqa: B007
        old, new = word(ports), word(after)
        ms.update(dict.fromkeys(("move", "word", "sample", "steady", "covered"), length * inputs["tick"]))
        halted = inputs["rst"] or inputs["trip"] or tripped
        cleared, held = inputs["clear"] and not held, inputs["clear"] or inputs["rst"]
        tripped = not inputs["rst"] and (inputs["trip"] or (tripped and not cleared))
        tripped_for = tripped_for + length if tripped else 0
        starting = halted or starting
        silent = ms["sample"] - length * inputs["tick"] * inputs["sample"] >= STALE_MS

        if inputs["rst"]:
            require("reset", new == OPEN)
        if tripped_for >= 2:
            require("trip", new == OPEN)
        if new != old:
            require("interlocks", all(interlocked(digits, starting) for digits in between(old, new)))
            if not (halted and new == OPEN):
                require("spacing", ms["move"] >= SPACING_MS)
            ms["move"] = 0
        if state(after) != state(ports) and not halted:
            rushed = sample and not covers(WORDS[state(ports)], **sample)
            if rushed:
                require("fallback", state(after) == fallback(**sample) or ports["stale"])
            elif not ports["stale"]:
                require("dwell", ms["word"] >= DWELL_MS)
        if new != old or state(after) != state(ports):
            ms["word"] = 0
            if sample and not silent and ms["steady"] > SETTLE_MS and not halted:
                require("settling", False)
        if after["stale"] and not ports["stale"]:
            require("stale", ms["sample"] >= STALE_MS)
        if min(ms["sample"] - STALE_MS, ms["steady"]) > COVER_MS and silent and not halted:
            require("stale", old == GRID)
        if sample and not silent and ms["steady"] > SETTLE_MS and not halted:
            require("settling", old in settled_words(**sample))
        if halted or not sample or covers(old, **sample):
            ms["covered"] = 0
        else:
            require("cover", ms["covered"] <= COVER_MS)

        starting = starting and new != WORDS[state(after)]
        if halted:
            ms["steady"] = 0
        if inputs["rst"]:
            sample, ms["sample"] = None, 0
        elif inputs["sample"]:
            fresh = {name: inputs.get(name, 0) for name in ("p_pv", "p_wind", "p_load", "soc")}
            if fresh != sample or silent:
                ms["steady"] = 0
            sample, ms["sample"] = fresh, 0
    return applied, broken


@pytest.fixture(scope="session")
def paper():
    return SimpleNamespace(
        words=WORDS, row=row, word=word, state=state, interlocked=interlocked, between=between, monitor=monitor
    )
