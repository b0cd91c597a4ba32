import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import bayesvol as bv
from bayesvol.cli.truncation import truncation
from bayesvol.forecasting import arma
from bayesvol.studies.truncation import truncation_study

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:Some ARMA", "ignore:The first period has no"),
]
OPTIONS = {"window": 40, "test_days": 12, "paths": 2000, "shares": [0.2, 0.01]}


@pytest.fixture(scope="module")
def prices():
    return bv.simulate_prices(days=110, seed=1)


@pytest.fixture(scope="module")
def study(prices):
    return truncation_study(prices, **OPTIONS)


def test_measures_are_those_of_the_daily_table(prices, study):
    names = list(study.losses.index)
    daily = bv.realized_measures(prices, "5min", window=40, extra=names[1:])
    pd.testing.assert_frame_equal(study.measures.loc[daily.index, names], daily[names])


@pytest.mark.parametrize("position", [90, 98])
def test_prices_from_a_day_on_change_nothing_up_to_that_day(prices, study, position):
    day = study.measures.index[position]
    noise = np.random.default_rng(0).normal(0, 0.002, len(prices)) * (prices.index >= day)
    other = truncation_study(prices * np.exp(noise.cumsum()), **OPTIONS)

    def known(run):
        return [
            run.measures.filter(like="threshold"),
            (run.measures["rvhl"] / run.measures["rv"]).to_frame(),
            run.phases,
            run.forecasts.drop(columns="actual"),
            run.merton_parameters,
            run.merton.forecasts.filter(regex="^(var|es)"),
        ]

    for ours, theirs in zip(known(study), known(other), strict=True):
        early = ours.index.get_level_values(-1) <= day
        pd.testing.assert_frame_equal(ours[early], theirs[early], rtol=1e-12, atol=0)
        assert not ours[~early].equals(theirs[~early])
    assert study.choices.equals(other.choices) == (position == 98)


def test_losses_choices_and_switching_are_those_of_a_plain_loop(study):
    errors = (1 - study.forecasts["forecast"] / study.forecasts["actual"]).unstack(0)
    first, second = errors.iloc[:-12], errors.iloc[-12:]
    assert len(errors) == 30 and (study.forecasts["forecast"] > 0).all()
    assert study.losses["rmspe"].to_dict() == pytest.approx(dict((errors**2).mean() ** 0.5))
    for indicator, phase in study.phases.items():
        chosen = []
        for day in second.index:
            alike = first[phase[first.index] == phase[day]]
            chosen.append(second.loc[day, ((alike if len(alike) else first) ** 2).sum().idxmin()])
        assert study.switching.loc[f"switch_{indicator}"].tolist() == pytest.approx(
            [np.sqrt(np.mean(np.square(chosen))), np.mean(np.abs(chosen)), 12]
        )


def test_merton_has_an_upper_tail(prices):
    run = truncation_study(prices, **OPTIONS, levels=[0.01, 0.99]).merton
    rows = run.forecasts.dropna(subset="var_99")
    assert len(rows) and (rows["es_99"] > rows["var_99"]).all() and (rows["var_99"] > 0).all()
    breaches = (rows["ret"] > rows["var_99"]).sum()
    assert run.var_tests()["breaches"].xs(0.99, level="level").sum() == breaches


def test_merton_is_scored_on_the_returns_that_it_names(prices, study):
    logs = (100 * np.log(prices)).groupby(prices.index.normalize())
    whole = truncation_study(prices, window=50, shares=[], returns="close-to-close")
    for run, ret, words in [
        (study, (logs.last() - logs.first())[40:], "sum of intraday returns"),
        (whole, logs.last().diff()[50:], "against close-to-close"),
    ]:
        rows = run.merton.forecasts.loc["Merton-asj"]
        np.testing.assert_allclose(rows["ret"], ret, atol=1e-9)
        breaches = run.merton.var_tests().loc[("Merton-asj", 0.05), "breaches"]
        assert breaches == (rows["ret"] < rows["var_5"]).sum()
        assert words in repr(run)


def test_the_sweep_is_that_of_studies_of_one_share(prices, study):
    other = truncation_study(prices, **OPTIONS | {"share": 0.2, "shares": []})
    assert other.sweep is None and other.merton_switching is None
    alone = {0.01: study, 0.2: other}
    errors = pd.DataFrame(
        {
            x: run.forecasts.loc["trv_share"].eval("1 - forecast / actual")
            for x, run in alone.items()
        }
    )
    first, second = errors.iloc[:-12], errors.iloc[-12:]
    np.testing.assert_allclose(study.sweep["rmspe_first"], (first**2).mean() ** 0.5)
    np.testing.assert_allclose(study.sweep["mape_second"], second.abs().mean())
    np.testing.assert_allclose(study.period_losses.loc["trv_share"], study.sweep.iloc[0, :6])
    last = study.rolling_rmspe(12)["trv_share"].iloc[-1]
    assert last == pytest.approx(study.sweep["rmspe_second"].iloc[0])
    for indicator, phase in study.phases.items():
        switched = study.merton_switching.forecasts.loc[f"Merton-switch_{indicator}", "var_1"]
        assert switched.index.equals(second.index)
        for day, var in switched.items():
            alike = first[phase[first.index] == phase[day]]
            best = ((alike if len(alike) else first) ** 2).sum().idxmin()
            assert var == alone[best].merton.forecasts.loc[("Merton-share", day), "var_1"]


def test_the_plots_draw_the_studys_figures(study):
    swept, switched = bv.plot.share_sweep(study).lines, bv.plot.switching(study).lines
    np.testing.assert_allclose(swept[0].get_xydata().T, [[1, 20], study.sweep["rmspe_first"]])
    assert switched[1].get_ydata()[0] == study.share_switching.loc["switch_vhf", "rmspe"]
    price, losses = bv.plot.rolling_loss(study, 10).axes
    np.testing.assert_allclose(losses.lines[0].get_ydata(), study.rolling_rmspe(10)["rv"])
    np.testing.assert_allclose(price.lines[0].get_ydata(), study.closes[-21:])
    plt.close("all")


def test_failed_fits_are_counted_and_told(prices, monkeypatch):
    monkeypatch.setattr(arma, "fit_arma", lambda values: None)
    with pytest.warns(bv.FitWarning, match="fits failed.*30 for rv,"):
        assert (truncation_study(prices, **OPTIONS).losses["failed"] == 30).all()


def test_a_day_without_a_measure_is_left_out_and_told(prices, study):
    day = study.measures.index[105]
    holed = prices[(prices.index.normalize() != day) | (prices.index == day + pd.Timedelta("10h"))]
    with pytest.warns(bv.DataWarning) as told:
        run = truncation_study(holed, window=50, shares=[], repair=False)
    assert any("zero or missing on 1 of 10" in str(each.message) for each in told)
    assert (run.losses["days"] == 9).all() and (run.merton.var_tests()["days"] == 59).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"window": 250}, "leaves 0 to forecast"),
        ({"window": None}, "window must be a whole number"),
        ({"test_days": 30}, "no first period"),
        ({"loss": "mse"}, "rmspe or mape"),
        ({"returns": "night"}, "intraday or close-to-close"),
        ({"levels": 99}, "probability between 0 and 1"),
        ({"shares": [5, 10]}, "between 0 and 1"),
        ({"paths": 1}, "paths must be a whole number"),
    ],
)
def test_faulty_options_are_refused(prices, options, words):
    with pytest.raises(bv.InputError, match=words):
        truncation_study(prices, **OPTIONS | options)


def test_the_command_prints_and_writes_the_study(prices, study, tmp_path):
    prices.to_csv(tmp_path / "prices.csv")
    app = typer.Typer()
    app.command()(truncation)
    flags = ["--out", str(tmp_path), "--window", "40", "--test-days", "12", "--paths", "2000"]
    flags += ["--shares", "0.01,0.2"]
    result = CliRunner().invoke(app, [str(tmp_path / "prices.csv"), *flags], catch_exceptions=False)
    assert "smooth, not that it is accurate" in result.output
    assert "leave out the night" in (tmp_path / "summary.txt").read_text()
    np.testing.assert_allclose(pd.read_csv(tmp_path / "sweep.csv", index_col=0), study.sweep)
    written = pd.read_csv(tmp_path / "merton_forecasts.csv")
    np.testing.assert_allclose(written["var_1"], study.merton.forecasts["var_1"])
