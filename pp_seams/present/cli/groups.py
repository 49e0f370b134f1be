"""Options that several commands share, each group written once as a dataclass."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import field, fields, is_dataclass
from inspect import Parameter, signature
from typing import Annotated, Any

import typer


def option(usage: str, text: str, default: Any = None) -> Any:
    """A field of a group. `usage` names its value, after its flag if that is not its own name."""
    flag, _, metavar = usage.partition(" ") if usage.startswith("--") else ("", "", usage)
    info = typer.Option(*filter(None, [flag]), metavar=metavar or None, help=text)
    return field(default=default, metadata={"option": info, "flag": flag})


def flag_of(group: Any, name: str) -> str:
    """The flag of a group's `option`."""
    return group.__dataclass_fields__[name].metadata["flag"] or f"--{name.replace('_', '-')}"


def options_of(command: Callable[..., Any]) -> Iterator[Parameter]:
    """A command's parameters as typer needs them: each group is replaced by its fields."""
    declared = getattr(command, "__dataclass_fields__", {})
    for name, parameter in signature(command).parameters.items():
        if _is_group(parameter):
            yield from options_of(parameter.annotation)
        else:
            info = name in declared and declared[name].metadata.get("option")
            annotation = Annotated[parameter.annotation, info] if info else parameter.annotation
            yield parameter.replace(kind=Parameter.KEYWORD_ONLY, annotation=annotation)


def call_with(command: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    """Call a command on the values of `options_of`, gathered into its groups again."""
    arguments = {
        name: call_with(parameter.annotation, options) if _is_group(parameter) else options[name]
        for name, parameter in signature(command).parameters.items()
    }
    return command(**arguments)


def any_given(group: Any) -> bool:
    """Whether any option of a group differs from its default."""
    return any(getattr(group, item.name) not in (item.default, [], ()) for item in fields(group))


def _is_group(parameter: Parameter) -> bool:
    return isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation)
