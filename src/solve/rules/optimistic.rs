//! Optimistic steps.

use super::rule::UpdateRule;
use crate::error::Result;

/// The optimistic form of another rule: twice its direction, less its last one, `2 d_k − d_{k−1}`.
///
/// Around [`Update::Plain`](crate::solve::Update::Plain) this is optimistic descent-ascent, and around Adam the
/// optimistic Adam of Daskalakis et al. (2018). It damps the players' circling as extragradient does, for one gradient a
/// step instead of two.
///
/// ```
/// use cantle::solve::{Optimistic, Sgda, Update};
///
/// let method = Sgda::new(0.1, 0.1).rules(Optimistic(Update::Plain), Optimistic(Update::Plain));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Optimistic<R>(pub R);

impl<R: UpdateRule> UpdateRule for Optimistic<R> {
    /// The inner rule's state, and its last direction.
    type State = (R::State, Option<Vec<f64>>);

    fn init(&self, parameters: &[f64]) -> Self::State {
        (self.0.init(parameters), None)
    }

    fn update(&self, gradient: &mut [f64], (inner, last): &mut Self::State, parameters: &[f64]) {
        self.0.update(gradient, inner, parameters);
        let last = last.get_or_insert_with(|| gradient.to_vec());
        for (direction, last) in gradient.iter_mut().zip(last) {
            *direction = 2.0 * *direction - std::mem::replace(last, *direction);
        }
    }

    fn check(&self) -> Result<()> {
        self.0.check()
    }
}
