"""For the search alone: weathers worth trying in an hour, and the closed loop run from any hour."""

from __future__ import annotations

import functools
import itertools
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from ..loop.clock import LocalClock
from ..loop.coupling import SEGMENT, Coupling
from ..loop.events import CALM
from ..loop.fast import Place, SteppedController, nothing_moves
from ..loop.physics import Powers, at_bus, net_w
from ..loop.segments import Log, Position
from ..plant.pv import Floats
from .bounds import HOURS, POSSIBLE, Envelope
from .goals import Goals
from .joined import Joined
from .sampled import BROKEN
from .trace import source_powers
from .watch import lacking_w, overstressed, unserved_w

Weather = dict[str, float]

_SAMPLES = 600
_HALVINGS = 16
_LEVELS = 8
_HUNTING = 8  # changes in an hour that are worth a closer look
_MOST_CHANGES = 100  # in an hour; the loop then slows the controller down


def candidates(joined: Joined, envelope: Envelope, hour: int) -> list[tuple[Weather, Powers]]:
    """The corners, a ladder of sun, and for each set of answers the weathers that give each circuit least and most."""
    keys = [key for key in POSSIBLE if getattr(envelope, key) is not None]
    low, high = np.array([envelope.by_hour(key)[hour] for key in keys]).T
    splitter = joined.splitter
    factors = np.array([q.factors for q in splitter.questions]).reshape(len(splitter.questions), len(splitter.readings))
    bounds = np.array([question.bound for question in splitter.questions])

    def weathers(shares: Floats) -> Floats:
        return np.where(shares >= 1, high, np.minimum(low + shares * (high - low), high))

    def powers(shares: Floats) -> Floats:
        series = dict(zip(keys, weathers(shares).T, strict=True))
        pv_w, wind_w = (0.0 if w is None else w for w in source_powers(joined.plant, series, envelope.wind_height_m))
        return np.array(np.broadcast_arrays(*at_bus(joined.plant, pv_w, wind_w, series["load_w"]))).T

    def answers(shares: Floats) -> Floats:
        bus, codes = powers(shares), np.zeros((len(shares), len(splitter.readings)))
        for column, (n, form) in enumerate(splitter.readings):
            pin = joined.harness.channels[n].pin
            codes[:, column] = np.clip(np.floor((bus[:, :4] @ form[:4] + form[4]) / pin.step + 0.5), pin.low, pin.high)
        return codes @ factors.T >= bounds

    random = np.random.default_rng(hour)
    corners = np.array(list(itertools.product((0.0, 1.0), repeat=len(keys))))
    inner = np.clip(random.uniform(-0.2, 1.2, (_SAMPLES, len(keys))), 0, 1)
    one, two = np.vstack([corners, inner]), np.vstack([corners[::-1], np.roll(inner, 1, axis=0)])
    first = answers(one)
    for _ in range(_HALVINGS):
        middle = (one + two) / 2
        same = (answers(middle) == first).all(axis=1)[:, None]
        one, two = np.where(same, middle, one), np.where(same, two, middle)
    ladder = np.array([[n / _LEVELS if "irr" in k or k == "pv_w" else k in ("load_w", "air_c") for k in keys]
                       for n in range(_LEVELS + 1)], float)  # fmt: skip
    shares = np.vstack([ladder, corners, inner, one, two])
    bus, (_, group) = (
        powers(shares),
        np.unique(np.c_[answers(shares), np.zeros(len(shares))], axis=0, return_inverse=True),
    )
    chosen = list(range(len(ladder)))
    for n, form in itertools.product(range(group.max() + 1), dict.fromkeys(splitter.net_forms)):
        members = np.flatnonzero(group == n)
        nets_w = bus[members, :4] @ form[:4]
        chosen += [members[nets_w.argmin()], members[nets_w.argmax()]]
    points = weathers(shares)
    found = {tuple(points[n].tolist()): Powers(*bus[n].tolist()) for n in chosen}
    return [(dict(zip(keys, point, strict=True)), at) for point, at in found.items()]


class Moment(NamedTuple):
    """The loop at the end of an hour. `alarm` says that a goal seems to have been missed in it."""

    controller: Place | None
    position: Position
    grid_wh: float  # since midnight
    alarm: bool
    past: tuple[Weather, ...]

    def badness(self, sign: int) -> tuple[float, float]:
        return self.grid_wh, -sign * self.position.soc_pct


class Lookahead:
    def __init__(self, joined: Joined, goals: Goals) -> None:
        self.joined, self.goals, self.work = joined, goals, 0
        self._loop = Coupling(joined.loop_harness, 3600 / joined.cycles_per_hour)
        self._controller = SteppedController(joined.fixed, joined.system) if joined.fixed else None
        self._broken = [place for place, name in enumerate(joined.system.names) if name == BROKEN]
        self._known = functools.cache(
            lambda powers, minute: self._loop.sensors.known_truth(Powers(*np.c_[list(powers)]), minute)[0]
        )
        self.start = Moment(self._controller.place if self._controller else None, self._loop.start, 0.0, False, ())

    def _run(self, moment: Moment, powers: Powers) -> tuple[Log, bool]:
        """One hour, and whether an assumption was seen broken in it."""
        controller, broken = self._controller, False
        if controller and moment.controller:
            controller.place = moment.controller
        minute = int(LocalClock(self.joined.start_s // 3600 * 3600).minute_of_week(3600 * len(moment.past)))
        minute *= bool(self.joined.loop_harness.clock_edges)
        interval = (self.joined.cycles_per_hour, self._known(powers, minute), *powers, minute, CALM, ())
        run = self._loop.advance(moment.position, [interval], burst=_MOST_CHANGES)
        try:
            hold = next(run)
            while True:
                reply = controller.run(hold) if controller else nothing_moves(hold)
                broken |= controller is not None and any(controller.values[place] for place in self._broken)
                hold = run.send(reply)
        except StopIteration as stop:
            return stop.value, broken

    def hour(self, moment: Moment, hour: int, weather: Weather, powers: Powers) -> Moment:
        joined, goals = self.joined, self.goals
        log, alarm = self._run(moment, powers)
        cycles, standings = log.standings[0::2], log.standings[1::2]
        alarm |= (
            joined.settles_within is not None
            and log.events[-3] > joined.settles_within
            and len(log.events) > 3 * _HUNTING
        )
        grid_wh, dark_s = moment.grid_wh if hour % HOURS else 0.0, 0.0
        start, before = 0.0, moment.position.soc_pct
        for end, soc, _, offer_w in SEGMENT.iter_unpack(log.segments):
            self.work += 1
            links, hours = standings[bisect_left(cycles, end) - 1].links, (end - start) / joined.cycles_per_hour
            empty = soc <= joined.bank.min_pct
            short_w, import_w = lacking_w(joined, links, net_w(links, *powers[:4]), powers.grid, empty)
            dark = unserved_w(joined, links, weather["load_w"], short_w) > goals.tolerated_w
            starting = not moment.past and end * 3600 / joined.cycles_per_hour <= goals.start_up_s
            dark_s = dark_s + 3600 * hours if dark and not starting else 0.0
            if goals.max_grid_kwh_per_day is not None:
                grid_wh += import_w * hours
                alarm |= grid_wh > 1000 * goals.max_grid_kwh_per_day
            alarm |= goals.always_served and dark_s > goals.ride_through_s
            alarm |= not (goals.soc_min_pct or 0) <= soc <= (100 if goals.soc_max_pct is None else goals.soc_max_pct)
            alarm |= any(overstressed(joined, goals, (min(before, soc), max(before, soc)), (offer_w, offer_w)))
            start, before = end, soc
        place = self._controller.place if self._controller else None
        return Moment(place, log.end, grid_wh, alarm, (*moment.past, weather))
