//! Rows that are coupled on purpose, and derivatives inside derivatives.

use burn::tensor::Int;
use cantle::prelude::*;

use crate::support::*;

fn spread_of_block(x: &Vector, points: &Tensor<2>) -> Tensor<2> {
    let scaled = points.clone() * x.val();
    (scaled.clone() - scaled.mean_dim(0)).square()
}

#[test]
fn the_objective_is_that_of_a_random_block() {
    // The rows are sorted, so neighbours would show no spread. A random block of b rows keeps (b − 1)/b of it.
    let points = Matrix::dense(1, (0..4000).map(|at| if at < 2000 { -1.0 } else { 1.0 }).collect()).unwrap();
    for (size, expected) in [(2, 0.5), (4, 0.75), (4000, 1.0), (usize::MAX, 1.0)] {
        let problem = minimize_with(vector(&[1.0]), &points, spread_of_block).coupled_rows(size);
        let solution = problem.method(Sgda::new(1e-9, 0.1)).epochs(1).solve().unwrap();
        near(&[solution.objective], &[expected], 0.03);
        assert!(solution.engine.kind == Engine::Compiled && solution.warnings.is_empty(), "{solution}");
    }
}

#[test]
fn coupling_that_is_not_declared_is_warned_of() {
    let points = Matrix::dense(1, uniform(&mut rng(0), 40, 1.0)).unwrap();
    let problem = || minimize_with(vector(&[1.0]), &points, spread_of_block).epochs(1);
    let solution = problem().solve().unwrap();
    says(&solution.warnings[0], &["changes with the rest of its batch", "`coupled_rows`"]);
    says(&solution.engine.reason, &["MeanDim", "`coupled_rows`"]);
    assert!(
        !problem().check().unwrap().findings.is_empty()
            && problem().coupled_rows(8).check().unwrap().findings.is_empty()
    );
    refused(problem().coupled_rows(1).solve(), &["coupled_rows", "2 or more"]);
    refused(problem().coupled_rows(8).batch_size(4).solve(), &["a step of 4 rows", "block of 8"]);
}

#[test]
fn a_kernel_loss_for_the_whole_block_matches_two_laws() {
    // The maximum mean discrepancy is least where the shifted noise has the mean of the data.
    let data = (
        Matrix::dense(1, row(&cantle::data::noise(1, 1024, 0).unwrap(), 0).iter().map(|x| x + 1.5).collect()).unwrap(),
        Noise::normal(1),
    );
    let kernel = |a: &Tensor<2>, b: &Tensor<2>| ((a.clone() - b.clone().transpose()).square() * -0.25).exp().mean();
    let problem = |epochs| {
        let discrepancy = |shift: &Vector, (real, noise): &(Tensor<2>, Tensor<2>)| {
            let fake = noise.clone() + shift.val();
            (kernel(real, real) + kernel(&fake, &fake) - kernel(real, &fake) * 2.0).unsqueeze()
        };
        minimize_with(vector(&[0.0]), &data, discrepancy).coupled_rows(100).epochs(epochs)
    };
    let solution = problem(1000).solve().unwrap();
    assert!(solution.status == Status::Plateau && solution.warnings.is_empty(), "{solution}");
    assert_eq!(solution.engine.kind, Engine::Compiled);
    assert!((numbers(&solution.model)[0] - 1.5).abs() < 0.1);

    let folder = tempfile::tempdir().unwrap();
    problem(3).checkpoint(folder.path().join("run")).solve().unwrap();
    assert_eq!(
        problem(1000).resume(folder.path().join("run")).solve().unwrap().trace.compare(&solution.trace, 0.0),
        Ok(())
    );
    refused(problem(9).coupled_rows(50).resume(folder.path().join("run")).solve(), &["coupled in blocks of 100"]);
}

#[test]
fn the_usual_ways_to_take_a_diagonal_compile() {
    let points = Matrix::dense(3, uniform(&mut rng(0), 72, 1.0)).unwrap();
    let ways: [fn(Tensor<2>) -> Tensor<2>; 2] = [
        |square| {
            square
                .clone()
                .gather(1, Tensor::<1, Int>::arange(0..square.dims()[0] as i64, &square.device()).unsqueeze_dim(1))
        },
        |square| (Tensor::<2>::eye(square.dims()[0], &square.device()).cast(square.dtype()) * square).sum_dim(1),
    ];
    let traces = ways.into_iter().flat_map(|diagonal| [(diagonal, Engine::Tape), (diagonal, Engine::Compiled)]).map(
        |(diagonal, engine)| {
            let loss = |encoder: &Mlp, x: &Tensor<2>| {
                -diagonal(log_softmax(encoder.forward(x.clone()).matmul(x.clone().transpose()), 1))
            };
            let problem = minimize_with(Mlp::new(&[3, 8, 3], 0).unwrap(), &points, loss).coupled_rows(8);
            let solution = problem.method(Sgda::new(0.5, 0.1)).epochs(3).engine(engine).solve().unwrap();
            assert_eq!(solution.engine.kind, engine);
            solution.trace
        },
    );
    let traces: Vec<Trace> = traces.collect();
    traces.iter().for_each(|trace| assert_eq!(trace.compare(&traces[0], 1e-10), Ok(())));
}

/// The derivative of this order of `a · tanh(b x)` in `x`.
fn derivative(order: usize, w: &Vector, x: Tensor<2>) -> Tensor<2> {
    match order {
        0 => (x * w.val().narrow(1, 1, 1)).tanh() * w.val().narrow(1, 0, 1),
        _ => input_gradient(x, |x| derivative(order - 1, w, x)),
    }
}

/// The derivatives of `tanh`, from its value.
fn tanh_derivative(order: usize, z: f64) -> f64 {
    let (t, s) = (z.tanh(), 1.0 - z.tanh().powi(2));
    [t, s, -2.0 * t * s, s * (6.0 * t * t - 2.0), 8.0 * t * s * (2.0 - 3.0 * t * t), 8.0 * s * (2.0 - 15.0 * t * t * s)]
        [order]
}

#[test]
fn higher_derivatives_and_their_gradients_have_their_closed_forms() {
    let (a, b, points) = (0.7, 1.3_f64, [-1.1, 0.2, 0.6]);
    let data = Matrix::dense(1, points.into()).unwrap();
    for order in 2..=4 {
        let power = b.powi(order as i32);
        let values = points.map(|x| a * power * tanh_derivative(order, b * x));
        let in_b = |x: f64| {
            a * (order as f64 * power / b * tanh_derivative(order, b * x)
                + power * x * tanh_derivative(order + 1, b * x))
        };
        let gradient = [values.iter().sum::<f64>() / a, points.map(in_b).iter().sum()];
        for (engine, precision, tolerance) in [
            (Engine::Compiled, Precision::F64, 1e-12),
            (Engine::Compiled, Precision::F32, 1e-5),
            (Engine::Tape, Precision::F32, 1e-2),
        ] {
            let problem = minimize_with(vector(&[a, b]), &data, |w, x| derivative(order, w, x.clone()))
                .by_row()
                .against(Ridge(1.0));
            let found = inspect(problem.engine(engine).precision(precision), |saddle, state| {
                Ok([saddle.best_response(&state.w, &state.u)?, saddle.gradient_w(&state.w, &[1.0; 3], &[0, 1, 2])?]
                    .concat())
            });
            near(&found, &[&values[..], &gradient].concat(), tolerance);
        }
    }
    let problem = |order| minimize_with(vector(&[a, b]), &data, move |w, x| derivative(order, w, x.clone()).square());
    refused(problem(5).solve(), &["over 4 input gradients"]);
    says(&problem(2).engine(Engine::Tape).epochs(1).solve().unwrap().warnings[0], &["by differences"]);
    assert!(problem(2).check().unwrap().findings.is_empty());
}

#[test]
fn a_laplacian_passes_through_a_networks_layers() {
    // The Laplacian of `Σ v_k tanh(w_k · x + b_k)` is `Σ v_k ‖w_k‖² tanh″(w_k · x + b_k)`.
    let network = Mlp::new(&[2, 5, 1], 0).unwrap().tanh();
    let (data, [inner, outer]) =
        (Matrix::from_rows([[0.3, -0.8]]).unwrap(), [0, 1].map(|at| numbers(&network.layers[at].weight)));
    let laplacian = |network: &Mlp, x: &Tensor<2>| {
        let along = |axis| {
            input_gradient(x.clone(), |x| input_gradient(x, |x| network.forward(x)).narrow(1, axis, 1))
                .narrow(1, axis, 1)
        };
        along(0) + along(1)
    };
    let unit = |k: usize| {
        outer[k] * (inner[k].powi(2) + inner[5 + k].powi(2)) * tanh_derivative(2, 0.3 * inner[k] - 0.8 * inner[5 + k])
    };
    let expected = [(0..5).map(unit).sum::<f64>()];
    near(&row(&apply(&network, &data, laplacian).unwrap(), 0), &expected, 1e-8);
    let problem = minimize_with(network, &data, laplacian).engine(Engine::Compiled);
    near(&[inspect(problem, |saddle, state| saddle.value(&state.w, &[1.0], &[0]))], &expected, 1e-13);
}

#[test]
fn a_shorter_data_set_keeps_the_size_of_its_blocks() {
    let [short, long] = [96, 1000].map(|rows| cantle::data::noise(rows, 1, 1).unwrap());
    for size in [2, 8, 32] {
        // The least of this is at the size that the loss sees.
        let problem =
            minimize_with(vector(&[0.0]), &short, |w, x| (x.clone() * 0.0 + w.val() - x.dims()[0] as f64).square());
        let problem = problem.plus_mean(&long, |w, _, x| x.clone() * w.val() * 0.0).coupled_rows(size);
        let solution = problem.method(Shuffling::new(1.0)).epochs(20).solve().unwrap();
        near(&numbers(&solution.model), &[size as f64], 1e-3);
    }
}

#[test]
fn an_unbiased_variance_is_compiled() {
    let points = cantle::data::noise(500, 1, 2).unwrap();
    let problem = minimize_with(vector(&[1.0]), &points, |w, x| (x.clone() * w.val()).var(0) - w.val() * 2.0);
    assert_eq!(problem.coupled_rows(32).epochs(5).solve().unwrap().engine.kind, Engine::Compiled);
}

#[test]
fn higher_derivatives_on_any_scale_are_exact_or_warned_of() {
    for (frequency, origin) in [(1.0, 0.0), (1e4, 0.0), (1e6, 0.0), (6.0, 2020.0)] {
        let wave = move |x: Tensor<2>| ((x - origin) * frequency).sin();
        let bend = move |x: Tensor<2>| input_gradient(x, |x| input_gradient(x, wave)) / (frequency * frequency);
        let points = Matrix::from_rows((0..64).map(|at| [origin + 0.1 * at as f64 / frequency])).unwrap();
        let applied = apply(&vector(&[0.0]), &points, |_, x| bend(x.clone())).unwrap();
        near(&row(&applied, 10), &[-1_f64.sin()], 1e-9);

        let residual = |w: &Vector, x: &Tensor<2>| (bend(x.clone()) + w.val() * wave(x.clone())).square();
        let solution = minimize_with(vector(&[0.0]), &points, residual).solve().unwrap();
        if (numbers(&solution.model)[0] - 1.0).abs() > 1e-6 {
            says(&solution.to_string(), &["taken by differences", "centre the inputs"]);
        }
    }
}
