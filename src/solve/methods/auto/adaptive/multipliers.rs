//! The adversary of the linear setting: one proximal step of ascent an epoch, on the exact `F`.

use crate::error::Result;
use crate::oracle::Point;
use crate::solve::judge::{Smoothing, natural_smoothing, respond};
use crate::solve::saddle::Saddle;
use crate::vector::norm;

/// Over so many steps of `w`, a weight moves by this share of the weights' size times its component's relative excess.
/// A best response would put all weight on one group, and `w` would forget the others within an epoch.
const REFERENCE_STEPS: f64 = 100.0;
const WEIGHT_PACE: f64 = 0.3;
/// Multipliers move at this share of the pace of the method of multipliers, which has an exact `w` to answer them.
const MULTIPLIER_PACE: f64 = 0.1;

/// The ascent of `u` between epochs.
#[derive(Clone, Debug)]
pub(super) struct Ascent {
    /// Centred at the running sum of the steps. For multipliers it keeps the equilibration of the start.
    pub smoothing: Smoothing,
}

impl Ascent {
    pub fn new(saddle: &mut Saddle, start: Point) -> Result<Self> {
        let mut smoothing = Smoothing { centre: start.u.to_vec(), ..Smoothing::NONE };
        if saddle.terms.u.is_cone() {
            smoothing = natural_smoothing(saddle, start)?;
        }
        Ok(Self { smoothing })
    }

    /// The `u` for the next epoch, of so many steps. It is one step ahead of the centre, which damps the two players'
    /// circling as the quadratic term of an augmented Lagrangian does.
    pub fn step(&mut self, saddle: &mut Saddle, w: &[f64], steps: usize) -> Result<Vec<f64>> {
        let gamma = if self.smoothing.metric.is_empty() {
            self.gamma_of_weights(saddle, w)?
        } else {
            self.smoothing.gamma / MULTIPLIER_PACE
        };
        let pace = (steps as f64 / REFERENCE_STEPS).min(1.0);
        let mut smoothing = Smoothing { gamma: gamma / pace, ..self.smoothing.clone() };
        saddle.uncounted(|saddle| {
            self.smoothing.centre = respond(saddle, w, &smoothing.centre, &smoothing)?.u;
            smoothing.centre.clone_from(&self.smoothing.centre);
            smoothing.gamma = gamma;
            Ok(respond(saddle, w, &smoothing.centre, &smoothing)?.u)
        })
    }

    fn gamma_of_weights(&self, saddle: &mut Saddle, w: &[f64]) -> Result<f64> {
        let coupling = saddle.payoff.coupling("auto")?;
        let values = saddle.uncounted(|saddle| saddle.payoff.components(&coupling, w))?;
        let mut size = norm(&self.smoothing.centre);
        if size == 0.0 {
            size = norm(&saddle.uncounted(|saddle| respond(saddle, w, &self.smoothing.centre, &Smoothing::NONE))?.u);
        }
        let gamma = norm(&coupling.scores(&values.means)) / (WEIGHT_PACE * size);
        Ok(if gamma.is_normal() { gamma } else { 1.0 })
    }
}
