import base64
import re
from dataclasses import replace

import numpy as np

from app.identification.pipeline import identify
from app.web.report import render_report, render_site_report
from app.zones.heat_source import HeatSource
from tests.training.examples import days


def pictures(report):
    encoded = re.findall(r'src="data:image/svg\+xml;base64,(.*?)"', report)
    return [base64.b64decode(each).decode() for each in encoded]


def test_a_runs_report_is_one_file_with_verdict_guarantees_and_plots(admin):
    admin.act("/unit", unit="degF")
    answer = admin.get("/zones/room/runs/2/report")
    assert answer.headers["Content-Disposition"].startswith("attachment")
    assert all(text in answer.text for text in ("Accepted", "Guarantees", "Findings"))
    assert len(pictures(answer.text)) == 4
    assert "Zone (°F)" in pictures(answer.text)[0]
    assert "<script" not in answer.text
    assert all(link.startswith("data:") for link in re.findall('(?:src|href)="(.*?)"', answer.text))


def test_a_refused_fit_gets_a_report_with_its_data():
    series = days(0, 3)
    report = render_report("<b>log</b>.csv", series, identify(series))
    assert all(text in report for text in ("Refused", "too_little_data", "&lt;b&gt;log"))
    assert len(pictures(report)) == 1


def test_a_file_with_nothing_usable_still_gets_a_report():
    nothing = np.full(1, np.nan)
    series = replace(days().part(0, 1), zone_temp_c=nothing, hvac_kw=nothing)
    assert "Refused" in render_report("log.csv", series, identify(series))


def test_a_buildings_report_lists_verdicts_and_claims_no_kw_for_unrated_heat():
    whole, short = days(0, 14), days(0, 3)
    fitted = identify(whole)
    fits = [
        ("<i>hall</i>", whole, fitted, HeatSource(kind="valve"), ["The valve was taken to heat."]),
        ("attic", short, identify(short), HeatSource(kind="valve"), []),
    ]
    report = render_site_report("export.zip", fits, ["Dates were read day first."])
    expected = ("1 of 2 zones", "&lt;i&gt;hall", "taken to heat", "day first", "K per full output")
    assert all(text in report for text in expected)
    text = re.sub(r'src="data:.*?"', "", report)
    assert not any("kW" in each for each in (text, *pictures(report)))
