"""No option of a command hides another."""

import runpy

import click
import pytest
from support import ROOT, write

from knockon import KnockonError
from knockon.cli.building import command, flag, output

MATRIX = ",A,B,C\nA,0,7,1\nB,2,0,0\nC,0,5,0\n"


def test_no_command_has_two_options_of_one_name_or_flag():
    commands = dict(runpy.run_path(str(ROOT / "docs" / "commands.py"))["commands"]())
    assert len(commands) > 60
    for path, found in commands.items():
        names = [parameter.name for parameter in found.params]
        flags = [word for parameter in found.params for word in (*parameter.opts, *parameter.secondary_opts)]
        assert len(set(names)) == len(names) and len(set(flags)) == len(flags), path


@pytest.mark.parametrize("names", [("--rows",), ("--rows", "side"), ("--other", "save"), ("--debug",)])
def test_a_command_with_a_clash_cannot_be_built(names):
    parameters: list[click.Parameter] = [flag(*names, help="Its own."), *output()]
    with pytest.raises(KnockonError, match="declares .* twice"):
        command("clash", "Help.", "clash", parameters, lambda workspace: None)


def test_rows_gives_a_matrix_its_orientation_and_the_rows_to_print(knockon, tmp_path):
    write(tmp_path, m=MATRIX)
    for side, first in (("lenders", "A,B,7.0"), ("borrowers", "A,B,2.0")):
        summary = knockon("import", "matrix", "m.csv", "--rows", side, "--out", side, "--json").json["summary"]
        assert (summary["exposures"], summary["total_exposure"]) == (4, 15)
        assert (tmp_path / side / "exposures.csv").read_text().splitlines()[1].startswith(first)
    write(tmp_path, banks="id,capital,total_assets\nA,1,50\nB,2,70\nC,4,80\n")
    line = ("import", "matrix", "m.csv", "--with", "banks.csv", "--dry-run")
    for rows in (("lenders", 1), (1, "lenders")):
        assert "The first 1, of 3 rows" in knockon(*line, "--rows", rows[0], "--rows", rows[1]).out
    assert "orientation is not stated" in knockon(*line, "--rows", 5).err
    assert "only one of" in knockon(*line, "--rows", "lenders", "--rows", "borrowers").err
    assert "nor a whole number" in knockon(*line, "--rows", "lender").err
