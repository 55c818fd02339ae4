//! A model's plans: for any number of rows where they are independent, and else for each size of block.

use super::plan::Plan;
use crate::model::{Conduct, Precision};
use crate::oracle::capture::Rounding;
use crate::oracle::compiled::graph::embeddings::{self, Embedding};
use crate::oracle::compiled::graph::kinks;
use crate::oracle::compiled::graph::record::{self, Recorded};
use crate::oracle::compiled::graph::reverse;
use crate::oracle::compiled::graph::unsupported::Unsupported;
use crate::oracle::compiled::graph::{Graph, Id, inputs};
use crate::oracle::{InputRole, Oracle, Side, Tape};

/// `f32` holds every whole number up to here, and a plan keeps its indices as floats.
const MOST_NARROW_INDEX: usize = 1 << f32::MANTISSA_DIGITS;

/// What one recording gives.
pub(crate) struct Plans {
    pub values: Plan,
    /// The gradients of `w` alone, of `u` alone, and of both.
    pub gradients: [Plan; 3],
    /// The values and the gradient of `w`, from one forward pass.
    pub fused: Plan,
    pub is_known_smooth: bool,
    /// Each embedding, with the plan that gives the rows' indices into it.
    pub embeddings: Vec<(Embedding, Plan)>,
    /// Against a critic, the plans that give the data as the networks meet them.
    pub inputs: Vec<(InputRole, Plan)>,
    /// What the tape rounds in the same forward pass.
    pub tape_rounding: Rounding,
}

impl Plans {
    pub fn for_any_rows(tape: &Tape, conduct: Conduct) -> Result<Self, Unsupported> {
        let mut recorded = record::for_any_rows(tape, conduct)?;
        let embeddings = embeddings::find(&mut recorded.graph);
        let has_critic = tape.model_shape().layers.u > 1;
        let inputs = if has_critic { inputs::find(&mut recorded.graph, recorded.output) } else { Vec::new() };
        Self::new(tape, recorded, embeddings, inputs)
    }

    pub fn for_block(tape: &Tape, conduct: Conduct, rows: usize) -> Result<Self, Unsupported> {
        Self::new(tape, record::for_block(tape, conduct, rows)?, Vec::new(), Vec::new())
    }

    fn new(
        tape: &Tape,
        recorded: Recorded,
        embeddings: Vec<Embedding>,
        inputs: Vec<(InputRole, Id)>,
    ) -> Result<Self, Unsupported> {
        let Recorded { mut graph, output, tape_rounding } = recorded;
        let precision = precision_of(&graph, tape.wanted_precision())?;
        let is_known_smooth = kinks::is_smooth(&graph, output);
        let sinks = match tape.model_shape().has_own_losses {
            true => reverse::differentiate_each(&mut graph, output)?,
            false => reverse::differentiate(&mut graph, output)?,
        };
        let plan = |output, sides: &[Side]| {
            let sinks: Vec<_> = sinks.iter().filter(|sink| sides.contains(&sink.side)).copied().collect();
            Plan::new(&graph, precision, output, &sinks, !sides.is_empty())
        };
        let with_indices = |embedding: Embedding| {
            let indices = plan(Some(embedding.indices), &[]);
            (embedding, indices)
        };
        Ok(Self {
            values: plan(Some(output), &[]),
            gradients: [&[Side::W][..], &[Side::U], &Side::BOTH].map(|sides| plan(None, sides)),
            fused: plan(Some(output), &[Side::W]),
            is_known_smooth,
            embeddings: embeddings.into_iter().map(with_indices).collect(),
            inputs: inputs.into_iter().map(|(role, id)| (role, plan(Some(id), &[]))).collect(),
            tape_rounding,
        })
    }
}

/// Without a dense product, narrow numbers would save less than converting them costs.
fn precision_of(graph: &Graph, wanted: Precision) -> Result<Precision, Unsupported> {
    let precision = if graph.has_dense_products() { wanted } else { Precision::F64 };
    if precision == Precision::F32 && graph.largest_index() > MOST_NARROW_INDEX {
        return Err(Unsupported::NarrowIndices);
    }
    Ok(precision)
}

/// The plans for one conduct of the model.
pub(crate) enum Shelf {
    ForAnyRows(Box<Plans>),
    /// Those for each number of rows that has been asked for.
    ForBlocks(Vec<(usize, Plans)>),
}

/// The block that shows whether coupled rows compile at all.
const TRIAL_ROWS: usize = 5;
/// With more sizes of block than this, the oldest is dropped.
const MOST_SIZES: usize = 48;

impl Shelf {
    /// Rows may depend on each other in training, as under batch norm, and elsewhere if the problem has said so.
    pub fn new(tape: &Tape, conduct: Conduct) -> Result<Self, Unsupported> {
        match Plans::for_any_rows(tape, conduct) {
            Ok(plans) => Ok(Self::ForAnyRows(Box::new(plans))),
            Err(reason) if conduct == Conduct::Evaluation && !tape.is_coupled() => Err(reason),
            Err(_) => Ok(Self::ForBlocks(vec![(TRIAL_ROWS, Plans::for_block(tape, conduct, TRIAL_ROWS)?)])),
        }
    }

    pub fn get(&mut self, rows: usize) -> Option<&mut Plans> {
        match self {
            Self::ForAnyRows(plans) => Some(plans),
            Self::ForBlocks(each) => each.iter_mut().find(|(size, _)| *size == rows).map(|(_, plans)| plans),
        }
    }

    pub fn any(&self) -> &Plans {
        match self {
            Self::ForAnyRows(plans) => plans,
            Self::ForBlocks(each) => &each[0].1,
        }
    }

    /// Makes sure of the plans for blocks of these sizes, and gives the sizes that are new.
    pub fn stock(&mut self, tape: &Tape, conduct: Conduct, sizes: [usize; 2]) -> Result<Vec<usize>, Unsupported> {
        let Self::ForBlocks(each) = self else { return Ok(Vec::new()) };
        let mut new = Vec::new();
        for rows in sizes.into_iter().filter(|&rows| rows > 0) {
            if each.iter().all(|(size, _)| *size != rows) {
                each.push((rows, Plans::for_block(tape, conduct, rows)?));
                new.push(rows);
            }
        }
        if each.len() > MOST_SIZES {
            each.remove(each.iter().position(|(size, _)| !sizes.contains(size)).unwrap_or(0));
        }
        Ok(new)
    }
}
