//! From features to scores, and from a row's scores to its class, probabilities and loss.

use std::ops::Deref;

use crate::data::{Dataset, Matrix};
use crate::error::{Error, Result};
use crate::model::Scorer;
use crate::problem::apply;

/// A scorer's outputs for rows of features: one column for two classes, else one for each.
pub fn predict(scorer: &impl Scorer, features: &Matrix) -> Result<Matrix> {
    apply(scorer, &Dataset::new(features.clone(), vec![0.0; features.rows()])?, |scorer, rows| scorer.scores(rows))
}

/// The most scores, rows times classes, that are held at a time.
const BLOCK_SCORES: usize = 1 << 21;

/// What a classifier made of each row, without a score for every class.
#[derive(Default)]
pub(super) struct Outcomes {
    /// The predicted classes.
    pub calls: Vec<usize>,
    pub losses: Vec<f64>,
    /// The positive class's lead; empty for more than two classes.
    pub margins: Vec<f64>,
}

impl Outcomes {
    pub fn of(scorer: &impl Scorer, data: &Dataset) -> Result<Self> {
        let block_rows = (BLOCK_SCORES / data.class_count().max(1)).max(1);
        if data.rows() <= block_rows || data.class_count() <= 2 {
            return Self::of_scores(&predict(scorer, data.features())?, data);
        }
        let mut outcomes = Self::default();
        for rows in Vec::from_iter(0..data.rows()).chunks(block_rows) {
            outcomes.add(&predict(scorer, &data.features().select(rows)?)?, data)?;
        }
        Ok(outcomes)
    }

    pub fn of_scores(scores: &Matrix, data: &Dataset) -> Result<Self> {
        let mut outcomes = Self::default();
        outcomes.add(scores, data).map(|()| outcomes)
    }

    /// Adds the scores of the next rows.
    fn add(&mut self, scores: &Matrix, data: &Dataset) -> Result<()> {
        let (classes, width) = (data.class_count(), scores.columns());
        if classes < 2 || (width != classes && (width, classes) != (1, 2)) {
            return Err(Error::Model(format!(
                "it gives {width} scores for {classes} classes; make the data with `Dataset::classified`, and give one score for two classes or one for each"
            )));
        }
        for (scores, class) in scores.values().chunks_exact(width).zip(data.classes().skip(self.calls.len())) {
            let logits = Logits::new(scores);
            self.calls.push(logits.argmax());
            self.losses.push(logits.cross_entropy(class));
            self.margins.extend((classes == 2).then(|| logits[1] - logits[0]));
        }
        Ok(())
    }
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
