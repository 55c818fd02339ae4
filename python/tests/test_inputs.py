"""Every form of `X` and `y`, and what is wrong with some."""

import _thread
import signal
import threading
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from cantle import CantleWarning, FairClassifier, RobustClassifier, RobustRegressor, load
from scipy import sparse


def in_polars(X):
    cells = {name: [None if pd.isna(cell) else cell for cell in X[name]] for name in X}
    return pl.DataFrame(cells).with_columns(pl.col("ward").cast(pl.Categorical), pl.col("joined").cast(pl.Date))


@pytest.mark.parametrize(
    "form",
    [
        in_polars,
        lambda X: X.convert_dtypes(),
        lambda X: X.astype(object),
        lambda X: X.astype(object).to_numpy(),
        lambda X: X.assign(joined=X["joined"].dt.strftime("%Y-%m-%d")),
        lambda X: X.assign(joined=X["joined"].dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
        lambda X: X.set_axis(np.arange(len(X))[::-1]),
    ],
)
def test_each_form_of_a_table_gives_one_model(people, form):
    X, y = people
    expected = RobustClassifier().fit(X, y, sensitive_features=X["sex"])
    found = RobustClassifier().fit(form(X), list(y), sensitive_features=list(X["sex"]))
    np.testing.assert_allclose(found.decision_function(form(X)), expected.decision_function(X), atol=1e-9)
    np.testing.assert_allclose(expected.decision_function(form(X)), expected.decision_function(X), atol=1e-9)


def test_a_frames_columns_are_matched_by_name(people):
    X, y = people
    model = RobustClassifier().fit(X, y)
    turned = X.iloc[:, ::-1].assign(notes=[[]] * len(X))
    assert np.array_equal(model.decision_function(turned), model.decision_function(X))
    with pytest.raises(ValueError, match="X lacks `age`"):
        model.predict(X.drop(columns="age"))


def test_sensitive_features_outside_x_are_not_needed_to_predict(people):
    X, y = people
    blind = X.drop(columns=["sex", "insured"])
    model = RobustClassifier().fit(blind, y, sensitive_features=X[["sex", "insured"]])
    assert list(model.group_weights_) == list(model.group_metrics_) == ["f, False", "f, True", "m, False", "m, True"]
    assert sum(model.group_weights_.values()) == pytest.approx(1)
    assert [effect["column"] for effect in model.explain().to_dict()["effects"]] == list(blind)


@pytest.mark.parametrize(
    "classes", [[False, True], [-1, 1], [2.0, 7.0], ["10", "9"], ["NA", "b"], ["9", "10", "a"], [5, 40, 300]]
)
def test_labels_come_back_as_they_were_given(classes):
    X = np.arange(300.0).reshape(-1, 1) / 7
    y = np.repeat(classes, 300 // len(classes))
    model = RobustClassifier(l2=1e-6).fit(X, y)
    assert np.array_equal(model.classes_, np.unique(y)) and model.classes_.dtype == y.dtype
    assert model.score(X, y) > 0.98
    assert np.array_equal(model.classes_[model.predict_proba(X).argmax(axis=1)], model.predict(X))


def test_a_sparse_matrix_stays_sparse():
    # Dense, these rows would take 80 GB.
    rows = np.arange(20_000)
    X = sparse.csr_array((np.ones(len(rows)), (rows, rows % 2 * 400_000 + rows % 50)), shape=(len(rows), 500_000))
    assert RobustClassifier().fit(X, rows % 2, sensitive_features=rows % 3).score(X, rows % 2) == 1


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (RobustClassifier(objective="best"), "'best' for objective.*cvar"),
        (RobustClassifier(l2=-1), "l2: it is -1"),
        (RobustClassifier(l2="much"), "'much' for l2"),
        (RobustClassifier(level=0.5), "level: objective='group' would ignore it"),
        (RobustClassifier(tune=True, validate=0.2), "tune=True.* validate"),
        (RobustClassifier(tune="yes"), "True or False"),
        (RobustClassifier(hidden=[0]), "widths"),
        (RobustClassifier(drop=["height"]), "drop: X has no column 'height'"),
        (RobustClassifier(n_jobs=0), "n_jobs"),
        (RobustClassifier(random_state=-1), "random_state"),
        (RobustClassifier(time_limit=float("nan")), "time_limit"),
        (RobustClassifier(drop=[False, True]), "drop is a mask"),
        (RobustClassifier(group_by_label="False"), "True or False"),
        (RobustClassifier(numbers="ramps"), "needs tune=True$"),
        (RobustClassifier(validate=True), "a share"),
        (RobustRegressor(), "could not convert"),
        (FairClassifier(), "pass sensitive_features"),
    ],
)
def test_a_bad_parameter_is_named_in_pythons_spelling(people, model, words):
    with pytest.raises(ValueError, match=words) as failure:
        model.fit(*people)
    assert "--" not in str(failure.value)


def test_bad_rows_are_named(people, tmp_path):
    X, y = people
    for rows, labels, given, words in [
        (X.assign(age=X["age"].fillna(np.inf)), y, {}, "`age`"),
        (X.assign(tags=[[1]] * len(X)), y, {}, "`tags`"),
        (X, y.where(y.index != 4), {}, "position 4"),
        (X, y[1:], {}, "a label for each row"),
        (X, y, {"sensitive_features": ["f"]}, "sensitive_features"),
        (X, y, {"sample_weight": np.where(y.index == 6, -1, 1)}, "row 7: .*negative"),
        (X.rename(columns={"visits": "age "}), y, {}, "2 columns are named `age`"),
        (X[:0], y[:0], {}, "at least one row"),
    ]:
        with pytest.raises(ValueError, match=words):
            RobustClassifier().fit(rows, labels, **given)
    (tmp_path / "model").write_text("no model")
    with pytest.raises(ValueError, match="model: .*not a Cantle model"):
        load(tmp_path / "model")


def test_warnings_have_a_class_of_their_own_and_point_at_the_caller(people):
    X, y = people
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = RobustClassifier().fit(X.assign(**{"--copy": y}), y)
        model.predict(X.assign(sex="x", **{"--copy": y}))
    assert [(one.category, one.filename) for one in caught] == [(CantleWarning, __file__)] * 2
    assert str(caught[0].message).startswith("column `--copy` alone gives away") and str(caught[0].message).endswith(
        " in drop"
    )


@pytest.fixture
def ctrl_c_raises():
    """A job that a shell starts in the background ignores the signal, and Python then sets no handler for it."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.usefixtures("ctrl_c_raises")
def test_training_lets_other_threads_run_shows_progress_and_answers_ctrl_c(people, capsys):
    # The timer's thread can press Ctrl-C only while the lock is released.
    threading.Timer(0.5, _thread.interrupt_main).start()
    model = RobustClassifier(hidden=8, tolerance=0, epochs=100_000_000, time_limit=60, verbose=True)
    with pytest.raises(KeyboardInterrupt):
        model.fit(*people)
    assert not hasattr(model, "status_")
    model.set_params(epochs=3, l2=0.1).fit(*people)
    assert "epoch 3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    "model", [RobustClassifier(), RobustClassifier(hidden=(4, 3), epochs=5), RobustClassifier(tune=True, hidden=3)]
)
def test_a_row_alone_gets_its_score_among_others(people, model):
    X, y = people
    alone = [model.fit(X, y).decision_function(X[:1])[0], *model.decision_function(X[1:4])]
    np.testing.assert_allclose(alone, model.decision_function(X)[:4], rtol=1e-12)


@pytest.mark.parametrize("names", [[0, 1], [1, 2]])
def test_integer_names_are_names(people, names):
    X, y = people[0][["age", "visits"]].set_axis(names, axis=1), people[1]
    model = RobustClassifier().fit(X, y)
    assert np.array_equal(model.decision_function(X[names[::-1]]), model.decision_function(X))
    kept = RobustClassifier(drop=[1]).fit(X, y)
    assert np.array_equal(kept.decision_function(X.replace({1: {3: 4}}).fillna({1: 40})), kept.decision_function(X))


def test_masked_cells_are_missing(people):
    X, y = np.ma.masked_greater(people[0][["visits"]].to_numpy(), 7), people[1]
    expected = RobustClassifier().fit(X.astype(float).filled(np.nan), y)
    assert np.array_equal(RobustClassifier().fit(X, y).decision_function(X), expected.decision_function(X))


def test_slips_that_change_the_model_draw_warnings(people):
    X, y = people
    with pytest.warns(CantleWarning, match="sensitive_features has the index of X in another order"):
        RobustClassifier().fit(X, y, sensitive_features=X["sex"][::-1])
    with pytest.warns(CantleWarning, match=r"`NA` is taken for missing.*missing=\[\]"):
        RobustClassifier().fit(X, y, sensitive_features=np.where(X["insured"], "NA", "EU"))
    with pytest.warns(CantleWarning, match="ended early, with the status epoch-limit"):
        RobustClassifier(epochs=1).fit(X, y)


def test_the_tuned_choices_repeat_the_model(people):
    model = RobustClassifier(tune=True).fit(*people)
    again = RobustClassifier(**model.tuned_).fit(*people)
    assert np.array_equal(again.decision_function(people[0]), model.decision_function(people[0]))
