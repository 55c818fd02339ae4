//! Models that try to slip a wrong result past the engines' checks.

use std::cell::Cell;

use cantle::prelude::*;

use crate::support::*;

/// A column that is `value` in the rows that are picked, and else 0.
fn targets(rows: usize, value: f64, picked: impl Fn(usize) -> bool) -> Matrix {
    Matrix::dense(1, (0..rows).map(|row| if picked(row) { value } else { 0.0 }).collect()).unwrap()
}

/// The squared error on rows `e₁, e₂` with targets 3 and −4, plus a penalty on `‖weight‖²`.
fn penalised(data: &Dataset, penalty: impl Fn(Tensor<2>) -> Tensor<2> + 'static) -> Problem<'_, Linear, Vector> {
    game(score(&[0.0; 2]), vector(&[0.0]), data, move |layer, u, rows| {
        (rows.through(layer) - rows.labels()).square() + penalty(layer.weight.val().square().sum_dim(0))
            - u.val().square()
    })
    .strongly_concave()
}

fn unit_rows() -> [Dataset; 2] {
    let dense = Matrix::from_rows([[1.0, 0.0], [0.0, 1.0]]).unwrap();
    [sparse(&dense), dense].map(|features| Dataset::new(features, vec![3.0, -4.0]).unwrap())
}

#[test]
fn a_weight_that_is_also_read_directly_is_never_left_blank() {
    let penalties: [fn(Tensor<2>) -> Tensor<2>; 3] = [
        |size| size.zeros_like().max_pair(size - 1.0).square() * 10.0,
        |size| size.zeros_like().min_pair(-size + 1.0).square() * 10.0,
        |size| size.zeros_like().mask_where(size.clone().greater_elem(1.0), size - 1.0).square() * 10.0,
    ];
    for ((device, engine), data) in setups().flat_map(|setup| unit_rows().map(|data| (setup.clone(), data))) {
        for penalty in penalties {
            let solution = penalised(&data, penalty).device(device.clone()).engine(engine).solve().unwrap();
            assert_eq!((solution.status, solution.engine.kind), (Status::Converged, engine));
            near(&[solution.objective], &[7.90563], 1e-4);
        }
    }
}

#[test]
fn a_direct_read_that_begins_during_the_run_is_an_error() {
    let [data, _] = unit_rows();
    for engine in [Engine::Auto, Engine::Tape] {
        let late = std::rc::Rc::new(Cell::new(false));
        let is_late = late.clone();
        let problem =
            penalised(
                &data,
                move |size| {
                    if is_late.get() { size.zeros_like().max_pair(size - 1.0) } else { size.zeros_like() }
                },
            );
        let problem = problem.observe(|progress| {
            late.set(progress.epoch >= 2);
            ControlFlow::Continue(())
        });
        refused(problem.method(Sgda::new(0.3, 0.3)).engine(engine).solve(), &["the same way in every call"]);
    }
}

/// `detach(1/max(1, |r|)) · r²` for `r = w − y`, in some unit. Its gradient on the tape is Huber's.
fn reweighted(rows: &Matrix, unit: f64) -> Problem<'_, Vector, Vector> {
    let problem = game(vector(&[0.0]), vector(&[0.0]), rows, move |w, u, y| {
        let residual = w.val() - y.clone();
        (residual.clone().abs().clamp_min(1.0).recip().detach() * residual.square() - u.val().square()) * unit
    });
    problem.method(Sgda::new(0.3 / unit, 0.3 / unit)).blocks(1)
}

#[test]
fn detach_on_a_few_rows_is_found() {
    for (first, unit) in [(7, 1.0), (50, 1e-8), (99, 1e8)] {
        let rows = targets(1000, 50.0, |row| row % 100 == first);
        let solution = reweighted(&rows, unit).tolerance(0.0).epochs(40).solve().unwrap();
        near(&numbers(&solution.model), &[1.0 / 99.0], 1e-9);
        says(&solution.engine.reason, &["gradients", "detach"]);
    }
}

#[test]
fn a_fault_in_one_row_is_found_before_the_result_is_returned() {
    let rows = targets(60_000, 50.0, |row| row == 12_345);
    let solution = reweighted(&rows, 1.0).tolerance(1e-13).solve().unwrap();
    assert_eq!((solution.engine.kind, solution.status), (Engine::Tape, Status::Converged));
    near(&[numbers(&solution.model)[0] * 59_999.0], &[1.0], 1e-6);

    // With no epoch left to mend it in, the run says so.
    let short = reweighted(&rows, 1.0).tolerance(0.0).epochs(3).solve().unwrap();
    says(&short.to_string(), &["tape", "detach", "solve it again"]);
}

#[test]
fn a_change_that_only_some_rows_show_is_found() {
    for (count, every) in [(100, 10), (1000, 10), (50_000, 50_000)] {
        let rows = targets(count, 1.0, |row| row % every == 3);
        let boost = Cell::new(0.0);
        let problem = || {
            boost.set(0.0);
            let problem = game(vector(&[0.0]), vector(&[0.0]), &rows, |w, u, y| {
                (w.val() - y.clone()).square() * (y.clone() * boost.get() + 1.0) - u.val().square()
            });
            problem.strongly_concave().tolerance(1e-9).observe(|progress| {
                // The marked rows then weigh as much as all others.
                boost.set(if progress.epoch >= 1 { every as f64 - 2.0 } else { 0.0 });
                ControlFlow::Continue(())
            })
        };
        for solution in [problem().method(Sgda::new(0.2, 0.2)).blocks(1).solve().unwrap(), problem().solve().unwrap()] {
            assert_eq!(solution.status, Status::Converged);
            near(&[numbers(&solution.model)[0], solution.objective], &[0.5, 0.5 - 0.5 / every as f64], 1e-7);
            says(&solution.engine.reason, &["changed during the run"]);
        }
    }
}

#[test]
fn a_run_that_ends_on_kinks_keeps_its_plan() {
    let data = sample(200, 4, 2, 1);
    let problem = game(linear(4, 1), vector(&[0.0]), &data, |w, u, rows| {
        relu(-(rows.through(w) * rows.labels()) + 1.0) - u.val().square()
    });
    let solution = problem.strongly_concave().plus(Ridge(1e-2)).tolerance(0.0).epochs(150).solve().unwrap();
    assert_eq!(solution.engine.kind, Engine::Compiled);
}
