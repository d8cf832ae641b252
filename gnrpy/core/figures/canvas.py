"""A figure class that shows itself in a notebook or a window, and the saving of figures."""

import io
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from gnrpy.atomic import write_bytes
from gnrpy.core.streams import notebook_display


class Drawing(Figure):
    """A figure made without pyplot, which therefore needs its own methods to be displayed."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=100)
        return content.getvalue()

    def show(self, warn: bool = True) -> None:
        if display := notebook_display():
            display(self)
            return
        from matplotlib import pyplot

        if self.canvas.manager is None:
            window = pyplot.figure(figsize=tuple(self.get_size_inches()), dpi=self.dpi).canvas
            window.figure = self
            self.set_canvas(window)
        pyplot.show()


def save_figure(figure: Figure, path: Path, creator: str = "") -> None:
    content = io.BytesIO()
    dpi = 150 if figure.get_figwidth() > 4 else 300
    with rc_context({"pdf.fonttype": 42}):  # journals ask for TrueType fonts
        figure.savefig(
            content,
            format=path.suffix[1:].lower(),
            dpi=dpi,
            metadata={"Creator": creator or "gnrpy"},
        )
    write_bytes(path, content.getvalue())
