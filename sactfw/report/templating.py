"""The pages' templates, in which all text is escaped."""

from base64 import b64encode
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from sactfw.report.labels import number, percent


@cache
def template(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader("sactfw.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=number,
        percent=percent,
        commas="{:,}".format,
        base64=lambda data: b64encode(data).decode(),
    )
    return environment.get_template(name)
