//! The value and gradient of a user's function of the means.

use burn::tensor::Tensor;

use super::guard::{guarded, refuse};
use super::{Place, to_vec};
use crate::error::{Error, Result};

/// Gives `φ` of the means, which it sees as a tensor of this width, and writes its gradient.
pub(crate) fn differentiate<const D: usize>(
    function: &impl Fn(Tensor<2>) -> Tensor<D>,
    means: &[f64],
    width: usize,
    gradient: &mut [f64],
) -> Result<f64> {
    let shape = [means.len() / width, width];
    let outcome = guarded(|| {
        let leaf = Place::default().tensor(means.to_vec(), shape).autodiff().require_grad();
        let output = function(leaf.clone());
        let slopes = output.is_tracked().then(|| leaf.grad_remove(&mut output.backward())).flatten();
        match slopes {
            Some(slopes) => gradient.copy_from_slice(&to_vec(slopes.into_data())),
            None => gradient.fill(0.0),
        }
        match to_vec(output.into_data())[..] {
            [value] => value,
            ref values => refuse(format!("it gave {} numbers; give one, as `.sum()` does", values.len())),
        }
    });
    outcome.map_err(|error| match error {
        Error::Model(problem) => {
            Error::Model(format!("in `of_means`, on a {} by {width} tensor of means: {problem}", shape[0]))
        }
        other => other,
    })
}
