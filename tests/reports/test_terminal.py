"""What the terminal says follows from facts about a result, and never from its name or its words."""

from dataclasses import replace

import pandas as pd
import pytest
from support import system

from knockon import Result
from knockon.model.notes import Note, warning
from knockon.model.outputs import Output
from knockon.reports import terminal
from knockon.reports.cells import basis_of, ranked

IDS = ["A", "B", "C"]


@pytest.fixture
def printed(capsys):
    def show(result):
        terminal.show(result, False, 2)
        return capsys.readouterr()

    return show


def test_a_notes_prefix_follows_its_level_and_kind(printed):
    advice = Note("Open the report.")
    advice.kind = "advice"
    notes = (warning("Odd.").reworded("First run: Warning: Odd."), advice, "Warning: Ltd has no sector.")
    assert printed(Result("any", notes=notes)).err.splitlines() == [
        "First run: Warning: Odd.",
        "Open the report.",
        "Note: Warning: Ltd has no sector.",
    ]


def test_only_what_stored_a_snapshot_says_so(printed):
    shown = Result("what-if", snapshot="june", system=system(capital=[1.0]))
    assert printed(shown).err == ""
    assert printed(replace(shown, stored=True)).err == "Stored as the snapshot 'june'.\n"


def test_a_long_table_is_ranked_as_declared(printed):
    table = pd.DataFrame({"id": IDS, "loss": [3.0, 2, 1], "called": [1.0, 5, 9]})
    plain = Result("margin", tables={"institutions": table})
    declared = replace(plain, outputs=(Output("called", "money", "collateral called", "Called.", rank=1),))
    assert ranked(plain, "institutions", 2)[0]["id"].tolist() == ["A", "B"]
    assert ranked(declared, "institutions", 2)[0]["id"].tolist() == ["C", "B"]
    out = printed(declared).out
    assert "The top 2 by called" in out and "collateral" not in out


@pytest.mark.parametrize(
    ("model", "first"), [("cypher", "id"), ("contagion-chain", "trigger"), ("key-channels", "lender")]
)
def test_an_answer_whose_order_matters_keeps_it(printed, model, first):
    result = Result(model, tables={"rows": pd.DataFrame({first: IDS, "loss": [1.0, 2, 3]})})
    assert "The first 2, of 3 rows" in printed(result).out


def test_a_blank_column_is_shown_only_where_a_blank_says_something(printed):
    table = pd.DataFrame({"trigger": ["A"], "SURVIVOR": [None]})
    assert "SURVIVOR" in printed(Result("funding", tables={"contagion_rounds": table})).out
    assert "SURVIVOR" not in printed(Result("funding", tables={"losses": table})).out


def test_the_basis_comes_from_the_kinds_of_the_notes_and_not_their_words():
    assert basis_of(Result("any", notes=("Underestimated Bank has no sector.",))) == ""
    first = Result("any", notes=(Note("Shared out by size.", "estimated"), Note("Taken as zero.", "assumed")))
    second = Result("any", notes=(Note("Invented.", "illustrative"),))
    assert basis_of(first, second) == "illustrative, estimated and assumed"
