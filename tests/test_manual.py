"""The manual's tables against the product."""

import re
from dataclasses import fields
from pathlib import Path

import pmlink
from pmlink.cli.panels import OPTIONS

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [*ROOT.glob("*.md"), *DOCS.glob("*.md")]
MANUAL = "".join(page.read_text() for page in DOCS.glob("*.md"))


def rows_after(page, heading):
    table = re.search(re.escape(heading) + r".*\n.*\n((?:\|.*\n)+)", (DOCS / page).read_text())[1]
    return [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in table.splitlines()]


def test_every_option_and_key_is_described():
    flags = set(re.findall(r"(?<![\w-])--[\w-]+", MANUAL))
    assert {f"--{name.replace('_', '-')}" for name in OPTIONS} - flags == set()
    keys = {
        field.name
        for kind in (pmlink.LinkReport, pmlink.SimulationReport, pmlink.Bounds)
        for field in fields(kind)
    }
    assert [key for key in keys if f"`{key}`" not in MANUAL] == []


def test_the_message_that_is_worked_by_hand():
    radio = pmlink.Transceiver(pmlink.Bsc(0.1), 3, 0.1)
    sender, receiver = radio.sender(5), radio.receiver()
    for _, _, sent, heard, weights in rows_after("scheme.md", "| use | minus bin"):
        assert sender.symbols.tolist() == [1 if sent == "+" else -1]
        sender.hear(receiver.hear([1 if heard == "+" else -1]))
        weights = [*map(int, weights.split(","))]
        assert abs(receiver.posterior_error - (1 - max(weights) / sum(weights))) < 1e-12
    assert (receiver.done, receiver.decoded) == (True, 5)


def test_the_example_of_bursts():
    radio = pmlink.Transceiver(pmlink.Bsc(0.1), 3, 0.01, scheme="burst")
    sender, receiver = radio.sender(5), radio.receiver()
    for _, sent, labels, groups in rows_after("protocol.md", "| round | sent | labels"):
        assert sender.symbols.tolist() == [1 if sign == "+" else -1 for sign in sent]
        sender.hear(receiver.hear([*map(int, labels.replace("−", "-").split(","))]))
        assert receiver.decoded == int(groups[3])
    assert receiver.done


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_and_every_path_leads_somewhere():
    for page in PAGES:
        text = page.read_text()
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            assert not anchor or anchor in anchors(target), (page.name, anchor)
        roots = "protocol|channel|transmitter|receiver|pmlink|tests|scripts|examples"
        for path in re.findall(rf"`((?:{roots})/[\w/.-]*)`", text):
            assert (ROOT / path).exists(), (page.name, path)


def test_no_test_file_imports_another():
    pattern = re.compile(r"^\s*(from|import) tests\S*\.test_", re.MULTILINE)
    assert [
        file.name for file in ROOT.glob("tests/**/*.py") if pattern.search(file.read_text())
    ] == []
