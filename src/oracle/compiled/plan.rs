//! Lays out the nodes that one kind of call needs.

use super::elementwise::{Binary, Unary};
use super::graph::{Graph, Id, Node, Op, Shape, Transposed};
use super::packed::can_pack;
use super::reverse::Sink;
use crate::data::{Matrix, Storage};
use crate::model::Visit;
use crate::oracle::Side;

/// Where an operand's entries are.
#[derive(Clone, Debug)]
pub(super) enum Location {
    Registers(usize),
    /// Large parameters and constants are read where they are, and never copied.
    Player(Side, usize),
    Constant(std::sync::Arc<[f64]>),
}

#[derive(Clone, Debug)]
pub(super) struct Operand {
    pub location: Location,
    pub shape: Shape,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Target {
    /// Written from this offset on, which lies past every operand.
    Registers(usize),
    /// Added to a player's gradient.
    Gradient(Side, usize),
    /// Written to the caller's values.
    Values,
}

#[derive(Clone, Debug)]
pub(super) struct Instruction {
    pub op: Op,
    pub operands: Vec<Operand>,
    pub shape: Shape,
    pub target: Target,
    /// Its number among the code's stages, if it is one.
    pub stage: Option<usize>,
}

/// A product of sparse rows and a vector of parameters, or its adjoint, which a sweep takes outside the tiles.
pub(super) struct Stage {
    pub direction: Direction,
    pub matrix: usize,
    /// Whose parameters they are, and where they start.
    pub side: Side,
    pub start: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Forward,
    Reverse,
}

/// An instruction for one row. Those on single numbers are spelt out, since slicing would cost more than they do.
#[derive(Clone, Copy, Debug)]
pub(super) enum RowInstruction {
    Copy {
        out: u32,
        x: u32,
    },
    Unary {
        f: Unary,
        out: u32,
        x: u32,
    },
    Binary {
        f: Binary,
        out: u32,
        a: u32,
        b: u32,
    },
    Scalar {
        f: Binary,
        out: u32,
        x: u32,
        c: f64,
    },
    /// The general instruction at this position.
    General(u32),
}

/// Instructions for tiles of up to `rows` rows.
pub(super) struct Code {
    pub rows: usize,
    pub instructions: Vec<Instruction>,
    pub stages: Vec<Stage>,
    /// Registers below this offset are scratch space for dense rows.
    pub scratch: usize,
    pub registers: usize,
}

pub(super) struct Plan {
    pub matrices: Vec<Matrix>,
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

/// Whether the operation adds to its target, so that it can add to a gradient directly.
pub(super) fn accumulates(op: &Op) -> bool {
    matches!(
        op,
        Op::Matmul(Transposed::Left) | Op::ProductAdjoint(_) | Op::LookupAdjoint | Op::Sum | Op::Spread(_) | Op::Place
    )
}

impl Plan {
    /// The plan that writes the values of `output` and adds to the sinks.
    pub fn new(graph: &Graph, output: Option<Id>, sinks: &[Sink]) -> Self {
        let last = |id: Id, target| {
            let node = &graph.nodes[id];
            let direct = matches!(target, Target::Gradient(..)) == accumulates(&node.op) && !node.inputs.is_empty();
            let op = if matches!(target, Target::Values) { Op::Reshape } else { Op::Sum };
            (if direct { node.clone() } else { Node { op, inputs: vec![id], shape: node.shape } }, target)
        };
        let mut results: Vec<(Node, Target)> = output.iter().map(|&id| last(id, Target::Values)).collect();
        results.extend(sinks.iter().map(|sink| last(sink.value, Target::Gradient(sink.side, sink.offset))));

        let mut needed = vec![false; graph.nodes.len()];
        results.iter().flat_map(|(node, _)| &node.inputs).for_each(|&input| needed[input] = true);
        for id in (0..needed.len()).rev() {
            if needed[id] {
                graph.nodes[id].inputs.iter().for_each(|&input| needed[input] = true);
            }
        }
        let row = Code::new(graph, &needed, &results, 1);
        let rows = (TILE_ENTRIES / row.registers.max(1)).next_power_of_two().clamp(LEAST_TILE_ROWS, 256);
        // Very wide rows would make even the least tile large.
        let rows = rows.min(((1 << 21) / row.registers.max(1)).max(2));
        let cost = row.instructions.iter().map(|instruction| instruction.cost(&graph.matrices)).sum();
        let row_instructions = row
            .instructions
            .iter()
            .enumerate()
            .map(|(at, instruction)| instruction.as_scalar().unwrap_or(RowInstruction::General(at as u32)))
            .collect();
        let tile = Code::new(graph, &needed, &results, rows);
        let outputs = output.map_or(0, |id| graph.shape(id).width);
        Self { matrices: graph.matrices.clone(), tile, row, row_instructions, outputs, cost, visit: Visit::default() }
    }
}

impl Code {
    fn new(graph: &Graph, needed: &[bool], results: &[(Node, Target)], rows: usize) -> Self {
        let dense_width = |node: &Node| match node.op {
            Op::Product(at) | Op::ProductAdjoint(at) if matches!(graph.matrices[at].storage(), Storage::Dense(_)) => {
                graph.matrices[at].columns()
            }
            _ => 0,
        };
        let scratch = rows * graph.nodes.iter().map(dense_width).max().unwrap_or(0);
        let mut code = Self { rows, instructions: Vec::new(), stages: Vec::new(), scratch, registers: scratch };
        let mut locations: Vec<Location> = Vec::new();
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
        for (node, &needed) in graph.nodes.iter().zip(needed) {
            let location = match &node.op {
                &Op::Param(side, offset) => Location::Player(side, offset),
                Op::Constant(values) => Location::Constant(values.clone()),
                _ if !needed => Location::Registers(0),
                op => match (op, node.inputs.first().map(|&input| &locations[input])) {
                    // In a single row, a run of columns is already in place.
                    (Op::Columns(columns), Some(&Location::Registers(start)))
                        if node.shape.rows(rows) == 1 && columns.is_sorted_by(|a, b| a + 1 == *b) =>
                    {
                        Location::Registers(start + columns[0])
                    }
                    _ => {
                        let start = if rows == 1 { code.registers } else { code.registers.next_multiple_of(8) };
                        code.instructions.push(instruction(node, &locations, Target::Registers(start)));
                        code.registers = start + node.shape.len(rows);
                        Location::Registers(start)
                    }
                },
            };
            locations.push(location);
        }
        code.instructions.extend(results.iter().map(|(node, target)| instruction(node, &locations, *target)));
        for instruction in &mut code.instructions {
            if let Some(stage) = instruction.as_stage(&graph.matrices) {
                instruction.stage = Some(code.stages.len());
                code.stages.push(stage);
            }
        }
        code
    }
}

impl Instruction {
    fn cost(&self, matrices: &[Matrix]) -> usize {
        let per_row = |matrix: usize| 4 + matrices[matrix].values().len() / matrices[matrix].rows().max(1);
        let input_width = self.operands.first().map_or(0, |operand| operand.shape.width);
        match self.op {
            Op::Product(at) | Op::ProductAdjoint(at) => per_row(at) * (4 + self.shape.width / 4),
            Op::Matmul(_) => input_width * (1 + self.shape.width / 4),
            Op::Unary(_) | Op::Noise(_) | Op::Binary(Binary::LogSigmoid) => 4 * self.shape.width,
            _ => self.shape.width,
        }
    }

    fn as_stage(&self, matrices: &[Matrix]) -> Option<Stage> {
        let stage = match (&self.op, &self.operands.first()?.location, self.target) {
            (&Op::Product(matrix), &Location::Player(side, start), _) => {
                Stage { direction: Direction::Forward, matrix, side, start }
            }
            (&Op::ProductAdjoint(matrix), _, Target::Gradient(side, start)) => {
                Stage { direction: Direction::Reverse, matrix, side, start }
            }
            _ => return None,
        };
        (self.shape.width == 1 && can_pack(&matrices[stage.matrix])).then_some(stage)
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
