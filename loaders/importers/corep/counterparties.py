"""Who the counterparties are: names, countries and sectors from C 27.00, and groups from C 29.00."""

import re
from collections.abc import Collection

import pandas as pd

from knockon.loaders.importers.corep.taxonomy import CREDIT_INSTITUTIONS, SECTORS
from knockon.loaders.importers.corep.templates import Filing, places_of
from knockon.loaders.parsing.places import AT, places_in_words
from knockon.loaders.parsing.remarks import Doubt
from knockon.loaders.parsing.sheets.grid import header_key
from knockon.loaders.returns import Returns
from knockon.model.errors import listing
from knockon.model.notes import Note

NAME = 21
COUNTRY = 40
SECTOR = 50
SECTOR_COLUMN = "counterparty_sector"  # not `sector`, which is the user's own grouping

_BY_CODE = {code: sector for sector, codes in SECTORS.items() for code in codes}
_BY_NAME = {header_key(sector).removesuffix("s"): sector for sector in SECTORS} | {
    "otherfinancialcorporation": _BY_CODE["x598"],
    "bank": CREDIT_INSTITUTIONS,
}


def describe(filings: list[Filing], borrowers: Collection[str], returns: Returns) -> pd.DataFrame:
    """A row for each reporter and counterparty. Where reporters differ in a name or country, the first is taken."""
    reporters = pd.DataFrame({"id": [filing.reporter for filing in filings], AT: [filing.name for filing in filings]})
    identified = _stacked([_identified(filing.templates[27]) for filing in filings if 27 in filing.templates])
    members = _stacked([filing.templates[29][["code", "group", AT]] for filing in filings if 29 in filing.templates])
    described = [reporters, identified]
    for filing in filings:
        if 29 in filing.templates:
            table = filing.templates[29]
            described += [table[["group", AT]].assign(id=table[key]) for key in ("code", "group")]
    known = _stacked(described).drop(columns=["filed_sector", "sector_at"], errors="ignore")
    known = known.groupby("id", as_index=False).first()

    kinds = pd.Series(dtype="str")
    if len(identified):
        _note_national_codes(identified, returns)
        sectors = _sectors(identified, returns)
        kinds = sectors.map(kind_of).astype("str")
        of_groups = _kinds_of_groups(members, kinds)
        kinds = pd.concat([kinds, of_groups]).drop(reporters["id"], errors="ignore")  # reporters are banks
        known[SECTOR_COLUMN] = known["id"].map(sectors).astype("str")
        known["kind"] = known["id"].map(kinds).astype("str")
        known = known.dropna(axis="columns", how="all")
        known.loc[known["id"].isin(of_groups.index.intersection(kinds.index)), AT] += ", kind from its members"
    unsaid = sorted(set(borrowers) - set(kinds.index) - set(reporters["id"]))
    if unsaid:
        text = f"C 27.00 gives no sector for {listing(unsaid)}. The kind bank is assumed, unless --with gives another."
        returns.notes.append(Note(text, "assumed"))
    return known


def sector_named(text: str) -> str | None:
    """The sector that a cell of column 050 gives, by its code or in words.

    >>> sector_named("eba_CT:x12"), sector_named("central bank"), sector_named("S.122")
    ('Credit institutions', 'Central banks', None)
    """
    if code := re.search(r"\bq?x\d+\b", text):
        return _BY_CODE.get(code[0])
    return _BY_NAME.get(header_key(text).removesuffix("s"))


def kind_of(sector: str) -> str:
    """Only a credit institution is a bank."""
    return "bank" if sector == CREDIT_INSTITUTIONS else "non-bank"


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _identified(table: pd.DataFrame) -> pd.DataFrame:
    cells = table.reindex(columns=["code", NAME, COUNTRY, SECTOR, AT]).astype("str")
    return pd.DataFrame(
        {
            "id": cells["code"],
            "name": cells[NAME],
            "country": cells[COUNTRY].str.replace("^.*:", "", regex=True),
            "filed_sector": cells[SECTOR],
            "sector_at": places_of(table, SECTOR),
            AT: cells[AT],
        }
    )


def _note_national_codes(identified: pd.DataFrame, returns: Returns) -> None:
    """An LEI is unique, but two reporters may use one national code for different firms."""
    spellings = identified[identified["id"].str.len() != 20].groupby("id")["name"].nunique()
    if (spellings > 1).any():
        returns.notes.append(
            f"Reporters give different names to the national codes {listing(spellings.index[spellings > 1])}. "
            "Each code is taken as one counterparty: check that it is."
        )


def _sectors(identified: pd.DataFrame, returns: Returns) -> pd.Series:
    """Each counterparty's sector, by id: the one that most reporters give, and in a tie the first in the alphabet."""
    filed = identified.dropna(subset="filed_sector")
    filed = filed.assign(sector=filed["filed_sector"].map(sector_named).astype("str"))
    for text, rows in filed[filed["sector"].isna()].groupby("filed_sector"):
        detail = f"The sector {text!r} was not used. Give the EBA's code, or its name, such as {CREDIT_INSTITUTIONS}."
        returns.remarks.doubts.append(Doubt("unknown sector", text, detail, places_in_words(rows["sector_at"])))
    filed = filed.dropna(subset="sector")

    votes = filed.groupby(["id", "sector"]).size().reset_index(name="reporters")
    votes = votes.sort_values(["reporters", "sector"], ascending=[False, True])
    sectors = votes.drop_duplicates("id").set_index("id")["sector"]
    kinds_given = filed["sector"].map(kind_of).groupby(filed["id"]).nunique()
    for code, rows in filed[filed["id"].isin(kinds_given.index[kinds_given > 1])].groupby("id"):
        given = "; ".join(sorted(set(rows["sector"])))
        detail = f"Reporters differ on whether {code} is a bank ({given}). Its sector was taken as {sectors[code]}."
        returns.remarks.doubts.append(Doubt("sectors differ", code, detail, places_in_words(rows["sector_at"])))
    return sectors


def _kinds_of_groups(members: pd.DataFrame, kinds: pd.Series) -> pd.Series:
    """A group that has no sector of its own is of its members' kind, if they all have the same."""
    if members.empty:
        return kinds.iloc[:0]
    members = members[~members["group"].isin(kinds.index)]
    by_group = members["code"].map(kinds).astype("str").groupby(members["group"])
    return by_group.first()[by_group.nunique(dropna=False) == 1].dropna()
