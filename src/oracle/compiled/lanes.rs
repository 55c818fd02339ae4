//! Cuts a call into parts. The cut never depends on the threads, so neither do the sums.

use super::machine::{self, Call, Memory, Output};
use super::plan::Plan;
use super::sweep::Sweep;
use super::threads::Threads;
use crate::oracle::{Address, Point, Seed, Side, Sides};
use crate::vector::add_scaled;

const MOST_LANES: usize = 8;
/// Work, in the units of [`Plan::cost`], that is worth waking a thread for.
const LANE_WORK: usize = 400_000;
/// Outputs that are only summed are taken for so many rows at a time, to keep them in the cache.
const SUMMED_ROWS: usize = 4096;

/// A plan, and how one call runs it.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    plan: &'a Plan,
    at: Point<'a>,
    rows: &'a [usize],
    sweep: Option<&'a Sweep>,
}

impl<'a> Job<'a> {
    #[inline(always)]
    pub fn new(plan: &'a Plan, at: Point<'a>, rows: &'a [usize], sweep: &'a mut Sweep) -> Self {
        Self { plan, at, rows, sweep: sweep.begin(plan, at, rows) }
    }

    #[inline(always)]
    fn is_small(self) -> bool {
        self.rows.len() * self.plan.cost < 2 * LANE_WORK
    }

    /// The rows in each part, if each pays `overhead` for sums of its own.
    fn rows_per_lane(self, overhead: usize) -> usize {
        let lanes = (self.rows.len() * self.plan.cost / LANE_WORK.max(8 * overhead)).clamp(1, MOST_LANES);
        self.rows.len().div_ceil(1 << lanes.ilog2()).next_multiple_of(self.sweep.map_or(1, |sweep| sweep.panel_rows))
    }

    #[inline(always)]
    fn run(self, rows: &[usize], memory: &mut Memory, output: Output) -> bool {
        let call = Call { plan: self.plan, at: self.at, rows, memory, output, is_panel: false };
        match self.sweep {
            Some(sweep) => sweep.run(call),
            None => machine::run(call),
        }
    }
}

/// Each method says whether every index was in range.
pub(super) struct Lanes {
    lanes: [Lane; MOST_LANES],
    threads: Threads,
}

#[derive(Default)]
struct Lane {
    memory: Memory,
    /// Zero between calls.
    sums: Sides<Vec<f64>>,
}

impl Lanes {
    pub fn new(threads: usize) -> Self {
        Self { lanes: Default::default(), threads: Threads::new(threads.min(MOST_LANES)) }
    }

    #[inline(always)]
    pub fn values(&mut self, job: Job, out: &mut [f64]) -> bool {
        if job.is_small() {
            return job.run(job.rows, &mut self.lanes[0].memory, Output::Values(out));
        }
        let part = job.rows_per_lane(0);
        let parts = job.rows.chunks(part).zip(out.chunks_mut(part * job.plan.outputs)).zip(&mut self.lanes);
        self.threads.all(parts, |((rows, out), lane)| job.run(rows, &mut lane.memory, Output::Values(out)))
    }

    pub fn add_means(&mut self, job: Job, address: &Address, total: &mut [f64]) -> bool {
        self.add(job, Sides { w: total, u: &mut [] }, |rows, memory, sums| {
            let mut outputs = std::mem::take(&mut memory.outputs);
            let mut in_range = true;
            for rows in rows.chunks(job.sweep.map_or(SUMMED_ROWS, |sweep| sweep.panel_rows)) {
                outputs.resize(rows.len() * job.plan.outputs, 0.0);
                in_range &= job.run(rows, memory, Output::Values(&mut outputs));
                address.add_over_n(job.rows.len(), rows, &outputs, 1.0, sums.w);
            }
            memory.outputs = outputs;
            in_range
        })
    }

    #[inline(always)]
    pub fn add_gradients(&mut self, job: Job, seed: Seed, targets: Sides<&mut [f64]>) -> bool {
        self.add(job, targets, |rows, memory, sums| job.run(rows, memory, Output::Gradients(seed, sums)))
    }

    /// The first part adds to the targets; the others have sums of their own, which follow in order.
    #[inline(always)]
    fn add(
        &mut self,
        job: Job,
        mut targets: Sides<&mut [f64]>,
        run: impl Fn(&[usize], &mut Memory, Sides<&mut [f64]>) -> bool + Sync,
    ) -> bool {
        let [first, others @ ..] = &mut self.lanes;
        if job.is_small() {
            return run(job.rows, &mut first.memory, targets);
        }
        let sizes = Sides::from_fn(|side| targets[side].len());
        let parts = job.rows.chunks(job.rows_per_lane(sizes.w + sizes.u));
        let others = &mut others[..parts.len() - 1];
        let mut lanes = vec![(&mut first.memory, Sides { w: &mut *targets.w, u: &mut *targets.u })];
        for Lane { memory, sums } in others.iter_mut() {
            for side in Side::BOTH {
                let len = sums[side].len().max(sizes[side]);
                sums[side].resize(len, 0.0);
            }
            lanes.push((memory, Sides { w: &mut sums.w[..sizes.w], u: &mut sums.u[..sizes.u] }));
        }
        let in_range = self.threads.all(parts.zip(lanes), |(rows, (memory, sums))| run(rows, memory, sums));
        for Lane { sums, .. } in others {
            for side in Side::BOTH {
                add_scaled(targets[side], 1.0, &sums[side]);
                sums[side][..sizes[side]].fill(0.0);
            }
        }
        in_range
    }
}
