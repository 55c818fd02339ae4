//! One shuffled, variance-reduced pass with `u` held. It acts as a rough inverse of the Hessian.

use super::knob;
use super::point::Here;
use crate::convex::Coordinatewise;
use crate::data::Csr;
use crate::error::Result;
use crate::oracle::{Reach, Side, Sides};
use crate::solve::{Blocks, Saddle};
use crate::vector::{add_scaled, combine};

/// The end of the pass is averaged over this many of its iterates, which takes out much of its noise.
const AVERAGED: usize = 8;

fn blocks(saddle: &Saddle) -> Blocks {
    saddle
        .settings
        .blocks
        .unwrap_or(Blocks::Size((saddle.rows() / knob("DIV", 256.0) as usize).clamp(1, knob("BATCH", 32.0) as usize)))
}

/// A step that the most curved of a few blocks can bear.
pub(super) fn first_step(saddle: &mut Saddle, w: &[f64], here: &Here) -> Result<f64> {
    let (guesses, u) = (saddle.curvature(), &here.response.u[..]);
    let length = |x: &[f64]| x.iter().zip(guesses.iter()).map(|(x, guess)| x * x / guess).sum::<f64>().sqrt();
    let (order, mut most) = (saddle.permutation(0, 0)?, 0.0_f64);
    let reach = saddle.oracle.outline().epsilon.powf(0.25);
    for rows in blocks(saddle).cut(&order).take(8) {
        let mut slope = vec![0.0; w.len()];
        saddle.add_gradient(Side::W, Sides { w, u }, rows, 1.0, &mut slope)?;
        let scale = reach / length(&slope);
        if scale.is_finite() {
            let moved: Vec<f64> = (0..w.len()).map(|at| w[at] - scale * slope[at] / guesses[at]).collect();
            saddle.add_gradient(Side::W, Sides { w: &moved, u }, rows, -1.0, &mut slope)?;
            most = most.max(length(&slope) / reach);
        }
    }
    // A payoff that is linear in `w` has no curvature to go by, so the step is also kept to a sane length.
    let step = (knob("FIRST", 0.3) / most).min(knob("SANE", 1000.0) / length(&here.gradient));
    Ok(if step.is_normal() { step } else { 1.0 })
}

pub(super) struct Pass<'a> {
    pub w: &'a [f64],
    pub here: &'a Here,
    pub step: f64,
    pub epoch: usize,
}

/// What the pass needs of one entry, side by side so that a sparse step misses the cache once.
#[derive(Clone, Copy, Default)]
struct Entry {
    step: f64,
    /// The step times the share of the full gradient and of the term that one visit applies.
    portion: f64,
    slope: f64,
}

impl Entry {
    #[inline(always)]
    fn advance(self, x: f64, change: f64, visits: f64, term: Coordinatewise) -> f64 {
        let portion = visits * self.portion;
        term.prox_one(x - self.step * change - portion * self.slope, portion)
    }
}

impl Pass<'_> {
    /// Roughly minimises `f(x) + H(x, u)`, tilted to have this slope at `w`, and returns `x − w`.
    pub fn run(&mut self, saddle: &mut Saddle, slope: &[f64]) -> Result<Vec<f64>> {
        let (n, blocks, u) = (saddle.rows(), blocks(saddle), &self.here.response.u[..]);
        let (support, f) = (saddle.support.w.clone(), saddle.terms.w.clone());
        let mut steps: Vec<f64> = saddle.curvature().iter().map(|guess| self.step / guess).collect();
        f.level(&mut steps);
        let mut entries: Vec<Entry> =
            steps.iter().zip(slope).map(|(&step, &slope)| Entry { step, portion: step / n as f64, slope }).collect();

        let (mut x, count) = (self.w.to_vec(), blocks.count(n));
        let mut parts: Vec<(&Reach, Coordinatewise, Option<&Csr>)> = Vec::new();
        for (reach, span) in support.0.iter().zip(f.spans()) {
            let term = f.separable().find(|(other, _)| other.range == span.range).map(|(_, term)| term);
            let walked = term.and(reach.worth_walking(n.div_ceil(count)));
            // A sparse step visits an entry once for each row that has its feature, and so applies that share of it.
            for (column, &visits) in walked.iter().flat_map(|_| reach.column_counts().iter().enumerate()) {
                for at in reach.slice(column) {
                    entries[at].portion = steps[at] / visits.max(1) as f64;
                    if visits == 0 {
                        x[at] = entries[at].advance(x[at], 0.0, 1.0, term.unwrap_or(Coordinatewise::ZERO));
                    }
                }
            }
            parts.push((reach, term.unwrap_or(Coordinatewise::ZERO), walked));
        }

        let (mut change, mut total, mut summed) = (vec![0.0; x.len()], vec![0.0; x.len()], 0.0);
        let averaged = knob("AVERAGED", AVERAGED as f64) as usize;
        let spacing = ((count as f64 * knob("TAIL", 0.5)) as usize / averaged).max(1);
        for (block, rows) in blocks.cut(&saddle.permutation(self.epoch, 0)?).enumerate() {
            saddle.note_step(self.epoch, rows, &[], u);
            if block > 0 {
                saddle.add_gradient(Side::W, Sides { w: &x, u }, rows, 1.0, &mut change)?;
                saddle.add_gradient(Side::W, Sides { w: self.w, u }, rows, -1.0, &mut change)?;
            }
            for &(reach, term, walked) in &parts {
                let mut advance = |range: std::ops::Range<usize>, visits: f64| {
                    for ((x, change), entry) in
                        x[range.clone()].iter_mut().zip(&mut change[range.clone()]).zip(&entries[range])
                    {
                        *x = entry.advance(*x, std::mem::take(change), visits, term);
                    }
                };
                match walked {
                    Some(csr) => rows
                        .iter()
                        .flat_map(|&row| csr.row(row).0)
                        .for_each(|&column| advance(reach.slice(column as usize), 1.0)),
                    None => advance(reach.range.clone(), rows.len() as f64),
                }
            }
            f.prox_joints(&mut x, |first, _| steps[first] * rows.len() as f64 / n as f64);
            let left = count - 1 - block;
            if left % spacing == 0 && left / spacing < averaged && 2 * left < count {
                add_scaled(&mut total, 1.0, &combine(&x, -1.0, self.w));
                summed += 1.0;
            }
        }
        // An entry that ends on a kink or a bound stays exactly there.
        total.iter_mut().for_each(|total| *total /= summed);
        if f.has_joints() {
            return Ok(combine(&x, -1.0, self.w));
        }
        for (span, term) in f.separable().filter(|(_, term)| !term.is_smooth()) {
            span.range.clone().filter(|&at| term.is_kink(x[at])).for_each(|at| total[at] = x[at] - self.w[at]);
        }
        Ok(total)
    }
}
