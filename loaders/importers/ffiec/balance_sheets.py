"""Each bank's row of the institutions. No amount stands in two of the columns that add up to a balance sheet."""

from dataclasses import replace

import numpy as np
import pandas as pd

from knockon.loaders.importers.ffiec import items
from knockon.loaders.importers.ffiec.books import PARTS_CHECK, loans_to_us_banks
from knockon.loaders.importers.ffiec.figures import ROUNDING, CallReports, Figure, join_texts
from knockon.loaders.importers.ffiec.schedules import PANEL
from knockon.loaders.parsing.places import AT
from knockon.model.arrays import Flags
from knockon.model.errors import counted
from knockon.model.notes import Note
from knockon.model.schema import SPLIT_PREFIXES

Figures = dict[str, Figure]
Assumed = dict[str, Flags]  # words for a bank's source, and the banks to which they apply


def institutions(reports: CallReports, months: int, balances_are_interbank: bool) -> pd.DataFrame:
    """`months` is how much of the year the income covers."""
    assumed: Assumed = {}
    figures = {
        "capital": reports.item("RCRI", items.TIER_1, signed=True),
        "book_equity": reports.item("RC", items.EQUITY, signed=True),
        "total_assets": reports.item("RC", items.TOTAL_ASSETS),
        "risk_weighted_assets": reports.item("RCRI", items.RISK_WEIGHTED_ASSETS),
        "net_income": _yearly_income(reports, months, assumed),
        "cash": reports.item("RC", *items.CASH_AND_BALANCES),
        "deposits": reports.item("RC", *items.DEPOSITS),
        "interbank_assets_loans": reports.item("RC", items.FEDERAL_FUNDS_SOLD) + loans_to_us_banks(reports),
        **_borrowing(reports, assumed),
    }
    due_from, due_to = _balances_with_banks(reports, figures["cash"], figures["deposits"])
    if balances_are_interbank:
        figures |= _moved_to_interbank(reports, figures, due_from, due_to, assumed)
    else:
        figures |= {"due_from_banks": due_from, "due_to_banks": due_to}
        reports.returns.assumptions.append(
            f"Balances with US banks ({np.nansum(due_from.values):,.0f}) are part of cash, and those due to them "
            f"({np.nansum(due_to.values):,.0f}) part of deposits, as filed. No contagion runs through them, unless "
            "they are imported with --bank-balances interbank."
        )
    for side in ("interbank_assets", "interbank_liabilities"):
        figures[side] = figures[f"{side}_loans"] + figures.get(f"{side}_deposits", reports.nothing())
    figures["liquid_assets"] = figures["cash"]
    figures["deposits_uninsured"] = _uninsured(reports, figures["deposits"], assumed)
    _note_blanks(reports, figures)
    figures = {name: figure for name, figure in figures.items() if figure.known.any()}
    totals = {name: figure for name, figure in figures.items() if not name.startswith(SPLIT_PREFIXES)}
    sources = [reports.sources(totals), *(np.where(chosen, words, "") for words, chosen in assumed.items())]
    frame = pd.DataFrame(
        {
            "name": reports.text(PANEL, items.PANEL_NAME).fillna(reports.text("ENT", items.LEGAL_NAME)),
            "sector": "Banks",
            "lei": reports.text("ENT", items.LEI),
            "state": reports.text("ENT", items.STATE),
            "form": reports.text(PANEL, items.PANEL_FORM),
            **{name: figure.values for name, figure in figures.items()},
            "source": join_texts(sources),
            AT: reports.balance_sheet_rows,
        }
    )
    return frame.dropna(axis=1, how="all").rename_axis("id").reset_index()


def _part_of(reports: CallReports, part: Figure, whole: Figure, what: str) -> Figure:
    """A part that comes from another schedule than its whole, and so may exceed it."""
    over = part.values > whole.values + ROUNDING
    reports.doubt(PARTS_CHECK, over, f"For {{}}, {what} exceed the total that includes them, and were cut to it.", part)
    return part.at_most(whole)


def _borrowing(reports: CallReports, assumed: Assumed) -> Figures:
    funds = reports.item("RC", items.FEDERAL_FUNDS_BOUGHT)
    borrowed = reports.item("RC", items.OTHER_BORROWED_MONEY)
    secured_funds = _part_of(reports, reports.item("RCM", items.SECURED_FEDERAL_FUNDS), funds, "secured federal funds")
    secured_other = reports.item("RCM", items.SECURED_OTHER_BORROWING)
    secured = reports.item("RCM", *items.HOME_LOAN_BANK_ADVANCES) + secured_other
    secured = _part_of(reports, secured, borrowed, "secured borrowings")
    unsplit = ~secured_other.known & ((borrowed - secured).values > 0)
    assumed["wholesale_funding: assumed to be unsecured"] = unsplit
    if unsplit.any():
        said = f"Borrowing whose secured part is not given counts as wholesale_funding, for {reports.who(unsplit)}."
        reports.returns.assumptions.append(Note(said, "assumed"))
    return {
        "interbank_liabilities_loans": funds - secured_funds,
        "secured_funding": reports.item("RC", items.REPOS) + secured + secured_funds,
        "wholesale_funding": (borrowed - secured) + reports.item("RC", items.SUBORDINATED_DEBT),
    }


def _balances_with_banks(reports: CallReports, cash: Figure, deposits: Figure) -> tuple[Figure, Figure]:
    """Only those with US banks. The others cannot be in this system, and the form lumps them with central banks."""
    due_from = _part_of(reports, reports.item("RCA", items.DUE_FROM_US_BANKS), cash, "balances with banks")
    at_home = reports.item("RCE", *items.DUE_TO_US_BANKS)
    abroad = reports.item("RCEII", items.DUE_TO_US_BANKS_IN_FOREIGN_OFFICES)
    return due_from, _part_of(reports, at_home + abroad, deposits, "the deposits of banks")


def _moved_to_interbank(
    reports: CallReports, figures: Figures, due_from: Figure, due_to: Figure, assumed: Assumed
) -> Figures:
    cash = figures["cash"]
    deposits = figures["deposits"]
    reports.returns.notes.append(
        f"Cash and balances due add up to {np.nansum(cash.values):,.0f}, and deposits to "
        f"{np.nansum(deposits.values):,.0f}. Of these, {np.nansum(due_from.values):,.0f} due from US banks and "
        f"{np.nansum(due_to.values):,.0f} due to them are in the interbank totals, and not in cash or deposits."
    )
    for name, whole, part in (("cash", cash, due_from), ("deposits", deposits, due_to)):
        unsplit = whole.known & ~part.known
        assumed[f"{name}: assumed to include no balance between banks"] = unsplit
        if unsplit.any():
            said = (
                f"For {counted(int(unsplit.sum()), 'bank')}, the files do not say what part of {name} is with other "
                f"banks. All of it counts as {name}, so their interbank totals may be too low."
            )
            reports.returns.assumptions.append(Note(said, "assumed"))
    return {
        "cash": cash - due_from,
        "deposits": deposits - due_to,
        "interbank_assets_deposits": due_from,
        "interbank_liabilities_deposits": due_to,
    }


def _uninsured(reports: CallReports, deposits: Figure, assumed: Assumed) -> Figure:
    """The bank's estimate can include the deposits of other banks, which our `deposits` may lack."""
    uninsured = reports.item("RCO", items.UNINSURED_DEPOSITS)
    over = uninsured.values > deposits.values
    assumed["deposits_uninsured: assumed to be no more than deposits"] = over
    if over.any():
        said = f"deposits_uninsured is reported above deposits, and was cut to them, for {reports.who(over)}."
        reports.returns.assumptions.append(Note(said, "assumed"))
    return uninsured.at_most(deposits)


def _yearly_income(reports: CallReports, months: int, assumed: Assumed) -> Figure:
    income = reports.item("RI", items.NET_INCOME, signed=True)
    if months < 12 and income.known.any():
        assumed["net_income: assumed to go on at the same rate for twelve months"] = income.known
        said = "net_income is the year-to-date profit scaled to twelve months, from 1 January."
        reports.returns.assumptions.append(Note(said, "assumed"))
    return replace(income, values=income.values * 12 / months)


def _note_blanks(reports: CallReports, figures: Figures) -> None:
    reasons = {
        "capital": "They cannot fail by contagion.",
        "risk_weighted_assets": "Banks that use the community bank leverage ratio report none.",
        "deposits_uninsured": "Only banks with assets of $1 billion or more must report it.",
    }
    for name, reason in reasons.items():
        blank = ~figures[name].known
        if blank.any() and not blank.all():
            reports.returns.notes.append(f"{name} is blank for {counted(int(blank.sum()), 'bank')}. {reason}")
    above_equity = figures["capital"].values > figures["book_equity"].values
    if above_equity.any():
        reports.returns.notes.append(
            f"capital is Tier 1, which is above book_equity for {counted(int(above_equity.sum()), 'bank')}. Most banks "
            "may leave unrealised losses on securities out of it, so capital and debts can exceed total_assets."
        )
