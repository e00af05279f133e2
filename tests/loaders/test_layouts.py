"""One system, written in many layouts, reads back as itself."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from support import PEER_CASES, dense, memory, random_system, shared, warnings_in

from knockon import InputError, catalogue

FIGURES = ["capital", "total_assets", "liquid_assets"]
TOTALS = ["Total", "Insgesamt", "Ensemble des banques", "SYSTEM", "Q99"]
DATES = [("period", "2023Q4", "2024Q4"), ("Stichtag", "31.12.2023", "31.12.2024"), ("t", "202312", "202412")]


def with_subtotals(banks, random):
    cut = random.integers(2, len(banks) - 1)
    first = random.random() < 0.5

    def headed(rows, members, label):
        total = members[FIGURES].sum().to_frame().T.assign(id=label)
        return pd.concat([total, rows] if first else [rows, total])

    groups = [headed(part, part, label) for part, label in ((banks[:cut], "North"), (banks[cut:], "South"))]
    return headed(pd.concat(groups), banks, random.choice(TOTALS))[banks.columns]


def with_an_earlier_date(table, figures, dates):
    header, early, late = dates
    earlier = table.assign(**{name: table[name] * 0.9 for name in figures}, **{header: early})
    return pd.concat([earlier, table.assign(**{header: late})])


def save(table, path, random, **options):
    table = table.round(2)
    if random.random() < 0.25:
        table.to_excel(path.with_suffix(".xlsx"), **options)
    else:
        table.to_csv(path, **options, **random.choice([{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}]))
    return next(path.parent.glob(f"{path.stem}.*"))


@pytest.mark.parametrize("seed", range(60))
def test_any_layout_gives_the_same_system(seed, tmp_path):
    random = np.random.default_rng(seed)
    original = random_system(seed, size=int(random.integers(5, 12)), density=0.6)
    banks = original.institutions[["id", *FIGURES]]
    claims = original.exposures[["lender", "borrower", "amount"]].astype({"lender": "str", "borrower": "str"})
    shape = ["wide", "long", "transposed"][seed % 3]
    dates = DATES[random.integers(3)] if random.random() < 0.5 else None
    if random.random() < 0.6:
        banks = with_subtotals(banks, random)
        lent = claims.groupby("lender", as_index=False)["amount"].sum().assign(borrower=random.choice(TOTALS))
        claims = pd.concat([claims, lent]).sort_values("lender", kind="stable")
    if dates:
        banks, claims = with_an_earlier_date(banks, FIGURES, dates), with_an_earlier_date(claims, ["amount"], dates)
    if shape == "long":
        banks = banks.melt([name for name in banks if name not in FIGURES], var_name="Item", value_name="Value")
    if shape == "transposed":
        order = [name for name in banks if name not in FIGURES] + FIGURES
        path = tmp_path / "figures.csv"
        banks[order].round(2).T.to_csv(path, header=False)
    else:
        path = save(banks, tmp_path / "figures.csv", random, index=False)
    options = {"others": [save(claims, tmp_path / "exposures.csv", random, index=False)]}
    if shape == "long":
        with pytest.raises(InputError, match="a row for each institution and item"):
            memory.import_tables(path, **options)
    if shape == "long" or random.random() < 0.5:
        options["map"] = tomllib.loads(memory.propose_map(path))
    if dates:
        with pytest.raises(InputError, match=f"2 dates.*{dates[1]}, {dates[2]}"):
            memory.import_tables(path, **options)
        options["period"] = "2024-12"
    result = memory.import_tables(path, **options)
    assert list(result.system.ids) == list(original.ids) and warnings_in(result) == []
    assert result.system.institutions[FIGURES].to_numpy() == pytest.approx(
        original.institutions[FIGURES].to_numpy(), abs=0.0051
    )
    assert dense(result.system) == pytest.approx(dense(original), abs=0.0051)


@pytest.mark.parametrize("example", catalogue.EXAMPLES)
def test_an_example_raises_no_warning_even_as_a_users_own_files(example, tmp_path):
    built = memory.example(example, out=tmp_path).system
    (tmp_path / "system.toml").unlink()
    result = memory.import_tables(tmp_path)
    assert warnings_in(result) == [] and result.tables["left_out"].empty
    assert [len(table) for table in result.system.tables.values()] == [len(table) for table in built.tables.values()]


@pytest.mark.parametrize(
    "folder", [*(f"peer-cases/{name}" for name in (*PEER_CASES, "fire-sales/2016")), "data/bis-2023"]
)
def test_public_data_raises_no_warning(folder):
    result = memory.import_tables(shared(folder))
    assert warnings_in(result) == [] and result.tables["left_out"].empty
