"""Renders templates. Everything that goes into one is escaped."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from app import __version__
from app.feeds.open_meteo import CREDIT
from app.web import display, words
from app.web.charts.interactive import to_plotly
from app.web.charts.sketches import point_sketch
from app.web.evidence import evidence_items

STATIC_FOLDER = Path(__file__).with_name("static")


def zone_url(zone_name: str) -> str:
    return f"/zones/{quote(zone_name, safe='')}"


def site_url(site_name: str) -> str:
    return f"/sites/{quote(site_name, safe='')}"


def _ticks(text: str) -> Markup:
    """Messages quote names in `backticks`."""
    parts = enumerate(text.split("`"))
    return Markup().join(Markup("<code>%s</code>") % part if i % 2 else part for i, part in parts)


_templates = Environment(
    loader=FileSystemLoader([Path(__file__).with_name("templates"), STATIC_FOLDER]),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(
    release=__version__,
    zone_url=zone_url,
    site_url=site_url,
    point_sketch=point_sketch,
    words=words,
    MISSING=display.MISSING,
    WEATHER_CREDIT=dict(zip(("text", "url"), CREDIT.rsplit(", ", 1), strict=True)),
)
_templates.filters.update(
    age=display.age,
    day=display.day,
    evidence_items=evidence_items,
    figure=display.figure,
    plotly=to_plotly,
    ticks=_ticks,
)


def render(template: str, **context: Any) -> str:
    return _templates.get_template(template).render(context)
