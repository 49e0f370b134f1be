"""The `pp-seams` command: arguments in, one library call, results out."""

import os
import pkgutil
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from importlib import import_module
from typing import Annotated, Any

import typer

import pp_seams
from pp_seams.cli import commands
from pp_seams.errors import InputError, SeamsError, SeamsWarning

app = typer.Typer(
    help="Schedule, price and settle the seams between electricity market areas.",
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
        typer.echo(f"pp-seams {pp_seams.__version__}")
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
    """Show our warnings as one line each, and none of the hosts' own."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("default", SeamsWarning)
        warnings.showwarning = lambda message, *_: typer.echo(f"Warning: {message}", err=True)
        yield


def _without_traceback(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            with _plain_warnings():
                command(**arguments)
        except SeamsError as error:
            typer.echo(f"Error: {error}", err=True)
            raise typer.Exit(2 if isinstance(error, InputError) else 3) from error

    return guarded


for _module in pkgutil.iter_modules(commands.__path__):
    _command = getattr(import_module(f"{commands.__name__}.{_module.name}"), _module.name)
    app.command()(_without_traceback(_command))
