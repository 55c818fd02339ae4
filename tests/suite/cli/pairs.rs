//! Every pair of `train`'s flags either works, or is refused with the name of one of them.

use std::fmt::Write;

use rayon::prelude::*;

use super::*;

/// Each flag, with any other that it cannot do without. The groups are always given.
const FLAGS: &[&str] = &[
    "--tune",
    "--numbers ramps --tune",
    "--objective balanced",
    "--objective auc",
    "--loss huber",
    "--level 0.8 --objective cvar",
    "--shift-cost 0.5 --objective esrm",
    "--radius 0.05 --objective kl",
    "--norm linf --radius 0.1 --objective adversarial",
    "--fair parity",
    "--slack 0.1 --fair odds",
    "--min-recall 0.9",
    "--confidence 0.8 --min-recall 0.8",
    "--model linear",
    "--hidden 3",
    "--no-intercept",
    "--l2 0.05",
    "--l1 0.01",
    "--positive 0",
    "--drop b",
    "--keep a,level,g",
    "--categorical level",
    "--weight count",
    "--split-by count --holdout 0.3",
    "--time level --holdout 0.3",
    "--test later.csv",
    "--holdout 0.2",
    "--validate 0.2",
    "--method extragradient",
    "--step 0.3 --method sgda",
    "--ascent-step 0.01 --method sgda",
    "--step-decay 0.5 --method sgda",
    "--turns alternating --method sgda",
    "--smoothing 0.1 --method shuffling",
    "--estimator frozen --method shuffling",
    "--ascent full --method alternating --objective chi2",
    "--ascent-rounds 2 --method alternating --objective chi2",
    "--averaging 0.3 --method scgd",
    "--order file",
    "--blocks 3",
    "--batch-size 50",
    "--epochs 7",
    "--tolerance 0.3",
    "--time-limit 1e-9",
    "--output random",
    "--measure-every 3",
    "--seed 5",
    "--threads 1",
    "--precision f32",
    "--backend flex",
    "--engine tape --blocks 1",
    "--trace NAME.jsonl",
    "--report NAME.html",
    "--checkpoint NAME.run",
    "--resume --checkpoint NAME.run",
];

/// Those of every run here, and those that only say how the file is laid out.
const OTHER_FLAGS: &str = "--label --group --out --json --help --format --separator --header --skip-lines --encoding \
    --decimal --date-order --sheet --missing";

fn names(flags: &str) -> impl Iterator<Item = &str> {
    flags.split_whitespace().filter(|word| word.starts_with("--"))
}

#[test]
fn the_table_has_every_flag() {
    let help = Folder::new(2).run("train --help");
    for flag in help.lines().filter_map(|line| line.split_whitespace().next()).filter(|word| word.starts_with("--")) {
        assert!(FLAGS.iter().chain([&OTHER_FLAGS]).flat_map(|flags| names(flags)).any(|name| name == flag), "{flag}");
    }
}

/// The error if the pair is refused.
fn try_pair(folder: &Folder, name: &str, pair: [&str; 2]) -> Option<String> {
    let flags = pair.join(" ").replace("NAME", name);
    let line = format!("train train.csv --group g --epochs 12 --out {name}.model --json {flags}");
    let output = folder.command(&line).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    if !output.status.success() {
        let error = said.lines().find(|line| line.starts_with("error")).unwrap_or_else(|| panic!("{flags}: {said}"));
        assert!(output.status.code() == Some(2) && names(&flags).any(|name| error.contains(name)), "{flags}: {said}");
        return Some(error.into());
    }
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    let has = |flag: &str| names(&flags).any(|name| name == flag);
    let saved = cantle::learn::Predictor::open(folder.0.path().join(format!("{name}.model"))).unwrap();
    let was_bounded = saved.has_bounds() && result["constraints"].is_array();
    for (is_asked_for, has_happened) in [
        (has("--tune"), result["tuned"].is_object()),
        (has("--fair") || has("--min-recall"), was_bounded),
        (has("--test") || has("--holdout"), result["test"].is_object()),
        (has("--validate"), result["validation"].is_object()),
        (has("--split-by") || has("--time"), result["split"]["kind"] != "random"),
        (has("--loss"), saved.encoding().is_regression()),
        (has("--time-limit"), result["status"] == "time-limit"),
        (has("--method"), !result["method"].as_str().unwrap().starts_with("auto")),
        (has("--trace"), folder.0.path().join(format!("{name}.jsonl")).exists()),
        (has("--report"), folder.0.path().join(format!("{name}.html")).exists()),
        (has("--checkpoint"), folder.0.path().join(format!("{name}.run")).exists()),
    ] {
        assert_eq!(is_asked_for, has_happened, "{flags}: {result}");
    }
    assert!(!has("--hidden") || saved.scorer().layers.len() == 2, "{flags}");
    assert!(has("--tune") || number(&result["epochs"]) <= 12.0, "{flags}: {result}");
    None
}

#[test]
fn every_pair_works_or_is_refused_by_name() {
    let folder = tables("a,b,level,count,g,y", 160, |at, draws| {
        let is_positive = draws[0] + 0.5 * draws[1] + 0.5 * draws[2] + (at % 2) as f64 > 0.6;
        format!("{:.3},{:.3},{},{},g{},{}", draws[0], draws[1], at % 13, 1 + at / 2 % 5, at % 2, u8::from(is_positive))
    });
    let of_flag = |(at, first): (usize, &&str)| {
        // Which flags were refused for each reason.
        let mut refusals: Vec<(String, Vec<&str>)> = Vec::new();
        for (other, second) in FLAGS.iter().enumerate().skip(at + 1) {
            // A later value of the same flag would replace the earlier.
            let settings = |flags: &str| Vec::from_iter(flags.split("--").skip(1).map(|one| one.trim().to_string()));
            let clashes = |one: &String| {
                let name = |setting: &str| setting.split(' ').next().map(str::to_string);
                settings(second).iter().any(|other| other != one && name(other) == name(one))
            };
            if settings(first).iter().any(clashes) {
                continue;
            }
            let Some(error) = try_pair(&folder, &format!("{at}-{other}"), [first, second]) else { continue };
            match refusals.iter_mut().find(|(known, _)| *known == error) {
                Some((_, seconds)) => seconds.push(second),
                None => refusals.push((error, vec![second])),
            }
        }
        refusals.into_iter().fold(String::new(), |mut text, (error, seconds)| {
            writeln!(text, "{first} with {}\n    {error}", seconds.join("; ")).unwrap();
            text
        })
    };
    let refused: String = FLAGS.par_iter().enumerate().map(of_flag).collect();
    insta::assert_snapshot!("refused_flags", refused);
}
