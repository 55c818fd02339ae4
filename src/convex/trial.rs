//! A trial of a user's own term, since a proximal map that does not fit its value gives a wrong answer in silence.

use super::Term;
use crate::error::{Error, Result};
use crate::random::jitter;
use crate::vector::{combine, distance, dot};

/// Checks at a few points and steps that no nearby rival beats the proximal map's result.
pub(super) fn check_prox(term: &dyn Term, len: usize) -> Result<()> {
    let fault = |problem: String| Err(Error::setting("term", format!("{:.60}: {problem}", format!("{term:?}"))));
    for (reach, step) in [0.1, 3.0].into_iter().flat_map(|reach| [1e-3, 1.0, 1e3].map(|step| (reach, step))) {
        let x = jitter(&vec![0.0; len], reach, 9);
        let prox = |step: f64| {
            let mut z = x.clone();
            term.prox(&mut z, step);
            z
        };
        let found = prox(step);
        let cost = |z: &[f64]| step * term.value(z) + 0.5 * distance(z, &x).powi(2);
        let least = cost(&found);
        let moved = combine(&found, -1.0, &x);
        if !least.is_finite() {
            return fault(
                "its value is not finite at the result of its own `prox`; let a constraint allow for rounding".into(),
            );
        }
        let rivals = [prox(0.5 * step), prox(2.0 * step)]
            .into_iter()
            .chain([0.0, 0.7, 1.3].map(|share| combine(&x, share, &moved)));
        // The margin leaves room for a map that is solved by iteration.
        let margin = 1e-3 * dot(&moved, &moved) + 1e-9 * (least.abs() + dot(&x, &x));
        if rivals.map(|rival| cost(&rival)).any(|rival| rival < least - margin) {
            return fault(format!(
                "at step {step}, `prox` does not minimise step · value(z) + ‖z − x‖²/2; check one against the other"
            ));
        }
    }
    Ok(())
}
