"""Command-line options made from a pydantic model's fields, so that the two cannot differ."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

import click
from pydantic import BaseModel, ValidationError

Command = Callable[..., None]
_Model = TypeVar("_Model", bound=BaseModel)

COMMAND_SETTINGS = {"token_normalize_func": lambda name: name.replace("_", "-")}
"""Lets an option be spelt as in a query, with underscores."""

method_option = click.option(
    "--method", type=click.Choice(["auto", "spdir", "multilag"]), default="auto", show_default=True
)


def flag(field: str) -> str:
    return f"--{field.replace('_', '-')}"


def with_options(
    command: Command, model: type[BaseModel], without: Collection[str] = ()
) -> Command:
    """Add an option for each field. The model checks the values, which arrive as text."""
    for name, schema in reversed(model.model_json_schema()["properties"].items()):
        if name in without:
            continue
        kind = schema.get("anyOf", [schema])[0]
        about = schema["description"].replace("`", "")
        if "enum" in kind:
            about += f" One of {', '.join(kind['enum'])}."
        is_list = kind["type"] == "array"
        metavar = "N,N,..." if is_list else "N" if kind["type"] in ("number", "integer") else "TEXT"
        callback = _split if is_list else None
        command = click.option(flag(name), metavar=metavar, help=about, callback=callback)(command)
    return command


def take_options(values: dict[str, Any], model: type[_Model]) -> _Model:
    """Remove the model's options from a command's `values`, and build it from those given."""
    given = {name: values.pop(name) for name in model.model_fields}
    try:
        return model(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        raise click.UsageError(" ".join(map(_explained, error.errors()))) from None


def _split(_context: click.Context, _option: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else text.split(",")


def _explained(fault: Mapping[str, Any]) -> str:
    message = f"{fault['msg'].removeprefix('Value error, ').rstrip('.')}."
    return f"{flag(fault['loc'][0])}: {message}" if fault["loc"] else message
