"""The user's constraints and solver options for PyPSA's own model."""

import json
import runpy
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pp_seams.errors import InputError, SeamsError


def function_in(file: Path | None) -> Any:
    """The function `extra_functionality` of a Python file."""
    if file is None:
        return None
    remedy = "Give a Python file that defines extra_functionality(n, snapshots)."
    if file.suffix.lower() != ".py" or not file.expanduser().is_file():
        raise InputError(f"--extra-functionality {file}: there is no such Python file.", remedy)
    with _naming_the_line(path := str(file.expanduser())):
        function = runpy.run_path(path).get("extra_functionality")
    if not callable(function):
        raise InputError(f"{file} has no function extra_functionality.", remedy)
    return _naming_the_line(path)(function)


@contextmanager
def _naming_the_line(path: str) -> Iterator[None]:
    """An error in the user's file as one sentence, in place of a traceback through ours."""
    try:
        yield
    except SeamsError:
        raise
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
        raise InputError(
            f"{path} fails{f' in line {lines[-1]}' if lines else ''}: "
            f"{type(error).__name__}: {error}.",
            "Give valid Python in UTF-8, with a function extra_functionality(n, snapshots).",
        ) from error


def parse_options(entries: list[str] | None) -> dict[str, Any] | None:
    """`--solver-option threads=2` as `{"threads": 2}`."""
    options = {}
    for entry in entries or ():
        key, _, text = entry.partition("=")
        if not (key and text):
            raise InputError(f"--solver-option {entry}: give KEY=VALUE, such as threads=2.")
        try:
            options[key] = json.loads(text)
        except ValueError:
            options[key] = text
    return options or None
