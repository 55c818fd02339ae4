//! The training pipeline, on rows in memory.

use std::sync::atomic::{AtomicUsize, Ordering};

use cantle::data::{Encoding, Reader, Table};
use cantle::learn::*;
use cantle::prelude::*;
use cantle::solve::Settings;

use crate::support::*;

/// Two groups, of which the second's positive rows stand out less. The last feature is the group.
fn population(rows: usize, seed: u64) -> Dataset {
    let draws = cantle::data::noise(rows, 3, seed).unwrap();
    let groups: Vec<usize> = (0..rows).map(|at| at % 2).collect();
    let classes: Vec<usize> =
        (0..rows).map(|at| usize::from(row(&draws, at)[2] > 0.3 + 0.4 * groups[at] as f64)).collect();
    let features = (0..rows).map(|at| {
        let (x, lift) = (row(&draws, at), classes[at] as f64 * [1.6, 1.1][groups[at]]);
        [x[0] + lift, x[1] + 0.5 * lift, groups[at] as f64]
    });
    let data = Dataset::classified(Matrix::from_rows(features).unwrap(), &classes, ["no", "yes"]).unwrap();
    data.with_groups(Groups::from_ids(&groups, ["first", "second"]).unwrap()).unwrap()
}

fn run(pipeline: Pipeline, data: &Dataset) -> Fit {
    pipeline.run(Source::Rows(data), RunContext::default()).unwrap().fit
}

/// In how many of 200 draws of training rows a bound holds in the population.
fn draws_that_hold(fairness: Fairness, rows: usize) -> usize {
    let everyone = population(60_000, 1000);
    let holds = |seed: &u64| {
        let pipeline = Pipeline::new(Reader::new(), Recipe::new(Objective::Average)).bounds(fairness);
        fairness.rates(&run(pipeline, &population(rows, *seed)).solution().model, &everyone).unwrap().hold()
    };
    let count = (0..200).filter(holds).count();
    println!("{fairness:?} holds in {count} of 200 draws");
    count
}

#[test]
fn a_recall_with_a_confidence_holds_in_the_population() {
    let recall = Fairness::new().min_recall(0.8);
    assert!((170..200).contains(&draws_that_hold(recall.confidence(0.9), 600)));
    assert!(draws_that_hold(recall, 600) < 100);
}

#[test]
fn a_gap_with_a_confidence_holds_in_the_population() {
    assert!((170..200).contains(&draws_that_hold(Fairness::new().gap(Criterion::Parity, 0.08).confidence(0.9), 1200)));
}

#[test]
fn a_bound_on_a_tuned_network_gives_a_file_that_opens() {
    let data = population(600, 1);
    let mut recipe = Recipe::new(Objective::Average);
    recipe.hidden = vec![4];
    let encoding = Encoding::identity(&data).unwrap();
    let tuning = Tuning::new(&recipe, &data, &encoding, Settings::default()).unwrap();
    let tuned = tuning.keep(Choice::Model).numbers(Numbers::Standard).fit().unwrap();
    let fairness = Fairness::new().gap(Criterion::Parity, 0.02);
    let fair = fairness.enforce(&tuned.fit, &recipe, &data, Settings::default()).unwrap();
    let opened = Predictor::from_bytes(&fair.to_bytes().unwrap()).unwrap();
    assert!(fairness.rates(opened.scorer(), &data).unwrap().hold());
    assert!(!fairness.rates(&tuned.fit.solution().model, &data).unwrap().hold());
}

#[test]
fn encoded_rows_in_memory_give_the_model_of_their_table() {
    let data = population(900, 2);
    let numbers = |column: usize| Vec::from_iter((0..data.rows()).map(|at| row(data.features(), at)[column]));
    let table = Table::new().with_numbers("a", numbers(0)).unwrap().with_numbers("b", numbers(1)).unwrap();
    let table = table.with_text("g", (0..data.rows()).map(|at| ["first", "second"][at % 2])).unwrap();
    let table = table.with_text("y", data.classes().map(|class| ["no", "yes"][class])).unwrap();
    let reader = Reader::new().group(["g", "y"]);
    let rows = reader.read_table(&table).unwrap().data;

    let pipeline =
        |reader| Pipeline::new(reader, Recipe::new(Objective::Group)).tune([Choice::Model], Some(Numbers::Standard));
    let of_table = pipeline(reader).run(Source::Table(&table), RunContext::default()).unwrap().fit;
    let [expected, found] =
        [of_table, run(pipeline(Reader::new()), &rows)].map(|fit| fit.predictor().predict(rows.features()).unwrap());
    assert_eq!(found, expected);
    assert!(found.calibrated().is_ok());
}

#[test]
fn an_interrupted_search_gives_its_best_model_so_far() {
    let (data, trials) = (population(600, 3), AtomicUsize::new(0));
    let context = RunContext::default()
        .observe(|event| _ = trials.fetch_add(usize::from(matches!(event, Event::Trial(..))), Ordering::Relaxed))
        .interrupt_when(|| trials.load(Ordering::Relaxed) >= 3);
    let pipeline = Pipeline::new(Reader::new(), Recipe::new(Objective::Average)).tune([], Some(Numbers::Standard));
    let fit = pipeline.run(Source::Rows(&data), context).unwrap().fit;
    assert_eq!(fit.solution().status, Status::Interrupted);
    assert!(Metrics::of(&fit.solution().model, &population(5000, 4)).unwrap().accuracy > 0.78);
}

#[test]
fn errors_name_settings_and_not_flags() {
    let data = population(100, 5);
    let pipeline =
        Pipeline::new(Reader::new(), Recipe::new(Objective::Average)).bounds(Fairness::new().min_recall(2.0));
    let error = pipeline.run(Source::Rows(&data), RunContext::default()).unwrap_err().to_string();
    assert!(error.starts_with("min recall: "), "{error}");
    refused(data.with_weights(vec![-1.0; 100]), &["weight"]);
}
