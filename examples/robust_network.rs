//! One line makes your own network robust. The rows are generated, with a rare group that a shortcut misleads.

use cantle::data::generated;
use cantle::models::{average, group};
use cantle::prelude::*;

fn main() -> cantle::Result<()> {
    let (train, test) = (generated(4200, 1)?, generated(4200, 2)?);
    let network = Classifier::new(Mlp::new(&[2, 8, 1], 0)?);
    println!("{:10}{:>10}{:>14}", "objective", "average", "worst group");
    for (name, problem) in [("average", average(network.clone(), &train)), ("group", group(network, &train))] {
        let solution = problem.plus_on(Params::Weights, Ridge(1e-2)).solve()?;
        let metrics = Metrics::of(&solution.model, &test)?;
        println!("{name:10}{:10.3}{:14.3}   {}", metrics.accuracy, metrics.worst_group_accuracy, solution.status);
    }
    Ok(())
}
