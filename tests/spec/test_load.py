import codecs
import sys

import pytest

from emsgen.base.errors import InputError
from emsgen.spec import load_spec
from emsgen.units import W, ms

TEXT = """\
from emsgen import Controller
from emsgen.units import W, ms, s

def controller(wait=2 * s, count=1, spare=False):
    ems = Controller("pump", tick=1 * ms, dwell=wait)
    k = ems.switch("k")
    for number in range(count + spare):
        ems.state(f"on{number}", [k], note="über 40 °C")
    return ems
"""
PLAIN = 'from emsgen import Controller\nems = Controller("plain")\nems.switch("k")\nems.state("on", "1")\n'


@pytest.fixture
def saved(tmp_path):
    def save(content, name="spec.py"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def failure(path, parameters=None):
    with pytest.raises(InputError) as caught:
        load_spec(path, parameters)
    return caught.value


SAVED_AS = {
    "utf-8": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "utf-16 with CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "latin-1": lambda text: text.encode("latin-1"),
    "declared cp850": lambda text: text.replace("\n\n", "\n", 1).join(["# coding: cp850\n", ""]).encode("cp850"),
    "wrongly declared": lambda text: text.replace("\n\n", "\n", 1).join(["# coding: utf-8\n", ""]).encode("latin-1"),
    "tabs": lambda text: text.replace("    ", "\t").encode(),
    "trailing spaces, no last newline": lambda text: text.replace("\n", "  \n").rstrip().encode(),
}


@pytest.mark.parametrize("encode", SAVED_AS.values(), ids=SAVED_AS)
def test_a_file_however_it_was_saved(encode, saved):
    (state,) = load_spec(saved(encode(TEXT), "mon régulateur (2).py")).states
    assert (state.note, state.dwell, state.source.line) == ("über 40 °C", 2000, 8)
    error = failure(saved(encode(TEXT.replace("dwell=wait", "dwell=2 s"))))
    assert (error.line, error.cause) == (5, "Python cannot read this line: a number is multiplied by its unit: 2 * s")


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (b"", None, "this file is empty"),
        (bytes(range(256)), None, "binary file"),
        (TEXT.encode("utf-16")[:-1], None, "cut short"),
        ("#" * 4_000_001, None, "larger than the limit of 4 MB"),
        ("x = 1\n", 1, "this file makes no controller"),
        (PLAIN + 'two = Controller("two")\n', 5, "second controller"),
        (TEXT.replace("    return ems\n", ""), 4, "must end with `return`"),
        (TEXT.replace("wait=2 * s", "wait"), 4, "the parameter 'wait' needs a default value"),
        (TEXT.replace("    k =", "\tk ="), 6, "inconsistent use of tabs and spaces"),
        (TEXT.replace("    k =", "   k ="), 6, "unindent does not match"),
        (TEXT.replace('("k")', "(“k”)"), 6, "invalid character '“'"),
        (TEXT.replace("k = ", "k\u00a0= "), 6, "U+00A0"),
        (TEXT.replace('("k")', '("k"'), 6, "'(' was never closed"),
        (TEXT.replace("from emsgen import Controller", ""), 5, "write: from emsgen import Controller"),
        ("x = " + "(" * 5000, 1, "too many nested parentheses"),
        ("def f():\n    return f()\nf()\n", 2, "RecursionError"),
        ("\nimport nowhere_to_be_found\n", 2, "No module named 'nowhere_to_be_found'"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_files_that_are_not_specs(content, line, cause, saved):
    path = saved(content)
    error = failure(path)
    assert (error.file, error.line) == (str(path), line)
    assert cause in error.cause


def test_a_missing_file_and_a_folder(saved, tmp_path):
    saved(PLAIN, "pump.py")
    assert failure(tmp_path / "pmup.py").cause == "there is no such file; did you mean 'pump.py'?"
    assert failure(tmp_path).cause == "this is a folder, not a file"


def test_prints_stay_off_standard_output_and_main_is_not_run(saved, capsys):
    load_spec(saved(PLAIN + 'alias = ems\nprint("hello")\nif __name__ == "__main__":\n    raise SystemExit\n'))
    assert tuple(capsys.readouterr()) == ("", "hello\n")


def test_neighbours_are_read_afresh_and_leave_no_trace(saved, tmp_path):
    text, before = PLAIN.replace('"on"', "site_names.STATE").replace("ems =", "import site_names\nems ="), sys.path[:]
    for folder, name in (("one", "first"), ("two", "other"), ("one", "again")):
        saved(f"STATE = '{name}'\n", f"{folder}/site_names.py")
        assert load_spec(saved(text, f"{folder}/spec.py")).regions[0].initial == name
    assert "site_names" not in sys.modules
    assert sys.path == before
    assert not list(tmp_path.rglob("__pycache__"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [("1 / 0", "ZeroDivisionError"), ("x = 2 kW", "2 * kW"), ("Controller('two words')", "cannot name a controller")],
)
def test_a_mistake_in_a_neighbour_is_reported_there(line, cause, saved):
    neighbour = saved(f"from emsgen import Controller\n{line}\n", "site_parts.py")
    error = failure(saved("import site_parts\n"))
    assert (error.file, error.line) == (str(neighbour), 2)
    assert cause in error.cause


def test_parameters(saved):
    path = saved(TEXT)
    assert [load_spec(path, {"wait": wait}).states[0].dwell for wait in ("5 min", 20 * ms, 0)] == [300_000, 20, 0]
    assert len(load_spec(path, {"count": 3, "spare": True}).states) == 4


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("wiat", "1 s", "the controller has no parameter 'wiat'; did you mean 'wait'?"),
        ("wait", 5, "wait: '5' is not a number with a unit, such as \"2 s\""),
        ("wait", "5 W", "wait: '5 W' has the wrong unit"),
        ("wait", 5 * W, "wait: '5 W' has the wrong unit"),
        ("spare", "false", "spare: expected true or false, not 'false'"),
        ("count", "3", "count: expected a number such as 1, not '3'"),
    ],
)
def test_wrong_parameters_are_named_by_key(name, value, cause, saved):
    error = failure(saved(TEXT), {name: value})
    assert (error.key, error.file) == (name, None)
    assert cause in error.cause


def test_parameters_for_a_spec_that_takes_none(saved):
    assert "so it takes no parameters" in failure(saved(PLAIN), {"wait": "1 s"}).cause
