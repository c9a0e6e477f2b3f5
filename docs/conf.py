"""Build the manual and its API reference: sphinx-build -W docs build/manual"""

import inspect
import re
from typing import Any

import dimerc

project = "dimerc"
release = dimerc.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "code"

html_theme = "furo"
html_title = f"dimerc {release}"
html_show_copyright = False
html_static_path = ["style.css"]
html_css_files = ["style.css"]

autodoc_default_options = {"members": True, "imported-members": True}
autodoc_member_order = "bysource"
autodoc_mock_imports = ["mpi4py"]
autodoc_typehints = "none"
# Else an attribute that is both listed and defined is described twice.
napoleon_use_ivar = True
napoleon_attr_annotations = False


def _keep_maths(app: Any, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Keep reStructuredText from taking a modulus |x| for a substitution, or L_-n for a link."""
    is_literal = False
    for number, line in enumerate(lines):
        if line.startswith(">>>"):
            break
        is_literal &= line[:1] in ("", " ")
        if not is_literal:
            lines[number] = re.sub(r"(`+[^`]*`+)|\||_(?=-)", lambda m: m[1] or "\\" + m[0], line)
        is_literal |= line.endswith("::")


def _signature(app: Any, what: str, name: str, thing: Any, *_: Any) -> tuple[str, None] | None:
    """Autodoc would show the ``*args, **kwargs`` of SciPy's ``__new__`` for every operator."""
    if what != "class" or not issubclass(thing, dimerc.Operator):
        return None
    _self, *parameters = inspect.signature(thing.__init__).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters]
    return "" if thing is dimerc.Operator else str(inspect.Signature(bare)), None


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _keep_maths)
    app.connect("autodoc-process-signature", _signature)
