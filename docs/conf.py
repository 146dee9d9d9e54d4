"""Sphinx's settings. `make docs` builds the site, with no network."""

import re
from pathlib import Path
from typing import Any

import uavgym

project = "uavgym"
release = uavgym.__version__
author = copyright = "The uavgym contributors"

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # the tutorials hold their outputs, which `make notebooks` renews

default_role = "literal"  # so that docstrings can use single backticks, as Markdown does
autodoc_typehints = "none"  # the docstrings give shapes and units, which say more
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"uavgym {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]

_SURFACE = Path(__file__).parents[1] / "tests" / "public_surface.txt"
_PROMISED = set(re.findall(r"\.(\w+)", _SURFACE.read_text(encoding="utf-8")))


def setup(app: Any) -> None:
    """The reference shows only the members that later releases promise to keep."""
    app.connect("autodoc-skip-member", lambda _, __, name, *___: name not in _PROMISED or None)
