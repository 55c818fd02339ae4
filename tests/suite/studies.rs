//! Studies, and measures of the user's own.

use std::fs;

use cantle::models::{QuadraticGame, SmallGame};
use cantle::prelude::*;
use cantle::study::{Column, Results, Study};
use cantle::trace::Axis;

use crate::support::*;

/// On `xy` a simultaneous step multiplies the squared distance by `1 + η²`, and extragradient by `1 − η² + η⁴`.
fn bilinear() -> Study<'static> {
    Study::new()
        .problem("bilinear", |_| Ok(SmallGame::Bilinear.problem().epochs(100).tolerance(0.0)))
        .method("plain", |step| Sgda::new(step, step))
        .method("extragradient", |step| Sgda::new(step, step).turns(Turns::Extragradient))
        .method("shuffling", Shuffling::new)
        .steps([0.7, 0.1, 30.0, 0.3])
        .judge_by("distance")
}

#[test]
fn best_steps_and_work_follow_the_closed_form() {
    let results = bilinear().target(1e-3).run().unwrap();
    let [plain, extragradient, shuffling] = &results.best()[..] else { panic!("{results}") };
    assert_eq!((plain.median.step, plain.is_at_edge, plain.work), (Some(0.1), true, None));
    near(&[plain.median.final_value()], &[2_f64.sqrt() * 1.01_f64.powi(50)], 1e-12);

    let epochs = ((1e-6_f64 / 2.0).ln() / (1.0 - 0.49 + 0.2401_f64).ln()).ceil();
    assert_eq!((extragradient.median.step, extragradient.is_at_edge), (Some(0.7), false));
    assert_eq!(extragradient.work, Some(4.0 * epochs), "each epoch takes two gradients for each player");
    assert_eq!(bilinear().target(1e-3).axis(Axis::Epochs).run().unwrap().best()[1].work, Some(epochs));

    says(&results.to_string(), &["plain: diverged or NaN at step 30"]);
    let all_lost = bilinear().steps([30.0, 50.0]).run().unwrap();
    assert!(!all_lost.to_string().contains('*'), "{all_lost}");

    says(shuffling.median.refusal.as_ref().unwrap(), &["linear in u"]);
    assert_eq!((results.runs[3].trace.status, results.runs[3].final_value()), (Some(Status::Diverged), f64::INFINITY));
}

fn over_seeds(game: &QuadraticGame) -> Results {
    Study::new()
        .problem("<b>quadratic</b>", |_| Ok(game.problem().blocks(4).epochs(10).tolerance(0.0)))
        .method("=plain, slow", |step| Sgda::new(step, step))
        .method("shuffling", Shuffling::new)
        .untuned("alternating", || Alternating::new(0.5, 0.5))
        .steps([0.1, 1.0])
        .seeds(3)
        .target(0.1)
        .run()
        .unwrap()
}

#[test]
fn a_study_has_the_runs_of_a_loop_on_any_number_of_threads() {
    let game = QuadraticGame::new(12, 2, 0.7, 1).unwrap();
    let on =
        |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| over_seeds(&game));
    let results = on(3);
    assert_eq!(format!("{results:.17}"), format!("{:.17}", on(1)));
    insta::assert_snapshot!("study", results);

    let best = &results.best()[0];
    let step = best.median.step.unwrap();
    let mut by_hand = [0, 1, 2].map(|seed| {
        let problem = game.problem().blocks(4).epochs(10).tolerance(0.0).seed(seed);
        problem.method(Sgda::new(step, step)).solve().unwrap().gradient_mapping
    });
    by_hand.sort_by(f64::total_cmp);
    assert_eq!([best.spread[0], best.median.final_value(), best.spread[1]], by_hand);
    assert!(by_hand[0] < by_hand[2]);
}

#[test]
fn files_hold_every_run_and_keep_names_as_text() {
    let folder = tempfile::tempdir().unwrap();
    let results = over_seeds(&QuadraticGame::new(12, 2, 0.7, 1).unwrap());
    let saved = |results: &Results, name: &str| {
        results.save(folder.path().join(name)).unwrap();
        fs::read_to_string(folder.path().join(name)).unwrap()
    };
    let page = saved(&results, "study.html");
    says(&page, &["<h2>&lt;b&gt;quadratic", "<td>=plain, slow</td>", "<polygon", "step (log scale)", "oracle calls"]);
    assert!(!page.contains("<b>") && !page.contains("paths"));

    // Nine runs have 11 epochs of two columns, and six were refused.
    let csv = saved(&results, "study.csv");
    assert_eq!(csv.lines().count(), 1 + 9 * 11 * 2 + 6);
    says(&csv, &["\"'=plain, slow\",0.1,2,not converged (epoch limit),10,", "refused: method: `shuffling` needs"]);
    says(
        &saved(&bilinear().run().unwrap(), "study.svg"),
        &["bilinear: paths", "extragradient, step 0.7", "shuffling (refused)"],
    );
    says(&saved(&bilinear().steps([0.7]).run().unwrap(), "study.svg"), &["plain, step 0.7 (blew up)"]);
    refused(results.save(folder.path().join("study.png")), &[".html, .svg or .csv"]);
}

#[test]
fn a_study_that_cannot_run_says_why() {
    refused(Study::new().run(), &["no problem"]);
    refused(bilinear().steps([]).run(), &["steps", "grid"]);
    refused(bilinear().steps([0.0]).run(), &["step", "above 0"]);
    refused(bilinear().seeds(0).run(), &["seeds"]);
    refused(bilinear().seeds(u64::MAX).run(), &["number of runs"]);
    refused(bilinear().untuned("plain", Auto::default).run(), &["two methods are named `plain`"]);
    refused(bilinear().judge_by("length").run(), &["`bilinear` has no column `length`"]);
    refused(bilinear().judge_by(Column::Validation).run(), &["no column `validation`"]);
}

#[test]
fn a_measure_is_a_column_everywhere_and_changes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let plain = |epochs| small_game().method(Sgda::new(0.1, 0.1)).epochs(epochs);
    let measured = |epochs| plain(epochs).measure("first <w>", |w, _| w[0]).measure("undefined", |_, _| f64::NAN);
    let solution = measured(4).solve().unwrap();
    assert_eq!(solution.summary, plain(4).solve().unwrap().summary);
    near(&solution.trace.measure("first <w>").unwrap()[..2], &[1.0, 0.5], 1e-14);
    says(&solution.trace.snapshot().to_string(), &["first <w>", "5.00000e-1"]);

    measured(2).checkpoint(path("run")).solve().unwrap();
    assert_eq!(measured(4).resume(path("run")).solve().unwrap().trace.compare(&solution.trace, 0.0), Ok(()));
    refused(plain(4).resume(path("run")).solve(), &["list of measures"]);

    solution.trace.save(path("run.jsonl")).unwrap();
    let opened = Trace::open(path("run.jsonl")).unwrap();
    assert_eq!(opened.compare(&solution.trace, 0.0), Ok(()));
    assert_eq!(opened.compare(&plain(4).solve().unwrap().trace, 0.0).unwrap_err().field, "measures");
    Plot::new().run("run", &opened).axis(Axis::Calls).save(path("run.svg")).unwrap();
    says(&fs::read_to_string(path("run.svg")).unwrap(), &["first &lt;w&gt;", "oracle calls"]);
}
