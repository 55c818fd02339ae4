//! `train --tune`, and the library call behind it.

use cantle::data::Reader;
use cantle::learn::{Choice, Numbers, Objective, Predictor, Recipe, Tuning};
use cantle::solve::Settings;

use super::*;

/// `x` is 2 higher in the positive class, which is also three times as spread. So the error rates are equal, at
/// Φ(−1/2), only at a threshold that no loss gives. Each `kind` has its own origin.
fn unequal_spreads(rows: usize) -> Folder {
    tables("x,kind,y", rows, |at, draws| {
        let kind = at % 2;
        let is_positive = at % 3 == 0;
        let x = if is_positive { 2.0 + 3.0 * draws[0] } else { draws[0] };
        format!("{},{},{}", x + kind as f64, ["a", "b"][kind], u8::from(is_positive))
    })
}

fn accuracies(metrics: &Value) -> Vec<f64> {
    metrics["groups"].as_array().unwrap().iter().map(|group| number(&group["accuracy"])).collect()
}

#[test]
fn the_last_step_evens_out_the_error_rates() {
    const PHI_OF_A_HALF: f64 = 0.6915;
    let folder = unequal_spreads(20_000);
    let train = "train train.csv --group kind,y --test later.csv --objective balanced";
    assert!(number(&folder.json(train)["test"]["worst_group_accuracy"]) < 0.65);
    let tuned = folder.json(&format!("{train} --tune --model linear --numbers standard"));
    near(&accuracies(&tuned["test"]), &[PHI_OF_A_HALF; 4], 0.03);
    near(&accuracies(&tuned["tuned"]["out_of_fold"]), &[PHI_OF_A_HALF; 4], 0.03);

    let network = folder.json(&format!("{train} --tune --hidden 6,3 --numbers standard --l2 1e-3"));
    for kind in accuracies(&network["train"]).chunks(2) {
        near(&kind[..1], &kind[1..], 0.03);
    }
}

#[test]
fn a_dropped_group_column_is_not_needed_to_predict() {
    let folder = unequal_spreads(300);
    folder.run("train train.csv --group kind,y --drop kind --tune --model linear --out model");
    folder.write("new.csv", "x\n0\n9\n");
    let predicted = folder.run("predict model new.csv");
    assert_eq!(predicted.lines().map(|line| &line[..2]).collect::<Vec<_>>(), ["la", "0,", "1,"]);
}

#[test]
fn the_chosen_flags_and_any_threads_give_the_same_model() {
    let folder = unequal_spreads(300);
    for model in ["", "--model mlp", "--model linear", "--hidden 5"] {
        let train = "train train.csv --group kind,y --test later.csv";
        let first = folder.json(&format!("{train} --tune {model} --threads 1 --out one"));
        folder.run(&format!("{train} --tune {model} --threads 2 --out two"));
        assert!(folder.read("one") == folder.read("two"));
        let again = folder.json(&format!("{train} --tune {model} {}", first["tuned"]["flags"].as_str().unwrap()));
        assert_eq!(again["test"]["loss"], first["test"]["loss"]);
        assert_eq!(folder.json("evaluate one later.csv")["loss"], first["test"]["loss"]);
    }
}

#[test]
fn ramps_cope_with_a_heavy_tail_and_a_bend() {
    let folder = tables("amount,y", 1000, |_, draws| format!("{},{}", (3.0 * draws[0]).exp(), draws[0].abs() < 0.7));
    let result = folder.json("train train.csv --test later.csv --tune --model linear");
    assert_eq!(result["tuned"]["numbers"], "ramps");
    assert!(number(&result["test"]["worst_group_accuracy"]) > 0.9);
}

#[test]
fn tuning_copes_with_a_log_normal_column() {
    let folder = tables("amount,b,y", 2000, |_, draws| {
        format!("{},{},{}", (3.0 * draws[0]).exp(), draws[1], draws[0] + 0.3 * draws[2] > 0.0)
    });
    let accuracy =
        |flags| number(&folder.json(&format!("train train.csv --test later.csv {flags}"))["test"]["accuracy"]);
    assert!(accuracy("") < 0.85 && accuracy("--tune") >= 0.85);
}

#[test]
fn a_network_is_chosen_for_an_interaction() {
    let folder = tables("a,b,y", 600, |_, draws| format!("{},{},{}", draws[0], draws[1], draws[0] * draws[1] > 0.0));
    let result = folder.json("train train.csv --test later.csv --tune");
    assert_eq!(result["tuned"]["model"], "mlp");
    assert!(number(&result["test"]["worst_group_accuracy"]) > 0.85, "{}", result["tuned"]);
}

#[test]
fn a_small_group_with_random_labels_does_not_spoil_the_rest() {
    let folder = tables("a,b,g,y", 1500, |at, draws| {
        let (group, cause) = if at % 50 == 0 { ("noise", draws[2]) } else { (["p", "q"][at % 2], draws[0] + draws[1]) };
        format!("{},{},{group},{}", draws[0], draws[1], cause + 0.3 * draws[3] > 0.0)
    });
    for flags in ["", "--drop g"] {
        let result = folder.json(&format!("train train.csv --group g --test later.csv --tune --model linear {flags}"));
        assert!(number(&result["test"]["accuracy"]) > 0.85, "{flags}: {}", result["test"]);
    }
}

#[test]
fn labels_without_a_cause_show_chance_out_of_fold() {
    let folder =
        tables("a,b,c,y", 1600, |_, draws| format!("{},{},{},{}", draws[0], draws[1], draws[2], draws[3] > 0.0));
    let result = folder.json("train train.csv --tune --model mlp --l2 0");
    // Three standard errors.
    near(&[number(&result["tuned"]["out_of_fold"]["accuracy"])], &[0.5], 0.038);
    near(&[number(&result["tuned"]["out_of_fold"]["auc"])], &[0.5], 0.044);
}

#[test]
fn nothing_is_learnt_from_test_rows() {
    let folder = unequal_spreads(200);
    folder.run("train train.csv --tune --model linear --numbers ramps --out alone");
    folder.run("train train.csv --tune --model linear --numbers ramps --test later.csv --out tested");
    assert!(folder.read("alone") == folder.read("tested"));
}

#[test]
fn every_objective_is_tuned() {
    let folder = tables("a,b,y", 150, |_, draws| format!("{},{},{}", draws[0], draws[1], draws[0] > 0.2 * draws[2]));
    let levelled = ["cvar --level 0.9", "chi2", "kl", "adversarial --level 10", "adversarial --radius 0.1"];
    for objective in ["group", "average", "balanced", "worst-loss", "auc"].into_iter().chain(levelled) {
        for model in ["--model linear", "--hidden 4 --l2 1e-3"] {
            let result =
                folder.json(&format!("train train.csv --test later.csv --tune --objective {objective} {model}"));
            assert_eq!(result["tuned"]["objective"], objective.split(' ').next().unwrap());
            assert!(number(&result["test"]["accuracy"]) > 0.85, "{objective} {model}: {}", result["test"]);
        }
    }
}

#[test]
fn many_classes_in_libsvm_text_are_tuned() {
    let folder = tables("", 300, |_, draws| {
        let class = usize::from(draws[0] > -0.5) + usize::from(draws[0] > 0.5);
        format!("{class} 1:{} 3:{}", draws[0], draws[1])
    });
    for model in ["linear", "mlp"] {
        let result = folder
            .json(&format!("train train.csv --test later.csv --tune --numbers ramps --model {model} --out model"));
        assert!(number(&result["test"]["worst_group_accuracy"]) > 0.85, "{}", result["test"]);
        assert_eq!(folder.json("evaluate model later.csv")["loss"], result["test"]["loss"]);
    }
}

#[test]
fn the_library_gives_the_command_lines_model() {
    let folder = unequal_spreads(200);
    folder.run("train train.csv --tune --model linear --numbers ramps --out command");
    let rows = Reader::new().read(folder.0.path().join("train.csv")).unwrap();
    let tuning = Tuning::new(&Recipe::new(Objective::Group), &rows.data, &rows.encoding, Settings::default()).unwrap();
    let tuned = tuning.keep(Choice::Model).numbers(Numbers::Ramps).fit().unwrap();
    tuned.fit.save(folder.0.path().join("library")).unwrap();
    assert!(folder.read("library") == folder.read("command"));
    assert_eq!(tuned.encoding.feature_names()[7..], ["x ramp 8", "kind=a", "kind=b"]);
}

#[test]
fn a_model_with_ramps_still_predicts() {
    let predictor = Predictor::open(fixture("formats/classifier-2.safetensors")).unwrap();
    let folder = Folder::new(2);
    folder.write("new.csv", "size\n-100\n20\n40\n1e9\n");
    let predictions = predictor.predict_file(folder.0.path().join("new.csv")).unwrap();
    assert_eq!(predictions.labels().collect::<Vec<_>>(), ["no", "yes", "no", "no"]);
}

#[test]
fn a_model_with_relu_still_predicts() {
    let path = fixture("formats/network-5.safetensors");
    let file = std::fs::read(&path).unwrap();
    let arrays = safetensors::SafeTensors::deserialize(&file).unwrap();
    let array = |name: &str| -> Vec<f64> {
        bytemuck::pod_collect_to_vec(arrays.tensor(&format!("model.layers.{name}")).unwrap().data())
    };
    let by_hand = |x: f64| {
        let units =
            array("0.weight").into_iter().zip(array("0.bias")).map(|(weight, bias)| (weight * x + bias).max(0.0));
        units.zip(array("1.weight")).map(|(unit, weight)| unit * weight).sum::<f64>() + array("1.bias")[0]
    };
    let inputs = [-2.0, 0.1, 2.0];
    let features = cantle::data::Matrix::dense(1, inputs.into()).unwrap();
    let scores = cantle::predict(Predictor::open(path).unwrap().scorer(), &features).unwrap();
    near(&[0, 1, 2].map(|at| row(&scores, at)[0]), &inputs.map(by_hand), 1e-12);
    assert_eq!(inputs.map(|x| by_hand(x) > 0.0), [false, true, false]);
}

#[test]
fn a_model_with_a_numeric_marker_still_predicts() {
    let folder = Folder::new(2);
    folder.write("model", fs::read(fixture("formats/marked-6.safetensors")).unwrap());
    says(&String::from_utf8_lossy(&folder.read("model")), &[r#"\"version\":6"#]);
    folder.write("new.csv", "size,colour\n-999.0,red\n,red\n1,red\n9,red\n");
    let printed = folder.run("predict model new.csv");
    assert_eq!(column(&printed, "score")[0], column(&printed, "score")[1]);
    assert_eq!(column(&printed, "label"), ["yes", "yes", "no", "yes"]);
}

#[test]
fn a_tuned_model_takes_the_oldest_version_that_holds_it() {
    let folder = unequal_spreads(100);
    for (flags, version) in [
        ("--model linear --numbers standard", 1),
        ("--model linear --numbers ramps", 2),
        ("--hidden 3 --numbers standard --objective adversarial --level 10", 1),
        ("--hidden 3 --numbers standard", 5),
    ] {
        folder.run(&format!("train train.csv --tune {flags} --out model"));
        says(&String::from_utf8_lossy(&folder.read("model")), &[&format!(r#"\"version\":{version}"#)]);
    }
}

#[test]
fn what_cannot_be_tuned_is_refused() {
    let folder = unequal_spreads(9);
    folder.refuses("train train.csv --tune", &["tune", "5 rows or more"]);
    folder.refuses("train later.csv --numbers ramps", &["--tune"]);
    folder.refuses("train later.csv --tune --validate 0.2", &["--tune", "--validate"]);
    folder.refuses("train later.csv --tune --checkpoint run", &["--tune", "--checkpoint"]);
}

#[test]
fn a_column_of_mostly_zeros_has_ramps_among_its_other_values() {
    let folder = tables("gain,y", 2000, |at, draws| {
        let gain = if at % 10 == 0 { draws[0].exp() } else { 0.0 };
        format!("{gain},{}", (0.5..2.0).contains(&gain))
    });
    let result = folder.json("train train.csv --test later.csv --tune --model linear");
    assert_eq!(result["features"], 8);
    assert!(number(&result["test"]["worst_group_accuracy"]) > 0.93, "{}", result["test"]);
}
