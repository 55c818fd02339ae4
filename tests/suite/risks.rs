//! Spectral risks and divergence balls, against slow twins and published optima.

use cantle::models::{self, Regressor};
use cantle::prelude::*;
use rand::RngExt;

use crate::support::*;

fn prox(term: &dyn Term, x: &[f64]) -> Vec<f64> {
    let mut x = x.to_vec();
    term.prox(&mut x, 1.0);
    x
}

/// The spectrum as its definition has it.
fn sigma(spectrum: Spectrum, len: usize) -> Vec<f64> {
    let cumulative = |t: f64| match spectrum {
        Spectrum::Cvar(share) => (t - 1.0 + share).max(0.0) / share,
        Spectrum::Extremile(power) => t.powf(power),
        Spectrum::Esrm(rate) => ((rate * t).exp() - 1.0) / (rate.exp() - 1.0),
        _ => unreachable!(),
    };
    (0..len).map(|at| cumulative((at + 1) as f64 / len as f64) - cumulative(at as f64 / len as f64)).collect()
}

fn permutations(items: &[f64]) -> Vec<Vec<f64>> {
    let Some((&first, rest)) = items.split_first() else { return vec![Vec::new()] };
    let insertions = |order: Vec<f64>| (0..items.len()).map(move |at| [&order[..at], &[first], &order[at..]].concat());
    permutations(rest).into_iter().flat_map(insertions).collect()
}

/// Random entries of a random size. Every third round has ties.
fn entries(round: u64, most: usize) -> Vec<f64> {
    let mut rng = rng(round);
    let len = rng.random_range(1..=most);
    let reach = 10_f64.powf(rng.random_range(-2.0..1.0));
    let tie = |x: f64| if round.is_multiple_of(3) { x.round() } else { x };
    uniform(&mut rng, len, 2.0).into_iter().map(|x| reach * tie(x)).collect()
}

/// Checks the maximum against the twin's, and that no point of the set makes an acute angle at the projection.
#[track_caller]
fn agrees(term: &dyn Term, x: &[f64], is_inside: impl Fn(&[f64]) -> bool, support: impl Fn(&[f64]) -> f64) {
    let mut u = vec![0.0; x.len()];
    let maximum = term.maximize(x, &mut u);
    let projection = prox(term, x);
    let normal: Vec<f64> = x.iter().zip(&projection).map(|(x, p)| x - p).collect();
    for point in [&u, &projection] {
        assert!(is_inside(point) && term.value(point) == 0.0, "{term:?} at {x:?} gives {point:?}");
    }
    for (found, expected) in
        [(maximum, support(x)), (dot(x, &u), maximum), (dot(&normal, &projection), support(&normal))]
    {
        assert!((found - expected).abs() <= 1e-8, "{term:?} at {x:?}: {found} is not {expected}");
    }
}

#[test]
fn a_spectrum_agrees_with_all_of_its_permutations() {
    use Spectrum::*;
    for spectrum in [Cvar(0.37), Cvar(1.0), Extremile(1.0), Extremile(2.5), Esrm(0.1), Esrm(6.0)] {
        for round in 0..60 {
            let x = entries(round, 6);
            let corners = permutations(&sigma(spectrum, x.len()));
            let support = |v: &[f64]| corners.iter().map(|corner| dot(v, corner)).fold(f64::MIN, f64::max);
            // The faces: no subset of the entries has more weight than it has in some corner.
            let is_inside = |u: &[f64]| {
                let subset = |bits: usize| (0..u.len()).map(|at| ((bits >> at) & 1) as f64).collect::<Vec<_>>();
                on_simplex(u) && (0..1 << u.len()).map(subset).all(|v| dot(&v, u) <= support(&v) + 1e-12)
            };
            agrees(&spectrum, &x, is_inside, support);
            let point = prox(&Simplex, &x);
            assert_eq!(spectrum.value(&point) == 0.0, is_inside(&point), "{spectrum:?} at {point:?}");
        }
    }
}

#[test]
fn the_cvar_spectrum_is_the_capped_simplex() {
    for x in (0..60).map(|round| entries(round, 300)) {
        near(&prox(&Spectrum::Cvar(0.3), &x), &prox(&CappedSimplex(1.0 / (0.3 * x.len() as f64)), &x), 1e-12);
    }
}

fn on_simplex(u: &[f64]) -> bool {
    u.iter().all(|&u| u >= 0.0) && (u.iter().sum::<f64>() - 1.0).abs() <= 1e-11
}

/// The least value of a convex function, by ternary search.
fn least(mut low: f64, mut high: f64, function: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..150 {
        let third = (high - low) / 3.0;
        if function(low + third) < function(high - third) { high -= third } else { low += third }
    }
    function(high)
}

fn mean(x: &[f64], each: impl Fn(f64) -> f64) -> f64 {
    x.iter().map(|&x| each(x)).sum::<f64>() / x.len() as f64
}

/// Each twin is the ball's dual problem, which has one variable.
#[test]
fn a_ball_agrees_with_its_dual() {
    let top = |v: &[f64]| v.iter().copied().fold(f64::MIN, f64::max);
    for (radius, round) in [0.003, 0.1, 0.7, 5.0].into_iter().flat_map(|radius| (0..45).map(move |at| (radius, at))) {
        let x = entries(round, 40);
        let len = x.len() as f64;
        let inside = |u: &[f64], each: fn(f64) -> f64| on_simplex(u) && mean(u, |u| each(len * u)) <= radius + 1e-10;
        let chi2 = |v: &[f64]| {
            least(-1e3, top(v), |level| {
                level + ((1.0 + 2.0 * radius) * mean(v, |v| (v - level).max(0.0).powi(2))).sqrt()
            })
        };
        let kl = |v: &[f64]| {
            let top = top(v);
            least(0.0, 1e3, |heat| top + heat * (radius + mean(v, |v| ((v - top) / heat).exp()).ln()))
        };
        let tv =
            |v: &[f64]| least(-1e3, top(v), |floor| mean(v, |v| v.max(floor)) + radius.min(1.0) * (top(v) - floor));
        agrees(&Chi2Ball(radius), &x, |u| inside(u, |ratio| 0.5 * (ratio - 1.0).powi(2)), chi2);
        agrees(&KlBall(radius), &x, |u| inside(u, |ratio| ratio * ratio.max(1e-300).ln()), kl);
        agrees(&TvBall(radius), &x, |u| inside(u, |ratio| 0.5 * (ratio - 1.0).abs()), tv);
    }
}

#[test]
fn extreme_entries_and_settings_stay_in_the_set() {
    let mut terms: Vec<Box<dyn Term>> = Vec::new();
    for size in [0.0, 1e-20, 1e-9, 0.1, 1e9] {
        terms.extend([Box::new(Chi2Ball(size)) as Box<dyn Term>, Box::new(KlBall(size)), Box::new(TvBall(size))]);
        terms.push(Box::new(Spectrum::Extremile(1.0 + size)));
        terms.push(Box::new(Spectrum::Esrm(size + 1e-300)));
    }
    for term in &terms {
        for reach in [0.0, 1e-12, 1.0, 1e15] {
            let x = uniform(&mut rng(5), 500, reach);
            let mut u = vec![0.0; x.len()];
            assert!(term.maximize(&x, &mut u).is_finite(), "{term:?} at {reach}");
            assert_eq!([term.value(&u), term.value(&prox(&**term, &x))], [0.0; 2], "{term:?} at {reach}");
            assert_eq!(term.value(&x), f64::INFINITY);
        }
        assert!(prox(&**term, &[1.0, f64::NAN])[0].is_nan() && term.maximize(&[1.0, f64::NAN], &mut [0.0; 2]).is_nan());
    }
}

#[test]
fn bad_levels_and_radii_are_named() {
    let data = sample(20, 3, 2, 1);
    let spectral = |spectrum, cost| models::spectral(classifier(&data), &data, spectrum, cost).map(|_| ());
    refused(spectral(Spectrum::Cvar(1.5), 0.0), &["cvar level"]);
    refused(spectral(Spectrum::Extremile(0.5), 0.0), &["extremile level", "1 or more"]);
    refused(spectral(Spectrum::Esrm(f64::NAN), 0.0), &["esrm level"]);
    refused(spectral(Spectrum::Esrm(1.0), -1.0), &["shift cost"]);
    for ball in [models::chi2_ball, models::kl_ball, models::tv_ball] {
        refused(ball(classifier(&data), &data, -0.1).map(|_| ()), &["radius"]);
    }
}

#[test]
fn validation_declares_the_risk_on_the_other_rows() {
    let data = sample(60, 4, 2, 1);
    let other = data.select(&(0..25).collect::<Vec<_>>()).unwrap();
    let problem = models::spectral(classifier(&data), &data, Spectrum::Extremile(2.0), 0.0).unwrap();
    let solution = problem.plus(Ridge(0.01)).validate(&other).solve().unwrap();
    let losses = apply(&solution.model, &other, |model, rows| model.components(rows)).unwrap();
    let mut losses: Vec<f64> = (0..25).map(|at| row(&losses, at)[0]).collect();
    losses.sort_by(f64::total_cmp);
    near(&[solution.validation.unwrap()], &[dot(&losses, &sigma(Spectrum::Extremile(2.0), 25))], 1e-10);
}

#[test]
fn a_regressor_has_its_loss() {
    let data = Dataset::new(Matrix::dense(1, vec![1.0; 3]).unwrap(), vec![0.5, -2.0, 5.0]).unwrap();
    for (model, expected) in
        [(Regressor::squared(score(&[1.0])), [0.125, 4.5, 8.0]), (Regressor::huber(score(&[1.0])), [0.125, 2.5, 3.5])]
    {
        let losses = apply(&model, &data, |model, rows| model.components(rows)).unwrap();
        near(&[0, 1, 2].map(|at| row(&losses, at)[0]), &expected, 1e-15);
    }
    // The two outliers pull alike, so Huber's estimate of the level is the row between them.
    let solution = models::average(Regressor::huber(score(&[0.0])), &data).tolerance(1e-9).solve().unwrap();
    near(&numbers(&solution.model.scorer.weight), &[0.5], 1e-6);
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn the_balls_reach_their_optima() {
    let data = Reader::new().read(public("heart_scale")).unwrap().data;
    for (ball, optimum) in
        [models::chi2_ball, models::kl_ball, models::tv_ball].into_iter().zip([0.547280, 0.563399, 0.547842])
    {
        let solution =
            ball(classifier(&data), &data, 0.1).unwrap().plus_on(Params::Weights, Ridge(0.01)).solve().unwrap();
        println!("{optimum}: {}", solution.summary);
        assert_eq!(solution.status, Status::Converged);
        near(&[solution.objective / optimum], &[1.0], 1e-4);
    }
}
