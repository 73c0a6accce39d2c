"""A report as one HTML file that runs no script and fetches nothing."""

from base64 import b64encode
from functools import cache
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template

from perdure.reports.content import Report


@cache
def _template() -> Template:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda content: b64encode(content).decode()
    return environment.from_string(files("perdure.reports").joinpath("report.html.jinja").read_text("utf-8"))


def render_html(report: Report) -> str:
    return _template().render(report=report)
