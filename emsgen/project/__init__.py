"""The project file, and the stages that join the other packages. `emsgen.api` has one function for each command.

    target = load_target("site.toml")     a project file, a spec or a shipped name
    RunResult                             every stage's result; each is a `Result` with verdict, summary and files

No stage writes to the user's folders: its files are in its result until `save`. Names load on first use.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..base.lazy import on_first_use
from .outputs import save
from .stage import Result
from .target import DEFAULT_PROJECT, Target, TargetLike, load_target, shipped_projects

if TYPE_CHECKING:
    from .checking import CheckResult
    from .commissioning import LogResult, SetResult, WatchResult
    from .generating import GenerateResult
    from .hardware import BuildResult
    from .inventory import Diagnosis, Shipped
    from .pipeline import RunResult
    from .proving import ProveResult
    from .schema import Project
    from .simulating import SimResult
    from .sizing import SizeResult
    from .starter import InitResult
    from .streaming import ReplayResult
    from .testing import TestResult
    from .tracking import MpptResult
    from .verifying import VerifyResult

__all__ = [
    "DEFAULT_PROJECT",
    "BuildResult",
    "CheckResult",
    "Diagnosis",
    "GenerateResult",
    "InitResult",
    "LogResult",
    "MpptResult",
    "Project",
    "ProveResult",
    "ReplayResult",
    "Result",
    "RunResult",
    "SetResult",
    "Shipped",
    "SimResult",
    "SizeResult",
    "Target",
    "TargetLike",
    "TestResult",
    "VerifyResult",
    "WatchResult",
    "load_target",
    "save",
    "shipped_projects",
]

__getattr__ = on_first_use(
    __name__,
    checking=["CheckResult"],
    commissioning=["LogResult", "SetResult", "WatchResult"],
    generating=["GenerateResult"],
    hardware=["BuildResult"],
    inventory=["Diagnosis", "Shipped"],
    pipeline=["RunResult"],
    proving=["ProveResult"],
    schema=["Project"],
    simulating=["SimResult"],
    sizing=["SizeResult"],
    starter=["InitResult"],
    streaming=["ReplayResult"],
    testing=["TestResult"],
    tracking=["MpptResult"],
    verifying=["VerifyResult"],
)
