"""Shaded arrays, against the peaks in Oufqir and others (ICESA'21), and against pvlib for whole strings."""

import numpy as np
import pytest
from pvlib import pvsystem

from emsgen.base.errors import InputError
from emsgen.plant import PvArray
from emsgen.plant.cec import cec_parameters
from emsgen.plant.hydro import HydroTurbine
from emsgen.plant.pv import array_power_w
from emsgen.plant.shade import Shade, pattern_of
from emsgen.plant.strings import curve_of, even_sun_w_m2, shaded

PANEL = "Tata Power Solar Systems TP250MBZ"
ARRAY = {"cec_name": PANEL, "series": 2, "parallel": 2}


def curve(pattern, sun=1000, cell_c=25):
    return curve_of(cec_parameters(PANEL), pattern_of(pattern), sun, cell_c)


@pytest.mark.parametrize(
    ("pattern", "book_w", "peaks", "place_from_the_right"),
    [
        ("1,1,1,1/1,1,1,1", 1992, 1, 0),
        ("0.3,1,1,1/1,1,1,1", 1538, 2, 1),
        ("1,1,0.6,0.6/1,1,0.6,0.6", 1292.5, 2, 0),
        ("1,0.8,0.6,0.4/1,0.8,0.6,0.4", 976.22, 4, 1),
    ],
)
def test_the_books_peaks(pattern, book_w, peaks, place_from_the_right):
    found = curve(pattern)
    assert found.peak[1] == pytest.approx(book_w, rel=0.0025)
    assert (len(found.peaks), found.peaks[::-1].index(found.peak)) == (peaks, place_from_the_right)


@pytest.mark.parametrize(("pattern", "modules"), [("1,1,1/1,1,1", 6), ("1, SHORT ,1", 2), ("1,open/1,1", 2)])
@pytest.mark.parametrize(("sun", "cell_c"), [(1000, 25), (60, -10), (800, 70)])
def test_alike_modules_give_pvlibs_power(pattern, modules, sun, cell_c):
    one_w = pvsystem.singlediode(*pvsystem.calcparams_cec(sun, cell_c, *cec_parameters(PANEL)))["p_mp"]
    assert curve(pattern, sun, cell_c).peak[1] == pytest.approx(modules * one_w, rel=1e-4)


def test_the_even_light_of_a_shaded_array_gives_the_peak_of_its_curve():
    array, pattern = PvArray(**ARRAY, noct_c=44), pattern_of("0.3,1/1,1")
    sun, air = np.array([35.0, 480, 930]), np.array([-3.0, 12, 33])
    even = even_sun_w_m2(array, sun, air, shaded(array, pattern, sun, air)[0])
    peaks = [
        curve_of(cec_parameters(PANEL), pattern, *each, warming=0.03).peak[1] for each in zip(sun, air, strict=True)
    ]
    assert array_power_w(array, even, air) == pytest.approx(peaks, rel=0.005)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"shade": [Shade("08:00", "09:00", "1,1,1")]}, "1 strings of 3 modules, but the array has 2 of 2"),
        ({"shade": [Shade("08:00", "10:00", "1,1/1,0"), Shade("09:00", "11:00", "1,1/1,0")]}, "overlaps"),
        ({"shade": [Shade("08:00", "09:00", "1,1/1,0")], "model": "explicit"}, "five_parameter"),
        ({"tracker_efficiency": 99}, "tracker_efficiency"),
    ],
)
def test_shade_that_does_not_fit_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        PvArray(**ARRAY, **keys)


def test_a_river_gives_the_books_power_between_its_least_and_its_design_flow():
    turbine = HydroTurbine(head_m=20, design_l_s=10, efficiency=0.9, residual_l_s=2, least_l_s=3)
    assert turbine.power_w(np.array([1, 4.9, 7, 12, 90])) == pytest.approx([0, 0, 882, 1764, 1764])
