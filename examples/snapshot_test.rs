//! Testing your own model: a check, a snapshot of its run, and a comparison with a tolerance.
//!
//!     cargo test --release --example snapshot_test

use cantle::prelude::*;

#[derive(Module, Debug)]
struct Regression {
    line: Linear,
}

impl Components for Regression {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        (rows.through(&self.line) - rows.labels()).square()
    }
}

fn problem(data: &Dataset, step: f64) -> Problem<'_, Regression> {
    let problem = minimize(Regression { line: linear(2, 1) }, data).by_group(data.groups()).against(Simplex);
    problem.method(Shuffling::new(step)).blocks(4).epochs(3)
}

fn main() -> cantle::Result<()> {
    let data = cantle::data::generated(84, 0)?;
    let trace = problem(&data, 0.1).solve()?.trace;
    println!("{}\n\n{}\n", problem(&data, 0.1).check()?, trace.snapshot());
    if let Err(difference) = problem(&data, 0.1001).solve()?.trace.compare(&trace, 1e-9) {
        println!("with a step 0.1% longer, {difference}");
    }
    Ok(())
}

#[test]
fn the_run_has_not_changed() -> cantle::Result<()> {
    let data = cantle::data::generated(84, 0)?;
    assert_eq!(problem(&data, 0.1).check()?.findings, []);
    insta::assert_snapshot!(problem(&data, 0.1).solve()?.trace.snapshot());
    Ok(())
}
