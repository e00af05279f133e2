"""Names in a scenario or settings file that match nothing in the system, and so would do nothing in silence."""

from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches

from knockon.model.documents import Section
from knockon.model.errors import suggestion
from knockon.model.notes import caution

MAY_LACK = "may_lack"  # the key under which a file that serves many systems lists the names that one need not have
Spelling = Callable[[str], str]


def unmatched(
    file: Section,
    place: str,
    names: Iterable[str],
    present: Collection[str],
    what: str,
    spelling: Spelling = str.casefold,
    has_default: bool = False,
) -> list[str]:
    """A caution for each of the names at `place` that is not among those `present`, with the nearest that is."""
    names = list(names)
    known = {spelling(name) for name in (*present, *file.texts(MAY_LACK))}
    if has_default:
        # The file may lack a name, but not by a slip: "Savings bank" would take the default rate unseen.
        unnamed = set(map(spelling, present)) - set(map(spelling, names))
        slips = {name for name in map(spelling, names) if get_close_matches(name, unnamed, 1, 0.85)}
        known -= slips - set(map(spelling, present))
    return [
        caution(
            f"{place} in {file.file} names {name!r}, which is no {what} of this system, and so has no effect. "
            + suggestion(name, sorted(present))
        )
        for name in names
        if spelling(name) not in known
    ]


def check_distinct(file: Section, place: str, names: Iterable[str], spelling: Spelling = str.casefold) -> None:
    """Of two entries for one name, one would win unseen."""
    seen: dict[str, str] = {}
    for name in names:
        if spelling(name) in seen:
            raise file.error(place, f"names both {seen[spelling(name)]!r} and {name!r}, which are one", "Keep one.")
        seen[spelling(name)] = name
