"""Write outputs.md from the declarations of outputs and channels. Run: python docs/outputs.py"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from knockon.model.channels import channels_with
from knockon.model.outputs import KINDS, SUMMARY, Output
from knockon.model.outputs.declaration import ANY, Subject
from knockon.model.outputs.subjects import COMMANDS, MODELS, QUERIES, SHARED, STUDIES

OPENING = """# Outputs

What each table, column and summary figure means. Amounts are in the system's unit, and shares run from 0 to 1.
The terminal, CSV and JSON give the names. A [report](reports.md) shows the labels.

Look a name up under its model or command first, and then under [shared names](#shared-names). "In" gives the one table
in which it has that meaning; if that is blank, it holds in every table and in the summary.

This page is written by `docs/outputs.py` from `model/outputs/subjects/` and `model/channels.py`.
"""
DIRECTIONS = {
    "to_lender": "Along an exposure, to the lender",
    "to_borrower": "Along an exposure, to the borrower",
    "indirect": "Between institutions, with no exposure needed",
    "own": "From no other institution",
}


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def prose(text: str) -> str:
    """A declaration's words, with its flags and column names set as code."""
    return re.sub(r"--[a-z-]+|\b[a-z]+(_[a-z]+)+\b", r"`\g<0>`", text).replace(ANY, "NAME")


def place(output: Output) -> str:
    if output.table is None:
        return ""
    return "summary" if output.table == SUMMARY else f"`{output.table}`"


def section(subject: Subject) -> list[str]:
    parts = [f"### {subject.title}\n"]
    if subject.about:
        parts.append(f"{subject.about}\n")
    if subject.tables:
        parts.append(table(["Table", "Holds"], ([f"`{each.name}`", prose(each.meaning)] for each in subject.tables)))
    rows = [
        [
            f"`{output.name.replace(ANY, 'NAME')}`",
            place(output),
            output.kind,
            prose(output.label),
            prose(output.meaning),
        ]
        for output in subject.outputs
    ]
    return [*parts, table(["Name", "In", "Kind", "Label", "Meaning"], rows)]


def channels() -> str:
    rows = [
        [f"`{name}`", DIRECTIONS[channel.direction], "capital" if channel.costs_capital else "points", channel.meaning]
        for name, channel in channels_with(()).items()
    ]
    return table(["Channel", "Runs", "Costs", "Meaning"], rows)


def page() -> str:
    kinds = table(["Kind", "Is"], KINDS.items())
    parts = [OPENING, "## Kinds\n", kinds, "## Channels\n", channels()]
    chapters = {
        "Shared names": SHARED,
        "Models": MODELS,
        "Studies of any model": [study.subject for study in STUDIES],
        "Other commands": COMMANDS,
        "Queries": QUERIES,
    }
    for title, subjects in chapters.items():
        parts.append(f"## {title}\n")
        for subject in subjects:
            parts += section(subject)
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), "utf-8")
