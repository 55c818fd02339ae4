//! Known figures on public data, from the folder that `CANTLE_DATA` names.

use cantle::models;
use cantle::prelude::*;

use crate::support::*;

fn load(name: &str) -> Dataset {
    Reader::new().read(public(name)).unwrap().data
}

fn ridged<W, U>(problem: Problem<W, U>) -> Problem<W, U> {
    problem.plus_on(Params::Weights, Ridge(1e-4))
}

fn plain(data: &Dataset) -> Linear {
    score(&vec![0.0; data.features().columns()])
}

fn worst_loss(data: &Dataset) -> Problem<'_, models::FourLosses<Linear>> {
    ridged(models::worst_loss(plain(data), data).unwrap())
}

#[track_caller]
fn within(found: f64, expected: f64, share: f64) {
    near(&[found / expected], &[1.0], share);
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn the_papers_run() {
    let w8a = load("w8a");
    let run = |estimator, order| {
        worst_loss(&w8a).method(Shuffling::new(5.0).estimator(estimator)).order(order).tolerance(0.0).solve().unwrap()
    };
    for (estimator, expected) in [
        (Estimator::Running, [0.3161366407, 0.2113589798, 0.1583920840, 0.00317750]),
        (Estimator::Frozen, [0.3137464399, 0.2112722937, 0.1583854885, 0.00317677]),
    ] {
        let records = run(estimator, Order::File).trace.records;
        near(
            &[records[1].objective, records[10].objective, records[200].objective, records[200].gradient_mapping],
            &expected,
            1e-8,
        );
    }
    near(&[run(Estimator::Frozen, Order::Reshuffle).objective], &[0.15836], 1e-4);
    let heart = load("heart_scale");
    let records = worst_loss(&heart)
        .method(Shuffling::new(1.0))
        .order(Order::File)
        .batch_size(1)
        .epochs(20)
        .solve()
        .unwrap()
        .trace
        .records;
    near(&[records[1].objective, records[20].objective], &[0.5798481935, 0.3656538952], 1e-8);
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn auto_reaches_every_known_optimum() {
    let optima = [
        ("heart_scale", [0.352521, 0.333247, 0.336507, 0.466412, 0.433801, 0.450106, 0.0734073]),
        ("a9a", [0.329282, 0.324413, 0.385944, 0.459138, 0.417990, 0.435354, 0.0652090]),
        ("w8a", [0.143243, 0.0615969, 0.217888, 0.0, 0.0968942, 0.122262, 0.00655770]),
        ("reuters.trn.bz2", [0.123051, 0.0800040, 0.119839, 0.0, 0.0910190, 0.0937528, 0.0]),
    ];
    let mut epochs = Vec::new();
    for (name, optima) in optima {
        let data = &load(name);
        for (seed, column) in
            (0..5).flat_map(|seed| (0..7).map(move |column| (seed, column))).filter(|cell| optima[cell.1] > 0.0)
        {
            let robust = |problem| ridged::<Classifier<Linear>, Weights>(problem).seed(seed).solve().unwrap().summary;
            let summary = match column {
                0 => worst_loss(data).seed(seed).solve().unwrap().summary,
                1 => robust(models::average(classifier(data), data)),
                2 => robust(models::group(classifier(data), data)),
                3 => robust(models::cvar(classifier(data), data, 0.7).unwrap()),
                4 => robust(models::chi2(classifier(data), data, 1.0).unwrap()),
                5 => robust(models::kl(classifier(data), data, 1.0).unwrap()),
                _ => ridged(models::auc(plain(data), data).unwrap()).seed(seed).solve().unwrap().summary,
            };
            assert_eq!(
                (summary.status, summary.warnings),
                (Status::Converged, Vec::new()),
                "{name}, column {column}, seed {seed}"
            );
            within(summary.objective, optima[column], 1e-4);
            epochs.push(summary.epochs);
        }
    }
    epochs.sort_unstable();
    println!("{} runs: median {} epochs, most {}", epochs.len(), epochs[epochs.len() / 2], epochs[epochs.len() - 1]);
    assert!(epochs[epochs.len() / 2] <= 20, "the README says 18");
    within(worst_loss(&load("w8a")).tolerance(1e-8).solve().unwrap().objective, 0.1432434, 1e-6);
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn the_manuals_settings_reach_the_optimum() {
    let (a9a, heart) = (load("a9a"), load("heart_scale"));
    for ascent in [Ascent::Full, Ascent::Shuffled] {
        let method = Alternating::new(4.0, 2.0).ascent(ascent);
        within(
            ridged(models::auc(plain(&a9a), &a9a).unwrap())
                .method(method)
                .batch_size(32)
                .epochs(400)
                .solve()
                .unwrap()
                .objective,
            0.0652090,
            1e-3,
        );
    }
    within(worst_loss(&heart).method(ProxLinear::new(0.1)).solve().unwrap().objective, 0.352521, 1e-4);
    within(worst_loss(&heart).method(Scgd::new(0.01)).epochs(1000).solve().unwrap().objective, 0.352521, 1e-2);
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn a_network_beats_the_linear_optimum_and_wide_sets_train() {
    let a9a = load("a9a");
    assert!(
        ridged(models::group(Classifier::new(Mlp::new(&[123, 16, 1], 0).unwrap()), &a9a))
            .epochs(80)
            .solve()
            .unwrap()
            .objective
            < 0.385944
    );
    let wide = load("real-sim_small_3K");
    assert_eq!(worst_loss(&wide).solve().unwrap().status, Status::Converged);
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn groups_that_nearly_tie_do_not_make_auto_wander() {
    let adult = Reader::new().group(["10", "15"]).read(public("adult.data")).unwrap().data;
    for seed in 0..6 {
        let solution =
            ridged(models::group(classifier(&adult), &adult)).seed(seed).tolerance(1e-7).epochs(400).solve().unwrap();
        assert_eq!(solution.status, Status::Converged, "seed {seed}");
        within(solution.objective, 0.422084, 1e-6);
    }
}
