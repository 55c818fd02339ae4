//! One shuffled pass of proximal SVRG (stochastic variance-reduced gradient) over a sample of the rows, with `u` held.
//! It acts as a rough inverse of the Hessian.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::curvatures::Curvatures;
use super::sample::Sample;
use crate::convex::Coordinatewise;
use crate::data::Csr;
use crate::error::Result;
use crate::oracle::{ParameterSupport, Point, Side, Sides, prefetch};
use crate::solve::saddle::Saddle;
use crate::vector::add_scaled;

/// The first step is this share of one over the largest curvature of `PROBED_BLOCKS` blocks; later blocks may be worse.
const FIRST_STEP_SHARE: f64 = 0.3;
const PROBED_BLOCKS: usize = 8;
/// A payoff that is linear in `w` has no curvature to go by, so the first step also moves `w` at most this far.
const LONGEST_FIRST_MOVE: f64 = 1000.0;
/// How many features ahead their slices are fetched.
const PREFETCH_AHEAD: usize = 4;

/// A step that the most curved of a few blocks can bear.
pub(crate) fn first_step(saddle: &mut Saddle, at: Point, gradient: &[f64]) -> Result<f64> {
    let guesses = &saddle.payoff.geometry().curvature;
    let Sides { w, u } = at;
    let length = |x: &[f64]| x.iter().zip(guesses).map(|(x, guess)| x * x / guess).sum::<f64>().sqrt();
    let sample = Sample::new(saddle, u, 0)?;
    let offset = saddle.payoff.epsilon().powf(0.25);
    let mut largest_curvature = 0.0_f64;
    for rows in sample.blocks.cut(&sample.rows).take(PROBED_BLOCKS) {
        let mut slope = vec![0.0; w.len()];
        sample.add_gradient(saddle, Sides { w, u }, rows, 1.0, &mut slope)?;
        let scale = offset / length(&slope);
        if scale.is_finite() {
            let moved: Vec<f64> = (0..w.len()).map(|at| w[at] - scale * slope[at] / guesses[at]).collect();
            sample.add_gradient(saddle, Sides { w: &moved, u }, rows, -1.0, &mut slope)?;
            largest_curvature = largest_curvature.max(length(&slope) / offset);
        }
    }
    let step = (FIRST_STEP_SHARE / largest_curvature).min(LONGEST_FIRST_MOVE / length(gradient));
    Ok(if step.is_normal() { step } else { 1.0 })
}

pub(crate) struct Svrg<'a> {
    /// The snapshot of SVRG, at which the full gradient is known.
    pub w: &'a [f64],
    pub u: &'a [f64],
    pub curvatures: &'a mut Curvatures,
    pub step: f64,
    pub epoch: usize,
}

/// The moving point of a pass, entry by entry.
struct InnerIterate<'a> {
    x: Vec<f64>,
    /// The block's gradient at `x` less that at `w`; zero between steps.
    change: Vec<f64>,
    /// The sum of the squared changes.
    squares: Vec<f64>,
    steps: Vec<f64>,
    slope: &'a [f64],
}

impl InnerIterate<'_> {
    /// Applies the block's change, and this share of the full slope and of the term.
    #[inline(always)]
    fn advance(&mut self, range: Range<usize>, share: f64, term: Coordinatewise) {
        let x = &mut self.x[range.clone()];
        let change = &mut self.change[range.clone()];
        let squares = &mut self.squares[range.clone()];
        let steps = &self.steps[range.clone()];
        let slope = &self.slope[range];
        for at in 0..x.len() {
            let change = std::mem::take(&mut change[at]);
            squares[at] += change * change;
            x[at] = term.prox_one(x[at] - steps[at] * (change + share * slope[at]), steps[at] * share);
        }
    }
}

impl Svrg<'_> {
    /// Roughly minimises `f(x) + H(x, u)`, tilted to have this slope at `w`, and returns `x − w`.
    pub fn run(&mut self, saddle: &mut Saddle, slope: &[f64]) -> Result<Vec<f64>> {
        let u = self.u;
        let support = saddle.payoff.support(Side::W).clone();
        let f = saddle.terms.w.clone();
        let sample = Sample::new(saddle, u, self.epoch)?;
        let mut steps: Vec<f64> = self.curvatures.entries.iter().map(|curvature| self.step / curvature).collect();
        f.share_steps_within_joints(&mut steps);
        let zeros = || vec![0.0; slope.len()];
        let mut iterate = InnerIterate { x: self.w.to_vec(), change: zeros(), squares: zeros(), steps, slope };

        let mut parts = Vec::new();
        for (parameter, span) in support.0.iter().zip(f.spans()) {
            let term = f.separable().find(|(other, _)| other.range == span.range).map(|(_, term)| term);
            let part = Part::new(parameter, term, &sample);
            // A feature that no block has gets its whole step now.
            for (column, _) in part.features.iter().enumerate().filter(|(_, feature)| feature.blocks == 0) {
                iterate.advance(parameter.slice(column), 1.0, part.term);
            }
            parts.push(part);
        }

        let mut touched = Vec::new();
        for (block, rows) in sample.blocks.cut(&sample.rows).enumerate() {
            saddle.journal.note_step(self.epoch, rows, &[], u);
            // In the first block `x` is still `w`, so the difference is 0.
            if block > 0 {
                sample.add_gradient(saddle, Sides { w: &iterate.x, u }, rows, 1.0, &mut iterate.change)?;
                sample.add_gradient(saddle, Sides { w: self.w, u }, rows, -1.0, &mut iterate.change)?;
            }
            let share = rows.len() as f64 / sample.rows.len() as f64;
            Arch::new().dispatch(BlockStep {
                iterate: &mut iterate,
                parts: &mut parts,
                rows,
                touched: &mut touched,
                mark: block as u32 + 1,
                share,
            });
            f.prox_joints(&mut iterate.x, |first, _| iterate.steps[first] * share);
        }
        self.curvatures.learn(saddle, &iterate.squares);
        add_scaled(&mut iterate.x, -1.0, self.w);
        Ok(iterate.x)
    }
}

#[derive(Clone, Copy, Default)]
struct Feature {
    /// How many blocks have it.
    blocks: u32,
    /// The last block that had it, from 1.
    mark: u32,
}

/// One parameter, and the sparse rows to walk instead of sweeping all of it.
struct Part<'a> {
    parameter: &'a ParameterSupport,
    term: Coordinatewise,
    walked: Option<&'a Csr>,
    features: Vec<Feature>,
}

impl<'a> Part<'a> {
    /// `term` is none where a joint term covers the parameter, which must then be swept.
    fn new(parameter: &'a ParameterSupport, term: Option<Coordinatewise>, sample: &Sample) -> Self {
        let block_rows = sample.rows.len().div_ceil(sample.blocks.count(sample.rows.len()));
        let walked = term.and(parameter.worth_walking(block_rows));
        let mut features = Vec::new();
        if let Some(csr) = walked {
            // A sparse step touches a feature's entries only in the blocks that have it, which share the dense part.
            features.resize(parameter.range.len() / parameter.width, Feature::default());
            for (mark, rows) in (1..).zip(sample.blocks.cut(&sample.rows)) {
                for &column in rows.iter().flat_map(|&row| csr.row(row).0) {
                    let feature = &mut features[column as usize];
                    *feature = Feature { blocks: feature.blocks + u32::from(feature.mark != mark), mark };
                }
            }
            features.iter_mut().for_each(|feature| feature.mark = 0);
        }
        Self { parameter, term: term.unwrap_or(Coordinatewise::ZERO), walked, features }
    }
}

/// The update after one block, compiled for the CPU's vector instructions.
struct BlockStep<'s, 'a> {
    iterate: &'s mut InnerIterate<'a>,
    parts: &'s mut [Part<'a>],
    rows: &'s [usize],
    /// Room for the block's features, each once.
    touched: &'s mut Vec<u32>,
    mark: u32,
    share: f64,
}

impl WithSimd for BlockStep<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        for Part { parameter, term, walked, features } in self.parts {
            let Some(csr) = walked else {
                self.iterate.advance(parameter.range.clone(), self.share, *term);
                continue;
            };
            self.touched.clear();
            for &row in self.rows {
                let fresh =
                    |column: &&u32| std::mem::replace(&mut features[**column as usize].mark, self.mark) != self.mark;
                self.touched.extend(csr.row(row).0.iter().filter(fresh));
            }
            for (at, &column) in self.touched.iter().enumerate() {
                let share = 1.0 / f64::from(features[column as usize].blocks);
                if parameter.width == 1 {
                    let entry = parameter.range.start + column as usize;
                    self.iterate.advance(entry..entry + 1, share, *term);
                    continue;
                }
                if let Some(&later) = self.touched.get(at + PREFETCH_AHEAD) {
                    let InnerIterate { x, change, squares, steps, slope } = &*self.iterate;
                    [x, change, squares, steps, *slope]
                        .iter()
                        .for_each(|values| prefetch(&values[parameter.slice(later as usize)]));
                }
                self.iterate.advance(parameter.slice(column as usize), share, *term);
            }
        }
    }
}
