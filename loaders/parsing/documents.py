"""TOML files: scenarios, settings, maps and studies, from a path or by the name of one that ships with knockon."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from knockon.loaders.parsing.sheets.files import File, Reading, decode, file_at
from knockon.model.errors import InputError, listing
from knockon.model.result import plain


def presets() -> dict[str, str]:
    """The text of each shipped file, by name."""
    folder = files("knockon.loaders") / "presets"
    return {item.name.removesuffix(".toml"): item.read_text("utf-8") for item in sorted(folder.iterdir(), key=str)}


def load_document(given: object) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return dict(given)
    path = Path(str(given))
    if not isinstance(given, File) and not path.is_file() and not path.suffix:
        shipped = presets()
        if str(given) not in shipped:
            raise InputError(f"There is no file or preset {str(given)!r}", f"The presets are: {listing(shipped)}.")
        return tomllib.loads(shipped[str(given)])
    file = given if isinstance(given, File) else file_at(path)
    try:
        return plain(tomllib.loads(decode(file.read(), file.name, Reading(), []).decode()))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"It is not valid TOML: {error}", "Correct that line.", file=file.name) from error
