"""Pin maps that say where inputs come from: what is refused, how old a value can be, and the shipped device files."""

from fractions import Fraction

import pytest
from sunspec2.device import Model

from emsgen import api
from emsgen.base.errors import InputError
from emsgen.controllers import shipped
from emsgen.fpga import load_board, sampling, shipped_boards
from emsgen.fpga.field.devices import load_device, shipped_devices
from emsgen.fpga.layout import lay_out
from emsgen.project.board import plan_build

SITE = "backup_site_hx8k"


@pytest.fixture(scope="module")
def target():
    return api.load_target("backup_site")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"bms", register = "SoC"', '"bns", register = "SoC"', "there is no device 'bns'; did you mean 'bms'"),
        ('register = "SoC"', 'register = "SOC"', "bms has no register 'SOC'; did you mean 'SoC'"),
        ('register = "SoC"', 'register = "A"', "A is in A, but this is in %"),
        ('register = "SoC"', 'field = "SoC"', "give the register of bms"),
        ('"sunspec_802"', '"sunspec_803"', "neither a shipped device nor a file"),
        ("address = 1", "address = 248", "address lies from 1 to 247"),
        ('gain = "25 V"', 'gain = "20 V"', "the ADC shows nothing above 66 V, but the input runs from 0 to 70 V"),
        ('gain = "25 V"', 'gain = "25 A"', "v_link"),
        (', offset = "-660 A"', "", "the ADC shows nothing below 0 A"),
        ("adc = 0,", "adc = 8,", "adc lies from 0 to 7"),
        ("adc = 0,", 'adc = 0, pin = "j_4:27",', "give one of pin, pulse_pin, adc, device, not pin and adc"),
        ('{ adc = 0, gain = "25 V" }', '{ pin = "j_4:27" }', "a pin gives a flag, and this is a number"),
        ('gain = "0.5 rpm"', 'gain = "0.5 rpm", filter_ms = 1', "too short for this filter"),
        ('gain = "0.5 rpm"', 'gain = "60 rpm"', "give filter_ms, longer than any bounce"),
        ("serviced = {", "servised = {", "has no input 'servised' to wire; did you mean 'serviced'"),
        ('"j_2:35"', '"j_2:34"', "j_2:34"),
        ("baud = 38400", "baud = 2400", "old, but"),
        ("filter_ms = 40", "filter_ms = 600", "the deadline of 500 ms in 'a failed grid is let go'"),
        ('"j_2:29", active_low = true', '"j_2:29", active_low = true, filter_ms = 100', "the feedback within 200 ms"),
    ],
)
def test_a_wrong_pin_map_is_refused_by_line(pin_map, target, old, new, cause):
    path = pin_map({old: new}, SITE)
    with pytest.raises(InputError) as refused:
        plan_build(target, path)
    text = shipped_boards()[SITE].read_text()
    assert (str(refused.value.file), refused.value.line) == (str(path), text[: text.index(old)].count("\n") + 1)
    assert cause in refused.value.cause


@pytest.mark.parametrize("board", [SITE, "backup_site_ulx3s"])
def test_the_shipped_pin_maps_need_no_master(target, board):
    layout = lay_out(shipped("backup_site"), plan_build(target, board).board)
    assert (layout.plan.has_master, layout.plan.warnings) == (False, [])


def test_the_age_of_a_polled_input_follows_baud_rate_and_retries(pin_map):
    def age_ms(**changes):
        path = pin_map({"pause_ms = 5": "pause_ms = 5\n" + "".join(f"{k} = {v}" for k, v in changes.items())}, SITE)
        return 1000 * sampling.ages_s(lay_out(shipped("backup_site"), load_board(path)))["soc"]

    # A request of 8 characters, and a reply of 5 and 57 registers. Each is 11 bits, and a gap is 1.75 ms.
    request, reply = (Fraction(11 * 1000 * n, 38400) + Fraction(7, 4) for n in (8, 119))
    one_try = request + 2 * 50 + 5 + reply
    for retries in (0, 1, 3):
        least = (1 + retries) * one_try + 50 + reply
        assert least < age_ms(retries=retries) < 1.06 * least


@pytest.mark.parametrize("number", [103, 203, 802])
def test_the_sunspec_files_match_the_alliances_models(number):
    device, points = load_device(shipped_devices()[f"sunspec_{number}"]), Model(number).points
    kinds = {"acc32": "uint32", "bitfield32": "uint32", "enum16": "uint16"}
    assert device.id == number
    for name, register in device.registers.items():
        point = points[name]
        factor = point.pdef.get("sf")
        assert (register.address, register.scale_factor) == (point.offset, factor and points[factor].offset), name
        assert register.type == kinds.get(point.pdef["type"], point.pdef["type"]), name
        assert register.unit == {"%WHRtg": "%", "C": "°C"}.get(unit := point.pdef.get("units", ""), unit), name


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('p = { address = 1, type = "int64" }', "int64"),
        ('p = { address = 1, type = "float32", scale_factor = 3 }', "neither scale_factor nor bit"),
        ('p = { address = 1, type = "int16", bit = 16 }', "0 to 15"),
        ('p = { address = 1, type = "int16", scale_factor = 300 }', "span 300 registers"),
        ('p = { address = 1, type = "int16", gain = 0 }', "other than zero"),
    ],
)
def test_a_wrong_device_file_is_refused_by_line(tmp_path, line, cause):
    (tmp_path / "mine.toml").write_text(f"version = 1\n[registers]\n{line}\n")
    with pytest.raises(InputError, match=cause) as refused:
        load_device(tmp_path / "mine.toml")
    assert refused.value.line == 3
