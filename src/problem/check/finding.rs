//! What a model check can find.

use std::fmt;

/// Something that a model check found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Finding {
    /// Reverse mode and finite differences disagree on this parameter, as `detach` or a jump would cause.
    WrongGradient(String),
    /// This parameter gets no gradient, so it will never move.
    NoGradient(String),
    /// A row's output depends on the other rows of its batch, as with batch norm or a mean over rows.
    DependsOnOtherRows,
    /// The same rows give other outputs in another call, as with dropout.
    ChangesBetweenCalls,
    /// The payoff less `h` curves upward in `u`, so its maximum cannot be certified.
    NotConcave,
    /// An output or a gradient is not finite near the start.
    NotFinite,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WrongGradient(name) => {
                write!(f, "the gradient of `{name}` differs from finite differences; look for `detach` or a jump")
            }
            Self::NoGradient(name) => write!(f, "`{name}` gets no gradient; use it, freeze it or remove it"),
            Self::DependsOnOtherRows => f.write_str(
                "a row's output depends on the other rows of its batch; remove sums over rows, and check without batch norm",
            ),
            Self::ChangesBetweenCalls => {
                f.write_str("the outputs change between calls; check without dropout, and draw noise with `Noise`")
            }
            Self::NotConcave => {
                f.write_str("the payoff is not concave in u; promise no concavity, and read the first-order residuals")
            }
            Self::NotFinite => {
                f.write_str("an output or a gradient is not finite near the start; look for a logarithm or root of 0")
            }
        }
    }
}
