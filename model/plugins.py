"""What knockon has built in, together with what other packages add through entry points."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from threading import RLock
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from knockon.model.errors import KnockonError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

Entry = TypeVar("Entry")

_LOADING = RLock()  # one for all groups, since one module may hold a model and its channel


class PluginWarning(UserWarning):
    """A plug-in could not be used. Everything else works as before."""


class Plugin(NamedTuple):
    """An entry point that was found, and why it is left out, if it is."""

    group: str
    name: str
    package: str
    fault: str | None


class Registry(dict[str, Entry], Generic[Entry]):
    """Entries by name: the built-in ones, and then those of an entry-point group.

    Plug-ins are imported when a name that is not built in is asked for, or when all names are listed. `accept` makes
    an entry of what one points at, or raises. One that fails gives one warning, and is then absent.
    """

    def __init__(self, group: str, built_in: Mapping[str, Entry], accept: Callable[[str, object], Entry]) -> None:
        super().__init__(built_in)
        self.group = group
        self.plugins: list[Plugin] = []
        self._accept = accept
        self._searched = False

    def __missing__(self, name: str) -> Entry:
        if name not in self:
            raise KeyError(name)
        return self[name]

    def __contains__(self, name: object) -> bool:
        if not super().__contains__(name):
            self.load()
        return super().__contains__(name)

    def __iter__(self) -> Iterator[str]:
        self.load()
        return super().__iter__()

    def __len__(self) -> int:
        self.load()
        return super().__len__()

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def keys(self) -> Any:
        self.load()
        return super().keys()

    def values(self) -> Any:
        self.load()
        return super().values()

    def items(self) -> Any:
        self.load()
        return super().items()

    def load(self) -> list[Plugin]:
        """Import the group's plug-ins, once, and say what became of each."""
        with _LOADING:
            if not self._searched:
                from importlib.metadata import entry_points

                self._searched = True
                for point in sorted(entry_points(group=self.group), key=lambda each: (each.name, _package_of(each))):
                    self._take(point)
        return self.plugins

    def _take(self, point: "EntryPoint") -> None:
        fault = None
        if super().__contains__(point.name):
            fault = "that name is taken"
        else:
            try:
                self[point.name] = self._accept(point.name, point.load())
            except (Exception, SystemExit) as error:  # another package's code may fail in any way
                fault = f"{type(error).__name__}: {error}".rstrip(". :")
        self.plugins.append(Plugin(self.group, point.name, _package_of(point), fault))
        if fault:
            said = f"The plug-in {point.name!r} ({self.group}) of the package {_package_of(point)} is left out"
            warnings.warn(f"{said}: {fault}. Mend or uninstall that package.", PluginWarning, stacklevel=2)


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """An unexpected error in a plug-in's code says whose it is. Errors of the user's input pass as they are."""
    try:
        yield
    except (KnockonError, OSError, MemoryError, SystemError):
        raise
    except Exception as error:
        said = f"The plug-in {name!r} failed with {type(error).__name__}: {str(error).rstrip('.')}"
        raise KnockonError(f"{said}. Tell its author; `knockon plugins` names its package.") from error


def _package_of(point: "EntryPoint") -> str:
    return point.dist.name if point.dist else ""
