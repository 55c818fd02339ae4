//! From features to scores, and from a row's scores to its class, probabilities and loss.

use std::ops::Deref;

use crate::data::{Dataset, Matrix};
use crate::error::Result;
use crate::model::Scorer;
use crate::problem::apply;

/// A scorer's outputs for rows of features: one column for two classes, else one for each.
pub fn predict(scorer: &impl Scorer, features: &Matrix) -> Result<Matrix> {
    apply(scorer, &Dataset::new(features.clone(), vec![0.0; features.rows()])?, |scorer, rows| scorer.scores(rows))
}

/// One row's score for each class.
pub(super) enum Logits<'a> {
    /// A lone score is the positive class's, against 0 for the negative.
    Binary([f64; 2]),
    PerClass(&'a [f64]),
}

impl<'a> Logits<'a> {
    pub fn new(scores: &'a [f64]) -> Self {
        match scores {
            &[score] => Self::Binary([0.0, score]),
            scores => Self::PerClass(scores),
        }
    }

    /// The class with the highest score, and the first of them in a tie.
    pub fn argmax(&self) -> usize {
        (0..self.len()).fold(0, |best, class| if self[class] > self[best] { class } else { best })
    }

    pub fn softmax(&self) -> Vec<f64> {
        let top = self[self.argmax()];
        let odds = self.iter().map(|logit| (logit - top).exp());
        let sum: f64 = odds.clone().sum();
        odds.map(|odds| odds / sum).collect()
    }

    /// The loss if `class` is the true one. The top class stays out of the sum, so that a tiny loss keeps its digits.
    pub fn cross_entropy(&self, class: usize) -> f64 {
        let best = self.argmax();
        let others: f64 = (0..self.len()).filter(|&at| at != best).map(|at| (self[at] - self[best]).exp()).sum();
        self[best] - self[class] + others.ln_1p()
    }
}

impl Deref for Logits<'_> {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        match self {
            Self::Binary(pair) => pair,
            Self::PerClass(scores) => scores,
        }
    }
}
