//! The compiled engine against burn's tape.

mod audits;
mod inexact;
mod networks;
mod repeats;

use std::sync::atomic::{AtomicBool, Ordering};

use burn::nn::{LayerNorm, LayerNormConfig};
use burn::tensor::activation::*;
use burn::tensor::s;
use cantle::prelude::*;
use rand::RngExt;

use crate::support::*;

const WIDTH: usize = 3;

/// A chain of operations that its seed picks, each on `[rows, 3]` tensors.
#[derive(Module, Debug)]
struct RandomGraph {
    input: Linear,
    square: Linear,
    gain: Vector,
    norm: LayerNorm,
    #[module(skip)]
    seed: u64,
}

const OPERATIONS: u64 = 36;

impl Components for RandomGraph {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        let (mut rng, mut made) = (rng(self.seed), vec![rows.through(&self.input)]);
        for step in 0..7 {
            let (a, b) = (made[made.len() - 1].clone(), made[rng.random_range(0..made.len())].clone());
            let positive = a.clone().square() + 0.5;
            // The first seeds take one operation alone, so that a failure names it.
            let drawn = if self.seed < OPERATIONS { 0 } else { rng.random_range(0..OPERATIONS) };
            made.push(match if step == 2 { self.seed % OPERATIONS } else { drawn } {
                0 => a + b,
                1 => a * 0.7 - b,
                2 => a.tanh() * b,
                3 => b / positive,
                4 => a.tanh().exp(),
                5 => positive.log(),
                6 => positive.log1p(),
                7 => positive.sqrt(),
                8 => positive.powf_scalar(-0.3),
                9 => positive.recip(),
                10 => a.clamp(-50.0, 50.0).sin() + b.clamp(-50.0, 50.0).cos(),
                11 => relu(a - 0.1234) + leaky_relu(b + 0.0321, 0.1),
                12 => log_sigmoid(a),
                13 => cantle::sigmoid(a),
                14 => softmax(a, 1),
                15 => log_softmax(a, 1),
                16 => softmin(a, 1),
                17 => gelu(a),
                18 => elu(a.clamp_max(30.0), 0.8),
                19 => softplus(a.clamp_max(15.0), 1.0),
                20 => (a + 0.0123).abs(),
                21 => a.clone() - a.mean_dim(1) * 0.5,
                22 => a.tanh() * b.sum_dim(1),
                23 => (a * self.gain.val()).max_dim(1) + b,
                24 => Tensor::cat(vec![a.slice(s![.., 1..]), b.slice(s![.., ..1])], 1),
                25 => a.gather(1, rows.classes()) - b,
                26 => self.square.forward(a),
                27 => a.matmul(self.square.weight.val().transpose()),
                28 => a * self.gain.val(),
                29 => a.clone().mask_where(a.greater_elem(0.2345), b),
                30 => a.flip([1]),
                31 => a + self.square.weight.val().select(0, rows.classes().squeeze_dim(1)),
                32 => a * (rows.labels() + 1.0),
                33 => self.norm.forward(a.tanh() + self.gain.val()),
                34 => a + self.square.weight.val().square().sum_dim(0),
                _ => silu(a) + self.gain.val().sum().unsqueeze(),
            });
        }
        made.swap_remove(7) + made.swap_remove(0).tanh()
    }
}

#[test]
fn random_graphs_agree() {
    let data = sample(301, 5, WIDTH, 1);
    let dense = Dataset::classified(
        Matrix::from_rows((0..301).map(|at| row(data.features(), at))).unwrap(),
        &data.classes().collect::<Vec<_>>(),
        ["a", "b", "c"],
    )
    .unwrap();
    for seed in 0..4 * OPERATIONS {
        let mut rng = rng(1000 + seed);
        let mut random = |rows, reach| param(&Matrix::dense(WIDTH, uniform(&mut rng, rows * WIDTH, reach)).unwrap());
        let input = Linear { weight: random(5, if seed < 3 * OPERATIONS { 1.0 } else { 300.0 }), ..linear(5, WIDTH) };
        let square = Linear { weight: random(WIDTH, 1.0), ..linear(WIDTH, WIDTH) };
        let model = RandomGraph {
            input,
            square,
            gain: random(1, 1.0),
            norm: LayerNormConfig::new(WIDTH).init(&cantle::default_device()),
            seed,
        };
        let u = uniform(&mut rng, 301 * WIDTH, 1.0);
        let [tape, compiled] = [Engine::Tape, Engine::Compiled].map(|engine| {
            println!("seed {seed}");
            // Against a unit ridge, the best response is every row's outputs.
            let problem = minimize(model.clone(), if seed % 2 == 0 { &data } else { &dense })
                .by_row()
                .against(Ridge(1.0))
                .engine(engine);
            inspect(problem, |saddle, state| {
                let mut found = vec![saddle.best_response(&state.w, &u)?];
                for rows in [7..8, 3..5, 0..301] {
                    found.push(saddle.gradient_w(&state.w, &u, &rows.collect::<Vec<_>>())?);
                }
                Ok(found)
            })
        });
        for (found, expected) in compiled.iter().zip(&tape) {
            let scale = expected.iter().fold(1.0, |most: f64, x| most.max(x.abs()));
            near(
                &found.iter().zip(expected).map(|(a, b)| (a - b) / scale).collect::<Vec<_>>(),
                &vec![0.0; found.len()],
                1e-10,
            );
        }
    }
}

#[test]
fn every_model_agrees() {
    struct Compare;
    impl Visitor for Compare {
        fn visit<'a, W: Module, U: Module>(&mut self, name: &str, make: &dyn Fn() -> Problem<'a, W, U>) {
            let run =
                |engine| make().method(Sgda::new(0.3, 0.02)).batch_size(11).epochs(3).engine(engine).solve().unwrap();
            let (tape, compiled) = (run(Engine::Tape), run(Engine::Compiled));
            assert_eq!(
                (compiled.engine.kind, compiled.trace.compare(&tape.trace, 1e-10)),
                (Engine::Compiled, Ok(())),
                "{name}"
            );
            near(&compiled.certificate.w, &tape.certificate.w, 1e-10);
        }
    }
    each_model(&mut Compare);
}

/// Minimises the mean of `(link(w) − a)²` over `a` = 1 and 2, and returns `w` with the reason for the engine.
fn fit(link: impl Fn(Tensor<2>) -> Tensor<2> + Copy) -> (f64, String) {
    let rows = Matrix::dense(1, vec![1.0, 2.0]).unwrap();
    let problem = || {
        game(vector(&[0.1]), vector(&[0.0]), &rows, |w, u, a| (link(w.val()) - a.clone()).square() - u.val().square())
            .strongly_concave()
    };
    refused(problem().engine(Engine::Compiled).solve(), &["cannot be compiled"]);
    let solution = problem().tolerance(1e-9).solve().unwrap();
    assert_eq!((solution.engine.kind, solution.status), (Engine::Tape, Status::Converged));
    (numbers(&solution.model)[0], solution.summary.engine.reason)
}

#[test]
fn what_cannot_be_compiled_runs_on_the_tape() {
    let (w, reason) = fit(|w| w.sinh());
    near(&[w], &[1.5_f64.asinh()], 1e-8);
    says(&reason, &["Sinh"]);

    let (w, reason) = fit(|w| if w.clone().into_scalar::<f64>() > 1.0 { w.square() * 0.5 + 0.5 } else { w });
    near(&[w], &[2_f64.sqrt()], 1e-8);
    says(&reason, &["reads tensor values"]);
}

#[test]
fn a_plan_that_would_be_wrong_is_not_trusted() {
    let data = sample(30, 4, 2, 1);
    let run = |change: &dyn Fn(Tensor<2>) -> Tensor<2>| {
        let problem = game(score(&[0.1; 4]), vector(&[0.0]), &data, |w, u, rows| {
            change(rows.through(w)).square() - u.val().square()
        });
        problem.method(Sgda::new(0.1, 0.1)).epochs(2).solve().unwrap()
    };
    assert_eq!(run(&|score| score).engine.kind, Engine::Compiled);
    assert_eq!(run(&|score| score.clone().detach() + score).engine.kind, Engine::Tape);
    says(&run(&|score| score.clone() - score.mean_dim(0)).to_string(), &["tape", "changes with the rest of its batch"]);
    let doubled = run(&|score| if score.device().is_autodiff() { score * 2.0 } else { score });
    assert_eq!(doubled.engine.kind, Engine::Compiled);
    // The training pass is recorded by itself, so the steps are four times as long.
    assert_eq!(numbers(&doubled.model.weight), numbers(&run(&|score| score * 2.0).model.weight));
}

#[test]
fn a_model_that_changes_during_the_run_leaves_its_plan() {
    let (rows, late) = (Matrix::dense(1, vec![1.0, 2.0]).unwrap(), AtomicBool::new(false));
    let problem = game(vector(&[0.0]), vector(&[0.0]), &rows, |w, u, a| {
        (w.val() - a.clone() * if late.load(Ordering::Relaxed) { 2.0 } else { 1.0 }).square() - u.val().square()
    });
    let problem = problem.observe(|progress| {
        late.store(progress.epoch >= 3, Ordering::Relaxed);
        ControlFlow::Continue(())
    });
    let solution = problem.method(Sgda::new(0.3, 0.3)).blocks(1).tolerance(1e-9).solve().unwrap();
    near(&numbers(&solution.model), &[3.0], 1e-8);
    says(&solution.engine.reason, &["changed during the run"]);
}
