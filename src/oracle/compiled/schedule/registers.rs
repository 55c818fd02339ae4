//! Lets values whose lives do not overlap share registers, so that a long plan stays in the cache.

use std::collections::HashMap;
use std::ops::Range;

use super::code::{ALIGNMENT, Code, Location, Target};

/// The registers that an instruction can read: all but those that it writes.
#[derive(Clone, Copy)]
pub(super) struct Known<'a, T> {
    before: &'a [T],
    after: &'a [T],
    after_start: usize,
}

impl<'a, T> Known<'a, T> {
    #[inline(always)]
    pub fn all(registers: &'a [T]) -> Self {
        Self { before: registers, after: &[], after_start: registers.len() }
    }

    #[inline(always)]
    pub fn around(registers: &'a mut [T], written: Range<usize>) -> (Self, &'a mut [T]) {
        let (before, rest) = registers.split_at_mut(written.start);
        let (out, after) = rest.split_at_mut(written.len());
        (Self { before, after, after_start: written.end }, out)
    }

    #[inline(always)]
    pub fn starting_at(self, start: usize) -> &'a [T] {
        if start < self.before.len() { &self.before[start..] } else { &self.after[start - self.after_start..] }
    }
}

/// One instruction's result.
struct Value {
    /// Where it is while each value has registers of its own.
    old_start: usize,
    len: usize,
    /// The position of the last instruction that reads it.
    last_use: usize,
    new_start: usize,
}

/// Gives each result the registers of the latest value of its size that is no longer needed.
pub(super) fn reuse(code: &mut Code) {
    let mut values = Vec::new();
    for (position, instruction) in code.instructions.iter().enumerate() {
        for operand in &instruction.operands {
            if let Location::Registers(start) = operand.location {
                let holder = holder(&values, start);
                values[holder].last_use = position;
            }
        }
        if let Target::Registers(old_start) = instruction.target {
            let len = instruction.shape.len(code.rows).next_multiple_of(ALIGNMENT);
            values.push(Value { old_start, len, last_use: position, new_start: 0 });
        }
    }
    // These are read after the code has run.
    for (_, range) in &code.block_statistics {
        let holder = holder(&values, range.start);
        values[holder].last_use = usize::MAX;
    }

    let mut ending: HashMap<usize, Vec<usize>> = HashMap::new();
    values.iter().enumerate().for_each(|(at, value)| ending.entry(value.last_use).or_default().push(at));
    let mut free_by_len: HashMap<usize, Vec<usize>> = HashMap::new();
    code.registers = 0;
    for (position, instruction) in code.instructions.iter().enumerate() {
        if let Target::Registers(old_start) = instruction.target {
            let holder = holder(&values, old_start);
            let value = &mut values[holder];
            value.new_start = free_by_len.get_mut(&value.len).and_then(Vec::pop).unwrap_or(code.registers);
            code.registers = code.registers.max(value.new_start + value.len);
        }
        for value in ending.get(&position).into_iter().flatten().map(|&at| &values[at]) {
            free_by_len.entry(value.len).or_default().push(value.new_start);
        }
    }
    relocate(code, |old| {
        let value = &values[holder(&values, old)];
        value.new_start + (old - value.old_start)
    });
}

/// The value that a register is part of.
fn holder(values: &[Value], register: usize) -> usize {
    values.partition_point(|value| value.old_start <= register) - 1
}

fn relocate(code: &mut Code, moved: impl Fn(usize) -> usize) {
    for instruction in &mut code.instructions {
        for operand in &mut instruction.operands {
            if let Location::Registers(start) = &mut operand.location {
                *start = moved(*start);
            }
        }
        if let Target::Registers(start) = &mut instruction.target {
            *start = moved(*start);
        }
    }
    let reduced = code.phases.iter_mut().flat_map(|phase| &mut phase.reduced);
    for range in reduced.chain(code.block_statistics.iter_mut().map(|(_, range)| range)) {
        *range = moved(range.start)..moved(range.start) + range.len();
    }
}
