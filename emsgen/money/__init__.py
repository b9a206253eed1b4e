"""What a plant costs to run and to own, and the design that is cheapest to own.

biller = Biller(tariff.rates(slots), scenario.clock, span_s)     `Tariff` and `Terms` are tables of the project file
money_of(run, plant, biller, terms) -> Money                     bill, fuel, net present cost and cost of energy
life_cycle(outlays, running, served_kwh, terms)                  the same from plain figures
"""

from .bill import Bill, Biller, slot_edges_s
from .costing import Money, engine_outlay, money_of
from .lifecycle import LifeCycle, Outlay, Terms, life_cycle
from .rates import Rates
from .tariff import Period, PriceTier, Tariff
from .urdb import read_urdb

__all__ = [
    "Bill",
    "Biller",
    "LifeCycle",
    "Money",
    "Outlay",
    "Period",
    "PriceTier",
    "Rates",
    "Tariff",
    "Terms",
    "engine_outlay",
    "life_cycle",
    "money_of",
    "read_urdb",
    "slot_edges_s",
]
