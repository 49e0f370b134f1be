"""Columns of a net's tables as arrays, with pandapower's meaning for what is missing."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import listing
from pp_seams.findings import refuse, rows_of
from pp_seams.grid.arrays import Bools, Floats, Ints
from pp_seams.hosts.profiles import Profiles
from pp_seams.hosts.stored import bus_positions, check_unique

_TRUE, _FALSE = ("true", "1", "1.0", "yes"), ("false", "0", "0.0", "no")


class Elements:
    """Read access to one net."""

    def __init__(self, net: Any, profiles: Profiles | None = None) -> None:
        self.net, self.profiles = net, profiles or Profiles()
        self._buses: dict[tuple[str, str], Ints] = {}

    def ids(self, element: str) -> pd.Index:
        """A table's index."""
        check_unique(self.net[element].index, element)
        return self.net[element].index

    def flag(self, element: str, column: str, default: bool) -> Bools:
        """A column of flags. A missing value or column is the default."""
        table = self.net[element]
        if column not in table:
            return np.full(len(table), default)
        values = table[column].to_numpy()
        if values.dtype == bool:
            return values
        # As text, "False" would be true.
        words = table[column].astype(str).str.strip().str.lower()
        yes, no = (words.isin(spellings).to_numpy() for spellings in (_TRUE, _FALSE))
        if (unclear := ~(yes | no | pd.isna(values) | (words == "").to_numpy(bool))).any():
            refuse(
                f"{column} of {element} {listing(table.index[unclear])} is neither True nor False. "
                "Correct it.",
                rows_of(element, table.index[unclear]),
            )
        return yes | (~no & default)

    def number(self, element: str, column: str, default: float = np.nan) -> Floats:
        """A column of numbers as snapshots × elements. A missing value is the default."""
        static = self.static(element, column, default)
        return self.profiles.over((element, column), self.net[element].index, static)

    def static(self, element: str, column: str, default: float = np.nan) -> Floats:
        """A column of numbers without its profile."""
        table = self.net[element]
        if column not in table:
            return np.full(len(table), default)
        values = table[column].to_numpy()
        if values.dtype != float:
            values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
            if (text := np.isnan(values) & table[column].notna()).any():
                refuse(
                    f"{column} of {element} {listing(table.index[text])} is not a number. "
                    "Correct it.",
                    rows_of(element, table.index[text]),
                )
        return np.where(np.isnan(values), default, values)

    def bus(self, element: str, column: str = "bus") -> Ints:
        """The positions of the buses in a column."""
        if (element, column) not in self._buses:
            buses = bus_positions(self.ids("bus"), self.net[element][column], element)
            self._buses[element, column] = buses
        return self._buses[element, column]

    @cached_property
    def bus_in_service(self) -> Bools:
        """By bus."""
        return self.flag("bus", "in_service", True)

    def in_service(self, element: str, *bus_columns: str) -> Bools:
        """Whether each element is in service, and its buses too."""
        live = self.flag(element, "in_service", True)
        for column in bus_columns or ("bus",):
            live = live & self.bus_in_service[self.bus(element, column)]
        return live
