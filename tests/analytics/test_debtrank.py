import pytest
from support import PEER_CASES, by_id, memory, peer_case, system


@pytest.mark.parametrize("case", PEER_CASES)
def test_peers(case):
    folder, expected = peer_case(case)
    for variant, key in (("linear", "linear"), ("single-hit", "original")):
        ours = memory.run("debtrank", folder, variant=variant).tables["triggers"].set_index("trigger")["debtrank"]
        assert ours.to_dict() == pytest.approx(expected["debtrank"][key], abs=1e-9)
    stress = by_id(memory.run("debtrank", folder, shock=folder / "shock.csv"), "stress")
    assert stress == pytest.approx(expected["debtrank_shock"], abs=1e-9)


def test_capping_the_impact_worked_by_hand():
    # B loses half its capital. C's claim on B is 1.5 times its own, or 1 when capped.
    banks = system([("B", "A", 5), ("C", "B", 15)], capital=[10] * 3, total_assets=[100] * 3)
    assert memory.run("debtrank", banks, trigger="A").summary["debtrank"] == pytest.approx((0.5 + 0.75) / 3)
    assert memory.run("debtrank", banks, trigger="A", cap_impact=True).summary["debtrank"] == pytest.approx(1 / 3)


def test_an_unstable_loop_that_nothing_touches_stays_at_zero():
    banks = system([("B", "C", 30), ("C", "B", 30)], capital=[0.1, 0.3, 0.7], total_assets=[100] * 3)
    assert memory.run("debtrank", banks, trigger="A").summary["debtrank"] == 0
