"""Checked access to a parsed TOML file, so that a misspelt key is an error and never a silent default."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from knockon.model.errors import InputError, suggestion
from knockon.model.rules import Refusal, Rule


@dataclass(frozen=True)
class Section:
    """A table of a TOML file. `path` is the dotted way to it, for messages."""

    values: Mapping[str, Any]
    file: str
    path: str = ""

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, key: str, cause: str, fix: str) -> InputError:
        return InputError(f"{self.path}{key} {cause}", fix, file=self.file)

    def allow(self, keys: Collection[str]) -> "Section":
        for key in self.values:
            if key not in keys:
                raise self.error(key, "is not a known setting", suggestion(key, keys))
        return self

    def section(self, key: str) -> "Section":
        value = self.values.get(key, {})
        if not isinstance(value, Mapping):
            raise self.error(key, "is not a table", f"Start it with [{self.path}{key}].")
        return Section(value, self.file, f"{self.path}{key}.")

    def sections(self, key: str) -> list["Section"]:
        """The entries of [[key]], or the one [key]."""
        value = self.values.get(key, [])
        entries = value if isinstance(value, list) else [value]
        return [Section({key: entry}, self.file, self.path).section(key) for entry in entries]

    def value(self, key: str, rule: Rule, default: Any = None) -> Any:
        """A value that meets the rule. With no default, it must be there."""
        value = self.values.get(key, default)
        if value is None:
            raise self.error(key, "is missing", "Add it.")
        try:
            return rule.check(value)
        except Refusal as refusal:
            raise self.error(key, f"is {value!r}", str(refusal)) from None

    def number(self, key: str, default: float | None = None, low: float = -math.inf, high: float = math.inf) -> float:
        limits = [bound if math.isfinite(bound) else None for bound in (low, high)]
        return self.value(key, Rule(float, limits[0], limits[1]), default)

    def text(self, key: str, default: str | None = None) -> str:
        return self.value(key, Rule(str), default)

    def flag(self, key: str, default: bool | None = None) -> bool | None:
        return self.value(key, Rule(bool)) if key in self else default

    def texts(self, key: str) -> list[str]:
        value = self.values.get(key, [])
        return [str(item) for item in (value if isinstance(value, list) else [value])]

    def shares(self, key: str) -> dict[str, float]:
        """A table of names and shares from 0 to 1."""
        table = self.section(key)
        return {name: table.number(name, low=0, high=1) for name in table.values}
