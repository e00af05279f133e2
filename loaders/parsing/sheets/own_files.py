"""Tell the CSV files that knockon wrote from a user's own, in which a leading apostrophe is part of the text."""

import hashlib
import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from knockon.loaders.parsing.sheets.files import File, file_at, files_in
from knockon.model.errors import InputError

_MARKERS = ("system.toml", "institutions.csv", "summary.json")
_CHECKSUM = re.compile(r"^# As written by knockon: (\S+) ([0-9a-f]{16})\s*$", re.MULTILINE)


def checksum(data: bytes) -> str:
    """Enough of a hash to tell whether a file was edited."""
    return hashlib.sha256(data).hexdigest()[:16]


def checksum_line(file: Path) -> str:
    """A comment for system.toml, by which the file is known to be unchanged."""
    return f"# As written by knockon: {file.name} {checksum(file.read_bytes())}\n"


def tables_in(path: Path) -> list[File]:
    """The files of a folder or archive, or the one file at the path, each marked if knockon wrote it."""
    return recognised(files_in(path)) if path.is_dir() or path.suffix.lower() == ".zip" else [table_at(path)]


def table_at(path: Path) -> File:
    """One file, marked if knockon wrote it. The files beside it tell."""
    file = file_at(path)
    beside = [File(name, (path.parent / name).read_bytes) for name in _MARKERS if (path.parent / name).is_file()]
    return recognised([file, *beside])[0]


def recognised(files: list[File]) -> list[File]:
    """The same files, with the CSV files of an export or of a run's results marked as ours."""
    folders: dict[str, dict[str, File]] = {}
    for file in files:
        folder, _, name = file.name.rpartition("/")
        folders.setdefault(folder, {})[name] = file
    checksums = {folder: _checksums(inside) for folder, inside in folders.items()}
    marked = []
    for file in files:
        folder, _, name = file.name.rpartition("/")
        ours = checksums[folder]
        if ours is not None and file.suffix == ".csv":
            file = replace(file, guarded=True, checksum=ours.get(name))
        marked.append(file)
    return marked


def _checksums(folder: Mapping[str, File]) -> dict[str, str] | None:
    """The checksum of each file, as far as they were recorded. None if knockon did not write the folder."""
    try:
        if "system.toml" in folder:
            text = folder["system.toml"].read().decode("utf-8-sig")
            if recorded := dict(_CHECKSUM.findall(text)):
                return recorded
            # Every export has these two keys and the column kind, with or without checksums.
            if {"basis", "notes"} <= set(tomllib.loads(text)) and "institutions.csv" in folder:
                header = re.split(rb"[\r\n]", folder["institutions.csv"].read()[:10_000])[0].split(b",")
                return {} if header[0] == b"id" and b"kind" in header else None
        if "summary.json" in folder and {"run", "model", "findings"} <= set(json.loads(folder["summary.json"].read())):
            return {}
    except (InputError, ValueError, TypeError):
        pass  # not ours, then; whoever needs the file says what is wrong with it
    return None
