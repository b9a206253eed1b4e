"""The goals other than SOC, bounded over one hour from the range of SOC in it."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator

from ..loop.physics import Links, Powers, flows, offered_w
from ..loop.result import RIDE_THROUGH_S
from ..loop.service import MOST_GAPS_AN_HOUR, gap_allowance_s
from ..machine.bdd import Bdd
from .bounds import Span
from .cells import Cell, battery_span
from .goals import Goals
from .joined import Joined
from .model import HIGH, LOW, Hour, Model, lost
from .modes import Situation
from .sources import OUTWARD


@functools.lru_cache(maxsize=50_000)
def _lacking(links: Links, net_w: float, grid: float, max_discharge_w: float) -> tuple[float, float]:
    battery_w = max(offered_w(links, net_w, grid), -max_discharge_w)
    bus = Powers(max(net_w, 0.0), 0.0, 0.0, max(-net_w, 0.0), grid)
    flow = flows(links._replace(pv=1.0, added_w=0.0), bus, battery_w, min, max)
    return flow.short_w, flow.import_w


def lacking_w(joined: Joined, links: Links, net_w: float, grid: float, empty: bool) -> tuple[float, float]:
    """The power that nothing covers, and the most that comes from the grid. Neither rises with the net power."""
    return _lacking(links, net_w, grid, 0.0 if empty else joined.bank.max_discharge_w)


def unserved_w(joined: Joined, links: Links, load_w: float, short_w: float) -> float:
    inverter = joined.plant.inverter
    connected_w = min(load_w, inverter.rated_w or math.inf) * links.load
    return load_w * links.owed - connected_w + short_w * (1.0 if links.added_w else inverter.efficiency)


def overstressed(joined: Joined, goals: Goals, soc: Span, offer_w: Span) -> Iterator[str]:
    """The limits on voltage and current that can be broken at some SOC and offer within these."""
    for measure, lowest, highest, names in (
        ("cell_voltage", goals.cell_min_v, goals.cell_max_v, ("cell_min_v", "cell_max_v")),
        (
            "battery_current",
            None if goals.max_discharge_a is None else -goals.max_discharge_a,
            goals.max_charge_a,
            ("max_discharge_a", "max_charge_a"),
        ),
    ):
        if lowest is not None or highest is not None:
            low, high = battery_span(measure, joined.bank, joined.splitter.bus_v, soc, offer_w)
            if measure == "cell_voltage":  # the taper holds its voltage exactly, so a limit may equal it
                high = min(high, joined.bank.taper_cell_v or math.inf)
            if lowest is not None and not low >= lowest:
                yield names[0]
            if highest is not None and not high <= highest:
                yield names[1]


class Watch:
    def __init__(self, model: Model, goals: Goals) -> None:
        self._model, self._goals = model, goals
        self._stressed = any(name.startswith(("cell", "max_charge", "max_discharge")) for name in goals.names)
        self._dark_s = functools.cache(self._dark_within_s)
        self._repeats = functools.cache(self._repeat_within)
        self._breaks = functools.cache(self._breaks_within)
        self._hunts = functools.cache(self._hunts_in)
        self._grid_wh = functools.cache(self._grid_within_wh)

    @functools.cached_property
    def _started(self) -> Bdd:
        return self._model.started(self._goals.start_up_s)

    @functools.cached_property
    def _possible(self) -> list[int]:
        """The circuits that can show once the load is owed."""
        joined = self._model.joined
        return joined.modes.among(joined.showing, self._started, range(len(joined.circuits)))

    def _place(self, soc: Span) -> tuple[int, int, bool]:
        return self._model.band(soc[0]), self._model.band(soc[1]), soc[0] <= self._model.joined.bank.min_pct

    def interruption_s(self, hour: Hour, soc: Span) -> float:
        """One may run through every spell of this hour and of the next, and end on a contact that is late.

        If the weather stays steady for longer than one can last in it, it spans only two spells and the grid's edges.
        """
        dark_s, ports = self._dark_s(hour, *self._place(soc)), self._model.joined.harness.interface
        in_one_weather_s = dark_s * (1 + hour.grid_edges)
        longest_s = in_one_weather_s if in_one_weather_s < self._model.envelope.steady_s else dark_s * hour.spells
        return 2 * longest_s + ports.dead_time * ports.tick_s

    def gaps_repeat(self, hour: Hour, soc: Span) -> bool:
        """Whether the load can be dropped without end in steady weather, more often than a simulation allows."""
        return self._repeats(hour, *self._place(soc))

    def _repeat_within(self, hour: Hour, first: int, last: int, empty: bool) -> bool:
        """Gaps that come only as SOC goes to and fro across a wide band are rare enough. All others count."""
        ports = self._model.joined.harness.interface
        gap_s = self._dark_s(hour, first, last, empty) + ports.dead_time * ports.tick_s
        for cell in hour.cells:
            darks = (tuple(n for n in self._possible if self._is_dark(cell, n, flat)) for flat in (False, empty))
            for nth, dark in enumerate(dict.fromkeys(darks)):
                if dark:
                    parts = list(itertools.pairwise([first, *self._wide(cell, dark, first, last, gap_s), last]))
                    for low, high in parts[:1] if nth else parts:  # the battery is empty only in the lowest
                        if self._model.returns(cell, (2 << high) - (1 << low), dark, self._started):
                            return True
        return False

    def _wide(self, cell: Cell, dark: tuple[int, ...], first: int, last: int, gap_s: float) -> list[int]:
        """Bands whose round trip is so long that a simulation allows the gaps that come on both sides of it."""
        model, ride_through_s = self._model, max(self._goals.ride_through_s, RIDE_THROUGH_S)
        trips_h = {band: self._round_trip_h(cell, band) for band in range(first + 1, last)}
        wide = [band for band, trip_h in trips_h.items() if trip_h >= 1 / MOST_GAPS_AN_HOUR]

        def rare(band: int) -> bool:
            edges, gaps, bursts_s = [first, *wide, last], 0.0, 0.0
            for low, high in itertools.pairwise(edges[wide.index(band) :][:3]):
                bands, crossed = (2 << high) - (1 << low), {low, high} & {*wide}
                count, cycles = model.most_returns(cell, bands, dark, self._started, crossed)
                gaps, bursts_s = gaps + count, bursts_s + cycles * 3600 / model.joined.cycles_per_hour
            few = (gaps + bursts_s / ride_through_s) * (1 + 1 / trips_h[band]) <= MOST_GAPS_AN_HOUR
            return few and gaps * gap_s + bursts_s <= gap_allowance_s(ride_through_s) * min(trips_h[band], 2)

        while narrow := [band for band in wide if trips_h[band] < math.inf and not rare(band)]:
            wide.remove(min(narrow, key=trips_h.__getitem__))
        return wide

    def _round_trip_h(self, cell: Cell, band: int) -> float:
        """The least time in which SOC can cross a band upwards and then downwards, in steady weather."""
        model, joined = self._model, self._model.joined
        stay, hours = model.stay(cell, (1 << band,) * len(joined.circuits)), 0.0
        for side, sign in ((HIGH, 1), (LOW, -1)):
            rates = [sign * joined.rate_pct_h(offer_w[side]) for offer_w in cell.offers_w]
            left_pct = model.bands[band][1] - model.bands[band][0] - lost(stay, rates) / joined.cycles_per_hour
            rate = max((rates[circuit] for circuit in stay.settled), default=0.0)
            hours += 0.0 if left_pct <= 0 else left_pct / rate if rate > 0 else math.inf
        return hours

    def breaks_assumption(self, hour: Hour, soc: Span) -> bool:
        machine = self._model.joined.machine
        return bool(machine and machine.spec.assumptions) and self._breaks(hour, *self._place(soc)[:2])

    def _breaks_within(self, hour: Hour, first: int, last: int) -> bool:
        return any(self._model.breaks_assumption(cell, (2 << last) - (1 << first)) for cell in hour.cells)

    def hunts(self, hour: Hour, soc: Span) -> bool:
        """Whether, in steady weather and one band of SOC, it may go on switching for longer than the spec claims."""
        if self._model.joined.settles_within is None:
            return False
        first, last, _ = self._place(soc)
        return any(
            self._hunts(self._model.situations([cell]), band) for cell in hour.cells for band in range(first, last + 1)
        )

    def _hunts_in(self, situations: frozenset[Situation], band: int) -> bool:
        joined = self._model.joined
        modes, relation = joined.modes, joined.modes.relation(joined.showing, situations)
        inside = modes.inside(joined.showing, self._model.reachable, (1 << band,) * len(joined.circuits))
        return modes.changes(modes.after(inside, relation, joined.settles_within or 0), relation, joined.outputs)

    def grid_wh(self, hour: Hour, soc: Span) -> float:
        first, _, empty = self._place(soc)
        return self._grid_wh(hour, first, empty)

    def overstressed(self, hour: Hour, soc: Span) -> str | None:
        model = self._model
        first, last, _ = self._place(soc)
        for band in range(first, last + 1) if self._stressed else ():
            if offers := [cell.offers_w[circuit] for cell in hour.cells for circuit in model.shown[band]]:
                part = max(soc[0], model.bands[band][0]), min(soc[1], model.bands[band][1])
                offer_w = min(low for low, _ in offers), max(high for _, high in offers)
                for name in overstressed(model.joined, self._goals, part, offer_w):
                    return name
        return None

    def _dark_within_s(self, hour: Hour, first: int, last: int, empty: bool) -> float:
        """The longest interruption while the weather is steady."""
        model, bands = self._model, (2 << last) - (1 << first)
        cycles = 0.0
        for cell in hour.cells:
            dark = tuple(
                (bands if self._is_dark(cell, n, False) else int(empty and self._is_dark(cell, n, True)))
                if n in self._possible
                else 0
                for n in range(len(model.joined.circuits))
            )
            cycles = max(cycles, *model.stay(cell, dark, self._started).deadlines)
            if cycles == math.inf:
                break
        return cycles * 3600 / model.joined.cycles_per_hour

    def _is_dark(self, cell: Cell, circuit: int, empty: bool) -> bool:
        joined = self._model.joined
        links = joined.circuits[circuit]
        short_w, _ = lacking_w(joined, links, cell.nets_w[circuit][0], cell.box.grid, empty)
        return not unserved_w(joined, links, cell.box.load_w, short_w) * (1 + OUTWARD) <= self._goals.tolerated_w

    def _grid_within_wh(self, hour: Hour, first: int, empty: bool) -> float:
        model, joined = self._model, self._model.joined
        rows = [
            (
                model.stay(cell, model.beyond(HIGH, first)),
                [
                    lacking_w(joined, links, net_w[0], cell.box.grid, empty)[1]
                    for links, net_w in zip(joined.circuits, cell.nets_w, strict=True)
                ],
            )
            for cell in hour.cells
        ]
        settled_w = max((row[circuit] for stay, row in rows for circuit in stay.settled), default=0.0)
        passing = max(lost(stay, [watts - settled_w for watts in row]) for stay, row in rows)
        most_w = max(max(row) for _, row in rows)
        return min(most_w, settled_w + passing * hour.spells / joined.cycles_per_hour) * (1 + OUTWARD)
