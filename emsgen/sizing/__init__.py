"""Sizing rules, and the cheapest design that obeys them.

    check_rules(plant, needs) -> RulesResult       the sizing rules of `emsgen check`
    read_catalog(folder=None) -> Catalog           the default one without a folder
    size(needs, catalog, rules=, economics=, site=, oracle=, bounds=) -> SizingResult

`Needs`, `Economics` and `Bounds` are tables of the project file. An `Oracle` puts a proof in the loop. Only that, and
reading a turbine's power curve, load numpy.
"""

from .certificate import Certificate
from .conflict import Conflict, Nearest
from .design import BillLine, Costs, Design
from .inloop import LoopReport
from .needs import Economics, Needs
from .oracle import Bounds, Extremes, Oracle, Outcome
from .parts import BatteryPart, Catalog, ControllerPart, GeneratorPart, InverterPart, PanelPart, TurbinePart
from .pipeline import size
from .reader import DEFAULT_CATALOG, read_catalog
from .result import AutonomyCost, SizingResult
from .rules import RuleCheck, RulesResult, check_rules

__all__ = [
    "DEFAULT_CATALOG",
    "AutonomyCost",
    "BatteryPart",
    "BillLine",
    "Bounds",
    "Catalog",
    "Certificate",
    "Conflict",
    "ControllerPart",
    "Costs",
    "Design",
    "Economics",
    "Extremes",
    "GeneratorPart",
    "InverterPart",
    "LoopReport",
    "Nearest",
    "Needs",
    "Oracle",
    "Outcome",
    "PanelPart",
    "RuleCheck",
    "RulesResult",
    "SizingResult",
    "TurbinePart",
    "check_rules",
    "read_catalog",
    "size",
]
