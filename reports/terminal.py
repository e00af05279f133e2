"""Results on standard output; notes and progress on standard error. Users' text is never read as markup."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from knockon.model.notes import Note, as_notes
from knockon.model.outputs.lookup import output_of
from knockon.model.progress import listening
from knockon.model.result import Result
from knockon.model.wording import printable
from knockon.reports.cells import is_number, ranked, text_of

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_SLOW = ("Fetching", "Starting", "Upgrading", "Repairing", "Waiting")  # worth a line even in a log
_ANSWER = "rows"  # a query's one table, which needs no title, and the figure that counts its rows
_NARROWEST_TEXT = 28  # longer text may wrap


def _console(error: bool = False) -> Console:
    stream = sys.stderr if error else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="backslashreplace")  # a narrow code page must not lose a result
    # A pipe gets whole lines, however long.
    return Console(file=stream, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else 10_000)


def say(message: str) -> None:
    """Print a line on standard error."""
    _console(error=True).print(Text(printable(message)), soft_wrap=True)


def show(result: Result, as_json: bool, rows: int) -> None:
    """Print a result, with up to `rows` rows of each table or all for 0, and then its notes and where it is stored."""
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False), flush=True)
    else:
        _show(_console(), result, rows)
    for note in as_notes(result.notes if as_json else result.other_notes):
        say(_introduced(note))
    if result.run and result.recipe:
        say(f"Stored as the run {result.run}.")
    elif _made_a_snapshot(result):
        say(f"Stored as the snapshot {result.snapshot!r}.")


def _introduced(note: Note) -> str:
    """A warning opens with its own word, and advice needs none."""
    if note.level == "warning" or note.kind == "advice":
        return note
    return f"Note: {note}"


def _made_a_snapshot(result: Result) -> bool:
    is_run = result.run is not None or result.recipe is not None
    return result.stored and result.snapshot is not None and result.system is not None and not is_run


def _show(console: Console, result: Result, rows: int) -> None:
    for finding in result.findings:
        console.print(Text(printable(finding), style="bold"))
    _summary(console, result)
    for name, frame in result.tables.items():
        if name == _ANSWER and frame.empty:
            console.print("No rows.")
        elif len(frame):
            _table(console, result, name, rows)


def _summary(console: Console, result: Result) -> None:
    summary = {name: text for name, value in result.summary.items() if (text := text_of(value))}
    if list(result.tables) == [_ANSWER]:
        summary.pop(_ANSWER, None)
    if not summary:
        return
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="dim")
    grid.add_column(overflow="fold")
    for name, text in summary.items():
        grid.add_row(Text(name), Text(text))
    if result.findings:
        console.print()
    console.print(grid)


class _Column(NamedTuple):
    name: str
    cells: list[str]
    numeric: bool

    @property
    def width(self) -> int:
        """The least room that it needs. Figures are never cut short to fit, but long text wraps."""
        longest = max(map(len, self.cells))
        return max(len(self.name), longest if self.numeric else min(longest, _NARROWEST_TEXT))


def _table(console: Console, result: Result, name: str, most: int) -> None:
    shown, rank = ranked(result, name, most)
    columns = _columns(result, name, shown)
    fitting = _how_many_fit(columns, console.width)
    if name != _ANSWER:
        console.print(Text(f"\n{name}", style="bold"))
    console.print(_laid_out(columns[:fitting]))

    length = len(result.tables[name])
    if len(shown) < length:
        which = f"The top {len(shown)} by {rank}" if rank else f"The first {len(shown)}"
        console.print(Text(f"{which}, of {length:,} rows. --rows 0 prints all.", style="dim"))
    if hidden := [column.name for column in columns[fitting:]]:
        console.print(Text(f"Also in --json and --out: {', '.join(hidden)}.", style="dim"))


def _columns(result: Result, table: str, shown: pd.DataFrame) -> list[_Column]:
    """Those that say something; or all, if none does."""
    every = []
    telling = []
    for name, values in shown.items():
        column = _Column(printable(str(name)), [text_of(value) for value in values], is_number(values))
        every.append(column)
        if any(column.cells) or output_of(result, table, name).keep_blank:
            telling.append(column)
    return telling or every


def _how_many_fit(columns: list[_Column], room: int) -> int:
    """The first always does."""
    edges = accumulate(column.width + 2 for column in columns)
    return max(1, sum(edge <= room for edge in edges))


def _laid_out(columns: list[_Column]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for column in columns:
        table.add_column(
            Text(column.name),
            justify="right" if column.numeric else "left",
            no_wrap=column.numeric,
            overflow="fold",
            min_width=column.width,
        )
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    return table


class _Bars:
    """Progress bars on a terminal, which appear only once there is something to wait for."""

    def __init__(self) -> None:
        self.progress: Progress | None = None
        self.tasks: dict[str, TaskID] = {}

    def __call__(self, task: str, done: int, total: int) -> None:
        if not sys.stderr.isatty():
            if done == 0 and task.startswith(_SLOW):
                say(f"{task}...")
        elif done >= total:
            if self.progress and task in self.tasks:
                self.progress.remove_task(self.tasks.pop(task))
        else:
            if self.progress is None:
                from rich.progress import Progress

                self.progress = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self.progress.start()
            if task not in self.tasks:
                self.tasks[task] = self.progress.add_task(task, total=total if total > 1 else None)
            self.progress.update(self.tasks[task], completed=done)
        if self.progress and not self.tasks:
            self.progress.stop()


@contextmanager
def progress_bars() -> Iterator[None]:
    """Show the progress of whatever runs inside."""
    bars = _Bars()
    try:
        with listening(bars):
            yield
    finally:
        if bars.progress:
            bars.progress.stop()
