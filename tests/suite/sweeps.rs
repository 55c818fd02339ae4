//! Passes over all sparse rows, which the compiled engine takes from packed copies.

use cantle::prelude::*;

use crate::support::*;

const COLUMNS: usize = 20;

/// Two scores of the same rows, and the number of outputs that are made from them.
#[derive(Module, Debug)]
struct TwoScores {
    first: Linear,
    second: Linear,
    #[module(skip)]
    outputs: usize,
}

impl Components for TwoScores {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        let (a, b) = (rows.through(&self.first), rows.through(&self.second));
        let all = [a.clone(), (a.clone() * b.clone()).tanh(), sigmoid(-b.clone()), b.square(), a * rows.labels()];
        if self.outputs == 1 { all[0].clone() } else { Tensor::cat(all[..self.outputs].to_vec(), 1) }
    }
}

fn two_scores(outputs: usize) -> TwoScores {
    TwoScores { first: score(&[0.1; COLUMNS]), second: linear(COLUMNS, 1), outputs }
}

/// Generated rows of many lengths, some empty: one set with real values, and one with ones in their place.
fn both_kinds(rows: usize) -> [Dataset; 2] {
    let real = sample(rows, COLUMNS, 2, 1);
    let marks = |at| row(real.features(), at).iter().map(|&x| f64::from(x != 0.0)).collect::<Vec<_>>();
    let ones = sparse(&Matrix::from_rows((0..rows).map(marks)).unwrap());
    [Dataset::classified(ones, &real.classes().collect::<Vec<_>>(), ["no", "yes"]).unwrap(), real]
}

#[test]
fn a_full_pass_agrees_with_the_tape() {
    let points = [1, 2].map(|seed| uniform(&mut rng(seed), 2 * COLUMNS + 1, 1.0));
    // One panel, and several with a shorter last one.
    for data in [300, 9001].into_iter().flat_map(both_kinds) {
        let all: Vec<usize> = (0..data.rows()).collect();
        let backwards: Vec<usize> = all.iter().rev().copied().collect();
        for outputs in 1..=5 {
            let mean = || minimize(two_scores(outputs), &data).against(Ridge(1.0));
            let problems: [&dyn Fn() -> _; 3] = [&mean, &|| mean().by_group(data.groups()), &|| mean().by_row()];
            for problem in problems {
                let [tape, compiled] = [Engine::Tape, Engine::Compiled].map(|engine| {
                    inspect(problem().engine(engine), |saddle, state| {
                        let (u, mut found) = (uniform(&mut rng(3), state.u.len(), 1.0), Vec::new());
                        // A product that was kept must serve its own point and no other.
                        for (values_at, gradient_at) in [(0, 0), (1, 0)] {
                            found.extend(saddle.best_response(&points[values_at], &u)?);
                            found.extend(saddle.gradient_w(&points[gradient_at], &u, &all)?);
                        }
                        found.extend(saddle.gradient_w(&points[1], &u, &backwards)?);
                        Ok(found)
                    })
                });
                near(&compiled, &tape, 1e-10);
            }
        }
    }
}

#[test]
fn threads_do_not_change_a_bit() {
    for data in both_kinds(40_001) {
        let solve = |threads| {
            let problem = minimize(two_scores(4), &data).against(Simplex).plus(Ridge(0.01));
            problem.threads(threads).epochs(4).solve().unwrap().summary
        };
        assert_eq!(solve(1), solve(2));
        assert_eq!(solve(1), solve(5));
    }
}

#[test]
fn the_last_column_that_two_bytes_hold_and_the_next_are_both_right() {
    for columns in [1 << 16, (1 << 16) + 1] {
        let (rows, last) = (600, columns - 1);
        let features = Matrix::sparse(columns, (0..=rows).collect(), vec![last as u32; rows], vec![2.0; rows]).unwrap();
        let data = Dataset::new(features, vec![0.0; rows]).unwrap();
        let mut weights = vec![0.0; columns];
        weights[last] = 3.0;
        let problem =
            game(score(&weights), vector(&[0.0]), &data, |w, u, rows| rows.through(w).square() - u.val().square());
        let gradient = inspect(problem.engine(Engine::Compiled), |saddle, state| {
            saddle.gradient_w(&state.w, &state.u, &(0..rows).collect::<Vec<_>>())
        });
        near(&[gradient[0], gradient[last]], &[0.0, 24.0], 1e-12);
    }
}
