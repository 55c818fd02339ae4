//! The smooth problems that a model solves at given prices.

use burn::tensor::Tensor;
use burn::tensor::activation::{log_sigmoid, log_softmax};

use crate::convex::Ridge;
use crate::data::{Dataset, Matrix};
use crate::error::Result;
use crate::learn::context::RunContext;
use crate::learn::scores::Logits;
use crate::learn::training::RunOptions;
use crate::model::{Mlp, Params, Rows, Scorer, cross_entropy};
use crate::problem::{Solution, minimize_with};

/// Each row pays its prices for a hit and for a miss, each by the logistic loss of that call. This is convex in the
/// scores, and its minimiser calls a row as the one of the priced 0/1 loss would.
pub(super) fn priced_loss(scores: Tensor<2>, rows: &Rows, prices: &Matrix) -> Tensor<2> {
    let prices = rows.block().take(prices);
    let (for_hit, for_miss) = (prices.clone().narrow(1, 0, 1), prices.narrow(1, 1, 1));
    if scores.dims()[1] > 1 {
        return cross_entropy(scores, rows) * for_miss;
    }
    -log_sigmoid(-scores.clone()) * for_hit - log_sigmoid(scores) * for_miss
}

/// Scores that are kept as they are, and to which a linear function of the features is added.
pub(super) struct Projection<'a> {
    /// The rows, with only the features that the function may use.
    pub data: Dataset,
    pub scores: &'a Matrix,
    probabilities: Matrix,
    ridge: f64,
}

impl<'a> Projection<'a> {
    pub fn new(data: Dataset, scores: &'a Matrix, ridge: f64) -> Result<Self> {
        let probabilities = scores.values().chunks_exact(scores.columns()).map(|scores| Logits::new(scores).softmax());
        Ok(Self { data, scores, probabilities: Matrix::from_rows(probabilities)?, ridge })
    }

    /// The function that pays the least in prices and in divergence from the kept scores' probabilities. Without prices
    /// it is 0, so it undoes nothing of how the scores were trained or tuned.
    pub fn solve(&self, start: Mlp, prices: &Matrix, context: &RunContext) -> Result<Solution<Mlp>> {
        let problem = minimize_with(start, &self.data, |function: &Mlp, rows| {
            let scores = rows.block().take(self.scores) + function.scores(rows);
            let logs = match self.scores.columns() {
                1 => Tensor::cat(vec![log_sigmoid(-scores.clone()), log_sigmoid(scores.clone())], 1),
                _ => log_softmax(scores.clone(), 1),
            };
            rows.weighted(
                priced_loss(scores, rows, prices) - (logs * rows.block().take(&self.probabilities)).sum_dim(1),
            )
        });
        RunOptions::of(context)?.apply(problem.plus_on(Params::Weights, Ridge(self.ridge))).solve()
    }
}
