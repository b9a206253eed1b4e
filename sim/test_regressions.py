"""Each shipped controller passes its generated regression. The JUnit files go to build/junit."""

import pytest

from emsgen.base.files import write_files
from emsgen.controllers import SHIPPED

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", SHIPPED)
def test_every_test_passes_and_every_goal_is_covered_or_impossible(name, regression, simulator, root):
    result = regression(name)
    write_files(root / "build" / "junit", {f"{name}.{simulator}.xml": result.to_junit()})
    assert [f"{case.name}: {case.mismatch}" for case in result.failures] == []
    assert result.misses == ()
    assert (result.verdict, result.simulator) == ("pass", simulator)
    assert bool(result.effort.jumped) == (name == "backup_site"), "only waits of many minutes are jumped"
