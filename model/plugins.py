"""What knockon has built in, together with what other packages add through entry points."""

import warnings
from collections.abc import Callable, Iterator, Mapping, MutableMapping
from threading import RLock
from typing import TYPE_CHECKING, Generic, TypeVar

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

Entry = TypeVar("Entry")

_LOADING = RLock()  # one for all groups, since one module may hold a model and its channel


class PluginWarning(UserWarning):
    """A plug-in could not be used. Everything else works as before."""


class Registry(MutableMapping[str, Entry], Generic[Entry]):
    """Entries by name: the built-in ones, and then those of an entry-point group.

    A plug-in is imported only when its name is asked for, or when all names are listed. `accept` makes an entry of
    what it points at, or raises. One that fails gives one warning, and is then absent.
    """

    def __init__(self, group: str, built_in: Mapping[str, Entry], accept: Callable[[str, object], Entry]) -> None:
        self.group = group
        self._entries = dict(built_in)
        self._built_in = tuple(built_in)
        self._accept = accept
        self._waiting: dict[str, EntryPoint] | None = None

    def __getitem__(self, name: str) -> Entry:
        if name not in self._entries:
            self._load(name)
        return self._entries[name]

    def __setitem__(self, name: str, entry: Entry) -> None:
        self._entries[name] = entry

    def __delitem__(self, name: str) -> None:
        del self._entries[name]

    def __iter__(self) -> Iterator[str]:
        for name in list(self._offered()):
            self._load(name)
        added = sorted(name for name in self._entries if name not in self._built_in)
        return iter([*(name for name in self._built_in if name in self._entries), *added])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return repr(dict(self))

    def _offered(self) -> dict[str, "EntryPoint"]:
        with _LOADING:
            if self._waiting is None:
                from importlib.metadata import entry_points

                self._waiting = {}
                for point in sorted(entry_points(group=self.group), key=_package_of):
                    if point.name in self._entries or point.name in self._waiting:
                        _warn(point, "that name is taken")
                    else:
                        self._waiting[point.name] = point
            return self._waiting

    def _load(self, name: str) -> None:
        with _LOADING:
            point = self._offered().pop(name, None)
            if point is None:
                return
            try:
                self._entries[name] = self._accept(name, point.load())
            except (Exception, SystemExit) as error:  # another package's code may fail in any way
                _warn(point, f"{type(error).__name__}: {error}")


def _package_of(point: "EntryPoint") -> str:
    return point.dist.name if point.dist else ""


def _warn(point: "EntryPoint", cause: str) -> None:
    said = f"The plug-in {point.name!r} ({point.group}) of the package {_package_of(point)} is left out"
    warnings.warn(f"{said}: {cause.rstrip('.')}. Mend or uninstall that package.", PluginWarning, stacklevel=2)
