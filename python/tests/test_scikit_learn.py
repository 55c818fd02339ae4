"""The estimators among scikit-learn's own tools."""

import pickle

import joblib
import numpy as np
import pytest
import sklearn
from cantle import FairClassifier, RobustClassifier, RobustRegressor
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks


class InTwoGroups(FairClassifier):
    """The checks pass no sensitive features, so this one deals its rows into two groups."""

    def fit(self, X, y, *, sample_weight=None):
        groups = None if y is None else np.arange(len(np.asarray(y))) // 2 % 2
        return super().fit(X, y, sensitive_features=groups, sample_weight=sample_weight)


def excused(estimator):
    if not isinstance(estimator, InTwoGroups):
        return {}
    reason = "repeated and shuffled rows are dealt into other groups"
    return {f"check_sample_weight_equivalence_on_{form}_data": reason for form in ("dense", "sparse")}


@pytest.mark.filterwarnings("ignore::cantle.CantleWarning")
@parametrize_with_checks(
    [RobustClassifier(), RobustRegressor(), InTwoGroups(slack=0.3)], expected_failed_checks=excused
)
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


def test_sensitive_features_are_routed_through_a_search_and_a_pipeline(people):
    X, y = people
    encoder = make_column_transformer((OneHotEncoder(), ["sex", "ward"]), ("passthrough", ["age"]))
    search = GridSearchCV(
        make_pipeline(encoder, FairClassifier()), {"fairclassifier__slack": [0.01, 0.2]}, cv=3, n_jobs=2
    )
    with sklearn.config_context(enable_metadata_routing=True):
        search.fit(X, y, sensitive_features=X["sex"])
    rates = (search.predict(X) == "yes").astype(float)
    gap = abs(rates[X["sex"] == "m"].mean() - rates[X["sex"] == "f"].mean())
    assert search.best_params_ == {"fairclassifier__slack": 0.2}
    assert gap == pytest.approx(search.best_estimator_[-1].constraints_[0]["value"])


def test_groups_reach_the_splitter_and_the_folds_of_tuning(people):
    X, y = people
    params = {"sensitive_features": X["sex"], "groups": np.arange(len(X)) // 4}
    with sklearn.config_context(enable_metadata_routing=True):
        model = RobustClassifier(tune=True, model="linear")
        result = cross_validate(model, X, y, cv=GroupKFold(2), params=params, return_estimator=True)
    assert result["estimator"][0].report_.to_dict()["split"]["kind"] == "by-subject"
    assert min(result["test_score"]) > 0.7


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading"])
def test_other_processes_and_threads_give_the_same_bits(people, backend):
    X, y = people
    model = RobustClassifier(hidden=4, epochs=5).fit(X, y)
    scores = model.decision_function(X)
    with joblib.Parallel(2, backend=backend, timeout=120) as parallel:
        fitted = parallel(joblib.delayed(clone(model).set_params(n_jobs=jobs).fit)(X, y) for jobs in (1, 2))
        predicted = parallel(joblib.delayed(one.decision_function)(X) for one in fitted)
    assert all(np.array_equal(other, scores) for other in predicted)


def test_a_pickle_keeps_the_model_and_its_report(people):
    X, y = people
    model = RobustClassifier(holdout=0.2).fit(X, y, sensitive_features=X["sex"])
    copy = pickle.loads(pickle.dumps(model))
    assert np.array_equal(copy.calibrated_proba(X), model.calibrated_proba(X))
    assert (copy.report_.to_html(), str(copy.report_)) == (model.report_.to_html(), str(model.report_))
