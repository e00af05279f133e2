"""Several dates in one file are never added up. All figures are illustrative."""

import pandas as pd
import pytest
from support import dense, memory, said, system, warnings_in, workbook, write

from knockon import InputError
from knockon.loaders.parsing.cells.periods import date_of, split_date

BANKS = "id,capital\nA,5\nB,4\n"
EARLY, LATE = ["A,B,3", "B,A,1"], ["A,B,3.5", "B,A,2"]


def panel(header="period", early="2023-Q4", late="2024-Q4"):
    rows = [f"{early},{row}" for row in EARLY] + [f"{late},{row}" for row in LATE]
    return "\n".join([f"{header},lender,borrower,amount", *rows])


def claims(rows):
    return [["lender", "borrower", "amount"], *(row.split(",") for row in rows)]


FORMS = {
    "a column": {"exposures.csv": panel()},
    "in German": {"exposures.csv": panel("Stichtag", "31.12.2023", "31.12.2024")},
    "any header": {"exposures.csv": panel("obs", "Dec-23", "Dec-24")},
    "months in French": {"exposures.csv": panel("x", "déc. 2023", "déc. 2024")},
    "digits": {"exposures.csv": panel("k", "202312.0", "202412.0")},
    "years": {"exposures.csv": panel("anno", "2023", "2024")},
    "first of the month": {"exposures.csv": panel("TIME_PERIOD", "2023-12-01", "2024-12-01")},
    "Excel's day numbers": {"exposures.csv": panel("date", "45291", "45657")},
    "a value date": {"exposures.csv": panel("value date", "2023-12-29", "2024-12-30")},
    "year and quarter": {"exposures.csv": panel("year,quarter", "2023,4", "2024,4")},
    "saved from merged cells": {
        "exposures.csv": "date,lender,borrower,amount\n2023,A,B,3\n,B,A,1\n2024,A,B,3.5\n,B,A,2"
    },
    "a total over the dates": {"exposures.csv": panel() + "\nTotal,,,9.5"},
    "headers": {"exposures.csv": "lender,borrower,2023Q4,2024Q4\nA,B,3,3.5\nB,A,1,2\n"},
    "headers with a name": {"exposures.csv": "lender,borrower,Amount (2023),Amount (2024)\nA,B,3,3.5\nB,A,1,2\n"},
    "two header rows": {"exposures.csv": ",,Amount,\nlender,borrower,2023,2024\nA,B,3,3.5\nB,A,1,2\n"},
    "headings": {
        "exposures.csv": "At 31 December 2023\nlender,borrower,amount\nA,B,3\nB,A,1\n\n"
        "At 31 December 2024\nlender,borrower,amount\nA,B,3.5\nB,A,2\n"
    },
    "sheets": {"exposures.xlsx": workbook(**{"2023": claims(EARLY), "2024": claims(LATE), "Notes": [["Read me"]]})},
    "files": {
        f"exposures_{year}.csv": "\n".join(["lender,borrower,amount", *rows])
        for year, rows in ((2023, EARLY), (2024, LATE))
    },
}


def folder(tmp_path, files):
    for name, data in {"institutions.csv": BANKS, **files}.items():
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return tmp_path


@pytest.mark.parametrize("form", FORMS)
def test_several_dates_need_a_period(form, tmp_path):
    path = folder(tmp_path, FORMS[form])
    with pytest.raises(InputError, match="holds 2 dates.*(23.*24|45291, 45657).*`period.*`all_periods"):
        memory.import_tables(path)
    late = memory.import_tables(path, period="2024-Q4")
    assert dense(late.system).tolist() == [[0, 3.5], [2, 0]] and late.system.date.startswith("2024-12")
    assert warnings_in(late) == []
    assert memory.import_tables(path, all_periods=True).tables["periods"]["total_exposure"].tolist() == [4, 5.5]
    with pytest.raises(InputError, match="nothing for 2022"):
        memory.import_tables(path, period="2022")


@pytest.mark.parametrize(
    ("text", "date"),
    [
        ("4Q24", "2024-12-31"),
        ("T2 2024", "2024-06-30"),
        ("2024H1", "2024-06-30"),
        ("2024M03", "2024-03-31"),
        ("März 2024", "2024-03-31"),
        ("FY2024", "2024-12-31"),
        ("30 juin 2024", "2024-06-30"),
        ("12/31/2024", "2024-12-31"),
    ],
)
def test_spellings_of_reporting_dates(text, date):
    assert date_of(text, None) == date and split_date(f"Capital {text}") == ("Capital", text)


def test_periods_that_are_no_dates_go_by_their_labels(tmp_path):
    path = folder(tmp_path, {"exposures.csv": panel("wave", "before", "after")})
    with pytest.raises(InputError, match="after, before"):
        memory.import_tables(path)
    assert memory.import_tables(path, period="after").summary["total_exposure"] == 5.5


def test_other_dates_are_no_periods(tmp_path):
    banks = "id,capital,licensed\nA,5,1990-03-31\nB,4,2001-12-31\n"
    path = folder(
        tmp_path, {"institutions.csv": banks, "exposures.csv": panel("maturity date", "2030-06-30", "2031-06-30")}
    )
    assert memory.import_tables(path).summary["total_exposure"] == 9.5
    path = folder(tmp_path, {"exposures.csv": panel("date", "2024-03-14", "2024-05-17")})
    assert memory.import_tables(path, period_column="none", out=tmp_path / "out").summary["total_exposure"] == 9.5
    assert memory.system(tmp_path / "out").exposures["amount"].sum() == 9.5


@pytest.mark.parametrize(
    "text",
    [
        "id,when,capital,total_assets\nA,2023-12-31,1,20\nB,2023-12-31,2,30\nA,2024-12-31,5,50\nB,2024-12-31,4,70\n",
        "id,capital 2023,total assets 2023,capital 2024,total assets 2024\nA,1,20,5,50\nB,2,30,4,70\n",
        ",2023,,2024,\nBank,Capital,Total assets,Capital,Total assets\nA,1,20,5,50\nB,2,30,4,70\n",
        ",2023,,2024,\nItem,A,B,A,B\nCapital,1,2,5,4\nTotal assets,20,30,50,70\n",
        "Bank,A,,B,\n,2023,2024,2023,2024\nCapital,1,5,2,4\nTotal assets,20,50,30,70\n",
    ],
)
def test_balance_sheets_of_several_dates_also_when_joined(text, tmp_path):
    path = write(tmp_path, banks=text) / "banks.csv"
    links = {"exposures": pd.DataFrame({"lender": ["A"], "borrower": ["B"], "amount": [1]})}
    with pytest.raises(InputError, match="holds 2 dates"):
        memory.import_tables(links, others=[path])
    joined = memory.import_tables(links, others=[path], period="2024").system
    assert joined.institutions[["id", "capital", "total_assets"]].values.tolist() == [["A", 5, 50], ["B", 4, 70]]


def test_a_map_sees_dates_that_it_does_not_name(tmp_path):
    mapping = {"exposures": {"columns": {"lender": "lender", "borrower": "borrower", "amount": "amount"}, "file": "r*"}}
    one, two = write(tmp_path / "one", r=panel()), tmp_path / "two"
    lines = panel().splitlines()
    write(two, ra="\n".join(lines[:3]), rb="\n".join([lines[0], *lines[3:]]))
    for path in (one, two):
        with pytest.raises(InputError, match="holds 2 dates"):
            memory.import_tables(path, map=mapping, unknown="keep")
        assert (
            memory.import_tables(path, map=mapping, unknown="keep", period="2024-12").summary["total_exposure"] == 5.5
        )


@pytest.mark.parametrize(
    "data",
    [
        "date,,A,B\n2023,A,0,3\n2023,B,1,0\n2024,A,0,3.5\n2024,B,2,0\n",
        "End 2023\n,A,B\nA,0,3\nB,1,0\nEnd 2024\n,A,B\nA,0,3.5\nB,2,0\n",
        workbook(
            **{year: [[None, "A", "B"], ["A", 0, a], ["B", b, 0]] for year, a, b in (("2023", 3, 1), ("2024", 3.5, 2))}
        ),
    ],
    ids=["column", "headings", "sheets"],
)
def test_a_matrix_for_each_date(data, tmp_path):
    path = write(tmp_path, m=data) / "m.csv"
    with pytest.raises(InputError, match="holds 2 dates"):
        memory.import_returns("matrix", path, rows="lenders")
    assert dense(memory.import_returns("matrix", path, rows="lenders", period="2024").system).tolist() == [
        [0, 3.5],
        [2, 0],
    ]


def test_tables_of_different_dates(tmp_path):
    banks = "id,date,capital\nA,2023-12-31,5\nB,2023-12-31,4\n"
    path = folder(tmp_path, {"institutions.csv": banks, "exposures.csv": panel(early="2024-Q4")})
    assert (
        "institutions.csv is of 2023-12-31, exposures.csv is of 2024-12-31"
        in warnings_in(memory.import_tables(path))[0]
    )
    with pytest.raises(InputError, match="institutions.csv: It holds nothing for 2024"):
        memory.import_tables(path, period="2024")
    with pytest.raises(InputError, match="no table has a date"):
        memory.import_tables({"institutions": pd.DataFrame({"id": ["A"]})}, period="2024")


def test_a_row_without_a_date_is_not_lost(tmp_path):
    with pytest.raises(InputError, match="row 6, column period: The date is missing"):
        memory.import_tables(folder(tmp_path, {"exposures.csv": panel() + "\n,A,B,8"}), period="2024")


def test_a_shock_and_a_run_on_files_refuse_several_dates(knockon, tmp_path):
    write(tmp_path, shock="id,year,loss\nA,2025,1\nB,2026,2\n")
    with pytest.raises(InputError, match="2025, 2026. Keep the figures of one date"):
        memory.run("cascade", system(capital=[5, 4]), shock=tmp_path / "shock.csv")
    write(tmp_path / "q", institutions=BANKS, exposures=panel())
    ran = knockon("run", "cascade", "--files", "q")
    assert ran.status == 2 and "2023-Q4, 2024-Q4" in ran.err


def test_the_supervisory_formats_take_all_periods(tmp_path):
    write(tmp_path / "eba", tr_oth="LEI_Code,Period,Item,Amount\nA,202503,2520133,1\nA,202506,2520133,2\n")
    write(tmp_path / "le", **{"C 28.00": "reporter,date,0010,0330\nR,2025-03-31,K,1\nR,2025-06-30,K,2\n"})
    write(tmp_path, y15="ID_RSSD,DT,RISKM362\n1,20250331,1\n1,20250630,2\n")
    for kind, path in (("eba", "eba"), ("corep", "le"), ("fry15", "y15.csv")):
        totals = memory.import_returns(kind, tmp_path / path, all_periods=True).tables["totals"].query("total > 0")
        assert totals[["period", "total"]].values.tolist() == [["2025-03-31", 1], ["2025-06-30", 2]], kind


def test_all_periods_stores_a_snapshot_and_a_folder_for_each(stored, knockon, name, tmp_path):
    write(tmp_path / "q", institutions=BANKS, exposures=panel())
    printed = knockon("import", "tables", "q", "--all-periods", "--as", name, "--out", "out", "--json").json
    assert [row["snapshot"] for row in printed["tables"]["periods"]] == [f"{name}-2023-12-31", f"{name}-2024-12-31"]
    for date, total in (("2023-12-31", 4), ("2024-12-31", 5.5)):
        for loaded in (stored.system(f"{name}-{date}"), stored.system(tmp_path / "out" / date)):
            assert (loaded.date, loaded.exposures["amount"].sum()) == (date, total)
    (tmp_path / "study.toml").write_text(
        f'[[step]]\nimport = "tables"\npath = "q"\nas = "{name}"\nall_periods = true\n'
    )
    assert "Each date was compared" in said(stored.study(tmp_path / "study.toml"))


def test_all_periods_stores_nothing_unless_all_can_be_stored(stored, name, tmp_path):
    def snapshots():
        return [each for each in stored.snapshots()["name"] if each.startswith(name)]

    write(tmp_path, institutions=BANKS, exposures=panel() + "\n2024-Q4,A,Z,1")
    with pytest.raises(InputError, match="row 6, column borrower: At 2024-12-31: 'Z' is not in"):
        stored.import_tables(tmp_path, name, all_periods=True, out=tmp_path / "out")
    assert snapshots() == [] and not (tmp_path / "out").exists()
    write(tmp_path, exposures=panel())
    stored.save(system(capital=[9]), f"{name}-2024-12-31")
    with pytest.raises(InputError, match="exists already"):
        stored.import_tables(tmp_path, name, all_periods=True)
    assert snapshots() == [f"{name}-2024-12-31"] and stored.system(snapshots()[0]).column("capital") == [9]


def test_too_many_periods_are_refused(tmp_path):
    days = pd.date_range("2020-01-01", periods=401).strftime("%Y-%m-%d")
    with pytest.raises(InputError, match="401 dates, and the limit"):
        memory.import_tables({"institutions": pd.DataFrame({"id": "A", "date": days, "capital": 1})}, all_periods=True)
