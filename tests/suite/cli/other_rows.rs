//! `--validate`, `--radius` and `--attack`.

use cantle::learn::Predictor;
use cantle::models::Threat;
use cantle::prelude::*;

use super::*;

fn rows_in(part: &Value) -> u64 {
    part["groups"].as_array().unwrap().iter().map(|group| group["rows"].as_u64().unwrap()).sum()
}

#[test]
fn a_validation_share_comes_out_of_the_training_rows() {
    let folder = Folder::new(200);
    let result = folder.json("train rows.csv --holdout 0.2 --validate 0.25 --report run.html");
    assert_eq!(["train", "validation", "test"].map(|part| rows_in(&result[part])), [120, 40, 40]);
    let worst = [0, 1].map(|at| result["validation"]["groups"][at]["loss"].as_f64().unwrap());
    near(&[result["validation"]["objective"].as_f64().unwrap()], &[worst[0].max(worst[1])], 1e-10);
    says(&String::from_utf8(folder.read("run.html")).unwrap(), &["Training and validation", "40 held-out rows"]);

    for objective in "average balanced cvar chi2 kl worst-loss auc adversarial".split(' ') {
        let result =
            folder.json(&format!("train rows.csv --validate rows.csv --test rows.csv --objective {objective}"));
        assert!(result["validation"]["objective"].is_f64() && rows_in(&result["train"]) == 200);
    }
    folder.refuses("train rows.csv --validate 1.5", &["--validate", "below 1"]);
    folder.refuses("train rows.csv --validate 0.0001", &["--validate", "holds none out"]);
    folder.write("other.csv", folder.read("rows.csv"));
    folder.refuses("train rows.csv --validate other.csv --out other.csv", &["--out"]);
}

#[test]
fn the_encoding_learns_nothing_from_a_validation_share() {
    let folder = Folder::new(200);
    let reader = Reader::new().holdout(0.2, 1);
    let path = folder.0.path().join("rows.csv");
    let loaded = reader.clone().validation(0.25, 1).read(&path).unwrap();
    let sum: f64 = (0..loaded.data.rows()).map(|at| row(loaded.data.features(), at)[0]).sum();
    near(&[sum], &[0.0], 1e-9);
    assert_eq!(loaded.holdout.unwrap().labels(), reader.read(&path).unwrap().holdout.unwrap().labels());

    folder.write("rows.svm", (1..=40).map(|at| format!("{} 1:{at}\n", at % 2)).collect::<String>());
    let loaded = reader.validation(0.25, 1).read(folder.0.path().join("rows.svm")).unwrap();
    let mut seen = Vec::new();
    for part in [loaded.data, loaded.validation.unwrap(), loaded.holdout.unwrap()] {
        let values: Vec<usize> = (0..part.rows()).map(|at| row(part.features(), at)[0] as usize).collect();
        assert!(values.iter().map(|value| value % 2).eq(part.classes()));
        seen.extend(values);
    }
    seen.sort_unstable();
    assert!(seen.into_iter().eq(1..=40));
}

#[test]
fn a_ball_is_saved_and_attacked() {
    let folder = Folder::new(200);
    let trained = folder.json("train rows.csv --objective adversarial --radius 0.2 --norm linf --l2 0 --out model");
    assert_eq!(Predictor::open(folder.0.path().join("model")).unwrap().threat(), Some(Threat::linf(0.2)));
    let attack = &folder.json("evaluate model rows.csv --attack 0.2")["attack"];
    assert_eq!(attack["norm"], "linf");
    near(&[attack["loss"].as_f64().unwrap()], &[trained["objective"].as_f64().unwrap()], 1e-4);
    says(&folder.run("evaluate model rows.csv --attack 0.2 --norm l2"), &["under attack (l2 radius 0.2)"]);

    folder.refuses("train rows.csv --radius 0.1", &["--radius", "would ignore"]);
    folder.refuses("train rows.csv --objective adversarial --norm l2", &["--radius"]);
    folder.refuses("train rows.csv --objective adversarial --radius 1 --level 1", &["--level"]);
    folder.refuses("evaluate model rows.csv --attack -1", &["--attack"]);
}
