//! The square-loss surrogate of the area under the ROC curve, as a game with one row a term.

use cantle::prelude::*;

/// A scorer, with the two numbers that its mean scores on each class are drawn to.
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct Ranker<S> {
    /// The module that gives the score.
    pub scorer: S,
    /// `a`, the mean score of the positive rows.
    pub positive: Param<Tensor<1>>,
    /// `b`, that of the negative rows.
    pub negative: Param<Tensor<1>>,
}

/// Minimises `π(1 − π)` times the mean over pairs of `(1 − s⁺ + s⁻)²`, where `π` is the share of positive rows.
///
/// Put a ridge on [`Params::Weights`], which leaves `a` and `b` free. An intercept would have no effect.
pub fn auc<S: Scorer>(scorer: S, data: &Dataset) -> cantle::Result<Problem<'_, Ranker<S>, Param<Tensor<2>>>> {
    let weight = |row: usize| data.weights().map_or(1.0, |weights| weights[row]);
    let of_positives: f64 = (0..data.rows()).filter(|&row| data.labels()[row] == 1.0).map(weight).sum();
    let share = of_positives / (0..data.rows()).map(weight).sum::<f64>();
    if data.labels().iter().any(|label| label.abs() != 1.0) || share * (1.0 - share) == 0.0 {
        return Err(cantle::Error::setting(
            "objective",
            "`auc` needs rows of exactly two classes; with more, use `group`",
        ));
    }
    let ranker = Ranker { scorer, positive: zeros([1]), negative: zeros([1]) };
    let problem = game(ranker, zeros([1, 1]), data, move |ranker, alpha, rows| {
        let score = ranker.scorer.scores(rows);
        let alpha = alpha.val();
        let up = (rows.labels() + 1.0) * (0.5 * (1.0 - share));
        let down = (rows.labels() - 1.0) * (-0.5 * share);
        let from = |mean: &Param<Tensor<1>>| (score.clone() - mean.val().unsqueeze()).square();
        let spread = up.clone() * from(&ranker.positive) + down.clone() * from(&ranker.negative);
        let margin = (alpha.clone() + 1.0) * 2.0 * (down - up) * score;
        rows.weighted(spread + margin + (alpha.square() - 1.0) * (share * (share - 1.0)))
    });
    Ok(problem.strongly_concave().on_other_rows(|ranker, rows| auc(ranker.scorer, rows)))
}
