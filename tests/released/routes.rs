//! A run of `auto` for each kind of state that its checkpoints can hold.
//!
//! Built against a released library and run in its folder `files`, this wrote their checkpoints and traces.

use cantle::data::{generated, noise};
use cantle::models::{Threat, adversarial_ball, auc, average, group, neural_gan};
use cantle::prelude::*;
use cantle::seeded;

/// Something to do with a problem of any type, which is stopped at the given epoch.
pub trait Visitor {
    fn visit<'a, W: Module, U: Module>(&mut self, name: &str, stop: usize, problem: &dyn Fn() -> Problem<'a, W, U>);
}

#[derive(Module, Debug)]
struct Rectified {
    hidden: Linear,
    output: Linear,
}

impl Scorer for Rectified {
    fn forward(&self, features: Tensor<2>) -> Tensor<2> {
        self.output.forward(relu(self.hidden.forward(features)))
    }
}

/// The loss, and a bound on the mean square of the score.
#[derive(Module, Debug)]
struct Bounded {
    network: Rectified,
}

impl Components for Bounded {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        let score = Scorer::forward(&self.network, rows.features());
        Tensor::cat(vec![cross_entropy(score.clone(), rows), score.square() - 1.0], 1)
    }
}

fn network() -> Rectified {
    let layer = |inputs, outputs| burn::nn::LinearConfig::new(inputs, outputs).init(&cantle::default_device());
    seeded(0, || Rectified { hidden: layer(2, 6), output: layer(6, 1) })
}

pub fn each(visitor: &mut impl Visitor) -> cantle::Result<()> {
    let data = generated(256, 0)?;
    let ridge = || Ridge(0.01);
    visitor.visit("auto-weights", 3, &|| group(Classifier::new(network()), &data).plus(ridge()));
    visitor.visit("auto-multipliers", 3, &|| {
        minimize(Bounded { network: network() }, &data).against(Multipliers).plus(ridge())
    });
    visitor.visit("auto-slices", 3, &|| adversarial_ball(network(), &data, Threat::linf(0.1)).unwrap().plus(ridge()));
    visitor.visit("auto-parameters", 3, &|| auc(network(), &data).unwrap().plus(ridge()));

    // Under a tolerance the certified route takes over, and this epoch is after that.
    visitor.visit("auto-hand-over", 700, &|| {
        average(Classifier::new(network()), &data).plus(ridge()).tolerance(0.0).epochs(705)
    });

    let points = (noise(128, 2, 4)?, noise(128, 3, 5)?);
    let mlp = |widths: [usize; 3]| Mlp::new(&widths, 0).unwrap();
    visitor.visit("auto-critic", 3, &|| neural_gan(mlp([3, 4, 2]), mlp([2, 4, 1]), &points).epochs(20));

    let classes: Vec<usize> = (0..40).map(|row| row % 2).collect();
    let wide = Dataset::classified(noise(40, 1000, 6)?, &classes, ["even", "odd"])?;
    visitor.visit("auto-wide", 1, &|| average(Classifier::new(linear(1000, 1)), &wide).plus(Ridge(1.0)));
    Ok(())
}

#[allow(dead_code, reason = "the tests use this file as a module")]
fn main() -> cantle::Result<()> {
    struct Recorder;
    impl Visitor for Recorder {
        fn visit<'a, W: Module, U: Module>(&mut self, name: &str, stop: usize, make: &dyn Fn() -> Problem<'a, W, U>) {
            let stopped = make().epochs(stop).checkpoint(format!("{name}.checkpoint")).solve().unwrap();
            println!("{name}: {:?}", stopped.route);
            let mut trace = make().solve().unwrap().trace;
            let last = trace.records.last().map(|last| last.epoch);
            trace.records.retain(|record| record.epoch == stop || Some(record.epoch) == last);
            trace.save(format!("{name}.jsonl")).unwrap();
        }
    }
    each(&mut Recorder)
}
