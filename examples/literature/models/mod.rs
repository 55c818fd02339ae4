//! The models, and what they share.

mod contrastive;
mod domain_adaptation;
mod fair_pca;
mod hyper_cleaning;
mod instrumental_variables;
mod optimal_transport;
mod pinn;
mod policy_evaluation;
mod trades;

use cantle::Result;
use cantle::prelude::*;
use cantle::solve::Summary;

/// A run, and a measure of its model beside the same measure of a reference.
pub struct Outcome {
    pub summary: Summary,
    pub measure: &'static str,
    pub found: f64,
    pub reference: f64,
}

/// Generates data from a seed, and solves a model on it.
pub type Solve = fn(u64) -> Result<Outcome>;

pub const ALL: [(&str, Solve); 9] = [
    ("domain_adaptation", domain_adaptation::solve),
    ("instrumental_variables", instrumental_variables::solve),
    ("policy_evaluation", policy_evaluation::solve),
    ("optimal_transport", optimal_transport::solve),
    ("fair_pca", fair_pca::solve),
    ("hyper_cleaning", hyper_cleaning::solve),
    ("trades", trades::solve),
    ("pinn", pinn::solve),
    ("contrastive", contrastive::solve),
];

/// Rows of standard normal numbers.
fn normal<const N: usize>(rows: usize, seed: u64) -> Result<Vec<[f64; N]>> {
    let draws = cantle::data::noise(rows, N, seed)?;
    let row = |at: usize| {
        let mut row = [0.0; N];
        draws.entries(at).for_each(|(column, value)| row[column] = value);
        row
    };
    Ok((0..rows).map(row).collect())
}

/// The mean of a matrix's first column.
fn mean(column: &Matrix) -> f64 {
    (0..column.rows()).flat_map(|row| column.entries(row).next()).map(|entry| entry.1).sum::<f64>()
        / column.rows() as f64
}

/// The share of rows whose score has the sign of their label.
fn accuracy<M: Module>(model: &M, data: &Dataset, score: impl Fn(&M, &Rows) -> Tensor<2>) -> Result<f64> {
    Ok(mean(&apply(model, data, |model, rows| relu((score(model, rows) * rows.labels()).sign()))?))
}
