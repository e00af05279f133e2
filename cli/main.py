"""The entry point: the list of commands, and errors as one line with the right exit status."""

import errno
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import click

from knockon.cli.family import Family
from knockon.model.errors import InputError, KnockonError
from knockon.model.progress import is_interrupt
from knockon.model.version import VERSION
from knockon.model.wording import printable

INTERRUPTED = "Interrupted. Each snapshot and run is in the database whole, or not at all."

# name: (module, one line of help). Modules load only when their command runs, so that --help is instant.
COMMANDS = {
    "demo": ("handover", "Run the main job on an illustrative system."),
    "example": ("systems", "Write or store a system that ships with knockon."),
    "import": ("importing", "Load supervisory returns."),
    "snapshots": ("systems", "List, show, export or delete stored systems."),
    "estimate": ("systems", "Estimate exposures from each institution's totals."),
    "consolidate": ("systems", "Add up institutions by sector, group or country."),
    "run": ("models", "Run a contagion model."),
    "sweep": ("models", "Run a model over a grid of parameters."),
    "remedy": ("models", "Find the least capital, cuts or liquidity that stop contagion."),
    "reverse": ("models", "Find the smallest shock, or fewest failures, that do a given harm."),
    "calibrate": ("fitting", "Fit a scenario to your own series."),
    "sectors": ("fitting", "Check declared sectors against share prices."),
    "preset": ("fitting", "Print a scenario or settings file to edit."),
    "query": ("questions", "Ask a named query."),
    "cypher": ("questions", "Ask your own Cypher query."),
    "explain": ("questions", "Say why an institution failed, or how close it came."),
    "runs": ("questions", "List, show, compare, replay or delete stored runs."),
    "report": ("handover", "Write runs as a web page, a workbook or GraphML."),
    "study": ("handover", "Run a whole exercise from one file."),
    "db": ("database", "Manage the local Neo4j."),
    "completion": ("handover", "Print the script for shell completion."),
}


knockon = Family(
    "knockon",
    "Who falls if this institution falls, which exposures carry the damage, and what would stop it.",
    "demo",
    {name: summary for name, (_, summary) in COMMANDS.items()},
    lambda name: getattr(import_module(f"knockon.cli.{COMMANDS[name][0]}"), f"{name}_command"),
    params=[click.Option(["--debug"], is_flag=True, help="Show an error's traceback. It may stand anywhere.")],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
click.version_option(VERSION, prog_name="knockon")(knockon)


def main(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    words = [word for word in arguments if word != "--debug"]
    try:
        with _ending_tidily(), _without_library_warnings(debug=words != arguments):
            return knockon.main(words, "knockon", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        return _fail(INTERRUPTED, 1)
    except Exception as error:
        if is_interrupt(error):
            return _fail(INTERRUPTED, 1)
        if "--debug" in arguments:
            raise
        return _fail(*_explain(error))


@contextmanager
def _ending_tidily() -> Iterator[None]:
    """A request to terminate cleans up as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _without_library_warnings(debug: bool) -> Iterator[None]:
    """A library's warning means nothing to an analyst. One about arithmetic must not be lost, so it is put in words."""
    if debug:
        yield
        return
    with warnings.catch_warnings(record=True) as caught:
        yield
    if any(issubclass(warning.category, RuntimeWarning) for warning in caught):
        click.echo(
            "Note: Some arithmetic overflowed or had no answer, so a figure may be blank or wrong. "
            "Check the input for extreme values. --debug shows where.",
            err=True,
        )


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, KnockonError):
        return f"Error: {error.for_command_line()}", 2 if isinstance(error, InputError) else 1
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        _drop_output()
        return "Error: the disk is full. Free some space and run the command again.", 1
    if isinstance(error, OSError) and error.filename:
        wrong_path = error.errno in (errno.ENOENT, errno.EISDIR, errno.ENOTDIR, errno.EEXIST)
        return f"Error: {error.filename}: {error.strerror}. Check the path.", 2 if wrong_path else 1
    if isinstance(error, MemoryError):
        return "Error: out of memory. Narrow or consolidate the system, or use fewer scenarios.", 1
    return f"Error: unexpected {type(error).__name__}: {error}. Run it again with --debug, and report it.", 1


def _drop_output() -> None:
    """If standard output is what is full, Python would complain about it again at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str, status: int) -> int:
    click.echo(printable(message), err=True)
    return status
