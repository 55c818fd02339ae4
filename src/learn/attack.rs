//! The attack that judges a classifier: projected gradient ascent on each row's loss.

use burn::nn::Linear;

use super::metrics::Metrics;
use super::scores::{Logits, predict};
use crate::convex::{L2Ball, Term};
use crate::data::{Dataset, Matrix};
use crate::error::{Result, require};
use crate::model::{Place, Scorer, guarded, to_vec};
use crate::models::{Norm, Threat};
use crate::problem::own_place;
use crate::vector::{add_scaled, combine, largest, norm};

const DEFAULT_STEPS: usize = 40;
/// The total length of the steps, in radii. It is above 2, so that a row can cross its ball.
const PATH_RADII: f64 = 2.5;
/// The most entries in a batch.
const BATCH_ENTRIES: usize = 1 << 18;
/// The most rows in a batch.
const BATCH_ROWS: usize = 512;
/// A linear score with more features than this is attacked in closed form, if it has few enough classes to try each pair.
const MANY_FEATURES: usize = 1000;
const MOST_PAIRED_CLASSES: usize = 100;

/// A projected-gradient attack, which starts at each row and draws nothing.
///
/// A row counts as right only if it is right at the start and after every step. Another attack may still fool it, so
/// the accuracy is an upper bound; for a linear score of two classes, in a ball alone, it is exact.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Attack {
    threat: Threat,
    steps: usize,
}

impl Attack {
    /// An attack of 40 steps.
    pub fn new(threat: Threat) -> Self {
        Self { threat, steps: DEFAULT_STEPS }
    }

    /// Sets the number of steps. Together they are always 2.5 radii long.
    pub fn steps(self, steps: usize) -> Self {
        Self { steps, ..self }
    }

    /// The scorer's figures, in evaluation mode, with each row at the worst point that the attack found.
    pub fn metrics(&self, scorer: &impl Scorer, data: &Dataset) -> Result<Metrics> {
        self.threat.check()?;
        require(self.steps > 0, "attack steps", self.steps, "1 or more")?;
        // This gives the errors for a scorer that does not fit the data.
        Metrics::of(scorer, data)?;
        if let Some(layer) = scorer.as_linear().filter(|layer| self.has_closed_form(layer)) {
            return Metrics::of_scores(&self.worst_linear_scores(layer, data)?, data);
        }
        let place = guarded(|| own_place(scorer))?;
        let place = Place { device: place.device.autodiff(), ..place };
        let frozen = guarded(|| scorer.valid().train().freeze())?;

        let columns = data.features().columns();
        let classes: Vec<usize> = data.classes().collect();
        let rows: Vec<usize> = (0..data.rows()).collect();
        let batch_rows = (BATCH_ENTRIES / columns).clamp(1, BATCH_ROWS);
        let mut worst_scores = Vec::new();
        for (rows, classes) in rows.chunks(batch_rows).zip(classes.chunks(batch_rows)) {
            let mut clean = vec![0.0; rows.len() * columns];
            data.features().gather(rows, &mut clean);
            worst_scores.extend(guarded(|| self.worst_scores(&frozen, &place, &clean, classes))?);
        }
        Metrics::of_scores(&Matrix::from_rows(worst_scores)?, data)
    }

    /// With many classes the steps may find a higher loss than any one rival gives, so they are kept where they are cheap.
    fn has_closed_form(&self, layer: &Linear) -> bool {
        let [features, outputs] = layer.weight.dims();
        let is_unbounded = self.threat.low == f64::NEG_INFINITY && self.threat.high == f64::INFINITY;
        is_unbounded && (outputs == 1 || (features > MANY_FEATURES && outputs <= MOST_PAIRED_CLASSES))
    }

    /// In a ball alone, the worst move against one rival class is the same for all rows of a class. So no row is made dense.
    fn worst_linear_scores(&self, layer: &Linear, data: &Dataset) -> Result<Matrix> {
        let weights = to_vec(layer.weight.val().into_data());
        let outputs = layer.weight.dims()[1];
        // What the scores gain when a row moves as far as it may along a slope, which is taken from each feature's weights.
        let gain_along = |slope_of: &dyn Fn(&[f64]) -> f64| {
            let slopes: Vec<f64> = weights.chunks_exact(outputs).map(slope_of).collect();
            let length = norm(&slopes);
            let mut gain = vec![0.0; outputs];
            for (slope, weights) in slopes.iter().zip(weights.chunks_exact(outputs)).filter(|(slope, _)| **slope != 0.0)
            {
                let step = if self.threat.norm == Norm::Linf { slope.signum() } else { slope / length };
                add_scaled(&mut gain, self.threat.radius * step, weights);
            }
            gain
        };
        let gains_of = |class: usize| match outputs {
            1 => vec![gain_along(&|weights| if class == 1 { -weights[0] } else { weights[0] })],
            _ => (0..outputs).map(|rival| gain_along(&|weights| weights[rival] - weights[class])).collect(),
        };
        let gains: Vec<Vec<Vec<f64>>> = (0..data.class_count()).map(gains_of).collect();
        let clean = predict(layer, data.features())?;
        Matrix::from_rows(clean.values().chunks_exact(outputs).zip(data.classes()).map(|(scores, class)| {
            let moved = gains[class].iter().map(|gain| combine(scores, 1.0, gain));
            moved
                .reduce(|worst, next| if harm(&next, class) > harm(&worst, class) { next } else { worst })
                .unwrap_or_default()
        }))
    }

    /// For each row of a batch, the worst scores along its path.
    fn worst_scores(&self, scorer: &impl Scorer, place: &Place, clean: &[f64], classes: &[usize]) -> Vec<Vec<f64>> {
        let columns = clean.len() / classes.len();
        let mut moved = clean.to_vec();
        let mut worst = vec![Vec::new(); classes.len()];
        for _ in 0..=self.steps {
            let features = place.tensor(moved.clone(), [classes.len(), columns]).require_grad();
            let scores = scorer.forward(features.clone());
            let shape = scores.dims();
            let values = to_vec(scores.clone().into_data());
            let mut seeds = Vec::new();
            for ((scores, &class), worst) in values.chunks_exact(shape[1]).zip(classes).zip(&mut worst) {
                if worst.is_empty() || harm(scores, class) > harm(worst, class) {
                    *worst = scores.to_vec();
                }
                seeds.extend(rising_loss(scores, class));
            }

            let gradients = (scores * place.tensor(seeds, shape)).sum().backward();
            let Some(slopes) = features.grad(&gradients) else { break };
            let mut slopes = to_vec(slopes.into_data());
            let rows = moved.chunks_exact_mut(columns).zip(clean.chunks_exact(columns));
            rows.zip(slopes.chunks_exact_mut(columns)).for_each(|((row, clean), slope)| self.step(row, clean, slope));
        }
        worst
    }

    /// Moves one row along its slope, and back into the ball and the bounds.
    fn step(&self, row: &mut [f64], clean: &[f64], slope: &mut [f64]) {
        let Threat { radius, low, high, .. } = self.threat;
        let length = PATH_RADII * radius / self.steps as f64;
        let bounds = |at: usize| low.min(clean[at])..=high.max(clean[at]);
        // No length is spent on a feature that a bound holds.
        for (at, slope) in slope.iter_mut().enumerate() {
            let bound = if *slope > 0.0 { *bounds(at).end() } else { *bounds(at).start() };
            if row[at] == bound || !slope.is_finite() {
                *slope = 0.0;
            }
        }
        let steepest = largest(slope);
        if steepest == 0.0 {
            return;
        }
        slope.iter_mut().for_each(|slope| *slope /= steepest);

        let mut delta: Vec<f64> = row.iter().zip(clean).map(|(x, clean)| x - clean).collect();
        match self.threat.norm {
            Norm::Linf => {
                for (delta, slope) in delta.iter_mut().zip(&*slope).filter(|(_, slope)| **slope != 0.0) {
                    *delta = (*delta + length.copysign(*slope)).clamp(-radius, radius);
                }
            }
            Norm::L2 => {
                add_scaled(&mut delta, length / norm(slope), slope);
                L2Ball(radius).prox(&mut delta, 1.0);
            }
        }
        for (at, x) in row.iter_mut().enumerate() {
            *x = (clean[at] + delta[at]).clamp(*bounds(at).start(), *bounds(at).end());
        }
    }
}

/// What orders a row's scores: a wrong answer is worse than any right one, and then a higher loss is.
fn harm(scores: &[f64], class: usize) -> (bool, f64) {
    let logits = Logits::new(scores);
    (logits.argmax() != class, logits.cross_entropy(class))
}

/// The direction of the loss's gradient in the scores, at a length that does not vanish on a confident row.
fn rising_loss(scores: &[f64], class: usize) -> Vec<f64> {
    if scores.len() == 1 {
        return vec![if class == 1 { -1.0 } else { 1.0 }];
    }
    let mut rivals = scores.to_vec();
    rivals[class] = f64::NEG_INFINITY;
    let mut direction = Logits::new(&rivals).softmax();
    direction[class] = -1.0;
    direction
}
