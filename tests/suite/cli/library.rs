//! The library does what the command line does, and each opens the other's models.

use cantle::data::Loaded;
use cantle::learn::{Objective, Predictor, Recipe, Training};
use cantle::prelude::*;
use cantle::solve::Settings;

use super::Folder;
use crate::support::{row, says};

#[allow(dead_code, reason = "its `main` is for `cargo run`")]
#[path = "../../../examples/saved_model.rs"]
mod example;

const EPOCHS: usize = 10;

fn read(folder: &Folder) -> Loaded {
    Reader::new().read(folder.0.path().join("rows.csv")).unwrap()
}

fn training<'a>(recipe: &Recipe, rows: &'a Loaded) -> cantle::Result<Training<'a>> {
    let mut settings = Settings::default();
    settings.epochs = Some(EPOCHS);
    Training::new(recipe, &rows.data, &rows.encoding, settings)
}

#[test]
fn the_example_predicts_as_the_command_line_does() {
    let folder = Folder::new(105);
    folder.write("rows.csv", String::from_utf8(folder.read("rows.csv")).unwrap().replace("=no", "no"));
    folder.write("three.svm", "a 1:1\nb 2:1\nc 3:1\na 1:1 2:0.2\n");
    for (file, flags) in
        [("rows.csv", ""), ("rows.csv", "--objective auc"), ("rows.csv", "--model mlp --hidden 3"), ("three.svm", "")]
    {
        folder.run(&format!("train {file} --epochs {EPOCHS} --out model {flags}"));
        let printed = folder.run(&format!("predict model {file}"));
        let mut written = Vec::new();
        example::predict(&folder.0.path().join("model"), &folder.0.path().join(file), &mut written).unwrap();
        let (_header, rows) = printed.split_once('\n').unwrap();
        assert!(rows.lines().count() >= 4);
        assert_eq!(String::from_utf8(written).unwrap(), rows, "{file} {flags}");
    }
}

#[test]
fn a_default_recipe_saves_the_model_of_the_default_flags() {
    use Objective::*;
    let folder = Folder::new(105);
    let rows = read(&folder);
    let path = |name: &str| folder.0.path().join(name);
    let details = |name: &str| ModelFile::open(path(name)).unwrap().details::<serde_json::Value>().unwrap();
    for objective in [Group, Cvar, Chi2, Kl, Average, Balanced, WorstLoss, Auc, Adversarial] {
        let name = serde_json::json!(objective);
        folder.run(&format!("train rows.csv --epochs {EPOCHS} --out theirs --objective {}", name.as_str().unwrap()));
        let fit = training(&Recipe::new(objective), &rows).unwrap().fit().unwrap();
        fit.save(path("ours")).unwrap();
        assert_eq!(details("ours"), details("theirs"));
        assert_eq!(folder.run("predict ours rows.csv"), folder.run("predict theirs rows.csv"), "{name}");
        let predict = |predictor: Predictor| predictor.predict_file(path("rows.csv")).unwrap();
        assert_eq!(predict(fit.predictor()), predict(Predictor::open(path("theirs")).unwrap()), "{name}");
    }
}

#[test]
fn two_classes_have_logistic_probabilities() {
    let rows = read(&Folder::new(105));
    let fit = training(&Recipe::new(Objective::Average), &rows).unwrap().fit().unwrap();
    let predictions = fit.predictor().predict(rows.data.features()).unwrap();
    let probabilities = predictions.probabilities().unwrap();
    assert_eq!(predictions.labels().len(), 105);
    for (at, label) in predictions.labels().enumerate() {
        let score = row(predictions.scores(), at)[0];
        let positive = 1.0 / (1.0 + (-score).exp());
        let found = row(&probabilities, at);
        assert!((found[0] - (1.0 - positive)).abs() < 1e-14 && (found[1] - positive).abs() < 1e-14);
        assert_eq!(label, if score > 0.0 { "yes" } else { "=no" });
    }
}

#[test]
fn what_does_not_fit_is_refused() {
    let folder = Folder::new(105);
    let rows = read(&folder);
    let refusal = |recipe: &Recipe, rows: &Loaded| training(recipe, rows).err().unwrap().to_string();
    let plain = Recipe::new(Objective::Group);

    let mut levelled = plain.clone();
    levelled.level = Some(0.5);
    says(&refusal(&levelled, &rows), &["level", "would ignore it"]);
    let mut negative = plain.clone();
    negative.l2 = -1.0;
    says(&refusal(&negative, &rows), &["l2", "0 or more"]);
    let mut foreign = rows.clone();
    foreign.data = cantle::data::generated(20, 0).unwrap();
    says(&refusal(&plain, &foreign), &["not the encoding's"]);

    let predictor = training(&plain, &rows).unwrap().fit().unwrap().predictor();
    says(&predictor.predict(foreign.data.features()).unwrap_err().to_string(), &["2 features", "takes 4"]);

    let diverged = training(&plain, &rows).unwrap().method(Sgda::new(1e300, 1.0)).fit().unwrap();
    says(&diverged.save(folder.0.path().join("model")).unwrap_err().to_string(), &["diverged"]);
}
