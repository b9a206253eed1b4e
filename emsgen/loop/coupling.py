"""Plant and controller taking turns: the one closed loop, which can start from any `Position`."""

from __future__ import annotations

import struct
from collections.abc import Generator, Iterable
from typing import NamedTuple

from ..plant import bank_of
from ..plant.bank import STAIR_PCT
from .equipment import Equipment
from .events import CALM, Scene
from .physics import Powers, net_w, offer_of, offered_w
from .segments import Log, Position
from .sensors import Instant, Sensors
from .wiring import Harness


class Hold(NamedTuple):
    """From the loop to the controller: hold the inputs for up to `cycles`."""

    truth: int  # of the machine's atoms on `codes`, as `Interface` lays it out; `~truth` while no samples come
    cycles: int
    codes: tuple[int, ...]


class Reply(NamedTuple):
    """The controller stops after the first cycle that changes its word or state."""

    cycles: int
    word: int
    state: int
    at_rest: bool  # nothing more will change while the truth stays; False is always safe, only slower


# The loop follows every change while it has credit: a burst to start with, then so many a step and an hour.
BURST = 5_000
CHANGES_PER_STEP = 16
# Out of credit, the controller chatters: from then on, changes past a step's own share come this far apart.
CHATTER_GAP_S = 60.0

SEGMENT = struct.Struct("4d")

# (last cycle, `Sensors.known_truth`, the fields of `Powers`, the minute of the week, the events in force,
# `Instant.array`)
Interval = tuple[int, int, float, float, float, float, float, int, Scene, tuple[float, ...]]


class Coupling:
    """A cycle takes `cycle_s`, and a change reaches the controller `sample_lag` cycles late."""

    def __init__(self, harness: Harness, cycle_s: float, sample_lag: int = 0, changes_per_hour: float = 0) -> None:
        self.harness, self.bank = harness, bank_of(harness.plant)
        self.sensors, self.equipment = Sensors(harness, self.bank), Equipment(harness, cycle_s)
        state, soc = harness.interface.reset_state, float(self.bank.battery.initial_soc_pct)
        self.start = Position(self.equipment.start, state, soc)
        self._cycle_h, self.sample_lag, self._changes_per_hour = cycle_s / 3600, sample_lag, changes_per_hour
        self._gap = max(1, round(CHATTER_GAP_S / cycle_s))
        self._segments = bytearray()

    @property
    def now(self) -> float:
        """The cycles that the latest run has behind it."""
        return SEGMENT.unpack(self._segments[-SEGMENT.size :])[0] if self._segments else 0

    def advance(
        self, start: Position, intervals: Iterable[Interval], every_step: bool = False, burst: int = BURST
    ) -> Generator[Hold, Reply, Log]:
        """Cycles count from `start`. `ClosedLoop.run` describes the exchange."""
        # One function and local names, because this runs for every step and every change of a year.
        bank, sensors, equipment = self.bank, self.sensors, self.equipment
        power_w, soc_after, any_live, tapers = bank.power_w, bank.soc_after, sensors.any_live, bool(bank.taper_w)
        varies = every_step or sensors.any_switched or sensors.live_reads_weather
        empty, full, cycle_h = bank.min_pct, bank.max_pct, self._cycle_h
        # What a taper leaves over is shared out between limits, so its mean would not do where it has somewhere to go.
        by_stair = tapers and (self.harness.plant.grid or self.harness.plant.generator)
        standing, state, soc = start
        word, links, moved_at, due = standing.word, standing.links, 0, standing.left
        segments = self._segments = bytearray()
        events, standings, pack = [0, word, state], [0, standing], SEGMENT.pack
        low, high, band_truth = sensors.band(soc)
        equipment_truth, idle_at = sensors.equipment_truth(links), None
        now, resting_on, chatter_cycle, chatter_cycles = 0, None, None, 0
        credit, credited_to, credit_per_cycle = float(burst), 0, self._changes_per_hour * cycle_h
        codes: tuple[int, ...] = ()
        readings: list[int] = []
        read, sampled_at, lag = -1, 0, self.sample_lag
        in_force, held, silent, live = CALM, dict[str, float](), False, 0

        for end, known, pv, wind, load, standby, grid, minute, scene, array in intervals:
            if scene is not CALM or in_force is not CALM:
                if scene is not in_force:
                    standing = equipment.in_scene(standing, now - moved_at, scene, in_force)
                    links, moved_at, due = standing.links, now, now + standing.left
                    standings += now, standing
                    powers = Powers(pv, wind, load, standby, grid)
                    held = self._held(
                        scene, sensors, Instant(links, powers, soc, offer_of(links, powers), minute, array)
                    )
                    sensors = Sensors(self.harness, bank, held) if held else self.sensors
                    any_live, varies = (
                        sensors.any_live,
                        every_step or sensors.any_switched or sensors.live_reads_weather,
                    )
                    low, high, band_truth = sensors.band(soc)
                    equipment_truth, idle_at = sensors.equipment_truth(links), None
                    in_force, silent = scene, bool(scene.of_kind("silent"))
                known &= sensors.known_mask
            changes = least = 0
            while True:
                offer = offered_w(links, net_w(links, pv, wind, load, standby), grid)
                power = offer and power_w(soc, offer)
                truth = known | band_truth | equipment_truth
                if varies or (any_live and (power or soc != idle_at)):
                    at = Instant(links, Powers(pv, wind, load, standby, grid), soc, offer, minute, array)
                    if sensors.any_switched:
                        truth |= sensors.switched_truth(at)
                    if any_live:
                        live, idle_at = sensors.live_truth(at), None if power else soc
                if any_live:
                    truth |= live
                if silent:
                    truth = read if read < 0 else ~read

                # How long nothing changes for the controller, the equipment or the battery, and the SOC by then.
                cycles, after = end - now if end < due else int(due) - now, soc
                if power:
                    after = soc_after(soc, offer, (foreseen := cycles) * cycle_h)
                    if not (low <= after < high and empty < after < full):
                        cycles = min(cycles, self._cycles_to_edge(soc, power, low, high))
                    if any_live:
                        cycles = self._cycles_while(live, sensors, at, cycles)

                awaits_sample = False
                if truth != read:
                    if sampled_at < now:
                        sampled_at = now + lag
                    if awaits_sample := now < sampled_at and not least:
                        truth, cycles = read, min(cycles, sampled_at - now)
                    else:
                        read = truth
                        if chatter_cycle is None:
                            readings += now, truth

                new_word = word
                if truth != resting_on or every_step:
                    if every_step and not awaits_sample:
                        codes = sensors.codes(at)
                    taken, new_word, new_state, at_rest = yield Hold(truth, cycles, codes)
                    if not 0 < taken <= cycles:
                        raise ValueError(f"the controller ran {taken} cycles of a hold of {cycles}")
                    cycles = taken
                    resting_on = truth if at_rest else None
                    if new_word != word or new_state != state:
                        state = new_state
                        events += (now + (cycles if cycles > least else least), new_word, state)
                if cycles < least:
                    cycles = least
                now += cycles

                if power:
                    if cycles != foreseen:
                        after = soc_after(soc, offer, cycles * cycle_h)
                    if by_stair and power > 0:
                        segments += self._stairs(now - cycles, now, soc, offer)
                        cycles = 0  # all logged
                    elif tapers or not empty < after < full:
                        power = self._mean_power_w(soc, after, power, cycles * cycle_h)
                    soc = after
                    if not low <= soc < high:
                        low, high, band_truth = sensors.band(soc)
                if cycles:
                    segments += pack(now, soc, power, offer)
                by_itself = now >= due and new_word == word
                if by_itself or new_word != word:
                    word = new_word
                    standing = standing.leads.get(word) or equipment.after(standing, word, now - moved_at)
                    links, moved_at, due, idle_at = standing.links, now, now + standing.left, None
                    standings += now, standing
                    if sensors.any_of_equipment:
                        equipment_truth = sensors.equipment_truth(links)
                if now >= end:
                    break

                if (by_itself or (awaits_sample and now == sampled_at)) and not least:
                    continue  # this is no doing of the controller's, or has been counted
                changes += 1
                if changes > CHANGES_PER_STEP and not least:
                    credit = min(burst, credit + (now - credited_to) * credit_per_cycle) - 1
                    credited_to = now
                    if credit < 0:
                        least, credit_per_cycle = self._gap, 0.0
                        chatter_cycle = chatter_cycle or now
                        chatter_cycles += end - now
                if least:
                    least = min(least, end - now)
        if readings[:1] != [0]:
            readings[:0] = 0, -1
        last = Position(equipment.after(standing, word, now - moved_at), state, soc)
        return Log(segments, events, standings, readings, chatter_cycle, chatter_cycles, last)

    @staticmethod
    def _held(scene: Scene, sensors: Sensors, at: Instant) -> dict[str, float]:
        """The value of each input that events hold. A later event overrules an earlier one."""
        held: dict[str, float] = {}
        for event in scene.events:
            held |= {name: float(value) for name, value in event.inputs.items()}
            for channel in (channel for channel in sensors.channels if channel.pin.name == event.input):
                held[channel.pin.name] = channel.code(sensors.value(channel, at)) * channel.pin.step
        return held

    def _cycles_to_edge(self, soc: float, power: float, low: float, high: float) -> int:
        """Cycles until SOC has left its band, or is within a cycle of the bank's limit.

        A taper only slows the charge, so this may fall short of the edge, and is then asked again.
        """
        bank = self.bank
        pct_per_wh, edge, limit = (
            (bank.charge_pct_per_wh, high, bank.max_pct)
            if power > 0
            else (bank.discharge_pct_per_wh, low, bank.min_pct)
        )
        pct_per_cycle = power * pct_per_wh * self._cycle_h
        if not pct_per_cycle:
            return 2**53
        return max(1, int(min((edge - soc) / pct_per_cycle + 1, (limit - soc) / pct_per_cycle, 2**53)))

    def _cycles_while(self, truth: int, sensors: Sensors, at: Instant, cycles: int) -> int:
        """Cycles, up to `cycles`, that start with the live comparisons at `truth`.

        SOC moves one way, and each measure one way with it, so a comparison that is the same at both ends held between.
        """
        same, changed, cycle = 0, cycles, cycles - 1
        links, powers, soc, offer, minute, array = at
        while changed - same > 1:
            after = self.bank.soc_after(soc, offer, cycle * self._cycle_h)
            if sensors.live_truth(Instant(links, powers, after, offer, minute, array)) == truth:
                same = cycle
            else:
                changed = cycle
            cycle = min((same + changed) // 2, 16 * same + 1)  # a chattering comparison changes at once
        return changed

    def _stairs(self, start: int, end: int, first_soc: float, offer: float) -> bytearray:
        """A stretch of tapered charging as one segment for each stair of the taper."""
        bank, cycle_h = self.bank, self._cycle_h
        segments, now, soc = bytearray(), start, first_soc
        while now < end:
            power = bank.power_w(soc, offer)
            edge = max(bank.knee_pct(offer), (soc // STAIR_PCT + 1) * STAIR_PCT)
            cycles = min(end - now, self._cycles_to_edge(soc, power, soc, edge))
            now += cycles
            before, soc = soc, bank.soc_after(first_soc, offer, (now - start) * cycle_h)
            segments += SEGMENT.pack(now, soc, self._mean_power_w(before, soc, power, cycles * cycle_h), offer)
        return segments

    def _mean_power_w(self, soc: float, after: float, power: float, hours: float) -> float:
        """The mean of a power that started at `power` and may have been tapered or cut off."""
        if power > 0:
            return min(power, (after - soc) / self.bank.charge_pct_per_wh / hours)
        if after > self.bank.min_pct:
            return power
        return max(power, (after - soc) / self.bank.discharge_pct_per_wh / hours)
