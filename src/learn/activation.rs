//! What follows each hidden layer of a recipe's network.

use serde::{Deserialize, Serialize};

use crate::model::Mlp;

/// Both kinds pass a number from 0 up unchanged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Activation {
    /// Smooth, so that a run can be certified.
    #[default]
    Elu,
    /// It bends however small the weights are, where a ridge would keep ELU nearly straight.
    Relu,
}

impl Activation {
    pub fn is_default(&self) -> bool {
        *self == Self::default()
    }

    pub fn of(self, input: f64) -> f64 {
        match self {
            Self::Elu if input < 0.0 => libm::expm1(input),
            Self::Elu | Self::Relu => input.max(0.0),
        }
    }

    pub fn apply_to(self, network: Mlp) -> Mlp {
        match self {
            Self::Elu => network,
            Self::Relu => network.relu(),
        }
    }
}
