"""The `pp-seams` command: arguments in, one library call, results out."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from inspect import Signature, getdoc
from typing import Annotated, Any

import typer

from pp_seams.errors import InputError, SeamsError, SeamsWarning
from pp_seams.present.cli.commands import (
    costs,
    markets,
    operators,
    other_models,
    planning,
    preparation,
    studies,
)
from pp_seams.present.cli.groups import call_with, options_of
from pp_seams.present.cli.help import Command, CommandList

QUESTIONS: dict[str, list[Any]] = {
    "What do the seams cost?": [studies.study, studies.compare, studies.redispatch],
    "What are the prices, and who gains?": [markets.run, markets.welfare, markets.causes],
    "Who gets the rent, and who pays for the grid?": [markets.rights, markets.surplus, costs.costs],
    "What is a new line worth, and how much can cross?": [planning.appraise, planning.transfer],
    "What does one operator see?": [operators.dispatch, operators.curves, operators.factors],
    "Can operators coordinate without sharing their costs?": [
        operators.private,
        operators.recover,
        other_models.coordinate,
    ],
    "Can the grid also carry the forecast load?": [other_models.reliability],
    "What can I study, and is my input sound?": [preparation.cases, preparation.check],
}

app = typer.Typer(
    cls=CommandList,
    help="Find what the seams between electricity markets cost, and who pays whom. For the flags "
    "and an example of any command, run pp-seams COMMAND --help.",
    epilog="Compare the market designs on a built-in system.\npp-seams study ieee14-9-5",
    rich_markup_mode=None,
    context_settings={"max_content_width": 100},
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def main() -> None:
    """Run the command line. The exit status is 0, 2 for bad input, or 3 for no solution."""
    os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"
    app(prog_name="pp-seams")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"pp-seams {sys.modules['pp_seams'].__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show each of our warnings once, as one line, and none of the hosts' own."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any) -> None:
        if (text := str(message)) not in shown:
            shown.add(text)
            typer.echo(f"Warning: {text}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", SeamsWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def _escape_what_cannot_be_encoded() -> None:
    """Windows writes redirected output in a code page, which may lack the letters of a label."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _register(command: Callable[..., None], question: str) -> None:
    """Add a command, with its groups of options spread out and its errors as one line each."""

    def guarded(**options: Any) -> None:
        _escape_what_cannot_be_encoded()
        try:
            with _plain_warnings():
                call_with(command, options)
        except SeamsError as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(2 if isinstance(error, InputError) else 3) from error

    guarded.__name__ = command.__name__
    guarded.__signature__ = Signature(list(options_of(command)))  # type: ignore[attr-defined]
    guarded.__annotations__ = {option.name: option.annotation for option in options_of(command)}
    text, _, example = (getdoc(command) or "").partition("Example:")
    app.command(cls=Command, help=text.strip(), epilog=example, rich_help_panel=question)(guarded)


for _question, _commands in QUESTIONS.items():
    for _command in _commands:
        _register(_command, _question)
