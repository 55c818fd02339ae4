//! Several functions, each on rows of its own, as one finite sum.

use std::ops::Range;

use super::engine::{Engine, EngineReport, Engines};
use super::share::{Shares, Shuffle};
use super::support::Sparsity;
use super::{Address, AuditResult, ModelShape, Oracle, Point, Seed, SharedGeometry, Side, Sides, Tape, Targets};
use crate::error::Result;
use crate::model::Layout;
use crate::random::spread;
use crate::threads::Threads;
use crate::vector::add_scaled;

/// A call is cut so that its rows' outputs or weights hold at most this many numbers.
const MOST_BUFFERED: usize = 1 << 22;
/// The rows on which a piece shows whether it reads a parameter.
const PROBED_ROWS: usize = 4;

/// One function with its engine.
pub(crate) struct Piece<'a> {
    engines: Engines<'a>,
    shares: Shares<'a>,
    /// The outputs of the whole that its own are added to.
    columns: Range<usize>,
    /// The outputs of its visited rows, or the weights of each of its rows.
    buffer: Vec<f64>,
}

impl<'a> Piece<'a> {
    /// Without a shuffle, its rows lie in their own order along the problem's.
    pub fn new(engines: Engines<'a>, problem_rows: usize, first_column: usize, shuffle: Option<Shuffle<'a>>) -> Self {
        let &ModelShape { rows, outputs, .. } = engines.model_shape();
        let shares = Shares::new(problem_rows, rows, shuffle);
        Self { engines, shares, columns: first_column..first_column + outputs, buffer: Vec::new() }
    }

    fn add_values(&mut self, at: Point, rows: &[usize], total_width: usize, out: &mut [f64]) -> Result<()> {
        let width = self.columns.len();
        self.shares.visit(rows, self.engines.block_rows());
        self.buffer.resize(self.shares.visited.len() * width, 0.0);
        self.engines.values(at, &self.shares.visited, &mut self.buffer)?;
        for (&row, out) in rows.iter().zip(out.chunks_exact_mut(total_width)) {
            for (own, share) in self.shares.of(row) {
                let outputs = &self.buffer[self.shares.position(own) * width..][..width];
                add_scaled(&mut out[self.columns.clone()], share, outputs);
            }
        }
        Ok(())
    }

    /// `weights` has those of all outputs of the whole, for each of the rows.
    fn add_gradients(&mut self, at: Point, rows: &[usize], weights: &[f64], targets: Targets) -> Result<()> {
        let (width, own_rows) = (self.columns.len(), self.engines.model_shape().rows);
        self.shares.visit(rows, self.engines.block_rows());
        if self.buffer.len() < own_rows * width {
            self.buffer.resize(own_rows * width, 0.0);
        }
        self.shares.visited.iter().for_each(|&own| self.buffer[own * width..][..width].fill(0.0));
        for (&row, weights) in rows.iter().zip(weights.chunks_exact(weights.len() / rows.len())) {
            for (own, share) in self.shares.of(row) {
                add_scaled(&mut self.buffer[own * width..], share, &weights[self.columns.clone()]);
            }
        }
        let seed = Seed::new(&Address::Rows, &self.buffer, 1.0, own_rows);
        self.engines.add_gradients(at, &self.shares.visited, seed, targets)
    }

    fn owns(&self, side: Side, slot: usize) -> bool {
        self.shares.is_identity() && self.engines.model_shape().support[side].0[slot].is_owned()
    }
}

/// The pieces of a problem. Each has its own copy of the players, so running statistics are passed along.
pub(crate) struct Pieces<'a> {
    pieces: Vec<Piece<'a>>,
    model_shape: ModelShape,
    weights: Vec<f64>,
}

impl<'a> Pieces<'a> {
    /// There must be at least one. Outputs that none of them adds to are 0.
    pub fn new(pieces: Vec<Piece<'a>>, rows: usize, least_outputs: usize, start: Point) -> Self {
        let shapes = || pieces.iter().map(|piece| piece.engines.model_shape());
        let mut model_shape = pieces[0].engines.model_shape().clone();
        for side in Side::BOTH {
            for (slot, parameter) in model_shape.support[side].0.iter_mut().enumerate() {
                let leaves_slices_alone = |piece: &Piece| {
                    let shape = piece.engines.model_shape();
                    let is_read =
                        || piece.engines.tape.descends_from(side, slot, start, &spread(shape.rows, PROBED_ROWS));
                    piece.owns(side, slot) || !(shape.support[side].0[slot].is_owned() || is_read())
                };
                let is_owned =
                    pieces.iter().any(|piece| piece.owns(side, slot)) && pieces.iter().all(leaves_slices_alone);
                parameter.sparsity = if is_owned { Sparsity::OwnSlice } else { Sparsity::Dense };
                let as_long = shapes().filter(|shape| shape.rows == rows && !is_owned);
                parameter.inputs = as_long.filter_map(|shape| shape.support[side].0[slot].inputs.clone()).next();
            }
        }
        let model_shape = ModelShape {
            rows,
            outputs: pieces.iter().map(|piece| piece.columns.end).fold(least_outputs, usize::max),
            geometry: SharedGeometry::default(),
            epsilon: shapes().map(|shape| shape.epsilon).fold(0.0, f64::max),
            layers: Sides::from_fn(|side| shapes().map(|shape| shape.layers[side]).min().unwrap_or(0)),
            input_scales: shapes().flat_map(|shape| shape.input_scales.clone()).collect(),
            is_random: shapes().any(|shape| shape.is_random),
            is_known_smooth: shapes().all(|shape| shape.is_known_smooth),
            has_stopped_gradients: shapes().any(|shape| shape.has_stopped_gradients),
            scheduled_epochs: shapes().map(|shape| shape.scheduled_epochs).max().unwrap_or(0),
            ..model_shape
        };
        Self { pieces, model_shape, weights: Vec::new() }
    }

    /// The whole. A single piece on the problem's own rows is that by itself, and costs nothing more.
    pub fn oracle(&mut self) -> &mut dyn Oracle {
        let is_whole = |piece: &Piece| piece.shares.is_identity() && piece.columns.len() == self.model_shape.outputs;
        if matches!(&self.pieces[..], [only] if is_whole(only)) { &mut self.pieces[0].engines } else { self }
    }

    pub fn layouts(&self) -> &Sides<Layout> {
        self.pieces[0].engines.tape.program().layouts()
    }

    pub fn tapes(&mut self) -> impl Iterator<Item = &mut Tape<'a>> {
        self.pieces.iter_mut().map(|piece| &mut piece.engines.tape)
    }

    /// That of the first piece on the tape, if there is one.
    pub fn report(&self) -> EngineReport {
        let mut reports = self.pieces.iter().map(|piece| piece.engines.report());
        reports.find(|report| report.kind == Engine::Tape).unwrap_or_else(|| self.pieces[0].engines.report())
    }

    fn rows_per_part(&self) -> usize {
        (MOST_BUFFERED / self.model_shape.outputs).max(1)
    }

    fn audit(&mut self, mut check: impl FnMut(&mut Piece) -> Result<AuditResult>) -> Result<AuditResult> {
        let mut result = AuditResult::Passed;
        for piece in &mut self.pieces {
            if check(piece)? == AuditResult::EngineReplaced {
                result = AuditResult::EngineReplaced;
                self.model_shape.epsilon = self.model_shape.epsilon.max(piece.engines.model_shape().epsilon);
            }
        }
        Ok(result)
    }
}

impl Oracle for Pieces<'_> {
    fn model_shape(&self) -> &ModelShape {
        &self.model_shape
    }

    fn threads(&self) -> Option<&Threads> {
        self.pieces[0].engines.threads()
    }

    fn values(&mut self, at: Point, rows: &[usize], out: &mut [f64]) -> Result<()> {
        out.fill(0.0);
        self.pieces.iter_mut().try_for_each(|piece| piece.add_values(at, rows, self.model_shape.outputs, out))
    }

    fn add_means(&mut self, at: Point, rows: &[usize], address: &Address, total: &mut [f64]) -> Result<()> {
        rows.chunks(self.rows_per_part()).try_for_each(|part| {
            let mut outputs = vec![0.0; part.len() * self.model_shape.outputs];
            self.values(at, part, &mut outputs).map(|()| address.add_over_n(rows.len(), part, &outputs, 1.0, total))
        })
    }

    fn add_gradients(&mut self, at: Point, rows: &[usize], seed: Seed, mut targets: Targets) -> Result<()> {
        for rows in rows.chunks(self.rows_per_part()) {
            self.weights.resize(rows.len() * self.model_shape.outputs, 0.0);
            seed.fill(rows, self.model_shape.outputs, &mut self.weights);
            for number in 0..self.pieces.len() {
                let targets = Sides { w: targets.w.as_deref_mut(), u: targets.u.as_deref_mut() };
                self.pieces[number].add_gradients(at, rows, &self.weights, targets)?;
                let statistics = self.pieces[number].engines.statistics();
                if !statistics.is_empty() {
                    self.set_statistics(&statistics);
                }
            }
        }
        Ok(())
    }

    fn begin_epoch(&mut self, epoch: usize, at: Point) -> Result<AuditResult> {
        self.audit(|piece| {
            piece.shares.arrange(Some(epoch));
            piece.engines.begin_epoch(epoch, at)
        })
    }

    fn end_epoch(&mut self) {
        for piece in &mut self.pieces {
            piece.shares.arrange(None);
            piece.engines.end_epoch();
        }
    }

    fn statistics(&self) -> Vec<f64> {
        self.pieces[0].engines.statistics()
    }

    fn set_statistics(&mut self, statistics: &[f64]) {
        self.pieces.iter_mut().for_each(|piece| piece.engines.set_statistics(statistics));
    }

    fn confirm(&mut self, at: Point) -> Result<AuditResult> {
        self.audit(|piece| piece.engines.confirm(at))
    }
}
