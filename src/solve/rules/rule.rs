//! The trait of an update rule, and the form in which a method holds a user's.

use std::fmt::Debug;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::store::{decode, encode};

/// What one player does with its gradients. [`Sgda::rules`](crate::solve::Sgda::rules) and
/// [`Alternating::rules`](crate::solve::Alternating::rules) take one for each player.
///
/// A rule holds only its settings, and its `Debug` text names it in traces and checkpoints. Whatever changes goes in
/// its state, which a checkpoint keeps to the bit. Every [`Update`](crate::solve::Update) is a rule, so yours can wrap one.
///
/// ```
/// use cantle::solve::UpdateRule;
///
/// /// Steps of one length in every entry.
/// #[derive(Debug)]
/// struct Sign;
///
/// impl UpdateRule for Sign {
///     type State = ();
///     fn init(&self, _parameters: &[f64]) {}
///     fn update(&self, gradient: &mut [f64], _state: &mut (), _parameters: &[f64]) {
///         gradient.iter_mut().for_each(|slope| *slope = slope.signum());
///     }
/// }
/// ```
pub trait UpdateRule: Debug + Send + Sync + 'static {
    /// What the rule remembers from step to step.
    type State: Serialize + DeserializeOwned;

    /// The state before the first step, for a player with these parameters.
    fn init(&self, parameters: &[f64]) -> Self::State;

    /// Overwrites a gradient with the direction of the step.
    ///
    /// The gradient is the block's mean, and is that of the loss that the player descends: for `u`, of `−H`. The method
    /// then moves the parameters against the direction, by its step times the block's share of the rows.
    fn update(&self, gradient: &mut [f64], state: &mut Self::State, parameters: &[f64]);

    /// Refuses settings that are out of range, before a run starts.
    fn check(&self) -> Result<()> {
        Ok(())
    }
}

/// A rule of any type.
pub(crate) trait CustomRule: Debug + Send + Sync {
    fn check_settings(&self) -> Result<()>;

    /// The rule with the state that the last epoch left, or with a fresh one.
    fn begin_epoch(self: Arc<Self>, parameters: &[f64], encoded: Option<&[u8]>) -> Result<Box<dyn RunningRule>>;
}

/// A rule and its state, during an epoch.
pub(crate) trait RunningRule {
    fn update(&mut self, gradient: &mut [f64], parameters: &[f64]);

    /// The state is always kept encoded between epochs, so a resumed run cannot differ from one that went on.
    fn end_epoch(&self) -> Result<Vec<u8>>;
}

struct Running<R: UpdateRule> {
    rule: Arc<R>,
    state: R::State,
}

impl<R: UpdateRule> CustomRule for R {
    fn check_settings(&self) -> Result<()> {
        self.check()
    }

    fn begin_epoch(self: Arc<Self>, parameters: &[f64], encoded: Option<&[u8]>) -> Result<Box<dyn RunningRule>> {
        let state = match encoded {
            Some(bytes) => decode(bytes).map_err(|cause| unfit_state(&self, "read back", &cause))?,
            None => self.init(parameters),
        };
        Ok(Box::new(Running { rule: self, state }))
    }
}

impl<R: UpdateRule> RunningRule for Running<R> {
    fn update(&mut self, gradient: &mut [f64], parameters: &[f64]) {
        self.rule.update(gradient, &mut self.state, parameters);
    }

    fn end_epoch(&self) -> Result<Vec<u8>> {
        encode(&self.state).map_err(|cause| unfit_state(&self.rule, "stored", &cause))
    }
}

fn unfit_state(rule: &impl Debug, verb: &str, cause: &str) -> Error {
    let advice = "derive `Serialize` and `Deserialize` for it, and start afresh if its type has changed";
    Error::setting("update rule", format!("the state of `{rule:?}` cannot be {verb}: {cause}; {advice}"))
}
