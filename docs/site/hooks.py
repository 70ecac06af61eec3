"""What MkDocs adds to the pages: the README as the first, the reference, and typeset equations."""

import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import linksure

ROOT = Path(__file__).resolve().parents[2]


def on_files(files, config):
    readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    names = sorted(linksure.__all__, key=lambda name: (name[0].isupper(), name))
    reference = "".join(f"::: linksure.{name}\n\n" for name in names)
    generated = {
        "index.md": readme.replace("](LICENSE)", "](LICENSE.txt)"),
        "LICENSE.txt": (ROOT / "LICENSE").read_text("utf-8"),
        "reference.md": f"# Every function and class\n\n{reference}",
    }
    for path, content in generated.items():
        files.append(File.generated(config, path, content=content))
    return files


def on_page_markdown(markdown, **_):
    """Equations become MathML, which browsers draw by themselves. ``notest`` is for the tests."""
    markdown = markdown.replace("](../README.md", "](index.md")
    markdown = re.sub(r"^(```\w+) notest$", r"\1", markdown, flags=re.M)
    return re.sub(r"^```math\n(.*?)^```$", _equation, markdown, flags=re.S | re.M)


def _equation(block):
    latex, _, tag = block[1].partition(r"\tag{")
    number = f"<span>({tag.strip().removesuffix('}')})</span>" if tag else ""
    parts = "".join(convert(part, display="block") for part in re.split(r"\\q?quad", latex))
    return f'<div class="equation"><div>{parts}</div>{number}</div>'
