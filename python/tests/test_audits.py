"""Audits and explanations, against fairlearn's and scikit-learn's figures for the same predictions."""

import html

import fairlearn.metrics
import numpy as np
import pytest
from cantle import RobustClassifier, RobustRegressor, load
from sklearn import metrics
from sklearn.calibration import calibration_curve


def test_an_audit_agrees_with_fairlearn_and_scikit_learn(people):
    X, y = people
    y = (y == "yes").astype(int)
    model = RobustClassifier().fit(X[:600], y[:600], sensitive_features=X["sex"][:600])
    X, y = X[600:], y[600:]
    groups = X["visits"] // 3
    audit = model.evaluate(X, y, sensitive_features=groups).to_dict()
    calls, probabilities = model.predict(X), model.calibrated_proba(X)[:, 1]

    for name, gap in [
        ("parity", fairlearn.metrics.demographic_parity_difference),
        ("opportunity", fairlearn.metrics.equal_opportunity_difference),
        ("odds", fairlearn.metrics.equalized_odds_difference),
    ]:
        assert audit["gaps"][name] == pytest.approx(gap(y, calls, sensitive_features=groups), abs=1e-12)
    assert audit["confusion"] == metrics.confusion_matrix(y, calls).tolist()
    precision, recall, _, _ = metrics.precision_recall_fscore_support(y, calls)
    np.testing.assert_allclose(
        [[one["precision"], one["recall"]] for one in audit["by_class"]], np.c_[precision, recall]
    )

    figures = audit["probability"]
    assert figures["auc"] == pytest.approx(metrics.roc_auc_score(y, probabilities), abs=1e-12)
    assert figures["log_loss"] == pytest.approx(metrics.log_loss(y, probabilities), abs=1e-12)
    observed, predicted = calibration_curve(y, probabilities, n_bins=10)
    np.testing.assert_allclose(
        [[one["observed"], one["predicted"]] for one in figures["bins"]], np.c_[observed, predicted]
    )
    sizes = np.histogram(probabilities, bins=np.linspace(0, 1, 11))[0]
    assert figures["calibration_error"] == pytest.approx(
        np.average(abs(observed - predicted), weights=sizes[sizes > 0])
    )


def test_a_regression_is_audited_by_the_groups_of_training(people):
    X, _ = people
    y = 3 * X["visits"] + np.sin(np.arange(len(X)))
    model = RobustRegressor().fit(X, y, sensitive_features=X["sex"])
    women = X["sex"] == "f"
    expected = metrics.root_mean_squared_error(y[women], model.predict(X[women]))
    assert model.evaluate(X, y).to_dict()["groups"][0]["rmse"] == pytest.approx(expected)
    assert model.group_metrics_["f"]["rmse"] == pytest.approx(expected)


@pytest.mark.parametrize("is_trained_with_weights", [False, True])
def test_an_audit_counts_rows_by_their_weights(people, is_trained_with_weights):
    X, y = people
    X = X.assign(stress=1.0 + 4 * (X["visits"] > 6))
    model = RobustClassifier().fit(X, y, sample_weight=X["stress"] if is_trained_with_weights else None)
    others = 1.0 + np.arange(len(X)) % 7
    for given, counted in [(others, others), (None, X["stress"] if is_trained_with_weights else None)]:
        expected = metrics.accuracy_score(y, model.predict(X), sample_weight=counted)
        assert model.evaluate(X, y, sample_weight=given).to_dict()["accuracy"] == pytest.approx(expected, abs=1e-12)


def test_reasons_follow_the_sign_of_the_decision_function(people, command, tmp_path):
    X, y = people
    X.assign(hired=y).to_csv(tmp_path / "rows.csv", index=False)
    command("train", "rows.csv", "--positive", "no", "--out", "model")
    model = load(tmp_path / "model")
    sums = [row.baseline + sum(row.contributions.values()) for row in model.reasons(X, count=6)]
    np.testing.assert_allclose(sums, model.decision_function(X), atol=1e-9)


def test_reasons_add_up_to_the_score(people):
    X, y = people
    model = RobustClassifier(hidden=4, epochs=5).fit(X, y)
    sums = [row.baseline + sum(row.contributions.values()) for row in model.reasons(X, count=6)]
    np.testing.assert_allclose(sums, model.decision_function(X), atol=1e-9)


def test_a_notebook_shows_the_pages(people, tmp_path):
    X, y = people
    model = RobustClassifier(tune=True, model="linear").fit(X, y, sensitive_features=X["sex"])
    assert model.tuned_["model"] == "linear"
    assert str(model.report_).startswith("On 1200 rows out of fold")
    for document, words in [(model.report_, "RobustClassifier(model="), (model.explain(), "protected column")]:
        document.save(tmp_path / "page.html")
        page = (tmp_path / "page.html").read_text(encoding="utf-8")
        assert words in page and html.escape(page) in document._repr_html_()
