"""RTS-GMLC, from the package that the extra `rts` installs."""

import datetime

from pp_seams.errors import require
from pp_seams.hosts.systems import System, read_system

RTS_GMLC = "rts-gmlc"
"""Its name on the command line."""


def currency_of(name: object) -> str:
    """Dollars if this is the name of RTS-GMLC's case, file or folder. Else it is not known."""
    return "$" * (str(name).lower().replace("_", "-") in (RTS_GMLC, "rts-data"))


def rts_gmlc(start: str | datetime.date | None = None, days: int | None = None) -> System:
    """RTS-GMLC: 73 buses in three areas, 158 units and a battery among them, and the year 2020.

    The data is that of the DOE, NREL and the Alliance for Sustainable Energy, and needs the extra
    `rts`. That copy lacks `reserves.csv`, so the system holds no reserves, and a warning says so.
    `read_system` describes the model, and reads the reserves too from the published folder.
    Its costs are in dollars, and a report says so.

    Args:
        start: The first day, such as `"2020-07-05"`. By default, 1 January.
        days: How many days to read. By default, all from `start` on.

    Returns:
        A `System`, with `net`, `profiles` and `actual`.

    Example:
        >>> import warnings
        >>> import pp_seams as seams
        >>> with warnings.catch_warnings(action="ignore"):
        ...     system = seams.cases.rts_gmlc("2020-07-05", days=2)
        >>> system.profiles["bus", "load_mw"].shape
        (48, 73)
    """
    package = require("dispatches_data.packages.rts_gmlc", "rts")
    system = read_system(package.__path__[0], start, days)
    system.net.name = "RTS-GMLC"
    return system
