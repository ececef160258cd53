"""One calendar serves drivers, releases, parameters, formulas and fitted counts."""

import datetime
import json
import math

import numpy as np
import pytest

import hostpara as hp
from hostpara.files.saved_run import read_run, run_document

# The temperature is 10 on 1 January and rises by 0.05 a day.
WEATHER = "date,temp\n2025-01-01,10\n2025-07-20,20\n"
MODEL = """format = 1
{top}
[parameters]
r = 0.003
day = {day}
[drivers]
temp = {{ file = "w.csv", time = "date", value = "temp"{more} }}
[equations]
N = "r*(temp - 10)*N"
P = "0"
[[releases]]
stage = "P"
time = {time}
amount = 50
"""


@pytest.fixture
def load(tmp_path):
    def load(top="", day=0, time='"day"', more=""):
        (tmp_path / "w.csv").write_text(WEATHER)
        (tmp_path / "m.toml").write_text(MODEL.format(top=top, day=day, time=time, more=more))
        return hp.load_model(tmp_path / "m.toml")

    return load


def release(model):
    return model.bind().releases[0].time


@pytest.mark.parametrize(
    ("written", "days"),
    [
        ("2025-05-16", 135),
        ('"2025-05-16"', 135),
        ('"2025-5-16"', 135),
        ('"2025-05-16 + 7"', 142),
        ("2025-05-16T06:00:00", 135.25),
        ('"2025-05-16 06:00"', 135.25),
        ("2025-05-16T08:00:00+02:00", 135.25),
    ],
)
def test_a_date_is_a_time_wherever_it_stands(load, written, days):
    assert release(load(time=written)) == release(load(day=written)) == days
    assert release(load("origin = 2025-05-01", day=written)) == days - 120


@pytest.mark.parametrize(
    "day", ["2025-05-16", datetime.date(2025, 5, 16), np.datetime64("2025-05-16")]
)
def test_a_parameter_may_be_set_to_a_date(load, day):
    model = load().with_parameters(day=day)
    assert model.values["day"] == 135 and model.family("r")(0.1).releases[0].time == 135
    assert model.calendar.date(135) == "2025-05-16"


@pytest.mark.parametrize(
    "text",
    ["16/05/2025", "5/16/2025", "2025/5/16", "16-5-2025", "16 May 2025", "16/05/25", "2025-02-30"],
)
def test_no_spelling_of_a_date_is_arithmetic(text):
    with pytest.raises(hp.InputError, match="like 2025-05-16"):
        hp.formula(text)


def test_arithmetic_is_not_a_date():
    model = hp.Model(hp.Equations({"N": "-N"}))
    for text in ("1/24/60", "2025 - 5 - 16", "1/365", "0-1", "10-1-2", "2000-1-0.5", "1/0.05"):
        assert model.evaluate(text) == eval(text)
    with pytest.raises(hp.InputError, match="origin"):
        model.evaluate("2025-05-16")


def test_drivers_are_aligned_and_rates_may_hold_dates():
    drivers = {
        "early": hp.Driver(["2025-01-01", "2025-04-11"], [0, 100]),
        "late": hp.Driver(np.array(["2024-12-22", "2025-04-11"], "datetime64[D]"), [-10, 100]),
    }
    rates = {"X": "early", "Y": "late", "Z": "step(t - 2025-01-21)"}
    model = hp.Model(hp.Equations(rates), drivers=drivers)
    for moved, start in ((model, 0), (model.with_origin("2025-01-11"), 10)):
        run = hp.run(moved, "simulate", end=30, initial=dict.fromkeys(rates, 1))
        area = ((start + 30) ** 2 - start**2) / 2
        assert [run.series[s][-1] - 1 for s in rates] == pytest.approx([area, area, 10 + start])


def test_a_drivers_own_origin_stays_at_time_0(load):
    model = load(time="2025-05-16", more=", origin = 2025-05-01")
    assert release(model) == 15 and model.bind().drivers[0].times[0] == -120
    moved = model.with_origin("2025-05-10")
    assert release(moved) == 6 and moved.bind().drivers[0].times[0] == -120


@pytest.mark.parametrize("top", ["", "origin = 2025-03-01"])
@pytest.mark.parametrize("more", ["", ', origin = "2025-02-01"'])
def test_saving_keeps_the_calendar(load, tmp_path, top, more):
    model = load(top, day="2025-05-16", more=more)
    hp.save_model(model, tmp_path / "saved.toml")
    (tmp_path / "result.json").write_text(json.dumps(run_document(model, {}, {})))
    for again in (hp.load_model(tmp_path / "saved.toml"), read_run(tmp_path / "result.json").model):
        assert again.calendar == model.calendar and again.drivers == model.drivers
        assert release(again.with_origin("2025-05-01")) == 15


@pytest.mark.parametrize(
    ("top", "options"), [("", {"origin": "2025-05-01"}), ("origin = 2025-05-01", {})]
)
def test_counts_meet_their_own_weather(load, tmp_path, top, options):
    rows = [
        f"{np.datetime64('2025-01-01') + t},{10 * math.exp(0.004 * 0.025 * (t * t - 120**2))}"
        for t in range(120, 190, 10)
    ]
    (tmp_path / "c.csv").write_text("\n".join(["date,N", *rows]))
    model = load(top, day="2025-05-16")
    given = {"data": tmp_path / "c.csv", "estimate": "r", "initial": {"P": 0}, "starts": 1}
    found = hp.run(model, "fit", **given, **options)
    assert found.estimates["r"] == pytest.approx(0.004, rel=1e-4)
    assert release(found.model) == 15
    assert found.to_dict()["series"]["N"]["date"][1] == "2025-05-11"


@pytest.mark.parametrize("grid", ["day:2025-01-11:2025-01-21:2", "day=2025-01-11,2025-01-21"])
def test_a_sweep_varies_a_date(load, grid):
    found = hp.sweep(
        load(), "simulate", grid=grid, options={"end": "2025-01-31", "initial": {"N": 1}}, workers=1
    ).to_pandas()
    assert list(found["day"]) == ["2025-01-11", "2025-01-21"]
    assert list(found["integral.P"]) == pytest.approx([1000, 500])


def test_a_run_ends_on_a_date_and_gives_dates(load, tmp_path):
    model = load("start = { adults = { N = 1 }, end = 2025-01-31 }", day="2025-01-11")
    hp.save_model(model, tmp_path / "saved.toml")
    moved = hp.load_model(tmp_path / "saved.toml").with_origin("2025-01-06")
    run = hp.run(moved, "simulate", points=3)
    found = run.to_dict()
    assert found["date"] == ["2025-01-06", "2025-01-18T12:00", "2025-01-31"]
    assert found["peak_date"] == {"N": "2025-01-31", "P": "2025-01-11"}
    assert list(run.to_pandas()["date"]) == found["date"]


def test_counts_in_arrays_may_have_dates(load):
    days = np.arange(120, 190, 10)
    data = {"date": np.datetime64("2025-01-01") + days, "N": np.exp(1e-4 * (days**2 - 120**2))}
    given = {"estimate": "r", "initial": {"P": 0}, "starts": 1, "origin": "2025-05-01"}
    found = hp.run(load(), "fit", data=data, **given)
    assert found.estimates["r"] == pytest.approx(0.004, rel=1e-4)


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize(
    ("clock", "hours"),
    [
        ("T14:30", 14.5),
        (" 14:30", 14.5),
        ("T14:30:00.250", 14.5),
        ("T14:30:00Z", 14.5),
        (" 14:30 UTC", 14.5),
        ("T14:30:00-05", 19.5),
        ("T14:30-10", 24.5),
        (" 14:30:00 -0500", 19.5),
        ("T14:30:00+05:45", 8.75),
        ("T00:00-03:30", 3.5),
    ],
)
def test_a_time_of_day_may_have_a_zone_and_needs_no_seconds(clock, hours, quote, tmp_path):
    written = f"{quote}2025-04-11{clock}{quote}"
    (path := tmp_path / "m.toml").write_text(
        f"format = 1\norigin = {written}\n[parameters]\nday = {written}\n[equations]\nN = 'day'"
    )
    model = hp.load_model(path)
    assert model.values["day"] == 0
    assert model.with_origin("2025-04-11").values["day"] == pytest.approx(hours / 24)


@pytest.mark.parametrize(
    ("text", "days"),
    [("T12:00 - 5", -4.5), ("T12:00 -10", -9.5), ("T12:00-30", -29.5), ("T12:00+10*2", 20.5)],
)
def test_days_can_be_added_to_a_time(text, days):
    model = hp.Model(hp.Equations({"N": "-N"}), origin="2025-04-11")
    assert model.evaluate(f"2025-04-11{text}") == days


@pytest.mark.parametrize("text", ["11/04/2025 14:30", "11.04.2025 14:30", "11 Apr 2025 2:30 PM"])
def test_another_spelling_of_a_time_is_refused_as_a_date(text):
    with pytest.raises(hp.InputError, match="looks like a date"):
        hp.formula(text)
