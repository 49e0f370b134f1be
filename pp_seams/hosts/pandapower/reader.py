"""pandapower's own files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from pp_seams.errors import InputError, require
from pp_seams.hosts.text import read_text


def read_json(path: Path) -> Any:
    """Read what `pandapower.to_json` wrote."""
    pandapower, (text, _) = require("pandapower", "pandapower"), read_text(path)
    return _net(path, lambda: pandapower.from_json_string(text, convert=True))


def read_excel(path: Path) -> Any:
    """Read what `pandapower.to_excel` wrote."""
    pandapower = require("pandapower", "pandapower")
    require("openpyxl", "report")
    return _net(path, lambda: pandapower.from_excel(str(path)))


def _net(path: Path, load: Callable[[], Any]) -> Any:
    remedy = "Save the net with pandapower's to_json or to_excel."
    try:
        net = load()
    except Exception as error:  # pandapower raises many kinds, UserWarning among them
        raise InputError(f"{path} is not a pandapower net ({error}). {remedy}") from error
    if not isinstance(net, require("pandapower", "pandapower").pandapowerNet) or net.bus.empty:
        raise InputError(f"{path} holds no pandapower net with buses. {remedy}")
    return net
