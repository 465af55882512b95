"""The report of a command: one self-contained HTML page, and summary.json."""

import base64
import io
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from rosim.support.files import write_text
from rosim.version import __version__
from validation.folders.json_values import to_json_value
from validation.report.formatting import WARNING, format_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SUMMARY_FORMAT_VERSION = 1
MAX_FINDINGS = 5
_MAX_TABLE_ROWS = 200
_PIXELS_PER_INCH = 90  # On the page. The image itself is sharper.


@dataclass
class Report:
    """A page that is built from top to bottom. `heading`, `text`, `table` and the like append to it."""

    title: str
    findings: list[str] = field(default_factory=list)
    """The main results as sentences. The page opens with them, and the command prints them."""
    summary: dict[str, Any] = field(default_factory=dict)
    """The main results as numbers and tables, for summary.json."""
    _blocks: list[dict[str, Any]] = field(default_factory=list)

    def heading(self, text: str) -> None:
        """Start a section."""
        self._blocks.append({"kind": "heading", "text": text})

    def text(self, text: str) -> None:
        """Add a paragraph."""
        self._blocks.append({"kind": "text", "text": text})

    def settings(self, title: str, settings: Mapping[str, Any]) -> None:
        """Add settings as JSON, in a box that the reader can open."""
        text = json.dumps(to_json_value(settings), indent=2, ensure_ascii=False)
        self._blocks.append({"kind": "settings", "title": title, "text": text})

    def table(self, table: pd.DataFrame, caption: str = "") -> None:
        """Add a table. A very long one is cut short, and the caption says so."""
        self._blocks.append(format_table(table, caption, _MAX_TABLE_ROWS))

    @contextmanager
    def figure(
        self,
        caption: str,
        columns: int = 1,
        rows: int = 1,
        height: float = 4.2,
        width: float | None = None,
        sharey: bool = True,
    ) -> Iterator[list["Axes"]]:
        """Add a figure, and yield its axes to draw on. `height` (of a row) and `width` are in inches."""
        # Imported late, because workers and reports without figures would wait half a second for it.
        from matplotlib import rc_context
        from matplotlib.figure import Figure

        from validation.report.style import STYLE, tidy_figure

        with rc_context(STYLE):
            figure = Figure((width or min(2 + 3.6 * columns, 10.5), height * rows), layout="constrained")
            yield list(figure.subplots(rows, columns, squeeze=False, sharey=sharey).flat)
            tidy_figure(figure, sharey)
        # Rendering is the slow part, so it waits until the page is written.
        width_px = round(_PIXELS_PER_INCH * figure.get_figwidth())
        self._blocks.append({"kind": "figure", "figure": figure, "caption": caption, "width": width_px})

    def extend_caption(self, text: str) -> None:
        """Append to the caption of the last figure, for what is known only after it has been drawn."""
        next(block for block in reversed(self._blocks) if block["kind"] == "figure")["caption"] += text

    def build_summary(self) -> dict[str, Any]:
        """Return the content of summary.json."""
        header = {
            "rosim_format": "summary",
            "rosim_format_version": SUMMARY_FORMAT_VERSION,
            "rosim_version": __version__,
            "title": self.title,
            "findings": self.findings,
        }
        return dict(to_json_value(header | self.summary))

    def write(self, folder: Path) -> None:
        """Write report.html and summary.json into the folder."""
        page = render_template(
            "page.html",
            title=self.title,
            findings=self.findings,
            blocks=self._blocks,
            version=__version__,
            encode_png=_encode_png,
        )
        write_text(
            folder / "summary.json", json.dumps(self.build_summary(), indent=1, ensure_ascii=False) + "\n"
        )
        write_text(folder / "report.html", page)


def format_table(table: pd.DataFrame, caption: str, max_rows: int) -> dict[str, Any]:
    """Convert a table to the text cells that the HTML templates expect."""
    rows = [[format_value(value) for value in row] for row in table.head(max_rows).itertuples(index=False)]
    if len(table) > max_rows:
        caption += f" These are the first {max_rows} of {len(table)} rows."
    numeric = [dtype.kind in "fiu" for dtype in table.dtypes]
    return {"kind": "table", "header": list(table), "rows": rows, "numeric": numeric, "caption": caption}


def render_template(name: str, **values: Any) -> str:
    """Fill an HTML template of this folder. All text is escaped, because it may come from a user's file."""
    import jinja2  # Imported late, because workers write no page.

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(Path(__file__).with_name(name).read_text(encoding="utf-8"))
    return template.render(warning_prefix=WARNING, **values)


def _encode_png(figure: "Figure") -> str:
    """Render a figure as a PNG image in base64."""
    from matplotlib import rc_context

    from validation.report.style import STYLE

    image = io.BytesIO()
    with rc_context(STYLE):
        figure.savefig(image, format="png", metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()
