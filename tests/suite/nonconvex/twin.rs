//! A slow twin of a small classifier, with derivatives by hand. It judges what Cantle returns, and shares no code with it.

use cantle::prelude::*;

use crate::support::*;

#[derive(Clone, Copy, Debug)]
pub enum Activation {
    Relu,
    Tanh,
    Elu,
}

impl Activation {
    pub const ALL: [Self; 3] = [Self::Relu, Self::Tanh, Self::Elu];

    pub fn network(self, widths: &[usize], seed: u64) -> Mlp {
        let network = Mlp::new(widths, seed).unwrap();
        match self {
            Self::Relu => network.relu(),
            Self::Tanh => network.tanh(),
            Self::Elu => network,
        }
    }

    pub fn of_tensor(self, x: Tensor<2>) -> Tensor<2> {
        match self {
            Self::Relu => relu(x),
            Self::Tanh => x.tanh(),
            Self::Elu => x.clone().clamp_min(0.0) + x.clamp_max(0.0).exp() - 1.0,
        }
    }

    fn value_and_slope(self, x: f64) -> (f64, f64) {
        match self {
            Self::Tanh => (x.tanh(), 1.0 - x.tanh().powi(2)),
            _ if x > 0.0 => (x, 1.0),
            Self::Relu => (0.0, 0.0),
            Self::Elu => (x.exp_m1(), x.exp()),
        }
    }
}

/// The weights and then the bias of each layer.
pub fn flat(network: &Mlp) -> Vec<f64> {
    let of_layer = |layer: &Linear| [numbers(&layer.weight), numbers(layer.bias.as_ref().unwrap())].concat();
    network.layers.iter().flat_map(of_layer).collect()
}

/// A network with one hidden layer, on labelled rows.
pub struct Twin {
    rows: Vec<(Vec<f64>, usize)>,
    pub widths: [usize; 3],
    activation: Activation,
}

/// The mean cross-entropy, with its gradients in the parameters and in a shift of all inputs.
pub struct Pass {
    pub loss: f64,
    pub accuracy: f64,
    pub slope_parameters: Vec<f64>,
    pub slope_shift: Vec<f64>,
}

impl Twin {
    pub fn new(data: &Dataset, widths: [usize; 3], activation: Activation) -> Self {
        let rows = data.classes().enumerate().map(|(at, class)| (row(data.features(), at), class)).collect();
        Self { rows, widths, activation }
    }

    pub fn pass(&self, parameters: &[f64], shift: &[f64]) -> Pass {
        let [inputs, width, outputs] = self.widths;
        let [first_bias, second, second_bias] = [inputs * width, (inputs + 1) * width, (inputs + 1 + outputs) * width];
        let share = 1.0 / self.rows.len() as f64;
        let mut slopes = vec![0.0; parameters.len()];
        let (mut loss, mut accuracy) = (0.0, 0.0);
        for (features, class) in &self.rows {
            let x: Vec<f64> = features.iter().zip(shift).map(|(x, shift)| x + shift).collect();
            let mut sums = parameters[first_bias..second].to_vec();
            x.iter().zip(parameters.chunks(width)).for_each(|(&x, weights)| add(&mut sums, x, weights));
            let hidden: Vec<_> = sums.iter().map(|&sum| self.activation.value_and_slope(sum)).collect();
            let mut logits = parameters[second_bias..].to_vec();
            hidden
                .iter()
                .zip(parameters[second..].chunks(outputs))
                .for_each(|(unit, weights)| add(&mut logits, unit.0, weights));
            // A lone score is that of the second class.
            if outputs == 1 {
                logits.insert(0, 0.0);
            }
            let highest = logits.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            let total = highest + logits.iter().map(|logit| (logit - highest).exp()).sum::<f64>().ln();
            loss += share * (total - logits[*class]);
            accuracy += share * f64::from(logits[*class] == highest);

            let error = |at: usize| share * ((logits[at] - total).exp() - f64::from(at == *class));
            let errors: Vec<f64> = (logits.len() - outputs..logits.len()).map(error).collect();
            add(&mut slopes[second_bias..], 1.0, &errors);
            for (at, (value, slope)) in hidden.into_iter().enumerate() {
                add(&mut slopes[second + at * outputs..], value, &errors);
                sums[at] = slope * dot(&parameters[second + at * outputs..][..outputs], &errors);
            }
            add(&mut slopes[first_bias..], 1.0, &sums);
            x.iter().zip(slopes.chunks_mut(width)).for_each(|(&x, slopes)| add(slopes, x, &sums));
        }
        let slope_shift =
            parameters.chunks(width).take(inputs).map(|weights| dot(weights, &slopes[first_bias..second]));
        Pass { loss, accuracy, slope_shift: slope_shift.collect(), slope_parameters: slopes }
    }
}

pub fn add(y: &mut [f64], scale: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += scale * x);
}

#[derive(Clone, Copy, Debug)]
pub enum Ball {
    Max(f64),
    Euclidean(f64),
}

impl Ball {
    pub fn hold<W: Module, U: Module>(self, problem: Problem<W, U>) -> Problem<W, U> {
        match self {
            Self::Max(radius) => problem.against(MaxBall(radius)),
            Self::Euclidean(radius) => problem.against(L2Ball(radius)),
        }
    }

    /// Moves `x` by a share of the radius along a slope, and back into the ball.
    pub fn ascend(self, x: &mut [f64], slope: &[f64], share: f64) {
        match self {
            Self::Max(radius) => {
                x.iter_mut()
                    .zip(slope)
                    .for_each(|(x, slope)| *x = (*x + share * radius * slope.signum()).clamp(-radius, radius));
            }
            Self::Euclidean(radius) => {
                add(x, share * radius / dot(slope, slope).sqrt().max(1e-300), slope);
                let shrink = (radius / dot(x, x).sqrt()).min(1.0);
                x.iter_mut().for_each(|x| *x *= shrink);
            }
        }
    }

    /// The highest value, and its place, that projected ascent from random starts meets.
    pub fn maximum(
        self,
        len: usize,
        starts: u64,
        steps: usize,
        function: impl Fn(&[f64]) -> (f64, Vec<f64>),
    ) -> (f64, Vec<f64>) {
        let mut best = (f64::NEG_INFINITY, Vec::new());
        for start in 0..starts {
            let mut x = vec![0.0; len];
            self.ascend(&mut x, &uniform(&mut rng(start), len, 1.0), 0.7);
            for step in 0..steps {
                let (value, slope) = function(&x);
                if value > best.0 {
                    best = (value, x.clone());
                }
                self.ascend(&mut x, &slope, 0.5 * (1.0 - step as f64 / steps as f64).powi(2));
            }
        }
        best
    }
}

/// Adam on full gradients, at a rate that falls from 0.02 to 0.
pub fn train(mut x: Vec<f64>, steps: i32, mut slope_at: impl FnMut(&[f64]) -> Vec<f64>) -> Vec<f64> {
    let mut moments = vec![(0.0, 0.0); x.len()];
    for step in 1..=steps {
        let rate = 0.02 * (1.0 - f64::from(step) / f64::from(steps));
        let slopes = slope_at(&x);
        for ((x, slope), (mean, square)) in x.iter_mut().zip(slopes).zip(&mut moments) {
            *mean = 0.9 * *mean + 0.1 * slope;
            *square = 0.99 * *square + 0.01 * slope * slope;
            *x -= rate * *mean / (1.0 - 0.9_f64.powi(step)) / ((*square / (1.0 - 0.99_f64.powi(step))).sqrt() + 1e-12);
        }
    }
    x
}
