import pandas as pd
import pytest

import pp_seams as seams
from pp_seams.hosts.tables import read_areas, read_bids

CLEAN = "buy_bus,sell_bus,price,max_p_mw,name\n7,18,0.5,1200,Zürich\n18,7,-1.25,,NA\n"
WANTED = [["Zürich", "7", "18", 0.5, 1200.0], ["NA", "18", "7", -1.25, float("inf")]]


def saved(tmp_path, text, encoding="utf-8"):
    (tmp_path / "table.csv").write_bytes(text.encode(encoding))
    return tmp_path / "table.csv"


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", "\t").replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200,0"),
        CLEAN.replace("1200", '"1,200.0"').replace("\n", ",extra\r\n"),
        "Bids for May\n\n" + CLEAN.replace("buy_bus", " Buy Bus ").replace("\n18", "\n,,,,\n 18"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_forms_of_one_table(tmp_path, text, encoding):
    assert read_bids(saved(tmp_path, text, encoding)).to_numpy().tolist() == WANTED


def test_a_code_page_is_named(tmp_path):
    with pytest.warns(seams.SeamsWarning, match="read as cp1252"):
        assert read_bids(saved(tmp_path, CLEAN, "cp1252")).to_numpy().tolist() == WANTED


def test_a_workbook(tmp_path):
    pytest.importorskip("openpyxl")
    pd.DataFrame({"Bus": [7, 8], "Area": ["NA", "EU"]}).to_excel(tmp_path / "a.xlsx", startrow=2)
    assert read_areas(tmp_path / "a.xlsx").to_dict() == {"7": "NA", "8": "EU"}


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (CLEAN.replace("1200", '"1,200"'), "row 2, column max_p_mw: '1,200' is ambiguous"),
        (CLEAN.replace("-1.25", "low"), "row 3, column price: 'low' is not a number"),
        (CLEAN.replace("-1.25", '"1,25"'), "row 3, column price: .* decimal comma"),
        (CLEAN.replace("0.5", "0,5"), "row 2 has more cells"),
        (CLEAN.replace("\n18", "\n"), "row 3, column buy_bus: the cell is empty"),
        (CLEAN.replace("price", "cost"), "no column price"),
    ],
)
def test_errors_give_the_file_row_and_column(tmp_path, text, wanted):
    with pytest.raises(seams.InputError, match=f"table.csv.*{wanted}"):
        read_bids(saved(tmp_path, text))
