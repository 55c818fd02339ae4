//! Each term against the conditions that define its proximal map and its conjugate.

use cantle::convex::WeightedRows;
use cantle::prelude::*;
use rand::RngExt;

use crate::support::*;

const LEN: usize = 6;
const ROW_WEIGHTS: [f64; LEN] = [1.0, 3.0, 0.5, 2.0, 1.0, 4.5];

/// A user's term, which relies on every default.
#[derive(Debug)]
struct Huber;

impl Term for Huber {
    fn value(&self, x: &[f64]) -> f64 {
        x.iter().map(|x| if x.abs() <= 1.0 { 0.5 * x * x } else { x.abs() - 0.5 }).sum()
    }
    fn prox(&self, x: &mut [f64], step: f64) {
        x.iter_mut().for_each(|x| *x -= step * *x / x.abs().max(1.0 + step));
    }
}

fn terms() -> Vec<Box<dyn Term>> {
    vec![
        Box::new(Zero),
        Box::new(Ridge(0.7)),
        Box::new(L1(0.4)),
        Box::new(ElasticNet { l1: 0.3, l2: 2.0 }),
        Box::new(GroupLasso::new(0.9, [0..2, 2..5])),
        Box::new(Bounds(-0.2, 1.5)),
        Box::new(NonNegative),
        Box::new(Multipliers),
        Box::new(L1Ball(1.3)),
        Box::new(L2Ball(0.8)),
        Box::new(MaxBall(0.5)),
        Box::new(Simplex),
        Box::new(CappedSimplex(0.3)),
        Box::new(CappedSimplex(1.0 / 6.0)),
        Box::new(PlusQuadratic::new(Simplex, 3.0).centred(vec![0.5, 0.0, 0.1, 0.2, 0.0, 0.2])),
        Box::new(PlusQuadratic::new(L1(0.2), 0.5)),
        Box::new(KlFromUniform(0.6)),
        Box::new(Spectrum::Extremile(2.5)),
        Box::new(PlusQuadratic::new(Spectrum::Esrm(2.0), 0.6).centred(vec![1.0 / 6.0; LEN])),
        Box::new(Chi2Ball(0.4)),
        Box::new(KlBall(0.3)),
        Box::new(TvBall(0.25)),
        Box::new(WeightedRows::spectral(&ROW_WEIGHTS, Spectrum::Extremile(2.5), 0.0)),
        Box::new(WeightedRows::spectral(&ROW_WEIGHTS, Spectrum::Esrm(2.0), 0.3)),
        Box::new(WeightedRows::chi2(&ROW_WEIGHTS, 0.7)),
        Box::new(WeightedRows::kl(&ROW_WEIGHTS, 0.6)),
        Box::new(WeightedRows::chi2_ball(&ROW_WEIGHTS, 0.4)),
        Box::new(WeightedRows::kl_ball(&ROW_WEIGHTS, 0.3)),
        Box::new(WeightedRows::tv_ball(&ROW_WEIGHTS, 0.25)),
        Box::new(EachChunk(3, L2Ball(0.5))),
        Box::new(Huber),
    ]
}

fn prox(term: &dyn Term, x: &[f64], step: f64) -> Vec<f64> {
    let mut x = x.to_vec();
    term.prox(&mut x, step);
    x
}

/// `p = prox(x)` exactly when `(x − p)/step` is a subgradient at `p`. Rivals are tried far from `p` and close to it.
#[test]
fn a_prox_gives_a_subgradient() {
    let mut rng = rng(1);
    for (term, _) in terms().iter().flat_map(|term| (0..150).map(move |round| (term, round))) {
        let (reach, step) = (10_f64.powf(rng.random_range(-1.5..2.0)), 10_f64.powf(rng.random_range(-2.0..2.0)));
        let x = uniform(&mut rng, LEN, reach);
        let p = prox(&**term, &x, step);
        assert!(term.value(&p).is_finite(), "{term:?} at its own prox of {x:?}");
        for share in [1.0, 1.0, 0.1, 1e-2, 1e-3, 1e-3, 1e-4] {
            let far = prox(&**term, &uniform(&mut rng, LEN, 2.0), 1e-3);
            let rival: Vec<f64> = p.iter().zip(&far).map(|(p, far)| p + share * (far - p)).collect();
            let slope: f64 = (0..LEN).map(|at| (x[at] - p[at]) / step * (rival[at] - p[at])).sum();
            let bend = 0.5 * term.strong_convexity() * (0..LEN).map(|at| (rival[at] - p[at]).powi(2)).sum::<f64>();
            assert!(
                term.value(&rival) >= term.value(&p) + slope + bend - 1e-10 * (1.0 + reach / step + reach * reach),
                "{term:?} at {x:?}, step {step}"
            );
        }
    }
}

/// At a subgradient `v` of the term at `p`, the conjugate is `⟨v, p⟩ − term(p)`.
#[test]
fn the_maximum_is_the_conjugate() {
    let mut rng = rng(2);
    for (term, _) in terms().iter().flat_map(|term| (0..50).map(move |round| (term, round))) {
        let x = uniform(&mut rng, LEN, 2.0);
        let p = prox(&**term, &x, 1.0);
        // Shrinking keeps `v` inside the conjugate's domain, whatever the rounding.
        let (v, mut u): (Vec<f64>, _) =
            (x.iter().zip(&p).map(|(x, p)| (x - p) * (1.0 - 1e-12)).collect(), vec![0.0; LEN]);
        let maximum = term.maximize(&v, &mut u);
        near(&[maximum, dot(&v, &u) - term.value(&u)], &[dot(&v, &p) - term.value(&p); 2], 1e-8);
    }
    for term in [&Zero as &dyn Term, &NonNegative, &L1(0.4), &Huber, &GroupLasso::new(0.9, [0..2, 2..5])] {
        assert_eq!(term.maximize(&[2.0; LEN], &mut [0.0; LEN]), f64::INFINITY, "{term:?}");
    }
}

#[test]
fn the_simplex_projection_matches_bisection() {
    let mut rng = rng(3);
    for round in 0..200 {
        let len = rng.random_range(1..200);
        let cap = if round % 2 == 0 { 1.0 } else { rng.random_range(1.0..3.0) / len as f64 };
        // Rounding makes ties.
        let x: Vec<f64> = uniform(&mut rng, len, 4.0)
            .iter()
            .map(|x| if round % 3 == 0 { x.round() } else { x / len as f64 })
            .collect();
        let (mut low, mut high) = (-10.0, 10.0);
        let clipped = |level: f64| x.iter().map(|x| (x - level).clamp(0.0, cap)).collect::<Vec<_>>();
        for _ in 0..100 {
            let middle = 0.5 * (low + high);
            *(if clipped(middle).iter().sum::<f64>() > 1.0 { &mut low } else { &mut high }) = middle;
        }
        near(&prox(&CappedSimplex(cap), &x, 1.0), &clipped(high), 1e-12);
    }
}

#[test]
fn large_entries_project_exactly() {
    assert_eq!(prox(&Simplex, &[2e8, 3e8], 1.0), [0.0, 1.0]);
    assert_eq!(prox(&L1Ball(1.0), &[2e300, -3e300], 1.0), [0.0, -1.0]);
    near(&prox(&L2Ball(1.0), &[3e300, 4e300], 1.0), &[0.6, 0.8], 1e-15);
}

#[test]
fn a_point_inside_is_left_alone() {
    let inside = [0.1, 0.2, 0.3, 0.4];
    for term in [&Simplex as &dyn Term, &CappedSimplex(0.4), &L1Ball(1.5), &L2Ball(1.0), &MaxBall(0.4), &NonNegative] {
        assert_eq!((prox(term, &inside, 3.0), term.value(&inside)), (inside.to_vec(), 0.0), "{term:?}");
    }
}

#[test]
fn an_indicator_is_zero_at_its_projection_and_infinite_outside() {
    let mut rng = rng(4);
    for term in [&Simplex as &dyn Term, &CappedSimplex(0.01), &L1Ball(0.1), &L2Ball(0.1), &Bounds(0.1, 0.3)] {
        for reach in [1.0, 1e4, 1e15] {
            let x = uniform(&mut rng, 5000, reach);
            assert_eq!((term.value(&x), term.value(&prox(term, &x, 1.0))), (f64::INFINITY, 0.0), "{term:?}");
        }
    }
}

#[test]
fn a_weight_of_zero_is_no_penalty() {
    for term in [&Ridge(0.0) as &dyn Term, &L1(0.0), &GroupLasso::new(0.0, [[0, 1]]), &PlusQuadratic::new(Zero, 0.0)] {
        assert_eq!((prox(term, &[3.0, -2.0], 5.0), term.value(&[3.0, -2.0])), (vec![3.0, -2.0], 0.0));
    }
}

#[test]
fn bad_settings_are_named() {
    for bad in [-1.0, f64::NAN] {
        refused(Ridge(bad).check(2), &["ridge weight"]);
        refused(L1(bad).check(2), &["l1 weight"]);
        refused(ElasticNet { l1: 0.0, l2: bad }.check(2), &["l2 weight"]);
        refused(L1Ball(bad).check(2), &["radius"]);
        refused(L2Ball(bad).check(2), &["radius"]);
        refused(MaxBall(bad).check(2), &["radius"]);
        refused(Bounds(0.0, bad).check(2), &["bounds"]);
        refused(CappedSimplex(bad).check(2), &["cap"]);
        refused(KlFromUniform(bad).check(2), &["weight"]);
        refused(PlusQuadratic::new(Zero, bad).check(2), &["quadratic weight"]);
        refused(GroupLasso::new(bad, [[0]]).check(2), &["group lasso weight"]);
    }
    refused(GroupLasso::new(1.0, [0..2, 1..2]).check(2), &["entry 1 is repeated"]);
    refused(EachChunk(4, Simplex).check(6), &["divisor of 6"]);
}
