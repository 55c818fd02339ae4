//! Lays out the nodes that one kind of call needs.

use std::ops::Range;

use super::code::{ALIGNMENT, Code, Instruction, Location, Operand, Phase, RowInstruction, Target};
use super::registers;
use super::stage::{Direction, SparseFormat, Stage};
use crate::data::Matrix;
use crate::model::{Precision, Visit};
use crate::oracle::Side;
use crate::oracle::compiled::graph::reverse::Sink;
use crate::oracle::compiled::graph::{Graph, Height, Id, Node, Op, RandomTensor, Shape, Transposed};
use crate::oracle::compiled::kernels::elementwise::Binary;
use crate::oracle::compiled::kernels::stripes::Striped;
use crate::threads::MOST_PARTS;

pub(crate) struct Plan {
    pub precision: Precision,
    pub matrices: Vec<Matrix>,
    pub random_tensors: Vec<RandomTensor>,
    /// The parameters of which an `f32` plan needs a copy.
    pub narrowed: Vec<(Side, Range<usize>)>,
    pub has_dense_products: bool,
    /// Whether it is for one block, of which each tile is a part with registers of its own.
    pub is_for_block: bool,
    /// The rows of a stripe; 1 if it has none.
    pub stripe_rows: usize,
    pub tile: Code,
    pub row: Code,
    pub row_instructions: Vec<RowInstruction>,
    /// The values that it writes for a row.
    pub outputs: usize,
    /// The work for a row, in rough multiplications.
    pub cost: usize,
    /// What its noise is drawn from.
    pub visit: Visit,
}

/// A tile's registers aim to fit the first-level cache, but dense products want this many rows.
const TILE_ENTRIES: usize = 4096;
const LEAST_TILE_ROWS: usize = 64;
const MOST_TILE_ROWS: usize = 256;
/// The entries of a tile's registers for each weight of a dense layer. A tile reads all those weights and adds to their
/// gradient, so larger layers earn larger tiles.
const TILE_ENTRIES_PER_WEIGHT: usize = 4;
/// Very wide rows would make even the least tile large.
const MOST_TILE_ENTRIES: usize = 1 << 21;
/// The rows of a tile with convolutions, whose registers should stay in the second-level cache.
const STRIPED_TILE_ENTRIES: usize = 1 << 17;

/// Whether the operation adds to its target, so that it can add to a gradient directly.
#[inline(always)]
pub(crate) fn accumulates(op: &Op) -> bool {
    match op {
        Op::Matmul(Transposed::Left) | Op::Blockwise(Transposed::Left, _) => true,
        Op::ProductAdjoint(_) | Op::LookupAdjoint | Op::Sum | Op::Spread(_) | Op::Place => true,
        Op::Unslice(_) | Op::AmongRows => true,
        Op::Striped(op) => op.accumulates(),
        _ => false,
    }
}

/// The last instruction of a result: the node's own if that can write to the target, else a copy or a sum.
fn delivery(graph: &Graph, precision: Precision, id: Id, target: Target) -> (Node, Target) {
    let node = &graph.nodes[id];
    let is_gradient = matches!(target, Target::Gradient(..));
    let is_direct = match precision {
        _ if node.op == Op::AllReduce => false,
        Precision::F64 => is_gradient == accumulates(&node.op) && !node.inputs.is_empty(),
        Precision::F32 => {
            is_gradient && matches!(node.op, Op::Matmul(Transposed::Left) | Op::ProductAdjoint(_) | Op::LookupAdjoint)
        }
    };
    let op = if is_gradient { Op::Sum } else { Op::Reshape };
    (if is_direct { node.clone() } else { Node { op, inputs: vec![id], shape: node.shape } }, target)
}

impl Plan {
    /// The plan that writes the values of `output` and adds to the sinks. One for a step also finds the block's statistics.
    pub fn new(graph: &Graph, precision: Precision, output: Option<Id>, sinks: &[Sink], is_step: bool) -> Self {
        let values = output.map(|id| (id, Target::Values));
        let gradients = sinks.iter().map(|sink| (sink.value, Target::Gradient(sink.side, sink.offset)));
        let results: Vec<(Node, Target)> =
            values.into_iter().chain(gradients).map(|(id, target)| delivery(graph, precision, id, target)).collect();

        let statistics = graph.block_statistics.iter().filter(|_| is_step).map(|&(_, id)| id);
        let needed = graph.needed_for(results.iter().flat_map(|(node, _)| node.inputs.clone()).chain(statistics));
        let row = Code::new(graph, &needed, &results, 1);
        let row_instructions = row
            .instructions
            .iter()
            .enumerate()
            .map(|(at, instruction)| instruction.as_scalar().unwrap_or(RowInstruction::General(at as u32)))
            .collect();
        let tile_of = |rows| {
            let mut tile = Code::new(graph, &needed, &results, rows);
            registers::reuse(&mut tile);
            tile
        };
        let mut tile = tile_of(graph.block_rows.map_or(row.tile_rows(), |rows| row.part_rows(rows)));
        if graph.block_rows.is_none() && tile.registers > MOST_TILE_ENTRIES && row.stripe_rows() == 1 {
            tile = tile_of((tile.rows * MOST_TILE_ENTRIES / tile.registers).max(2));
        }
        Self {
            precision,
            matrices: graph.matrices.clone(),
            random_tensors: graph.random_tensors.clone(),
            narrowed: if precision == Precision::F32 { row.parameters_read_whole() } else { Vec::new() },
            has_dense_products: graph.has_dense_products(),
            stripe_rows: row.stripe_rows(),
            is_for_block: graph.block_rows.is_some(),
            tile,
            row_instructions,
            outputs: output.map_or(0, |id| graph.shape(id).width),
            cost: row.instructions.iter().map(|instruction| instruction.cost(&graph.matrices)).sum(),
            row,
            visit: Visit::default(),
        }
    }
}

/// The needed nodes, cut wherever one waits for a sum over the parts. No such sum is in the last phase.
fn nodes_by_phase(graph: &Graph, needed: &[bool]) -> Vec<Vec<Id>> {
    let mut phases = vec![Vec::new()];
    // For each node, the first phase that can read it.
    let mut ready = vec![0; graph.nodes.len()];
    for (id, node) in graph.nodes.iter().enumerate().filter(|(id, _)| needed[*id]) {
        let phase = node.inputs.iter().map(|&input| ready[input]).max().unwrap_or(0);
        ready[id] = phase + usize::from(node.op == Op::AllReduce);
        phases.resize(phases.len().max(ready[id] + 1), Vec::new());
        phases[phase].push(id);
    }
    phases
}

/// Where a node's entries are already, if it takes no instruction.
fn location_in_place(node: &Node, locations: &[Location], rows: usize) -> Option<Location> {
    let is_one_row = node.shape.rows(rows) == 1;
    Some(match (&node.op, node.inputs.first().map(|&input| &locations[input])) {
        (&Op::Param(side, offset), _) => Location::Player(side, offset),
        (Op::Constant(values), _) => Location::Constant(values.clone(), values.iter().map(|&x| x as f32).collect()),
        (Op::Reshape, Some(input)) => input.clone(),
        (&Op::Slice(first), Some(&Location::Registers(start))) if is_one_row => Location::Registers(start + first),
        (Op::Columns(only), Some(&Location::Registers(start))) if is_one_row && only.len() == 1 => {
            Location::Registers(start + only[0])
        }
        _ => return None,
    })
}

impl Code {
    fn new(graph: &Graph, needed: &[bool], results: &[(Node, Target)], rows: usize) -> Self {
        let (instructions, stages, phases, block_statistics) = Default::default();
        let mut code = Self { rows, instructions, stages, phases, block_statistics, registers: 0 };
        let mut locations = vec![Location::Registers(0); graph.nodes.len()];
        let instruction = |node: &Node, locations: &[Location], target| Instruction {
            op: node.op.clone(),
            operands: node
                .inputs
                .iter()
                .map(|&input| Operand { location: locations[input].clone(), shape: graph.shape(input) })
                .collect(),
            shape: node.shape,
            target,
            stage: None,
        };
        for ids in nodes_by_phase(graph, needed) {
            let (first, mut reduced) = (code.instructions.len(), Vec::new());
            for id in ids {
                let node = &graph.nodes[id];
                locations[id] = location_in_place(node, &locations, rows).unwrap_or_else(|| {
                    let start = if rows == 1 { code.registers } else { code.registers.next_multiple_of(ALIGNMENT) };
                    code.instructions.push(instruction(node, &locations, Target::Registers(start)));
                    code.registers = start + node.shape.len(rows);
                    reduced.extend((node.op == Op::AllReduce).then_some(start..code.registers));
                    Location::Registers(start)
                });
            }
            code.phases.push(Phase { instructions: first..code.instructions.len(), reduced });
        }
        code.instructions.extend(results.iter().map(|(node, target)| instruction(node, &locations, *target)));
        code.phases.last_mut().into_iter().for_each(|last| last.instructions.end = code.instructions.len());
        for &(offset, id) in graph.block_statistics.iter().filter(|(_, id)| needed[*id]) {
            if let Location::Registers(start) = locations[id] {
                code.block_statistics.push((offset, start..start + graph.shape(id).len(0)));
            }
        }
        for instruction in &mut code.instructions {
            if let Some(stage) =
                instruction.as_stage(&graph.matrices, code.stages.iter().map(|stage| stage.width).sum())
            {
                instruction.stage = Some(code.stages.len());
                code.stages.push(stage);
            }
        }
        code
    }

    fn stripe_rows(&self) -> usize {
        let lanes = |instruction: &Instruction| match instruction.shape.height {
            Height::Striped(lanes) => Some(lanes),
            _ => None,
        };
        self.instructions.iter().find_map(lanes).unwrap_or(1)
    }

    /// The rows of a tile, given the code for one row.
    fn tile_rows(&self) -> usize {
        let written = self.instructions.iter().filter(|instruction| matches!(instruction.target, Target::Registers(_)));
        let per_row = written.map(|instruction| instruction.shape.width_for_each_row()).sum::<usize>().max(1);
        if self.stripe_rows() > 1 {
            return (STRIPED_TILE_ENTRIES / per_row).next_power_of_two().clamp(self.stripe_rows(), LEAST_TILE_ROWS);
        }
        let products = self.instructions.iter().filter(|instruction| matches!(instruction.op, Op::Matmul(_)));
        let weights: usize = products.flat_map(|product| &product.operands).map(|factor| factor.shape.len(0)).sum();
        let rows = (TILE_ENTRIES.max(TILE_ENTRIES_PER_WEIGHT * weights) / per_row).next_power_of_two();
        rows.clamp(LEAST_TILE_ROWS, MOST_TILE_ROWS)
    }

    /// The rows of each part of a block. Threads share stripes by rows, and dense products by themselves.
    fn part_rows(&self, block_rows: usize) -> usize {
        match self.stripe_rows() {
            1 => block_rows,
            stripe_rows => block_rows.div_ceil(MOST_PARTS).next_multiple_of(stripe_rows),
        }
    }

    /// Sparse products and look-ups read only a part of their parameter, and take that from the player itself.
    fn parameters_read_whole(&self) -> Vec<(Side, Range<usize>)> {
        let mut found = Vec::new();
        for instruction in &self.instructions {
            let is_partial = matches!(instruction.op, Op::Product(_) | Op::Lookup);
            for operand in &instruction.operands[usize::from(is_partial)..] {
                if let Location::Player(side, start) = operand.location {
                    found.push((side, start..start + operand.shape.len(0)));
                }
            }
        }
        found.sort_by_key(|(side, range)| (*side as usize, range.start));
        found.dedup_by(|(side, later), (first_side, first)| {
            let joins = side == first_side && later.start <= first.end;
            first.end = if joins { first.end.max(later.end) } else { first.end };
            joins
        });
        found
    }
}

impl Instruction {
    fn cost(&self, matrices: &[Matrix]) -> usize {
        let per_row = |matrix: usize| 4 + matrices[matrix].values().len() / matrices[matrix].rows().max(1);
        let entries = |shape: Shape| shape.width_for_each_row().max(shape.width);
        match &self.op {
            &Op::Product(at) | &Op::ProductAdjoint(at) => per_row(at) * (4 + self.shape.width / 4),
            Op::Matmul(_) | Op::Blockwise(..) => entries(self.operands[0].shape) * (1 + self.shape.width / 4),
            Op::Striped(Striped::Convolve(shape) | Striped::ConvolveBack(shape) | Striped::Correlate(shape)) => {
                shape.work() / 4
            }
            Op::Unary(_) | Op::Noise(_) | Op::Binary(Binary::LogSigmoid) => 4 * entries(self.shape),
            _ => entries(self.shape),
        }
    }

    fn as_stage(&self, matrices: &[Matrix], earlier_width: usize) -> Option<Stage> {
        let (direction, matrix, side, start) = match (&self.op, &self.operands.first()?.location, self.target) {
            (&Op::Product(matrix), &Location::Player(side, start), _) => (Direction::Forward, matrix, side, start),
            (&Op::ProductAdjoint(matrix), _, Target::Gradient(side, start)) => {
                (Direction::Reverse, matrix, side, start)
            }
            _ => return None,
        };
        let width = self.shape.width;
        let format = SparseFormat::suited_to(&matrices[matrix], width)?;
        Some(Stage { direction, matrix, side, start, width, earlier_width, format })
    }

    fn as_scalar(&self) -> Option<RowInstruction> {
        let Target::Registers(out) = self.target else { return None };
        let register = |at: usize| match self.operands.get(at)? {
            Operand { location: Location::Registers(start), shape } if shape.len(1) == 1 => u32::try_from(*start).ok(),
            _ => None,
        };
        let out = u32::try_from(out).ok().filter(|_| self.shape.len(1) == 1)?;
        match self.op {
            Op::Unary(f) => Some(RowInstruction::Unary { f, out, x: register(0)? }),
            Op::Binary(f) => Some(RowInstruction::Binary { f, out, a: register(0)?, b: register(1)? }),
            Op::Scalar(f, c) => Some(RowInstruction::Scalar { f, out, x: register(0)?, c }),
            Op::Expand | Op::Sum | Op::Reshape => Some(RowInstruction::Copy { out, x: register(0)? }),
            _ => None,
        }
    }
}
