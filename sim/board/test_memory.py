"""Settings, run hours and the clock, through power cuts and a damaged memory."""

import datetime

from peers import Module, now, seconds
from rig import PINS, scene

from emsgen import Controller
from emsgen.units import W, degC, hours, ms, s

CLOCK_HZ, SUNDAY_NOON = 19_200, datetime.datetime(2027, 2, 28, 12, 19, 57)
MAP = PINS.format(baud=2400) + '[inputs]\nwanted = { pin = "j_4:9" }\n[rtc]\nscl = "j_4:10"\nsda = "j_4:11"\n'
OLD, NEW, DEFAULTS = [-7, 123_456], [33, 70_001], [5, 1000]


def pump(padding=0):
    ems = Controller("pump", tick=10 * ms, dead_time=10 * ms)
    wanted = ems.flag("wanted")
    ems.setting("frost", 5 * degC, min=-10 * degC, max=40 * degC, step=1 * degC)
    ems.setting("limit", 1000 * W, min=100 * W, max=200_000 * W, step=1 * W)
    for n in range(padding):
        ems.setting(f"more_{n}", 0, min=0, max=2**31, step=1)
    run, lamp, noon = ems.switches(run=None, lamp=None, noon=None)
    motor, service, clock = map(ems.machine, ("motor", "service", "day"))
    motor.state("off", [], when=~wanted)
    running = motor.state("on", [run], when=wanted)
    used = ems.timer("used", counts=running, max=1 * hours)
    fit, due = service.state("fit", []), service.state("due", [lamp])
    service.transition(fit, due, when=used >= 3 * s)
    service.transition(due, fit, when=wanted.rises, do=used.reset())
    window = ems.clock.between("12:00", "12:20", days="Sun")
    clock.state("early", [], when=~window)
    clock.state("midday", [noon], when=window)
    return ems


async def settings(board):
    return [await board.read("frost"), await board.read("limit")]


async def change(board, codes):
    words = [code >> shift & 0xFFFF for code in codes for shift in (16, 0)]
    return await board.master.write(board.fields["frost"]["address"], words)


async def saved(board):
    while "unsaved" in (status := await board.bits("site_status")) and "memory_failed" not in status:
        pass
    return status - {"has_memory", "clock_valid"}


async def restart(board, module):
    await board.power_cut(module)
    await seconds(0.35)


@scene(pump, MAP, CLOCK_HZ, lives=8)
async def test_settings_keep_to_their_range_and_damage_gives_the_defaults(dut, board):
    module = Module(dut)
    dut.input_wanted.value = 0
    await seconds(0.35)
    assert (await settings(board), await saved(board)) == (DEFAULTS, {"defaults"})
    for wrong in ([41, 500], [-11, 500], [5, 99], [5, 200_001], [2**16 + 5, 500], [5, 2**18 + 500]):
        assert await change(board, wrong) == 3
    assert await board.master.write(board.fields["frost"]["address"] + 1, [6]) == 2
    dut.lock.value = 1
    await seconds(0.02)
    assert (await change(board, OLD), await board.master.write(8200, [0x27, 0x228, 0x712, 0])) == (1, 1)
    assert (await settings(board), await saved(board), module.memory.writes) == (DEFAULTS, {"defaults", "locked"}, 0)
    dut.lock.value = 0
    await seconds(0.02)
    assert (await change(board, OLD), await saved(board), module.memory.writes) == (0, set(), 2)
    sound = bytes(module.memory.cells)
    # The format that docs/commissioning.md describes, which every later emsgen must read.
    assert sound[:9].hex() == sound[2048:2057].hex() == "0000f120793d64110d"
    assert int.from_bytes(sound[:5]) == OLD[0] % 2**7 | OLD[1] << 7

    for damaged, expected in (([1], OLD), ([2049], OLD), ([1, 2055], DEFAULTS)):
        module.memory.cells[:] = bytes(byte ^ 16 * (n in damaged) for n, byte in enumerate(sound))
        await restart(board, module)
        assert (await settings(board), await saved(board)) == (expected, set() if expected is OLD else {"defaults"})
    module.memory.cells[:] = bytes(4096)
    await restart(board, module)
    assert (await settings(board), await saved(board)) == (DEFAULTS, {"defaults"})

    # A memory that is unplugged at power-up is not overwritten by run hours when it comes back.
    module.memory.cells[:], module.plugged, dut.input_wanted.value = sound, False, 1
    await restart(board, module)
    module.plugged = True
    assert board.closed("run")
    await seconds(2)
    assert {"defaults", "memory_failed"} <= await saved(board)
    assert module.memory.cells == sound

    dut.input_wanted.value, module.memory.protected = 0, True
    await restart(board, module)
    await change(board, NEW)
    await seconds(1.6)
    assert "memory_failed" in await saved(board)
    module.memory.protected = False
    await seconds(1.6)
    assert await saved(board) == set()
    await restart(board, module)
    assert await settings(board) == NEW


CUTS = 12


@scene(lambda: pump(padding=7), MAP, CLOCK_HZ, lives=2 * CUTS + 1)
async def test_a_cut_anywhere_in_a_save_of_two_pages_leaves_the_old_values_or_the_new(dut, board):
    module, seen = Module(dut), []
    dut.input_wanted.value = 0
    await seconds(0.7)
    await change(board, OLD)
    await saved(board)
    assert module.memory.writes == 4
    sound = bytes(module.memory.cells)
    for cut in range(CUTS):
        module.memory.cells[:] = sound
        await board.power_cut(module)
        await seconds(0.3)
        await saved(board)
        await change(board, NEW)
        page, moment = divmod(cut, 3)
        goal = module.memory.writes + page + 1
        while module.memory.writes < goal:
            await seconds(0.002)
        await seconds((0, 0.015, 0.04)[moment])
        await board.power_cut(module)
        await seconds(0.4)
        seen.append(await settings(board))
        assert "defaults" not in await board.bits("site_status")
    assert seen[0] == OLD
    assert seen[-1] == NEW
    assert all(each in (OLD, NEW) for each in seen), seen


@scene(pump, MAP, CLOCK_HZ, lives=4)
async def test_run_hours_and_the_clock_outlast_a_cut(dut, board):
    module = Module(dut)
    await seconds(0.35)
    assert (await board.read("clock_day"), "clock_valid" in await board.bits("site_status")) == (0, False)
    assert await board.master.write(board.map["clock"]["address"], [0x0027, 0x0228, 0x0712, 0x1957]) == 0
    set_at = now()
    await seconds(0.5)
    assert (module.clock.time, module.clock.weekday, module.clock.registers[0x0F] >> 7) == (SUNDAY_NOON, 7, 0)
    assert (await board.read("clock_day"), await board.read("clock_minute"), board.closed("noon")) == (7, 739, True)
    await seconds(2.4 - now())
    dut.input_wanted.value = 0
    await change(board, OLD)  # which saves the hours too; they would otherwise wait ten minutes
    await saved(board)
    assert (await board.read("used"), board.closed("lamp")) == (2, False)

    dut.input_wanted.value = 1
    await board.power_cut(module)
    await seconds(1.1)
    assert not board.closed("lamp")
    await seconds(0.3)
    assert board.closed("lamp")
    assert now() - set_at > 3
    assert (await board.read("clock_minute"), board.closed("noon")) == (740, False)

    for level in (0, 1, 0):
        dut.input_wanted.value = level
        await seconds(0.06)
    await saved(board)
    module.clock.set(datetime.datetime(2027, 2, 28, 12, 0), stopped=True)  # its battery ran out
    await restart(board, module)
    assert (await board.read("used"), board.closed("lamp")) == (0, False)
    assert (await board.read("clock_day"), board.closed("noon")) == (0, False)
    assert await settings(board) == OLD
