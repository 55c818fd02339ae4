//! The compiled engine: a forward pass is recorded once, differentiated, and run over tiles of rows.
//!
//! `record` asks burn for the list of operations, `lower` turns it into a [`graph`] of two-dimensional values,
//! `reverse` adds the adjoints to that graph, `plan` lays out what one kind of call needs, and `machine` runs it.

mod elementwise;
mod graph;
mod kernels;
mod lower;
mod machine;
mod math;
mod plan;
mod record;
mod reverse;
mod threads;

use machine::{Call, Output};
use plan::Plan;
use threads::Threads;

use super::{Oracle, Outline, Point, Seed, Side, Sides, Targets};
use crate::error::{Error, Result};
use crate::model::Program;
use crate::vector::add_scaled;

/// Why a model runs on the tape instead.
#[derive(Debug, thiserror::Error)]
pub(super) enum Unsupported {
    #[error("it uses the operation {0}")]
    Operation(String),
    #[error("it uses a tensor of more than two dimensions")]
    Rank,
    #[error("it moves or combines values across the rows of a batch")]
    AcrossRows,
    #[error("its forward pass reads tensor values, or uses a tensor from outside its modules and its batch")]
    Unrecordable,
    #[error("its forward pass changes between calls or with the size of the batch")]
    Unsteady,
    #[error("it builds its batch with `Block::load`")]
    Loads,
}

/// The most parts that one call is cut into. The cut never depends on the threads, so neither do the sums.
const MOST_LANES: usize = 8;
/// Work, in the units of [`Plan::cost`], that is worth waking a thread for.
const LANE_WORK: usize = 400_000;

pub(super) struct Compiled {
    outline: Outline,
    values: Plan,
    /// The gradients of `w` alone, of `u` alone, and of both.
    gradients: [Plan; 3],
    lanes: Vec<Lane>,
    threads: Threads,
}

/// The memory of one part of a call.
#[derive(Default)]
struct Lane {
    registers: Vec<f64>,
    /// Zero between calls.
    sums: Sides<Vec<f64>>,
}

impl Compiled {
    pub fn new(program: &dyn Program, outline: Outline, threads: usize) -> Result<Self, Unsupported> {
        let (mut graph, output) = record::record(program)?;
        let sinks = reverse::differentiate(&mut graph, output);
        let gradients = [&[Side::W][..], &[Side::U], &Side::BOTH].map(|sides| {
            Plan::new(
                &graph,
                None,
                &sinks.iter().filter(|sink| sides.contains(&sink.side)).copied().collect::<Vec<_>>(),
            )
        });
        let lanes = (0..MOST_LANES).map(|_| Lane::default()).collect();
        Ok(Self {
            outline,
            values: Plan::new(&graph, Some(output), &[]),
            gradients,
            lanes,
            threads: Threads::new(threads),
        })
    }
}

/// The rows in each part of a call whose parts each pay `overhead` for sums of their own.
fn rows_per_lane(plan: &Plan, rows: usize, overhead: usize) -> usize {
    let lanes = (rows * plan.cost / LANE_WORK.max(8 * overhead)).clamp(1, MOST_LANES);
    rows.div_ceil(1 << lanes.ilog2()).max(1)
}

fn finish(in_range: bool) -> Result<()> {
    in_range.then_some(()).ok_or_else(|| Error::Model("an index of `gather` or `select` is out of range".into()))
}

impl Oracle for Compiled {
    fn outline(&self) -> &Outline {
        &self.outline
    }

    fn values(&mut self, at: Point, rows: &[usize], out: &mut [f64]) -> Result<()> {
        let plan = &self.values;
        let run = |((rows, out), lane): ((&[usize], &mut [f64]), &mut Lane)| {
            machine::run(Call { plan, at, rows, registers: &mut lane.registers, output: Output::Values(out) })
        };
        if rows.len() * plan.cost < 2 * LANE_WORK {
            return finish(run(((rows, out), &mut self.lanes[0])));
        }
        let part = rows_per_lane(plan, rows.len(), 0);
        finish(
            self.threads
                .all(rows.chunks(part).zip(out.chunks_mut(part * self.outline.outputs)).zip(&mut self.lanes), run),
        )
    }

    fn add_gradients(&mut self, at: Point, rows: &[usize], seed: Seed, mut targets: Targets) -> Result<()> {
        let plan = match (&targets.w, &targets.u) {
            (Some(_), None) => &self.gradients[0],
            (None, Some(_)) => &self.gradients[1],
            (Some(_), Some(_)) => &self.gradients[2],
            (None, None) => return Ok(()),
        };
        let run = |(rows, registers, sums): (&[usize], &mut Vec<f64>, Sides<&mut [f64]>)| {
            machine::run(Call { plan, at, rows, registers, output: Output::Gradients(seed, sums) })
        };
        let sizes = Sides::from_fn(|side| targets[side].as_ref().map_or(0, |target| target.len()));
        let direct =
            Sides { w: targets.w.as_deref_mut().unwrap_or_default(), u: targets.u.as_deref_mut().unwrap_or_default() };
        let [first, others @ ..] = &mut self.lanes[..] else { return Ok(()) };
        if rows.len() * plan.cost < 2 * LANE_WORK {
            return finish(run((rows, &mut first.registers, direct)));
        }
        let mut parts = rows.chunks(rows_per_lane(plan, rows.len(), sizes.w + sizes.u));
        let others = &mut others[..parts.len() - 1];
        let head = parts.next().map(|rows| (rows, &mut first.registers, direct));
        let rest = parts.zip(others.iter_mut()).map(|(rows, Lane { registers, sums })| {
            for side in Side::BOTH {
                let len = sums[side].len().max(sizes[side]);
                sums[side].resize(len, 0.0);
            }
            (rows, registers, Sides { w: &mut sums.w[..], u: &mut sums.u[..] })
        });
        let in_range = self.threads.all(head.into_iter().chain(rest).collect::<Vec<_>>().into_iter(), run);
        for (lane, side) in
            others.iter_mut().flat_map(|Lane { sums, .. }| [(&mut sums.w, Side::W), (&mut sums.u, Side::U)])
        {
            if let Some(target) = &mut targets[side] {
                add_scaled(target, 1.0, lane);
                lane.fill(0.0);
            }
        }
        finish(in_range)
    }
}
