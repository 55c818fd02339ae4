//! The instructions of a plan, and where their operands are.

use std::ops::Range;
use std::sync::Arc;

use super::stage::Stage;
use crate::oracle::Side;
use crate::oracle::compiled::graph::{Op, Shape};
use crate::oracle::compiled::kernels::elementwise::{Binary, Unary};

/// Registers start on a cache line, in either float type.
pub(super) const ALIGNMENT: usize = 16;

/// Where an operand's entries are.
#[derive(Clone, Debug)]
pub(crate) enum Location {
    Registers(usize),
    /// Large parameters and constants are read where they are, and never copied.
    Player(Side, usize),
    Constant(Arc<[f64]>, Arc<[f32]>),
}

#[derive(Clone, Debug)]
pub(crate) struct Operand {
    pub location: Location,
    pub shape: Shape,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Target {
    /// Written from this offset on, where no operand is.
    Registers(usize),
    /// Added to a player's gradient.
    Gradient(Side, usize),
    /// Written to the caller's values.
    Values,
}

#[derive(Clone, Debug)]
pub(crate) struct Instruction {
    pub op: Op,
    pub operands: Vec<Operand>,
    pub shape: Shape,
    pub target: Target,
    /// Its number among the code's stages, if it is one.
    pub stage: Option<usize>,
}

/// An instruction for one row. Those on single numbers are spelt out, since slicing would cost more than they do.
#[derive(Clone, Copy, Debug)]
pub(crate) enum RowInstruction {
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

pub(crate) struct Phase {
    pub instructions: Range<usize>,
    /// The registers that are then summed over the parts.
    pub reduced: Vec<Range<usize>>,
}

/// Instructions for tiles of up to `rows` rows.
pub(crate) struct Code {
    pub rows: usize,
    pub instructions: Vec<Instruction>,
    pub stages: Vec<Stage>,
    /// At least one. Where rows are coupled, all parts of a block finish a phase before any begins the next.
    pub phases: Vec<Phase>,
    /// For each move of a running statistic, its offset and the registers of the block's own value.
    pub block_statistics: Vec<(usize, Range<usize>)>,
    pub registers: usize,
}
