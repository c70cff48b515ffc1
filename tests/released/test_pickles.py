"""A model that the release pickled loads, and answers as it did."""

import inspect
import pickle
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, clone

import tailrisk as tr
from tailrisk._core.model import FORMAT, STAMP

pytest.importorskip("pandas", "3")  # pandas 2 cannot read the pickles of pandas 3

FOLDERS = sorted(Path(__file__).parent.glob("0.*"))
PICKLES = [path for folder in FOLDERS for path in sorted(folder.glob("models/*.pickle"))]

pytestmark = [
    # The models are tiny, and some of the rows lie far outside their data.
    pytest.mark.filterwarnings("ignore::tailrisk.TailRiskWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]


@pytest.fixture(params=PICKLES, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def stored(request):
    return pickle.loads(request.param.read_bytes())


def test_it_answers_the_same_also_after_another_round_trip(stored):
    for model in (stored["model"], pickle.loads(pickle.dumps(stored["model"]))):
        for method, given in stored["calls"].items():
            assert_allclose(getattr(model, method)(*given), stored["answers"][method], rtol=1e-9)


def test_it_keeps_its_attributes_and_settings(stored):
    model = stored["model"]
    assert all(hasattr(model, name) for name in stored["attributes"])
    today = clone(model).get_params()
    for name, value in stored["settings"].items():
        assert isinstance(value, BaseEstimator) or today[name] == value
    assert type(model).__name__ in repr(model)


def test_it_does_not_claim_to_have_passed_its_checks(stored):
    for model in (stored["model"], pickle.loads(pickle.dumps(stored["model"]))):
        assert model.diagnostics_["passed"].to_dict() == {"not checked": False}
        assert "Fit it again" in model.diagnostics_.at["not checked", "message"]


def test_the_methods_that_use_its_training_data_still_work(stored):
    model = stored["model"]
    if hasattr(model, "summary"):
        assert len(model.summary()) > 0
    if isinstance(model, tr.QuantileRegression | tr.ShortfallRegression):
        assert model.summary("bootstrap", n_boot=3, random_state=0)["std_error"].gt(0).all()
    if hasattr(model, "predict_intervals"):
        table = model.predict_intervals(*stored["calls"]["predict"], n_boot=2, random_state=0)
        assert (table["low"] <= table["high"]).all()
    if hasattr(model, "permutation_importance"):
        table = model.permutation_importance(*stored["calls"]["predict"], range(10, 70, 10))
        assert table.notna().all(axis=None)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_every_released_class_has_a_pickle(folder):
    interface = (folder / "interface.json").read_text()
    pickled = {type(pickle.loads(path.read_bytes())["model"]) for path in folder.glob("models/*")}
    for package in (tr.linear, tr.credibility, tr.networks, tr.caviar, tr.extremes):
        for name, thing in inspect.getmembers(package, inspect.isclass):
            if issubclass(thing, BaseEstimator) and f':{name}"' in interface:
                assert thing in pickled


def test_a_pickle_from_a_later_release_is_refused(stored):
    state = stored["model"].__getstate__()
    assert state[STAMP] == FORMAT
    with pytest.raises(ValueError, match="later tailrisk"):
        clone(stored["model"]).__setstate__(state | {STAMP: FORMAT + 1})
