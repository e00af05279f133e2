import re

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from support import chromium, memory, random_system, system

from knockon import InputError
from knockon.reports.disclosure import publishable, safe_total

DEMO = memory.example("demo").system
HOSTILE = [
    "</script><script>window.owned = 1</script>",
    "=1+1",
    "[bold]x[/bold]",
    "<img src=x onerror='window.owned = 1'>",
    "$a^$\x1b[31m",
]
NAMED = system(
    [(HOSTILE[at + 1], HOSTILE[at], 5) for at in range(4)],
    HOSTILE,
    name=HOSTILE,
    sector=HOSTILE,
    capital=1.0,
    total_assets=20.0,
)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield chromium(playwright)


@pytest.fixture
def open_report(browser, tmp_path):
    """Afterwards, the page must have asked for nothing but itself and logged no error."""
    page, troubles = browser.new_page(viewport={"width": 1280, "height": 1000}), []
    page.on(
        "request",
        lambda request: (
            request.url.startswith(("data:", (tmp_path / "report.html").as_uri())) or troubles.append(request.url)
        ),
    )
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", lambda error: troubles.append(str(error)))

    def opened(results, **options):
        memory.report(results, tmp_path / "report.html", **options)
        page.goto((tmp_path / "report.html").as_uri())
        return page

    yield opened
    page.close()
    assert troubles == []


def drawn(page, what):
    return page.evaluate(f"document.querySelector('.network').view.{what}")


def test_the_controls_work(open_report):
    page = open_report([memory.run("cascade", DEMO), memory.remedy("cascade", DEMO, trigger="SF01")])
    assert "Kestrel Securities brings down 9" in page.inner_text(
        "#findings"
    ) and "round 5 of 5: 9 failed" in page.inner_text(".status")
    page.locator(".round").fill("1")
    assert "round 1 of 5: 1 failed" in page.inner_text(".status")
    page.click(".next")
    assert (
        "4 failed" in page.inner_text(".status")
        and drawn(page, "nodes.map(node => node.shape)").count("triangleDown") == 4
    )
    page.click(".back")
    assert "1 failed" in page.inner_text(".status")
    page.select_option(".trigger", index=1)
    assert re.match("Damson Bank.* 5 failed", page.inner_text(".status"))
    place = drawn(
        page, f"network.canvasToDOM(document.querySelector('.network').view.nodes.get({DEMO.ids.get_loc('SB01')}))"
    )
    page.click(".canvas canvas", position=place)
    assert all(
        part in page.inner_text(".explanation")
        for part in ("fails in round 2", "3,020", "Damson Bank → Isle Regional → Anvil Savings")
    )
    page.check(".fold")
    assert (
        "Savings banks\n2 of 8 failed" in drawn(page, "nodes.map(node => node.label)")
        and drawn(page, "nodes.length") == 6
    )
    page.fill(".find", "osprey")
    assert "Osprey Securities" in page.inner_text(".explanation h4") and drawn(page, "nodes.length") == 40


def test_every_model_has_a_page(open_report):
    uk = memory.example("uk-2007")
    results = [memory.run(model, DEMO, trigger="SF01") for model in ("debtrank", "clearing", "fire-sale", "funding")]
    results += [
        memory.run(model, memory.example("canada-2008").system, scenarios=20_000)
        for model in ("systemic-risk", "capital")
    ]
    results += [
        memory.run("liquidity", uk.system, history=uk.tables["history"], paths=30),
        memory.run("structure", DEMO),
    ]
    results += [
        memory.sweep("cascade", DEMO, vary=["lgd=0.5,1"]),
        memory.run("cascade", DEMO, ensemble=2),
        memory.reverse("cascade", DEMO),
    ]
    page = open_report(results)
    assert page.locator(".run").count() == 11 and page.locator(".canvas canvas").count() == 8
    assert (
        page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length")
        == page.locator("img").count()
        > 15
    )


def test_two_thousand_institutions(open_report):
    page = open_report(memory.run("cascade", random_system(0, size=2000, density=0.005, thin=0.35)))
    page.fill(".find", "B1999")
    assert (
        drawn(page, "nodes.length") == 2000
        and drawn(page, "edges.length") < 1000
        and "B1999" in page.inner_text(".explanation h4")
    )


def test_names_stay_text_on_the_page(open_report):
    page = open_report(memory.run("cascade", NAMED), title=HOSTILE[0])
    for name in HOSTILE[:4]:
        page.fill(".find", name)
        assert name in page.inner_text(".explanation h4") and name in page.inner_text("main")
    assert page.evaluate("window.owned") is None and page.inner_text("h1") == HOSTILE[0]


def test_names_stay_text_in_workbooks_csv_files_and_the_terminal(knockon, tmp_path):
    memory.export(NAMED, tmp_path / "tables")
    ran = knockon("run", "cascade", "--files", "tables", "--out", "results", "--plot", "chart.png")
    assert "[bold]x[/bold]" in ran.out and "\x1b" not in ran.out + ran.err and ran.status == 0
    for file in ("results/failures.csv", "tables/institutions.csv"):
        cells = pd.read_csv(tmp_path / file, dtype=str).stack().dropna()
        assert "'=1+1" in set(cells) and not cells.str.startswith("=").any()
    memory.report(memory.run("cascade", NAMED), tmp_path / "book.xlsx")
    cells = [
        cell for sheet in openpyxl.load_workbook(tmp_path / "book.xlsx") for row in sheet.iter_rows() for cell in row
    ]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}


def test_the_workbook_and_graphml_hold_the_figures(tmp_path):
    result = memory.run("cascade", DEMO)
    for name in ("book.xlsx", "network.graphml"):
        memory.report(result, tmp_path / name)
    pd.testing.assert_frame_equal(
        pd.read_excel(tmp_path / "book.xlsx", "triggers", engine="openpyxl"),
        result.tables["triggers"],
        check_dtype=False,
    )
    graph = nx.read_graphml(tmp_path / "network.graphml")
    assert graph.nodes["SF01"]["cascade_failures_caused"] == 9 and graph["RB02"]["SF01"]["cascade_loss_carried"] == 7310


@pytest.mark.parametrize(
    ("values", "total"),
    [
        ([1, 1, 1, 1], None),
        ([1, 1, 1, 1, 0, 0], None),
        ([1] * 5, 5),
        ([50, 36, 5, 5, 4], None),
        ([50, 35, 5, 5, 5], 100),
        ([0] * 5, 0),
    ],
)
def test_the_disclosure_rule(values, total):
    assert safe_total(np.array(values, float)) == total


def test_a_withheld_figure_cannot_be_found_from_the_total():
    banks = system(
        sector=["Big"] * 5 + ["Even"] * 6 + ["Few"] * 2 + ["Mid"] * 3,
        capital=[100] + [1] * 4 + [30] * 11,
        total_assets=500.0,
    )
    published = publishable(banks, memory.run("cascade", banks)).tables
    assert (
        published["groups"]["group"].tolist() == ["Big", "Even", "Other"]
        and published["groups"]["capital"].isna().all()
    )
    assert published["total"]["capital"].item() == 434 and published["groups"]["total_assets"].tolist() == [
        2500,
        3000,
        2500,
    ]


def test_a_published_report_names_nobody(open_report, tmp_path):
    import base64

    results = [memory.run("cascade", DEMO, trigger="SF01"), memory.remedy("cascade", DEMO, trigger="SF01")]
    page = open_report(results, publish=True)
    assert "9 of them fail" in page.inner_text("#findings") and "extra capital is withheld" in page.inner_text(
        "#findings"
    )
    html = (tmp_path / "report.html").read_text()
    pictures = re.findall(r"base64,([^\"]+)", html)
    memory.report(results, tmp_path / "book.xlsx", publish=True)
    texts = [re.sub(r"base64,[^\"]+", "", html), *(base64.b64decode(picture).decode() for picture in pictures)]
    texts += [str(list(sheet.values)) for sheet in openpyxl.load_workbook(tmp_path / "book.xlsx")]
    assert pictures and not [word for word in (*DEMO.ids, *DEMO.names) for text in texts if word in text]
    with pytest.raises(InputError, match="cannot be published"):
        memory.report(results, tmp_path / "network.graphml", publish=True)
