"""The evidence of a run: each lemma as an SMT-LIB file, and an index that ties them to claims and files."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import PurePosixPath
from typing import Any

from ..base.files import sha256
from ..base.smt import Lemma
from .outputs import INDEX, manifest_text, source_hashes
from .stage import Result
from .target import Target

INDEX_FORMAT, INDEX_VERSION = "emsgen certificates", 1
SIZING_INDEX = "sizing_certificate.json"
RESTS_ON = "; Rests on: "
_TIED = (".v", ".vhd", ".netlist.json", ".routed.json", ".bin", ".bit", ".fs", ".tcl", ".pcf", ".lpf", ".cst", ".xdc")


def certificates_of(target: Target, stages: Iterable[Result], files: Mapping[str, str | bytes]) -> dict[str, str]:
    """A claim is left out if one that it rests on was not proved."""
    folder, texts, entries = PurePosixPath(INDEX).parent, dict[str, str](), dict[str, Any]()
    names: dict[Lemma, str] = {}

    def filed(lemma: Lemma, called: str) -> str:
        if lemma not in names:
            grounds = sorted({filed(each, each.says) for each in lemma.rests_on})
            text = _script(lemma, called, grounds)
            name = names[lemma] = f"{'_'.join(re.findall('[a-z0-9]+', called.lower()))[:60]}.{sha256(text)[:8]}.smt2"
            texts[f"{folder}/{name}"] = text
            entries[name] = entry(text, [each.expected for each in lemma.obligations], grounds)
        return names[lemma]

    claims: dict[str, Any] = {}
    for claim in (claim for stage in stages for claim in stage.claims):
        if all(name in claims for name in claim.rests_on):
            lemmas = [filed(lemma, claim.name) for lemma in claim.lemmas]
            claims[claim.name] = claim._asdict() | {"lemmas": lemmas}
    tied = {name: sha256(files[name]) for name in sorted(files) if name.endswith(_TIED)}
    index = index_text(list(claims.values()), entries, tied, source_hashes(target))
    return texts | {INDEX: index} if claims else {}


def entry(text: str | bytes, answers: list[str], rests_on: list[str]) -> dict[str, Any]:
    return {"sha256": sha256(text), "answers": answers, "rests_on": rests_on}


def index_text(
    claims: list[dict[str, Any]], lemmas: Mapping[str, Any], files: Mapping[str, str], sources: Mapping[str, str]
) -> str:
    index = {"format": INDEX_FORMAT, "version": INDEX_VERSION, "sources": sources, "files": files}
    return manifest_text(index | {"claims": claims, "lemmas": lemmas})


def _script(lemma: Lemma, called: str, grounds: list[str]) -> str:
    lines = [f"; {_one_line(called)}" + f": {_one_line(lemma.says)}" * (called != lemma.says)]
    lines += [*(RESTS_ON + name for name in grounds), f"(set-logic {lemma.logic})", lemma.definitions]
    for each in lemma.obligations:
        lines += [f"; {_one_line(each.name)}", "(push 1)", each.assertions]
        lines += [f"(set-info :status {each.expected})", "(check-sat)", "(pop 1)"]
    return "\n".join([*lines, ""])


def _one_line(text: str) -> str:
    """A name must not end its comment, and so add to the query."""
    return "".join(sign if sign.isprintable() else " " for sign in text)
