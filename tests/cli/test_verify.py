"""`verify` on what a run leaves, and on that with one thing wrong."""

import json
import shutil
from pathlib import Path

import pytest

from emsgen import api
from emsgen.base.files import sha256
from emsgen.base.smt import Claim
from emsgen.project.certificates import entry, index_text

pytestmark = pytest.mark.slow
SPEC = """
from emsgen import Controller
from emsgen.units import W, ms, s

ems = Controller("pair", tick=1 * ms, dead_time=20 * ms)
load, (mains, diesel) = ems.input("load", max=200 * W, step=1 * W), ems.switches(mains=None, diesel=None)
ems.always("never both", ~(mains & diesel))
ems.on_stale(after=3 * s, to=ems.state("low", [mains], when=load <= 50 * W))
ems.state("high", [diesel], when=load > 50 * W)
ems.invariant("the diesel helps (assert false)", diesel, when=(load > 60 * W) & ~ems.stale, after=1 * s)
"""


@pytest.fixture(scope="module")
def run(need, tmp_path_factory):
    for tool in ("iverilog", "ghdl", "icebox_vlog"):
        need(tool)
    (spec := tmp_path_factory.mktemp("run") / "pair.py").write_text(SPEC)
    return api.run(spec, out=spec.parent / "out")


def changed(name, change):
    Path("out", name).write_text(change(Path("out", name).read_text()))


def forged(change):
    """The index is changed, and every hash is put right."""
    index, manifest = (
        json.loads(Path("out", name).read_text()) for name in ("certificates/index.json", "manifest.json")
    )
    change(index)
    for name, lemma in index["lemmas"].items():
        lemma["sha256"] = sha256(Path("out/certificates", name).read_bytes())
    changed("certificates/index.json", lambda _: json.dumps(index))
    manifest["files"]["certificates/index.json"] = sha256(json.dumps(index))
    changed("manifest.json", lambda _: json.dumps(manifest))


def test_verify(run, emsgen):
    assert run.verdict == "pass", run.summary
    index = json.loads(run.files["certificates/index.json"])
    name = next(name for name in index["lemmas"] if name.startswith("never_both"))
    file, ground = f"certificates/{name}", index["lemmas"][name]["rests_on"][0]
    assert "(declare-const |_diesel| Bool)" in run.files[file]

    def circular(index):
        changed(f"certificates/{ground}", lambda text: f"; Rests on: {name}\n{text}")
        index["lemmas"][ground]["rests_on"].insert(0, name)

    def without_facts(_):
        changed(
            file,
            lambda text: "\n".join(
                line for line in text.splitlines() if "; lemma" not in line and "(assert |_invariant now|)" not in line
            ),
        )

    def only_that(index):
        """The rest is left out, to save time."""
        for other in index["lemmas"].keys() - {name}:
            changed(
                f"certificates/{other}",
                lambda text: text.partition("(set-logic")[0] + "(set-logic ALL)(assert false)(check-sat)",
            )
            index["lemmas"][other]["answers"] = ["unsat"]

    for spoil, problem in (
        (lambda: Path("out", file).unlink(), f"{name} is missing"),
        (lambda: changed(file, lambda text: text + "(assert false)"), f"{name} has been edited"),
        (lambda: changed("pair.v", str.upper), "pair.v has been edited, or is of another run"),
        (lambda: Path("out/pair.bin").write_bytes(b"other"), "pair.bin has been edited"),
        (lambda: Path("out/certificates/other.smt2").touch(), "other.smt2 is of another run"),
        (
            lambda: changed("manifest.json", lambda text: text.replace('"pair.py": "', '"pair.py": "0')),
            "not of one run",
        ),
        (lambda: changed("manifest.json", lambda text: text.replace('"pass"', '"fail"', 1)), "own verdict was fail"),
        (lambda: forged(circular), "the argument is circular"),
        (lambda: forged(lambda index: index["lemmas"][name]["rests_on"].clear()), "rests on other lemmas"),
        (lambda: forged(lambda index: index["claims"].pop(1)), "has no proof"),
        (lambda: (forged(only_that), forged(without_facts)), f"query 2 of {name} is satisfiable"),
        (
            lambda: (forged(only_that), forged(lambda _: changed(file, lambda t: t[: t.rindex("(push")]))),
            "lacks a query",
        ),
    ):
        shutil.copytree(run.out, "out")
        spoil()
        done = emsgen("verify", "out", "--json")
        assert (done.code, any(problem in each for each in done.json["problems"])) == (1, True), (problem, done.out)
        shutil.rmtree("out")

    done = emsgen("verify", run.out, "--json")
    assert done.code == 0, done.out
    wanted = {"never both", "the Verilog equals the spec", "the VHDL equals the spec", "ticks keep time"}
    assert wanted | {"the netlist equals the spec"} <= set(done.json["checked"])
    assert done.json["unchecked"]["the bitstream equals the top level"] == "ABC proved this"
    assert done.json["hashes"]["pair.bin"] == sha256((run.out / "pair.bin").read_bytes())
    assert emsgen("verify", run.out, "--time-limit", 0.01).code == 3
    assert emsgen("verify", ".").code == 2

    met = {each["text"].split()[1]: each["met_by"] for each in run.manifest["assumptions"]}
    assert (met["comes"], met["measurements"]) == ("build", None)
    chain = run.files["report.html"].partition('id="chain"')[2].partition("</ol>")[0]
    assert [chain.count(f"> {word}<") for word in ("proved", "trusted")] == [6, 2]


def test_the_sizing_certificate(emsgen):
    needs = ["--peak", 342, "--energy", 3900, "--autonomy", 48, "--insolation", 3.8, "--catalog", "published"]
    assert emsgen("size", *needs, "--out", "out").code == 0
    assert emsgen("verify", "out", "--json").json["checked"] == ["the cheapest design by the rules"]
    changed("bill_of_materials.csv", str.lower)
    assert emsgen("verify", "out").code == 1


def small_run(folder, sized_for="1"):
    """A run whose bitstream was not checked, beside a sizing's certificate. Each has one query."""
    query = "(set-logic ALL)(assert false)(check-sat)"
    claims, lemmas = [Claim("holds", "")._asdict() | {"lemmas": ["a.smt2"]}], {"a.smt2": entry(query, ["unsat"], [])}
    files = {"a.bin": "bits", "a.vhd": "text", "a.wiring.md": "pin 4"}
    files["certificates/index.json"] = index_text(claims, lemmas, {"a.bin": sha256("bits")}, {"a.toml": "1"})
    manifest = {"verdict": "pass", "sources": {"a.toml": "1"}, "properties": {"holds": "proved"}, "vhdl_proof": None}
    manifest |= {"bitstream": {"file": "a.bin", "sha256": sha256("bits")}, "bitstream_proof": "not checked"}
    files["manifest.json"] = json.dumps(manifest | {"files": {name: sha256(text) for name, text in files.items()}})
    files["sizing_certificate.json"] = index_text(claims, lemmas, {}, {"a.toml": sized_for})
    (folder / "certificates").mkdir(parents=True)
    for name, text in (files | {"a.smt2": query, "certificates/a.smt2": query}).items():
        (folder / name).write_text(text)
    return folder


def test_a_pass_vouches_for_no_more_than_was_checked(tmp_path):
    result = api.verify(folder := small_run(tmp_path / "run"))
    assert (result.verdict, *result.unchecked) == (
        "pass",
        "the bitstream equals the top level",
        "the VHDL equals the spec",
    )
    assert "the run did not prove that the bitstream" in result.summary
    (folder / "a.wiring.md").write_text("pin 5")
    assert api.verify(folder).problems == ("a.wiring.md has been edited, or is of another run",)
    (folder / "certificates/index.json").unlink()
    assert api.verify(folder).problems == ("certificates/index.json is missing",)
    assert "is of another version of a.toml" in api.verify(small_run(tmp_path / "edited", sized_for="0")).summary
