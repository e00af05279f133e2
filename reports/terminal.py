"""Results on standard output; notes and progress on standard error. Users' text is never read as markup."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from knockon.model.notes import WARNING
from knockon.model.progress import listening
from knockon.model.result import Result
from knockon.model.wording import printable
from knockon.reports.cells import is_number, ranked, text_of

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_SLOW = ("Fetching", "Starting", "Upgrading", "Repairing", "Waiting")  # worth a line even in a log


def _console(error: bool = False) -> Console:
    stream = sys.stderr if error else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="backslashreplace")  # a narrow code page must not lose a result
    # A pipe gets whole lines, however long.
    return Console(file=stream, markup=False, emoji=False, highlight=False, width=None if stream.isatty() else 10_000)


def say(message: str) -> None:
    _console(error=True).print(Text(printable(message)), soft_wrap=True)


def show(result: Result, as_json: bool, rows: int) -> None:
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False), flush=True)
    else:
        _show(_console(), result, rows)
    for note in result.notes if as_json else result.other_notes:
        say(note if result.model == "demo" or note.startswith(WARNING) else f"Note: {note}")
    if result.run and result.recipe:
        say(f"Stored as the run {result.run}.")
    elif result.snapshot and result.model in ("import", "example", "estimate", "consolidate"):
        say(f"Stored as the snapshot {result.snapshot!r}.")


def _show(console: Console, result: Result, rows: int) -> None:
    for finding in result.findings:
        console.print(Text(printable(finding), style="bold"))
    summary = {
        name: value
        for name, value in result.summary.items()
        if text_of(value) and (name, list(result.tables)) != ("rows", ["rows"])
    }
    if summary:
        grid = Table.grid(padding=(0, 2))
        grid.add_column(style="dim")
        grid.add_column(overflow="fold")
        for name, value in summary.items():
            grid.add_row(Text(name), Text(text_of(value)))
        console.print(*([""] if result.findings else []), grid)
    for name, frame in result.tables.items():
        if name == "rows" and frame.empty:
            console.print("No rows.")
        elif len(frame):
            _table(console, None if name == "rows" else name, frame, rows)


def _table(console: Console, title: str | None, frame: pd.DataFrame, most: int) -> None:
    shown, rank = ranked(frame, most)
    cells = {printable(str(name)): [text_of(value) for value in column] for name, column in shown.items()}
    numeric = dict(zip(cells, (is_number(column) for _, column in shown.items()), strict=True))
    if title != "contagion_rounds" and any(map(any, cells.values())):
        cells = {name: values for name, values in cells.items() if any(values)}
    # Figures are never cut short to fit. Long text wraps, and columns that still do not fit are named.
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    room, hidden = console.width, list[str]()
    for name, values in cells.items():
        needs = max(len(name), min(max(map(len, values)), 1000 if numeric[name] else 28)) + 2
        if hidden or (needs > room and table.columns):
            hidden.append(name)
            continue
        room -= needs
        table.add_column(
            Text(name),
            justify="right" if numeric[name] else "left",
            no_wrap=numeric[name],
            overflow="fold",
            min_width=needs - 2,
        )
    for row in zip(*(values for name, values in cells.items() if name not in hidden), strict=True):
        table.add_row(*map(Text, row))
    if title:
        console.print(Text(f"\n{title}", style="bold"))
    console.print(table)
    if len(shown) < len(frame):
        which = f"The top {len(shown)} by {rank}" if rank else f"The first {len(shown)}"
        console.print(Text(f"{which}, of {len(frame):,} rows. --rows 0 prints all.", style="dim"))
    if hidden:
        console.print(Text(f"Also in --json and --out: {', '.join(hidden)}.", style="dim"))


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
    bars = _Bars()
    try:
        with listening(bars):
            yield
    finally:
        if bars.progress:
            bars.progress.stop()
