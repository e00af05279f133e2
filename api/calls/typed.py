"""The classes of `knockon.models`: a model's parameter class, made to read its own files and presets."""

import inspect
from typing import Any, ClassVar

import pandas as pd

from knockon.analytics.registry import MODELS, find_model
from knockon.loaders.parsing.sheets.files import Reading
from knockon.model.parameters import Option, Parameters
from knockon.resources.reader import resolve


class Whole(Parameters):
    """Parameters that are whole once built: files are read, presets filled in, and every value is checked."""

    model_name: ClassVar[str]
    plain: ClassVar[type[Parameters]]

    def __init__(self, *positional: Any, **keywords: Any) -> None:
        if positional:
            raise TypeError(f"{type(self).__name__} takes keywords only, such as {next(iter(self.options()))}=…")
        reading = Reading(**{name: keywords.pop(name) for name in Reading.options() if name in keywords})
        notes: list[str] = []
        whole = resolve(self.plain, keywords, reading, notes)
        vars(self).update(whole.values(), _notes=tuple(notes))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Whole) or other.plain is not self.plain:
            return False
        return all(map(_same, self.values().values(), other.values().values()))

    @property
    def reading_notes(self) -> tuple[str, ...]:
        """What reading its files had to say."""
        return vars(self)["_notes"]


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, pd.DataFrame):
        return one.equals(other)
    return not isinstance(other, pd.DataFrame) and one == other


def keywords_of(plain: type[Parameters]) -> dict[str, Option]:
    """A class's options. One that reads a table also takes those that settle how."""
    options = plain.options()
    reads_tables = any(option.table is not None for option in options.values())
    return options | Reading.options() if reads_tables else options


def whole_class(name: str, model: str) -> type[Whole]:
    """The class `knockon.models.NAME`, with a signature and help of its own."""
    plain = find_model(model).parameters
    _, summary = MODELS[model]
    options = keywords_of(plain)
    signature = inspect.Signature(
        [inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=each.default) for key, each in options.items()]
    )
    members = {
        "__module__": "knockon.models",
        "__doc__": summary + "\n\n" + "\n".join(f"{key}: {each.help}" for key, each in options.items()),
        "__signature__": signature,
        "__dataclass_fields__": plain.__dataclass_fields__,
        "__repr__": plain.__repr__,
        "__eq__": Whole.__eq__,
        "__hash__": plain.__hash__,
        "model_name": model,
        "plain": plain,
    }
    return type(name, (Whole, plain), members)
