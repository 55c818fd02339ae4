"""Python and the command line give one model, in one kind of file."""

import io
import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from cantle import FairClassifier, RobustClassifier, RobustRegressor, load
from scipy import sparse
from sklearn.datasets import dump_svmlight_file


def as_numbers(column):
    """Python's own parser keeps every bit."""
    return column if column.name == "label" else column.map(float)


def predictions(command, model, file, *flags):
    return pd.read_csv(io.StringIO(command("predict", model, file, *flags)), dtype=str).apply(as_numbers)


@pytest.mark.parametrize(
    ("model", "flags"),
    [
        (RobustClassifier(), "--group sex"),
        (RobustClassifier(objective="cvar", level=0.7, l2=0.01), "--group sex --objective cvar --level 0.7 --l2 0.01"),
        (RobustClassifier(hidden=(4, 3), epochs=9, random_state=5), "--group sex --hidden 4,3 --epochs 9 --seed 5"),
        (RobustClassifier(tune=True, group_by_label=True), "--group sex,hired --tune"),
        (
            RobustClassifier(time="joined", holdout=0.2, drop=[1]),
            "--group sex --time joined --holdout 0.2 --drop visits",
        ),
        (FairClassifier(), "--group sex --fair parity"),
        (
            FairClassifier(constraint=None, min_recall=0.8, confidence=0.8),
            "--group sex --min-recall 0.8 --confidence 0.8",
        ),
    ],
)
def test_the_same_settings_give_the_same_model(people, command, tmp_path, model, flags):
    X, y = people
    X.assign(hired=y).to_csv(tmp_path / "rows.csv", index=False)
    command("train", "rows.csv", "--out", "theirs", *flags.split())
    model.fit(X, y, sensitive_features=X["sex"]).save(tmp_path / "ours")
    expected = predictions(command, "theirs", "rows.csv", "--probability")
    pd.testing.assert_frame_equal(predictions(command, "ours", "rows.csv", "--probability"), expected)
    for each in (model, load(tmp_path / "theirs")):
        assert type(each) is type(model)
        assert np.array_equal(each.decision_function(X), expected["score"])
        assert np.array_equal(each.calibrated_proba(X)[:, 1], expected["probability"])
        assert list(each.predict(X)) == list(expected["label"])


def test_weights_and_subjects_are_those_of_the_flags(people, command, tmp_path):
    X, y = people
    weights, subjects = 1.0 + np.arange(len(X)) % 3, np.arange(len(X)) // 5
    X.assign(w=weights, id=subjects, hired=y).to_csv(tmp_path / "rows.csv", index=False)
    command("train", "rows.csv", "--weight", "w", "--split-by", "id", "--holdout", "0.3", "--out", "model")
    model = RobustClassifier(holdout=0.3).fit(X, y, groups=subjects, sample_weight=weights)
    assert np.array_equal(model.decision_function(X), predictions(command, "model", "rows.csv")["score"])


def test_a_sparse_matrix_is_libsvm_text(command, tmp_path):
    X = sparse.random(400, 30, density=0.2, format="csr", random_state=0, data_rvs=np.ones)
    y = (X @ np.linspace(-1, 1, 30) > 0).astype(int)
    dump_svmlight_file(X, y, str(tmp_path / "rows"), zero_based=False)
    command("train", "rows", "--out", "model")
    expected = predictions(command, "model", "rows")["score"]
    np.testing.assert_allclose(RobustClassifier().fit(X.tocoo(), y).decision_function(X), expected, atol=1e-6)
    np.testing.assert_allclose(load(tmp_path / "model").decision_function(X.toarray()), expected, atol=1e-12)


def test_the_command_keeps_its_exit_status(command):
    with pytest.raises(subprocess.CalledProcessError) as failure:
        command("train", "absent.csv")
    assert failure.value.returncode == 2 and "absent.csv" in failure.value.stderr


@pytest.mark.filterwarnings("ignore::cantle.CantleWarning")
@pytest.mark.parametrize(
    ("file", "reading", "group", "model", "flags"),
    [
        ("bank.csv", {"sep": ";"}, "marital", RobustClassifier(), "--group marital"),
        ("bank.csv", {"sep": ";"}, "marital", RobustClassifier(tune=True), "--group marital --tune"),
        ("adult.data", {"header": None}, 9, RobustClassifier(), "--group 10"),
        ("adult.data", {"header": None}, 9, FairClassifier(), "--group 10 --fair parity"),
        (
            "hotel_rates.csv",
            {"parse_dates": ["arrival_date"]},
            "meal",
            RobustRegressor(),
            "--group meal --loss squared",
        ),
    ],
)
def test_public_tables_give_the_command_lines_scores(public, command, tmp_path, file, reading, group, model, flags):
    frame = pd.read_csv(public / file, **reading)
    X, y = frame.iloc[:, :-1], frame.iloc[:, -1]
    result = json.loads(command("train", public / file, "--out", "model", "--json", *flags.split()))
    expected = predictions(command, "model", public / file).iloc[:, -1]
    model.fit(X, y, sensitive_features=X[group])
    for each in (model, load(tmp_path / "model")):
        scores = each.predict(X) if isinstance(each, RobustRegressor) else each.decision_function(X)
        np.testing.assert_allclose(scores, expected, rtol=0, atol=1e-6)
    assert model.status_ == result["status"]
