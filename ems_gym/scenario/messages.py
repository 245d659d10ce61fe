"""Turn pydantic's validation errors into messages that name the key and the cure."""

from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ems_gym.support.errors import brief, suggestion

_MAX_PROBLEMS_SHOWN = 3
_EXPECTED = {
    "tuple_type": "must be a list",
    "model_type": "must be a table, as in { key = value }",
    "model_attributes_type": "must be a table",
    "dict_type": "must be a table",
    "int_type": "must be a whole number, without quotes",
    "float_type": "must be a number, without quotes",
    "bool_type": "must be true or false, without quotes",
    "string_type": "must be text in quotes",
}


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """One line a problem, unknown keys first, since they often cause the missing ones."""
    details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
    # A list whose items fail is also reported as too short, which adds nothing.
    parents = {detail["loc"][:-1] for detail in details}
    details = [d for d in details if not (d["type"] == "too_short" and d["loc"] in parents)]
    lines = [_describe(detail, model) for detail in details[:_MAX_PROBLEMS_SHOWN]]
    if len(details) > len(lines):
        lines.append(f"and {len(details) - len(lines)} more")
    return "\n  ".join(lines)


def _describe(detail: ErrorDetails, model: type[BaseModel]) -> str:
    path = [part for part in detail["loc"] if not _is_union_tag(part)]
    key, kind, context = _dotted(path), detail["type"], detail.get("ctx", {})
    if kind == "extra_forbidden":
        return f"unknown key {key}; {suggestion(str(path[-1]), _keys_at(model, path[:-1]))}"
    if kind == "missing":
        return f"{key} is missing; add it"
    if kind == "value_error":
        return f"{key}: {context['error']}" if key else str(context["error"])
    if kind == "too_long":
        return f"{key} has too many entries; the limit is {context['max_length']:,}"
    if kind == "too_short":
        return f"{key} has too few entries; give at least {context['min_length']}"
    rule = _EXPECTED.get(kind, detail["msg"].replace("Input should", "must"))
    return f"{key} {rule}, not {brief(detail['input'])}"


def _is_union_tag(part: str | int) -> bool:
    return isinstance(part, str) and part.startswith("<")


def _dotted(path: Sequence[str | int]) -> str:
    steps = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    return "".join(steps).removeprefix(".")


def _keys_at(model: type[BaseModel], path: Sequence[str | int]) -> set[str]:
    models = [model]
    for key in (part for part in path if isinstance(part, str)):
        fields = (each.model_fields[key] for each in models if key in each.model_fields)
        models = [inner for field in fields for inner in _models_in(field.annotation)]
    return {key for each in models for key in each.model_fields}


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
