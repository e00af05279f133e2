"""What an importer declares, so that its command and its step of a study file need no code."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from knockon.loaders.returns import Returns
from knockon.model.parameters import Parameters
from knockon.model.system import System


def _no_check(system: System, options: Any) -> None:
    return None


@dataclass(frozen=True)
class Importer:
    """A module's `IMPORTER`. The docstring of `read` is the command's help."""

    options: type[Parameters]
    read: Callable[..., Returns]  # from a path, the options and a `Reading`
    example: str
    check: Callable[[System, Any], None] = _no_check  # once all sources are joined
    takes_roster: bool = False  # `read` takes a fourth argument: the ids of the first table given --with
    gives_shock: bool = field(default=False, kw_only=True)  # its files may hold a stress test, for --shock-out
    takes_map: bool = field(default=False, kw_only=True)  # a dry run on files that it does not know proposes a map
