"""Records what a released binary does: `record.py BINARY PUBLIC_DATA_FOLDER COMMIT` writes the folder `COMMIT`.

A folder is the evidence of what its release did, so never write it with a later binary. Add a release's new commands
here before you record it.
"""

import datetime
import json
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent / sys.argv[3]
TABLE = "train table.csv --group site,answer"
SPARSE = "train sparse.svm"
VISITS = "train visits.csv --drop cost --group site,answer"
COSTS = "train visits.csv --label cost --drop day --group site"
FEW_EPOCHS = "--epochs 6 --tolerance 0"

METHODS = {
    "running": "--method shuffling",
    "frozen": "--method shuffling --estimator frozen",
    "full-ascent": "--method alternating --ascent full --ascent-rounds 2 --ascent-step 0.01",
    "shuffled-ascent": "--method alternating --ascent-step 0.01",
    "simultaneous": "--method sgda --step 0.5 --ascent-step 0.01",
    "in-turn": "--method sgda --turns alternating --step 0.5 --ascent-step 0.01",
    "extragradient": "--method extragradient --step 0.5 --ascent-step 0.01",
    "scgd": "--method scgd --step 0.05",
    "prox-linear": "--method prox-linear --step 0.05",
}
# Runs to stop after three epochs, and how each goes on.
CHECKPOINTS = {
    **{name: (f"{SPARSE} --objective chi2 --blocks 4 {flags}", FEW_EPOCHS) for name, flags in METHODS.items()},
    "least-gradient": (f"{TABLE} --method shuffling --output least-gradient --model mlp --hidden 3", FEW_EPOCHS),
    "validated": (f"{VISITS} --method shuffling --validate 0.25", FEW_EPOCHS),
    "auto-group": (f"{TABLE} --l2 0.01", ""),
    "auto-chi2": (f"{SPARSE} --objective chi2 --l2 0.01 --l1 0.001", ""),
    "auto-auc": (f"{SPARSE} --objective auc --l2 0.01", ""),
}
MODELS = {
    "table": TABLE,
    "sparse": f"{SPARSE} --objective cvar --level 0.8",
    "mlp": f"{TABLE} --model mlp --hidden 4,3 --epochs 20",
    "auc": f"{SPARSE} --objective auc",
    "worst-loss": f"{SPARSE} --objective worst-loss",
    "adversarial": f"{SPARSE} --objective adversarial --level 10 --no-intercept --epochs 20",
    "classes": "train table.csv --label site --categorical size --objective average",
    "dated": VISITS,
    "ramps": "train visits.csv --drop cost,day --group site,answer --tune --model linear --numbers ramps",
    "tuned": f"{VISITS} --tune",
    "tuned-mlp": f"{VISITS} --tune --model mlp --hidden 4",
    "fair": "train visits.csv --drop cost --group site --fair parity --slack 0.05",
    "regression": f"{COSTS} --loss huber",
}
OBJECTIVES = ["group", "cvar", "chi2", "kl", "average", "balanced", "worst-loss", "auc"]
SPECTRA_AND_BALLS = ["extremile", "esrm", "cvar --shift-cost 0.5", "chi2 --radius 0.2", "tv --radius 0.1"]
VARIATIONS = [
    "--label answer --positive no --drop size",
    "--keep signal,size --categorical size --no-intercept",
    "--holdout 0.25 --seed 3",
    "--test table.csv --l2 0.1 --l1 0.01",
    "--model mlp",
    "--step 2 --step-decay 0.5 --smoothing 0.1 --estimator running --order once --batch-size 7",
    "--smoothing decaying --order file --blocks 3 --output random --measure-every 2",
    "--order reshuffle --output last --threads 1 --time-limit 1000 --engine compiled --precision f64 --backend flex",
    "--engine tape",
    "--format table --separator comma --header yes --skip-lines 0 --encoding utf-8 --decimal point --missing NA",
]
COMMANDS = [
    f"{TABLE} --method scgd --step 0.05",
    f"{SPARSE} --objective chi2 --method prox-linear --step 0.05 {FEW_EPOCHS}",
    f"{TABLE} --method shuffling {FEW_EPOCHS}",
    *(f"{SPARSE} --objective chi2 --method {name} {FEW_EPOCHS}" for name in ["alternating", "sgda", "extragradient"]),
    *(f"{TABLE} --method shuffling {FEW_EPOCHS} {flags}" for flags in VARIATIONS),
    f"{TABLE} --method scgd --step 0.05 --averaging 0.9 {FEW_EPOCHS}",
    *(f"{SPARSE} --objective {name} --l2 0.01" for name in OBJECTIVES),
    *(f"{SPARSE} --objective {name} --method sgda --step 0.1 {FEW_EPOCHS}" for name in [*OBJECTIVES, "adversarial"]),
    *(f"{SPARSE} --objective {flags} --l2 0.01" for flags in SPECTRA_AND_BALLS),
    *(f"{SPARSE} --objective {flags} --method shuffling {FEW_EPOCHS}" for flags in SPECTRA_AND_BALLS),
    f"{SPARSE} --objective adversarial --radius 0.1 --norm linf --method sgda --step 0.1 {FEW_EPOCHS}",
    *(f"{COSTS} --loss {loss} --method shuffling --step 0.1 {FEW_EPOCHS}" for loss in ["squared", "huber"]),
    f"{VISITS} --method shuffling --validate 0.25 {FEW_EPOCHS}",
    f"{VISITS} --tune",
    *(f"train visits.csv --drop cost --group site --fair {kind} --slack 0.1" for kind in ["parity", "odds"]),
    "train visits.csv --drop cost --group site --min-recall 0.8",
    "inspect visits.csv --group site",
]
# Those of the release's README and manual.
DOCUMENTED = [
    "train adult.data --group 10,15 --test adult.test --out model.safetensors --json",
    "predict model.safetensors adult.test",
    "train wine_white.csv --loss huber --objective extremile --holdout 0.2 --out wine.safetensors --json",
    "evaluate wine.safetensors wine_white.csv",
    "train bank.csv --group marital,y --holdout 0.2 --out bank.safetensors --report bank.html --json",
    "evaluate bank.safetensors bank.csv --json",
    "train penguins.csv --label species --model mlp --hidden 8 --l2 0.01 --json",
    "train w8a --objective cvar --level 0.3 --checkpoint w8a.checkpoint --resume --json",
    "train w8a --objective worst-loss --trace auto.jsonl --json",
    "train w8a --objective worst-loss --method shuffling --step 5 --trace shuffling.jsonl --json",
    "plot auto.jsonl shuffling.jsonl --out runs.svg",
    *(
        f"train a9a --objective auc --method alternating --ascent {ascent} --step 4 --ascent-step 2 --batch-size 32"
        " --epochs 400 --json"
        for ascent in ["full", "shuffled"]
    ),
    "train heart_scale --objective worst-loss --method prox-linear --step 0.1 --json",
    "train heart_scale --objective worst-loss --method scgd --step 0.01 --epochs 1000 --json",
]


def write_rows(folder: Path) -> None:
    draw = random.Random(1)
    table = ["signal,size,site,answer"]
    sparse = []
    for row in range(40):
        signal = draw.gauss(0, 1)
        size = "NA" if row % 13 == 5 else draw.randint(1, 4)
        answer = "yes" if signal + draw.gauss(0, 1) > 0 else "no"
        table.append(f"{signal:.3f},{size},{['north', 'south', 'west'][row % 3]},{answer}")
        entries = {column: draw.gauss(0, 1) for column in sorted(draw.sample(range(1, 7), 3))}
        label = 1 if sum(entries.values()) + draw.gauss(0, 1) > 0 else -1
        sparse.append(f"{label} " + " ".join(f"{column}:{value:.3f}" for column, value in entries.items()))
    (folder / "table.csv").write_text("\n".join(table) + "\n")
    (folder / "sparse.svm").write_text("\n".join(sparse) + "\n")


def write_visits(folder: Path) -> None:
    """A longer table, with a date and a number to predict."""
    draw = random.Random(2)
    table = ["signal,day,site,cost,answer"]
    for row in range(240):
        signal = draw.gauss(0.5 * (row % 2), 1)
        day = datetime.date(2020, 1, 1) + datetime.timedelta(days=draw.randrange(700))
        answer = "yes" if signal + draw.gauss(0, 0.6) > 0 else "no"
        table.append(f"{signal:.3f},{day},{['north', 'south'][row % 2]},{draw.gauss(20 + 3 * signal, 4):.2f},{answer}")
    (folder / "visits.csv").write_text("\n".join(table) + "\n")


def run(command: str, folder: Path) -> str:
    return subprocess.run(
        [sys.argv[1], *command.split()], cwd=folder, check=True, stdout=subprocess.PIPE
    ).stdout.decode()


def record(name: str, commands: list[str], inputs: Path, keep_text: bool = True) -> None:
    """Runs the commands in order, on a copy of the inputs, and keeps what each printed."""
    with tempfile.TemporaryDirectory() as scratch, (HERE / f"{name}.jsonl").open("w") as results:
        for word in {word for command in commands for word in command.split() if (inputs / word).is_file()}:
            shutil.copyfile(inputs / word, Path(scratch) / word)
        for command in commands:
            text = run(command, Path(scratch))
            output = json.loads(text) if "--json" in command else text if keep_text else None
            print(json.dumps({"command": command, "output": output}, separators=(",", ":")), file=results)


def main() -> None:
    files = HERE / "files"
    files.mkdir(parents=True)
    write_rows(files)
    write_visits(files)

    predictions = []
    for name, command in MODELS.items():
        run(f"{command} --out {name}.safetensors", files)
        rows = command.split()[1]
        predictions += [f"predict {name}.safetensors {rows}", f"evaluate {name}.safetensors {rows} --json"]
    predictions += [
        "predict tuned.safetensors visits.csv --carry site --probability",
        "evaluate sparse.safetensors sparse.svm --attack 0.1 --norm linf --json",
    ]
    record("models", predictions, files)

    resumptions = []
    for name, (command, rest) in CHECKPOINTS.items():
        run(f"{command} --epochs 3 --checkpoint {name}.checkpoint", files)
        resumptions.append(f"{command} {rest} --checkpoint {name}.checkpoint --resume --json")
    record("checkpoints", resumptions, files)

    run(f"{TABLE} --epochs 4 --trace auto.jsonl", files)
    run(f"{TABLE} --epochs 4 --method shuffling --trace shuffling.jsonl", files)
    record("commands", [f"{command} --json" for command in COMMANDS], files)
    commands = ["train", "inspect", "predict", "evaluate", "plot", "completions"]
    record("help", [f"{command} -h" for command in commands], files)
    (HERE / "demo.txt").write_text(run("demo", files))
    # Predictions would be a copy of the public rows' labels, near enough.
    record("documented", DOCUMENTED, Path(sys.argv[2]), keep_text=False)


if __name__ == "__main__":
    main()
