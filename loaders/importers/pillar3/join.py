"""Put the reports' figures into the table of institutions, which is empty unless there is another source.

The other source comes first: Pillar 3 fills its blanks and changes none of its figures.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from knockon.loaders.importers.pillar3 import account, funding, selection
from knockon.loaders.importers.pillar3.account import Account, Difference
from knockon.loaders.importers.pillar3.currencies import Money, money_of
from knockon.loaders.importers.pillar3.figures import HALF, INCOMPLETE, NIL, REQUIREMENT, Checker
from knockon.loaders.importers.pillar3.options import Pillar3Options
from knockon.loaders.importers.pillar3.reports import Fact, Report
from knockon.loaders.importers.pillar3.subsidiaries import ALONE, double_counting, parent_among, report_signs
from knockon.loaders.parsing.cells.values import one_date
from knockon.loaders.parsing.places import AT
from knockon.loaders.parsing.remarks import LeftOut
from knockon.loaders.parsing.selection import selection_of
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError, Problems, listing
from knockon.model.notes import Note

# Figures that only make sense together come from one report, and go in together or not at all.
GROUPS = (
    ("capital", "risk_weighted_assets"),
    (REQUIREMENT,),
    ("hqla", "net_outflows"),
    funding.UNSECURED,
    (funding.SECURED,),
    ("bail_in_debt",),
)
# A gap in a report does not matter where a nearer one has given these figures.
_GAPS = {NIL: funding.UNSECURED, HALF: ("hqla", "net_outflows")}
COLUMNS = tuple("minimum_capital" if name == REQUIREMENT else name for group in GROUPS for name in group)


class Choice(NamedTuple):
    """A figure in the system's unit, and the report that it is from."""

    fact: Fact
    date: str
    rescaled: bool


@dataclass
class Pillar3:
    """Reports that wait for the other sources, since those decide the date, the unit and the banks."""

    reports: list[Report]
    options: Pillar3Options
    reading: Reading
    ids: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.ids = list(dict.fromkeys(report.lei for report in self.reports))

    def fill_in(self, joined: Returns, aliases: Mapping[str, str]) -> None:
        """Add the figures to the joined sources, with an account of what was done."""
        banks = joined.tables["institutions"].set_index("id")
        others = banks.index
        near = (
            one_date(joined.facts["date"], self.reading, "The date") if len(others) and "date" in joined.facts else None
        )
        reports = selection.of_the_period(self.reports, self.options.period, near, self.reading, joined)
        money = money_of(joined, reports, self.options, has_amounts=not banks.select_dtypes("number").empty)
        joined.facts = {"date": reports[0].date, "currency": money.currency, "unit": money.unit} | joined.facts
        filed = selection.by_bank(reports, aliases, joined)
        filed = self._wanted(filed, others, joined)

        banks = _with_rows_for(banks, filed)
        told = Account(banks["name"].fillna(banks.index.to_series()), joined.facts["date"])
        chosen = {bank: self._choose(banks.loc[bank], own, money, told, bank in others) for bank, own in filed.items()}
        unusable = [bank for bank in filed if bank not in others and set(chosen[bank]) <= {REQUIREMENT}]
        usable = {bank: filed[bank] for bank in filed if bank not in unusable}
        _leave_out(unusable, filed, "no amount can be used", joined)
        usable = self._without_subsidiaries(usable, others, joined)
        banks = banks.loc[[*others, *(bank for bank in usable if bank not in others)]]
        if banks.empty:
            _refuse(told)

        banks = _filled(banks, {bank: chosen[bank] for bank in usable}, told)
        account.report(told, banks, others.difference(list(filed), sort=False), len(others) > 0, joined)
        self._doubt_added(usable, banks, others, money, joined)
        _add_ladders(told, joined)
        empty = [name for name in (*COLUMNS, "name", "sector") if banks[name].isna().all()]
        joined.tables["institutions"] = banks.drop(columns=empty).rename_axis("id").reset_index()

    @property
    def _kept(self) -> tuple[str, ...]:
        return selection_of(self.reading).keep

    @property
    def _parents(self) -> dict[str, str]:
        table = self.options.parents
        return {} if table is None else dict(zip(table["id"], table["parent"], strict=True))

    def _wanted(self, filed: dict[str, list[Report]], others: pd.Index, joined: Returns) -> dict[str, list[Report]]:
        """A bank that the other source lacks may be inside one that it has, so it is added only on request."""
        new = [bank for bank in filed if bank not in others]
        if len(others) and not self.options.add_banks:
            if len(new) == len(filed):
                cause = f"No Pillar 3 report is of a bank in the other source, which has {listing(others, 3)}"
                raise InputError(cause, "Link its ids to LEIs with --aliases.")
            unwanted = new
            why = "the other source lacks them, and they may be subsidiaries of banks that it has"
        else:
            unwanted = [bank for bank in new if self.options.groups_only and filed[bank][0].scope == ALONE]
            why = "they report for themselves alone"
        _leave_out(unwanted, filed, why, joined)
        return {bank: own for bank, own in filed.items() if bank not in unwanted}

    def _without_subsidiaries(
        self, filed: dict[str, list[Report]], others: pd.Index, joined: Returns
    ) -> dict[str, list[Report]]:
        members = {*others, *filed}
        parents = self._parents
        owned = [bank for bank in filed if bank not in others and parent_among(bank, members, parents)]
        _leave_out(owned, filed, "a parent is in the system", joined)
        return {bank: own for bank, own in filed.items() if bank not in owned}

    def _doubt_added(
        self, filed: dict[str, list[Report]], banks: pd.DataFrame, others: pd.Index, money: Money, joined: Returns
    ) -> None:
        """Say which of the banks that only Pillar 3 has may be inside another."""
        banks = banks.drop(list(selection_of(self.reading).leave_out), errors="ignore")
        added = [bank for bank in filed if bank in banks.index and bank not in others]
        if not added or len(banks) < 2:
            return
        if self.options.parents is None:
            joined.assumptions.append(double_counting(banks.loc[added], f"{money.currency} {money.unit}"))
        settled = {*self._parents, *self._kept}
        report_signs({bank: filed[bank] for bank in added if bank not in settled}, banks, others, joined)

    def _choose(
        self, bank: pd.Series, reports: list[Report], money: Money, told: Account, is_known: bool
    ) -> dict[str, Choice]:
        """Each group of figures from the nearest report that gives it: many are disclosed only once a year."""
        chosen: dict[str, Choice] = {}
        doubts = []
        # Small banks also put half-years or years in the earlier columns, so those serve only the other source's.
        seeks_capital = is_known and math.isnan(bank["capital"])
        for report in reports:
            wanted = [group for group in GROUPS if not chosen.keys() & set(group)]
            if not wanted and not seeks_capital:
                break
            checked = Checker(
                report,
                who=told.names[bank.name],
                rate=money.rate(report),
                known_capital=bank["capital"] * money.size,
                known_rwa=bank["risk_weighted_assets"] * money.size,
                trusted=report.lei in self._kept,
            ).run()
            moot = [check for check, group in _GAPS.items() if group not in wanted]
            doubts += [doubt._replace(id=str(bank.name)) for doubt in checked.doubts if doubt.check not in moot]
            for name in (name for group in wanted for name in group if name in checked.figures):
                value, source = checked.figures[name]
                value /= 1 if name == REQUIREMENT else money.size
                chosen[name] = Choice(Fact(value, source), report.date, name in checked.rescaled)
                if report.currency != money.currency and name != REQUIREMENT:
                    told.currencies.add(str(report.currency))
            if report.date == told.date and "capital" in chosen:
                seeks_capital = False
            elif seeks_capital and (earlier := checked.at_earlier(told.date)):
                for name, (value, source) in earlier.items():
                    chosen[name] = Choice(Fact(value / money.size, source), told.date, checked.slip != 1)
                told.from_earlier.add(str(bank.name))
                seeks_capital = False
        told.doubts += [doubt for doubt in doubts if doubt.check != INCOMPLETE or "bail_in_debt" not in chosen]
        return chosen


def _with_rows_for(banks: pd.DataFrame, filed: dict[str, list[Report]]) -> pd.DataFrame:
    """The table with a row for each bank that reports, and with every column that may be filled."""
    new = [bank for bank in filed if bank not in banks.index]
    texts = ("name", "sector", "source", AT)
    banks = banks.reindex(index=[*banks.index, *new], columns=list(dict.fromkeys([*banks, *texts, *COLUMNS])))
    banks = banks.astype(dict.fromkeys(texts, "str") | dict.fromkeys(COLUMNS, float))
    banks["source"] = banks["source"].fillna(banks[AT])
    banks["name"] = banks["name"].fillna(pd.Series({bank: own[0].name for bank, own in filed.items()}, dtype="str"))
    banks[AT] = banks[AT].fillna(pd.Series({bank: filed[bank][0].at for bank in new}, dtype="str"))
    banks.loc[new, "sector"] = "Banks"
    return banks


def _filled(banks: pd.DataFrame, chosen: dict[str, dict[str, Choice]], told: Account) -> pd.DataFrame:
    rows = banks.to_dict("index")
    room = funding.room_for_funding(banks)
    for bank, choices in chosen.items():
        row = rows[bank]
        taken = _new_figures(bank, row, choices, told)
        new_capital = taken["capital"].value if "capital" in taken else 0
        if cuts := funding.fit(taken, max(room[bank] - new_capital, 0)):
            told.cuts[bank] = cuts
        sources = [row["source"]] if pd.notna(row["source"]) else []
        for name, (value, source) in taken.items():
            row[name] = value
            sources.append(f"{name}: {source} ({choices[name].date[:7]})")
            told.used(bank, name, choices[name].date, choices[name].rescaled)
        if "wholesale_funding" in taken:
            told.wholesale[bank] = taken["wholesale_funding"]
        row["source"] = "; ".join(sources) or math.nan
    return pd.DataFrame.from_dict(rows, orient="index").astype(banks.dtypes)


def _new_figures(bank: str, row: dict[str, float], choices: dict[str, Choice], told: Account) -> dict[str, Fact]:
    """The figures that fill a blank. One that both sources give is a row of the differences instead."""
    if requirement := choices.pop(REQUIREMENT, None):
        rwa = row["risk_weighted_assets"]
        if math.isnan(rwa) and "risk_weighted_assets" in choices:
            rwa = choices["risk_weighted_assets"].fact.value
        if not math.isnan(rwa):
            share, at = requirement.fact
            minimum = Fact(share * rwa, f"risk_weighted_assets times the ratio in {at}")
            choices["minimum_capital"] = requirement._replace(fact=minimum)
    # The two sources draw the line between deposits and wholesale funding differently, so a mix would overlap.
    has_funding = any(not math.isnan(row[name]) for name in funding.UNSECURED)
    taken = {}
    for name, choice in choices.items():
        if not math.isnan(row[name]):
            told.differences.append(Difference(bank, name, row[name], choice.fact.value, choice.date, choice.fact.at))
        elif has_funding and name in funding.UNSECURED:
            told.overlapping.add(bank)
        else:
            taken[name] = choice.fact
    return taken


def _add_ladders(told: Account, joined: Returns) -> None:
    """LIQ1 counts what can leave within 30 days. With no ladder, `run liquidity` would take it as long-term."""
    ladders = joined.tables.get("ladders", pd.DataFrame(columns=["institution", "side"]))
    dated = set(ladders["institution"][ladders["side"] == "liability"])
    rows = [
        (bank, "liability", 1, amount, f"assumed due in quarter 1: {source}")
        for bank, (amount, source) in told.wholesale.items()
        if amount > 0 and bank not in dated
    ]
    if rows:
        joined.add("ladders", pd.DataFrame(rows, columns=["institution", "side", "quarter", "amount", AT]))
        joined.assumptions.append(Note(account.LADDER, "assumed"))


def _leave_out(banks: list[str], filed: dict[str, list[Report]], why: str, joined: Returns) -> None:
    if not banks:
        return
    firsts = [filed[bank][0] for bank in banks]
    joined.remarks.left_out += [
        LeftOut(report.at, f"{report.lei} {report.name or ''}".strip(), why) for report in firsts
    ]
    named = listing((report.name or report.lei for report in firsts), 3).removesuffix(".")
    joined.notes.append(f"Left out the Pillar 3 reports of {len(banks):,} of the banks, as {why}: {named}.")


def _refuse(told: Account) -> None:
    problems = Problems()
    for doubt in told.doubts:
        problems.add(doubt.detail, file=doubt.source)
    problems.raise_any()
    fix = "Give the packages of the module CODIS, which holds the key metrics."
    raise InputError("No Pillar 3 report is left that holds an amount which knockon reads", fix)
