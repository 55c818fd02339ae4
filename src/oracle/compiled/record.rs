//! Records a forward pass with burn's capture device.

use burn::tensor::{DType, Device};

use super::graph::{Graph, Id};
use super::lower;
use super::unsupported::Unsupported;
use crate::model::{Block, Mode, Place, Program, Source, guarded};

/// Batch sizes to record at. A size tells the batch's dimension from the others, so they are unusual primes;
/// the third serves a model that has a dimension equal to one of the first two.
const BATCHES: [usize; 3] = [7919, 9973, 12_007];

thread_local! {
    /// A process can create only so many capture devices, but each can be used again.
    static DEVICE: Device = Device::capture();
}

/// The graph of a program and its output node. Two recordings at different batch sizes must agree.
pub(super) fn record(program: &dyn Program) -> Result<(Graph, Id), Unsupported> {
    let same = |a: &(Graph, Id), b: &(Graph, Id)| {
        a.1 == b.1 && a.0.nodes == b.0.nodes && a.0.matrices.iter().zip(&b.0.matrices).all(|(a, b)| a.is(b))
    };
    let mut graphs = Vec::new();
    let mut failure = None;
    for batch in BATCHES {
        match record_at(program, batch) {
            Ok(graph) if graphs.iter().any(|known| same(known, &graph)) => return Ok(graph),
            Ok(graph) => graphs.push(graph),
            Err(reason) if failure.is_some() => return Err(reason),
            Err(reason) => failure = Some(reason),
        }
    }
    Err(Unsupported::Unsteady)
}

fn record_at(program: &dyn Program, batch: usize) -> Result<(Graph, Id), Unsupported> {
    let device = DEVICE.with(Device::clone);
    let block = Block::symbolic(batch, Place { device: device.clone(), dtype: DType::F64 });
    let captured = guarded(|| {
        device.capture_scope(|scope| {
            let (output, _) = program.forward(Mode::Recorded, &|_, _| Source::Symbolic, &block);
            // burn keeps tensor ids private, so the output is marked as the input of one last operation.
            drop(output.neg());
            scope.complete([], [])
        })
    });
    let recording = block.recording().take();
    match captured {
        _ if recording.read_indices => Err(Unsupported::Loads),
        Ok(Ok(captured)) => lower::lower(&captured, recording.symbols, program.layouts(), batch),
        _ => Err(Unsupported::Unrecordable),
    }
}
