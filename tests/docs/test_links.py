"""Every link in the manual leads somewhere, and every page can be found."""

import re

import pytest

from tests.docs.pages import BLOCK, PAGES, name_of
from tests.support.daemon import ROOT

SOURCE_FOLDERS = "clients configs engine gpu make protocol scripts server tests".split()


def prose(page):
    return BLOCK.sub("", page.read_text())


def links(page):
    """Each relative link, as a file and an anchor, which may be empty."""
    text = re.sub(r"`[^`\n]*`", "", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor)
            for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", text)]


def anchors(page):
    """The anchors that GitHub gives the headings."""
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"(?m)^#+ (.*)", prose(page))]


def linked_from(*pages):
    return {target for page in pages for target, _ in links(page)}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_of_a_page_lead_to_a_file_and_a_heading(page):
    assert [f"{target}#{anchor}" for target, anchor in links(page)
            if not target.exists() or anchor and anchor not in anchors(target)] == []


def test_every_page_is_listed_on_the_first_page_of_its_folder():
    assert [name_of(page) for page in PAGES if page.name != "README.md"
            and page not in linked_from(page.with_name("README.md"))] == []


@pytest.mark.parametrize("front", ["README.md", "docs/README.md"])
def test_a_front_page_leads_to_the_first_page_of_every_folder(front):
    first_pages = set(ROOT.glob("docs/*/README.md"))
    assert first_pages and first_pages - linked_from(ROOT / front) == set()


def test_the_pages_that_the_source_names_exist():
    files = [file for folder in SOURCE_FOLDERS for file in (ROOT / folder).rglob("*")
             if file.suffix in (".c", ".h", ".py", ".ts", ".mjs", ".mk", ".md")]
    named = {(name_of(file), page) for file in files
             for page in re.findall(r"\bdocs/[\w/-]+\.md", file.read_text())}
    assert named and [each for each in named if not (ROOT / each[1]).exists()] == []
