"""Output files: written atomically, and never over a file that emsgen did not write."""

from __future__ import annotations

import fcntl
import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError

# Each output folder has a ledger: file name -> hashes of what emsgen wrote there. A file whose hash is not
# listed is the user's, also when it is an edited copy of ours.
LEDGER = ".emsgen-files.json"
LEDGER_VERSION = 1


def sha256(data: str | bytes) -> str:
    return hashlib.sha256(data.encode() if isinstance(data, str) else data).hexdigest()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold `folder`, which is created if need be, against other processes. Not re-entrant."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"cannot use this as a folder: {error.strerror}", folder) from None
    try:
        fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def write_atomically(path: Path, data: bytes) -> None:
    """Replace `path` in one step, so that a reader or an interrupt never meets half a file."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(exist_ok=True)
        partial.write_bytes(data)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot write this file: {error.strerror}", path) from None
    finally:
        partial.unlink(missing_ok=True)


def write_files(folder: str | Path, files: Mapping[str, str | bytes]) -> list[Path]:
    """Write `files` (relative path -> content) into `folder`. If one would replace a user's file, none is written."""
    folder = Path(folder)
    contents = {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}
    hashes = {name: sha256(data) for name, data in contents.items()}
    with locked(folder):
        ledger = _read_ledger(folder)
        present = {name: _hash_of(folder / name) for name in contents}
        for name, found in present.items():
            if found is not None and found != hashes[name] and found not in ledger.get(name, []):
                why = "was edited after emsgen wrote it" if name in ledger else "was not written by emsgen"
                raise InputError(f"this file {why}, so it is kept; move it, or choose another --out", folder / name)
        # Old and new hashes are both listed while files change, so an interrupt disowns neither.
        _write_ledger(folder, ledger | {name: [*ledger.get(name, []), new] for name, new in hashes.items()})
        for name, data in contents.items():
            if present[name] != hashes[name]:
                write_atomically(folder / name, data)
        _write_ledger(folder, ledger | {name: [new] for name, new in hashes.items()})
    return [folder / name for name in contents]


def remove_files(folder: str | Path, patterns: Iterable[str]) -> None:
    """Delete the files in `folder` that match a glob pattern and are still as emsgen wrote them."""
    folder = Path(folder)
    if not (folder / LEDGER).exists():
        return
    with locked(folder):
        ledger = _read_ledger(folder)
        for name in matching(folder, patterns):
            if _hash_of(folder / name) in ledger.get(name, []):
                (folder / name).unlink()
                del ledger[name]
        _write_ledger(folder, ledger)


def matching(folder: Path, patterns: Iterable[str]) -> set[str]:
    return {path.relative_to(folder).as_posix() for pattern in patterns for path in folder.glob(pattern)}


def is_ours(folder: Path, name: str) -> bool:
    """The file is there, and still as emsgen wrote it."""
    return _hash_of(folder / name) in _read_ledger(folder).get(name, [])


def _hash_of(path: Path) -> str | None:
    if path.is_file():
        return sha256(path.read_bytes())
    return "not a file" if os.path.lexists(path) else None


def _read_ledger(folder: Path) -> dict[str, list[str]]:
    try:
        return dict(json.loads((folder / LEDGER).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _write_ledger(folder: Path, files: Mapping[str, list[str]]) -> None:
    text = json.dumps({"version": LEDGER_VERSION, "files": files}, indent=1, sort_keys=True)
    write_atomically(folder / LEDGER, text.encode() + b"\n")
