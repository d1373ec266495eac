"""HTML pages that need no other file and no network. A template extends `base.html`."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

_TEMPLATES = Environment(
    loader=PackageLoader("optimizer_client.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, *, title: str, **context: Any) -> str:
    return _TEMPLATES.get_template(template).render(title=title, **context)
