"""The examples in the manual and in the docstrings run."""

import doctest
import importlib
import re
from pathlib import Path

import pytest

import dimerc

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = Path(dimerc.__file__).parent
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
BLOCK = re.compile(r"^```python\n(.*?)^```", re.M | re.S)


def prompts(path):
    return len(re.findall(r"^\s*>>> [^#]", path.read_text("utf-8"), re.M))


PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
    if prompts(page) or BLOCK.search(page.read_text("utf-8"))
]
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
    if prompts(path)
}


def test_examples_are_found():
    assert ROOT / "README.md" in PAGES
    assert {page.parent.name for page in PAGES} >= {"docs", "how-to", "explanation"}
    assert "dimerc._model.sector" in MODULES


@pytest.fixture
def _no_windows():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@pytest.mark.usefixtures("_no_windows")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page(page):
    namespace, runner = {"__name__": "__main__"}, doctest.DocTestRunner(optionflags=FLAGS)
    for block in BLOCK.findall(page.read_text("utf-8")):
        if ">>>" in block:
            test = doctest.DocTestParser().get_doctest(block, namespace, page.name, str(page), 0)
            assert not runner.run(test, clear_globs=False).failed
            namespace = test.globs
        else:
            exec(compile(block, str(page), "exec"), namespace)
    assert runner.tries == prompts(page)


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name):
    module = importlib.import_module(name.removesuffix(".__init__"))
    results = doctest.testmod(module, extraglobs={"dc": dimerc}, optionflags=FLAGS)
    assert (results.failed, results.attempted) == (0, prompts(MODULES[name]))
