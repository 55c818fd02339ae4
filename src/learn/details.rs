//! What a classifier's file holds beside its weights.

use serde::{Deserialize, Serialize};

use super::activation::Activation;
use super::calibration::Calibration;
use super::loss::Loss;
use super::objective::Objective;
use super::recipe::Recipe;
use crate::data::{Encoding, Matrix};
use crate::error::{Error, Result};
use crate::model::Mlp;
use crate::models::{Norm, Threat};

/// A recipe with its defaults filled in, and the encoding. Stored files must keep opening, so a new field needs a default.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Details {
    pub objective: Objective,
    pub level: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub threat: Option<StoredThreat>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub radius: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shift_cost: Option<f64>,
    #[serde(default, skip_serializing_if = "Loss::is_default")]
    pub loss: Loss,
    pub l2: f64,
    pub l1: f64,
    pub hidden: Vec<usize>,
    #[serde(default, skip_serializing_if = "Activation::is_default")]
    pub activation: Activation,
    /// Whether the scorer has an intercept, trained or not.
    pub intercept: bool,
    pub encoding: Encoding,
    /// None for more than two classes, and in the files of the first release.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub calibration: Option<Calibration>,
    /// How much the groups' columns moved the training rows' predictions. Empty in the files of the first two releases.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub protected: Vec<Reliance>,
    /// Whether it was trained under a bound on rates. The files of the first two releases do not say.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub bounded: bool,
}

impl Details {
    /// The details of the scorer that training starts from.
    pub fn new(recipe: &Recipe, encoding: &Encoding) -> Self {
        Self {
            objective: recipe.objective,
            level: recipe
                .level
                .or(recipe.objective.default_level())
                .filter(|_| recipe.threat.is_none() && recipe.radius.is_none()),
            threat: recipe.threat.map(StoredThreat::from),
            radius: recipe.radius,
            shift_cost: Some(recipe.shift_cost).filter(|&cost| cost != 0.0),
            loss: recipe.loss,
            l2: recipe.l2,
            l1: recipe.l1,
            hidden: recipe.hidden.clone(),
            activation: recipe.activation,
            intercept: recipe.intercept && recipe.objective.trains_intercept(),
            encoding: encoding.clone(),
            calibration: None,
            protected: Vec::new(),
            bounded: false,
        }
    }

    /// The oldest version of the model file whose readers understand these details.
    pub fn version(&self) -> u32 {
        if self.encoding.follows_declarations() {
            6
        } else if self.activation == Activation::Relu {
            5
        } else if self.encoding.interprets_cells() || self.encoding.skips_indices() {
            4
        } else if self.encoding.is_regression()
            || matches!(self.objective, Objective::Extremile | Objective::Esrm | Objective::Tv)
        {
            3
        } else if self.encoding.has_ramps() {
            2
        } else {
            1
        }
    }

    /// Refuses rows that another encoding made.
    pub fn check_width(&self, features: &Matrix) -> Result<()> {
        if features.columns() == self.encoding.features() {
            return Ok(());
        }
        Err(Error::Data(format!(
            "the rows have {} features and the model takes {}; read them with the model's encoding",
            features.columns(),
            self.encoding.features()
        )))
    }

    /// The untrained scorer: one output for a number or two classes, else one for each.
    pub fn scorer(&self, seed: u64) -> Result<Mlp> {
        let classes = self.encoding.class_names().len();
        let outputs = if classes <= 2 { 1 } else { classes };
        let widths = [&[self.encoding.features()], &self.hidden[..], &[outputs]].concat();
        let scorer = self.activation.apply_to(Mlp::new(&widths, seed)?);
        Ok(if self.intercept { scorer } else { scorer.without_intercept() })
    }
}

/// How much a model's predictions depend on a column that its groups are made of.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Reliance {
    pub column: String,
    /// The share of rows whose predicted class some other value of that column alone would change. A regression has none.
    pub changed_share: Option<f64>,
    /// The mean over the rows of the most that another value would move a score.
    pub score_change: f64,
}

/// A [`Threat`] as JSON, which has no infinite numbers.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct StoredThreat {
    #[serde(with = "StoredNorm")]
    norm: Norm,
    radius: f64,
    low: Option<f64>,
    high: Option<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Norm", rename_all = "lowercase")]
enum StoredNorm {
    L2,
    Linf,
}

impl From<Threat> for StoredThreat {
    fn from(Threat { norm, radius, low, high }: Threat) -> Self {
        let finite = |bound: f64| bound.is_finite().then_some(bound);
        Self { norm, radius, low: finite(low), high: finite(high) }
    }
}

impl From<StoredThreat> for Threat {
    fn from(StoredThreat { norm, radius, low, high }: StoredThreat) -> Self {
        Self::new(norm, radius).within(low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY))
    }
}
