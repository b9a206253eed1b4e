import pytest

from emsgen.base.errors import InputError
from emsgen.data.flow import read_flow
from emsgen.data.options import FlowOptions


def read(tmp_path, head, cell="2", **options):
    (tmp_path / "river.csv").write_text("\n".join([head, *(f"2025-04-01 0{n}:00,{cell}" for n in range(4))]))
    return read_flow(FlowOptions(tmp_path / "river.csv", **options)).power_w


@pytest.mark.parametrize(
    ("head", "cell", "options", "litres"),
    [
        ("time,flow (L/s)", "2", {}, 2),
        ("time,Q [m³/s]", "2", {}, 2000),
        ("time,level (m),discharge_cfs", "9,2", {}, 56.6337),
        ("time,flow_m3_s", "2", {"unit": "m3/s"}, 2000),
        ("time,a,b", "9,2", {"column": "b", "unit": "L/s"}, 2),
    ],
)
def test_a_flow_is_read_in_litres_a_second(tmp_path, head, cell, options, litres):
    assert read(tmp_path, head, cell, **options) == pytest.approx([litres] * 4)


@pytest.mark.parametrize(
    ("head", "cell", "options", "cause"),
    [
        ("time,flow", "2", {}, "does not say its unit"),
        ("time,flow (L/min)", "2", {"unit": "L/s"}, "is not a flow per second"),
        ("time,flow m3/h", "2", {"unit": "m3/s"}, "is not a flow per second"),
        ("time,flow (m3/s)", "2", {"unit": "L/s"}, "is in m3/s, not L/s"),
        ("time,a,b", "1,2", {"unit": "L/s"}, "give column"),
    ],
)
def test_an_unclear_flow_is_refused(tmp_path, head, cell, options, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, head, cell, **options)
