"""The networks and the gamma models on data as insurers have them."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import tailrisk as tr
from tailrisk import networks
from tailrisk.networks.balance import fit_balance
from tailrisk.networks.dual import joint_loss

pytestmark = pytest.mark.filterwarnings("error::tailrisk.TailRiskWarning")

ES_NETWORKS = [tr.MonotoneQuantileNetwork, tr.NonCrossingDualNetwork]
ANY_SIGN = [tr.DeepQuantileRegression, *ES_NETWORKS]
CLAIM_NETWORKS = [tr.CompositeTripletRegression, networks.DeepGammaRegression]
GAMMA_MODELS = [networks.DeepGammaRegression, networks.GammaGLM]
ALL_MODELS = [*ANY_SIGN, *CLAIM_NETWORKS, networks.GammaGLM]


def quick(make, tau=0.9, **options):
    if make is networks.GammaGLM:
        return make(tau)
    return make(tau, n_members=1, random_state=0, **options)


def gamma_claims(rows, rng):
    X = rng.uniform(size=(rows, 1))
    return X, np.exp(X[:, 0]) * rng.gamma(2, size=rows)


def test_the_dual_networks_loss_is_equation_6():
    rng = np.random.default_rng(0)
    y = rng.lognormal(size=(50, 1))
    r1 = rng.lognormal(size=(50, 2))
    r2 = r1 + rng.lognormal(size=(50, 2))
    q = np.array([0.5, 0.9])
    paper = (y > r1) * (y - r1) / r2 + (1 - q) * ((r1 - r2) / r2 + np.log(r2))
    ours = joint_loss(torch.tensor(y[:, 0]), torch.tensor(r1), torch.tensor(r2), q, floor=None)
    assert_allclose(ours, paper.sum(axis=1))


@pytest.mark.parametrize("make", ANY_SIGN)
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_a_risky_tenth_is_found_where_the_portfolios_var_is_zero(make, tail):
    rng = np.random.default_rng(0)
    risky = rng.uniform(size=(10_000, 1)) < 0.1
    claimed = rng.uniform(size=10_000) < np.where(risky[:, 0], 0.3, 0.04)
    y = claimed * rng.lognormal(7, 1, 10_000)
    if tail == "upper":
        q = quick(make, [0.9, 0.99]).fit(risky, y).predict([[1], [0]])
    else:
        options = {"tail": "lower"} if make in ES_NETWORKS else {}
        q = -quick(make, [0.01, 0.1], **options).fit(risky, -y).predict([[1], [0]])[:, ::-1]
    # The truth is 1,687 and 6,863 for the risky tenth, and 0 and 2,153 for the rest. A sample knows
    # these only to about a tenth, so the yardstick is each group's own VaR.
    assert_allclose(q[0], tr.value_at_risk(y[risky[:, 0]], [0.9, 0.99]), rtol=0.2)
    assert q[1, 1] == pytest.approx(tr.value_at_risk(y[~risky[:, 0]], 0.99), rel=0.2)
    assert abs(q[1, 0]) < 0.05 * q[0, 0]


@pytest.mark.parametrize("kind", ["mostly zero", "one zero", "one refund", "negated"])
def test_the_monotone_networks_tail_survives_values_that_have_no_logarithm(kind):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(20_000, 1))
    chance = 0.07 if kind in ("mostly zero", "negated") else 1
    y = (rng.uniform(size=20_000) < chance) * rng.lognormal(7, 1.3, 20_000)
    y[0] = -500 if kind == "one refund" else 0
    if kind == "negated":
        es = -quick(tr.MonotoneQuantileNetwork, 0.005, tail="lower").fit(X, -y).predict_es(X[:200])
    else:
        es = quick(tr.MonotoneQuantileNetwork, 0.995).fit(X, y).predict_es(X[:200])
    truth = tr.expected_shortfall(stats.lognorm(1.3, scale=np.exp(7)), 1 - 0.005 / chance)
    assert es.mean() == pytest.approx(truth, rel=0.15)  # two standard errors


@pytest.mark.parametrize("make", ANY_SIGN)
def test_one_refund_does_not_cost_the_small_risks_their_accuracy(make):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=(5000, 1))
    y = np.exp(7 * x[:, 0]) * rng.gamma(2, size=5000)
    y[0] = -1
    grid = np.linspace(0.1, 0.9, 9)
    q = quick(make).fit(x, y).predict(grid[:, None])
    assert_allclose(q, np.exp(7 * grid) * stats.gamma(2).ppf(0.9), rtol=0.2)


@pytest.mark.parametrize("make", CLAIM_NETWORKS)
@pytest.mark.parametrize("weighted", [False, True])
def test_prices_add_up_with_a_large_factor_and_the_quantile_still_covers(make, weighted):
    rng = np.random.default_rng(0)
    factor = rng.integers(300, size=26_000)
    X = pd.DataFrame({"factor": factor.astype(str)})
    y = rng.lognormal(0, 0.5, 300)[factor] * rng.gamma(1, size=26_000)
    weights = rng.uniform(size=6000) if weighted else np.ones(6000)
    table = quick(make).fit(X[:6000], y[:6000], weights).predict_table(X)
    assert weights @ table["mean"][:6000] == pytest.approx(weights @ y[:6000])
    assert (np.diff(table.iloc[:, :3]) >= 0).all()
    assert np.mean(y[6000:] <= table["quantile"][6000:]) == pytest.approx(0.9, abs=0.03)


def test_the_balance_corrects_each_es_and_leaves_the_quantile():
    y = np.arange(1.0, 101)
    wrong = np.tile([30.0, 90, 120], (100, 1))
    balanced = fit_balance(y, wrong, np.ones(100), 0.9).apply(wrong)
    assert_allclose(balanced[0], [y[:90].mean(), 90, y[90:].mean()])


def test_the_balance_of_a_few_large_risks_spares_the_small_ones():
    claims = np.arange(1.0, 101)
    right = np.array([claims[:90].mean(), 90, claims[90:].mean()])
    y = np.concatenate([np.tile(claims, 9), 1000 * claims])
    parts = np.repeat([right, 1000 * right * [0.5, 1, 2]], [900, 100], axis=0)
    balanced = fit_balance(y, parts, np.ones(1000), 0.9).apply(parts)
    assert_allclose(balanced[0], right, rtol=0.011)
    assert_allclose(balanced[-1], 1000 * right, rtol=0.001)
    assert (balanced @ [0.9, 0, 0.1]).sum() == pytest.approx(y.sum())


@pytest.mark.parametrize(
    ("make", "law"),
    [
        (tr.CompositeTripletRegression, stats.lognorm(0.8)),
        (networks.DeepGammaRegression, stats.gamma(2)),
    ],
)
def test_a_line_of_large_risks_does_not_lower_the_es_of_the_others(make, law):
    rng = np.random.default_rng(0)
    age = rng.uniform(size=5000)
    is_large = rng.uniform(size=5000) < 0.1
    X = pd.DataFrame({"line": np.where(is_large, "industry", "homes"), "age": age})
    size = np.where(is_large, 100, 1) * np.exp(age / 2)
    y = size * law.rvs(5000, random_state=rng)
    table = quick(make, 0.95).fit(X, y).predict_table(X)
    ratio = table["upper_es"] / (size * tr.expected_shortfall(law, 0.95))
    assert ratio[~is_large].mean() == pytest.approx(1, abs=0.1)
    assert table["mean"].sum() == pytest.approx(y.sum())


@pytest.mark.parametrize("make", ANY_SIGN)
def test_sums_insured_of_every_size_are_fitted_or_reported(make):
    rng = np.random.default_rng(0)
    size = rng.lognormal(0, 2, 5000)
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = quick(make, 0.95).fit(size[:, None], size * rng.exponential(size=5000))
    ratio = model.predict(size[:, None]) / (size * stats.expon.ppf(0.95))
    is_small = size < np.quantile(size, 0.1)
    warned = any("differ greatly in size" in str(w.message) for w in caught)
    assert 0.7 < np.median(ratio[is_small]) < 3 or warned


@pytest.mark.parametrize("make", [*ANY_SIGN, *CLAIM_NETWORKS])
def test_a_trend_warns_but_an_ordinary_test_set_does_not(make):
    rng = np.random.default_rng(0)

    def policies(rows):
        year = rng.integers(2010, 2020, rows)
        return pd.DataFrame({"year": year, "sum_insured": rng.lognormal(0, 1.5, rows)})

    X = policies(400)
    model = quick(make).fit(X, 1.08 ** (X["year"] - 2010) * rng.gamma(4, size=400))
    new = policies(5000)
    assert new["sum_insured"].max() > 1.1 * X["sum_insured"].max()
    model.predict(new)
    a_tenth_later = new.assign(year=np.where(new.index < 500, 2020, new["year"]))
    for later in (X[:1].assign(year=2020), a_tenth_later):
        with pytest.warns(tr.TailRiskWarning, match="'year'.* 2010 to 2019.* held at the edge"):
            model.predict(later)


@pytest.mark.parametrize("make", ALL_MODELS)
def test_a_policy_limit_warns(make):
    X, y = gamma_claims(400, np.random.default_rng(0))
    with pytest.warns(tr.TailRiskWarning, match="point mass at its maximum"):
        quick(make).fit(X, y.clip(max=8))


def test_claims_at_a_limit_are_no_heavy_tail_and_keep_their_es_near_it():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 1))
    y = rng.lognormal(1 + 0.3 * X[:, 0]).clip(max=10)
    with pytest.warns(tr.TailRiskWarning) as caught:
        model = quick(tr.CompositeTripletRegression).fit(X, y)
    assert len(caught) == 1
    assert "point mass at its maximum" in str(caught[0].message)
    assert model.predict_es(X).max() < 15  # the truth is at most 10
    assert_allclose(model.predict_mean(X).sum(), y.sum(), rtol=1e-6)


@pytest.mark.parametrize("make", [*ES_NETWORKS, *CLAIM_NETWORKS, networks.GammaGLM])
def test_a_low_level_with_the_default_tail_warns(make):
    X, y = gamma_claims(400, np.random.default_rng(0))
    with pytest.warns(tr.TailRiskWarning, match='tail="lower"'):
        quick(make, 0.05).fit(X, y).predict_es(X)


@pytest.mark.parametrize("make", ALL_MODELS)
def test_tail_points_are_counted_by_weight_and_for_each_column(make):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(400, 9))
    weights = np.where(np.arange(400) < 200, 1, 1e-9)
    with pytest.warns(tr.TailRiskWarning, match="Only 20 points.* each of 10 coefficients"):
        quick(make).fit(X, rng.gamma(4, size=400), weights)


def test_zeros_are_no_tail_points_and_nor_does_a_level_on_demand_escape_the_rule():
    X, y = gamma_claims(400, np.random.default_rng(0))
    with pytest.warns(tr.TailRiskWarning, match="Only 4 points"):
        quick(tr.NonCrossingDualNetwork).fit(X, y * (np.arange(400) < 4))
    model = quick(tr.MonotoneQuantileNetwork).fit(X, y)
    for predict in (model.predict, model.predict_es):
        with pytest.warns(tr.TailRiskWarning, match="Only 0.4 points"):
            predict(X, tau=0.999)


@pytest.mark.parametrize("make", GAMMA_MODELS)
def test_a_gamma_model_says_when_its_tail_is_too_light(make):
    rng = np.random.default_rng(0)
    X, y = gamma_claims(3000, rng)
    quick(make, 0.99).fit(X, y)
    with pytest.warns(
        tr.TailRiskWarning, match="understates the risk.* CompositeTripletRegression"
    ):
        quick(make, 0.99).fit(X, y * rng.lognormal(0, 1, 3000))


def test_intervals_warn_of_an_infinite_variance():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(3000, 1))
    y = stats.genpareto(0.5).rvs(3000, random_state=rng)
    with warnings.catch_warnings(action="ignore"):
        model = quick(tr.NonCrossingDualNetwork).fit(X, y)
    with pytest.warns(tr.TailRiskWarning, match="variance may be infinite"):
        model.predict_intervals(X[:2], n_boot=2, random_state=0)


@pytest.mark.parametrize("power", [0, 1])
def test_the_variance_power_is_found_when_the_skewness_changes_with_the_mean(power):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=(10_000, 1))
    mean = np.exp(3 * x[:, 0])
    variance = 4 * mean**power
    y = rng.gamma(mean**2 / variance, variance / mean) + 1e-6
    model = quick(tr.CompositeTripletRegression, scoring="auto").fit(x, y)
    assert 2 - model.choice_.powers.loc["mean", "b"] == pytest.approx(power, abs=0.2)


def test_a_polars_frame_gives_what_pandas_gives():
    rng = np.random.default_rng(0)
    columns = {"x": rng.uniform(size=400), "zone": rng.choice(["1", "2", "3"], 400).tolist()}
    y = rng.gamma(4, size=400)
    weights = np.arange(400) > 10
    results = []
    for X in (pd.DataFrame(columns), pl.DataFrame(columns)):
        model = quick(tr.CompositeTripletRegression, 0.5, scoring="auto").fit(X, y, weights)
        importance = model.permutation_importance(X, y, n_repeats=1, random_state=0)
        results.append(np.append(model.predict_table(X), importance))
    assert_array_equal(*results)
    with pytest.raises(ValueError, match="same order"):
        model.predict(X.select("zone", "x"))


@pytest.mark.parametrize("make", ANY_SIGN)
@pytest.mark.parametrize("sign", [1, -1])
def test_rows_that_are_a_thousand_times_larger_are_not_misfitted_in_silence(make, sign):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(4000, 2))
    size = np.where(X[:, 0] > 0.9, 1000, 1)
    tau = 0.95 if sign > 0 else 0.05
    options = {"tail": "lower"} if sign < 0 and make in ES_NETWORKS else {}
    with warnings.catch_warnings(action="ignore"):
        model = quick(make, tau, **options).fit(X, sign * size * rng.exponential(size=4000))
    ratio = model.predict(X) / (sign * size * stats.expon.ppf(0.95))
    lowest = min(np.median(ratio[size == 1]), np.median(ratio[size > 1]))
    assert lowest > 0.7 or "MisfitWarning" in model.diagnostics_["warning"].to_numpy()
