"""A plan as one HTML page that needs no other file, no script and no network."""

from collections.abc import Sequence
from importlib.resources import files

from labflow.planning import summary
from labflow.planning.efficiency import Plan
from labflow.planning.recommendation import Recommendation


def html_report(
    plan: Plan, recommendation: Recommendation | None = None, *, source: str = "", notes: Sequence[str] = ()
) -> str:
    """`source` names the data, and `notes` say what was done to it. The same plan always gives the same page."""
    import jinja2

    from labflow.planning.plots import cost_plot, difference_plot, embedded

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(files("labflow.planning").joinpath("report.html").read_text(encoding="utf-8"))
    plots = {"cost_plot": embedded(cost_plot(plan)), "difference_plot": embedded(difference_plot(plan))}
    return template.render(plots, plan=plan, advice=recommendation, source=source, notes=notes, summary=summary)
