//! What to learn, apart from any rows.

use super::activation::Activation;
use super::loss::Loss;
use super::objective::{Objective, Weighting};
use crate::data::Dataset;
use crate::error::{Error, Result, non_negative};
use crate::models::Threat;

/// A group with fewer rows than this can be fitted by heart.
const TINY_GROUP_ROWS: usize = 5;
/// The number of tiny groups which suggests that a group column holds ids or measurements.
const MANY_TINY_GROUPS: usize = 10;

/// How a number becomes features.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Numbers {
    /// As it was read: standardised in a table, and unchanged in LIBSVM text.
    Standard,
    /// As up to 16 features, each of which rises by 1 between two of its quantiles in the training rows.
    Ramps,
}

/// An objective, a scorer's shape and a penalty. One recipe serves any number of fits.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recipe {
    /// What is minimised.
    pub objective: Objective,
    /// The objective's level; none for its [default](Objective::default_level).
    pub level: Option<f64>,
    /// For [`Objective::Adversarial`], a ball in place of the price. It is in the units of the encoded features.
    pub threat: Option<Threat>,
    /// For `Chi2`, `Kl` and `Tv`, the radius of a ball of row weights, in place of the level's price.
    pub radius: Option<f64>,
    /// For a spectral risk, the χ² price of moving the rows' weights from uniform.
    pub shift_cost: f64,
    /// Each row's loss.
    pub loss: Loss,
    /// The weight of half the squared norm of the weights. Intercepts are not penalised.
    pub l2: f64,
    /// The weight of their ℓ1 norm.
    pub l1: f64,
    /// The widths of the hidden layers; empty for a linear score.
    pub hidden: Vec<usize>,
    /// Whether an intercept is trained, if the objective trains one.
    pub intercept: bool,
    /// Only tuning sets it.
    pub(super) activation: Activation,
}

impl Recipe {
    /// The defaults of `cantle train`: a linear score with an intercept, and an `l2` of 1e-4.
    pub fn new(objective: Objective) -> Self {
        Self {
            objective,
            level: None,
            threat: None,
            radius: None,
            shift_cost: 0.0,
            loss: Loss::Logistic,
            l2: 1e-4,
            l1: 0.0,
            hidden: Vec::new(),
            intercept: true,
            activation: Activation::Elu,
        }
    }

    /// What the user should know before training on these rows.
    pub fn warnings(&self, data: &Dataset) -> Vec<String> {
        let sizes = data.groups().sizes();
        let tiny = sizes.iter().filter(|&&size| size < TINY_GROUP_ROWS).count();
        let mut warnings = Vec::new();
        if tiny >= MANY_TINY_GROUPS && self.objective.weighting() == Some(Weighting::Groups) {
            let remedy = if data.groups().names().iter().all(|name| data.class_names().contains(name)) {
                "they are the classes, so merge rare labels, or predict a number with --loss squared"
            } else {
                "give --group columns with few values"
            };
            warnings
                .push(format!("{tiny} of the {} groups have fewer than {TINY_GROUP_ROWS} rows; {remedy}", sizes.len()));
        }
        warnings
    }

    /// The same scorer and penalty for the mean loss.
    pub(super) fn ordinary(&self) -> Self {
        Self { objective: Objective::Average, level: None, threat: None, radius: None, shift_cost: 0.0, ..self.clone() }
    }

    /// Checks all but the ranges of the level and the widths, which the problem and the scorer check.
    pub(super) fn check(&self) -> Result<()> {
        if self.level.is_some() && self.objective.default_level().is_none() {
            let problem =
                format!("the objective {:?} would ignore it; leave it out, or choose another", self.objective);
            return Err(Error::setting("level", problem));
        }
        if self.threat.is_some() && (self.objective != Objective::Adversarial || self.level.is_some()) {
            let problem = "it takes the place of the level of the objective Adversarial; choose that, with no level";
            return Err(Error::setting("threat", problem));
        }
        if self.radius.is_some() && (!self.objective.takes_radius() || self.level.is_some()) {
            return Err(Error::setting(
                "radius",
                "it is for the objectives Chi2, Kl and Tv; choose one, with no level",
            ));
        }
        if self.radius.is_none() && self.objective == Objective::Tv {
            return Err(Error::setting("radius", "the objective tv needs one: the share of the weight that may move"));
        }
        if self.shift_cost != 0.0 && !self.objective.is_spectral() {
            return Err(Error::setting("shift cost", "it is for the objectives Cvar, Extremile and Esrm; choose one"));
        }
        if self.loss.is_regression() && !self.objective.takes_loss() {
            let problem = format!("the objective {:?} is for classes; choose another for a regression", self.objective);
            return Err(Error::setting("loss", problem));
        }
        self.threat.as_ref().map_or(Ok(()), Threat::check)?;
        non_negative("l1", self.l1)?;
        non_negative("l2", self.l2)
    }
}
