//! What a model can ask of the forward pass that it runs in: a stopped gradient, and a coefficient that follows the epoch.

use burn::tensor::Tensor;

use super::block::Symbol;
use super::device::Place;
use super::guard::refuse;
use super::input_gradient::current_pass;

/// A compiled plan holds a schedule's value for each epoch.
const MOST_SCHEDULED_EPOCHS: usize = 1_000_000;

/// The same numbers, through which no gradient flows. Unlike burn's `detach`, this compiles.
///
/// The gradient is then not that of the objective, so `auto` takes its adaptive route and certifies nothing.
pub fn stop_gradient<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    let Some((script, block)) = current_pass() else { return x.detach() };
    if script.is_in_call() {
        refuse("`stop_gradient` was called inside the function of `input_gradient`; call it before or after".into());
    }
    block.recording().borrow_mut().has_stopped_gradients = true;
    if !block.is_symbolic() {
        return x.detach();
    }
    let shape = x.dims();
    drop(x.neg());
    block.symbol(Symbol::Stopped, shape)
}

/// A coefficient that follows the epoch, as a `[1, 1]` tensor: `value(progress)`, where the progress rises from 0 in
/// the first epoch to 1 after this number of epochs, and stays there.
///
/// The problem that is solved and measured is that of `value(1.0)`, and the run does not stop by itself before it has
/// got there. Outside a run the value is that one too.
///
/// ```
/// use cantle::prelude::*;
///
/// let problem = minimize_function(zeros([1, 1]), |x, _| (x.val() - scheduled(5, |progress| 2.0 * progress)).square());
/// assert!((problem.solve()?.model.val().into_scalar::<f64>() - 2.0).abs() < 1e-6);
/// # Ok::<(), cantle::Error>(())
/// ```
pub fn scheduled(epochs: usize, value: impl Fn(f64) -> f64) -> Tensor<2> {
    let Some((_, block)) = current_pass() else { return Place::default().tensor(vec![value(1.0)], [1, 1]) };
    if !(1..=MOST_SCHEDULED_EPOCHS).contains(&epochs) {
        refuse(format!("`scheduled` was given {epochs} epochs; give from 1 to {MOST_SCHEDULED_EPOCHS}"));
    }
    let after = |finished: usize| {
        let progress = finished as f64 / epochs as f64;
        let found = value(progress);
        if !found.is_finite() {
            refuse(format!("the function of `scheduled` gave {found} at the progress {progress}; keep it finite"));
        }
        found
    };
    block.recording().borrow_mut().schedules.push((epochs, [after(0), after(epochs / 2)]));
    if block.is_symbolic() {
        return block.symbol(Symbol::Scheduled((0..=epochs).map(after).collect()), [1, 1]);
    }
    block.constant(&[after(block.visit().finished_of(epochs))])
}
