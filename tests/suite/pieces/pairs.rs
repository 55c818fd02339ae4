//! Every pair of features, on every kind of declaration. Each pair is solved, or is refused for a reason that is listed.

use std::collections::BTreeMap;

use cantle::Result;
use cantle::prelude::*;
use cantle::solve::Summary;
use rayon::prelude::*;

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Feature {
    ByGroup,
    ByRow,
    Coupling,
    OfMeans,
    Promise,
    OwnSlices,
    AddedMean,
    BoundOnEntries,
    BoundOnOwnRows,
    BoundOnOtherRows,
    OnSphere,
    Scheduled,
    StoppedGradient,
    FreshNoise,
    CoupledRows,
    Validation,
}
use Feature::*;

const WEIGHTS: [Feature; 4] = [ByGroup, ByRow, Coupling, OfMeans];
const GAMES: [Feature; 2] = [Promise, OwnSlices];
const ANY: [Feature; 10] = [
    AddedMean,
    BoundOnEntries,
    BoundOnOwnRows,
    BoundOnOtherRows,
    OnSphere,
    Scheduled,
    StoppedGradient,
    FreshNoise,
    CoupledRows,
    Validation,
];
/// These have no meaning without rows.
const NEED_ROWS: [Feature; 5] = [CoupledRows, ByGroup, OwnSlices, FreshNoise, ByRow];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Minimize,
    MinimizeFunction,
    Game,
    GameFunction,
    Losses,
    LossesFunction,
}

struct Case {
    features: [Feature; 2],
    data: Dataset,
    other: Dataset,
}

/// Rows in two groups, whose labels are near twice the first feature plus the second.
fn rows(count: usize, seed: u64) -> Dataset {
    let x = Matrix::dense(2, uniform(&mut rng(seed), 2 * count, 1.5)).unwrap();
    let noise = uniform(&mut rng(seed + 10), count, 0.5);
    let labels = (0..count).map(|at| dot(&row(&x, at), &[2.0, 1.0]) + noise[at]).collect();
    let groups = Groups::from_ids(&(0..count).map(|at| at % 2).collect::<Vec<_>>(), ["even", "odd"]).unwrap();
    Dataset::new(x, labels).unwrap().with_groups(groups).unwrap()
}

fn predictions(w: &Vector, rows: &Rows) -> Tensor<2> {
    (rows.features() * w.val()).sum_dim(1)
}

fn errors(w: &Vector, rows: &Rows) -> Tensor<2> {
    (predictions(w, rows) - rows.labels()).square()
}

impl Case {
    fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    fn loss(&self, w: &Vector, block: &Block, rows: Option<&Rows>) -> Tensor<2> {
        let distance = || (w.val() - block.constant(&[2.0, 1.0])).square().sum_dim(1) + 0.1;
        let mut loss = rows.map_or_else(distance, |rows| errors(w, rows));
        if self.has(Scheduled) {
            loss = loss * scheduled(5, |progress| 0.5 + 0.5 * progress);
        }
        if self.has(CoupledRows) {
            loss = (loss.clone() + loss.mean_dim(0)) * 0.5;
        }
        if self.has(StoppedGradient) {
            loss = loss + (w.val() - stop_gradient(w.val() * 0.99)).square().sum_dim(1);
        }
        if self.has(FreshNoise) { loss * (block.uniform(1) * 0.2 + 0.9) } else { loss }
    }

    /// What the adversary gains: it is concave in `u`.
    fn gain(&self, w: &Vector, u: &Vector, block: &Block) -> Tensor<2> {
        let u = if self.has(OwnSlices) { block.own(u) } else { u.val() };
        (u.clone() * w.val() * 0.3 - u.square() * 0.5).sum_dim(1)
    }

    fn solve<'a, U: Module + 'a>(&'a self, mut problem: Problem<'a, Vector, U>) -> Result<Summary> {
        let squares = |w: &Vector, rows: &Rows| predictions(w, rows).square();
        for feature in self.features {
            problem = match feature {
                Promise => problem.strongly_concave(),
                AddedMean => problem.plus_mean(&self.other, |w, _, rows| errors(w, rows)),
                BoundOnEntries => problem.subject_to("entry", Bound::Between(-1.0, 0.8), |w, _| w.val()),
                BoundOnOwnRows => problem.subject_to_mean("own", Bound::AtMost(1.2), &self.data, squares),
                BoundOnOtherRows => problem.subject_to_mean("other", Bound::AtMost(1.2), &self.other, squares),
                CoupledRows => problem.coupled_rows(6),
                OnSphere => problem.plus(Sphere(1.0)),
                Validation => problem.validate_with(&self.other),
                _ => problem,
            };
        }
        problem.solve().map(|solution| solution.summary)
    }

    fn weigh<'a>(&self, mut problem: Problem<'a, Vector>) -> Problem<'a, Vector> {
        let mut components = 1;
        if self.has(ByGroup) {
            (problem, components) = (problem.by_group(self.data.groups()), 2);
        }
        if self.has(ByRow) {
            (problem, components) = (problem.by_row(), self.data.rows());
        }
        if self.has(Coupling) {
            problem = problem.coupling(
                Matrix::dense(2, uniform(&mut rng(0), 2 * components, 1.0).iter().map(|k| k.abs()).collect()).unwrap(),
            );
        }
        if self.has(OfMeans) { problem.of_means(|means| means.square().mean()) } else { problem.against(Chi2Ball(0.1)) }
    }

    fn run(&self, kind: Kind) -> Result<Summary> {
        let (w, data) = (vector(&[0.3, -0.2]), &self.data);
        let u = zeros([if self.has(OwnSlices) { data.rows() } else { 1 }, 2]);
        let losses = |w: &Vector, u: &Vector, block: &Block, rows: Option<&Rows>| {
            let loss = self.loss(w, block, rows);
            let gain_by_row = loss.zeros_like() + self.gain(w, u, block);
            (loss + gain_by_row.clone(), -gain_by_row * 2.0)
        };
        match kind {
            Kind::Minimize => {
                self.solve(self.weigh(minimize_with(w, data, |w, rows| self.loss(w, rows.block(), Some(rows)))))
            }
            Kind::MinimizeFunction => {
                self.solve(self.weigh(minimize_function(w, |w, block| self.loss(w, block, None))))
            }
            Kind::Game => self.solve(game(w, u, data, |w, u, rows| losses(w, u, rows.block(), Some(rows)).0)),
            Kind::GameFunction => self.solve(game_function(w, u, |w, u, block| losses(w, u, block, None).0)),
            Kind::Losses => {
                self.solve(game_with_losses(w, u, data, |w, u, rows| losses(w, u, rows.block(), Some(rows))))
            }
            Kind::LossesFunction => {
                self.solve(game_function_with_losses(w, u, |w, u, block| losses(w, u, block, None)))
            }
        }
    }
}

fn pairs_of(kind: Kind) -> Vec<[Feature; 2]> {
    let own: &[Feature] = if matches!(kind, Kind::Minimize | Kind::MinimizeFunction) { &WEIGHTS } else { &GAMES };
    let has_rows = matches!(kind, Kind::Minimize | Kind::Game | Kind::Losses);
    let all: Vec<Feature> =
        own.iter().chain(&ANY).copied().filter(|feature| has_rows || !NEED_ROWS.contains(feature)).collect();
    (0..all.len())
        .flat_map(|second| (0..second).map(move |first| (first, second)))
        .map(|(a, b)| [all[a], all[b]])
        .collect()
}

fn fault(summary: &Summary) -> Option<String> {
    let excess = |each: &cantle::solve::Constraint| match each.bound {
        Bound::AtMost(most) | Bound::Between(_, most) => each.value - most,
        _ => unreachable!(),
    };
    let is_feasible = summary.constraints.iter().all(|each| excess(each) < 1e-3);
    let is_success = matches!(summary.status, Status::Converged | Status::Plateau) && summary.warnings.is_empty();
    (!(is_success && is_feasible && summary.engine.kind == Engine::Compiled)).then(|| summary.to_string())
}

#[test]
fn each_pair_is_solved_or_refused_for_a_reason() {
    use Kind::*;
    let kinds = [Minimize, MinimizeFunction, Game, GameFunction, Losses, LossesFunction];
    let cases: Vec<_> =
        kinds.into_iter().flat_map(|kind| pairs_of(kind).into_iter().map(move |pair| (kind, pair))).collect();
    let outcomes: Vec<_> = cases
        .par_iter()
        .map(|&(kind, features)| Case { features, data: rows(24, 0), other: rows(10, 1) }.run(kind))
        .collect();

    let mut refusals: BTreeMap<String, Vec<(Kind, [Feature; 2])>> = BTreeMap::new();
    let mut faults = Vec::new();
    for (&case, outcome) in cases.iter().zip(outcomes) {
        match outcome {
            Ok(summary) => faults.extend(fault(&summary).map(|fault| format!("{case:?}\n{fault}"))),
            // A fault in the model is one in this test, and says nothing of the pair.
            Err(fault @ cantle::Error::Model(_)) => faults.push(format!("{case:?}\n{fault}")),
            Err(refusal) => refusals.entry(refusal.to_string()).or_default().push(case),
        }
    }
    assert!(faults.is_empty(), "{} of {} pairs:\n{}", faults.len(), cases.len(), faults.join("\n\n"));

    let line = |(reason, cases): (String, Vec<(Kind, [Feature; 2])>)| {
        let mut kinds: Vec<Kind> = cases.iter().map(|case| case.0).collect();
        kinds.dedup();
        let shared: Vec<Feature> =
            cases[0].1.into_iter().filter(|feature| cases.iter().all(|case| case.1.contains(feature))).collect();
        format!("{shared:?} on {kinds:?}, {} pairs\n  {reason}\n", cases.len())
    };
    insta::assert_snapshot!("refused_pairs", refusals.into_iter().map(line).collect::<String>());
}
