"""A subsidiary beside its parent is counted twice. Reports do not say who owns whom, but some give it away."""

from typing import NamedTuple

import pandas as pd

from knockon.loaders.importers.pillar3 import cells
from knockon.loaders.importers.pillar3.names import brand, telling_words
from knockon.loaders.importers.pillar3.plausible import SAME_RATIO, SAME_TOTAL, Range
from knockon.loaders.importers.pillar3.reports import Report
from knockon.loaders.parsing.remarks import Doubt
from knockon.loaders.returns import Returns
from knockon.model.errors import counted, listing
from knockon.model.notes import Note, caution
from knockon.model.wording import figure

ALONE = "IND"  # the scope of a report that covers one entity, and not a group


class Sign(NamedTuple):
    """A reason to think that a bank has a parent. Many independent banks show a weak one."""

    text: str
    strong: bool


class Bank(NamedTuple):
    """What is compared between two banks."""

    id: str
    name: str
    words: list[str]
    brand: str | None
    capital: float
    rwa: float


def parent_among(lei: str, members: set[str], parents: dict[str, str]) -> str | None:
    """The nearest of a bank's owners, direct or not, that is a member of the system."""
    seen = {lei}
    while (owner := parents.get(lei)) is not None and owner not in seen:
        if owner in members:
            return owner
        seen.add(owner)
        lei = owner
    return None


def double_counting(added: pd.DataFrame, money: str) -> Note:
    """The caution for banks whose parents are not known, since no sign finds every subsidiary."""
    names = added["name"].fillna(added.index.to_series())
    largest = names[added["capital"].sort_values(ascending=False, kind="stable").index[:10]]
    return caution(
        "Subsidiaries may be counted twice, beside their parents: Pillar 3 does not say who owns whom. It adds "
        f"{counted(len(added), 'bank')} with Tier 1 of {figure(added['capital'].sum())} ({money}), "
        f"led by {'; '.join(largest).removesuffix('.')}. Import with --parents to leave subsidiaries out."
    )


def report_signs(added: dict[str, list[Report]], banks: pd.DataFrame, others: pd.Index, joined: Returns) -> None:
    """List the added banks that show a sign, the largest first, and warn of those with a strong one.

    `banks` holds all of the system by id, and `others` are those of the other source.
    """
    rows = []
    members = _largest_first(banks)
    established = set(others)
    for rank, bank in enumerate(members):
        if bank.id not in added:
            continue
        # An operating bank can have more capital than the holding company that the other source lists.
        relatives = [*members[:rank], *(other for other in members[rank + 1 :] if other.id in established)]
        if signs := [*_beside_others(bank, relatives), *_in_reports(added[bank.id])]:
            strength = "strong" if any(sign.strong for sign in signs) else "weak"
            rows.append((bank.id, bank.name, bank.capital, strength, " and ".join(sign.text for sign in signs)))
    table = pd.DataFrame(rows, columns=["id", "name", "capital", "strength", "signs"])
    if table.empty:
        return
    joined.extras["subsidiaries"] = table.sort_values("strength", kind="stable", ignore_index=True)
    for row in table[table["strength"] == "strong"].itertuples():
        detail = (
            f"{row.name} may be counted again in another bank's figures: {row.signs.removesuffix('.')}. "
            "Settle it with --parents, --leave-out or --keep."
        )
        joined.remarks.doubts.append(Doubt("subsidiary?", row.id, detail, added[row.id][0].at))
    if len(weak := table["name"][table["strength"] == "weak"]):
        joined.notes.append(
            f"There are only weak signs of a parent for {counted(len(weak), 'bank')} ({listing(weak, 3)}). "
            "The table subsidiaries gives them."
        )


def _largest_first(banks: pd.DataFrame) -> list[Bank]:
    ranked = banks.sort_values("capital", ascending=False, kind="stable")
    members = []
    for lei, name, capital, rwa in ranked[["name", "capital", "risk_weighted_assets"]].itertuples():
        words = telling_words(name) if pd.notna(name) else []
        members.append(Bank(lei, name if pd.notna(name) else lei, words, brand(words), capital, rwa))
    return members


def _in_reports(reports: list[Report]) -> list[Sign]:
    def files(*wanted: cells.Cell) -> bool:
        return any(report.facts[cell].value > 0 for report in reports for cell in wanted if cell in report.facts)

    signs = []
    if files(cells.INTERNAL_MREL):
        # One that has MREL of its own too heads a resolution group, and may file for a subsidiary.
        signs.append(Sign("it files internal MREL", strong=not files(cells.TLAC1_MREL, cells.KM2_MREL)))
    if reports[0].scope == ALONE:
        signs.append(Sign("it reports for itself alone", strong=False))
    return signs


def _beside_others(bank: Bank, relatives: list[Bank]) -> list[Sign]:
    namesakes = [other for other in relatives if _bears_the_name(bank, other)]
    namesakes += [other for other in relatives if other.brand in bank.words]
    twins = [other for other in relatives if _has_the_figures(bank, other, SAME_TOTAL)]
    if both := [other for other in namesakes if _has_the_figures(bank, other, SAME_RATIO)]:
        return [Sign(f"it shares a name and nearly its Tier 1 and RWA with {both[0].name}", strong=True)]
    if namesakes:
        return [Sign(f"it shares a name with {namesakes[0].name}", strong=True)]
    return [Sign(f"it has nearly the Tier 1 and RWA of {other.name}", strong=False) for other in twins[:1]]


def _bears_the_name(bank: Bank, other: Bank) -> bool:
    """Whether a bank's name starts with the whole of the other's, which may be made of common words."""
    is_telling = len(other.words) > 1 or other.brand is not None
    return is_telling and bank.words[: len(other.words)] == other.words


def _has_the_figures(bank: Bank, other: Bank, close: Range) -> bool:
    if not (other.capital > 0 and other.rwa > 0):
        return False
    return close.holds(bank.capital / other.capital) and close.holds(bank.rwa / other.rwa)
