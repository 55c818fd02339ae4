//! One player's settings in a named method: its step, and its update rule.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::oracle::{Side, Sides};
use crate::solve::rules::{CustomRule, Update, UpdateRule};
use crate::solve::saddle::Saddle;
use crate::solve::settings::Schedule;

const STEP_NAMES: Sides<&str> = Sides { w: "step", u: "ascent step" };

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StepRule {
    pub step: Schedule,
    pub update: Rule,
}

/// A built-in rule is serialised as its [`Update`], and a user's cannot be.
#[derive(Clone, Debug, Deserialize)]
#[serde(from = "Update")]
pub(super) enum Rule {
    BuiltIn(Update),
    Custom(Arc<dyn CustomRule>),
}

impl Rule {
    /// An [`Update`] stays built in, and so keeps its name and its faster step.
    pub fn new(rule: impl UpdateRule) -> Self {
        match (&rule as &dyn Any).downcast_ref() {
            Some(&update) => Self::BuiltIn(update),
            None => Self::Custom(Arc::new(rule)),
        }
    }
}

impl From<Update> for Rule {
    fn from(update: Update) -> Self {
        Self::BuiltIn(update)
    }
}

impl Serialize for Rule {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        match self {
            Self::BuiltIn(update) => update.serialize(serializer),
            Self::Custom(rule) => Err(serde::ser::Error::custom(format!("the rule `{rule:?}` cannot be serialised"))),
        }
    }
}

impl StepRule {
    pub fn new(step: impl Into<Schedule>) -> Self {
        Self { step: step.into(), update: Update::Plain.into() }
    }

    pub fn step_at(&self, side: Side, epoch: usize) -> Result<f64> {
        self.step.checked_step(STEP_NAMES[side], epoch)
    }

    pub fn check(&self, saddle: &mut Saddle, side: Side) -> Result<()> {
        self.step_at(side, 0)?;
        match &self.update {
            Rule::BuiltIn(Update::Plain) => return Ok(()),
            Rule::BuiltIn(update) => {
                update.check()?;
                saddle.journal.warn("Adam and momentum steps are outside the paper's guarantees");
            }
            Rule::Custom(rule) => rule.check_settings()?,
        }
        if saddle.payoff.has_owned_slices(side) {
            return Err(Error::setting("update", "a player whose slices belong to rows takes plain steps only"));
        }
        Ok(())
    }
}

impl fmt::Display for StepRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let step = &self.step;
        match &self.update {
            Rule::BuiltIn(Update::Plain) => write!(f, "{step}"),
            Rule::BuiltIn(Update::Momentum(decay)) => write!(f, "{step} with momentum {decay}"),
            Rule::BuiltIn(Update::Adam(first, second)) => write!(f, "{step} with Adam ({first}, {second})"),
            Rule::Custom(rule) => write!(f, "{step} with {rule:?}"),
        }
    }
}
