"""Sums among their parts: in rows, in columns and among counterparties. All figures are illustrative."""

import numpy as np
import pandas as pd
import pytest
from support import by_id, dense, memory, said, system, warnings_in, write

from knockon import InputError
from knockon.loaders.parsing.cells.labels import Naming, naming_of
from knockon.loaders.parsing.sums.verdicts import find_sums

HEADER = "id,capital,total_assets,interbank_assets\n"
A, B, C, D = "Ash,6,113,21", "Box,3,58,12", "Cork,8,97,7", "Date,2,41,4"
NORTH, SOUTH, ALL = "9,171,33", "10,138,11", "19,309,44"
BANKS = ["Ash", "Box", "Cork", "Date"]


def banks(tmp_path, *rows, header=HEADER, **options):
    return memory.import_tables(write(tmp_path, institutions=header + "\n".join(rows)), **options)


LAYOUTS = {
    "after their parts": [A, B, f"Nord,{NORTH}", C, D, f"Sud,{SOUTH}", f"Pays,{ALL}"],
    "before their parts": [f"Pays,{ALL}", f"Nord,{NORTH}", A, B, f"Sud,{SOUTH}", C, D],
    "the grand total alone first": [f"Pays,{ALL}", A, B, f"Nord,{NORTH}", C, D, f"Sud,{SOUTH}"],
    "at the foot": [A, B, C, D, f"Nord,{NORTH}", f"Sud,{SOUTH}", f"Pays,{ALL}"],
    "sorted by size": [f"Pays,{ALL}", f"Nord,{NORTH}", f"Sud,{SOUTH}", A, C, B, D],
    "with no grand total": [A, B, f"Nord,{NORTH}", C, D, f"Sud,{SOUTH}"],
    "one grand total": [A, B, C, D, f"Pays,{ALL}"],
    "one group": [A, B, f"Cooperative banks,{NORTH}", C, D],
    "the same word twice": [A, B, f"Zwischensumme,{NORTH}", C, D, f"Zwischensumme,{SOUTH}", f"Insgesamt,{ALL}"],
    "with no label": [A, B, f",{NORTH}", C, D, f",{SOUTH}"],
    "a group of one": [A, B, C, "West,17,268,40", D, "East,2,41,4", f"Pays,{ALL}"],
    "rounded": [A, B, "Total Nord,9,172,33", C, D, "Total Sud,11,138,11", "Total,19,310,44"],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_sums_are_left_out_and_named_wherever_they_stand(layout, tmp_path):
    result = banks(tmp_path, *LAYOUTS[layout])
    assert list(result.system.ids) == BANKS and result.system.column("total_assets").sum() == 309
    sums = [row.split(",")[0] for row in LAYOUTS[layout] if row not in (A, B, C, D)]
    assert result.tables["left_out"]["label"].tolist() == sums and all(name in said(result) for name in sums)
    assert warnings_in(result) == []


@pytest.mark.parametrize(
    "word", ["Gesamt", "TOTAUX", "Razem", "Итого", "合計", "Összesen", "All banks", "Total général"]
)
def test_a_total_in_any_language_is_left_out_or_refused(word, tmp_path):
    assert banks(tmp_path, "A,1", "B,2", f"{word},3", header="id,capital\n").system.size == 2
    with pytest.raises(InputError, match="row 4: It is called a total.*`leave_out"):
        banks(tmp_path, "A,1", "B,2", f"{word},30", header="id,capital\n")


@pytest.mark.parametrize("name", ["Total Bank", "TotalEnergies SE", "Sumitomo", "All America Bank", "Summit"])
def test_a_company_is_not_a_total(name):
    assert naming_of(name) == Naming.PLAIN


@pytest.mark.parametrize("name", ["Elm", "Total Bank"])
def test_a_bank_that_equals_two_others_is_kept_with_a_warning(name, tmp_path):
    rows = (A, B, f"{name},{NORTH}", C, D)
    result = banks(tmp_path, *rows)
    (warning,) = warnings_in(result)
    assert result.system.size == 5 and f"row 4: '{name}' equals the sum of Ash, Box" in warning
    assert result.tables["checks"].query("check == 'a sum of other rows?'")["id"].tolist() == [name]
    assert warnings_in(banks(tmp_path, *rows, keep=[name])) == []
    without = banks(tmp_path, *rows, leave_out=[name])
    assert list(without.system.ids) == BANKS and "total_assets 171" in without.system.notes[0]


def test_a_total_that_counts_such_a_bank_shows_that_it_is_one(tmp_path):
    result = banks(tmp_path, A, B, f"Elm,{NORTH}", C, D, "Total,28,480,77")
    assert result.system.size == 5 and warnings_in(result) == []


def test_keep_brings_back_a_row_and_a_misspelt_id_is_refused(tmp_path):
    assert banks(tmp_path, A, B, C, D, f"Pays,{ALL}", keep="Pays").system.size == 5
    assert banks(tmp_path, A, "Total,1,5,1", keep="Total").system.size == 2
    assert banks(tmp_path, A, B, "Total,1,5,1", leave_out="Total").system.size == 2
    for option in ("keep", "leave_out"):
        with pytest.raises(InputError, match="'Asch', which no table has.*Did you mean 'Ash'"):
            banks(tmp_path, A, B, **{option: "Asch"})


def many(count, seed=1):
    random = np.random.default_rng(seed)
    assets = random.lognormal(8, 1, count).round()
    frame = pd.DataFrame({"id": [f"B{at}" for at in range(count)], "total_assets": assets})
    return frame.assign(
        capital=(assets * random.uniform(0.04, 0.1, count)).round(), sector=random.choice([*"xyz"], count)
    )


@pytest.mark.parametrize("with_sector", [True, False])
def test_subtotals_of_banks_that_are_scattered_over_a_long_table(with_sector):
    members = many(400)
    sums = members.groupby("sector", as_index=False)[["total_assets", "capital"]].sum().assign(id=["P", "Q", "R"])
    table = pd.concat([members, sums], ignore_index=True)
    result = memory.import_tables({"institutions": table if with_sector else table.drop(columns="sector")})
    assert set(result.system.ids) == set(members["id"])


@pytest.mark.parametrize("count", [6, 25, 150, 3000])
def test_chance_makes_no_sums(count):
    for seed in range(10):
        assert find_sums(many(count, seed)[["total_assets", "capital"]].to_numpy(), np.zeros(count, np.int8)) == {}


@pytest.mark.parametrize(
    ("rows", "warned"),
    [
        ([A, B, C, D, "Total Nord,15,290,38"], "'Total Nord' reads like a total"),
        ([A, "of which: abroad,1,13,2", B], "'of which: abroad' reads like"),
        ([A, B, C, D, "Average,4.75,77.25,11"], "'Average' reads like an average"),
        (["Savings banks,,,", A, B, C, D], "'Savings banks' has no figures"),
        ([A, B, f"Total,{NORTH}", C, D], "'Total' does not take in Cork, Date"),
        ([A, B, "Other banks,1,20,3"], "'Other banks' seems to stand for all who are not listed"),
        ([A, B, "9999,1,20,3"], "'9999' seems to stand for all"),
    ],
)
def test_what_is_not_certain_is_named(rows, warned, tmp_path):
    (warning,) = warnings_in(banks(tmp_path, *rows))
    assert warned in warning


def test_a_placeholder_is_left_out_unless_there_are_claims_on_it(tmp_path):
    rest = "X" * 20
    result = banks(tmp_path, A, B, f"{rest},5,70,9", "Total,14,241,42")
    assert list(result.system.ids) == ["Ash", "Box"] and "total_assets 70" in result.system.notes[0]
    write(tmp_path, exposures=f"lender,borrower,amount\nAsh,{rest},4\nAsh,Box,9\n")
    result = banks(tmp_path, A, B, f"{rest},5,70,9")
    assert result.summary["total_exposure"] == 13 and rest in warnings_in(result)[0]
    assert banks(tmp_path, A, B, f"{rest},5,70,9", leave_out=rest).summary["total_exposure"] == 9


def test_an_aggregate_and_a_number_in_sequence_are_no_remainders(tmp_path):
    rows = ("998,bank,1", "999,bank,5", "Other banks,aggregate,9")
    assert warnings_in(banks(tmp_path, *rows, header="id,kind,capital\n")) == []


CLAIMS = ["Ash,Box,11", "Ash,Cork,7", "Ash,Date,3", "Box,Cork,8", "Box,Date,4", "Cork,Ash,5", "Cork,Date,2"]
TOTALLED = {
    "by lender": [*CLAIMS[:3], "Ash,Total,21", *CLAIMS[3:5], "Box,Total,12", *CLAIMS[5:], "Cork,Total,7"],
    "by borrower, first": ["Summe,Cork,15", "Summe,Date,9", "Summe,Box,11", "Summe,Ash,5", *CLAIMS],
    "both ways": [*CLAIMS, "Ash,All counterparties,21", "Total,Date,9", "Total,All counterparties,40"],
    "a spreadsheet's subtotals": [
        *CLAIMS[:3],
        "Ash Total,,21",
        *CLAIMS[3:5],
        "Box Total,,12",
        *CLAIMS[5:],
        "Grand Total,,40",
    ],
    "blank": [*CLAIMS[:3], "Ash,,21", *CLAIMS[3:], ",,40"],
    "by no name": [*CLAIMS, "Ash,5J,21", "Box,5J,12", "Cork,5J,7"],
}


@pytest.mark.parametrize("layout", TOTALLED)
def test_a_counterparty_that_is_a_total_is_left_out(layout, tmp_path):
    write(tmp_path, exposures="lender,borrower,amount\n" + "\n".join(TOTALLED[layout]))
    result = banks(tmp_path, A, B, C, D, unknown="keep")
    assert (result.system.size, result.summary["exposures"], result.summary["total_exposure"]) == (4, 7, 40)
    assert len(result.tables["left_out"]) == len(TOTALLED[layout]) - 7 and warnings_in(result) == []


def test_subtotals_of_the_institutions_go_from_the_exposures_too(tmp_path):
    sums = ["Ash,Sud,10", "Box,Sud,12", "Ash,Nord,11", "Ash,Total,21"]
    write(tmp_path, exposures="lender,borrower,amount\n" + "\n".join([*CLAIMS[:5], *sums]))
    assert banks(tmp_path, *LAYOUTS["after their parts"]).summary["total_exposure"] == 33
    write(tmp_path, exposures="lender,borrower,amount\nAsh,Box,1\nCork,Nord,5\n")
    with pytest.raises(
        InputError, match="row 3, column borrower: 'Nord' has a row.* in institutions.csv, row 4.*`keep"
    ):
        banks(tmp_path, *LAYOUTS["after their parts"], unknown="keep")


def test_a_listed_institution_whose_exposures_are_a_sum_is_only_pointed_to(tmp_path):
    write(tmp_path, exposures="lender,borrower,amount\n" + "\n".join([*CLAIMS, "Ash,Z,21", "Box,Z,12", "Cork,Z,7"]))
    result = banks(tmp_path, A, B, C, D, "Z,,,")
    assert result.summary["total_exposure"] == 80 and "'Z' equals the sum of" in warnings_in(result)[0]


def test_a_total_over_layers_or_sectors(tmp_path):
    write(
        tmp_path,
        exposures="lender,borrower,layer,amount\nAsh,Box,loans,4\nAsh,Box,bonds,3\nAsh,Box,Total,7\nBox,Ash,Total,2\n",
        loan_books="institution,sector,amount\nAsh,Farms,13\nAsh,Mines,8\nAsh,Total loans,21\n"
        "Box,Farms,6\nBox,Total loans,6\n",
    )
    loaded = banks(tmp_path, A, B).system
    assert dense(loaded).tolist() == [[0, 7], [2, 0]] and loaded.loan_books["amount"].sum() == 27


def test_a_total_of_the_layers_is_no_layer(tmp_path):
    header = "id,interbank_assets_loans,interbank_assets_bonds,interbank_assets_total\n"
    table = banks(tmp_path, "A,1,2,3", header=header).system.institutions
    assert table.filter(like="interbank").iloc[0].to_dict() == {
        "interbank_assets": 3,
        "interbank_assets_bonds": 2,
        "interbank_assets_loans": 1,
    }


def test_a_map_finds_sums_across_the_entries_of_a_long_table(tmp_path):
    wide = pd.DataFrame([row.split(",") for row in LAYOUTS["after their parts"]], columns=["Bank", "K", "A", "I"])
    wide.melt("Bank").to_csv(tmp_path / "long.csv", index=False)
    entries = [
        {"where": {"variable": item}, "columns": {"id": "Bank", column: "value"}}
        for item, column in (("K", "capital"), ("A", "total_assets"))
    ]
    assert list(memory.import_tables(tmp_path, map={"institutions": entries}).system.ids) == BANKS


def test_a_total_in_a_column_that_the_map_does_not_use(tmp_path):
    write(tmp_path, deals="From,To,Term,Sum\nA,B,short,4\nA,B,long,3\nA,B,Total,7\n")
    mapping = {"exposures": {"columns": {"lender": "From", "borrower": "To", "amount": "Sum"}}}
    assert memory.import_tables(tmp_path, map=mapping, unknown="keep").summary["total_exposure"] == 7


def test_totals_in_a_shock_and_in_losses(tmp_path):
    three = system(
        ids=["A", "B", "C"], capital=[5, 5, 20], total_assets=[50, 60, 90], liquid_assets=5, risk_weighted_assets=20
    )
    write(tmp_path, shock="id,loss\nInsgesamt,6.8\nA,1.3\nB,2.1\nC,3.4\n", losses="A,B,C,Total\n6,1,1,8\n1,1,2,4\n")
    result = memory.run("clearing", three, shock=tmp_path / "shock.csv")
    assert by_id(result, "equity") == pytest.approx({"A": 3.7, "B": 2.9, "C": 16.6}) and warnings_in(result) == []
    assert "Insgesamt" in said(result)
    result = memory.run("systemic-risk", three, losses=tmp_path / "losses.csv")
    clean = memory.run("systemic-risk", three, losses=pd.DataFrame({"A": [6, 1], "B": [1, 1], "C": [1, 2]}))
    assert result.summary == clean.summary and "left out the column Total" in said(result)


def test_an_alias_may_be_called_total():
    tables = {"institutions": pd.DataFrame({"id": ["T1"]})}
    claims = {"exposures": pd.DataFrame({"lender": ["T1"], "borrower": ["Total SE"], "amount": [2]})}
    aliases = pd.DataFrame({"alias": ["Total", "Total SE"], "id": ["T2", "T2"]})
    assert list(memory.import_tables(tables, others=[claims], aliases=aliases, unknown="keep").system.ids) == [
        "T1",
        "T2",
    ]


@pytest.mark.parametrize("last", ["Total,,700", ",Total,700", "Summe,Summe,700"])
def test_a_total_row_in_a_large_exposure_return(last, tmp_path):
    write(tmp_path, **{"C 28.00": f"reporter,0010,0330\nR1,K1,400\nR1,K2,50\nR2,K1,250\n{last}\n"})
    result = memory.import_returns("corep", tmp_path)
    assert (result.system.size, result.summary["total_exposure"]) == (4, 700) and "row 5: left out a sum" in said(
        result
    )


def test_warnings_reach_a_run_on_files(knockon, tmp_path):
    write(tmp_path / "q", institutions=HEADER + "\n".join([A, B, f"Elm,{NORTH}", C, D]))
    for line in ("run cascade", "sweep cascade --vary lgd=0.5,1", "consolidate --by kind --out merged"):
        ran = knockon(*line.split(), "--files", "q")
        assert ran.status == 0 and ran.out.startswith("Warning: institutions.csv, row 4: 'Elm' equals the sum"), line
