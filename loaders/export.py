"""A `System` as a folder of input tables that reads back as the same system."""

from pathlib import Path

import tomli_w

from knockon.loaders.folder import FACTS
from knockon.model.csvfile import write_csv
from knockon.model.errors import InputError, listing
from knockon.model.system import System


def write_system(system: System, folder: Path, overwrite: bool = False) -> None:
    if folder.is_file():
        raise InputError("This is a file", "Name a folder for the tables.", file=folder)
    present = [path for name in system.tables for path in sorted(folder.glob(f"{name}.*"))]
    if present and not overwrite:
        fix = "Choose another folder, or give --overwrite."
        raise InputError(f"It already holds {listing(path.name for path in present)}", fix, file=folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in system.tables.items():
        if len(frame):
            write_csv(frame, folder / f"{name}.csv")
        else:
            (folder / f"{name}.csv").unlink(missing_ok=True)
    facts = {name: value for name in FACTS if (value := getattr(system, name))}
    (folder / "system.toml").write_text(tomli_w.dumps({**facts, "notes": list(system.notes)}), "utf-8")
