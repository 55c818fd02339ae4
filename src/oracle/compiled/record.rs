//! From a forward pass to its graph.

use super::graph::{Graph, Id};
use super::lower::lower;
use super::stripes::lanes;
use super::unsupported::Unsupported;
use crate::model::{Conduct, Precision, Program};
use crate::oracle::capture::{BATCHES, Rounding, capture};

pub(super) struct Recorded {
    pub graph: Graph,
    pub output: Id,
    /// The output in training, where dropout acts. What comes before the first draw is shared.
    pub training_output: Id,
    pub tape_rounding: Rounding,
}

/// How a model is recorded.
#[derive(Clone, Copy)]
pub(super) struct Setup {
    pub precision: Precision,
    pub recorded_precision: Precision,
    /// Whether it draws from burn's generator, and so is recorded in training too.
    pub draws: bool,
}

/// Two recordings at different batch sizes must agree.
pub(super) fn record(program: &dyn Program, setup: Setup) -> Result<Recorded, Unsupported> {
    let same = |a: &Recorded, b: &Recorded| {
        (a.output, a.training_output) == (b.output, b.training_output)
            && a.graph.nodes == b.graph.nodes
            && a.graph.random_tensors == b.graph.random_tensors
            && a.graph.matrices.iter().zip(&b.graph.matrices).all(|(a, b)| a.is(b))
    };
    let mut earlier = Vec::new();
    let mut failure = None;
    for batch in BATCHES {
        match record_at(program, setup, batch) {
            Ok(recorded) if earlier.iter().any(|known| same(known, &recorded)) => return Ok(recorded),
            Ok(recorded) => earlier.push(recorded),
            Err(reason) if failure.is_some() => return Err(reason),
            Err(reason) => failure = Some(reason),
        }
    }
    Err(Unsupported::Unsteady)
}

fn record_at(program: &dyn Program, setup: Setup, batch: usize) -> Result<Recorded, Unsupported> {
    let mut graph = Graph::new(if setup.precision == Precision::F32 { lanes::<f32>() } else { lanes::<f64>() });
    let mut add_pass = |conduct| {
        let (captured, recording) = capture(program, batch, setup.recorded_precision, conduct);
        if recording.read_indices {
            return Err(Unsupported::Loads);
        }
        let captured = captured.ok_or(Unsupported::Unrecordable)?;
        Ok((lower(&mut graph, &captured, recording.symbols, program.layouts(), batch, conduct)?, captured))
    };
    let (output, captured) = add_pass(Conduct::Evaluation)?;
    let training_output =
        if setup.draws { add_pass(Conduct::Training).map_err(|_| Unsupported::Training)?.0 } else { output };
    Ok(Recorded { graph, output, training_output, tape_rounding: Rounding::of(&captured, &program.place().device) })
}
