//! Translates burn's operations into the graph's. To support another one, add an arm in `shapes`, `arithmetic` or
//! `layers`.

mod arithmetic;
mod axes;
mod batch_norm;
mod extent;
mod fusion;
mod layers;
mod shapes;

use std::collections::HashMap;

use burn::tensor::{CapturedGraph, DType};
use burn_ir::{FloatOperationIr, NumericOperationIr, OperationIr, TensorId, TensorIr};

use super::reverse::input_gradient;
use super::unsupported::Unsupported;
use super::{Graph, Height, Id, Op, RandomTensor, Shape};
use crate::model::{Conduct, Layout, PLACEHOLDER, Sides, Symbol};
use crate::oracle::capture::number;
use crate::oracle::compiled::kernels::elementwise::Unary;

type Lowered<T = Id> = Result<T, Unsupported>;

/// How a tensor's first axis is read.
#[derive(Clone, Copy, PartialEq)]
enum View {
    /// As the batch's rows, if its length is a multiple of their number.
    Rows,
    /// As any other axis. In a graph for one block, this serves the operations that mix rows.
    Whole,
}

struct Lowerer<'a> {
    graph: &'a mut Graph,
    ids: HashMap<TensorId, Id>,
    captured: &'a CapturedGraph,
    batch: usize,
    view: View,
    /// The running statistics of batch norms that are in training, each with its offset.
    running: HashMap<TensorId, usize>,
    /// Why a tensor has no node. That matters only if something needs it.
    failures: HashMap<TensorId, Unsupported>,
    /// The variables of the input gradients that are under way, and how many there have been.
    watched: Vec<Id>,
    watches: usize,
    /// The tape seeds the generator anew on each side of the function of an input gradient.
    stream: u64,
}

/// Adds a recording to the graph, and gives its output node. `symbols` says what each placeholder stands for, in order.
pub(crate) fn lower(
    graph: &mut Graph,
    captured: &CapturedGraph,
    symbols: Vec<Symbol>,
    layouts: &Sides<Layout>,
    batch: usize,
    conduct: Conduct,
) -> Lowered {
    let (marker, operations) = captured.graph.operations.split_last().ok_or(Unsupported::Unrecordable)?;
    let operations = fusion::fuse(operations);
    let (ids, watched, view) = (HashMap::new(), Vec::new(), View::Rows);
    let mut lowerer = Lowerer {
        graph,
        ids,
        captured,
        batch,
        view,
        running: HashMap::new(),
        failures: HashMap::new(),
        watched,
        watches: 0,
        stream: 0,
    };
    let mut symbols = symbols.into_iter();
    let mut previous = marker;
    for operation in operations.iter().map(AsRef::as_ref) {
        let out = operation.outputs().next().ok_or(Unsupported::Unrecordable)?;
        let id = match operation {
            _ if is_placeholder(operation) => {
                lowerer.symbol(symbols.next().ok_or(Unsupported::Unrecordable)?, out, previous, layouts)
            }
            OperationIr::Float(_, FloatOperationIr::Random(op)) if conduct == Conduct::Training => {
                let (distribution, stream) = (op.distribution, lowerer.stream);
                lowerer
                    .shape(out)
                    .map(|shape| lowerer.graph.random(RandomTensor { distribution, dtype: out.dtype, shape, stream }))
            }
            _ => lowerer.in_either_view(operation, out),
        };
        let id = id.map_err(|reason| match reason {
            Unsupported::AcrossRows if lowerer.graph.block_rows.is_some() => Unsupported::Operation(name(operation)),
            Unsupported::AcrossRows => Unsupported::MixesRows(name(operation)),
            other => other,
        });
        match id {
            Ok(id) => drop(lowerer.ids.insert(out.id, id)),
            // A batch norm in training moves its statistics, whether or not its result is used.
            Err(reason) if is_placeholder(operation) || lowerer.moves_statistics(operation) => return Err(reason),
            Err(reason) => lowerer.failures.extend(operation.outputs().map(|out| (out.id, reason.clone()))),
        }
        previous = operation;
    }
    let mut output = lowerer.marked(marker)?;
    if lowerer.watches > 0 {
        output = lowerer.graph.unwatch(output);
    }
    if lowerer.graph.shape(output).height != Height::BATCH {
        return Err(Unsupported::Unsteady);
    }
    Ok(output)
}

fn is_placeholder(operation: &OperationIr) -> bool {
    use {NumericOperationIr::Full, OperationIr::*};
    matches!(operation, NumericFloat(_, Full(op)) | NumericInt(_, Full(op)) if number(op.value) == PLACEHOLDER)
}

/// The variant inside an operation's family, as in `Float(F64, Tan(..))`.
fn name(operation: &OperationIr) -> String {
    let text = format!("{operation:?}");
    text.split('(').nth(1).and_then(|inner| inner.rsplit(' ').next()).unwrap_or("?").into()
}

/// Whether doing this on floats gives what doing it on integers does.
fn is_exact_on_integers(op: &NumericOperationIr) -> bool {
    use NumericOperationIr::*;
    matches!(
        op,
        Add(_)
            | AddScalar(_)
            | Sub(_)
            | SubScalar(_)
            | Mul(_)
            | MulScalar(_)
            | Full(_)
            | Greater(_)
            | GreaterElem(_)
            | GreaterEqual(_)
            | GreaterEqualElem(_)
            | Lower(_)
            | LowerElem(_)
            | LowerEqual(_)
            | LowerEqualElem(_)
    )
}

impl Lowerer<'_> {
    fn shape(&self, tensor: &TensorIr) -> Lowered<Shape> {
        // What burn computes in `f32`, as in `RmsNorm`, a plan computes with all digits.
        if tensor.dtype.is_float() && !matches!(tensor.dtype, DType::F64 | DType::F32) {
            return Err(Unsupported::Operation("Cast".into()));
        }
        self.extent(tensor).shape()
    }

    fn get(&mut self, tensor: &TensorIr) -> Lowered {
        if let Some(reason) = self.failures.get(&tensor.id) {
            return Err(reason.clone());
        }
        let shape = self.shape(tensor)?;
        if let Some(&id) = self.ids.get(&tensor.id) {
            return self.graph.view(id, shape);
        }
        let values: Vec<f64> = self.captured.values.get(&tensor.id).ok_or(Unsupported::Unrecordable)?.iter().collect();
        match values[..] {
            [first, ..] if values.iter().all(|&value| value == first) => Ok(self.graph.fill(first, shape)),
            _ if shape.height == Height::BATCH && self.graph.block_rows.is_none() => Err(Unsupported::Unsteady),
            _ => {
                let whole = self.as_whole(|lowerer| lowerer.shape(tensor))?;
                let constant = self.graph.node(Op::Constant(values.into()), &[], whole);
                self.graph.view(constant, shape)
            }
        }
    }

    /// A tensor that all rows share, such as a layer's weights. Its first axis may be as long as the batch by chance.
    fn get_shared(&mut self, tensor: &TensorIr) -> Lowered {
        self.as_whole(|lowerer| lowerer.get(tensor))
    }

    fn as_whole<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let view = std::mem::replace(&mut self.view, View::Whole);
        let result = work(self);
        self.view = view;
        result
    }

    /// The node that a placeholder stands for. Some point at the input of the operation before them.
    fn symbol(&mut self, symbol: Symbol, out: &TensorIr, previous: &OperationIr, layouts: &Sides<Layout>) -> Lowered {
        let (shape, whole) = (self.shape(out)?, self.as_whole(|lowerer| lowerer.shape(out))?);
        Ok(match symbol {
            Symbol::Param(side, slot) => {
                self.graph.node(Op::Param(side, layouts[side].slots[slot].range.start), &[], whole)
            }
            Symbol::Statistic { offset, is_training } => {
                self.running.extend(is_training.then_some((out.id, offset)));
                self.graph.node(Op::Statistic(offset), &[], whole)
            }
            Symbol::Data(matrix) => self.graph.data(&matrix),
            Symbol::RowIndex => self.graph.node(Op::RowIndex, &[], shape),
            Symbol::Noise(draw) => self.graph.node(Op::Noise(draw), &[], shape),
            Symbol::Scheduled(values) => self.graph.node(Op::Scheduled(values), &[], whole),
            Symbol::Stopped => self.marked(previous).map(|input| self.graph.unary(Unary::Held, input))?,
            Symbol::Watched if shape.height != Height::BATCH => return Err(Unsupported::AcrossRows),
            Symbol::Watched => {
                let input = self.marked(previous)?;
                let watch = self.graph.node(Op::Watch(self.watches), &[input], shape);
                self.watches += 1;
                self.stream += u64::from(self.watched.is_empty());
                self.watched.push(watch);
                watch
            }
            Symbol::InputGradient => {
                let (output, watch) = (self.marked(previous)?, self.watched.pop().ok_or(Unsupported::Unrecordable)?);
                self.stream += u64::from(self.watched.is_empty());
                input_gradient(self.graph, output, watch)?
            }
        })
    }

    /// An operation row by row if it can be, and in a graph for one block else on the whole of it.
    fn in_either_view(&mut self, operation: &OperationIr, out: &TensorIr) -> Lowered {
        let attempt = |lowerer: &mut Self| match lowerer.operation(operation, out)? {
            Some(id) if lowerer.graph.shape(id) == lowerer.shape(out)? => Ok(id),
            Some(_) => Err(Unsupported::AcrossRows),
            None => Err(Unsupported::Operation(name(operation))),
        };
        // The first operation that failed is the one to name.
        if let Some(reason) = operation.inputs().find_map(|input| self.failures.get(&input.id)) {
            return Err(reason.clone());
        }
        attempt(self)
            .or_else(|reason| if self.graph.block_rows.is_some() { self.as_whole(attempt) } else { Err(reason) })
    }

    /// The tensor that an operation was recorded to point at.
    fn marked(&mut self, marker: &OperationIr) -> Lowered {
        self.get(marker.inputs().next().ok_or(Unsupported::Unrecordable)?)
    }

    /// The node of an operation with this result, or none if it is not supported.
    fn operation(&mut self, operation: &OperationIr, out: &TensorIr) -> Lowered<Option<Id>> {
        match operation {
            OperationIr::BaseFloat(op) | OperationIr::BaseInt(op) | OperationIr::BaseBool(op) => self.base(op, out),
            OperationIr::NumericFloat(_, op) => self.numeric(op, out),
            OperationIr::NumericInt(_, op) if is_exact_on_integers(op) => self.numeric(op, out),
            OperationIr::Float(_, op) => self.float(op, out),
            OperationIr::Activation(op) => self.activation(op, out),
            OperationIr::Module(op) => self.layer(op, out),
            OperationIr::Bool(op) => self.boolean(op, out),
            OperationIr::Int(burn_ir::IntOperationIr::IntoFloat(op)) => self.get(&op.input).map(Some),
            _ => Ok(None),
        }
    }
}
