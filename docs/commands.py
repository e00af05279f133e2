"""Write commands.md from the commands' own help. Run: python docs/commands.py"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import click

from knockon.cli.main import knockon

SHARED_BY = 7  # an option that this many commands have is described once
OPENING = """# Commands

This page is written from `--help` by `docs/commands.py`. For completion, add `eval "$(knockon completion bash)"` to
your shell's start-up file; zsh and fish work too. `--debug` shows an error's traceback.
"""


def commands(command: click.Command = knockon, path: str = "knockon") -> Iterator[tuple[str, click.Command]]:
    if not isinstance(command, click.Group):
        yield path, command
        return
    context = click.Context(command)
    for name in command.list_commands(context):
        yield from commands(command.get_command(context, name), f"{path} {name}")


def options(command: click.Command) -> list[tuple[str, str]]:
    context = click.Context(command)
    return [
        record for item in command.params if isinstance(item, click.Option) if (record := item.get_help_record(context))
    ]


def table(rows: list[tuple[str, str]]) -> str:
    cells = [[" ".join(cell.split()).replace("|", "\\|") for cell in row] for row in rows]
    lines = [f"| `{name}` | {text} |" for name, text in cells]
    return "\n".join(["| Option | Meaning |", "|---|---|", *lines]) + "\n" if rows else ""


def page() -> str:
    found = dict(commands())
    counts = Counter(row for command in found.values() for row in options(command))
    shared = [row for row, count in counts.items() if count >= SHARED_BY]
    parts = [OPENING, "## Options that many commands share\n", table(shared)]
    for path, command in found.items():
        rows = options(command)
        family, _, model = path.removeprefix("knockon ").partition(" ")
        base = f"knockon {model.replace('remedy-', 'remedy ') if 'remedy-' in model else 'run ' + model}"
        inherited = options(found[base]) if family in ("sweep", "reverse", "remedy") and base in found else []
        arguments = [item.name.upper() for item in command.params if isinstance(item, click.Argument)]
        also = [f"`{row[0].split()[0]}`" for row in rows if row in shared or row in inherited]
        parts += [
            f"## {' '.join([path, *arguments])}\n",
            " ".join(command.help.split("\n\n")[0].split()) + "\n",
            f"    {command.epilog.partition(': ')[2].strip()}\n",
            table([row for row in rows if row not in shared and row not in inherited]),
            f"Also{f' (see `{base}`)' if inherited else ''}: {', '.join(also)}.\n" if also else "",
        ]
    return "\n".join(filter(None, parts))


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), "utf-8")
