"""Names in a scenario or settings file that match nothing in the system, and so would do nothing in silence."""

import glob
from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches
from fnmatch import fnmatchcase

from knockon.model.documents import Section
from knockon.model.errors import suggestion
from knockon.model.notes import caution

MAY_LACK = "may_lack"  # the key under which a file that serves many systems lists the names that one need not have
Spelling = Callable[[str], str]


def entry_for(name: str, entries: Iterable[str], spelling: Spelling = str.casefold) -> str | None:
    """The entry of a file that applies to a name: its own, or else the longest pattern, in which * matches anything.

    >>> entry_for("government bonds IT", ["*bonds*", "government bonds*", "equities"])
    'government bonds*'
    """
    fitting = [entry for entry in entries if _fits(spelling(name), spelling(entry))]
    return max(fitting, key=lambda entry: ("*" not in entry, len(entry), entry), default=None)


def _fits(name: str, pattern: str) -> bool:
    return fnmatchcase(name, "*".join(map(glob.escape, pattern.split("*"))))


def unmatched(
    file: Section,
    place: str,
    names: Iterable[str],
    present: Collection[str],
    what: str,
    spelling: Spelling = str.casefold,
    has_default: bool = False,
    *,
    patterns: bool = False,
) -> list[str]:
    """A caution for each of the names at `place` that is not among those `present`, with the nearest that is.

    With `patterns`, a name may hold * as in `entry_for`.
    """
    names = list(names)
    named = set(map(spelling, names))
    found = set(map(spelling, present))
    excused = set(map(spelling, file.texts(MAY_LACK)))
    if has_default:
        # The file may lack a name, but not by a slip: "Savings bank" would take the default rate unseen.
        unnamed = found - named
        excused -= {name for name in named if get_close_matches(name, unnamed, 1, 0.85)}
    if patterns:
        excused |= {name for name in named if any(_fits(other, name) for other in found)}
    cautions: list[str] = []
    for name in names:
        if spelling(name) not in found and spelling(name) not in excused:
            text = f"{place} in {file.file} names {name!r}, which is no {what} of this system, and so has no effect."
            cautions.append(caution(f"{text} {suggestion(name, sorted(present))}"))
    return cautions


def check_distinct(file: Section, place: str, names: Iterable[str], spelling: Spelling = str.casefold) -> None:
    """Refuse two entries for one name, since one of them would win unseen."""
    seen: dict[str, str] = {}
    for name in names:
        key = spelling(name)
        if key in seen:
            raise file.error(place, f"names both {seen[key]!r} and {name!r}, which are one", "Keep one.")
        seen[key] = name
