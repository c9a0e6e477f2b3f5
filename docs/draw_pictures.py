"""Redraw docs/images from the pages and examples: python docs/draw_pictures.py [NAME...]

The pictures are committed, so that building the manual runs no example.
"""

import doctest
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent


def programs():
    """Yield the names of some pictures, and the arguments with which Python draws them."""
    for example in sorted((DOCS.parent / "examples").glob("*.py")):
        yield [example.stem], [example, "--output", f"{example.stem}.png"]
    for page in sorted(DOCS.rglob("*.md")):
        blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
        code = "\n".join(doctest.script_from_examples(b) if ">>>" in b else b for b in blocks)
        yield re.findall(r'savefig\("(\w+)\.png"', code), ["-c", code]


wanted = set(sys.argv[1:])
for names, arguments in programs():
    if names and (not wanted or wanted.intersection(names)):
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([sys.executable, *arguments], cwd=folder, check=True)
            for name in names:
                # A palette makes the file about a third of the size.
                picture = Image.open(Path(folder, f"{name}.png")).convert("RGB")
                small = picture.quantize(256, Image.Quantize.FASTOCTREE)
                small.save(DOCS / "images" / f"{name}.png", optimize=True)
