"""A result's files in a folder, and the earlier ones there that it puts out of date."""

from __future__ import annotations

import glob
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..base.files import is_ours, matching, remove_files, sha256, write_files
from .stage import R
from .target import Target

BITSTREAMS = ("*.bin", "*.bit", "*.fs", "*.tcl")
MANIFEST, REPORT = "manifest.json", "report.html"
INDEX, CERTIFICATES = "certificates/index.json", "certificates/*"


def save(result: R, out: str | Path, target: Target | None = None) -> R:
    """Write a result's files, all or none. Remove those that they replace, and whatever the result contradicts."""
    out = Path(out)
    manifest = _manifest_in(out)
    replaced = matching(out, result.supersedes) - result.files.keys()
    listed = manifest.get("files", {})
    changed = {name for name, content in result.files.items() if listed.get(name) not in (None, sha256(content))}
    changed |= replaced & listed.keys()
    withdrawn: tuple[str, ...] = ()
    if target and (result.contradicts_a_pass or (manifest and manifest.get("sources") != source_hashes(target))):
        withdrawn = (*BITSTREAMS, MANIFEST, REPORT, CERTIFICATES)
    elif changed or (manifest and result.files.get(MANIFEST, manifest_text(manifest)) != manifest_text(manifest)):
        withdrawn = (REPORT,)  # it vouches for that manifest, by its hash
    gone = matching(out, withdrawn) - result.files.keys()

    # First, so that an old bitstream goes even if the writing is refused or interrupted.
    remove_files(out, map(glob.escape, gone | (replaced if result.verdict != "pass" else set())))
    files = dict(result.files)
    if changed and MANIFEST not in (*files, *withdrawn):
        kept = {name: digest for name, digest in listed.items() if name not in changed}
        files[MANIFEST] = manifest_text(manifest | {"files": kept})
    if files:
        write_files(out, files)
    remove_files(out, map(glob.escape, replaced))
    removed = sorted({name.partition("/")[0] for name in gone if not (out / name).exists()})
    if removed and MANIFEST not in result.files:
        notice = f"these results put {', '.join(removed)} out of date, so that was removed; `emsgen run` writes it anew"
        result = replace(result, warnings=(*result.warnings, notice))
    return result.placed(out)


def source_hashes(target: Target) -> dict[str, str]:
    return {Path(file).name: digest for file, digest in target.sources.items()}


def manifest_text(manifest: Mapping[str, Any]) -> str:
    return json.dumps(manifest, indent=1, ensure_ascii=False, default=str) + "\n"


def _manifest_in(folder: Path) -> dict[str, Any]:
    """Empty unless there is one that emsgen wrote."""
    return json.loads((folder / MANIFEST).read_bytes()) if is_ours(folder, MANIFEST) else {}
