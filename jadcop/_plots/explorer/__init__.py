"""A plan as one interactive page, which needs no server and no network.

`contents.py` works out what the page shows. The scripts beside it draw that, a panel a file.
"""

from __future__ import annotations

import html
import json
from pathlib import Path
from string import Template

from jadcop._blueprint import Blueprint
from jadcop._errors import InputError
from jadcop._formats.common.files import PathLike, write_atomically
from jadcop._plots.explorer.contents import contents_of

__all__ = ["Explorer"]

# They become one script, in which each may use what those before it define.
_SCRIPTS = ("elements", "plan", "viewport", "timeline", "tree", "graph", "step", "agents", "main")
_FRAME_HEIGHT, _FRAME_HEIGHT_WITH_AGENTS = 860, 1340


class Explorer:
    """The page of a plan. A notebook shows it, and `save` writes it."""

    def __init__(self, plan: Blueprint):
        contents = contents_of(plan)
        self._title = contents["title"]
        self._height = _FRAME_HEIGHT_WITH_AGENTS if contents["nodes"] else _FRAME_HEIGHT
        self._page = Template(_source("page.html")).substitute(
            title=html.escape(self._title),
            style=_source("page.css"),
            script="\n".join(_source(f"{name}.js") for name in _SCRIPTS),
            # Without a "<", no name can end the element that holds it.
            contents=json.dumps(contents, separators=(",", ":")).replace("<", "\\u003c"),
        )

    def save(self, path: PathLike) -> None:
        """Write the page as one HTML file."""
        if Path(path).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{path}: the page's file must end in .html")
        write_atomically(path, self._page.encode())

    def __repr__(self) -> str:
        return f"<Explorer of {self._title}: a notebook shows it, and .save('plan.html') writes it>"

    def _repr_html_(self) -> str:
        # A frame keeps the page's names and styles apart from the notebook and other pages.
        return (
            f'<iframe title="{html.escape(self._title)}" sandbox="allow-scripts" '
            f'style="width:100%;height:{self._height}px;border:0" '
            f'srcdoc="{html.escape(self._page)}"></iframe>'
        )


def _source(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")
