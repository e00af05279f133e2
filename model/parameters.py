"""Frozen, checked parameters. One declaration gives the command-line option, the sweep axis and the stored form."""

import math
import types
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, Self, get_args, get_origin, get_type_hints

from knockon.model.errors import InputError, suggestion
from knockon.model.schema import Table


@dataclass(frozen=True)
class Option:
    """A declared parameter. `table` and `document` mark those that a user gives as a file."""

    name: str
    type: type
    default: Any
    many: bool
    help: str
    low: float | None = None
    high: float | None = None
    above: float | None = None
    below: float | None = None
    choices: tuple[str, ...] = ()
    table: Table | None = None
    document: bool = False
    preset: str | None = None  # the shipped document that serves when none is given
    amends: bool = False  # a given document changes the preset, and does not replace it
    metavar: str | None = None

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def from_file(self) -> bool:
        return self.table is not None or self.document

    def check(self, value: Any) -> Any:
        """The value in its declared type. Text is accepted, as a sweep or a study file gives it."""
        if value is None and self.default is None:
            return None
        if self.from_file:
            return value
        if self.many:
            if isinstance(value, Mapping):
                value = [f"{key}={item}" for key, item in value.items()]
            return tuple(map(self._one, [value] if isinstance(value, str | int | float) else value or ()))
        return self._one(value)

    def _one(self, value: Any) -> Any:
        if self.type is str:
            if self.choices and value not in self.choices:
                raise InputError(f"{self.flag} is {value!r}", suggestion(str(value), self.choices))
            return str(value)
        if self.type is bool:
            word = str(value).lower()
            if word not in ("true", "false", "1", "0", "yes", "no", "on", "off"):
                raise InputError(f"{self.flag} is {value!r}", "Give true or false.")
            return word in ("true", "1", "yes", "on")
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = math.nan
        if not (
            math.isfinite(number)
            and (self.type is float or number.is_integer())
            and (self.low is None or number >= self.low)
            and (self.high is None or number <= self.high)
            and (self.above is None or number > self.above)
            and (self.below is None or number < self.below)
        ):
            bounds = {"at least": self.low, "above": self.above, "at most": self.high, "below": self.below}
            said = " and ".join(f"{word} {bound:,}" for word, bound in bounds.items() if bound is not None)
            kind = "a number" if self.type is float else "a whole number"
            raise InputError(f"{self.flag} is {value}", f"Give {kind}{' that is ' if said else ''}{said}.")
        return value if type(value) is self.type else self.type(number)


def option(default: Any, help: str, *, kw_only: bool = False, **rules: Any) -> Any:
    """Declare a field of a `Parameters` class. `rules` are the optional fields of `Option`.

    A field that joins a released class is `kw_only`, so that the fields of its subclasses keep their positions.
    """
    return field(default=default, kw_only=kw_only, metadata={"help": help, **rules})


def share(default: float | None, help: str) -> Any:
    return option(default, help, low=0, high=1)


@dataclass(frozen=True)
class Parameters:
    def __post_init__(self) -> None:
        for name, declared in self.options().items():
            object.__setattr__(self, name, declared.check(getattr(self, name)))

    @classmethod
    @cache
    def options(cls) -> dict[str, Option]:
        hints, declared = get_type_hints(cls), {}
        for item in fields(cls):
            hint = hints[item.name]
            if isinstance(hint, types.UnionType):
                hint = get_args(hint)[0]
            many = get_origin(hint) is tuple
            kind = get_args(hint)[0] if many else hint
            declared[item.name] = Option(item.name, kind, item.default, many, **item.metadata)
        return declared

    @classmethod
    def build(cls, given: Mapping[str, Any]) -> Self:
        """From the values that the user gave. A `[parameters]` table in a scenario file fills in the others."""
        options, values = cls.options(), dict(given)
        for name, declared in options.items():
            if declared.document and isinstance(given.get(name), Mapping):
                values = {**given[name].get("parameters", {}), **values}
        for name in values:
            if name not in options:
                raise InputError(f"There is no parameter {name!r}", suggestion(name, options))
        return cls(**values)

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.options()}

    def describe(self) -> dict[str, Any]:
        """The values for a reader: a table is named and counted, not spelled out."""
        shown = self.values()
        for name, declared in self.options().items():
            if declared.table is not None and shown[name] is not None:
                shown[name] = {"file": shown[name].attrs.get("file"), "rows": len(shown[name])}
        return shown
