"""`cash`, `accounting` and their like are whole input columns. Yet a user's own columns of those names stay whole."""

import numpy as np
import pandas as pd
import pytest
from support import memory, said, system, warnings_in, write

from knockon import InputError
from knockon.loaders.export import write_system
from knockon.model.fingerprint import fingerprint
from knockon.reports.graphml import write_graphml

AMOUNTS = ("cash", "secured_funding", "deposits_uninsured", "hqla", "net_outflows", "bail_in_debt", "book_equity")
BASE = {"institutions": "id,capital\nA,10\nB,5\n", "exposures": "lender,borrower,amount\nB,A,6\n"}
HELD = "institution,asset_class,amount,accounting"
# Each with the start of the fingerprint that it had while these names meant nothing, and its number of warnings.
OWN = {
    "text": ({"institutions": "id,capital,cash,hqla\nA,10,plenty,1.5\nB,5,12,#DIV/0!\n"}, "639f010e91d3ef6f", 2),
    "negative": ({"institutions": "id,capital,cash,Net outflows\nA,10,-3,-1\nB,5,12,2\n"}, "de5b05097f06e85c", 2),
    "words": ({"holdings": f"{HELD}\nA,bonds,7,HTM\nA,bonds,7,AFS\nB,bonds,2,Cost\n"}, "3dc72ee76768745d", 0),
    "standards": ({"holdings": f"{HELD},market_value\nA,bonds,7,IFRS,n.m.\nB,bonds,2,,3\n"}, "06623617d17ad78b", 2),
    "codes": ({"holdings": f"{HELD}\nA,bonds,7,2\nB,bonds,2,1\n"}, "6fac1385cf7ae0e1", 1),
    "another unit": ({"institutions": "id,capital (EUR m),Cash (%)\nA,10,3\nB,5,4\n"}, "655f9ee1982cb45c", 1),
    "two headers": ({"institutions": "id,capital,Cash,CASH\nA,10,3,1\nB,5,4,2\n"}, "26bf98f238741b90", 1),
    "years": ({"institutions": "id,capital,cash_2023,cash_2024\nA,10,3,1\nB,5,4,2\n"}, "0d2a26e8c0ffe593", 0),
    "a total": ({"institutions": "id,capital,hqla\nA,10,0.3\nB,5,0.2\nTotal,15,0.27\n"}, "04120d97794634d0", 0),
}


def imported(folder, **files):
    return memory.import_tables(write(folder, **(BASE | files)))


def copies(original, folder):
    """The system after an export, and after GraphML."""
    write_system(original, folder / "export")
    write_graphml(original, [], folder / "network.graphml")
    return [memory.import_tables(folder / name).system for name in ("export", "network.graphml")]


def holdings(*rows):
    return pd.DataFrame(rows, columns=["institution", "asset_class", "amount", "accounting", "market_value"])


@pytest.fixture(scope="module")
def full():
    books = holdings(("A", "bonds", 10, "cost", 8), ("A", "bonds", 4, "market", None), ("B", "bonds", 6, "cost", None))
    amounts = {name: [number + 0.5, number + 2, None] for number, name in enumerate(AMOUNTS)}
    return system([("B", "A", 6)], capital=[10, 5, 3], group=["G", "G", None], holdings=books, **amounts)


def test_the_columns_come_back_from_an_export_and_from_graphml(full, tmp_path):
    for copy in copies(full, tmp_path):
        assert fingerprint(copy) == fingerprint(full)
        np.testing.assert_array_equal(copy.column("hqla"), [3.5, 5, np.nan])
        assert copy.valuation().market_value.tolist() == [4, 8, 6]


def test_they_are_read_as_people_write_them(tmp_path):
    result = imported(
        tmp_path,
        institutions="id;capital;Cash;Bail-in debt\nA;10,5;1.200,5;n/a\nB;5;1.300;2\n",
        holdings="Bank,Class,Amount,Accounting,Market value\nA,bonds,7,Held to maturity,6\nA,bonds,3,Fair value,\n"
        "Total,,10,,6\n",
    )
    assert result.system.column("cash").tolist() == [1200.5, 1300]
    np.testing.assert_array_equal(result.system.column("bail_in_debt"), [np.nan, 2])
    valuation = result.system.valuation()
    assert (valuation.at_cost.tolist(), valuation.market_value.tolist()) == ([False, True], [3, 6])
    assert warnings_in(result) == [] and "'Held to maturity' as cost" in said(result)


def test_an_ambiguous_amount_does_not_pass_for_a_small_one(tmp_path):
    with pytest.raises(InputError, match="column cash: '1.300' is ambiguous"):
        imported(tmp_path, institutions="id;capital;cash\nA;10;1.300\nB;5;2\n")


def test_a_map_scales_them_and_keeps_text_unconverted(tmp_path):
    write(tmp_path, banks="Code,T1,Till,Buffer\nA,10,2,high\nB,5,3,40\n", bonds="Code,Book,Fair,How\nA,7,6,HTM\n")
    banks = {"id": "Code", "capital": "T1", "cash": "Till", "hqla": "Buffer"}
    bonds = {"institution": "Code", "amount": "Book", "market_value": "Fair", "accounting": "How"}
    mapping = {
        "institutions": {"file": "banks.csv", "scale": 1000, "columns": banks, "values": {"net_outflows": "unknown"}},
        "holdings": {"file": "bonds.csv", "scale": 1000, "columns": bonds, "values": {"asset_class": "bonds"}},
    }
    result = memory.import_tables(tmp_path, map=mapping)
    assert result.system.column("cash").tolist() == [2000, 3000]
    assert result.system.valuation().market_value.tolist() == [6000]
    assert result.system.institutions["hqla"].tolist() == ["high", "40"]
    assert "banks.csv, row 2: In the column 'hqla', 'high' is text" in said(result) and len(warnings_in(result)) == 2
    # The 40 was never scaled, so it must not serve once the word beside it has gone.
    with pytest.raises(InputError, match="'40' is text"):
        result.system.narrow(np.array([False, True])).column("hqla")


@pytest.mark.parametrize("case", OWN)
def test_a_users_own_column_stays_whole_and_the_models_run(case, tmp_path):
    files, known_as, warnings = OWN[case]
    result = imported(tmp_path / "own", **files)
    assert fingerprint(result.system).startswith(known_as)
    assert len(warnings_in(result)) == warnings
    assert memory.run("cascade", result.system, trigger="A").summary["failures"] == 1
    if case in ("text", "words", "standards"):
        assert all(fingerprint(copy).startswith(known_as) for copy in copies(result.system, tmp_path))


def test_a_negative_figure_can_be_left_out_on_request(tmp_path):
    folder = write(tmp_path, institutions="id,capital,cash\nA,10,-3\nB,5,12\n")
    np.testing.assert_array_equal(memory.import_tables(folder, skip_negative=True).system.column("cash"), [np.nan, 12])


def test_a_column_is_refused_only_when_it_is_needed():
    own = system(capital=[1, 2], cash=["plenty", "12"], hqla=[4, -3], net_outflows=[True, False], book_equity=[-1, 2])
    assert [name for name in own.institutions if own.usable(name)] == ["capital", "book_equity"]
    with pytest.raises(InputError, match=r"cash cannot be used for 1 institution \(A\): 'plenty' is text"):
        own.column("cash")
    with pytest.raises(InputError, match=r"hqla cannot be used for 1 institution \(B\): -3 is negative"):
        own.require("hqla", "stress")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("banking book", 6), "accounting, but 'banking book' is neither market nor cost"),
        (("cost", "n.m."), "market_value, but 'n.m.' is text"),
        (("cost", -1), "market_value, but -1 is negative"),
    ],
)
def test_a_valuation_refuses_what_it_cannot_understand(row, message):
    books = holdings(("A", "bonds", 7, *row)).assign(source="held.csv, row 2")
    with pytest.raises(InputError, match=rf"held.csv, row 2: stress needs the holdings' {message} \(bonds of A\)"):
        system(capital=[1], holdings=books).valuation("stress")


def test_a_valuation_has_defaults_and_says_what_it_sets_aside():
    books = holdings(("A", "bonds", 7, None, 5), ("A", "shares", 9, "amortised cost", 8))
    plain = system(capital=[1], holdings=books.iloc[:, :3]).valuation()
    assert (plain.at_cost.tolist(), plain.market_value.tolist(), plain.notes) == ([False, False], [7, 9], ())
    as_stored = books.rename(columns={"accounting": "Accounting", "market_value": "Market value"})
    valuation = system(capital=[1], holdings=as_stored).valuation()
    assert (valuation.at_cost.tolist(), valuation.market_value.tolist()) == ([False, True], [7, 8])
    assert "1 holding carried at market (A), market_value differs" in valuation.notes[0]
    assert system(capital=[1]).valuation().market_value.size == 0


def test_consolidation_adds_them_up_and_keeps_cost_apart_from_market(full):
    merged = memory.consolidate(full, by="group").system
    assert merged.ids.tolist() == ["C", "G"]
    for number, name in enumerate(AMOUNTS):
        np.testing.assert_array_equal(merged.column(name), [np.nan, 2 * number + 2.5])
    valuation = merged.valuation()
    assert merged.holdings["amount"][valuation.at_cost].sum() == 10 + 6
    assert valuation.market_value[valuation.at_cost].sum() == 8 + 6
    assert valuation.market_value[~valuation.at_cost].tolist() == [4]


def test_consolidation_does_not_hide_a_fault_in_a_sum():
    own = system(capital=[1, 2, 3], group=["G", "G", None], cash=[-3, 12, 4], hqla=["some", "some", "none"])
    result = memory.consolidate(own, by="group")
    np.testing.assert_array_equal(result.system.column("cash"), [4, np.nan])
    assert result.system.institutions["hqla"].tolist() == ["none", "some"]
    assert "cash holds text or negative figures, so it was not added up." in result.notes


def test_text_does_not_upset_a_join_or_the_totals(tmp_path):
    own = write(tmp_path / "own", institutions="id,capital,cash\nA,10,plenty\nB,5,12\nC,1,little\n")
    other = write(tmp_path / "other", institutions="id,cash\nA,3\nB,12\n")
    result = memory.import_tables(own, others=[other], leave_out=["C"])
    assert result.system.institutions["cash"].tolist() == ["plenty", "12"]
    assert result.tables["totals"]["column"].tolist() == ["capital"]
