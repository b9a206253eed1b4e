import re
import shutil
from dataclasses import replace
from decimal import Decimal

import pytest

from emsgen.base.errors import InputError
from emsgen.sizing import DEFAULT_CATALOG, read_catalog, size


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(DEFAULT_CATALOG, tmp_path / "parts")


def rewrite(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def rows(catalog):
    return replace(catalog, warnings=())


def test_the_default_holds_the_papers_and_marks_the_rest_as_illustrative(catalog, shared_data):
    papers, default = read_catalog(shared_data / "catalog"), read_catalog()
    for kind in ("panels", "batteries", "controllers", "inverters", "generators"):
        assert [replace(row, source="published") for row in getattr(papers, kind)] == list(getattr(catalog, kind))
        assert all(row.source == "illustrative" for row in getattr(default, kind) if row not in getattr(catalog, kind))
    assert max(row.p_rated_w for row in default.inverters) == max(row.rated_w for row in default.generators) == 10_000
    assert catalog.panels[2].price == Decimal("216.67")


def test_the_two_wrong_rows_are_warned_of_and_the_impossible_one_is_left_out(catalog, house):
    first, second = catalog.warnings
    assert "panels.csv:2: check Canadian Solar CS6U-315: Imp × Vmp is 298.7 W" in first
    assert all(words in second for words in ("panels.csv:7", "KC200GT", "not below Voc", "V/K"))
    assert any("KC200GT is left out" in warning for warning in size(house, catalog).warnings)


def test_a_european_spreadsheet_reads_the_same(catalog, folder):
    for name in ("panels", "batteries", "controllers", "inverters"):
        path = folder / f"{name}.csv"
        header, body = path.read_text().replace(",", ";").split("\n", 1)
        body = re.sub(r"[.](?![0-9] V)", ",", body)  # but not in a model's name
        text = f"Preisliste\n\n{header.upper().replace('PRICE', 'Price (EUR)')}\n{body}\n\n"
        path.unlink()
        path.with_name(f"{name.title()}.CSV").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert rows(read_catalog(folder)) == rows(read_catalog())


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("panels", ",voc_v,", ",vocs,", r"panels.csv:1: there is no column 'voc_v'; is it 'vocs'\?"),
        ("inverters", ",price", ",cost", "inverters.csv:1: there is no column 'price'"),
        ("batteries", "324.75", "-324.75", "batteries.csv:4: the price of Moura 12MF150 cannot be negative"),
        ("batteries", ",150.00", ",", "batteries.csv:3: .*empty"),
        ("batteries", "12MF105,0.85", "12MF105,85", "batteries.csv:3: efficiency is a fraction"),
        ("controllers", "0.98,15,24,75", "0.98,0,24,75", "controllers.csv:3: current_a must be"),
        ("controllers", "0.98,15,24,75", "0.98,15,12/x,75", "controllers.csv:3: .*12/24/48"),
        ("panels", "0.1646,72,", "0.1646,72.5,", "panels.csv:3: cells must be a whole number"),
        ("inverters", "24-800", "", "inverters.csv:2: column 'model': this cell is empty"),
    ],
)
def test_a_bad_cell_is_named_by_file_line_and_cause(folder, name, old, new, message):
    rewrite(folder / f"{name}.csv", old, new)
    with pytest.raises(InputError, match=message):
        read_catalog(folder)


def test_an_empty_or_missing_catalogue(folder):
    path = folder / "panels.csv"
    path.write_text(path.read_text().splitlines()[0] + "\n")
    with pytest.raises(InputError, match=r"panels\.csv:1: there are no rows"):
        read_catalog(folder)
    path.write_text("")
    with pytest.raises(InputError, match=r"panels\.csv.*empty"):
        read_catalog(folder)
    path.unlink()
    with pytest.raises(InputError, match=r"panels\.csv: this file is missing"):
        read_catalog(folder)
    with pytest.raises(InputError, match="a catalogue is a folder"):
        read_catalog(folder / "batteries.csv")


def test_a_misspelt_optional_column_is_not_dropped_in_silence(folder):
    rewrite(folder / "panels.csv", ",noct_c,", ",noct,")
    assert any("'noct' is not used; did you mean 'noct_c'" in warning for warning in read_catalog(folder).warnings)


def test_a_controller_may_list_several_bus_voltages(folder):
    rewrite(folder / "controllers.csv", "35,24,145", "35,12/24/48 V,145")
    assert [row.v_out for row in read_catalog(folder).controllers[:2]] == [(12, 24, 48), (24,)]


def test_turbines_come_with_their_curves(folder):
    (folder / "turbines.csv").write_text("model,power_curve,hub_height_m,price\nSmall,small.csv,12,1500.10\n")
    with pytest.raises(InputError, match=r"turbines\.csv:2: the power curve 'small\.csv' was not found"):
        read_catalog(folder)
    (folder / "small.csv").write_text("Wind Speed [m/s],Power [kW]\n1,-0.01\n3,0\n6,0.2\n12,1.5\n")
    (turbine,) = read_catalog(folder).turbines
    assert (turbine.curve_w, turbine.hub_height_m, turbine.price) == ((-10, 0, 200, 1500), 12, Decimal("1500.10"))


def test_a_title_may_repeat_its_unit_but_not_change_it(folder):
    rewrite(folder / "panels.csv", ",voc_v,", ",voc_v (V),")
    assert rows(read_catalog(folder)) == rows(read_catalog())
    rewrite(folder / "panels.csv", "mu_voc_pct_per_k", "mu_voc_pct_per_k (V/K)")
    with pytest.raises(InputError, match="no column 'mu_voc_pct_per_k'"):
        read_catalog(folder)
