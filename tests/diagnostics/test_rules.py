"""Each rule fails on its hard data, and passes on sound data that look like them."""

import gc
import warnings

import numpy as np
import pandas as pd
import pytest
import rdata
from scipy import stats

import tailrisk as tr
from tailrisk import diagnostics
from tailrisk._core.findings import collect
from tailrisk._core.ties import count_at_limit, in_point_mass
from tailrisk.diagnostics.fit import Fit
from tailrisk.diagnostics.forecasts import diagnose_forecasts
from tailrisk.diagnostics.rules import RULES, diagnose
from tailrisk.diagnostics.shape import tail_shape

pytestmark = pytest.mark.filterwarnings("error::tailrisk.TailRiskWarning")


def failures(y, tau=0.95, weights=None, **fields):
    """The message of each check that fails."""
    weights = np.ones(len(y)) if weights is None else weights
    for name in {"var", "es"} & set(fields):
        fields[name] = np.broadcast_to(fields[name], len(y))[:, None]
    _, findings = collect(diagnose, Fit(y, weights, np.array([tau]), **fields))
    return {finding.check: finding.message for finding in findings if finding.message}


def uniform(rows):
    return np.linspace(0, 1, rows)


def test_a_rule_yields_only_to_earlier_ones_and_has_a_public_class():
    names = [rule.name for rule in RULES]
    for position, rule in enumerate(RULES):
        assert set(rule.unless) <= set(names[:position])
        assert getattr(diagnostics, rule.kind.__name__) is rule.kind


def test_a_fit_does_not_leave_its_record_to_the_garbage_collector():
    rng = np.random.default_rng(0)
    X, y = rng.uniform(size=(1234, 2)), rng.gamma(2, size=1234)
    tr.ShortfallRegression(0.9).fit(X, y)  # compiling keeps frames alive
    gc.collect()
    gc.disable()
    try:
        tr.ShortfallRegression(0.9).fit(X, y)
        assert not [one for one in gc.get_objects() if type(one) is Fit and len(one.y) == 1234]
    finally:
        gc.enable()


def test_the_thin_tail_rule_counts_points_for_each_coefficient():
    assert not failures(uniform(1200), 0.99, coefficients=4)
    message = failures(uniform(4000), 0.99, coefficients=80)["thin tail"]
    assert message.startswith("Only 40 points lie in the tail at tau=0.99, 0.5 for each of 80")


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_the_thin_tail_rule_counts_by_weight_in_any_unit(unit):
    weights = np.where(np.arange(10_000) % 100 == 0, 1e9, 1)
    assert "Only 1 point lies" in failures(uniform(10_000), 0.99, unit * weights)["thin tail"]


def test_the_thin_tail_rule_names_a_rare_category():
    X = {"zone": pd.Categorical(["city"] * 9900 + ["farm"] * 100)}
    assert not failures(uniform(10_000), 0.9, X=X)
    assert (
        "for zone=farm. 1 of 2 categories" in failures(uniform(10_000), 0.99, X=X)["thin category"]
    )


def test_three_points_for_each_coefficient_keep_the_extra_hits_near_a_sixth():
    rng = np.random.default_rng(0)
    new = rng.normal(size=(2000, 9))
    rates = []
    for _ in range(100):
        model = tr.QuantileRegression(0.95).fit(rng.normal(size=(600, 9)), rng.uniform(size=600))
        rates.append(1 - model.predict(new).clip(0, 1).mean())
    assert np.mean(rates) / 0.05 == pytest.approx(1 + 1 / 6, abs=0.07)


def test_a_limit_is_told_from_ties():
    rng = np.random.default_rng(0)
    claims = rng.lognormal(1, 1, 2000)
    assert count_at_limit(claims.clip(max=10)) == np.sum(claims >= 10)
    assert count_at_limit(claims.clip(max=20).round())
    assert not count_at_limit(-claims.clip(max=10))
    assert not count_at_limit(-claims * (claims > 2))
    for tied in (claims.round(), rng.poisson(5, 2000), rng.integers(30, size=2000), claims > 2):
        assert not count_at_limit(tied.astype(float))


def test_a_point_mass_is_found_wherever_it_lies():
    y = np.append(np.zeros(50), np.arange(-3.5, 50))  # a few refunds lie below the zeros
    for moved in (y, -y, 7 + y):
        np.testing.assert_array_equal(in_point_mass(moved), y == 0)
    assert not in_point_mass(y[50:55]).any()


@pytest.mark.parametrize("shape", [-0.3, 0, 0.3, 0.8])
def test_the_quick_shape_is_scipys(shape):
    y = np.sort(stats.genpareto(shape).rvs(5000, random_state=0))
    expected, _, _ = stats.genpareto.fit(y[-500:] - y[-501], floc=0)
    assert tail_shape(y) == pytest.approx(expected, abs=0.02)


def test_a_heap_of_claims_does_not_make_a_light_tail_heavy():
    rng = np.random.default_rng(0)
    flat_rate = rng.normal(1400, 30, 3000)  # the outer tenth begins within this heap
    y = np.concatenate(
        [rng.uniform(0, 1300, 16_000), flat_rate, 1400 + rng.exponential(4000, 1000)]
    )
    outer = np.sort(y)[-2001:]
    assert stats.genpareto.fit(outer[1:] - outer[0], floc=0)[0] > 0.6
    assert tail_shape(y) == pytest.approx(0, abs=0.15)


@pytest.mark.filterwarnings("ignore:Unknown encoding|Missing constructor")
def test_the_belgian_motor_claims_raise_no_alarm_of_a_heavy_tail(papers_data):
    [policies] = rdata.read_rda(papers_data / "raw" / "beMTPL97.rda").values()
    X = policies[["ageph", "bm", "power"]].rename(columns=str)
    with warnings.catch_warnings(action="ignore"):
        linear = tr.ShortfallRegression(0.99).fit(X, policies["amount"])
        credible = tr.CredibleRisk("es", 0.99).fit(None, policies["amount"], policies["coverage"])
    shapes = [model.diagnostics_.at["heavy tail", "figure"] for model in (linear, credible)]
    assert max(shapes) < 0.4 and np.ptp(shapes) < 0.1


def test_counts_have_no_shape_even_on_each_rows_own_scale():
    rng = np.random.default_rng(0)
    mean = rng.uniform(0.05, 2, 20_000)
    assert np.isnan(tail_shape(rng.poisson(mean).astype(float), es=1 + 2 * mean))


@pytest.mark.parametrize("shape", [0, 0.8])
@pytest.mark.parametrize("caller", ["calibration", "regression", "credibility"])
def test_zeros_neither_fake_nor_hide_a_heavy_tail_and_it_is_said_once(caller, shape):
    rng = np.random.default_rng(0)
    rows = 6000
    amount = stats.genpareto(shape)
    probability = rng.uniform(0.03, 0.13, rows)
    size = rng.uniform(1, 4, rows)
    y = size * amount.rvs(rows, random_state=rng) * (rng.uniform(size=rows) < probability)
    var = amount.isf(0.025 / probability)
    es = var + (1 + shape * var) / (1 - shape)
    X = np.column_stack([size, probability])
    with warnings.catch_warnings(record=True, action="always") as caught:
        if caller == "calibration":
            tr.evaluation.calibration_table(y, size * var, 0.975, upper_es=size * es)
        elif caller == "regression":
            tr.ShortfallRegression(0.975).fit(X, y).summary()
        else:
            groups = np.arange(rows) % 5
            tr.CredibleRisk("es", 0.975).fit(None, y, groups).summary(confidence=0.95)
    assert sum(each.category is diagnostics.HeavyTailWarning for each in caught) == (shape > 0.5)


@pytest.mark.parametrize("measure", [tr.expected_shortfall, tr.tail_median, tr.tail_variance])
def test_a_low_level_without_a_tail_names_the_lower_tail(measure):
    returns = tr.datasets.load_sp500()
    with pytest.warns(diagnostics.DesignWarning, match='tail="lower"'):
        forgotten = measure(returns, 0.05)
    assert forgotten == measure(returns, 0.05, tail="upper")
    assert measure(returns, [0.05, 0.95])[0] == forgotten


def test_all_models_find_the_medical_tail_as_heavy_as_r_does():
    # library(evd); y <- read.csv("data/medical.csv")$expense
    # fpot(y / 1000, quantile(y / 1000, 0.9))$estimate  # shape 0.474
    medical = tr.datasets.load_medical()
    X = medical.drop(columns=["person", "expense"])
    y = medical["expense"]
    with warnings.catch_warnings(action="ignore"):
        linear = tr.ShortfallRegression(0.95).fit(X, y)
        credible = tr.CredibleRisk("es").fit(None, y, medical["health"])
    for model in (linear, credible):
        shape = model.diagnostics_.at["heavy tail", "figure"]
        assert shape == pytest.approx(0.474, abs=0.1)  # two standard errors


@pytest.mark.parametrize("shape", [0, 0.7])
def test_unequal_scales_neither_fake_nor_hide_a_heavy_tail(shape):
    rng = np.random.default_rng(0)
    kind = rng.integers(8, size=5000)
    y = 2.0**kind * stats.genpareto(shape).rvs(5000, random_state=rng)
    with warnings.catch_warnings(action="ignore"):
        model = tr.ShortfallRegression(0.95).fit(np.eye(8)[kind, 1:], y)
    assert (model.diagnostics_.at["heavy tail", "figure"] > 0.4) == (shape > 0.5)


def test_the_shape_has_no_unit_or_origin_and_follows_the_weights():
    rng = np.random.default_rng(0)
    es = rng.uniform(1, 4, 10_000)
    is_heavy = np.arange(10_000) < 5000
    y = es * stats.genpareto.rvs(np.where(is_heavy, 0.6, 0), random_state=rng) / 5
    assert tail_shape(y, es, np.where(is_heavy, 1, 1e-6)) == pytest.approx(0.6, abs=0.2)
    assert tail_shape(y, es, np.where(is_heavy, 1e-6, 1)) == pytest.approx(0, abs=0.15)
    assert tail_shape(1e6 * y - 1e8, 1e6 * es - 1e8) == pytest.approx(tail_shape(y, es), abs=1e-3)


@pytest.mark.parametrize(("tau", "sign"), [(0.95, 1), (0.99, 1), (0.1, 1), (0.05, -1)])
def test_the_true_var_raises_no_alarm(tau, sign):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = {"size": rng.lognormal(0, 1, 5000), "zone": pd.Categorical(rng.integers(5, size=5000))}
        y = sign * X["size"] * rng.gamma(2, size=5000)
        var = sign * X["size"] * stats.gamma(2).ppf(tau if sign > 0 else 1 - tau)
        assert not failures(y, tau, var=var, X=X)


def test_a_small_miss_at_an_atom_is_ignored_but_not_a_large_one():
    counts = np.random.default_rng(0).poisson(1, 20_000).astype(float)  # its 90% quantile is 2
    assert not failures(counts, 0.9, var=1.95)
    assert (
        f"{np.mean(counts > 1):.0%} lie beyond their fitted value"
        in failures(counts, 0.9, var=1.2)["VaR too low"]
    )


def test_small_risks_that_are_far_overstated_are_reported():
    rng = np.random.default_rng(0)
    size = rng.lognormal(0, 2, 5000)
    y = size * rng.exponential(size=5000)
    true_var = size * stats.expon.ppf(0.95)
    assert not failures(y, var=1.9 * true_var)
    assert not failures(y * (rng.uniform(size=5000) < 0.01), var=0.001 * size)
    assert "more than 2 times the VaR" in failures(y, var=true_var + 1)["small risks too high"]


@pytest.mark.parametrize("coded", [False, True])
def test_a_risky_pair_of_categories_is_named_and_its_remedy_works(coded):
    rng = np.random.default_rng(0)
    young = rng.uniform(size=5000) < 0.2
    sports = rng.uniform(size=5000) < 0.2
    y = np.where(young & sports, 3, 1) * rng.gamma(2, size=5000)
    X = pd.DataFrame(
        {"age": np.where(young, "young", "old"), "car": np.where(sports, "sports", "van")}
    )
    if coded:
        X = pd.DataFrame({"age": 1 * young, "car": 1 * sports})
    named = "age=1 and car=1" if coded else "age=young and car=sports"
    with pytest.warns(diagnostics.MisfitWarning, match=f"rows with {named}"):
        tr.QuantileRegression(0.95).fit(X, y)
    tr.QuantileRegression(0.95).fit(X.assign(both=1 * (young & sports)), y)


def test_a_curved_effect_is_found_along_its_covariate():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.uniform(20, 80, 10_000), "value": rng.uniform(1, 3, 10_000)})
    y = X["value"] * (1 + 3 * np.exp(-(((X["age"] - 50) / 4) ** 2))) * rng.gamma(2, size=10_000)
    with pytest.warns(diagnostics.MisfitWarning, match="rows with age from (4[3-9]|50)"):
        tr.ShortfallRegression(0.95).fit(X, y)


def test_gross_errors_are_named_by_their_labels_and_dropping_them_works():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"age": rng.uniform(20, 80, 5000)}, index=np.arange(5000) + 100_000)
    y = X["age"] * rng.gamma(2, size=5000)
    wrong = [100_007, 100_020, 104_000]
    X.loc[wrong, "age"] = 9999
    with pytest.warns(
        diagnostics.OutlierWarning, match="'age'.* 3 value.*row 100007: 9,999.*104000"
    ):
        tr.ShortfallRegression(0.95).fit(X, y)
    tr.ShortfallRegression(0.95).fit(X.drop(wrong), y.drop(wrong))


@pytest.mark.parametrize("amount", [stats.lognorm(1.5), stats.genpareto(0.4), stats.t(3)])
def test_a_long_tail_is_seldom_taken_for_an_error(amount):
    samples = amount.rvs((200, 2000), random_state=0)
    assert np.mean(["gross errors" in failures(y) for y in samples]) <= 0.025


def test_the_gamma_glm_fits_claims_with_one_gross_error():
    from statsmodels.api import GLM, add_constant, families

    rng = np.random.default_rng(0)
    X = rng.uniform(size=(7500, 3))
    y = np.exp(7 + X @ [1, -1, 0]) * rng.gamma(2, size=7500)
    reference = GLM(y, add_constant(X), families.Gamma(families.links.Log())).fit(tol=1e-12)
    assert tr.networks.GammaGLM().fit(X, y).coef_ == pytest.approx(reference.params[1:], abs=1e-6)
    for row in range(10):
        mistyped = np.where(np.arange(7500) == row, 9_999_999, y)
        with pytest.warns(diagnostics.OutlierWarning, match=f"row {row}: 9,999,999") as caught:
            mean = tr.networks.GammaGLM().fit(X, mistyped).predict_mean(X)
        assert len(caught) == 1
        assert (mistyped / mean - 1) @ add_constant(X) / 7500 == pytest.approx(0, abs=1e-6)


def test_a_negative_es_of_amounts_and_a_constant_network_are_reported():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=3000)
    y = (x > 0.3) * rng.exponential(size=3000)
    es = np.where(x > 0.3, 4, -1)
    assert "ES is negative in" in failures(y, tail="upper", es=es)["negative amounts"]
    network = tr.CompositeTripletRegression(n_members=1, learning_rate=0.99, random_state=0)
    with pytest.warns(diagnostics.ConvergenceWarning, match="every row the same prediction"):
        network.fit(x[:, None], rng.gamma(2, size=3000))


@pytest.mark.parametrize("period", [2, 5, 10, 22])
def test_overlapping_periods_are_told_from_an_autoregression(period):
    returns = tr.datasets.load_sp500()
    sums = returns.rolling(period).sum().dropna()
    with pytest.warns(diagnostics.DataWarning, match=f"a sum over {period} steps"):
        tr.evaluation.christoffersen(sums, sums.quantile(0.05), 0.05)
    smoothed = returns.ewm(alpha=1 / period).mean()
    tr.evaluation.christoffersen(smoothed, smoothed.quantile(0.05), 0.05)


def test_a_few_new_days_of_an_autoregression_do_not_look_like_overlapping_periods():
    smoothed = tr.datasets.load_sp500().ewm(alpha=0.2).mean().to_numpy()
    for start in range(0, len(smoothed) - 100, 250):
        for days in range(20, 100):  # as in a daily routine, which tests them again each day
            new = Fit(smoothed[start : start + days], np.ones(days), is_series=True)
            _, findings = collect(diagnose_forecasts, new)
            assert [(found.check, found.message) for found in findings] == [
                ("overlapping periods", "")
            ]


def test_a_backtest_at_the_level_of_the_other_tail_gives_a_hint():
    returns = tr.datasets.load_sp500().iloc[-250:]
    with pytest.warns(diagnostics.DesignWarning, match="Did you mean tau=0.01"):
        tr.evaluation.traffic_light(returns, -2.5, 0.99)


def test_rows_in_another_order_a_mask_and_dates_do_not_pass_in_silence():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.uniform(size=500)})
    y = X["x"] + rng.normal(size=500)
    with pytest.warns(diagnostics.DataWarning, match="same row labels in different orders"):
        tr.QuantileRegression().fit(X.sort_values("x"), y)
    with pytest.raises(ValueError, match="y has 1 missing"):
        tr.ShortfallRegression().fit(X, np.ma.masked_equal(y.to_numpy(), y[0]))
    with pytest.raises(ValueError, match="holds dates"):
        tr.QuantileRegression().fit(X.assign(day=pd.date_range("2020", periods=500, tz="UTC")), y)


def test_a_warning_points_at_the_users_line_and_the_table_repeats_it():
    with pytest.warns(diagnostics.ThinTailWarning) as caught:
        model = tr.QuantileRegression(0.99).fit(uniform(100)[:, None], np.sin(np.arange(100)))
    assert [warning.filename for warning in caught] == [__file__]
    assert model.diagnostics_.query("not passed")["message"].tolist() == [str(caught[0].message)]
    model.summary()  # it does not say so again
