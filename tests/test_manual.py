"""The manual's links, lists and commands are true to the package."""

import re
import shlex
from pathlib import Path

import pytest

import dimerc as dc

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
PAGES = sorted([*DOCS.rglob("*.md"), *DOCS.rglob("*.rst")])


def read(name):
    return (ROOT / name).read_text("utf-8")


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def links(page):
    """Yield the file and the anchor, perhaps empty, of each link or picture within the project."""
    for target in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"\s]+)', prose(page)):
        name, _, anchor = target.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


def anchors(page):
    headings = re.findall(r"^#{1,3} (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def children(page):
    """The pages under this one in the site's navigation."""
    for tree in re.findall(r"^```\{toctree\}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        for name in re.findall(r"^[^:\s]\S*", tree, re.M):
            (child,) = page.parent.glob(f"{name}.*")
            yield child.resolve()


def test_every_page_is_reached_from_the_index_once():
    reached = [DOCS / "index.md"]
    for page in reached:
        for child in children(page):
            assert child not in reached
            reached.append(child)
    assert set(reached) == set(PAGES)


@pytest.mark.parametrize("name", ["how-to/index.md", "explanation/index.md", "reference.md"])
def test_a_list_of_pages_links_to_each(name):
    # A reader of the plain Markdown has no navigation.
    assert set(children(DOCS / name)) <= {file for file, _ in links(DOCS / name)}


def test_every_link_and_anchor_resolves():
    found = [(page, *link) for page in (ROOT / "README.md", *PAGES) for link in links(page)]
    assert any(anchor for _, _, anchor in found)
    for page, file, anchor in found:
        assert file.exists(), f"{page} links to {file}"
        assert not anchor or anchor in anchors(file), f"{page} links to {file}#{anchor}"


def test_every_picture_is_shown_and_small():
    shown = {file for page in PAGES for file, _ in links(page)}
    for picture in (DOCS / "images").iterdir():
        assert picture in shown
        assert picture.stat().st_size < 100_000


def test_the_gallery_has_every_example():
    linked = {file for file, _ in links(DOCS / "gallery.md")}
    for example in (ROOT / "examples").glob("*.py"):
        assert {example, DOCS / "images" / f"{example.stem}.png"} <= linked


def test_the_reference_covers_every_public_module():
    listed = set(re.findall(r"automodule:: dimerc\.(\w+)", read("docs/api.rst")))
    public = {path.stem for path in Path(dc.__file__).parent.glob("[a-z]*")} - {"py"}
    assert listed == public == {*dc._SUBMODULES, *dc._EXTRAS, "errors"}


def test_every_error_is_described():
    page = read("docs/embedding.md")
    for name in set(dc.errors.__all__) - {"DimercError"}:
        bases = re.search(rf"^\| `{name}` \| (.+?) \|", page, re.M)[1]
        actual = [base for base in getattr(dc.errors, name).__bases__ if base is not dc.DimercError]
        assert bases == ", ".join(f"`{base.__name__}`" for base in actual)


def test_the_citation_has_this_version():
    assert f"\nversion: {dc.__version__}\n" in read("CITATION.cff")


@pytest.mark.parametrize("line", re.findall(r"^dimerc (.+)", read("docs/command-line.md"), re.M))
def test_commands(line, run):
    status, output, errors = run(*shlex.split(line))
    assert (status, errors) == (0, "")
    assert output
