"""What a search for sums is given, and how its outcome is told to the user."""

from collections.abc import Sequence
from dataclasses import dataclass

from knockon.loaders.parsing.places import places_in_words
from knockon.loaders.parsing.remarks import Doubt, LeftOut, Remarks
from knockon.loaders.parsing.selection import Selection
from knockon.loaders.parsing.sums.verdicts import Sum
from knockon.model.arrays import Flags
from knockon.model.errors import Problems, listing

SUM_CHECK = "a sum of other rows?"
NAMED_IN_A_NOTE = 20
CONTEXT = "_context "  # starts the name of a column that a map does not use, and that says what the rows are


@dataclass(frozen=True)
class Findings:
    """Where the outcome of a search for sums goes. Without `problems`, a total that is off is only a warning."""

    selection: Selection
    notes: list[str]
    remarks: Remarks
    problems: Problems | None = None

    def is_settled(self, label: str) -> bool:
        """Whether the user has said what it is."""
        return label in (*self.selection.keep, *self.selection.leave_out)

    def doubt(self, label: str, detail: str, source: str) -> None:
        """Warn of a row that was kept."""
        if not self.is_settled(label):
            advice = f"It was kept. Import with --leave-out {label!r} to drop it, or --keep {label!r} to confirm it."
            self.remarks.doubts.append(Doubt(SUM_CHECK, label, f"{label!r} {detail}. {advice}", source))

    def left_out(self, labels: Sequence[str], places: Sequence[str], by_name: bool, shown: Sequence[str] = ()) -> None:
        """Say which sums were left out. `shown` has their labels with their names, if they have any."""
        if not len(places):
            return
        names = listing(dict.fromkeys(filter(None, shown or labels)), NAMED_IN_A_NOTE) or "no label"
        what = "a sum" if len(places) == 1 else f"{len(places):,} sums"
        advice = "" if by_name else " If one is no sum, import with --keep and its label."
        where = places_in_words(places, NAMED_IN_A_NOTE if len(places) <= NAMED_IN_A_NOTE else 3)
        # What the figures alone have decided stays with the system, and so reaches every report.
        said = self.notes if by_name else self.remarks.assumptions
        said.append(f"{where}: left out {what} of other figures ({names}).{advice}")
        self.remarks.left_out += [LeftOut(at, label, "a sum") for label, at in zip(labels, places, strict=True)]

    def judge(self, found: dict[int, Sum], labels: Sequence[str], places: Sequence[str], drop: Flags) -> None:
        """Warn of each sum that was found and is not in `drop`, and of grand totals that show more is amiss."""
        for row, total in found.items():
            parts = listing((labels[part] for part in total.parts), 5)
            if total.times > 1:
                detail = (
                    f"The other rows add up to {total.times} times {labels[row]!r}, so some of them seem to be "
                    "subtotals that count again. Name each with --leave-out."
                )
            elif total.outside:
                detail = (
                    f"{labels[row]!r} does not take in {listing(labels[other] for other in total.outside)}, which "
                    "were kept. If any of the rows count twice, name them with --leave-out."
                )
            else:
                if not drop[row]:
                    equals = "and a few other rows add up to as much as" if total.joint else "equals the sum of"
                    self.doubt(labels[row], f"{equals} {parts}, so it may be a subtotal", places[row])
                continue
            if not self.selection.leave_out:
                self.remarks.doubts.append(Doubt(SUM_CHECK, labels[row], detail, places[row]))


@dataclass(frozen=True)
class Roles:
    """The columns of a frame by their part in the search."""

    keys: Sequence[str]  # ids
    labels: Sequence[str]  # other text, in which a total may be named
    figures: Sequence[str]  # what adds up
    by_arithmetic: bool = True  # whether to look for sums that no name gives away
    unused: Sequence[str] = ()  # columns that no model reads
    adds_up: bool = False  # whether rows with the same ids are added, as in the input tables
    totalled: Sequence[str] = ()  # columns whose labels are known to be the parts of a total
