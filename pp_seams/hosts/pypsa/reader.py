"""PyPSA's own files."""

from pathlib import Path
from typing import Any

from pp_seams.errors import InputError, require
from pp_seams.hosts.pypsa.components import quietly


def read_network(path: Path) -> Any:
    """Read what `export_to_netcdf` or `export_to_csv_folder` wrote."""
    pypsa = require("pypsa", "pypsa")
    remedy = "Save the network with PyPSA's export_to_netcdf or export_to_csv_folder."
    try:
        # Left to itself, PyPSA looks online for a newer release whenever it reads a file.
        with quietly(), pypsa.option_context("general.allow_network_requests", False):
            n = pypsa.Network(path.resolve())
    except Exception as error:  # xarray, netCDF4 and pandas each raise their own kinds
        raise InputError(f"{path} is not a PyPSA network ({error}).", remedy) from error
    if n.components["Bus"].static.empty:
        raise InputError(f"{path} holds no PyPSA network with buses.", remedy)
    return n
