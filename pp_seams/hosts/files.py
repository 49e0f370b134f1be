"""Open a network file with the host that it belongs to."""

import os
from pathlib import Path
from typing import Any

from pp_seams.errors import InputError, listing
from pp_seams.hosts.matpower.reader import read_m, read_mat
from pp_seams.hosts.pandapower.reader import read_excel, read_json
from pp_seams.hosts.pypsa.reader import read_network

_READERS = {
    ".m": read_m,
    ".mat": read_mat,
    ".json": read_json,
    ".xlsx": read_excel,
    ".nc": read_network,
}


def read(path: str | os.PathLike[str]) -> Any:
    """Open a network file.

    `.m` and `.mat` give a `MatpowerCase`, `.json` and `.xlsx` a pandapower net, and `.nc` or a
    folder of CSV files a PyPSA network.
    """
    file = Path(path).expanduser()
    if not file.exists():
        raise InputError(f"There is no file {file}. Check the path.")
    if file.is_dir():
        return read_network(file)
    if file.suffix.lower() not in _READERS:
        raise InputError(
            f"{file} is not a kind of file that pp-seams reads. "
            f"Save the network as one of {listing(_READERS)}."
        )
    try:
        return _READERS[file.suffix.lower()](file)
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror or error}.") from error
