"""The result of sizing."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import Any

from ..base.verdict import Verdict
from ..plant import Plant
from .certificate import Certificate
from .conflict import Conflict
from .design import BillLine, Design
from .inloop import LoopReport
from .needs import Economics, Needs
from .problem import RuleSet
from .rules import RulesResult


@dataclass(frozen=True)
class AutonomyCost:
    """The cheapest design for these hours by the rules alone, with no all-weather proof."""

    hours: float
    design: Design


@dataclass(frozen=True)
class SizingResult:
    """`verdict` is "pass" for a design shown to be the cheapest and "fail" where none is shown to exist.

    It is "unknown" where either was not shown; there may still be a `design`, which then does obey the rules and was
    proved if a proof was asked for. `summary` says all this in a sentence.

    `certificate` is Z3's word on `by_rules`, the cheapest design by the rules alone. Without a proof in the loop, that
    is `design`. `plant` is the design as a plant, and `checks` are the sizing rules applied to that.
    """

    verdict: Verdict
    summary: str
    rules: RuleSet
    needs: Needs
    economics: Economics
    design: Design | None
    plant: Plant | None
    checks: RulesResult | None
    runners_up: tuple[Design, ...]
    cost_against_autonomy: tuple[AutonomyCost, ...]
    by_rules: Design | None
    certificate: Certificate
    conflict: Conflict | None
    in_loop: LoopReport | None
    warnings: tuple[str, ...]

    @property
    def lcc(self) -> Decimal | None:
        return self.design.lcc if self.design else None

    @property
    def extra_cost(self) -> Decimal | None:
        """What the proof adds to the cost of the cheapest design by the rules alone."""
        return self.design.lcc - self.by_rules.lcc if self.in_loop and self.design and self.by_rules else None

    def files(self) -> dict[str, str]:
        """File names and contents, for `write_files`."""
        files = {"sizing_certificate.smt2": self.certificate.smtlib}
        return files | ({"bill_of_materials.csv": bill_csv(self.design.bill)} if self.design else {})

    def to_json(self) -> dict[str, Any]:
        design = self.design
        return {
            "verdict": self.verdict,
            "summary": self.summary,
            "rules": self.rules,
            "lcc": float(design.lcc) if design else None,
            "design": design.to_json() if design else None,
            "bill_of_materials": [line.to_json() for line in design.bill] if design else [],
            "costs": {name: float(cost) for name, cost in design.costs.in_cents().items()} if design else None,
            "sizing": self.checks.to_json()["sizing"] if self.checks else [],
            "runners_up": [other.to_json() for other in self.runners_up],
            "cost_against_autonomy": [
                {"hours": point.hours, "lcc": float(point.design.lcc)} for point in self.cost_against_autonomy
            ],
            "certificate": self.certificate.to_json(),
            "conflict": self.conflict.to_json() if self.conflict else None,
            "in_loop": self.in_loop.to_json() if self.in_loop else None,
            "extra_cost": None if self.extra_cost is None else float(self.extra_cost),
            "needs": asdict(self.needs),
            "economics": asdict(self.economics),
            "warnings": list(self.warnings),
        }


def as_text(cell: str) -> str:
    """A spreadsheet would run a name that starts like a formula."""
    return "'" * cell.startswith(("=", "+", "-", "@")) + " ".join(cell.split())


def bill_csv(bill: Iterable[BillLine]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["kind", "part", "count", "unit_price", "price", "wiring"])
    writer.writerows([it.kind, as_text(it.part), it.count, f"{it.unit_price:f}", it.price, it.wiring] for it in bill)
    return text.getvalue()
