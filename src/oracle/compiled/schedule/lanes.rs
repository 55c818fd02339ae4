//! Cuts a call into parts. The cut never depends on the threads, so neither do the sums.

use std::ops::Range;

use super::code::Phase;
use super::copies::Copies;
use super::draws;
use super::machine::{self, Call, Memory, Output, Task};
use super::plan::Plan;
use super::sweep::Sweep;
use crate::data::Matrix;
use crate::model::Precision;
use crate::oracle::{Address, Point, Side, Sides};
use crate::threads::{MOST_PARTS, Threads, cut};
use crate::vector::vectorised;

/// Work, in the units of [`Plan::cost`], that is worth waking a thread for.
const LANE_WORK: usize = 400_000;
/// The work that a part does for each entry of its own sums. Dense products ask for more: they can be shared instead.
const WORK_PER_SUM: usize = 8;
const DENSE_WORK_PER_SUM: usize = 128;
/// The rows taken at a time when their outputs are only summed, which keeps those in the cache.
const SUMMED_ROWS: usize = 4096;

/// A task, and how one call runs it.
#[derive(Clone, Copy)]
struct Job<'a> {
    task: Task<'a>,
    rows: &'a [usize],
    sweep: Option<&'a Sweep>,
}

impl Job<'_> {
    /// The rows in each part, if each pays `overhead` for sums of its own.
    #[inline(always)]
    fn rows_per_lane(self, overhead: usize) -> usize {
        let plan = self.task.plan;
        let work = self.rows.len() * plan.cost;
        if work < 2 * LANE_WORK {
            return self.rows.len();
        }
        let per_sum = if plan.has_dense_products { DENSE_WORK_PER_SUM } else { WORK_PER_SUM };
        let lanes = work / LANE_WORK.max(per_sum * overhead);
        let unit = self.sweep.map_or(plan.stripe_rows, |sweep| sweep.panel_rows);
        cut(self.rows.len(), lanes).next_multiple_of(unit)
    }

    /// Runs the rows from position `first` on.
    #[inline(always)]
    fn run(self, first: usize, rows: &[usize], memory: &mut Memory, output: Output) -> bool {
        let call = Call { task: self.task, first, rows, memory, output, is_panel: false, phase: 0 };
        match self.sweep {
            Some(sweep) => sweep.run(call),
            None => machine::run(call),
        }
    }
}

/// Each method that runs a plan says whether every index was in range.
pub(crate) struct Lanes {
    lanes: [Lane; MOST_PARTS],
    threads: Threads,
    sweep: Sweep,
    copies: Copies,
}

#[derive(Default)]
struct Lane {
    memory: Memory,
    sums: Sides<Vec<f64>>,
}

impl Lanes {
    pub fn new(rows: usize, matrices: &[Matrix], precision: Precision, threads: Threads) -> Self {
        Self {
            lanes: Default::default(),
            threads,
            sweep: Sweep::new(rows, matrices.len()),
            copies: Copies::new(matrices, precision),
        }
    }

    pub fn threads(&self) -> &Threads {
        &self.threads
    }

    /// Draws the plan's random tensors for the next call, which is on these rows.
    pub fn draw(&mut self, plan: &Plan, rows: &[usize]) {
        draws::draw(&plan.random_tensors, plan.visit.device_seed(rows), rows.len(), &mut self.copies.drawn);
    }

    #[inline(always)]
    pub fn run(&mut self, plan: &Plan, at: Point, rows: &[usize], output: Output) -> bool {
        if plan.is_for_block {
            return self.run_in_phases(plan, at, rows, output);
        }
        self.share(
            plan,
            at,
            rows,
            output,
            #[inline(always)]
            |job, first, rows, memory, output| job.run(first, rows, memory, output),
        )
    }

    /// Runs each part of a block up to the next sum over its rows, gives all parts that sum, and goes on.
    fn run_in_phases(&mut self, plan: &Plan, at: Point, rows: &[usize], mut output: Output) -> bool {
        let Self { lanes, threads, copies, .. } = self;
        copies.narrow(plan, at, threads);
        let part = plan.tile.rows;
        let lanes = &mut lanes[..rows.len().div_ceil(part)];
        let task = Task { plan, at, copies, threads: (lanes.len() == 1).then_some(threads) };
        let mut in_range = true;
        for (phase, Phase { reduced, .. }) in plan.tile.phases.iter().enumerate() {
            let output = match phase + 1 == plan.tile.phases.len() {
                true => output.next_part(rows.len() * plan.outputs),
                false => Output { seed: output.seed, ..Output::values(&mut []) },
            };
            let run_part = |number: usize, memory: &mut Memory, output: Output| {
                let first = number * part;
                let rows = &rows[first..rows.len().min(first + part)];
                machine::run(Call { task, first, rows, memory, output, is_panel: false, phase })
            };
            if let [only] = lanes {
                in_range &= run_part(0, &mut only.memory, output);
                continue;
            }
            in_range &= in_lanes(lanes, threads, output, part * plan.outputs, &run_part);
            reduced.iter().for_each(|range| all_reduce(lanes, plan, range.clone()));
        }
        in_range
    }

    pub fn statistics(&mut self) -> &mut Vec<f64> {
        &mut self.copies.statistics
    }

    pub fn current_statistics(&self) -> &[f64] {
        &self.copies.statistics
    }

    /// Moves the running statistics towards those of the block, which the last call of this plan has left in its
    /// registers. `retention` is the share of each that outlasts a whole pass, in which a layer may be called often.
    pub fn move_statistics(&mut self, plan: &Plan, retention: &[f64]) {
        let moves = &plan.tile.block_statistics;
        for (offset, range) in moves {
            let calls = moves.iter().filter(|(other, _)| other == offset).count();
            let kept = retention[*offset].powf(1.0 / calls as f64);
            self.lanes[0].memory.with_registers(plan, range.clone(), |at, value| {
                let running = &mut self.copies.statistics[offset + at];
                *running = kept * *running + (1.0 - kept) * value;
                value
            });
        }
    }

    pub fn add_means(&mut self, plan: &Plan, at: Point, rows: &[usize], address: &Address, total: &mut [f64]) -> bool {
        let output = Output { values: &mut [], seed: None, sums: Sides { w: total, u: &mut [] } };
        self.share(plan, at, rows, output, |job, first, rows, memory, output| {
            let mut outputs = std::mem::take(&mut memory.outputs);
            let mut in_range = true;
            let step = job.sweep.map_or(SUMMED_ROWS, |sweep| sweep.panel_rows);
            for (first, rows) in (first..).step_by(step).zip(rows.chunks(step)) {
                outputs.resize(rows.len() * plan.outputs, 0.0);
                in_range &= job.run(first, rows, memory, Output::values(&mut outputs));
                address.add_over_n(job.rows.len(), rows, &outputs, 1.0, output.sums.w);
            }
            memory.outputs = outputs;
            in_range
        })
    }

    /// The first part adds to the output's sums; the others have sums of their own, which follow in order.
    #[inline(always)]
    fn share(
        &mut self,
        plan: &Plan,
        at: Point,
        rows: &[usize],
        output: Output,
        run: impl Fn(Job, usize, &[usize], &mut Memory, Output) -> bool + Sync,
    ) -> bool {
        let Self { lanes, threads, sweep, copies } = self;
        if !plan.narrowed.is_empty() {
            copies.narrow(plan, at, threads);
        }
        let task = Task { plan, at, copies, threads: Some(threads) };
        let job = Job { task, rows, sweep: sweep.begin(plan, at, rows) };
        let part = job.rows_per_lane(output.sums.w.len() + output.sums.u.len());
        if part >= rows.len() {
            return run(job, 0, rows, &mut lanes[0].memory, output);
        }
        let job = Job { task: Task { threads: None, ..task }, ..job };
        in_lanes(
            &mut lanes[..rows.len().div_ceil(part)],
            threads,
            output,
            part * plan.outputs,
            &|number, memory, output| {
                let first = number * part;
                run(job, first, &rows[first..rows.len().min(first + part)], memory, output)
            },
        )
    }
}

/// Runs each lane by its number, with its share of the values, and then adds up their sums.
fn in_lanes(
    lanes: &mut [Lane],
    threads: &Threads,
    output: Output,
    values_per_lane: usize,
    run: &(dyn Fn(usize, &mut Memory, Output) -> bool + Sync),
) -> bool {
    let Output { values, seed, sums: mut targets } = output;
    let sizes = Sides::from_fn(|side| targets[side].len());
    let mut values = values.chunks_mut(values_per_lane.max(1));
    let mut first_sums = Some(Sides { w: &mut *targets.w, u: &mut *targets.u });
    let mut parts = Vec::new();
    for Lane { memory, sums } in lanes.iter_mut() {
        let sums = first_sums.take().unwrap_or_else(|| {
            for side in Side::BOTH {
                let len = sums[side].len().max(sizes[side]);
                sums[side].resize(len, 0.0);
            }
            Sides { w: &mut sums.w[..sizes.w], u: &mut sums.u[..sizes.u] }
        });
        parts.push((memory, Output { values: values.next().unwrap_or_default(), seed, sums }));
    }
    let in_range = threads.all(parts.into_iter().enumerate(), |(number, (memory, mut output))| {
        // The thread that adds to the sums clears them, which brings them into its cache in one sweep.
        if number > 0 {
            Side::BOTH.into_iter().for_each(|side| output.sums[side].fill(0.0));
        }
        run(number, memory, output)
    });
    for Lane { sums, .. } in &lanes[1..] {
        for side in Side::BOTH {
            hand_over(&sums[side], targets[side]);
        }
    }
    in_range
}

/// Replaces some registers in each lane by their sum over the lanes, which is taken in their order.
fn all_reduce(lanes: &mut [Lane], plan: &Plan, range: Range<usize>) {
    let mut totals = vec![0.0; range.len()];
    for Lane { memory, .. } in lanes.iter_mut() {
        memory.with_registers(plan, range.clone(), |at, value| {
            totals[at] += value;
            value
        });
    }
    lanes.iter_mut().for_each(|lane| lane.memory.with_registers(plan, range.clone(), |at, _| totals[at]));
}

fn hand_over(sums: &[f64], totals: &mut [f64]) {
    vectorised(
        #[inline(always)]
        move || {
            for (total, sum) in totals.iter_mut().zip(sums) {
                *total += sum;
            }
        },
    );
}
