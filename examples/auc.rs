//! Maximises the area under the ROC curve with the paper's alternating method, beside `auto`.
//!
//!     cargo run --release --example auc [FILE]

use cantle::prelude::*;

fn main() -> cantle::Result<()> {
    let data = match std::env::args_os().nth(1) {
        Some(path) => Reader::new().read(path)?.data,
        None => cantle::data::generated(4000, 0)?,
    };
    let score = Linear { bias: None, ..linear(data.features().columns(), 1) };
    let problem =
        || cantle::models::auc(score.clone(), &data).map(|problem| problem.plus_on(Params::Weights, Ridge(1e-4)));
    for problem in [problem()?.method(Alternating::new(1.0, 2.0)), problem()?] {
        let solution = problem.solve()?;
        let auc = Metrics::of(&solution.model.scorer, &data)?.auc.unwrap_or(f64::NAN);
        println!("{}\n{solution}\nAUC          {auc:.4}\n", solution.trace.method);
    }
    Ok(())
}
