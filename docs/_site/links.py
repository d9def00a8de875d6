"""Links that the Markdown pages cannot spell, since they must also work in the repository."""

import re
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import competitors
import farreg
import scenarios

PUBLIC = {
    name: f"{package.__name__}.{name}" for package in (farreg, scenarios, competitors) for name in package.__all__
}


def scripts_to_gallery(app: Sphinx, page: str, text: list[str]) -> None:
    """A link to an example's script leads to its page, with the pictures."""
    text[0] = re.sub(r"\]\(\.\./examples/(\w+)\.py\)", r"](/generated/examples/\1.rst)", text[0])


def files_beside_the_readme(app: Sphinx, path: Path, page: str, text: list[str]) -> None:
    """The README is shown from the folder below its own."""
    text[0] = re.sub(r"\]\(([\w.]+)\)", r"](../\1)", text[0])
    text[0] = re.sub(r"\]\(examples/(\w+)\.py\)", r"](/generated/examples/\1.rst)", text[0])


def names_to_reference(app: Sphinx, page: nodes.document) -> None:
    """A public name in code type leads to its reference page."""
    for code in list(page.findall(nodes.literal)):
        target, parent = PUBLIC.get(code.astext()), code.parent
        if target and isinstance(parent, pending_xref) and parent.get("refdomain") == "py":
            parent["reftarget"] = target
        elif target and isinstance(parent, nodes.paragraph):
            code.replace_self(pending_xref("", code.deepcopy(), refdomain="py", reftype="obj", reftarget=target))


def setup(app: Sphinx) -> None:
    app.connect("source-read", scripts_to_gallery)
    app.connect("include-read", files_beside_the_readme)
    app.connect("doctree-read", names_to_reference)
