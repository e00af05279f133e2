"""A financial system: institutions, the exposures between them, and their other books."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from knockon.model import schema
from knockon.model.arrays import Flags, Floats, Ints, add_up
from knockon.model.errors import InputError, Problems, counted, listing, suggestion
from knockon.model.network import Network
from knockon.model.notes import Kind, Note, as_notes

DEFAULT_LAYER = "loans"


@dataclass(frozen=True, eq=False)
class System:
    """The input tables, checked and put in one order, so that no result depends on the order of rows.

    Derive a changed system with `with_columns` or `dataclasses.replace`. Frames that are edited in place are checked
    again when a model is next run on them, and earlier results keep the figures that they ran on.
    `notes` say how the figures came about. They follow the system into every result.
    """

    institutions: pd.DataFrame
    exposures: pd.DataFrame = field(default_factory=pd.DataFrame)
    loan_books: pd.DataFrame = field(default_factory=pd.DataFrame)
    holdings: pd.DataFrame = field(default_factory=pd.DataFrame)
    ladders: pd.DataFrame = field(default_factory=pd.DataFrame)
    date: str | None = None
    currency: str | None = None
    unit: str | None = None
    basis: str = "reported"
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.basis not in schema.BASES:
            raise InputError(f"basis is {self.basis!r}", suggestion(self.basis, schema.BASES))
        object.__setattr__(self, "notes", as_notes(self.notes))
        object.__setattr__(self, "institutions", _tidy_institutions(self.institutions))
        object.__setattr__(self, "exposures", self._tidy_exposures())
        for table in schema.SIDE_TABLES:
            frame = _typed(getattr(self, table.name), table)
            self._categories(frame["institution"], table.name)
            frame = frame.sort_values([name for name in table.names if name in frame], ignore_index=True)
            object.__setattr__(self, table.name, frame)
        self._remember()

    def __getstate__(self) -> dict[str, object]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def checked(self) -> "System":
        """The system as its frames now stand, in a copy that later edits to them do not reach.

        Arrays that are derived from the frames are cached, so every model starts with this.
        """
        state, unedited = vars(self), self._unedited()
        if unedited and state.get("_is_copy"):
            return self
        if unedited and "_copy" in state and state["_copy"]._unedited():
            return state["_copy"]
        if unedited and "_copy" not in state:
            twin = object.__new__(System)
            vars(twin).update(state | {name: frame.copy(deep=False) for name, frame in self.tables.items()})
        else:
            twin = replace(self)
            for cached in state.keys() - self.__getstate__().keys():
                state.pop(cached, None)
            self._remember()
        vars(twin)["_is_copy"] = True
        state["_copy"] = twin
        return twin

    def _remember(self) -> None:
        # pandas copies on write, so these hold no data of their own until a frame is edited.
        vars(self)["_as_checked"] = {name: frame.copy(deep=False) for name, frame in self.tables.items()}

    def _unedited(self) -> bool:
        before = vars(self).get("_as_checked")
        return before is not None and all(frame.equals(before[name]) for name, frame in self.tables.items())

    def __repr__(self) -> str:
        return f"System({counted(self.size, 'institution')}, {counted(len(self.exposures), 'exposure')})"

    @property
    def size(self) -> int:
        return len(self.institutions)

    @cached_property
    def ids(self) -> pd.Index:
        return pd.Index(self.institutions["id"], name=None)

    @cached_property
    def names(self) -> pd.Series:
        """Each institution's name by id, or its id where it has none."""
        return self.text("name").fillna(self.institutions["id"]).set_axis(self.ids)

    @cached_property
    def aggregate(self) -> Flags:
        return (self.institutions["kind"] == "aggregate").to_numpy()

    @cached_property
    def network(self) -> Network:
        """The exposures with the rows of each pair added up."""
        return Network.from_rows(self.size, *self.ends, self.exposures["amount"].to_numpy())

    @property
    def ends(self) -> tuple[Ints, Ints]:
        """The lender's and the borrower's position for each row of `exposures`."""
        lender, borrower = (self.exposures[end].cat.codes.to_numpy(np.int64) for end in ("lender", "borrower"))
        return lender, borrower

    @property
    def maturity_months(self) -> Floats:
        if "maturity_months" not in self.exposures:
            return np.ones(len(self.exposures))
        return self.exposures["maturity_months"].fillna(1.0).to_numpy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {table.name: getattr(self, table.name) for table in schema.SYSTEM_TABLES}

    def text(self, name: str) -> pd.Series:
        """A column of the institutions as text, blank where it is absent."""
        if name not in self.institutions:
            return pd.Series(np.nan, index=self.institutions.index, dtype="str")
        return self.institutions[name].astype("str")

    def column(self, name: str) -> Floats:
        """A copy of a numeric column of the institutions, NaN where it is blank or absent."""
        if name not in self.institutions:
            return np.full(self.size, np.nan)
        if not pd.api.types.is_numeric_dtype(self.institutions[name]):
            raise InputError(f"The column {name} holds text", "Name a column of numbers.")
        return self.institutions[name].to_numpy(np.float64, copy=True, na_value=np.nan)

    def require(self, name: str, user: str, among: Flags | None = None, otherwise: str = "") -> Floats:
        """A column that must be filled in, for all institutions or for those in `among`."""
        if name not in self.institutions and schema.INSTITUTIONS.column(name) is None:
            cause = f"{user} needs {name}, which is no column of the institutions"
            raise InputError(cause, suggestion(name, self.institutions))
        values = self.column(name)
        missing = np.isnan(values) if among is None else np.isnan(values) & among
        if missing.any():
            leave_out = "" if np.isnan(values).all() else f", or leave them out with --having={name}"
            raise InputError(
                f"{user} needs {name}, which is blank for {self.who(missing)}",
                f"Fill in that column of the institutions table{leave_out}. {otherwise}",
            )
        return values

    def require_all(
        self, user: str, needs: Mapping[str, Flags | None], otherwise: Mapping[str, str] | None = None
    ) -> None:
        """Like `require` for each column and those who need it, with one error for all that are missing."""
        problems = Problems()
        for name, among in needs.items():
            try:
                self.require(name, user, among, (otherwise or {}).get(name, ""))
            except InputError as error:
                problems.absorb(error)
        problems.raise_any()

    def named(self, chosen: Flags, most: int = 3) -> str:
        """Like `who`, with names in place of ids, for a sentence that people read first."""
        return f"{counted(int(chosen.sum()), 'institution')} ({listing(self.names[chosen], most)})"

    def who(self, chosen: Flags) -> str:
        """Count and name the chosen institutions, for a message."""
        return f"{counted(int(chosen.sum()), 'institution')} ({listing(self.ids[chosen])})"

    def positions(self, ids: Iterable[str], role: str = "institution") -> Ints:
        wanted = pd.Index(list(ids), dtype="str")
        found = self.ids.get_indexer(wanted)
        if (found < 0).any():
            unknown = wanted[found < 0].unique()
            named = self.ids[self.names.str.contains(str(unknown[0]), case=False, regex=False).to_numpy()]
            hint = suggestion(str(unknown[0]), self.ids)
            if len(named):
                hint = f"Give the id: {listing((f'{key} ({self.names[key]})' for key in named), 3)}."
            raise InputError(f"The {role} {listing(map(repr, unknown))} is not in this system", hint)
        return found.astype(np.int64)

    def total_by_institution(self, book: pd.DataFrame, amounts: Floats | None = None) -> Floats:
        """Add up a side table's amounts, or the given ones row for row, for each institution."""
        amounts = book["amount"].to_numpy() if amounts is None else amounts
        return add_up(self.positions(book["institution"]), amounts, self.size)

    def with_columns(self, **columns: object) -> "System":
        return replace(self, institutions=self.institutions.assign(**columns))

    def narrow(self, keep: Flags | None = None, layers: Sequence[str] = (), any_layer: Flags | None = None) -> "System":
        """The subgraph of some institutions and layers. The claims left out stay on the books as riskless.

        `any_layer` flags exposures that stay whatever their layer.
        """
        keep = np.ones(self.size, bool) if keep is None else keep
        lender, borrower = self.ends
        inside = keep[lender] & keep[borrower]
        if layers:
            known = list(self.exposures["layer"].unique())
            for layer in layers:
                if layer not in known:
                    raise InputError(f"No exposure has the layer {layer!r}", suggestion(layer, known))
            inside &= self.exposures["layer"].isin(layers).to_numpy() | (False if any_layer is None else any_layer)
        if not keep.any():
            raise InputError("No institution is left in the subgraph", "Widen the filter.")
        left_out = add_up(lender[~inside], self.exposures["amount"].to_numpy()[~inside], self.size)
        riskless = np.nan_to_num(self.column("riskless_claims")) + left_out
        books = {table.name: getattr(self, table.name) for table in schema.SIDE_TABLES}
        note = Note(
            f"Subgraph: {int(keep.sum()):,} of {self.size:,} institutions and {int(inside.sum()):,} of "
            f"{len(inside):,} exposures. The other exposures count as riskless.",
            "subgraph",
        )
        return replace(
            self,
            institutions=self.institutions.assign(riskless_claims=riskless)[keep],
            exposures=self.exposures[inside],
            notes=(*self.notes, note),
            **{name: book[book["institution"].isin(self.ids[keep])] for name, book in books.items()},
        )

    def caveats(self) -> list[Note]:
        """What every result on this system must say about its figures."""
        said = []
        if self.basis != "reported":
            kind: Kind = "illustrative" if self.basis == "illustrative" else "calibrated"
            said.append(Note(f"The figures of this system are {self.basis}.", kind))
        estimated = (self.exposures["origin"] == "estimated").to_numpy()
        if estimated.any():
            amount = self.exposures["amount"].to_numpy()
            share = amount[estimated].sum() / max(amount.sum(), np.finfo(float).tiny)
            said.append(Note(f"{share:.0%} of the exposures, by amount, are estimated and not reported.", "estimated"))
        return [*said, *as_notes(self.notes)]

    def _categories(self, ids: pd.Series, table: str) -> pd.Categorical:
        values = pd.Categorical(ids)
        found = self.ids.get_indexer(values.categories.astype("str"))
        codes = np.append(found, -1)[values.codes]
        if (codes < 0).any():
            unknown = listing(map(repr, ids[codes < 0].unique()))
            raise InputError(f"{unknown} is not among the institutions", "Add it or correct the id.", file=table)
        return pd.Categorical.from_codes(codes, self.ids, validate=False)

    def _tidy_exposures(self) -> pd.DataFrame:
        frame = _typed(self.exposures, schema.EXPOSURES)
        _check_size(len(frame), schema.MOST_EXPOSURES, "exposures")
        frame = frame.assign(
            lender=self._categories(frame["lender"], "exposures"),
            borrower=self._categories(frame["borrower"], "exposures"),
            layer=_labels(frame, "layer", DEFAULT_LAYER),
            origin=_labels(frame, "origin", "reported"),
        )
        lender, borrower = (frame[end].cat.codes.to_numpy(np.int64) for end in ("lender", "borrower"))
        own = lender[lender == borrower]
        if not self.aggregate[own].all():
            raise InputError(
                f"{listing(self.ids[np.unique(own[~self.aggregate[own]])])} lends to itself",
                "Remove the row, or set its kind to aggregate.",
                file="exposures",
            )
        pair = lender * self.size + borrower
        if not (pair[1:] > pair[:-1]).all():
            frame = frame.take(_row_order(pair, frame))
        return _in_order(frame, schema.EXPOSURES).reset_index(drop=True)


def _row_order(pair: Ints, frame: pd.DataFrame) -> Ints:
    """By pair, and within a pair by content. Few rows share a pair, so only those get the slow sort."""
    order = np.argsort(pair)
    same = np.diff(pair[order]) == 0
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    if tied.size:
        rows = order[tied]
        keys = [frame["amount"].to_numpy()[rows], frame["layer"].cat.codes.to_numpy()[rows], pair[rows]]
        maturity = [frame["maturity_months"].to_numpy()[rows]] if "maturity_months" in frame else []
        order[tied] = rows[np.lexsort([rows, *maturity, *keys])]
    return order


def _labels(frame: pd.DataFrame, name: str, default: str) -> pd.Categorical:
    if name not in frame:
        return pd.Categorical.from_codes(np.zeros(len(frame), np.int8), [default])
    values = pd.Categorical(frame[name])
    used = np.flatnonzero(np.bincount(values.codes + 1, minlength=1)) - 1
    labels = [*values.categories, default]
    categories = pd.Index(sorted({labels[code] for code in used}), dtype="str")
    return pd.Categorical.from_codes(categories.get_indexer(labels)[values.codes], categories)


def _check_size(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"There are {count:,} {what}, and the limit is {most:,}", "Consolidate or narrow the system.")


def _in_order(frame: pd.DataFrame, table: schema.Table) -> pd.DataFrame:
    known = [name for name in table.names if name in frame]
    return frame[known + sorted(name for name in frame if name not in known)]


def _typed(frame: pd.DataFrame, table: schema.Table) -> pd.DataFrame:
    """Cast the known columns, and refuse values that would make a model silently wrong."""
    required = [column.name for column in table.columns if column.required]
    if frame.empty:
        frame = pd.DataFrame(columns=required)
    if missing := [name for name in required if name not in frame]:
        raise InputError(f"The column {listing(missing)} is missing", "Add it.", file=table.name)
    typed = {}
    for name in frame:
        column, values = table.column(name), frame[name]
        if column is None or (table is schema.EXPOSURES and isinstance(values.dtype, pd.CategoricalDtype)):
            continue
        values = values.astype(float if column.numeric else "boolean" if column.kind == "flag" else "str")
        wrong = values.isna() if column.required else pd.Series(False, values.index)
        if column.numeric:
            wrong |= np.isinf(values) | ((values < 0) & (column.kind != "signed"))
            wrong |= (values > 1) & (column.kind == "share")
        if column.choices:
            wrong |= values.notna() & ~values.isin(column.choices)
        if wrong.any():
            value = values[wrong].tolist()[0]
            raise InputError(f"{value!r} is not allowed here", "Correct it.", file=table.name, column=name)
        typed[name] = values
    return _in_order(frame.assign(**typed), table)


def _tidy_institutions(frame: pd.DataFrame) -> pd.DataFrame:
    frame = _typed(frame, schema.INSTITUTIONS)
    if frame.empty:
        raise InputError("There are no institutions", "Give at least one row.", file="institutions")
    _check_size(len(frame), schema.MOST_INSTITUTIONS, "institutions")
    if (repeated := frame["id"].duplicated()).any():
        raise InputError(f"{listing(frame['id'][repeated])} appears twice", "Keep one row.", file="institutions")
    frame = frame.assign(kind=frame["kind"].fillna("bank") if "kind" in frame else "bank")
    return _in_order(frame, schema.INSTITUTIONS).sort_values("id", ignore_index=True)
