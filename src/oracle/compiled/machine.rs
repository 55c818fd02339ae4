//! Runs a plan, a tile of rows at a time, with the widest vector instructions that the CPU has.
//!
//! Everything that `run` reaches is inlined, because only then is it compiled for those instructions.

use pulp::{Arch, Simd, WithSimd};

use super::graph::{Op, Transposed};
use super::kernels::{self, View};
use super::plan::{Code, Instruction, Location, Plan, RowInstruction, Target, accumulates};
use crate::data::Storage;
use crate::oracle::{Point, Seed, Sides, sparse};

pub(super) enum Output<'a> {
    Values(&'a mut [f64]),
    Gradients(Seed<'a>, Sides<&'a mut [f64]>),
}

pub(super) struct Call<'a, 'o> {
    pub plan: &'a Plan,
    pub at: Point<'a>,
    pub rows: &'a [usize],
    pub memory: &'a mut Memory,
    pub output: Output<'o>,
    /// Whether this is a panel of a sweep: its rows are in order, and the plan's stages are left to the caller.
    pub is_panel: bool,
}

#[derive(Default)]
pub(super) struct Memory {
    registers: Vec<f64>,
    /// For each stage, a number for each row of the call: the product, or the seed of its adjoint.
    pub staged: Vec<f64>,
    /// Outputs on their way to a sum.
    pub outputs: Vec<f64>,
}

/// Says whether every index was in range.
pub(super) fn run(call: Call) -> bool {
    if call.rows.len() == 1 && !call.is_panel {
        Arch::new().dispatch(OneRow(call))
    } else {
        Arch::new().dispatch(Tiles(call))
    }
}

struct OneRow<'a, 'o>(Call<'a, 'o>);
struct Tiles<'a, 'o>(Call<'a, 'o>);

impl WithSimd for OneRow<'_, '_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> bool {
        let Call { plan, at, rows, memory, mut output, .. } = self.0;
        let r = aligned(&mut memory.registers, plan.row.registers);
        let mut in_range = true;
        for single in &plan.row_instructions {
            match *single {
                RowInstruction::Copy { out, x } => r[out as usize] = r[x as usize],
                RowInstruction::Unary { f, out, x } => r[out as usize] = f.one(r[x as usize]),
                RowInstruction::Binary { f, out, a, b } => r[out as usize] = f.one(r[a as usize], r[b as usize]),
                RowInstruction::Scalar { f, out, x, c } => r[out as usize] = f.one(r[x as usize], c),
                RowInstruction::General(position) => {
                    let tile = Tile { plan, code: &plan.row, at, rows: &rows[..1], first: 0, is_panel: false };
                    in_range &= tile.execute(&plan.row.instructions[position as usize], r, &mut output);
                }
            }
        }
        in_range
    }
}

impl WithSimd for Tiles<'_, '_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> bool {
        let Call { plan, at, rows, memory, mut output, is_panel } = self.0;
        let code = &plan.tile;
        let count = rows.len();
        let registers = aligned(&mut memory.registers, code.registers);
        let mut in_range = true;
        for (number, rows) in rows.chunks(code.rows).enumerate() {
            let tile = Tile { plan, code, at, rows, first: number * code.rows, is_panel };
            for instruction in &code.instructions {
                match instruction.stage.filter(|_| is_panel) {
                    Some(stage) => tile.exchange(
                        instruction,
                        &mut memory.staged[stage * count + tile.first..][..rows.len()],
                        registers,
                        &mut output,
                    ),
                    None => in_range &= tile.execute(instruction, registers, &mut output),
                }
            }
        }
        in_range
    }
}

/// `len` registers that start on a cache line. Only a plan's first call allocates.
#[inline(always)]
fn aligned(memory: &mut Vec<f64>, len: usize) -> &mut [f64] {
    if memory.len() < len + 8 {
        memory.resize(len + 8, 0.0);
    }
    let skip = memory.as_ptr().addr().wrapping_neg() % 64 / size_of::<f64>();
    &mut memory[skip..skip + len]
}

struct Tile<'a> {
    plan: &'a Plan,
    code: &'a Code,
    at: Point<'a>,
    rows: &'a [usize],
    /// The position of the tile's first row in the call.
    first: usize,
    is_panel: bool,
}

impl Tile<'_> {
    #[inline(always)]
    fn view<'v>(&'v self, instruction: &'v Instruction, at: usize, registers: &'v [f64]) -> View<'v> {
        let operand = &instruction.operands[at];
        let rows = operand.shape.rows(self.rows.len());
        let width = operand.shape.width;
        let from = match &operand.location {
            Location::Registers(start) => &registers[start - self.code.scratch..],
            &Location::Player(side, start) => &self.at[side][start..],
            Location::Constant(values) => values,
        };
        View { values: &from[..rows * width], rows, width }
    }

    /// Stands in for a stage: takes its result from `staged`, or leaves its operand there.
    #[inline(always)]
    fn exchange(&self, instruction: &Instruction, staged: &mut [f64], registers: &mut [f64], output: &mut Output) {
        match (instruction.target, output) {
            (Target::Registers(start), _) => registers[start..][..staged.len()].copy_from_slice(staged),
            (Target::Values, Output::Values(values)) => values[self.first..][..staged.len()].copy_from_slice(staged),
            _ => staged.copy_from_slice(self.view(instruction, 0, &registers[self.code.scratch..]).values),
        }
    }

    #[inline(always)]
    fn execute(&self, instruction: &Instruction, registers: &mut [f64], output: &mut Output) -> bool {
        let rows = self.rows;
        let width = instruction.shape.width;
        let len = instruction.shape.len(rows.len());
        let (scratch, registers) = registers.split_at_mut(self.code.scratch);
        let (known, out): (&[f64], &mut [f64]) = match (instruction.target, output) {
            (Target::Registers(start), output) => {
                let (known, rest) = registers.split_at_mut(start - self.code.scratch);
                if let (Op::Seed, Output::Gradients(seed, _)) = (&instruction.op, output) {
                    seed.fill(rows, width, &mut rest[..len]);
                    return true;
                }
                if accumulates(&instruction.op) {
                    rest[..len].fill(0.0);
                }
                (known, &mut rest[..len])
            }
            (Target::Gradient(side, start), Output::Gradients(_, sums)) => {
                (registers, &mut sums[side][start..start + len])
            }
            (Target::Values, Output::Values(values)) => (registers, &mut values[self.first * width..][..len]),
            _ => return true,
        };
        macro_rules! input {
            ($at:expr) => {
                self.view(instruction, $at, known)
            };
        }
        match &instruction.op {
            Op::Param(..) | Op::Constant(_) | Op::Seed | Op::Watch(_) => {}
            Op::Noise(draw) => draw.fill(self.plan.visit, rows, width, out),
            &Op::Fill(value) => out.fill(value),
            &Op::Data(matrix) => match self.plan.matrices[matrix].storage() {
                Storage::Dense(all) if self.is_panel => out.copy_from_slice(&all[rows[0] * width..][..len]),
                _ => self.plan.matrices[matrix].gather(rows, out),
            },
            Op::RowIndex => out.iter_mut().zip(rows).for_each(|(out, &row)| *out = row as f64),
            Op::Unary(f) => f.each(input!(0).values, out),
            Op::Binary(f) => f.each(input!(0).values, input!(1).values, out),
            &Op::Scalar(f, c) => f.each_with(input!(0).values, c, out),
            Op::Choose => kernels::choose(input!(0).values, input!(1).values, input!(2).values, out),
            Op::Expand => kernels::expand(input!(0), width, out),
            Op::Sum => kernels::add_sum(input!(0), width, out),
            Op::ArgMax => kernels::arg_max(input!(0), out),
            Op::Columns(columns) => kernels::columns(input!(0), columns, out),
            Op::Spread(columns) => kernels::add_spread(input!(0), columns, width, out),
            Op::Join => match (instruction.operands.len(), width) {
                (2, 2) => kernels::interleave([input!(0).values, input!(1).values], out),
                (3, 3) => kernels::interleave([input!(0).values, input!(1).values, input!(2).values], out),
                (4, 4) => {
                    kernels::interleave([input!(0).values, input!(1).values, input!(2).values, input!(3).values], out)
                }
                (count, _) => {
                    let mut start = 0;
                    for at in 0..count {
                        kernels::insert(input!(at), start, width, out);
                        start += instruction.operands[at].shape.width;
                    }
                }
            },
            Op::Reshape => out.copy_from_slice(input!(0).values),
            Op::Transpose => kernels::transpose(input!(0), out),
            &Op::Matmul(transposed) => kernels::matmul(input!(0), input!(1), transposed, out),
            op @ (&Op::Product(matrix) | &Op::ProductAdjoint(matrix)) => {
                let matrix = &self.plan.matrices[matrix];
                let other = input!(0);
                let forward = matches!(op, Op::Product(_));
                match matrix.storage() {
                    Storage::Sparse(csr) if forward => sparse::product(csr, rows, other.values, width, out),
                    Storage::Sparse(csr) => sparse::add_transposed(csr, rows, other.values, width, out),
                    Storage::Dense(all) => {
                        let table = View { values: all, rows: matrix.rows(), width: matrix.columns() };
                        kernels::dense_product(
                            table,
                            rows,
                            other,
                            if forward { Transposed::Neither } else { Transposed::Left },
                            scratch,
                            out,
                        );
                    }
                }
            }
            Op::Pick => return kernels::pick(input!(0), input!(1), out),
            Op::Place => return kernels::add_placed(input!(0), input!(1), width, out),
            Op::Lookup => return kernels::lookup(input!(0), input!(1).values, out),
            Op::LookupAdjoint => return kernels::add_looked_up(input!(0), input!(1).values, out),
        }
        true
    }
}
