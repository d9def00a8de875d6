"""Write the requirements of pyproject.toml to a file, each pinned to its lower bound."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
pins = []
needs_pytorch = ("pretrained", "priors")
extras = [group for name, group in project["optional-dependencies"].items() if name not in needs_pytorch]
for group in (project["dependencies"], *extras):
    for requirement in group:
        if not (bound := re.match(r"([\w.\[\]-]+)>=([\w.]+)", requirement)):
            sys.exit(f"{requirement} does not begin with a lower bound.")
        pins.append("==".join(bound.groups()))
Path(sys.argv[1]).write_text("\n".join(pins) + "\n", encoding="utf-8")
