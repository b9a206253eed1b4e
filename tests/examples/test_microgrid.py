"""A project unlike the shipped ones goes from proof to bitstream, and fails where its plant is too weak."""

import shutil
from pathlib import Path

import pytest

from emsgen import api
from emsgen.base.errors import InputError

pytestmark = pytest.mark.slow


@pytest.fixture
def microgrid(root, tmp_path):
    def copy(old="", new=""):
        folder = Path(shutil.copytree(root / "examples" / "microgrid", tmp_path / "a farm"))
        text = (folder / "project.toml").read_text(encoding="utf-8")
        assert old in text
        (folder / "project.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
        return folder

    return copy


def test_it_is_proved_simulated_checked_and_built(microgrid, need, tmp_path):
    need("iverilog")
    project = api.load_target(microgrid())
    commands = (api.prove, api.sim, api.check, api.build)
    stages = {command.__name__: command(project, out=tmp_path / "out").to_json() for command in commands}
    for stage in stages.values():
        assert stage["verdict"] == "pass", stage["summary"]
    assert Path(stages["build"]["bitstream"]).is_file()

    sim, energy = stages["sim"], stages["sim"]["energy_kwh"]
    assert (sim["simulator"], sim["hours"]) == ("icarus", 8760)
    assert energy["load"] == pytest.approx(11.75 * 365)
    assert energy["unserved"] < 0.001
    # The comfort tier is a fifth of 250 to 950 W, and is off in every state but one.
    assert 0.05 < energy["shed"] / (8760 - sim["state_hours"]["loads.normal"]) < 0.19
    assert 0 < energy["generator"] <= 3 * sim["state_hours"]["genset.charging"] + 0.1
    assert 30 <= stages["check"]["weather"]["lowest_soc_pct"] <= sim["soc_min"] < 35


@pytest.mark.parametrize(
    ("old", "new", "goal"),
    [
        ('may_shed = ["comfort"]', "", "always_served"),
        ("[plant.generator]\nrated_w = 3000", "[plant.generator]\nrated_w = 300", "soc_min_pct"),
    ],
    ids=["no shedding", "small generator"],
)
def test_the_proof_fails_without_leave_to_shed_or_with_a_small_generator(microgrid, need, old, new, goal):
    need("iverilog")
    result = api.check(microgrid(old, new), only="weather")
    assert (result.verdict, result.replay.missed_goal.goal) == ("fail", goal)


def test_size_refuses_unpriced_fuel_and_a_wrong_tier_is_named_by_line(microgrid):
    folder = microgrid()
    with pytest.raises(InputError, match=r"project.toml:\d+: fuel has no price"):
        api.size(folder)

    file = folder / "project.toml"
    file.write_text(file.read_text(encoding="utf-8").replace("household = ", "houshold = "), encoding="utf-8")
    with pytest.raises(InputError, match="did you mean 'household'") as caught:
        api.sim(folder, fast=True, hours=1)
    assert "houshold" in file.read_text(encoding="utf-8").splitlines()[caught.value.line - 1]
