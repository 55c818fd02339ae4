//! From a forward pass to its graph.

use super::graph::{Graph, Id};
use super::lower;
use super::unsupported::Unsupported;
use crate::model::Program;
use crate::oracle::capture::{BATCHES, Rounding, capture};

pub(super) struct Recorded {
    pub graph: Graph,
    pub output: Id,
    pub tape_rounding: Rounding,
}

/// Two recordings at different batch sizes must agree.
pub(super) fn record(program: &dyn Program) -> Result<Recorded, Unsupported> {
    let same = |a: &Recorded, b: &Recorded| {
        a.output == b.output
            && a.graph.nodes == b.graph.nodes
            && a.graph.matrices.iter().zip(&b.graph.matrices).all(|(a, b)| a.is(b))
    };
    let mut earlier = Vec::new();
    let mut failure = None;
    for batch in BATCHES {
        match record_at(program, batch) {
            Ok(recorded) if earlier.iter().any(|known| same(known, &recorded)) => return Ok(recorded),
            Ok(recorded) => earlier.push(recorded),
            Err(reason) if failure.is_some() => return Err(reason),
            Err(reason) => failure = Some(reason),
        }
    }
    Err(Unsupported::Unsteady)
}

fn record_at(program: &dyn Program, batch: usize) -> Result<Recorded, Unsupported> {
    let (captured, recording) = capture(program, batch);
    if recording.read_indices {
        return Err(Unsupported::Loads);
    }
    let captured = captured.ok_or(Unsupported::Unrecordable)?;
    let (graph, output) = lower::lower(&captured, recording.symbols, program.layouts(), batch)?;
    Ok(Recorded { graph, output, tape_rounding: Rounding::of(&captured, &program.place().device) })
}
