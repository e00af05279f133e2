"""FR Y-15 snapshots: the real ones against their check figures, and small ones with what other years bring."""

import pandas as pd
import pytest
from support import memory, shared, write

from knockon import InputError

FILES = {2021: "20211231_20220722", 2023: "20231231_20240724"}
HEADER = "ID_RSSD,NAME,DT,RISKM362,RISKM370,RISKY832,RISIM362,RISIM370,RISIY832,RISOM362,RISOM370,RISOY832"
ELM = "1,ELM CORP,20201231,70,60,900,,,,,,"
OAK_GROUP = "2,OAK GROUP,20201231,,,,,,,31,20,400"
OAK_USA = "3,OAK USA,20201231,,,,12,5,210,,,"


def read(folder, *rows, header=HEADER, **options):
    write(folder, y15="\n".join([header, *rows]))
    return memory.import_returns("fry15", folder / "y15.csv", **options)


def assets(result):
    return dict(zip(result.system.ids, result.system.column("interbank_assets"), strict=True))


def warnings(result):
    return [note for note in result.notes if getattr(note, "level", None) == "warning"]


def parent(of_oak):
    return pd.DataFrame({"id": [3], "parent": [of_oak]})


@pytest.mark.parametrize(
    ("year", "groups", "sums"),
    [(2021, 40, "2,790,298,270 and M370 to 2,699,861,213"), (2023, 41, "2,976,637,891 and M370 to 2,651,188,515")],
)
def test_the_real_files_count_each_group_once_and_run(year, groups, sums):
    file = shared(f"data/fr-y15/{FILES[year]}_FRY15 Snapshot Indicators.csv")
    result = memory.import_returns("fry15", file)
    combined = result.system
    assert (combined.size, combined.date) == (groups, f"{year}-12-31")
    assert any(sums in note for note in result.notes)
    assert warnings(result) == []
    assert len(result.tables["left_out"]) == 12
    assert combined.institutions["source"].str.fullmatch(r".*Indicators\.csv, row \d+").all()

    companies = memory.import_returns("fry15", file, foreign="holding-company").system
    assert [name for name in combined.names if "BARCLAYS" in name] == ["BARCLAYS PLC"]
    assert [name for name in companies.names if "BARCLAYS" in name] == ["BARCLAYS US LLC"]

    capital = pd.DataFrame({"id": combined.ids, "capital": 0.01 * combined.column("total_assets")})  # illustrative
    joined = memory.import_returns("fry15", file, others=[{"institutions": capital}]).system
    estimated = memory.estimate(joined, balance="scale").system
    assert memory.run("cascade", estimated).summary["cases_of_contagion"] > 0


def test_the_shared_file_with_an_unknown_parent():
    result = memory.import_returns("fry15", shared("inputs/fry15-unknown-parent/fry15.csv"))
    assert assets(result) == {"11": 50, "1391237": 30}
    assert "1078529" in warnings(result)[0]


@pytest.mark.parametrize("foreign", ["combined", "holding-company"])
def test_a_company_with_an_unknown_parent_is_left_out_with_a_warning(foreign, tmp_path):
    result = read(tmp_path, ELM, OAK_GROUP, OAK_USA, foreign=foreign)
    assert assets(result) == {"1": 70, "2": 31}
    (warning,) = warnings(result)
    assert "row 4: The group of OAK USA (3) is not known" in warning and "--parents" in warning
    assert result.tables["left_out"][["source", "label"]].values.tolist() == [["y15.csv, row 4", "3"]]
    (assumed,) = [note for note in result.system.notes if note.kind == "assumed"]
    assert "OAK USA (3)" in assumed and "interbank assets of 12" in assumed


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"parents": parent(2)}, {"1": 70, "2": 31}),
        ({"parents": parent(2), "foreign": "holding-company"}, {"1": 70, "3": 12}),
        ({"parents": parent("none")}, {"1": 70, "2": 31, "3": 12}),
        ({"keep": ["3"]}, {"1": 70, "2": 31, "3": 12}),
    ],
)
def test_the_user_can_settle_it(options, expected, tmp_path):
    result = read(tmp_path, ELM, OAK_GROUP, OAK_USA, **options)
    assert assets(result) == expected
    assert warnings(result) == []


def test_a_company_that_no_row_can_include_is_kept(tmp_path):
    alone = read(tmp_path, ELM, OAK_USA)
    assert assets(alone) == {"1": 70, "3": 12} and warnings(alone) == []
    larger = read(tmp_path, ELM, OAK_GROUP, OAK_USA.replace("210", "555"))
    assert assets(larger) == {"1": 70, "2": 31, "3": 12} and "larger than any group" in warnings(larger)[0]


def test_a_mistyped_parent_is_not_passed_over(tmp_path):
    (warning,) = warnings(read(tmp_path, ELM, OAK_GROUP, OAK_USA, parents=parent(22)))
    assert "in the group 22, which has no RISO row" in warning


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("ID_RSSD,DT,RISKM370,RISKY832", "1,20141231,60,900"),
        ("ID_RSSD,DT,RISKM362,RISKM370,RISKY832", "1,20141231,NULL,60,900"),
        ("ID_RSSD,DT,RISKG506", "1,20141231,4"),
    ],
)
def test_a_year_without_m362_names_the_item(header, row, tmp_path):
    with pytest.raises(InputError, match=r"y15.csv: It has no item M362 \(intra-financial system assets\) for 2014"):
        read(tmp_path, row, header=header)


def test_one_year_of_several_without_m362(tmp_path):
    rows = [ELM, "1,ELM CORP,20141231,,60,900,,,,,,"]
    assert assets(read(tmp_path, *rows, period="2020")) == {"1": 70}
    with pytest.raises(InputError, match="M362.*for 2014-12-31"):
        read(tmp_path, *rows, all_periods=True)


def test_an_item_that_some_filers_lack_is_named_and_stays_blank(tmp_path):
    result = read(tmp_path, "1,900,,", "2,,31,400", header="ID_RSSD,RISKY832,RISOM362,RISOY832")
    no_assets, no_liabilities = warnings(result)
    assert "row 2: There is no RISKM362 (intra-financial system assets) for 1" in no_assets
    assert "RISKM370, RISOM370" in no_liabilities
    assert result.system.institutions["interbank_assets"].isna().tolist() == [True, False]
    assert "Over all 2 rows of the file, M362 adds up to 31." in result.notes


def test_a_header_alone_is_not_blamed_on_m362(tmp_path):
    with pytest.raises(InputError, match="no filers"):
        read(tmp_path)
