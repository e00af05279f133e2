"""Scenarios of loan losses, in chunks that each have their own seed (section 4.1)."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from knockon.analytics.contagion.balance_sheet import refuse
from knockon.analytics.contagion.scenario_names import MAY_LACK, check_distinct, unmatched
from knockon.model.arrays import Floats, Ints
from knockon.model.documents import Section
from knockon.model.errors import InputError, listing
from knockon.model.notes import caution
from knockon.model.parameters import Parameters, option, share
from knockon.model.schema import Column, Table
from knockon.model.system import System
from knockon.model.wording import percent

LOSSES = Table("losses", (Column("scenario", "text"),), wide=True)
CHUNK_CELLS = 150_000  # scenarios times banks; the working arrays then stay in the processor's cache
MOST_SCENARIOS = 50_000_000
RANGE_IN_DEVIATIONS = 7.7


@dataclass(frozen=True)
class ScenarioParameters(Parameters):
    losses: pd.DataFrame | None = option(
        None, "Your own scenarios: a row each, a column an id. Also .npy.", table=LOSSES
    )
    scenario: dict[str, Any] | None = option(
        None, "Sector default rates: a scenario file, or a preset.", document=True, preset="gauthier-2010"
    )
    scenarios: int = option(100_000, "How many scenarios to draw from loan_books.", low=1, high=MOST_SCENARIOS)
    seed: int = option(0, "The seed of the random draws.", low=0)
    draws: int = option(100, "Draws of individual defaults for each draw of sector rates.", low=1, high=10_000)
    systematic_only: bool = option(False, "Let each book lose exactly its sector's rate (Table 2).")
    lgd: float = share(0.5, "Loss given default on loans.")
    loan_size: float | None = option(None, "The size of a loan in books that do not say how many they hold.", above=0)


@dataclass(frozen=True)
class Given:
    """Scenarios that are already there."""

    values: Floats
    cluster: int = 1

    def draw(self) -> Floats:
        return self.values


@dataclass(frozen=True)
class Portfolio:
    """A row of a loan book is `loans` equal loans. A named borrower defaults on all of its lenders at once."""

    mean: Floats
    factor: Floats  # turns independent normal draws into correlated deviations
    low: Floats
    high: Floats
    smooth: Floats  # sector by bank: the loss at a default rate of one, on books too fine to draw
    bank: Ints
    sector: Ints
    loans: Ints
    loss_per_loan: Floats
    borrower_sector: Ints
    borrower_loss: Floats  # borrower by bank


@dataclass(frozen=True)
class Drawn:
    portfolio: Portfolio
    seed: int
    number: int
    size: int
    cluster: int  # consecutive scenarios that share their sector rates

    def draw(self) -> Floats:
        book, groups = self.portfolio, -(-self.size // self.cluster)
        random = np.random.default_rng([self.seed, self.number])
        normal = random.standard_normal((groups, book.mean.size))
        # einsum, not BLAS, whose sums depend on how many threads it has.
        rates = (book.mean + np.einsum("gs,ts->gt", normal, book.factor)).clip(book.low, book.high)
        losses = np.repeat(np.einsum("gs,sb->bg", rates, book.smooth), self.cluster, axis=1)
        for bank, sector, loans, loss in zip(book.bank, book.sector, book.loans, book.loss_per_loan, strict=True):
            losses[bank] += loss * random.binomial(loans, np.repeat(rates[:, sector], self.cluster))
        for sector, loss in zip(book.borrower_sector, book.borrower_loss, strict=True):
            defaulted = np.flatnonzero(random.random((groups, self.cluster)) < rates[:, sector, None])
            losses[:, defaulted] += loss[:, None]
        return np.ascontiguousarray(losses.T[: self.size])


Chunk = Given | Drawn


def chunks(system: System, parameters: ScenarioParameters, notes: list[str]) -> list[Chunk]:
    """The size of a chunk depends on the system alone, so results do not depend on the number of workers."""
    rows = max(100, CHUNK_CELLS // system.size)
    if parameters.losses is not None:
        drawing = [parameters.options()[name] for name in ("scenarios", "draws", "systematic_only", "lgd", "loan_size")]
        if unused := [item.flag for item in drawing if getattr(parameters, item.name) != item.default]:
            notes.append(caution(f"The scenarios are those of --losses, so {listing(unused)} had no effect."))
        notes.append("The scenarios are those of --losses. None was drawn, so no --scenario file was used.")
        return split(_given(system, parameters.losses, notes))
    portfolio = _portfolio(system, parameters, notes)
    cluster = parameters.draws if portfolio.bank.size or portfolio.borrower_sector.size else 1
    rows = max(1, rows // cluster) * cluster
    starts = range(0, parameters.scenarios, rows)
    return [
        Drawn(portfolio, parameters.seed, at, min(rows, parameters.scenarios - start), cluster)
        for at, start in enumerate(starts)
    ]


def split(losses: Floats) -> list[Chunk]:
    rows = max(100, CHUNK_CELLS // losses.shape[1])
    return [Given(losses[start : start + rows]) for start in range(0, len(losses), rows)]


def _given(system: System, losses: pd.DataFrame, notes: list[str]) -> Floats:
    file, frame = losses.attrs.get("file", "the losses"), losses.drop(columns=["scenario", "_at"], errors="ignore")
    if list(frame.columns) == [f"#{at + 1}" for at in range(frame.shape[1])]:
        if frame.shape[1] != system.size:
            raise InputError(
                f"It has {frame.shape[1]} columns for {system.size} institutions", "Give one each.", file=file
            )
        notes.append(f"The columns of {file} have no names, and are taken in order of id: {listing(system.ids)}.")
        frame = frame.set_axis(system.ids, axis=1)
    system.positions(frame.columns, f"column of {file}")
    absent = ~system.ids.isin(frame.columns) & ~np.isnan(system.column("capital"))
    refuse(system, absent, f"{file} has no column", "Add one for each, with zeros if need be.")
    values = np.ascontiguousarray(frame.reindex(columns=system.ids, fill_value=0.0).to_numpy(float))
    if not len(values):
        raise InputError("It has no scenarios", "Give a row for each.", file=file)
    if not np.isfinite(values.sum()):
        row, column = np.argwhere(~np.isfinite(values))[0]
        place = losses["_at"].iloc[row] if "_at" in losses else f"{file}, scenario {row + 1}"
        raise InputError("The loss is missing", "Fill it in.", file=place, column=system.ids[column])
    return values


def _portfolio(system: System, parameters: ScenarioParameters, notes: list[str]) -> Portfolio:
    books = system.loan_books[system.loan_books["amount"] > 0].reindex(
        columns=["institution", "sector", "amount", "loans", "borrower"]
    )
    if books.empty:
        raise InputError("There are no loan_books to draw losses from", "Import that table, or give --losses.")
    if (without := ~system.ids.isin(books["institution"]) & ~np.isnan(system.column("capital"))).any():
        notes.append(f"{system.who(without)} have no loan_books, and so no loan losses.")
    scenario = Section(parameters.scenario or {}, "the scenario").allow(
        ("correlation", "order", "sectors", "parameters", MAY_LACK)
    )
    names, (mean, deviation, low, high), sector = _sectors(scenario, books, notes)
    bank, loss = system.positions(books["institution"]), parameters.lgd * books["amount"].to_numpy()
    loans = books["loans"].to_numpy(float)
    if parameters.loan_size:
        loans = np.where(
            np.isnan(loans), np.round(books["amount"].to_numpy() / parameters.loan_size).clip(1, 1e15), loans
        )
    named = books["borrower"].notna().to_numpy() & (not parameters.systematic_only)
    drawn = (loans > 0) & ~named & (not parameters.systematic_only)
    fine = ~drawn & ~named
    if fine.any() and not parameters.systematic_only:
        notes.append(
            f"{int(fine.sum()):,} loan books do not say how many loans they hold, "
            "so they lose exactly their sector's rate. See --loan-size."
        )
    smooth = np.zeros((len(names), system.size))
    np.add.at(smooth, (sector[fine], bank[fine]), loss[fine])
    borrower, borrowers = pd.factorize(books["borrower"][named], sort=True)
    borrower_sector, borrower_loss = np.zeros(len(borrowers), np.int64), np.zeros((len(borrowers), system.size))
    borrower_sector[borrower] = sector[named]
    if (split_up := borrower_sector[borrower] != sector[named]).any():
        raise InputError(
            f"The borrower {listing(borrowers[np.unique(borrower[split_up])])} is in several sectors",
            "Give it one.",
            file="loan_books",
        )
    np.add.at(borrower_loss, (borrower, bank[named]), loss[named])
    factor = deviation[:, None] * _correlation_root(scenario, names)
    counts = loans[drawn].astype(np.int64)
    return Portfolio(
        mean,
        factor,
        low,
        high,
        smooth,
        bank[drawn],
        sector[drawn],
        counts,
        loss[drawn] / counts,
        borrower_sector,
        borrower_loss,
    )


def _sectors(scenario: Section, books: pd.DataFrame, notes: list[str]) -> tuple[list[str], Floats, Ints]:
    sectors, held = scenario.section("sectors"), books["sector"]
    covers = {name: sectors.section(name).texts("covers") for name in sectors.values}
    check_distinct(scenario, "sectors", covers)
    check_distinct(scenario, "covers", (other for others in covers.values() for other in dict.fromkeys(others)))
    names, rows, lookup = sorted(sectors.values), [], dict[str, int]()
    for at, name in enumerate(names):
        entry = sectors.section(name).allow(("mean", "deviation", "minimum", "maximum", "covers"))
        low, high = entry.number("minimum", 0.0, 0, 1), entry.number("maximum", 1.0, 0, 1)
        spanned = (high - low) / RANGE_IN_DEVIATIONS if "minimum" in entry and "maximum" in entry else None
        rows.append((entry.number("mean", None, low, high), entry.number("deviation", spanned, 0, 1), low, high))
        lookup |= {other.casefold(): at for other in entry.texts("covers")}
    own = {name.casefold(): at for at, name in enumerate(names)}
    for other, at in lookup.items():
        if own.get(other, at) != at:
            sector = names[own[other]]
            notes.append(caution(f"{names[at]} `covers` {sector} in the scenario, which keeps a rate of its own."))
    lookup |= own

    letters = {name: match[1] for name in held.unique() if (match := re.match(r"([A-U]) \w", name))}
    found = {
        name: lookup.get(name.casefold(), lookup.get(letters.get(name, name).casefold(), -1)) for name in held.unique()
    }
    if missing := [name for name, at in found.items() if at < 0]:
        fix = "Add them, or list them in a sector's `covers`. `knockon preset gauthier-2010` prints a file to edit."
        raise scenario.error("sectors", f"has no default rate for {listing(map(repr, missing))}", fix)
    present = {*found, *letters.values()}
    unused = [name for at, name in enumerate(names) if at not in found.values()]
    notes += unmatched(scenario, "[sectors]", unused, present, "sector of the loan books")
    for name, others in covers.items():
        notes += unmatched(scenario, f"sectors.{name}.covers", others, present, "sector of the loan books")
    borrowed = [name for name in found if name.casefold() not in own]
    if borrowed or unused:
        share = books["amount"][held.isin(borrowed)].sum() / books["amount"].sum()
        notes.append(
            "The scenario reaches 100% of the loans."
            + (
                f" {percent(share)} of them take another sector's default rate, as its `covers` say."
                if borrowed
                else ""
            )
            + (f" No loan takes the rate of {listing(unused)}." if unused else "")
        )
    return names, np.array(rows).T, held.map(found).to_numpy(np.int64)


def _correlation_root(scenario: Section, names: list[str]) -> Floats:
    size, given = len(names), scenario.values.get("correlation")
    if isinstance(given, list):
        order = scenario.texts("order")
        if (
            sorted(order) != names
            or any(not isinstance(row, list) or len(row) != size for row in given)
            or len(given) != size
        ):
            raise scenario.error(
                "correlation", "does not fit the sectors", "Give a square matrix, and `order` to name its rows."
            )
        at = [order.index(name) for name in names]
        matrix = np.array(given, float)[np.ix_(at, at)]
    else:
        matrix = np.where(np.eye(size), 1.0, scenario.number("correlation", 0.0 if size == 1 else None, -1, 1))
    values, vectors = np.linalg.eigh(matrix)
    if values.min() < -1e-9 or not np.allclose(matrix, matrix.T) or not np.allclose(matrix.diagonal(), 1):
        raise scenario.error(
            "correlation", "is not a correlation matrix", "Make it symmetric and positive semi-definite."
        )
    # The symmetric root is unique, whereas eigenvectors differ between linear algebra libraries.
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T
