"""Whatever stands in `cash`, `accounting` and their like comes back from the store, and from the graph itself."""

import pandas as pd

from knockon.model.fingerprint import fingerprint


def test_they_come_back_whole_from_the_tables_and_from_the_graph(stored, name):
    banks = {"id": ["A", "B"], "capital": [10, 5], "cash": ["plenty", "12"], "hqla": [-3, 4], "net_outflows": [1, None]}
    held = {"institution": "A", "asset_class": "bonds", "amount": [7, 8], "accounting": ["HTM", "IFRS"]}
    tables = {
        "institutions": pd.DataFrame(banks),
        "exposures": pd.DataFrame({"lender": ["B"], "borrower": "A", "amount": 6}),
        "holdings": pd.DataFrame(held | {"market_value": ["n.m.", "6"]}),
    }
    original = stored.import_tables(tables, name).system
    assert fingerprint(stored.system(name)) == fingerprint(original)
    # After an edit by hand the graph is read, as it is when format 1 is upgraded.
    stored.cypher(
        "MATCH (bank:Institution {id: 'A', snapshot: $name}) SET bank.capital = 11.0", {"name": name}, write=True
    )
    assert fingerprint(stored.system(name)) == fingerprint(original.with_columns(capital=[11, 5]))
    assert stored.run("cascade", name, trigger="A").summary["failures"] == 1
