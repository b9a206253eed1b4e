"""Prices of energy by time, as markets and suppliers export them."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Literal, cast

import numpy as np

from .alignment import align
from .cells import quoted
from .formats import recognise
from .frame import Frame
from .options import PriceOptions
from .series import Aligned, Power, Reading, Weather
from .stamps import HOUR, shown_time
from .timeline import Timeline, check_size, read_timeline

_PER_KWH = {"kWh": 1.0, "MWh": 1e-3, "cents/kWh": 1e-2}
_SOLD = re.compile("export|sell|feed|einspeis|inject", re.IGNORECASE)
_PRICE = re.compile(r"pri[cjx]|prei?[scz]|rate|cost|import|buy|lmp|spot|wh\b", re.IGNORECASE)
_CENTS = re.compile(r"(?<![a-z])(c|ct|cts|p|pence|[oöø]re|(euro|us)?cents?)[ _]*(/|per|_)[ _]*kwh|¢", re.IGNORECASE)
_MOST_WITHOUT_A_UNIT = 3.0  # a median above this is not likely to be for a kWh


def read_prices(options: PriceOptions, weather: Weather) -> tuple[Aligned, Aligned | None]:
    """The price of a kWh that is bought in each step of `weather` and, if the file has one, of a kWh that is sold."""
    found = recognise(options)
    table, line = found.table, read_timeline(found.table, options, found.clock)
    others = [n for n in range(len(table.header)) if n not in line.columns]
    sold = (
        [table.index(options.export_column)]
        if options.export_column
        else [n for n in others if _SOLD.search(table.header[n])]
    )
    bought = [table.index(options.column)] if options.column else [n for n in others if n not in sold]
    if len(bought) > 1:
        bought = [n for n in bought if _PRICE.search(table.header[n])] or bought
    if not (bought or others):
        raise table.error("there is no column of prices beside the times")
    for key, columns in (("column", bought), ("export_column", sold)):
        if len(columns) > 1 or not bought:
            names = ", ".join(quoted(table.header[n]) for n in columns or others)
            raise table.error(f"it is not clear which of {names} has the prices; name it as {key} under [tariff]")
    prices = [_series(table, line, column, options, weather) for column in (*bought, *sold)]
    return prices[0], prices[1] if sold else None


def _series(table: Frame, line: Timeline, column: int, options: PriceOptions, weather: Weather) -> Aligned:
    name, values = table.header[column], table.floats(column, missing=True)[line.rows]
    first_s, step_s = int(line.start_s[0]), line.step_s
    places, between = np.divmod(line.start_s - first_s, step_s)
    if between.any():
        raise table.error("this row does not keep to the step of the others", int(line.rows[between.argmax()]))
    check_size(places[-1] + 1, step_s, table.file)
    known = ~np.isnan(values)
    counts, sums = (np.bincount(places[known], weights, places[-1] + 1) for weights in (None, values[known]))
    prices = sums / np.maximum(counts, 1)  # the hour that comes twice in autumn takes the mean
    for skipped_s in line.skipped_s:
        hour = slice(max(0, skipped_s - first_s) // step_s, max(0, skipped_s + HOUR - first_s) // step_s)
        prices[hour], counts[hour] = prices[hour.start - 1], 1
    if not counts.all():
        missing = int(counts.argmin())
        row = int(line.rows[min(int(np.searchsorted(places, missing)), len(places) - 1)])
        raise table.error(f"{quoted(name)} has no price for {shown_time(first_s + missing * step_s)}", row)
    if (repeats := counts > 1).sum() * step_s > HOUR * (1 + len(counts) * step_s // (8760 * HOUR)):
        row = int(line.rows[np.searchsorted(places, repeats.argmax()) + 1])
        raise table.error("this time has a price already; keep the rows of one tariff", row)
    unit = options.unit or _unit(name)
    if unit is None and np.median(np.abs(prices)) > _MOST_WITHOUT_A_UNIT:
        raise table.error(
            f'{quoted(name)} does not say its unit; set unit = "kWh", "MWh" or "cents/kWh" under [tariff]'
        )
    prices *= _PER_KWH[unit or "kWh"]
    offset_s, least = line.offset_s, float(prices.min())
    if offset_s is not None and line.local_offset_s is not None:
        first_s, offset_s = first_s + line.local_offset_s - offset_s, line.local_offset_s
    calendar = cast(Literal["dated", "year", "cycle"], line.calendar)
    # A power is never negative, and a price can be.
    raised = Power(
        first_s, step_s, len(prices), offset_s, Reading(table.file, "prices", ""), prices - least, 0, calendar
    )
    laid = align(raised, weather)
    notes = (note.replace("power file", "price file") for note in laid.warnings if "peak" not in note)
    return replace(
        laid, values=laid.values + least, how=f"unit {unit or 'kWh'}; {laid.how}", warnings=(*line.warnings, *notes)
    )


def _unit(name: str) -> str | None:
    if _CENTS.search(name):
        return "cents/kWh"
    return next((unit for unit in ("MWh", "kWh") if unit.lower() in name.lower()), None)
