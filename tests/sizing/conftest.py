"""Seeded catalogues, and exhaustive searches that share nothing with the one under test."""

# ruff: noqa: B023 - each lambda is used up within its own turn of the loop
import itertools
import math
import random
from decimal import Decimal
from fractions import Fraction

import pytest

from emsgen.sizing import (
    BatteryPart,
    Catalog,
    ControllerPart,
    Economics,
    InverterPart,
    Needs,
    PanelPart,
    read_catalog,
)


def q(value):
    return Fraction(str(value))


@pytest.fixture(scope="session")
def catalog():
    return read_catalog("published")


@pytest.fixture(scope="session")
def house():
    return Needs(peak_w=342, surge_w=342, energy_wh=3900, autonomy_h=48, insolation_kwh_m2=3.8, ac_v=127)


@pytest.fixture(scope="session")
def random_case():
    def make(seed, rows=3, panels=None):
        rng = random.Random(seed)

        def price(low, high):  # round prices now and then, so that ties occur
            return Decimal(rng.randint(100 * low, 100 * high)) / 100 if seed % 3 else Decimal(rng.choice([low, high]))

        def panel(n):
            vmp, imp = round(rng.uniform(16, 45), 1), round(rng.uniform(4, 11), 2)
            return PanelPart(
                model=f"P{n}",
                price=price(80, 300),
                cells=round(2 * vmp),
                noct_c=rng.choice([43, 45, 47.5]),
                mu_isc_pct_per_k=rng.choice([0.03, 0.053]),
                mu_voc_pct_per_k=rng.choice([-0.31, -0.42]),
                isc_a=round(imp * 1.07, 2),
                voc_v=round(vmp * 1.22, 1),
                pmp_w=round(vmp * imp),
                imp_a=imp,
                vmp_v=vmp,
            )

        def battery(n):
            return BatteryPart(
                model=f"B{n}",
                price=price(100, 400),
                efficiency=rng.choice([0.8, 0.85, 0.92]),
                voltage_v=rng.choice([6, 12, 12, 24, 48]),
                capacity_c20_ah=rng.choice([60, 105, 150, 220]),
                life_years=rng.choice([None, 3, 10]),
                max_discharge_a=rng.choice([None, None, 8]),
                max_charge_a=[None, None, 9][(seed + n) % 3] if seed % 2 else None,
            )

        def controller(n):
            return ControllerPart(
                model=f"C{n}",
                price=price(80, 400),
                efficiency=rng.choice([0.95, 0.98]),
                current_a=rng.choice([10, 20, 35, 60]),
                v_out=rng.choice([(12, 24), (24,), (48,), (12, 24, 48)]),
                v_pv_max=rng.choice([75, 100, 150]),
            )

        def inverter(n):
            rated = rng.choice([400, 800, 1500])
            return InverterPart(
                model=f"I{n}",
                price=price(150, 700),
                efficiency=rng.choice([0.88, 0.93]),
                v_in_dc=rng.choice([12, 24, 24, 48]),
                v_out_ac=rng.choice([110, 120, 120, 230]),
                p_rated_w=rated,
                p_surge_w=2 * rated,
            )

        others = (tuple(map(part, range(rows))) for part in (battery, controller, inverter))
        peak = rng.choice([200, 400, 700])
        needs = Needs(
            peak_w=peak,
            surge_w=peak * rng.choice([1, 2.5]),
            energy_wh=rng.randint(500, 4000),
            autonomy_h=rng.choice([0, 12, 48]),
            insolation_kwh_m2=round(rng.uniform(3, 6), 2),
            ac_v=127,
            coldest_c=rng.choice([-25, 0, 20]),
            hottest_c=rng.choice([25, 45]),
            depth_of_discharge=rng.choice([0.3, 0.5, 0.8]),
        )
        economics = Economics(years=rng.choice([10, 20]), discount_rate=rng.choice([0, 0.06, 0.125]))
        return Catalog(tuple(map(panel, range(panels or rows))), *others), needs, economics

    return make


def serves(inverter, needs):
    near = abs(q(inverter.v_out_ac) - q(needs.ac_v)) <= q(0.15) * q(needs.ac_v)
    return near and inverter.p_rated_w >= needs.peak_w and inverter.p_surge_w >= needs.surge_w


def published_costs(catalog, needs, _economics):
    for p, b, c, i in itertools.product(catalog.panels, catalog.batteries, catalog.controllers, catalog.inverters):
        drawn = q(needs.energy_wh) / (q(b.efficiency) * q(c.efficiency) * q(i.efficiency))
        series = math.ceil((math.floor((q(1.25) * drawn / q(needs.insolation_kwh_m2) - 1) / q(p.pmp_w)) + 1) / 2)
        strings = max(1, math.floor((q(needs.autonomy_h) / 24 * drawn * 2 / 24 - 1) / q(b.capacity_c20_ah)) + 1)
        if (
            serves(i, needs)
            and i.v_in_dc >= 24
            and 24 % b.voltage_v == 0
            and q(c.current_a) >= 2 * q(p.imp_a)
            and q(c.v_pv_max) >= series * q(p.vmp_v)
            and q(c.v_pv_max) * q(c.current_a) * q(c.efficiency) >= q(i.p_rated_w)
        ):
            equipment = 2 * series * p.price + strings * (24 // b.voltage_v) * b.price + c.price + i.price
            yield q(1.05) * Fraction(equipment) + 20 * q(289.64)


def strict_costs(catalog, needs, terms):
    """Counts up from one until each rule is met, for every choice of parts and every length of string."""

    def least(enough):
        return next(n for n in itertools.count(1) if enough(n))

    for p, b, c, i in itertools.product(catalog.panels, catalog.batteries, catalog.controllers, catalog.inverters):
        bus = q(i.v_in_dc)
        if not serves(i, needs) or bus not in c.v_out or bus % q(b.voltage_v):
            continue
        drawn = q(needs.energy_wh) / (q(b.efficiency) * q(c.efficiency) * q(i.efficiency))
        hot = q(needs.hottest_c) + (q(p.noct_c) - 20) / 800 * 1000 - 25
        watts, per_k = q(p.imp_a) * q(p.vmp_v), q(p.voc_v) * q(p.mu_voc_pct_per_k) / 100
        usable = bus * q(b.capacity_c20_ah) * q(needs.depth_of_discharge)
        banks = least(
            lambda n: (
                n * usable >= drawn * q(needs.autonomy_h) / 24
                and (not b.max_discharge_a or n * bus * q(b.max_discharge_a) * q(i.efficiency) >= q(needs.peak_w))
            )
        )

        def cost_with(array_w, equipment):
            each_a = q(b.max_charge_a) if b.max_charge_a else q(0.3) * q(b.capacity_c20_ah)
            strings = least(lambda n: n >= banks and n * each_a * bus >= array_w * q(c.efficiency))
            bank = strings * bus / q(b.voltage_v) * Fraction(b.price)
            later = sum(
                (q(terms.upkeep_per_year) + bank * (year % (b.life_years or 5) == 0 and year < terms.years))
                / (1 + q(terms.discount_rate)) ** year
                for year in range(1, terms.years + 1)
            )
            return q(1.05) * (Fraction(equipment) + bank) + later

        prices = []
        for series in range(1, 12):
            if series * (q(p.voc_v) + per_k * (q(needs.coldest_c) - 25)) > q(c.v_pv_max):
                break
            if series * (q(p.vmp_v) + per_k * hot) < q(1.2) * bus:
                continue
            strings = least(lambda n: n * series * watts * q(needs.insolation_kwh_m2) >= q(1.25) * drawn)
            for count in range(1, strings + 1):
                each = math.ceil(strings / count)
                amps = each * q(p.isc_a) * (1 + q(p.mu_isc_pct_per_k) / 100 * hot)
                if max(amps, each * series * watts * q(c.efficiency) / (q(1.2) * bus)) <= q(c.current_a):
                    panels = series * strings
                    prices.append(cost_with(panels * watts, panels * p.price + count * c.price + i.price))
                    break
        if prices:
            yield min(prices)


@pytest.fixture(scope="session")
def brute_force():
    """The least cost of each choice of parts, in order."""
    return lambda rules, *case: sorted({"strict": strict_costs, "published": published_costs}[rules](*case))
