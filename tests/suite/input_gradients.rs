//! Penalties on a function's gradient in its input.

use burn::nn::DropoutConfig;
use burn::tensor::activation::{gelu, leaky_relu};
use cantle::prelude::*;

use crate::support::*;

const INPUTS: usize = 3;
const UNITS: usize = 5;

type Function = fn(Tensor<2>) -> Tensor<2>;
/// An activation's first and second derivative.
type Derivatives = fn(f64) -> [f64; 2];

const ACTIVATIONS: [(Function, Derivatives); 4] = [
    (Tensor::tanh, |z| [z.cosh().powi(-2), -2.0 * z.tanh() * z.cosh().powi(-2)]),
    (|z| relu(z.clone()) + (z.clamp_max(0.0).exp() - 1.0), |z| if z > 0.0 { [1.0, 0.0] } else { [z.exp(); 2] }),
    (relu, |z| [f64::from(z > 0.0), 0.0]),
    (|z| leaky_relu(z, 0.25), |z| [if z > 0.0 { 1.0 } else { 0.25 }, 0.0]),
];

fn random(rows: usize, columns: usize, seed: u64) -> Matrix {
    Matrix::dense(columns, uniform(&mut rng(seed), rows * columns, 1.0)).unwrap()
}

/// The first layer's weights, its biases and the second layer's weights.
fn critic() -> Vec<Vector> {
    vec![param(&random(INPUTS, UNITS, 1)), param(&random(1, UNITS, 2)), param(&random(UNITS, 1, 3))]
}

fn critique(critic: &[Vector], activation: impl Fn(Tensor<2>) -> Tensor<2>, x: Tensor<2>) -> Tensor<2> {
    activation(x.matmul(critic[0].val()) + critic[1].val()).matmul(critic[2].val())
}

fn gradients<W: Module, U: Module>(problem: Problem<W, U>) -> Vec<f64> {
    inspect(problem, |saddle, state| {
        let rows: Vec<usize> = (0..saddle.rows()).collect();
        Ok([saddle.gradient_w(&state.w, &state.u, &rows)?, saddle.gradient_u(&state.w, &state.u, &rows)?].concat())
    })
}

/// The gradient of the mean of `(‖g‖² − 1)²` in a shift of the points, and then in the critic's parameters.
fn by_hand(points: &[Vec<f64>], derivatives: Derivatives) -> Vec<f64> {
    let [first, biases, second] = [0, 1, 2].map(|at| numbers(&critic()[at]));
    let column = |unit: usize| -> Vec<f64> { (0..INPUTS).map(|input| first[input * UNITS + unit]).collect() };
    let mut total = [INPUTS, INPUTS * UNITS, UNITS, UNITS].map(|len| vec![0.0; len]);
    for x in points {
        let slopes: Vec<[f64; 2]> = (0..UNITS).map(|unit| derivatives(dot(x, &column(unit)) + biases[unit])).collect();
        let back: Vec<f64> = (0..UNITS).map(|unit| second[unit] * slopes[unit][0]).collect();
        let g: Vec<f64> = first.chunks(UNITS).map(|weights| dot(weights, &back)).collect();
        let v: Vec<f64> = g.iter().map(|entry| 4.0 * (dot(&g, &g) - 1.0) * entry / points.len() as f64).collect();
        for unit in 0..UNITS {
            let along = dot(&v, &column(unit));
            let in_bias = second[unit] * slopes[unit][1] * along;
            for input in 0..INPUTS {
                total[0][input] += in_bias * first[input * UNITS + unit];
                total[1][input * UNITS + unit] += in_bias * x[input] + back[unit] * v[input];
            }
            total[2][unit] += in_bias;
            total[3][unit] += slopes[unit][0] * along;
        }
    }
    total.concat()
}

#[test]
fn a_penalty_has_the_gradient_that_is_derived_by_hand() {
    let mut points: Vec<Vec<f64>> = (0..40).map(|seed| uniform(&mut rng(10 + seed), INPUTS, 2.0)).collect();
    let clear = Matrix::from_rows(&points).unwrap();
    // This one is so near a kink of the first unit that a plain difference would step over it.
    points.push(vec![(1e-7 - numbers(&critic()[1])[0]) / numbers(&critic()[0])[0], 0.0, 0.0]);
    let data = Matrix::from_rows(&points).unwrap();
    for (activation, derivatives) in ACTIVATIONS {
        let problem = |data| {
            game::<Matrix, _, _>(vector(&[0.0; INPUTS]), critic(), data, |shift, critic, x| {
                let g = input_gradient(x.clone() + shift.val(), |x| critique(critic, activation, x));
                (g.square().sum_dim(1) - 1.0).square()
            })
        };
        for (device, engine) in setups() {
            let tolerance = if engine == Engine::Compiled { 1e-13 } else { 1e-7 };
            near(&gradients(problem(&data).device(device).engine(engine)), &by_hand(&points, derivatives), tolerance);
        }
        near(&gradients(problem(&clear).precision(Precision::F32)), &by_hand(&points[..40], derivatives), 1e-2);
    }
}

#[test]
fn the_engines_agree_on_other_operations_and_on_one_gradient_after_another() {
    let activations: [Function; 5] = [
        gelu,
        sigmoid,
        |z| softmax(z, 1),
        |z| z.clone().max_dim(1) * z.sin(),
        |z| Tensor::cat(vec![z.clone().narrow(1, 2, 3).square(), z.narrow(1, 0, 2).exp()], 1),
    ];
    let data = (random(20, INPUTS, 4), Noise::normal(INPUTS));
    for activation in activations {
        let problem = || {
            game(vector(&[0.3; INPUTS]), critic(), &data, |shift, critic, (x, noise)| {
                let scaled = noise.clone() * shift.val();
                let function = |x: Tensor<2>| critique(critic, activation, x + scaled.clone());
                let moved = x.clone() + input_gradient(x.clone(), function);
                input_gradient(moved, function).square().sum_dim(1) + function(x.clone())
            })
        };
        near(&gradients(problem().engine(Engine::Tape)), &gradients(problem().engine(Engine::Compiled)), 1e-7);
        assert!(!problem().check().unwrap().to_string().contains("finite differences"));
    }
}

#[test]
fn dropout_keeps_its_mask_while_the_gradient_is_taken() {
    // With `g = u · mask`, `Σ u_k ∂‖g‖²/∂u_k = 2 ‖g‖²`, and the gradient in `w` is `‖g‖²`.
    let data = random(30, INPUTS, 5);
    let start = [0.5, -1.0, 2.0];
    let found = gradients(game(vector(&[1.0]), vector(&start), &data, |w, u, x| {
        let function = |x: Tensor<2>| DropoutConfig::new(0.5).init().forward(x * u.val()).sum_dim(1);
        input_gradient(x.clone(), function).square().sum_dim(1) * w.val()
    }));
    assert!(found[0] > 1.0);
    near(&[dot(&found[1..], &start)], &[2.0 * found[0]], 1e-7);
}

#[test]
fn it_gives_values_in_apply_and_outside_a_model() {
    let cube = |x: Tensor<2>| (x.clone().square() * x).sum_dim(1);
    let points = Matrix::from_rows([[1.0, -2.0]]).unwrap();
    let applied = apply(&vector(&[2.0]), &points, |w, x| input_gradient(x.clone(), |x| cube(x) * w.val())).unwrap();
    assert_eq!(row(&applied, 0), [6.0, 24.0]);
    let outside = input_gradient(param(&points).val(), cube);
    assert_eq!(outside.into_data().iter::<f64>().collect::<Vec<_>>(), [3.0, 12.0]);
}

#[test]
fn misuse_is_refused() {
    let attempt =
        |function: Function| apply(&vector(&[1.0]), &random(4, 2, 6), |_, x| input_gradient(x.clone(), function));
    refused(attempt(|x| x), &["input_gradient", "one number for each row"]);
}
