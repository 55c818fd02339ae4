//! A scorer's weights as plain numbers, from which one network is made of several.

use burn::module::Param;

use crate::error::Result;
use crate::learn::activation::Activation;
use crate::model::{Mlp, Place, export};

/// One layer. Its weights have a row for each input.
#[derive(Clone)]
struct Layer {
    weights: Vec<Vec<f64>>,
    bias: Vec<f64>,
}

/// The layers of an [`Mlp`], from the input on.
#[derive(Clone)]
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

    pub fn add_to_intercept(&mut self, offsets: &[f64]) {
        let last = self.layers.len() - 1;
        add(&mut self.layers[last].bias, offsets);
    }

    /// Adds `slopes × (feature − least)` to the scores. A network gains one unit in each hidden layer, which passes
    /// the feature on unchanged, as each activation does with any number from 0 up.
    pub fn add_slopes(&mut self, feature: usize, least: f64, slopes: &[f64]) {
        let mut weights = vec![vec![0.0]; self.layers[0].weights.len()];
        weights[feature][0] = 1.0;
        let mut layers = vec![Layer { weights, bias: vec![-least] }];
        layers.resize(self.layers.len(), Layer { weights: vec![vec![1.0]], bias: vec![0.0] });
        if let Some(Layer { weights, bias }) = layers.last_mut() {
            for row in weights.iter_mut().chain([bias]) {
                *row = slopes.iter().map(|slope| slope * row[0]).collect();
            }
        }
        self.add(Self { layers, has_intercept: true });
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
