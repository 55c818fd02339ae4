//! Distributionally robust objectives and their two baselines, for any module that gives one loss a row.
//!
//! If the rows have weights, one of weight `k` counts as `k` copies of itself.

use cantle::prelude::*;
use cantle::{Error, Result};

/// Minimises the mean loss.
pub fn average<M: Components>(model: M, data: &Dataset) -> Problem<'_, M> {
    let problem = minimize_with(model, data, |model, rows| rows.weighted(model.components(rows)));
    reviewed(problem, data).on_other_rows(|model, rows| Ok(average(model, rows)))
}

/// Minimises the mean of the groups' mean losses.
pub fn balanced<M: Components>(model: M, data: &Dataset) -> Problem<'_, M> {
    let share = 1.0 / data.groups().names().len() as f64;
    let problem = by_group(model, data).against(Bounds(share, share));
    problem.on_other_rows(|model, rows| Ok(balanced(model, rows)))
}

/// Minimises the largest of the groups' mean losses.
pub fn group<M: Components>(model: M, data: &Dataset) -> Problem<'_, M> {
    by_group(model, data).against(Simplex).on_other_rows(|model, rows| Ok(group(model, rows)))
}

/// Minimises the mean loss of the worst share `level` of the rows: the conditional value at risk.
pub fn cvar<M: Components>(model: M, data: &Dataset, level: f64) -> Result<Problem<'_, M>> {
    if !(level > 0.0 && level <= 1.0) {
        return Err(Error::setting("level", format!("it is {level}, and must be above 0 and at most 1")));
    }
    let problem = by_row(model, data, CappedSimplex(1.0 / (level * data.rows() as f64)), |weights| {
        WeightedRows::spectral(weights, Spectrum::Cvar(level), 0.0)
    });
    Ok(problem.on_other_rows(move |model, rows| cvar(model, rows, level)))
}

/// Minimises the loss under the worst weights `u` of the rows, which pay `(level · n/2) ‖u − 1/n‖²`.
pub fn chi2<M: Components>(model: M, data: &Dataset, level: f64) -> Result<Problem<'_, M>> {
    let n = data.rows();
    let price = PlusQuadratic::new(Simplex, positive(level)? * n as f64).centred(vec![1.0 / n as f64; n]);
    let problem = by_row(model, data, price, |weights| WeightedRows::chi2(weights, level));
    Ok(problem.on_other_rows(move |model, rows| chi2(model, rows, level)))
}

/// Minimises `level · log mean exp(loss / level)`: the worst weights pay for their divergence from uniform.
pub fn kl<M: Components>(model: M, data: &Dataset, level: f64) -> Result<Problem<'_, M>> {
    let problem = by_row(model, data, KlFromUniform(positive(level)?), |weights| WeightedRows::kl(weights, level));
    Ok(problem.on_other_rows(move |model, rows| kl(model, rows, level)))
}

/// Minimises a spectral risk, whose weights `u` pay `(shift_cost · n/2) ‖u − 1/n‖²`. The cost may be 0.
pub fn spectral<M: Components>(
    model: M,
    data: &Dataset,
    spectrum: Spectrum,
    shift_cost: f64,
) -> Result<Problem<'_, M>> {
    let n = data.rows();
    spectrum.check(n)?;
    if !(shift_cost >= 0.0 && shift_cost.is_finite()) {
        return Err(Error::setting(
            "shift cost",
            format!("it is {shift_cost}, and must be a finite number, 0 or more"),
        ));
    }
    let risk = PlusQuadratic::new(spectrum, shift_cost * n as f64).centred(vec![1.0 / n as f64; n]);
    let problem = by_row(model, data, risk, |weights| WeightedRows::spectral(weights, spectrum, shift_cost));
    Ok(problem.on_other_rows(move |model, rows| spectral(model, rows, spectrum, shift_cost)))
}

/// Minimises the loss under the worst weights `u` of the rows with `(n/2) ‖u − 1/n‖² ≤ radius`.
pub fn chi2_ball<M: Components>(model: M, data: &Dataset, radius: f64) -> Result<Problem<'_, M>> {
    within(model, data, Chi2Ball(radius), move |weights| WeightedRows::chi2_ball(weights, radius))
}

/// Minimises the loss under the worst weights `u` of the rows with `Σ u log(n u) ≤ radius`.
pub fn kl_ball<M: Components>(model: M, data: &Dataset, radius: f64) -> Result<Problem<'_, M>> {
    within(model, data, KlBall(radius), move |weights| WeightedRows::kl_ball(weights, radius))
}

/// Minimises the loss after the share `radius` of the rows' weight is moved to where it hurts most.
pub fn tv_ball<M: Components>(model: M, data: &Dataset, radius: f64) -> Result<Problem<'_, M>> {
    within(model, data, TvBall(radius), move |weights| WeightedRows::tv_ball(weights, radius))
}

fn within<M: Components>(
    model: M,
    data: &Dataset,
    ball: impl Term + Copy,
    weighted_ball: impl Fn(&[f64]) -> WeightedRows + Copy + 'static,
) -> Result<Problem<'_, M>> {
    ball.check(data.rows())?;
    Ok(by_row(model, data, ball, weighted_ball)
        .on_other_rows(move |model, rows| within(model, rows, ball, weighted_ball)))
}

/// An adversary that weighs the rows, from uniform weights or from their own.
fn by_row<M: Components>(
    model: M,
    data: &Dataset,
    from_uniform: impl Term,
    from_own: impl Fn(&[f64]) -> WeightedRows,
) -> Problem<'_, M> {
    let problem = reviewed(minimize(model, data), data).by_row();
    match data.weights() {
        Some(weights) => problem.against(from_own(weights)),
        None => problem.against(from_uniform),
    }
}

/// `F` holds each group's mean loss. With weights that is over the mean weight of all rows, so `K` corrects it to the
/// group's own.
fn by_group<M: Components>(model: M, data: &Dataset) -> Problem<'_, M> {
    let groups = data.groups();
    let problem = minimize_with(model, data, |model, rows| rows.weighted(model.components(rows)));
    let problem = reviewed(problem, data).by_group(groups);
    let Some(weights) = data.weights() else { return problem };
    let count = groups.names().len();
    let mut totals = vec![0.0; count];
    (0..data.rows()).for_each(|row| groups.of(row).iter().for_each(|&group| totals[group] += weights[row]));
    let mean = weights.iter().sum::<f64>() / data.rows() as f64;
    let scales = groups.sizes().iter().zip(totals).map(|(&rows, total)| mean / total * rows as f64).collect();
    match Matrix::sparse(count, (0..=count).collect(), (0..count as u32).collect(), scales) {
        Ok(diagonal) => problem.coupling(diagonal),
        Err(_) => problem.review(|_| Some("a group's weights are too small to be used; leave its rows out".into())),
    }
}

fn positive(level: f64) -> Result<f64> {
    let fault = || Error::setting("level", format!("it is {level}, and must be a finite number above 0"));
    Some(level).filter(|level| level.is_finite() && *level > 0.0).ok_or_else(fault)
}

/// The problem, with a warning for the two answers that are right and of no use.
fn reviewed<'a, M: Components>(problem: Problem<'a, M>, data: &'a Dataset) -> Problem<'a, M> {
    problem.review(move |solution| {
        let losses = apply(&solution.model, data, M::components).ok().filter(|_| !data.class_names().is_empty())?;
        let mut sums = vec![[0.0; 3]; data.class_names().len()];
        for (row, class) in data.classes().enumerate() {
let loss = losses.entries(row).next()?.1;
let [count, sum, squares] = &mut sums[class];
*count += 1.0;
*sum += loss;
*squares += loss * loss;
        }
        let mean = sums.iter().map(|[_, sum, _]| sum).sum::<f64>() / data.rows() as f64;
        let spread: f64 = sums.iter().map(|[count, sum, squares]| squares - sum * sum / count.max(1.0)).sum();
        let constant = (spread.max(0.0) / data.rows() as f64).sqrt() < 0.01 * mean && mean > 0.05;
        match solution.epochs {
            1.. if (0.0..1e-6).contains(&solution.objective) => {
                Some("the loss is next to 0: the classes can be separated, and without a ridge the weights have no finite optimum".into())
            }
            _ if constant && mean < 10.0 && (solution.epochs > 0 || solution.status == Status::Converged) => Some(
                "the classifier is nearly constant, the same for every row; the level may be too low, the groups too small, or the penalty too high for the features' scale".into(),
            ),
            _ => None,
        }
    })
}
