import numpy as np
import pytest
from support import dense, random_system, rescaled, system

from knockon import InputError


def test_rows_of_one_pair_add_up():
    built = system([("A", "B", 1.0), ("B", "A", 5.0), ("A", "B", 2.0)], capital=[1, 1])
    assert dense(built).tolist() == [[0, 3], [5, 0]]


def test_the_order_of_rows_leaves_no_trace():
    original = random_system(1)
    shuffled = rescaled(original, 1.0, seed=5)
    assert original.institutions.equals(shuffled.institutions) and original.exposures.equals(shuffled.exposures)


@pytest.mark.parametrize(
    ("exposures", "said"),
    [
        ([("A", "Z", 1.0)], "'Z' is not among"),
        ([("A", "A", 1.0)], "lends to itself"),
        ([("A", "B", -1.0)], "-1.0"),
        ([("A", "B", np.nan)], "nan"),
    ],
)
def test_a_system_refuses_what_would_mislead_a_model(exposures, said):
    with pytest.raises(InputError, match=said):
        system(exposures, capital=[1, 1])


def test_an_aggregate_may_lend_to_itself():
    assert dense(system([("A", "A", 2.0)], kind=["aggregate"])).tolist() == [[2]]


def test_claims_left_out_of_a_subgraph_stay_as_riskless():
    whole = system([("A", "B", 4.0, "loans"), ("A", "B", 2.0, "shares"), ("A", "C", 1.0, "loans")], capital=[1, 1, 1])
    part = whole.narrow(np.array([True, True, False]), ["loans"])
    assert dense(part).tolist() == [[0, 4], [0, 0]] and part.column("riskless_claims").tolist() == [3, 0]


def test_a_missing_figure_names_the_column_and_the_institutions():
    with pytest.raises(InputError, match=r"needs total_assets, which is blank for 1 institution \(B\)"):
        system(total_assets=[1, None]).require("total_assets", "clearing")
