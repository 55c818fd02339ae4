//! Seeded `f64` building blocks. Any other burn layer works too.

use burn::module::{Module, ModuleDisplay, Param};
use burn::nn::Linear;
use burn::tensor::Tensor;
use burn::tensor::activation::{log_sigmoid, log_softmax, relu};
use rand::RngExt;

use super::guard::refuse;
use super::{Components, Place, Rows};
use crate::data::Matrix;
use crate::error::{Result, require};
use crate::memory::{self, Need};
use crate::random::{Purpose, generator};

/// A trainable `f64` parameter of zeros.
pub fn zeros<const D: usize>(shape: [usize; D]) -> Param<Tensor<D>> {
    Param::from_tensor(Place::default().tensor(vec![0.0; shape.iter().product()], shape))
}

/// A trainable `f64` parameter that starts at a matrix.
pub fn param(start: &Matrix) -> Param<Tensor<2>> {
    let mut values = vec![0.0; start.rows() * start.columns()];
    start.gather(&(0..start.rows()).collect::<Vec<_>>(), &mut values);
    Param::from_tensor(Place::default().tensor(values, [start.rows(), start.columns()]))
}

/// A matrix that a module holds and the solver leaves alone. Unlike a bare tensor, it follows the run's precision.
pub fn fixed(values: &Matrix) -> Param<Tensor<2>> {
    param(values).set_require_grad(false)
}

/// An `f64` linear layer of zeros, with a bias. `Linear { bias: None, ..linear(d, 1) }` has none.
pub fn linear(inputs: usize, outputs: usize) -> Linear {
    Linear { weight: zeros([inputs, outputs]), bias: Some(zeros([outputs])) }
}

/// The logistic function. burn's own rounds through `f32` on the ndarray backend; this one does not.
pub fn sigmoid<const D: usize>(x: Tensor<D>) -> Tensor<D> {
    log_sigmoid(x).exp()
}

/// Each row's loss: logistic for one column of scores, cross-entropy for one column a class.
pub fn cross_entropy(scores: Tensor<2>, rows: &Rows) -> Tensor<2> {
    match (scores.dims()[1], rows.class_count()) {
        (_, 0) => refuse("a classifier needs classes or labels of ±1; make the data with `Dataset::classified`".into()),
        (1, 2) => -log_sigmoid(scores * rows.labels()),
        (columns, classes) if columns == classes => -log_softmax(scores, 1).gather(1, rows.classes()),
        (columns, classes) => refuse(format!(
            "it gives {columns} scores for data with {classes} classes; give one score for two classes, or one for each"
        )),
    }
}

/// A module that maps features to scores. Implement `forward` to use your network with the ready-made models.
pub trait Scorer: Module + ModuleDisplay {
    /// The scores of dense features.
    fn forward(&self, features: Tensor<2>) -> Tensor<2>;

    /// The scores of a batch. Override it with [`Rows::through`] to keep sparse rows sparse.
    fn scores(&self, rows: &Rows) -> Tensor<2> {
        self.forward(rows.features())
    }

    /// The one layer that gives the scores, if they are linear.
    #[doc(hidden)]
    fn as_linear(&self) -> Option<&Linear> {
        None
    }
}

impl Scorer for Linear {
    fn forward(&self, features: Tensor<2>) -> Tensor<2> {
        Linear::forward(self, features)
    }

    fn scores(&self, rows: &Rows) -> Tensor<2> {
        rows.through(self)
    }

    fn as_linear(&self) -> Option<&Linear> {
        Some(self)
    }
}

/// A scorer whose one component is each row's [`cross_entropy`]. This is what the robust objectives take.
#[derive(Module, Debug)]
#[non_exhaustive]
pub struct Classifier<S> {
    /// The module that gives the scores.
    pub scorer: S,
}

impl<S: Scorer> Classifier<S> {
    /// Wraps a scorer.
    pub fn new(scorer: S) -> Self {
        Self { scorer }
    }
}

impl<S: Scorer> Components for Classifier<S> {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        cross_entropy(self.scorer.scores(rows), rows)
    }
}

impl<S: Scorer> Scorer for Classifier<S> {
    fn forward(&self, features: Tensor<2>) -> Tensor<2> {
        self.scorer.forward(features)
    }

    fn scores(&self, rows: &Rows) -> Tensor<2> {
        self.scorer.scores(rows)
    }
}

/// A network of linear layers with an activation between them: ELU, or `tanh` or `relu` on request.
#[derive(Module, Debug)]
pub struct Mlp {
    /// The layers, from the input on.
    pub layers: Vec<Linear>,
    #[module(skip)]
    activation: Activation,
}

#[derive(Clone, Copy, Debug)]
enum Activation {
    Elu,
    Tanh,
    Relu,
}

impl Mlp {
    /// A run keeps about 250 bytes for each weight.
    const MOST_WEIGHTS: usize = 60_000_000;

    /// A network with these widths, the input's first. Weights are drawn from the seed, as Glorot's uniform
    /// scheme has it; with no hidden layer this is a linear score, and starts at 0.
    pub fn new(widths: &[usize], seed: u64) -> Result<Self> {
        let weights = widths.windows(2).fold(0_usize, |sum, pair| sum.saturating_add(pair[0].saturating_mul(pair[1])));
        let holds = widths.len() >= 2 && !widths.contains(&0) && weights <= Self::MOST_WEIGHTS;
        let wanted =
            format!("two numbers or more, none 0, that stay within the limit of {} weights", Self::MOST_WEIGHTS);
        require(holds, "layer widths", format_args!("{widths:?}"), &wanted)?;
        memory::check(weights, Need::Run)?;
        let layer = |(at, pair): (usize, &[usize])| {
            let mut layer = linear(pair[0], pair[1]);
            if widths.len() > 2 {
                let reach = (6.0 / (pair[0] + pair[1]) as f64).sqrt();
                let mut rng = generator(seed, Purpose::Weights, at, 0);
                let values = (0..pair[0] * pair[1]).map(|_| rng.random_range(-reach..reach)).collect();
                layer.weight = Param::from_tensor(Place::default().tensor(values, [pair[0], pair[1]]));
            }
            layer
        };
        Ok(Self { layers: widths.windows(2).enumerate().map(layer).collect(), activation: Activation::Elu })
    }

    /// The same network with `tanh` between its layers.
    pub fn tanh(self) -> Self {
        Self { activation: Activation::Tanh, ..self }
    }

    /// The same network with `relu` between its layers, which is not smooth.
    pub fn relu(self) -> Self {
        Self { activation: Activation::Relu, ..self }
    }

    /// The same network with no bias in its last layer.
    pub fn without_intercept(mut self) -> Self {
        if let Some(last) = self.layers.last_mut() {
            last.bias = None;
        }
        self
    }

    fn after_first(&self, first: Tensor<2>) -> Tensor<2> {
        self.layers.iter().skip(1).fold(first, |x, layer| {
            layer.forward(match self.activation {
                // burn's `elu` takes `exp` of large inputs too, which makes its gradient NaN there.
                Activation::Elu => relu(x.clone()) + (x.clamp_max(0.0).exp() - 1.0),
                Activation::Tanh => x.tanh(),
                Activation::Relu => relu(x),
            })
        })
    }
}

impl Scorer for Mlp {
    fn forward(&self, features: Tensor<2>) -> Tensor<2> {
        match self.layers.first() {
            Some(first) => self.after_first(first.forward(features)),
            None => features,
        }
    }

    fn scores(&self, rows: &Rows) -> Tensor<2> {
        self.after_first(self.layers.first().map_or_else(|| rows.features(), |first| rows.through(first)))
    }

    fn as_linear(&self) -> Option<&Linear> {
        self.layers.first().filter(|_| self.layers.len() == 1)
    }
}
