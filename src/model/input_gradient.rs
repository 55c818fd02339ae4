//! The gradient of a function in its input, as a part of a model.
//!
//! A recording only marks the input and the output, and the compiled engine differentiates exactly. burn's tape has
//! no second derivative, so there the model is run several times, in the [`Stage`]s of one [`Script`]. With `v` the
//! cotangent of the input gradient `g`, what is missing is the gradient of `⟨g, v⟩`: the slope of `f` along `v`.
//! An input gradient inside another is there a central difference, made of ordinary operations.

use std::cell::RefCell;
use std::rc::Rc;

use burn::tensor::{Gradients, Tensor};

use super::block::{Block, Symbol};
use super::device::{Place, to_vec};
use super::guard::refuse;
use super::stencil::Stencil;

/// Beyond this the tape, which checks a plan, keeps no digits.
const HIGHEST_ORDER: usize = 4;

/// The step that balances a difference's own error against the rounding of all the differences of this order.
fn difference_step(epsilon: f64, order: usize) -> f64 {
    epsilon.powf(1.0 / (order.max(2) + 1) as f64)
}

thread_local! {
    /// The forward pass that is under way.
    static PASS: RefCell<Option<(Script, Block)>> = const { RefCell::new(None) };
}

/// The gradient of each row's one output of `function` in that row of `x`. It has the shape of `x`.
///
/// In a model, the result is differentiated like any other tensor: in the parameters that `function` uses, and
/// through `x`. `function` may take input gradients itself, for higher derivatives. A row's output must depend on that row alone, which rules out batch norm inside `function`.
///
/// ```
/// use cantle::prelude::*;
///
/// let points = Matrix::from_rows([[1.0, 2.0]])?;
/// let slopes = apply(&zeros([1]), &points, |_, x| input_gradient(x.clone(), |x| x.square().sum_dim(1)))?;
/// assert_eq!(slopes.entries(0).collect::<Vec<_>>(), [(0, 2.0), (1, 4.0)]);
/// # Ok::<(), cantle::Error>(())
/// ```
pub fn input_gradient(x: Tensor<2>, function: impl Fn(Tensor<2>) -> Tensor<2>) -> Tensor<2> {
    let function = |x: Tensor<2>| {
        let rows = x.dims()[0];
        let output = function(x);
        let [height, width] = output.dims();
        if [height, width] != [rows, 1] {
            refuse(format!(
                "the function of `input_gradient` gave a {height} by {width} tensor for {rows} rows; give one number \
                 for each row, as `.sum_dim(1)` does"
            ));
        }
        output
    };
    match current_pass() {
        Some((script, block)) => script.call(&block, x, &function),
        None => Place::of(&x).tensor(first_derivative(x.clone(), &function), x.dims()),
    }
}

/// The forward pass that is under way on this thread, if there is one.
pub(super) fn current_pass() -> Option<(Script, Block)> {
    PASS.with_borrow(Clone::clone)
}

type RowFunction<'a> = &'a dyn Fn(Tensor<2>) -> Tensor<2>;

fn first_derivative(x: Tensor<2>, function: RowFunction) -> Vec<f64> {
    let leaf = x.without_autodiff().autodiff().require_grad();
    let output = function(leaf.clone());
    let gradient = output.is_tracked().then(|| leaf.grad_remove(&mut output.backward())).flatten();
    gradient.map_or_else(|| vec![0.0; leaf.dims().iter().product()], |gradient| to_vec(gradient.into_data()))
}

/// What the input gradients do in a forward pass.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Stage {
    /// They leave marks in a recording.
    Mark,
    /// They are computed, and kept for the stages that follow. No parameter may be tracked.
    #[default]
    Evaluate,
    /// They are leaves of the tape. One that has a stencil also adds its slope to the tape.
    Track,
    /// Those with a cotangent find their stencils. No parameter may be tracked.
    FitStencils,
}

/// The input gradients of one block at one point, from pass to pass.
#[derive(Clone, Default)]
pub(crate) struct Script(Rc<RefCell<State>>);

#[derive(Default)]
struct State {
    stage: Stage,
    /// The relative rounding error of the model's arithmetic.
    epsilon: f64,
    /// How many calls lie within each other, at the most.
    order: usize,
    /// What the device's generator is seeded from, if the model draws from it.
    device_seed: Option<u64>,
    /// The calls so far in this pass.
    count: usize,
    /// The calls that are under way, each inside the last.
    depth: usize,
    calls: Vec<Call>,
    slopes: Vec<Tensor<1>>,
}

#[derive(Clone)]
struct Call {
    gradient: Vec<f64>,
    /// The block's calls for noise when the function has run.
    draws_after: usize,
    leaf: Option<Tensor<2>>,
    cotangent: Option<Vec<f64>>,
    stencil: Option<Stencil>,
}

/// Puts the enclosing pass back, even if the model panics.
struct Enclosing(Option<(Script, Block)>);

impl Drop for Enclosing {
    fn drop(&mut self) {
        PASS.set(self.0.take());
    }
}

impl Script {
    pub fn new(epsilon: f64, order: usize) -> Self {
        Self(Rc::new(RefCell::new(State { epsilon, order, ..State::default() })))
    }

    /// Sets the stage of the next pass.
    pub fn at(&self, stage: Stage) -> &Self {
        self.0.borrow_mut().stage = stage;
        self
    }

    /// Runs a forward pass.
    pub fn run<T>(&self, block: &Block, device_seed: Option<u64>, forward: impl FnOnce() -> T) -> T {
        self.0.borrow_mut().count = 0;
        self.0.borrow_mut().device_seed = device_seed;
        let _enclosing = Enclosing(PASS.replace(Some((self.clone(), block.clone()))));
        forward()
    }

    /// Whether the function of an input gradient is running.
    pub(super) fn is_in_call(&self) -> bool {
        self.0.borrow().depth > 0
    }

    /// The number of input gradients that have been evaluated.
    pub fn calls(&self) -> usize {
        self.0.borrow().calls.len()
    }

    /// The slopes that the last pass put on the tape, each summed over its rows.
    pub fn take_slopes(&self) -> Vec<Tensor<1>> {
        std::mem::take(&mut self.0.borrow_mut().slopes)
    }

    /// Keeps what a reverse pass left at the input gradients, and says whether any of it has further to go.
    pub fn read_cotangents(&self, gradients: &mut Gradients) -> bool {
        let calls = &mut self.0.borrow_mut().calls;
        for call in calls.iter_mut() {
            let cotangent = call.leaf.take().and_then(|leaf| leaf.grad_remove(gradients));
            call.cotangent = cotangent.map(|v| to_vec(v.into_data())).filter(|v| v.iter().any(|&v| v != 0.0));
        }
        calls.iter().any(|call| call.cotangent.is_some())
    }

    fn call(&self, block: &Block, x: Tensor<2>, function: RowFunction) -> Tensor<2> {
        let State { stage, depth, .. } = *self.0.borrow();
        if depth >= HIGHEST_ORDER {
            refuse(format!(
                "it takes over {HIGHEST_ORDER} input gradients inside each other; use a system of lower order"
            ));
        }
        let known_order = block.recording().borrow().derivative_order;
        block.recording().borrow_mut().derivative_order = known_order.max(depth + 1);
        self.0.borrow_mut().depth += 1;
        let gradient = match (stage, depth) {
            (Stage::Mark, _) => mark(block, x, function),
            (_, 0) => self.on_tape(block, x, function),
            _ => self.by_differences(block, x, function),
        };
        let mut state = self.0.borrow_mut();
        state.depth -= 1;
        state.count += usize::from(depth == 0);
        gradient
    }

    /// A central difference along each input, with the same noise on both sides.
    fn by_differences(&self, block: &Block, x: Tensor<2>, function: RowFunction) -> Tensor<2> {
        let State { epsilon, order, .. } = *self.0.borrow();
        let (place, [rows, width]) = (Place::of(&x), x.dims());
        let inputs = to_vec(x.clone().into_data());
        let draws = block.recording().borrow().draws;
        let along = |column: usize| {
            // A power of two keeps the step the same over nearby inputs, which an enclosing difference moves.
            let step = |row: usize| {
                difference_step(epsilon, order) * inputs[row * width + column].abs().max(1.0).log2().floor().exp2()
            };
            let offsets = (0..rows * width).map(|at| if at % width == column { step(at / width) } else { 0.0 });
            let offsets = place.tensor(offsets.collect(), [rows, width]);
            let [ahead, behind] = [x.clone() + offsets.clone(), x.clone() - offsets].map(|moved| {
                block.recording().borrow_mut().draws = draws;
                function(moved)
            });
            (ahead - behind) * place.tensor((0..rows).map(|row| 0.5 / step(row)).collect(), [rows, 1])
        };
        Tensor::cat((0..width).map(along).collect(), 1)
    }

    fn on_tape(&self, block: &Block, x: Tensor<2>, function: RowFunction) -> Tensor<2> {
        let State { stage, epsilon, order, device_seed, count, .. } = *self.0.borrow();
        // Each difference inside the function magnifies its rounding.
        let epsilon = epsilon / difference_step(epsilon, order).powi(order.saturating_sub(1) as i32);
        let place = Place::of(&x);
        let shape = x.dims();
        // However often the function runs, it and what follows it get the same dropout masks and noise.
        let rewind = |position: usize, draws: usize| {
            block.recording().borrow_mut().draws = draws;
            if let Some(seed) = device_seed {
                block.place().device.seed(seed.wrapping_add(position as u64));
            }
        };
        let draws_before = block.recording().borrow().draws;
        let function = |x: Tensor<2>| {
            rewind(2 * count + 1, draws_before);
            function(x)
        };
        if stage == Stage::Evaluate {
            let gradient = first_derivative(x.clone(), &function);
            let draws_after = block.recording().borrow().draws;
            self.0.borrow_mut().calls.push(Call { gradient, draws_after, leaf: None, cotangent: None, stencil: None });
        }
        let known = self.0.borrow().calls.get(count).cloned();
        let Some(mut call) = known.filter(|call| call.gradient.len() == shape[0] * shape[1]) else {
            refuse("it calls `input_gradient` in some passes and not in others; call it the same way in each".into())
        };
        let mut gradient = place.tensor(call.gradient.clone(), shape);
        if let Some(cotangent) = call.cotangent.take() {
            let gradient_at = |offsets| first_derivative(x.clone() + place.tensor(offsets, shape), &function);
            let inputs = to_vec(x.clone().into_data());
            call.stencil = Some(Stencil::fit(&inputs, shape[1], &call.gradient, &cotangent, epsilon, gradient_at));
        }
        if stage == Stage::Track {
            if let Some(Stencil { offsets, weights }) = call.stencil.take() {
                let offsets = place.tensor(offsets, shape);
                let rise = function(x.clone() + offsets.clone()) - function(x - offsets);
                self.0.borrow_mut().slopes.push((rise * place.tensor(weights, [shape[0], 1])).sum());
            }
            gradient = gradient.autodiff().require_grad();
            call.leaf = Some(gradient.clone());
        }
        rewind(2 * count + 2, call.draws_after);
        self.0.borrow_mut().calls[count] = call;
        gradient
    }
}

/// burn keeps tensor ids private, so a tensor is named as the input of the operation just before a placeholder.
fn mark(block: &Block, x: Tensor<2>, function: RowFunction) -> Tensor<2> {
    let shape = x.dims();
    drop(x.neg());
    drop(function(block.symbol(Symbol::Watched, shape)).neg());
    block.symbol(Symbol::InputGradient, shape)
}
