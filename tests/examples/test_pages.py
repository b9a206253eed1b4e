"""The tutorial's verdicts, and the reference's specs, are what the prover gives."""

import re

from emsgen.machine import lower
from emsgen.project.evidence import account
from emsgen.prove import prove
from emsgen.spec import load_spec


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


def test_the_tutorial_shows_the_real_verdicts(root, tmp_path):
    path, parts, verdicts = tmp_path / "backup.py", [], []
    for language, text in blocks(root / "docs" / "tutorial.md"):
        if language == "python":
            parts = [text] if text.startswith("from emsgen") else [*parts, text]
            continue
        path.write_text("\n".join(parts), encoding="utf-8")
        proof = prove(lower(load_spec(path)))
        shown = re.findall(r"^backup.py:(\d+): violated: (.*)\n(.*)", text, re.M)
        assert shown == [(str(c.source.line), c.name, c.meaning) for c in proof.failures]
        assert all(account(c).partition("\n")[2].replace("\n\n", "\n") in text for c in proof.failures)
        assert all(proof[name].verdict == "proved" for name in re.findall(r"^proved +(.*)", text, re.M))
        assert re.search(rf"^{proof.verdict.upper()}: \w+ {len(proof.properties)} properties", text, re.M)
        verdicts.append(proof.verdict)
    assert verdicts == ["pass", "fail", "pass", "fail", "pass", "fail"]


def test_the_specs_in_the_reference_are_proved(root, tmp_path):
    heater, properties, blinker = (text for _, text in blocks(root / "docs" / "spec-language.md"))
    for text in (heater + properties, heater.partition("\n\n")[0] + "\n" + blinker):
        (tmp_path / "spec.py").write_text(text, encoding="utf-8")
        assert prove(lower(load_spec(tmp_path / "spec.py"))).verdict == "pass"
