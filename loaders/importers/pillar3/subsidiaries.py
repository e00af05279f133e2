"""A subsidiary beside its parent is counted twice. Reports do not say who owns whom, but some give it away."""

import re
import unicodedata

import pandas as pd

from knockon.loaders.importers.pillar3.cells import INTERNAL_MREL
from knockon.loaders.importers.pillar3.reports import Report
from knockon.loaders.parsing.remarks import Doubt

ALONE = "IND"  # the scope of a report that covers one entity, and not a group
_LEGAL_FORMS = {
    *("ab", "ag", "aktiengesellschaft", "as", "asa", "bv", "eg", "gmbh", "nv", "nyrt", "oyj", "plc", "sa", "se", "spa"),
    *("abp", "limited", "ltd", "societa", "per", "azioni", "publ", "de", "di", "of", "the"),
    *("groep", "group", "groupe", "grupp", "holding", "holdings"),
}
_BANK = {"banca", "banco", "bank", "banka", "banque"}  # says nothing at the start of a name


def parent_among(lei: str, members: set[str], parents: dict[str, str]) -> str | None:
    """The nearest of a bank's owners, direct or not, that is a member of the system."""
    seen = {lei}
    while (owner := parents.get(lei)) is not None and owner not in seen:
        if owner in members:
            return owner
        seen.add(owner)
        lei = owner
    return None


def likely_subsidiaries(added: dict[str, list[Report]], banks: pd.DataFrame) -> list[Doubt]:
    """A doubt for each added bank whose reports or name suggest a parent, the likeliest first.

    `banks` holds all of the system, by id.
    """
    if len(banks) < 2:
        return []
    names = banks["name"].dropna()
    words = {lei: _telling_words(name) for lei, name in names.items()}
    found = []
    for lei, reports in added.items():
        signs = []
        if any(report.facts.get(INTERNAL_MREL, (0,))[0] > 0 for report in reports):
            signs.append("it files internal MREL")
        if namesakes := [other for other in words if _is_named_after(lei, other, words, banks["capital"])]:
            signs.append(f"it bears the name of {names[banks['capital'][namesakes].idxmax()]}")
        strength = len(signs)  # many a bank with no parent reports for itself alone
        if reports[0].scope == ALONE:
            signs.append("it reports for itself alone")
        if signs:
            detail = (
                f"{names.get(lei, lei)} may be a subsidiary that a parent's figures count again: "
                f"{' and '.join(signs)}. Settle it with --parents, --leave-out or --keep."
            )
            found.append((-strength, Doubt("subsidiary?", lei, detail, reports[0].at)))
    return [doubt for _, doubt in sorted(found)]


def _is_named_after(lei: str, other: str, words: dict[str, list[str]], capital: pd.Series) -> bool:
    """Whether a bank's name starts with the whole name of a larger one."""
    theirs = words[other]
    return bool(theirs) and words.get(lei, [])[: len(theirs)] == theirs and capital[other] > capital[lei]


def _telling_words(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().casefold()
    words = [word for word in re.findall(r"[a-z0-9]+", re.sub(r"[./]", "", plain)) if word not in _LEGAL_FORMS]
    return words[1:] if words and words[0] in _BANK else words
