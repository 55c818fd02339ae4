//! Translates burn's operations into the graph's. To support another one, add an arm in `shapes`, `arithmetic` or
//! `layers`.

mod arithmetic;
mod axes;
mod extent;
mod layers;
mod shapes;

use std::collections::HashMap;

use burn::tensor::{CapturedGraph, DType};
use burn_ir::{BaseOperationIr, FloatOperationIr, NumericOperationIr, OperationIr, TensorId, TensorIr};

use super::draws::RandomTensor;
use super::elementwise::Unary;
use super::graph::{Graph, Height, Id, Op, Shape};
use super::reverse::input_gradient;
use super::unsupported::Unsupported;
use crate::model::{Conduct, Layout, Sides, Symbol};
use crate::oracle::capture::number;

type Lowered<T = Id> = Result<T, Unsupported>;

struct Lowerer<'a> {
    graph: &'a mut Graph,
    ids: HashMap<TensorId, Id>,
    captured: &'a CapturedGraph,
    batch: usize,
}

/// Adds a recording to the graph, and gives its output node. `symbols` says what each empty tensor stands for, in order.
pub(super) fn lower(
    graph: &mut Graph,
    captured: &CapturedGraph,
    symbols: Vec<Symbol>,
    layouts: &Sides<Layout>,
    batch: usize,
    conduct: Conduct,
) -> Lowered {
    let mut lowerer = Lowerer { graph, ids: HashMap::new(), captured, batch };
    let mut symbols = symbols.into_iter();
    let (marker, operations) = captured.graph.operations.split_last().ok_or(Unsupported::Unrecordable)?;
    let mut watched = Vec::new();
    let mut previous = marker;
    // The tape seeds the generator anew on each side of the function of an input gradient.
    let mut stream = 0;
    for operation in operations {
        let Some(out) = operation.outputs().next().filter(|_| !matches!(operation, OperationIr::Init(_))) else {
            continue;
        };
        let shape = lowerer.shape(out).map_err(|_| unsupported(operation))?;
        let id = match operation {
            OperationIr::BaseFloat(BaseOperationIr::Empty(_)) | OperationIr::BaseInt(BaseOperationIr::Empty(_)) => {
                match symbols.next().ok_or_else(|| unsupported(operation))? {
                    Symbol::Param(side, slot) => {
                        lowerer.graph.node(Op::Param(side, layouts[side].slots[slot].range.start), &[], shape)
                    }
                    Symbol::Data(matrix) => lowerer.graph.data(&matrix),
                    Symbol::RowIndex => lowerer.graph.node(Op::RowIndex, &[], shape),
                    Symbol::Noise(draw) => lowerer.graph.node(Op::Noise(draw), &[], shape),
                    Symbol::Scheduled(values) => lowerer.graph.node(Op::Scheduled(values), &[], shape),
                    Symbol::Stopped => {
                        let input = lowerer.marked(previous)?;
                        lowerer.graph.unary(Unary::Held, input)
                    }
                    Symbol::Watched if shape.height != Height::BATCH => return Err(Unsupported::AcrossRows),
                    Symbol::Watched => {
                        let input = lowerer.marked(previous)?;
                        let watch = lowerer.graph.node(Op::Watch(watched.len()), &[input], shape);
                        watched.push(watch);
                        stream += 1;
                        watch
                    }
                    Symbol::InputGradient => {
                        let output = lowerer.marked(previous)?;
                        stream += 1;
                        input_gradient(lowerer.graph, output, *watched.last().ok_or(Unsupported::Unrecordable)?)
                    }
                }
            }
            OperationIr::Float(_, FloatOperationIr::Random(op)) if conduct == Conduct::Training => lowerer
                .graph
                .random(RandomTensor { distribution: op.distribution, dtype: out.dtype, width: shape.width, stream }),
            _ => lowerer.operation(operation, out)?.ok_or_else(|| unsupported(operation))?,
        };
        if lowerer.graph.shape(id) != shape {
            return Err(Unsupported::AcrossRows);
        }
        lowerer.ids.insert(out.id, id);
        previous = operation;
    }
    let mut output = lowerer.marked(marker)?;
    if !watched.is_empty() {
        output = lowerer.graph.unwatch(output);
    }
    if lowerer.graph.shape(output).height != Height::BATCH {
        return Err(Unsupported::Unsteady);
    }
    Ok(output)
}

/// Names an operation by the variant inside its family's, as in `Float(F64, Tan(..))`.
fn unsupported(operation: &OperationIr) -> Unsupported {
    let text = format!("{operation:?}");
    let name = text.split('(').nth(1).and_then(|inner| inner.rsplit(' ').next()).unwrap_or("?");
    Unsupported::Operation(name.into())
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
        if let Some(&id) = self.ids.get(&tensor.id) {
            return Ok(id);
        }
        let shape = self.shape(tensor)?;
        let values: Vec<f64> = self.captured.values.get(&tensor.id).ok_or(Unsupported::Unrecordable)?.iter().collect();
        match values[..] {
            [first, ..] if values.iter().all(|&value| value == first) => Ok(self.graph.fill(first, shape)),
            _ if shape.height == Height::BATCH => Err(Unsupported::Unsteady),
            _ => Ok(self.graph.node(Op::Constant(values.into()), &[], shape)),
        }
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
