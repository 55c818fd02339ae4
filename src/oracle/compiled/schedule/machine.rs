//! Runs a plan, a tile of rows at a time, with the widest vector instructions that the CPU has.
//!
//! What `run` reaches is inlined or dispatches anew, because only then is it compiled for those instructions.

use std::marker::PhantomData;
use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::code::{Code, Instruction, Location, RowInstruction, Target};
use super::copies::{Copies, gather};
use super::plan::{Plan, accumulates};
use super::registers::Known;
use super::stage::Stage;
use crate::data::Storage;
use crate::model::Precision;
use crate::oracle::compiled::graph::{Op, Transposed};
use crate::oracle::compiled::kernels::loops::{self, View};
use crate::oracle::compiled::kernels::products;
use crate::oracle::compiled::kernels::real::{Real, add_converted, convert};
use crate::oracle::{Point, Seed, Sides, sparse};
use crate::threads::Threads;
use crate::vector::add_scaled;

/// Where a call's results go. What its plan does not compute is empty.
pub(crate) struct Output<'a> {
    pub values: &'a mut [f64],
    pub seed: Option<Seed<'a>>,
    pub sums: Sides<&'a mut [f64]>,
}

impl<'a> Output<'a> {
    #[inline(always)]
    pub fn values(values: &'a mut [f64]) -> Self {
        Self { values, seed: None, sums: Sides::default() }
    }

    /// The output for the next rows, which take `values` entries of it.
    pub fn next_part(&mut self, values: usize) -> Output<'_> {
        let values = self.values.split_off_mut(..values).unwrap_or_default();
        Output { values, seed: self.seed, sums: Sides { w: self.sums.w, u: self.sums.u } }
    }
}

/// What all the rows of a call share.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub plan: &'a Plan,
    pub at: Point<'a>,
    pub copies: &'a Copies,
    /// Those that may share a large operation; none if they share the call's rows.
    pub threads: Option<&'a Threads>,
}

pub(crate) struct Call<'a, 'o> {
    pub task: Task<'a>,
    /// The position of the first row among those that were drawn for.
    pub first: usize,
    pub rows: &'a [usize],
    pub memory: &'a mut Memory,
    pub output: Output<'o>,
    /// Whether this is a panel of a sweep: its rows are in order, and the plan's stages are left to the caller.
    pub is_panel: bool,
    /// Which of the plan's phases to run.
    pub phase: usize,
}

#[derive(Default)]
pub(crate) struct Memory {
    registers: Vec<f64>,
    rooms: Rooms,
    /// For each stage, its scores for each row of the call: the product, or the seed of its adjoint.
    pub staged: Vec<f64>,
    /// Outputs on their way to a sum.
    pub outputs: Vec<f64>,
}

impl Memory {
    /// Lets `change` read and write some registers, after a call has run on them.
    pub fn with_registers(&mut self, plan: &Plan, range: Range<usize>, mut change: impl FnMut(usize, f64) -> f64) {
        fn visit<T: Real>(registers: &mut [T], change: &mut impl FnMut(usize, f64) -> f64) {
            registers.iter_mut().enumerate().for_each(|(at, entry)| *entry = T::of(change(at, entry.wide())));
        }
        match plan.precision {
            Precision::F32 => visit(&mut aligned::<f32>(&mut self.registers, &plan.tile)[range], &mut change),
            Precision::F64 => visit(&mut aligned::<f64>(&mut self.registers, &plan.tile)[range], &mut change),
        }
    }
}

/// Where an `f32` plan keeps the numbers of an operation that works in `f64`.
#[derive(Default)]
struct Rooms {
    operand: Vec<f64>,
    result: Vec<f64>,
}

/// Says whether every index was in range.
pub(crate) fn run(call: Call) -> bool {
    let plan = call.task.plan;
    if plan.precision == Precision::F32 {
        Arch::new().dispatch(Tiles::<f32>(call, PhantomData))
    } else if call.rows.len() == 1 && !call.is_panel && plan.stripe_rows == 1 && !plan.is_for_block {
        Arch::new().dispatch(OneRow(call))
    } else {
        Arch::new().dispatch(Tiles::<f64>(call, PhantomData))
    }
}

struct OneRow<'a, 'o>(Call<'a, 'o>);
struct Tiles<'a, 'o, T>(Call<'a, 'o>, PhantomData<T>);

impl WithSimd for OneRow<'_, '_> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> bool {
        let Call { task, first, rows, memory, mut output, .. } = self.0;
        let plan = task.plan;
        let r: &mut [f64] = aligned(&mut memory.registers, &plan.row);
        let mut in_range = true;
        for single in &plan.row_instructions {
            match *single {
                RowInstruction::Copy { out, x } => r[out as usize] = r[x as usize],
                RowInstruction::Unary { f, out, x } => r[out as usize] = f.one(r[x as usize]),
                RowInstruction::Binary { f, out, a, b } => r[out as usize] = f.one(r[a as usize], r[b as usize]),
                RowInstruction::Scalar { f, out, x, c } => r[out as usize] = f.one(r[x as usize], c),
                RowInstruction::General(position) => {
                    let tile = Tile { task: &task, rows: &rows[..1], first: 0, first_drawn: first, is_panel: false };
                    let instruction = &plan.row.instructions[position as usize];
                    in_range &= tile.execute(instruction, r, &mut memory.rooms, &mut output);
                }
            }
        }
        in_range
    }
}

impl<T: Real> WithSimd for Tiles<'_, '_, T> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> bool {
        let Call { task, first: first_drawn, rows, memory, mut output, is_panel, phase } = self.0;
        let code = &task.plan.tile;
        let count = rows.len();
        let registers: &mut [T] = aligned(&mut memory.registers, code);
        let mut in_range = true;
        for (number, rows) in rows.chunks(code.rows).enumerate() {
            let first = number * code.rows;
            let tile = Tile { task: &task, rows, first, first_drawn: first_drawn + first, is_panel };
            for instruction in &code.instructions[code.phases[phase].instructions.clone()] {
                match instruction.stage.filter(|_| is_panel) {
                    Some(stage) => {
                        let Stage { width, earlier_width, .. } = code.stages[stage];
                        let staged = &mut memory.staged[earlier_width * count + first * width..][..rows.len() * width];
                        tile.exchange(instruction, staged, registers, &mut output);
                    }
                    None => in_range &= tile.execute(instruction, registers, &mut memory.rooms, &mut output),
                }
            }
        }
        in_range
    }
}

/// The code's registers, starting on a cache line. Only a plan's first call allocates.
#[inline(always)]
fn aligned<'a, T: Real>(memory: &'a mut Vec<f64>, code: &Code) -> &'a mut [T] {
    let len = (code.registers * size_of::<T>()).div_ceil(size_of::<f64>());
    if memory.len() < len + 8 {
        memory.resize(len + 8, 0.0);
    }
    let skip = memory.as_ptr().addr().wrapping_neg() % 64 / size_of::<f64>();
    bytemuck::cast_slice_mut(&mut memory[skip..skip + len])
}

struct Tile<'a> {
    task: &'a Task<'a>,
    rows: &'a [usize],
    /// The position of the tile's first row in the call, and among the rows that were drawn for.
    first: usize,
    first_drawn: usize,
    is_panel: bool,
}

impl Tile<'_> {
    #[inline(always)]
    fn view<'v, T: Real>(&'v self, instruction: &'v Instruction, at: usize, registers: Known<'v, T>) -> View<'v, T> {
        let operand = &instruction.operands[at];
        let rows = operand.shape.rows(self.rows.len());
        let width = operand.shape.width;
        let from = match &operand.location {
            &Location::Registers(start) => registers.starting_at(start),
            &Location::Player(side, start) => &T::choose(self.task.at[side], &self.task.copies.players[side])[start..],
            Location::Constant(wide, narrow) => T::choose(wide, narrow),
        };
        View { values: &from[..rows * width], rows, width }
    }

    /// The first operand in `f64`. A parameter is read where it is, so a large one costs only the part that is used.
    #[inline(always)]
    fn wide<'v, T: Real>(
        &'v self,
        instruction: &'v Instruction,
        registers: Known<'v, T>,
        room: &'v mut Vec<f64>,
    ) -> View<'v, f64> {
        let operand = &instruction.operands[0];
        let Location::Registers(_) = operand.location else { return self.view(instruction, 0, Known::all(&[])) };
        let View { values, rows, width } = self.view(instruction, 0, registers);
        View { values: T::widened(values, room), rows, width }
    }

    /// Stands in for a stage: takes its result from `staged`, or leaves its operand there.
    #[inline(always)]
    fn exchange<T: Real>(
        &self,
        instruction: &Instruction,
        staged: &mut [f64],
        registers: &mut [T],
        output: &mut Output,
    ) {
        match instruction.target {
            Target::Registers(start) => convert(staged, &mut registers[start..][..staged.len()]),
            Target::Values => {
                output.values[self.first * instruction.shape.width..][..staged.len()].copy_from_slice(staged)
            }
            Target::Gradient(..) => convert(self.view(instruction, 0, Known::all(registers)).values, staged),
        }
    }

    #[inline(always)]
    fn execute<T: Real>(
        &self,
        instruction: &Instruction,
        registers: &mut [T],
        rooms: &mut Rooms,
        output: &mut Output,
    ) -> bool {
        let Task { plan, copies, threads, .. } = *self.task;
        let rows = self.rows;
        let width = instruction.shape.width;
        let len = instruction.shape.len(rows.len());
        let (known, out) = match instruction.target {
            Target::Registers(start) => {
                let (known, out) = Known::around(registers, start..start + len);
                if accumulates(&instruction.op) {
                    out.fill(T::ZERO);
                }
                (known, Ok(out))
            }
            Target::Gradient(side, start) => {
                (Known::all(registers), T::in_place(&mut output.sums[side][start..start + len]))
            }
            Target::Values => (Known::all(registers), T::in_place(&mut output.values[self.first * width..][..len])),
        };
        let out = match out {
            Ok(out) => out,
            Err(wide) => return self.deliver(instruction, known, &mut rooms.operand, wide),
        };
        macro_rules! input {
            ($at:expr) => {
                self.view(instruction, $at, known)
            };
        }
        macro_rules! in_f64 {
            (|$wide:ident| $work:expr) => {{
                let $wide = T::lend(out, &mut rooms.result);
                $work;
                T::take_back(out, &rooms.result);
            }};
        }
        match &instruction.op {
            Op::Param(..) | Op::Constant(_) | Op::Watch(_) => {}
            Op::Seed => {
                if let Some(seed) = &output.seed {
                    in_f64!(|out| seed.fill(rows, width, out));
                }
            }
            Op::Noise(draw) => in_f64!(|out| draw.fill(plan.visit, rows, width, out)),
            &Op::Random(number) => {
                convert(&copies.drawn[number][self.first_drawn * instruction.shape.width_for_each_row()..], out);
            }
            &Op::Statistic(start) => convert(&copies.statistics[start..], out),
            Op::Scheduled(values) => out.fill(T::of(values[plan.visit.finished_of(values.len() - 1)])),
            &Op::Fill(value) => out.fill(T::of(value)),
            &Op::Data(matrix) => match plan.matrices[matrix].storage() {
                Storage::Dense(all) if self.is_panel => convert(&all[rows[0] * width..], out),
                Storage::Dense(all) if width == 1 => {
                    out.iter_mut().zip(rows).for_each(|(out, &row)| *out = T::of(all[row]));
                }
                Storage::Dense(all) => gather(copies.matrix(matrix, all), rows, width, out, threads),
                Storage::Sparse(_) => in_f64!(|out| plan.matrices[matrix].gather(rows, out)),
            },
            Op::RowIndex => out.iter_mut().zip(rows).for_each(|(out, &row)| *out = T::of(row as f64)),
            Op::Unary(f) => f.each(input!(0).values, out),
            Op::Binary(f) => f.each(input!(0).values, input!(1).values, out),
            &Op::Scalar(f, c) => f.each_with(input!(0).values, T::of(c), out),
            Op::Choose => loops::choose(input!(0).values, input!(1).values, input!(2).values, out),
            Op::Expand => loops::expand(input!(0), width, out),
            Op::Sum => loops::add_sum(input!(0), width, out),
            Op::ArgMax => loops::arg_max(input!(0), out),
            Op::Columns(columns) => loops::columns(input!(0), columns, out),
            Op::Spread(columns) => loops::add_spread(input!(0), columns, width, out),
            &Op::Slice(start) => loops::slice(input!(0), start, width, out),
            &Op::Unslice(start) => loops::add_unsliced(input!(0), start, width, out),
            Op::OwnRows => out.copy_from_slice(&input!(0).values[self.first_drawn * width..][..len]),
            Op::AmongRows => add_scaled(&mut out[self.first_drawn * width..], T::ONE, input!(0).values),
            Op::Join => match (instruction.operands.len(), width) {
                (2, 2) => loops::interleave([input!(0).values, input!(1).values], out),
                (3, 3) => loops::interleave([input!(0).values, input!(1).values, input!(2).values], out),
                (4, 4) => {
                    loops::interleave([input!(0).values, input!(1).values, input!(2).values, input!(3).values], out)
                }
                (count, _) => {
                    let mut start = 0;
                    for at in 0..count {
                        loops::insert(input!(at), start, width, out);
                        start += instruction.operands[at].shape.width;
                    }
                }
            },
            Op::Reshape | Op::AllReduce => out.copy_from_slice(input!(0).values),
            Op::Transpose => loops::transpose(input!(0), out),
            &Op::Matmul(transposed) => products::matmul(input!(0), input!(1), transposed, out, threads),
            &Op::Blockwise(transposed, heights) => products::blockwise(input!(0), input!(1), transposed, heights, out),
            Op::Striped(op) => {
                let count = instruction.operands.len();
                op.run(rows.len(), &[0, 1, 2].map(|at| input!(at % count))[..count], out);
            }
            Op::Product(_) | Op::ProductAdjoint(_) => {
                let other = self.wide(instruction, known, &mut rooms.operand);
                in_f64!(|out| self.product(&instruction.op, other, out));
            }
            Op::Pick => return loops::pick(input!(0), input!(1), out),
            Op::Place => return loops::add_placed(input!(0), input!(1), width, out),
            Op::Lookup => {
                return loops::lookup(self.wide(instruction, known, &mut rooms.operand), input!(1).values, out);
            }
            Op::LookupAdjoint => return loops::add_looked_up(input!(0), input!(1).values, out),
        }
        true
    }

    /// Hands an `f32` plan's result to the caller, in `f64`.
    #[inline(always)]
    fn deliver<T: Real>(
        &self,
        instruction: &Instruction,
        known: Known<T>,
        room: &mut Vec<f64>,
        out: &mut [f64],
    ) -> bool {
        let input = |at| self.view(instruction, at, known);
        match instruction.op {
            Op::Reshape => convert(input(0).values, out),
            Op::Sum => add_converted(input(0).values, out),
            Op::Matmul(Transposed::Left) => products::add_wide_product(input(0), input(1), out, self.task.threads),
            Op::LookupAdjoint => return loops::add_looked_up(input(0), input(1).values, out),
            _ => self.product(&instruction.op, self.wide(instruction, known, room), out),
        }
        true
    }

    /// The product of the tile's rows of a matrix with `other`, or its adjoint.
    #[inline(always)]
    fn product(&self, op: &Op, other: View<f64>, out: &mut [f64]) {
        let (&Op::Product(matrix) | &Op::ProductAdjoint(matrix)) = op else { unreachable!("{op:?} is no product") };
        let matrix = &self.task.plan.matrices[matrix];
        let table = View { values: matrix.values(), rows: matrix.rows(), width: matrix.columns() };
        match (matrix.storage(), op) {
            (Storage::Sparse(csr), Op::Product(_)) => sparse::product(csr, self.rows, other.values, other.width, out),
            (Storage::Sparse(csr), _) => sparse::add_transposed(csr, self.rows, other.values, other.width, out),
            (Storage::Dense(_), Op::Product(_)) => products::scores(table, self.rows, other.values, out),
            (Storage::Dense(_), _) => products::add_rows(table, self.rows, other.values, out),
        }
    }
}
