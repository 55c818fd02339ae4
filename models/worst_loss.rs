//! The experiment of Tran-Dinh, Tran and Nguyen: the worst of four losses of a binary classifier.

use cantle::prelude::*;

/// A scorer whose components are four losses of its margin, three of them nonconvex.
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct FourLosses<S> {
    /// The module that gives the score.
    pub scorer: S,
}

impl<S: Scorer> Components for FourLosses<S> {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        let margin = self.scorer.scores(rows) * rows.labels();
        let logistic = -log_sigmoid(margin.clone());
        let losses = vec![
            1.0 - margin.clone().tanh(),
            logistic.clone() + log_sigmoid(margin.clone() + 1.0),
            sigmoid(-margin).square(),
            logistic,
        ];
        Tensor::cat(losses, 1)
    }
}

/// Minimises the largest of the four mean losses, with `u` in the ℓ1 ball. The paper's score has no intercept.
pub fn worst_loss<S: Scorer>(scorer: S, data: &Dataset) -> cantle::Result<Problem<'_, FourLosses<S>>> {
    if data.labels().iter().any(|label| label.abs() != 1.0) {
        return Err(cantle::Error::setting("objective", "`worst-loss` needs two classes; with more, use `group`"));
    }
    Ok(worst_of(FourLosses { scorer }, data).on_other_rows(|losses, rows| Ok(worst_of(losses, rows))))
}

fn worst_of<S: Scorer>(losses: FourLosses<S>, data: &Dataset) -> Problem<'_, FourLosses<S>> {
    minimize_with(losses, data, |losses, rows| rows.weighted(losses.components(rows))).against(L1Ball(1.0))
}
