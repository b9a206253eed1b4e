"""What a sensor can measure, with its unit, sorted by what the value depends on."""

from __future__ import annotations

from ..plant import Bank
from .physics import Links, Powers, Value, flows

# Power that is available or demanded, whether or not it is connected.
OF_SCENARIO = {"pv_power": "W", "wind_power": "W", "load_power": "W", "surplus_power": "W", "grid_present": ""}
OF_CLOCK = {"clock_day": "", "clock_minute": ""}
# Of the array, at its peak and whatever its switch does. The forecast is the mean PV power of the coming hours.
OF_ARRAY = {"irradiance": "W/m^2", "array_voltage": "V", "array_current": "A", "pv_forecast": "W"}
FORECAST_H = 6
# At the nominal bus voltage. A source's current is what it offers through its switch.
OF_SWITCHES = {"pv_current": "A", "wind_current": "A", "load_current": "A"}
OF_EQUIPMENT = {"generator_speed": "rpm"}
# Power and current are positive while it charges.
OF_BATTERY = {"soc": "%", "battery_power": "W", "battery_current": "A", "battery_voltage": "V", "cell_voltage": "V"}
OF_LINK = {"link_voltage": "V"}
OF_METERS = {"grid_power": "W", "generator_power": "W"}  # after the switches; import is positive
MEASURES = OF_SCENARIO | OF_ARRAY | OF_CLOCK | OF_SWITCHES | OF_EQUIPMENT | OF_BATTERY | OF_LINK | OF_METERS

CONTACT = "contact"  # the measure of a flag from `ems.feedback`
AFTER_THE_SWITCHES = {*OF_SWITCHES, *OF_EQUIPMENT, *OF_BATTERY, *OF_LINK, *OF_METERS, CONTACT} - {"soc"}


def measure_scenario(name: str, powers: Powers) -> Value:
    if name == "pv_power":
        return powers.pv_w
    if name == "wind_power":
        return powers.wind_w
    if name == "load_power":
        return powers.load_w + powers.standby_w
    if name == "surplus_power":
        return powers.pv_w + powers.wind_w - powers.load_w - powers.standby_w
    return powers.grid


def measure_clock(name: str, minute_of_week: Value) -> Value:
    return minute_of_week // 1440 + 1 if name == "clock_day" else minute_of_week % 1440


def measure_switched(name: str, links: Links, powers: Powers, bus_v: float) -> Value:
    if name == "pv_current":
        return powers.pv_w * links.pv / bus_v
    if name == "wind_current":
        return powers.wind_w * links.wind / bus_v
    return (powers.load_w * links.load + powers.standby_w + links.added_w) / bus_v


def measure_battery(name: str, bank: Bank, bus_v: float, soc_pct: float, offer_w: float) -> float:
    if name == "cell_voltage":
        return bank.cell_v(soc_pct, offer_w)
    if name == "battery_voltage":
        return bank.cell_v(soc_pct, offer_w) * bank.battery.cells if bank.cell else bus_v
    if name == "soc":
        return soc_pct
    return bank.power_w(soc_pct, offer_w) / (bus_v if name == "battery_current" else 1.0)


def measure_meter(name: str, links: Links, powers: Powers, battery_w: Value) -> Value:
    flow = (
        flows(links, powers, battery_w, min, max) if isinstance(battery_w, float) else flows(links, powers, battery_w)
    )
    return flow.import_w - flow.export_w if name == "grid_power" else flow.generator_w
