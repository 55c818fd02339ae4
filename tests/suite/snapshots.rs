//! Snapshots of every method and every model. They show that nothing changed; the other tests show that it is right.

use cantle::models;
use cantle::prelude::*;

use crate::support::*;

/// Checks that every backend and engine gives the stored text.
fn snapshot<'a, W: Module, U: Module>(name: &str, make: impl Fn() -> Problem<'a, W, U>) {
    let run =
        |(device, engine)| make().device(device).engine(engine).blocks(4).epochs(4).tolerance(0.0).solve().unwrap();
    let texts: Vec<String> = setups().map(|setup| run(setup).trace.snapshot().to_string()).collect();
    texts.iter().for_each(|text| assert_eq!(text, &texts[0], "{name}"));
    insta::assert_snapshot!(name, texts[0]);
}

#[test]
fn every_method() {
    let data = sample(24, 5, 2, 1);
    for at in 0..methods().len() {
        let problem = || models::chi2(classifier(&data), &data, 1.0).unwrap().plus(Ridge(0.01));
        snapshot(&format!("method_{}", methods()[at].0), || problem().method(methods().swap_remove(at).1));
    }
}

#[test]
fn every_model() {
    struct Snapshots;
    impl Visitor for Snapshots {
        fn visit<'a, W: Module, U: Module>(&mut self, name: &str, make: &dyn Fn() -> Problem<'a, W, U>) {
            snapshot(&format!("model_{name}"), || make().method(Sgda::new(0.3, 0.02)));
        }
    }
    each_model(&mut Snapshots);
}

#[test]
fn inner_steps() {
    let data = sample(7, 3, 2, 1);
    snapshot("inner_steps", || {
        models::worst_loss(score(&[0.0; 3]), &data).unwrap().method(Shuffling::new(1.0)).record_steps()
    });
}

#[test]
fn a_small_change_shows_in_the_numbers() {
    let data = sample(24, 5, 2, 1);
    let numbers = |method: Shuffling| {
        let mut trace =
            models::group(classifier(&data), &data).method(method).blocks(4).epochs(4).solve().unwrap().trace;
        trace.method.clear();
        trace.records.iter_mut().for_each(|record| record.calls = Default::default());
        trace.snapshot().to_string()
    };
    assert_eq!(numbers(Shuffling::new(1.0)), numbers(Shuffling::new(1.0 + 1e-13)));
    assert_ne!(numbers(Shuffling::new(1.0)), numbers(Shuffling::new(1.001)));
    assert_ne!(numbers(Shuffling::new(1.0)), numbers(Shuffling::new(1.0).estimator(Estimator::Frozen)));
}
