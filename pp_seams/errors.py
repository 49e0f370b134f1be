"""The errors and the warning that pp_seams raises, and the wording that they share."""

import importlib
import inspect
import logging
import math
import threading
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from numbers import Integral, Real
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any, TypeVar

Kind = TypeVar("Kind")


FILTERS = threading.RLock()
"""Held while the warning filters are changed, since all threads share them."""


class SeamsError(Exception):
    """The base of every error that pp_seams raises on purpose.

    Catch it to handle an `InputError`, an `InfeasibleError` and a `NotConvergedError` alike.

    Example:
        >>> import pp_seams as seams
        >>> try:
        ...     seams.read("missing.m")
        ... except seams.SeamsError as error:
        ...     print(error)
        There is no file missing.m. Check the path.
    """


class _WithRemedy(Exception):
    def __init__(self, problem: str = "", remedy: str = "") -> None:
        super().__init__(f"{problem} {remedy}".rstrip())
        self.problem, self.remedy = problem, remedy


class InputError(_WithRemedy, SeamsError, ValueError):
    """A network, a file or an argument cannot be used as it is. It is also a `ValueError`.

    It names the first fault, and `check` lists them all. The command line exits with status 2.

    Args:
        problem: What is wrong, and with which elements.
        remedy: What to do about it.

    Attributes:
        problem: The message, up to its remedy.
        remedy: The rest of the message. It is empty if the message has no separate remedy.

    Example:
        >>> import pp_seams as seams
        >>> try:
        ...     seams.set_areas(seams.cases.four_bus(), {"west": [1, 2], "east": [3]})
        ... except seams.InputError as error:
        ...     print(error.problem, error.remedy, sep=" | ")
        Bus 4 has no area. | Give every bus in service one.
    """


class UnsuitedError(InputError):
    """A method cannot take a sound network of this kind. A study goes on with its other designs."""


class InfeasibleError(SeamsError):
    """No dispatch meets the load within the limits.

    The message names the cause and the MW short. With `value_of_lost_load`, `clear` sheds load
    instead. The command line exits with status 3. If a rolling horizon fails in a later window,
    `finished` is the `Clearing` of the snapshots before it. Otherwise that is None.

    Example:
        >>> import pp_seams as seams
        >>> net = seams.cases.four_bus()
        >>> net.load["p_mw"] = 500.0
        >>> try:
        ...     seams.clear(net, "jed")
        ... except seams.InfeasibleError:
        ...     print("The load is above all supply.")
        The load is above all supply.
    """

    finished: Any = None


class NotConvergedError(SeamsError):
    """A solver stopped without an answer that passes the checks.

    No result is returned or written. The command line exits with status 3.

    Args:
        message: What stopped, and what to try.
        history: The rounds so far, if the method has rounds.

    Attributes:
        history: From `coordinate`, a table like `Coordination.history`. Otherwise None.

    Example:
        >>> import pp_seams as seams
        >>> error = seams.NotConvergedError("The solver stopped.")
        >>> isinstance(error, seams.SeamsError), error.history
        (True, None)
    """

    def __init__(self, message: str, history: Any = None) -> None:
        super().__init__(message)
        self.history = history


class SeamsWarning(_WithRemedy, UserWarning):
    """The result is right for the input, but the input may not say what was meant.

    It is a `UserWarning`, so the `warnings` module can silence it or turn it into an error.

    Args:
        problem: What may not have been meant.
        remedy: What to do about it.

    Attributes:
        problem: The message, up to its remedy.
        remedy: The rest of the message. It is empty if the message has no separate remedy.

    Example:
        >>> import pp_seams as seams
        >>> import warnings
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", seams.SeamsWarning)
        ...     net = seams.cases.four_bus()
        ...     seams.set_areas(net, {"west": [1, 2], "West": [3, 4]})
        ...     _ = seams.ties(net)
        >>> caught[-1].message.remedy
        'If they are one, spell them alike.'
    """


_RECORDS: ContextVar[tuple[list[str], ...]] = ContextVar("records", default=())


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Give a list that `warn` adds its texts to. They are shown, raised or silenced as ever."""
    texts: list[str] = []
    token = _RECORDS.set((*_RECORDS.get(), texts))
    try:
        yield texts
    finally:
        _RECORDS.reset(token)


@contextmanager
def concerning(subject: str) -> Iterator[None]:
    """Start the message of any `InputError` in the block with its subject."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error.problem}", error.remedy) from None


@contextmanager
def without_log_lines(*libraries: str, level: int = logging.ERROR) -> Iterator[None]:
    """Hide these libraries' log lines below a level. They would bury a progress bar."""
    loggers = {logger: logger.level for logger in map(logging.getLogger, libraries)}
    try:
        for logger in loggers:
            logger.setLevel(level)
        yield
    finally:
        for logger, former in loggers.items():
            logger.setLevel(former)


def warn(problem: str, remedy: str = "") -> None:
    """Issue a `SeamsWarning` that points at the caller's line, not at ours."""
    package = str(Path(__file__).parent)
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warning = SeamsWarning(problem, remedy)
    for texts in _RECORDS.get():
        texts.append(str(warning))
    warnings.warn(warning, stacklevel=level)


def name(label: Any) -> str:
    """An id as a message shows it: `("line", 3)` is "line 3"."""
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def listing(labels: Iterable[Any], most: int = 10) -> str:
    """The first few labels, and how many are left out."""
    rest = iter(labels)
    shown = ", ".join(map(name, islice(rest, most)))
    hidden = sum(1 for _ in rest)
    return f"{shown} and {hidden:,} more" if hidden else shown


def called(kind: str, labels: Iterable[Any], most: int = 10) -> str:
    """A `listing` after the word for its kind, which is left out if the first id starts with it.

    With the kind "AC branch", both `7` and `("branch", 7)` give "AC branch 7".
    """
    (*words, noun), shown = kind.split(), listing(labels, most)
    is_repeated = shown.lower().startswith(f"{noun.lower()} ")
    return " ".join([*words, shown]) if is_repeated else f"{kind} {shown}"


def joined(labels: Iterable[Any], most: int = 10) -> str:
    """Like `listing`, with "and" before the last."""
    *first, last = map(name, labels)
    if len(first) >= most:
        return listing([*first, last], most)
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: int, one: str, many: str | None = None) -> str:
    """Like "1 tie" or "2,869 buses". `many` is needed where it is not `one` with an s."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def megawatts(value: float) -> str:
    """Power as a message shows it, with no trailing zeros and never rounded to nothing."""
    text = f"{value:,.3f}".rstrip("0").rstrip(".") if abs(value) >= 1e-3 else f"{value:.2g}"
    return f"{text} MW"


def expect(given: Any, kind: type[Kind], takes: str) -> Kind:
    """The argument, if it is of this kind. `takes` starts the error: "f takes a Clearing"."""
    if not isinstance(given, kind):
        raise InputError(f"{takes}, not a {type(given).__name__}.")
    return given


def one_of(given: Any, choices: Collection[str], noun: str) -> str:
    """The argument, if it is one of these words."""
    if not isinstance(given, str) or given not in choices:
        raise InputError(f"There is no {noun} {given!r}.", f"Choose from {listing(choices, 20)}.")
    return given


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say in one line how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs {module}.",
            f"Install pp-seams again as you did before, with [{extra}] after its name or path. "
            f"In a clone, that is: pip install '.[{extra}]'",
        ) from error


def as_number(value: Any) -> float:
    """An argument as a number, or NaN."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def is_number(value: Any) -> bool:
    """Whether an argument is one real number, which `True` is not."""
    return isinstance(value, Real) and not isinstance(value, bool)


def is_count(value: Any, least: int = 1) -> bool:
    """Whether an argument is a whole number of at least this size."""
    return is_number(value) and isinstance(value, Integral) and int(value) >= least


def fraction(argument: str, value: Any) -> float:
    """An argument that is a share."""
    if isinstance(value, bool) or not 0 <= (number := as_number(value)) <= 1:
        remedy = "Give a fraction from 0 to 1, such as 0.05 for 5%."
        raise InputError(f"{argument} is {value!r}.", remedy)
    return number


def positive_price(argument: str, value: float | None) -> float | None:
    """An argument that is a price, or None."""
    price = None if value is None else as_number(value)
    if price is not None and not 0 < price < math.inf:
        raise InputError(f"{argument} is {value!r}.", "Give a finite, positive price per MWh.")
    return price
