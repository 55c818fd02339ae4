//! A score that predicts a number.

use cantle::prelude::*;

/// Where Huber's loss turns from a square into a line. It suits labels with a deviation of about 1.
const HUBER_THRESHOLD: f64 = 1.0;

/// A scorer of one output, whose one component is each row's loss against its label. The robust objectives take it as
/// they take a [`Classifier`].
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct Regressor<S> {
    /// The module that gives the predictions.
    pub scorer: S,
    #[module(skip)]
    threshold: Option<f64>,
    /// Labels count as at most this far from 0.
    #[module(skip)]
    pub(crate) reach: Option<f64>,
}

impl<S: Scorer> Regressor<S> {
    /// The loss is `(s − y)²/2`.
    pub fn squared(scorer: S) -> Self {
        Self { scorer, threshold: None, reach: None }
    }

    /// The loss is `(s − y)²/2` up to an error of 1, and `|s − y| − 1/2` beyond, so outliers pull less.
    pub fn huber(scorer: S) -> Self {
        Self { scorer, threshold: Some(HUBER_THRESHOLD), reach: None }
    }
}

impl<S: Scorer> Components for Regressor<S> {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        let labels = self.reach.map_or_else(|| rows.labels(), |reach| rows.labels().clamp(-reach, reach));
        let error = self.scorer.scores(rows) - labels;
        let Some(threshold) = self.threshold else { return error.square() * 0.5 };
        let slope = error.clone().clamp(-threshold, threshold);
        slope.clone() * (error - slope * 0.5)
    }
}

impl<S: Scorer> Scorer for Regressor<S> {
    fn forward(&self, features: Tensor<2>) -> Tensor<2> {
        self.scorer.forward(features)
    }

    fn scores(&self, rows: &Rows) -> Tensor<2> {
        self.scorer.scores(rows)
    }
}
