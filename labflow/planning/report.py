"""A plan as one HTML page that needs no other file, no script and no network."""

import base64
import io
from collections.abc import Sequence
from importlib.resources import files
from typing import TYPE_CHECKING

from labflow.planning import summary
from labflow.planning.efficiency import Plan
from labflow.planning.recommendation import Recommendation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def html_report(
    plan: Plan, recommendation: Recommendation | None = None, *, source: str = "", notes: Sequence[str] = ()
) -> str:
    """`source` names the data, and `notes` say what was done to it. The same plan always gives the same page."""
    import jinja2

    from labflow.planning.plots import cost_plot, difference_plot

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(files("labflow.planning").joinpath("report.html").read_text(encoding="utf-8"))
    return template.render(
        plan=plan,
        advice=recommendation,
        source=source,
        notes=notes,
        summary=summary,
        cost_plot=_embedded(cost_plot(plan)),
        difference_plot=_embedded(difference_plot(plan)),
    )


def _embedded(figure: "Figure") -> str:
    from matplotlib import rc_context

    picture = io.BytesIO()
    with rc_context({"svg.hashsalt": "labflow"}):
        figure.savefig(picture, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(picture.getvalue()).decode()}"
