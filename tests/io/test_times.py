"""Intervals, time zones and the changes of the clocks, in the labels of snapshots."""

import pandas as pd
import pytest
from pytest import approx

import pp_seams as seams
from pp_seams.core.findings import FAIL_FAST
from pp_seams.io.inputs import read_by_direction
from pp_seams.io.profiles import read_profiles
from pp_seams.io.tables import read_wide_table
from tests.support.zonal import triangle

KEY = "bus", "load_mw"
QUARTERS = pd.date_range("2030-01-01 23:30", periods=3, freq="15min")
HOURLY_COST = 1800  # 180 MW at 10


def profile(tmp_path, labels, heading="time", empty=()):
    rows = [f'"{label}",{"" if label in empty else 180}' for label in labels]
    (file := tmp_path / "bus.load_mw.csv").write_text("\n".join([f"{heading},3", *rows]), "utf-8")
    return file


def cleared(file, method="jed"):
    profiles = read_profiles(file.parent, [KEY], FAIL_FAST)
    return seams.clear(triangle(ratings=(0, 0, 0)), method, profiles=profiles)


def spelled(form, starts=QUARTERS):
    return [form.format(start, start + pd.Timedelta("15min")) for start in starts]


@pytest.mark.parametrize(
    "labels",
    [
        spelled("{:%Y-%m-%d %H:%M}-{:%H:%M}"),
        spelled("{:%Y-%m-%d %H:%M:%S}-{:%H:%M:%S}"),
        spelled("{:%d.%m.%Y %H:%M} - {:%d.%m.%Y %H:%M}"),
        spelled("{:%d/%m/%Y %H:%M:%S} \N{EN DASH} {:%d/%m/%Y %H:%M:%S}"),
        spelled("{:%m/%d/%Y %I:%M %p} to {:%I:%M %p}"),
        spelled("{:%Y-%m-%dT%H:%M}/{:%Y-%m-%dT%H:%M}"),
        spelled("{:%d.%m.%Y %H.%M}-{:%H.%M}"),
        spelled("[{}, {})"),
        ["2030-01-01 23:30-23:45", "2030-01-01 23:45-24:00", "2030-01-02 00:00-00:15"],
        ["2030-01-01 23:30-23:44", "2030-01-01 23:45-23:59", "2030-01-02 00:00-00:14"],
    ],
    ids=lambda labels: labels[1],
)
def test_dated_intervals_are_quarter_hours_from_each_start(tmp_path, labels):
    result = cleared(profile(tmp_path, labels))
    assert result.snapshots.tolist() == QUARTERS.tolist()
    assert result.cost == approx(0.75 * HOURLY_COST)


@pytest.mark.parametrize(
    ("labels", "hours"),
    [
        (spelled("{:%Y-%m-%d %H:%M}-{:%H:%M}", QUARTERS + pd.Timedelta("30min")), 0.75),
        (["00:00 - 00:15", "00:15 - 00:30", "00:30 - 00:45"], 0.75),
        (["23:30-23:45", "23:45-00:00"], 0.5),
        (["23:30-23:45", "23:45-24:00"], 0.5),
        (["0000-0030", "1945-2000"], 0.75),
        (["2015-2030", "2030-2045"], 2),
        (["0-4", "4-8"], 8),
        (["00:00 -> 00:15 Uhr", "00:15 -> 00:30 Uhr"], 0.5),
        (["23:45", "24:00", "24:15"], 0.75),
        (["2030-01-01 00:00-00:15"], 0.25),
        (["2030-01-01 00:00-01:00", "2030-01-01 01:00-02:00"], 2),
        (["2030-01-01 00-04", "2030-01-01 04-08"], 8),
        (["30.09.2025 23:00 - 01.10.2025 00:00", "01.10.2025 00:00 - 01.10.2025 00:15"], 1.25),
        (["01/02/2030 22:00 - 01/02/2030 23:30", "01/02/2030 23:30 - 02/02/2030 00:00"], 2),
        (["2030-01-01 00:00", "2030-01-01 00:15"], 0.5),
        ([202601012330, 202601012345, 202601020000], 0.75),
        (["202601012345", "202601012400"], 0.5),
        ([20260101000000.0, 20260101003000.0], 1),
        (["20260101 00:00", "20260101 00:15"], 0.5),
        ([202601010000, 202601010100], 2),
        ([202601010045, 202601010060], 2),  # not times
    ],
    ids=str,
)
def test_a_snapshot_counts_for_its_length_in_a_file_and_in_a_frame(tmp_path, labels, hours):
    frame = {KEY: pd.DataFrame({3: 180.0}, labels)}
    assert cleared(profile(tmp_path, labels)).cost == approx(hours * HOURLY_COST)
    assert seams.clear(triangle(ratings=(0, 0, 0)), "jed", profiles=frame).cost == approx(
        hours * HOURLY_COST
    )


@pytest.mark.parametrize(
    "form",
    [
        *("12:{} UTC+1", "12:{} (UTC+01:00)", "12:{} GMT+0100", "12:{}+01", "11:{}Z", "11:{} UTC"),
        *("06:{} UTC-5", "06:{}-05:00", "06:{}:00-05:00", "06:{} -0500", "06:{}-05"),
    ],
)
def test_spellings_of_an_offset(tmp_path, form):
    labels = [f"2030-01-01 {form.format(minute)}" for minute in ("00", "30")]
    wanted = pd.date_range("2030-01-01 11:00", periods=2, freq="30min", tz="UTC")
    assert read_wide_table(profile(tmp_path, labels)).index.tolist() == wanted.tolist()


def test_an_offset_that_may_be_an_end_is_named(tmp_path):
    with pytest.warns(seams.SeamsWarning, match="'2030-01-01 00:00-04:00' is read as a UTC offset"):
        read_wide_table(profile(tmp_path, ["2030-01-01 00:00-04:00"]))


def test_minutes_that_cannot_be_read_are_named(tmp_path):
    with pytest.warns(seams.SeamsWarning, match="'Mon 00:15' is not a time. So each counts as one"):
        assert cleared(profile(tmp_path, ["Mon 00:00", "Mon 00:15"])).cost == approx(
            2 * HOURLY_COST
        )


def on(day, *spans):
    return [" - ".join(f"{day} {end}" for end in span.split("-")) for span in spans]


@pytest.mark.parametrize(
    "labels",
    [
        on("31.03.2024", "01:00-02:00", "02:00-03:00", "03:00-04:00", "04:00-05:00"),
        on(
            "31/03/2024", "01:00:00 (CET)-03:00:00 (CEST)", "03:00:00-04:00:00", "04:00:00-05:00:00"
        ),
        on("27.10.2024", "02:00-03:00", "02:00-03:00", "03:00-04:00"),
        on("27.10.2024", "02:00-02:00", "02:00-03:00", "03:00-04:00"),
        on("27/10/2024", "02:00 (CEST)-02:00 (CET)", "02:00 (CET)-03:00 (CET)", "03:00-04:00"),
        on("27.10.2024", "02:00", "02:00", "03:00"),
    ],
    ids=lambda labels: labels[0],
)
def test_the_exports_of_entso_e_run_on_when_the_clocks_change(tmp_path, labels):
    file = profile(tmp_path, labels, "MTU (CET/CEST)", empty=on("31.03.2024", "02:00-03:00"))
    day = pd.to_datetime(labels[0][:10], dayfirst=True, utc=True)
    result = cleared(file)
    assert result.snapshots.tolist() == pd.date_range(day, periods=3, freq="h").tolist()
    assert result.cost == approx(3 * HOURLY_COST)


def test_single_times_stay_as_written_where_the_clocks_do_not_change(tmp_path):
    table = read_wide_table(profile(tmp_path, QUARTERS, "Time (CET/CEST)"))
    assert table.index.tolist() == QUARTERS.tolist()


@pytest.mark.parametrize(
    ("heading", "labels", "wanted"),
    [
        ("MTU (CET)", on("31.03.2024", "01:00-02:00", "02:00-03:00"), "row 3.*clocks skip"),
        ("MTU", on("27.10.2024", "02:00-03:00", "02:00-03:00"), "row 3.*comes twice.*CET/CEST"),
        ("MTU", on("13.01.2024", "02:00-03:00", "02:30-03:30"), "row 3.*starts before"),
        ("MTU", on("13.01.2024", "02:00-01:00"), "row 2.*does not end after"),
        ("MTU", on("13.01.2024", "02:00-03:00", "03:00"), "row 3.*has no end"),
        ("MTU", ["00:00-00:15", "00:15-00:30", "Total"], "row 4.*'Total' is not a time"),
    ],
)
def test_faulty_intervals(tmp_path, heading, labels, wanted):
    with pytest.raises(seams.InputError, match=wanted):
        cleared(profile(tmp_path, labels, heading))


def test_capacities_meet_the_snapshots_in_any_spelling(tmp_path):
    labels = spelled("{:%d.%m.%Y %H:%M} - {:%d.%m.%Y %H:%M}", QUARTERS + pd.Timedelta("1h"))
    rows = [f"{label},1,2,{mw}" for label, mw in zip(labels, (10, 20, 30), strict=True)]
    (file := tmp_path / "ntc.txt").write_text(
        "\n".join(["MTU (CET/CEST),from_area,to_area,capacity_mw", *rows])
    )
    with pytest.warns(seams.SeamsWarning, match="snapshots are taken as UTC"):
        result = cleared(profile(tmp_path, QUARTERS), seams.Ntc(read_by_direction(file)))
    assert result.series("area", "export_mw")[1].tolist() == approx([10, 20, 30])
