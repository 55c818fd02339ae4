//! A scorer's weights as plain numbers, from which scorers are merged, corrected and explained.

use burn::module::Param;

use super::activation::Activation;
use crate::data::Matrix;
use crate::error::Result;
use crate::model::{Mlp, Place, export};
use crate::vector::{add_scaled, dot};

/// One layer. Its weights have a row for each input.
#[derive(Clone, Debug)]
struct Layer {
    weights: Vec<Vec<f64>>,
    bias: Vec<f64>,
}

/// The layers of an [`Mlp`], from the input on.
#[derive(Clone, Debug)]
pub(super) struct Layers {
    layers: Vec<Layer>,
    has_intercept: bool,
}

impl Layers {
    pub fn of(scorer: &Mlp) -> Self {
        let tensors = export(scorer);
        let values = |name: String| tensors.iter().find(|tensor| tensor.name == name).map(|tensor| &tensor.values[..]);
        let layers = scorer.layers.iter().enumerate().map(|(at, layer)| {
            let outputs = layer.weight.dims()[1];
            let weights = values(format!("layers.{at}.weight")).unwrap_or_default();
            Layer {
                weights: weights.chunks_exact(outputs).map(<[f64]>::to_vec).collect(),
                bias: values(format!("layers.{at}.bias")).map_or_else(|| vec![0.0; outputs], <[f64]>::to_vec),
            }
        });
        Self { layers: layers.collect(), has_intercept: scorer.layers.last().is_some_and(|last| last.bias.is_some()) }
    }

    pub fn scorer(&self, activation: Activation) -> Result<Mlp> {
        let widths = self.layers.iter().map(|layer| layer.bias.len());
        let mut scorer = Mlp::new(&[self.layers[0].weights.len()].into_iter().chain(widths).collect::<Vec<_>>(), 0)?;
        for (linear, Layer { weights, bias }) in scorer.layers.iter_mut().zip(&self.layers) {
            linear.weight = Param::from_tensor(Place::default().tensor(weights.concat(), [weights.len(), bias.len()]));
            linear.bias = Some(Param::from_tensor(Place::default().tensor(bias.clone(), [bias.len()])));
        }
        Ok(activation.apply_to(if self.has_intercept { scorer } else { scorer.without_intercept() }))
    }

    pub fn hidden(&self) -> Vec<usize> {
        self.layers[..self.layers.len() - 1].iter().map(|layer| layer.bias.len()).collect()
    }

    /// The scorer whose score is the mean of theirs. They have one shape, and there is at least one.
    pub fn mean(members: &[&Self]) -> Self {
        let share = 1.0 / members.len() as f64;
        let mut mean = members[0].clone().scaled(share);
        members[1..].iter().for_each(|&member| mean.add(member.clone().scaled(share)));
        mean
    }

    /// A linear function of the features, with a row of weights for each.
    pub fn linear(weights: Vec<Vec<f64>>, bias: Vec<f64>) -> Self {
        Self { layers: vec![Layer { weights, bias }], has_intercept: true }
    }

    /// Adds a linear function to the scores, which has about the size that it has on these rows.
    ///
    /// A network gains a unit in each hidden layer for each score. It carries the function lifted far above 0, where
    /// every activation passes it on unchanged, and one more unit carries the lift so that it can be taken off.
    pub fn add_linear(&mut self, function: &Self, features: &Matrix) {
        /// The lift as a multiple of the function's largest size. It is large, so that later rows stay above 0 too.
        const HEADROOM: f64 = 1000.0;
        let Layer { mut weights, mut bias } = function.layers[0].clone();
        let (last, outputs) = (self.layers.len() - 1, bias.len());
        if last == 0 {
            return self.add(function.clone());
        }
        if self.has_intercept && weights.iter().flatten().all(|&weight| weight == 0.0) {
            return add(&mut self.layers[last].bias, &bias);
        }
        let sizes = (0..features.rows()).flat_map(|row| function.first_layer(features.entries(row)));
        let lift = HEADROOM * sizes.fold(1.0, |largest, value| value.abs().max(largest));
        weights.iter_mut().for_each(|row| row.push(0.0));
        bias.push(0.0);
        bias.iter_mut().for_each(|bias| *bias += lift);
        let identity =
            |width: usize| (0..=outputs).map(|from| (0..width).map(|to| f64::from(from == to)).collect()).collect();
        let mut layers = vec![Layer { weights, bias }];
        layers.resize(last, Layer { weights: identity(outputs + 1), bias: vec![0.0; outputs + 1] });
        let mut lowering = Layer { weights: identity(outputs), bias: vec![0.0; outputs] };
        lowering.weights[outputs].fill(-1.0);
        layers.push(lowering);
        self.add(Self { layers, has_intercept: true });
    }

    pub fn is_linear(&self) -> bool {
        self.layers.len() == 1
    }

    /// The first layer's sums for a row's features, before any activation.
    pub fn first_layer(&self, entries: impl IntoIterator<Item = (usize, f64)>) -> Vec<f64> {
        let mut sums = self.layers[0].bias.clone();
        self.add_to_first_layer(&mut sums, 1.0, entries);
        sums
    }

    /// Adds to those sums what these features give, times a factor.
    pub fn add_to_first_layer(&self, sums: &mut [f64], factor: f64, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (feature, value) in entries.into_iter().filter(|&(_, value)| value != 0.0) {
            add_scaled(sums, factor * value, &self.layers[0].weights[feature]);
        }
    }

    /// The sums of every layer, from those of the first. The last are the scores.
    pub fn all_layers(&self, first: Vec<f64>, activation: Activation) -> Vec<Vec<f64>> {
        let mut sums = vec![first];
        for (at, Layer { weights, bias }) in self.layers[1..].iter().enumerate() {
            let mut next = bias.clone();
            for (&sum, weights) in sums[at].iter().zip(weights) {
                next.iter_mut().zip(weights).for_each(|(next, weight)| *next += activation.of(sum) * weight);
            }
            sums.push(next);
        }
        sums
    }

    /// The scores, from the sums of the first layer.
    pub fn scores(&self, first: Vec<f64>, activation: Activation) -> Vec<f64> {
        self.all_layers(first, activation).pop().unwrap_or_default()
    }

    /// For each of the first layer's sums, the score's change for a unit of its change between two rows, whose sums of
    /// every layer are given. Each activation counts as its chord between the two, so the changes add up exactly: this
    /// is the rescale rule of DeepLIFT.
    pub fn chords(&self, output: usize, [from, to]: [&[Vec<f64>]; 2], activation: Activation) -> Vec<f64> {
        let last = self.layers.len() - 1;
        let mut slopes: Vec<f64> = (0..from[last].len()).map(|at| f64::from(at == output)).collect();
        for at in (0..last).rev() {
            let chord = |(weights, (&from, &to)): (&Vec<f64>, (&f64, &f64))| {
                let to = if to == from { from + 1e-6 * from.abs().max(1.0) } else { to };
                dot(weights, &slopes) * (activation.of(to) - activation.of(from)) / (to - from)
            };
            slopes = self.layers[at + 1].weights.iter().zip(from[at].iter().zip(&to[at])).map(chord).collect();
        }
        slopes
    }

    /// A feature's weights in the first layer.
    pub fn weights_of(&self, feature: usize) -> &[f64] {
        &self.layers[0].weights[feature]
    }

    fn scaled(mut self, factor: f64) -> Self {
        if let Some(Layer { weights, bias }) = self.layers.last_mut() {
            weights.iter_mut().flatten().chain(bias).for_each(|entry| *entry *= factor);
        }
        self
    }

    /// Adds the score of a scorer of the same depth. The two share inputs and outputs; hidden units stand side by side.
    fn add(&mut self, other: Self) {
        let last = self.layers.len() - 1;
        for (at, (own, theirs)) in self.layers.iter_mut().zip(other.layers).enumerate() {
            let first_output = if at == last { 0 } else { own.bias.len() };
            let first_input = if at == 0 { 0 } else { own.weights.len() };
            let outputs = first_output + theirs.bias.len();
            own.bias.resize(outputs, 0.0);
            add(&mut own.bias[first_output..], &theirs.bias);
            own.weights.resize(first_input + theirs.weights.len(), Vec::new());
            own.weights.iter_mut().for_each(|row| row.resize(outputs, 0.0));
            for (row, added) in own.weights[first_input..].iter_mut().zip(&theirs.weights) {
                add(&mut row[first_output..], added);
            }
        }
    }
}

fn add(sums: &mut [f64], terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
}
