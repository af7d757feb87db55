import numpy as np
import pytest

from leakcfd import run_building

ROOM = {"name": "room", "volume": "45 m3", "air_change_rate": "1 /h"}
SUNNY = [10] * 10 + [90] * 8 + [10] * 6


def outdoors(tmp_path, readings, first="2023-07-01T00", **tables):
    """The result for hourly readings, of which None are absent."""
    hours = np.datetime64(first, "m") + 60 * np.arange(len(readings))
    rows = [f"{hour},{ppb}\n" for hour, ppb in zip(hours, readings, strict=True) if ppb is not None]
    (tmp_path / "o3.csv").write_text("time,ozone (ppb)\n" + "".join(rows))
    return run_building({"outdoor": {"file": str(tmp_path / "o3.csv")}, "zones": [ROOM], **tables})


def without(day, first, last):
    return [None if first <= hour <= last else ppb for hour, ppb in enumerate(day)]


@pytest.mark.parametrize("start", ["00:00", "23:00"])
def test_windows_wrap_round_a_periodic_day(start):
    result = run_building(
        {
            "outdoor": {"concentration": 0},
            "time": {"start": f"2023-07-01 {start}"},
            "zones": [ROOM | {"loss_rate": "2 /h"}],
            "sources": [{"rate": "25 mg/h", "schedule": {"hours": "20:00-04:00"}}],
        }
    )
    # The room nears 25 mg/h ÷ 135 m³/h at 3 /h. Its best window is that of the source, less the rise.
    expected = 25e3 / 135 / 1.9954 * (1 - 1 / 24)
    assert result.zones.room.max_8h_ppb == pytest.approx(expected, rel=1e-4)
    assert result.daily["room.max_8h_ppb"] == pytest.approx([expected], rel=1e-4)


def test_a_day_with_no_daytime_readings_has_no_maximum(tmp_path):
    result = outdoors(tmp_path, SUNNY + without(SUNNY, 8, 21) + SUNNY)
    assert result.outdoor.mean_daily_max_8h_ppb == pytest.approx(90)
    assert np.isnan(result.daily["room.max_8h_ppb"]).tolist() == [False, True, False]


@pytest.mark.parametrize(("last_absent", "expected"), [(12, 40), (13, np.nan)])
def test_a_day_needs_13_of_its_17_windows(tmp_path, last_absent, expected):
    """With no readings from 05:00 through 12:00, the first window with six hours begins at 11:00."""
    day = [40] * 24
    result = outdoors(tmp_path, day + without(day, 5, last_absent) + day)
    assert result.daily["outdoors.max_8h_ppb"] == pytest.approx([40, expected, 40], nan_ok=True)


@pytest.mark.parametrize(("ppb", "expected"), [(120, 75), (110, np.nan)])
def test_five_hours_count_only_if_they_alone_pass_the_limit(tmp_path, ppb, expected):
    day = [None] * 11 + [ppb] * 5 + [None] * 8
    result = outdoors(tmp_path, [10] * 24 + day + [10] * 24)
    assert result.daily["outdoors.max_8h_ppb"][1] == pytest.approx(expected, nan_ok=True)


def test_the_night_with_which_a_record_ends_is_no_day(tmp_path):
    day = [ppb / 2 for ppb in SUNNY]
    assert outdoors(tmp_path, day + day + day[:9]).outdoor.mean_daily_max_8h_ppb == pytest.approx(45)


def test_a_short_run_is_judged_on_the_windows_that_it_holds(tmp_path):
    figures = outdoors(tmp_path, [30] * 8, "2023-07-01T09:30").outdoor
    assert (figures.max_8h_ppb, figures.mean_daily_max_8h_ppb) == pytest.approx((30, 30))


def test_the_highest_8_hour_mean_has_its_time():
    hours = ["10 ppb"] * 24
    hours[20:], hours[:4] = ["90 ppb"] * 4, ["90 ppb"] * 4
    zone = {"name": "room", "volume": 30, "air_change_rate": "1000 /h", "loss_rate": 0}
    building = {"outdoor": {"concentration": hours}, "zones": [zone]}
    daily = run_building(building)
    assert daily.outdoor.max_8h_start == daily.zones.room.max_8h_start == 20 * 3600
    assert "day 1, 20:00" in repr(daily)
    dated = run_building(building | {"time": {"start": "2024-06-30 06:00", "duration": "3 day"}})
    assert dated.outdoor.max_8h_start == 14 * 3600
    assert "from 2024-06-30 20:00" in dated._repr_html_()
