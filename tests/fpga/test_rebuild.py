"""What a spec must state before it gets a board, and what a rebuild keeps."""

import json
from dataclasses import replace

import pytest

from emsgen import Controller
from emsgen.base.errors import InputError, UnsafeError
from emsgen.fpga import ClockModule, RegisterMap, load_board, sampling
from emsgen.fpga.assignments import read_assignments, write_assignments
from emsgen.fpga.field.record import CRC_POLYNOMIAL, crc_seed
from emsgen.fpga.layout import lay_out, lay_out_again
from emsgen.fpga.safety import refuse_unsafe
from emsgen.fpga.toolchain import constraints
from emsgen.spec import spec_of
from emsgen.units import W, ms, s


def site(switches="ab", inputs="uv", step=1, stale=3 * s, **timing):
    ems = Controller("site", tick=1 * ms, **timing)
    levels = [ems.input(name, max=100 * W, step=step * W) for name in inputs]
    contacts = {name: ems.switch(name) for name in switches}
    states = [ems.state(f"on_{name}", [contact]) for name, contact in contacts.items()]
    for state, following in zip(states, [*states[1:], states[0]], strict=True):
        ems.transition(state, following, when=levels[0] > 50 * W)
    if stale:
        ems.on_stale(after=stale, to=states[0])
    return ems


def test_what_must_be_stated():
    refuse_unsafe(spec_of(site(dead_time=1 * ms)))
    refuse_unsafe(spec_of(site("a")))
    with pytest.raises(UnsafeError, match="no state closes a and b together"):
        refuse_unsafe(spec_of(site()))
    ems = site(dead_time=20 * ms, stale=None)
    with pytest.raises(UnsafeError, match="no on_stale"):
        refuse_unsafe(spec_of(ems), ideal_switches=True)
    ems.hold_last_sample()
    refuse_unsafe(spec_of(ems))


def test_a_link_must_be_quicker_than_the_stale_time_and_than_what_a_deadline_leaves():
    def too_slow(ems, **bounds_s):
        board = load_board("icebreaker")
        layout = lay_out(spec_of(ems), replace(board, link=replace(board.link, sample_period_s=0.019)))
        return sampling.shortfall(sampling.needs(layout, bounds_s), layout)

    assert too_slow(site(stale=20 * ms)) is None
    assert "on_stale after 19 ms" in too_slow(site(stale=19 * ms))
    ems = site("a")
    ems.responds("quick", when=ems.input("w", max=9 * W, step=1 * W) > 5 * W, then=ems.stale, within=40 * ms)
    assert too_slow(ems, quick=0.021) is None
    assert "the deadline of 40 ms in 'quick'" in too_slow(ems, quick=0.022)


@pytest.fixture
def again(tmp_path):
    """Lays a controller out after a first build of `site()`."""
    board = load_board("icebreaker")
    write_assignments(tmp_path, "site", lay_out(spec_of(site()), board).board.assignments)
    return lambda ems, reassign=False, board=board: lay_out_again(spec_of(ems), board, [tmp_path], reassign)


def places(layout):
    pins = {wire.port: wire.pin.name for wire in layout.with_role("switch")}
    return pins | {field.name: field.address for field in layout.registers.measurements}


def test_reordered_and_added_names_move_nothing(again):
    layout, moved = again(site("cba", "wvu"))
    pins = {"switch_a": "pmod_0:1", "switch_b": "pmod_0:2", "switch_c": "pmod_0:3"}
    assert (places(layout), moved) == (pins | {"u": 32, "v": 33, "w": 34}, [])
    assert layout.registers.states == ["on_a", "on_b", "on_c"]
    assert places(again(site("b", "v"))[0]) == {"switch_b": "pmod_0:2", "v": 33}


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"switches": "cb"}, "'c' takes pin pmod_0:1, which was wired for 'a'"),
        ({"inputs": "wv"}, "'w' takes register 32, which was written for 'u'"),
        ({"step": 0.5}, "'u' was uint16 in steps of 1 W"),
    ],
)
def test_a_change_of_meaning_needs_reassign(again, change, told):
    with pytest.raises(UnsafeError, match=f"{told}.*--reassign"):
        again(site(**change))
    assert told in again(site(**change), reassign=True)[1][0]


def test_a_pin_map_moves_a_switch_only_by_naming_it(again, pin_map):
    first = '"pmod_0:1", "pmod_0:2", "pmod_0:3"'
    with pytest.raises(UnsafeError, match="'a' moves from pin pmod_0:1 to pmod_0:2"):
        again(site(), board=load_board(pin_map({first: '"pmod_0:2", "pmod_0:1"'})))
    named = load_board(pin_map({first: '"pmod_0:1", "pmod_0:2", {pin = "pmod_0:3", switch = "a"}'}))
    assert places(again(site(), board=named)[0])["switch_a"] == "pmod_0:3"


def test_the_files_of_a_build_without_a_record_stand_in_for_one(tmp_path):
    registers = RegisterMap(site()).to_json()
    del registers["revision"], registers["saturated_bits"]
    (tmp_path / "site.registers.json").write_text(json.dumps(registers))
    (tmp_path / "site.pcf").write_text("set_io switch_a 4\nset_io switch_b 2\n")
    layout, _ = lay_out_again(spec_of(site("ba", "vu")), load_board("icebreaker"), [tmp_path], False)
    assert places(layout) == {"switch_a": "pmod_0:1", "switch_b": "pmod_0:2", "u": 32, "v": 33}


def test_a_damaged_record_is_not_ignored(tmp_path):
    (tmp_path / "site.assignments.json").write_text('{"version": 1,\n<<<<<<< HEAD')
    with pytest.raises(InputError, match=r"json:2: .*damaged"):
        read_assignments(tmp_path, "site")


@pytest.mark.slow
def test_the_simulated_board_takes_a_controller_and_keeps_its_bits(again, simulated, frame):
    ems = site("ba", "vu", dead_time=1 * ms)
    with simulated(ems, again(ems)[0].board) as board:
        board.wait(0.02)
        assert board.exchange(frame("01 03 0008 0001")) == frame("01 03 02 0002")  # b closes first, and is bit 1


@pytest.mark.parametrize(("pin", "cause"), [(79, "1.8 V bank"), (86, "1.8 V bank"), (5, "configuration pin TMS")])
def test_pins_of_the_tang_nano_that_do_not_suit_a_switch(pin_map, pin, cause):
    with pytest.raises(InputError, match=cause):
        load_board(pin_map({"[25,": f"[{pin},"}, "tang_nano_9k"))


def test_constraints_follow_the_makers_files(pin_map):
    spec, tang = spec_of(site()), load_board(pin_map({"[25,": "[55,"}, "tang_nano_9k"))
    text = constraints(lay_out(spec, tang))
    assert 'IO_LOC "state_led_0" 10;\nIO_PORT "state_led_0" IO_TYPE=LVCMOS18' in text
    assert 'IO_PORT "switch_a" IO_TYPE=LVCMOS33' in text
    assert "--sspi_as_gpio" in tang.chip.pack_command("a.fs", {"55"})
    assert "--sspi_as_gpio" not in tang.chip.pack_command("a.fs", {"25"})
    lines = constraints(lay_out(spec, load_board("ulx3s"))).splitlines()
    assert [line.endswith("PULLMODE=UP;") for line in lines if '"F1"' in line or '"L2"' in line] == [True, True]


def tuned(setting="limit", default=80, step=10):
    ems = site("a")
    ems.setting(setting, default * W, min=10 * W, max=90 * W, step=1 * W)
    ems.output("power", max=1000 * W, step=step * W)
    ems.timer("used", counts=~ems.stale, max=1000 * s)
    return spec_of(ems)


def test_the_map_id_tells_a_set_points_step():
    assert RegisterMap(tuned()).map_id == RegisterMap(tuned(default=30)).map_id != RegisterMap(tuned(step=100)).map_id


def test_a_new_setting_does_not_silently_take_an_old_ones_registers(tmp_path):
    board = load_board("icebreaker")
    write_assignments(tmp_path, "site", lay_out(tuned(), board).board.assignments)
    with pytest.raises(UnsafeError, match="'floor' takes the registers that were written for 'limit'"):
        lay_out_again(tuned("floor"), board, [tmp_path], reassign=False)


def test_a_rebuilds_defaults_are_not_overruled_by_those_saved_with_the_run_hours(simulated, pin_map, frame):
    rtc = '[rtc]\nscl = "pmod_1:1"\nsda = "pmod_1:2"\n'
    board = pin_map({'"pmod_1:1", "pmod_1:2",': "", "[programmer]": rtc + "[programmer]"})
    module = ClockModule()
    record, crc = 80 | 7 << 7 | 1 << 17, crc_seed(lay_out(tuned(), load_board(board)).registers.spec)
    for place in reversed(range(24)):  # a limit of 80 W, 7 s of use, and the bit that says `defaults`
        crc = (crc << 1 ^ CRC_POLYNOMIAL * ((crc >> 31 ^ record >> place) & 1)) % 2**32
    module.memory[:7] = record.to_bytes(3) + crc.to_bytes(4)
    with simulated(tuned(default=30), board, module=module) as running:
        running.wait(0.1)
        assert running.exchange(frame("01 03 2100 0002")) == frame("01 03 04 0000 001e")
        assert running.exchange(frame("01 03 2010 0002")) == frame("01 03 04 0000 0007")
