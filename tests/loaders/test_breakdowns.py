"""Further columns and headers that change what a figure is. All figures are illustrative."""

import io
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from support import by_id, dense, memory, said, warnings_in, write

from knockon import InputError

IDS = list("ABCDEF")


def layers(seed, names=("loans", "bonds")):
    """A row for each pair and layer."""
    rng = np.random.default_rng(seed)
    rows = [(a, b, name) for a in IDS for b in IDS if a != b for name in names]
    frame = pd.DataFrame(rows, columns=["lender", "borrower", "layer"])
    return frame.assign(amount=rng.uniform(1, 900, len(frame)).round(1))


def with_sum(frame, label, of=None):
    parts = frame if of is None else frame[frame["layer"].isin(of)]
    sums = parts.groupby(["lender", "borrower"], as_index=False)["amount"].sum().round(1)
    return pd.concat([frame, sums.assign(layer=label)], ignore_index=True)


def read(folder, frame, **options):
    frame.to_csv(folder / "exposures.csv", index=False)
    return memory.import_tables(folder, unknown="keep", **options)


def total(result):
    return pytest.approx(result.summary["total_exposure"])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("header", ["layer", "L_INSTR"])
@pytest.mark.parametrize("label", ["A1", "All instruments"])
def test_a_total_among_the_layers_is_found_whatever_it_is_called(tmp_path, seed, header, label):
    clean = layers(seed)
    frame = with_sum(clean, label).sample(frac=1, random_state=seed).rename(columns={"layer": header})
    columns = {name: name for name in ("lender", "borrower", "amount")}
    for options in ({}, {"map": {"exposures": {"columns": columns}}}):
        result = read(tmp_path, frame, **options)
        assert total(result) == clean["amount"].sum() and label in said(result) and not warnings_in(result)
        assert len(result.tables["left_out"]) == 30 and result.summary["rows_read"] == 90


def test_sums_of_sums_go_and_a_pair_with_no_breakdown_keeps_its_total(tmp_path):
    clean = layers(0, ("long", "short", "loans"))
    frame = with_sum(with_sum(clean, "D", ["long", "short"]), "X", ["D", "loans"])
    frame.loc[len(frame)] = ["A", "G", "X", 12.5]
    assert total(read(tmp_path, frame)) == clean["amount"].sum() + 12.5


def test_a_total_that_is_not_certain_is_kept_with_a_warning(tmp_path):
    frame = with_sum(layers(1), "X")
    suppressed = frame.drop(index=[0, 2])
    assert "in all but 2 cases" in warnings_in(read(tmp_path, suppressed))[0]
    assert total(read(tmp_path, suppressed, leave_out=["loans", "bonds"])) == frame["amount"].sum() / 2
    whole = layers(1, ["a"])
    shared_out = pd.concat(
        whole.assign(layer=n, amount=whole["amount"] * w) for n, w in {"x": 0.5, "y": 0.3, "z": 0.2}.items()
    )
    result = read(tmp_path, shared_out)
    assert total(result) == whole["amount"].sum() and "'x' equals" in warnings_in(result)[0]


@pytest.mark.parametrize("seed", range(20))
def test_true_layers_raise_no_warning(seed):
    frame = layers(seed, "vwxyz"[: 2 + seed % 4]).sample(frac=0.7, random_state=seed)
    frame = frame.assign(amount=frame["amount"].round(seed % 2) + 1, deal=np.arange(len(frame)))
    result = memory.import_tables({"exposures": frame}, unknown="keep")
    assert total(result) == frame["amount"].sum() and not warnings_in(result)


@pytest.mark.parametrize(("header", "values"), [("basis", ("consolidated", "solo")), ("t", ("1", "2"))])
def test_versions_of_one_figure_are_not_added_up_in_silence(tmp_path, header, values):
    frame = layers(2, values).rename(columns={"layer": header})
    assert f"--leave-out '{header}={values[1]}'" in warnings_in(read(tmp_path, frame))[0]
    one = read(tmp_path, frame, leave_out=[f"{header}={values[1]}"])
    assert total(one) == frame["amount"][::2].sum() and not warnings_in(one)
    assert not warnings_in(read(tmp_path, frame, keep=[f"{header}={values[0]}"]))


def test_a_part_of_another_row_and_mixed_units_are_named(tmp_path):
    assert "'of which secured'" in warnings_in(read(tmp_path, layers(3, ("loans", "of which secured"))))[0]
    frame = layers(3, ["loans"]).assign(Currency=["EUR", "JPY"] * 15)
    assert "'Currency' has EUR, JPY" in warnings_in(read(tmp_path, frame))[0]
    assert not warnings_in(read(tmp_path, frame.assign(Currency="EUR")))
    banks = write(tmp_path / "b", institutions="id,capital,unit\nA,9,millions\nB,8000,thousands\n")
    assert "'unit' has" in warnings_in(memory.import_tables(banks))[0]


def test_the_counterparty_that_a_total_passes_over_is_named(tmp_path):
    clean = layers(4, ["loans"]).drop(columns="layer")
    bloc = clean[clean["borrower"].isin(["A", "C", "F"])].groupby("lender", as_index=False)["amount"].sum()
    everyone = clean.groupby("lender", as_index=False)["amount"].sum()
    frame = pd.concat([everyone.assign(borrower="All countries"), bloc.assign(borrower="Euro area"), clean])
    result = read(tmp_path, frame, leave_out=["Euro area"])
    assert total(result) == clean["amount"].sum()
    odd = pd.concat([everyone.assign(borrower="All countries"), bloc.assign(borrower="Q", amount=77.7), clean])
    with pytest.raises(InputError, match="'Q' is not counted in 'All countries'"):
        read(tmp_path, odd)
    alone = pd.concat([clean, bloc.assign(borrower="Euro area", amount=500.0)])
    assert "'Euro area' is a group of countries" in warnings_in(read(tmp_path, alone))[0]


def test_a_pivot_tables_totals_may_all_stand_at_the_end(tmp_path):
    clean = layers(5, ["loans"]).drop(columns="layer")
    sums = clean.groupby("lender", as_index=False)["amount"].sum()
    assert (
        total(read(tmp_path, pd.concat([clean, sums.assign(lender=sums["lender"] + " Total")]))) == sums["amount"].sum()
    )


def test_a_row_with_the_sum_of_one_figure_and_the_mean_of_another(tmp_path):
    rows = "A,101.3,900\nB,57.9,610\nC,230.4,2100\nD,12.8,140\nE,88.1,750\nS,490.5,900\n"
    result = memory.import_tables(write(tmp_path, institutions="id,capital,rwa\n" + rows))
    assert "'S' has the capital of all the other rows" in warnings_in(result)[0]


@pytest.mark.parametrize(
    ("upper", "lower", "column"),
    [
        ("Ratios (%)", "Tier 1", "capital"),
        ("Growth y/y", "Total assets", "total_assets"),
        ("Interbank", "Deposits", "deposits"),
        ("Assets", "Deposits", "deposits"),
    ],
)
def test_an_upper_header_can_change_what_a_column_is(tmp_path, upper, lower, column):
    write(tmp_path, institutions=f"Bank,RWA,{upper},\n,,{lower},Other\nA,420,14.2,3\nB,850,15.5,4\n")
    result = memory.import_tables(tmp_path)
    assert np.isnan(result.system.column(column)).all() and f"stands under '{upper}'" in warnings_in(result)[0]
    assert column not in tomllib.loads(memory.propose_map(tmp_path))["institutions"][0]["columns"]
    chosen = {"institutions": {"columns": {"id": "Bank", column: f"{upper} / {lower}"}}}
    assert memory.import_tables(tmp_path, map=chosen).system.column(column).tolist() == [14.2, 15.5]


def test_a_map_may_name_the_code_above_a_description(tmp_path):
    write(tmp_path, rc="IDRSSD,RCFD2170,RCFD3210\n,TOTAL ASSETS,TOTAL EQUITY\n37,900,80\n242,500,45\n")
    columns = {"id": "IDRSSD", "total_assets": "RCFD2170", "capital": "RCFD3210"}
    found = memory.import_tables(tmp_path, map={"institutions": {"columns": columns}}).system
    assert by_id(found, "capital") == {"37": 80, "242": 45}


@pytest.mark.parametrize("codes", ["0010,0020,0030", "1,2,3", "(1),(2),(3)", "10,20,30"])
def test_a_row_that_numbers_the_columns_is_no_bank(tmp_path, codes):
    result = memory.import_tables(write(tmp_path, institutions=f"id,capital,total_assets\n{codes}\nA,11,132\nB,7,95\n"))
    assert list(result.system.ids) == ["A", "B"] and "numbers the columns" in said(result)
    numbered = write(tmp_path, institutions="id,capital,total_assets\n1,2,3\n2,7,95\n")
    assert memory.import_tables(numbered).system.size == 2


def test_one_banks_return_has_no_id_until_a_map_gives_it(tmp_path):
    write(tmp_path, bank="Item,2023-12-31,2024-12-31\nCapital,1150.5,1210.2\nTotal assets,15111,15952\n")
    with pytest.raises(InputError, match="no column id"):
        memory.import_tables(tmp_path, period="2024-12")
    filled = tomllib.loads(memory.propose_map(tmp_path).replace('# values = { id = "" }', 'values = { id = "A" }'))
    found = memory.import_tables(tmp_path, map=filled, period="2024-12").system
    assert by_id(found, "capital") == {"A": 1210.2}


SQUARE = np.array([[0, 1.5, 2], [3, 0, 4], [5, 6.5, 0]])


def matrix(folder, text, ids="123", **options):
    write(folder, matrix=text, banks="id,capital\n" + "".join(f"{key},9\n" for key in ids))
    return memory.import_returns(
        "matrix", folder / "matrix.csv", rows="lenders", others=[folder / "banks.csv"], **options
    )


@pytest.mark.parametrize("ids", ["123", "ABC", "012"])
def test_row_numbers_are_not_taken_for_ids(tmp_path, ids):
    found = matrix(tmp_path, pd.DataFrame(SQUARE).to_csv(), ids).system
    assert list(found.ids) == list(ids) and np.array_equal(dense(found), SQUARE)


def test_a_header_that_numpy_wrote_as_a_comment(tmp_path):
    np.savetxt(text := io.StringIO(), SQUARE, delimiter=",", header="A,B,C")
    assert list(matrix(tmp_path, text.getvalue(), "ABC").system.ids) == list("ABC")


def test_a_matrix_that_is_not_square_has_a_way_on(tmp_path):
    text = "from,A,B,C,D\nA,0,1,2,7.5\nB,3,0,4,9\n"
    with pytest.raises(InputError, match="`rectangular"):
        matrix(tmp_path, text, "ABCD")
    assert total(matrix(tmp_path, text, "ABCD", rectangular=True)) == 26.5
    assert total(matrix(tmp_path, text, "AB", leave_out=["C", "D"])) == 4
    assert "import matrix" in memory.propose_map(tmp_path / "matrix.csv")


def test_ids_that_a_join_leaves_split_are_named_though_most_match(tmp_path):
    write(tmp_path, exposures="lender,borrower,amount\n7,100,1\n101,102,2\n")
    write(tmp_path, institutions="id,capital\n007,5\n100,6\n101,7\n102,9\n")
    with pytest.raises(InputError, match="differs from '007' only in leading zeros"):
        memory.import_tables(tmp_path)
    assert "'7' and '007'" in warnings_in(memory.import_tables(tmp_path, unknown="keep"))[0]


def test_a_wide_table_of_exposures_and_its_total_column(tmp_path):
    write(tmp_path, claims="lender,borrower,loans,bonds,all\nA,B,10,5,15\nB,A,3,4,7\n")
    assert list(tomllib.loads(memory.propose_map(tmp_path))) == ["exposures"]
    columns = {"lender": "lender", "borrower": "borrower", "amount": ["loans", "bonds", "all"]}
    result = memory.import_tables(tmp_path, map={"exposures": {"columns": columns}}, unknown="keep")
    assert "'all' equals the other columns" in warnings_in(result)[0]


STAR = "DZ,1376,1376\nN,451,712\nS,583,394\nW,342,270\n"


def test_the_hub_of_a_star_is_no_total(tmp_path):
    write(tmp_path, institutions="id,interbank_assets,interbank_liabilities\n" + STAR)
    alone = memory.import_tables(tmp_path)
    assert alone.system.size == 4 and "'DZ' equals the sum" in warnings_in(alone)[0]
    links = "N,DZ,451\nS,DZ,583\nW,DZ,342\nDZ,N,712\nDZ,S,394\nDZ,W,270\n"
    linked = memory.import_tables(write(tmp_path, exposures="lender,borrower,amount\n" + links))
    assert total(linked) == 2752 and not warnings_in(linked)


def test_half_of_a_book_and_a_total_return_swap_are_kept(tmp_path):
    books = zip("AAAABBBB", ["homes", "firms", "cards", "sme"] * 2, (30, 15, 10, 5, 20, 10, 6, 4), strict=True)
    write(
        tmp_path,
        institutions="id,capital\nA,5\nB,7\n",
        loan_books="institution,sector,amount\n" + "".join(f"{a},{b},{c}\n" for a, b, c in books),
        exposures="lender,borrower,amount,layer\nA,B,10,total return swaps\nA,B,10,loans\n",
    )
    result = memory.import_tables(tmp_path)
    assert result.system.loan_books["amount"].sum() == 100 and total(result) == 20


@pytest.mark.parametrize(
    ("header", "values"),
    [("ref", ("45291", "45657")), ("source", ("q3.xlsx", "q4.xlsx")), ("layer", ("2024Q3", "2024Q4"))],
)
def test_dates_in_disguise_are_not_added_up_in_silence(tmp_path, header, values):
    frame = layers(6, values).rename(columns={"layer": header})
    assert values[1] in warnings_in(read(tmp_path, frame))[0]
    way_on = {"period_column": "layer", "period": values[0]} if header == "layer" else {}
    one = read(tmp_path, frame, **way_on or {"leave_out": [f"{header}={values[1]}"]})
    assert total(one) == frame["amount"][::2].sum()


def test_trade_dates_are_never_refused(tmp_path):
    frame = layers(7, ("2025-03-31", "2025-06-30")).rename(columns={"layer": "trade_date"})
    assert total(read(tmp_path, frame)) == frame["amount"].sum()


def test_headings_and_tables_that_were_not_read_are_named(tmp_path):
    write(tmp_path, institutions="id,capital\nDomestic,\nA,5\nB,4\nForeign,\nC,20\n", exposures_draft="lender\n")
    found = " ".join(warnings_in(memory.import_tables(tmp_path)))
    assert "'Domestic' has no figures" in found and "exposures_draft.csv was not read" in found


def test_a_matlab_file_may_carry_its_labels(tmp_path):
    savemat(tmp_path / "m.mat", {"L": SQUARE, "names": np.array(["C", "A", "B"], object)})
    found = memory.import_returns("matrix", tmp_path / "m.mat", rows="lenders").system
    assert np.array_equal(dense(found), SQUARE[np.ix_([1, 2, 0], [1, 2, 0])])


def test_a_long_table_with_codes_or_two_spellings_gets_a_whole_map(tmp_path):
    write(tmp_path, long="bank,code,value\nA,r010,5\nA,r020,100\nB,r010,4\nB,r020,60\n")
    assert 'where = { "code" = "r020" }' in memory.propose_map(tmp_path)
    write(tmp_path, long="bank,item,value\nA,Tier 1,5\nA,Total assets,100\nB,Tier 1,4\nB,Total Assets,60\n")
    found = memory.import_tables(tmp_path, map=tomllib.loads(memory.propose_map(tmp_path))).system
    assert by_id(found, "total_assets") == {"A": 100, "B": 60}


def test_the_fence_around_a_pasted_table_is_no_bank(tmp_path):
    result = memory.import_tables(write(tmp_path, institutions="```csv\nid,capital\nA,5\nB,4\n```\n"))
    assert by_id(result.system, "capital") == {"A": 5, "B": 4}
