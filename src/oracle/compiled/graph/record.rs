//! From a forward pass to its graph.

use super::lower::lower;
use super::unsupported::Unsupported;
use super::{Graph, Id};
use crate::model::{Conduct, Precision};
use crate::oracle::Tape;
use crate::oracle::capture::{BATCHES, Rounding, capture};
use crate::oracle::compiled::kernels::stripes::lanes;

pub(crate) struct Recorded {
    pub graph: Graph,
    pub output: Id,
    pub tape_rounding: Rounding,
}

/// A graph for any number of rows. Two recordings at different batch sizes must agree.
pub(crate) fn for_any_rows(tape: &Tape, conduct: Conduct) -> Result<Recorded, Unsupported> {
    let same = |a: &Recorded, b: &Recorded| {
        let is_alike = |(id, needed): (usize, bool)| !needed || a.graph.nodes[id] == b.graph.nodes[id];
        a.output == b.output
            && a.graph.needed_for([a.output]).into_iter().enumerate().all(is_alike)
            && a.graph.random_tensors == b.graph.random_tensors
            && a.graph.matrices.iter().zip(&b.graph.matrices).all(|(a, b)| a.is(b))
    };
    let mut earlier = Vec::new();
    let mut failure = None;
    for batch in BATCHES {
        match record(tape, conduct, batch, None) {
            Ok(recorded) if earlier.iter().any(|known| same(known, &recorded)) => return Ok(recorded),
            Ok(recorded) => earlier.push(recorded),
            Err(reason) if failure.is_some() => return Err(reason),
            Err(reason) => failure = Some(reason),
        }
    }
    Err(Unsupported::Unsteady)
}

/// A graph for just this number of rows, which may depend on each other.
pub(crate) fn for_block(tape: &Tape, conduct: Conduct, rows: usize) -> Result<Recorded, Unsupported> {
    record(tape, conduct, rows, Some(rows))
}

fn record(tape: &Tape, conduct: Conduct, batch: usize, block_rows: Option<usize>) -> Result<Recorded, Unsupported> {
    let stripe_rows = if tape.wanted_precision() == Precision::F32 { lanes::<f32>() } else { lanes::<f64>() };
    let program = tape.program();
    let (captured, recording) = capture(program, batch, tape.recorded_precision(), conduct);
    if recording.read_indices {
        return Err(Unsupported::Loads);
    }
    let captured = captured.ok_or(Unsupported::Unrecordable)?;
    // All graphs of one model number its matrices alike, and so share their copies.
    let mut graph = Graph::new(stripe_rows, block_rows, tape.matrices.clone());
    let output = lower(&mut graph, &captured, recording.symbols, program.layouts(), batch, conduct)?;
    if graph.matrices.len() > tape.matrices.len() {
        return Err(Unsupported::Unsteady);
    }
    Ok(Recorded { graph, output, tape_rounding: Rounding::of(&captured, &program.place().device) })
}
