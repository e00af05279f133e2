"""A call's keywords, from which each typed object takes its own."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeVar

from knockon.model.errors import InputError
from knockon.model.parameters import Parameters
from knockon.model.result import Result
from knockon.model.system import System
from knockon.systems.sources import Origin, Source, SourceArgument

Declared = TypeVar("Declared", bound=Parameters)


class Keywords:
    """`left` holds those that nothing has taken yet."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.left = dict(given)

    def take(self, names: Collection[str]) -> dict[str, Any]:
        """Remove and return those of these names."""
        return {name: self.left.pop(name) for name in list(self.left) if name in names}

    def parse(self, declared: type[Declared]) -> Declared:
        """Take the options of one class."""
        return declared(**self.take(declared.options()))

    def origin(self, given: SourceArgument) -> Origin:
        """Take the source's options, and join them with a source that was given by position."""
        options = self.take(Source.options())
        if isinstance(given, str | Path):
            name = "snapshot" if isinstance(given, str) else "files"
            if options.get(name) is not None and str(options[name]) != str(given):
                cause = f"There are two sources, {str(given)!r} and {name}={options[name]!r}"
                raise InputError(cause, "Give one of them.")
            return Origin(Source.build(options | {name: given}))
        if given is not None and not isinstance(given, System):
            fix = "Give a snapshot's name, a Path or a System. `import_tables` makes a System of frames."
            raise InputError(f"The source is a {type(given).__name__}", fix)
        return Origin(Source(**options), given)


def only_origin(given: SourceArgument, options: Mapping[str, Any]) -> Origin:
    """For a call that takes a source's options and no others."""
    keywords = Keywords(options)
    origin = keywords.origin(given)
    Source.build(keywords.left)  # refuses any other keyword, and suggests the nearest
    return origin


def stored_id(run: str | Result) -> str:
    """For a call that needs the run to be in the database."""
    if not isinstance(run, Result):
        return run
    if run.run is None:
        raise InputError(f"This {run.model} result is not stored", "Run the model on a snapshot.")
    return run.run
