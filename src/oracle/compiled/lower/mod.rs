//! Translates burn's operations into the graph's. To support another one, add an arm in `shapes` or `arithmetic`.

mod arithmetic;
mod shapes;

use std::collections::HashMap;

use burn::tensor::{CapturedGraph, DType};
use burn_ir::{BaseOperationIr, NumericOperationIr, OperationIr, TensorId, TensorIr};

use super::graph::{Graph, Height, Id, Op, Shape};
use super::reverse::input_gradient;
use super::unsupported::Unsupported;
use crate::model::{Layout, Sides, Symbol};
use crate::oracle::capture::number;

type Lowered<T = Id> = Result<T, Unsupported>;

struct Lowerer<'a> {
    graph: Graph,
    ids: HashMap<TensorId, Id>,
    captured: &'a CapturedGraph,
    batch: usize,
}

/// The graph of a recording and its output node. `symbols` says what each empty tensor stands for, in order.
pub(super) fn lower(
    captured: &CapturedGraph,
    symbols: Vec<Symbol>,
    layouts: &Sides<Layout>,
    batch: usize,
) -> Lowered<(Graph, Id)> {
    let mut lowerer = Lowerer { graph: Graph::default(), ids: HashMap::new(), captured, batch };
    let mut symbols = symbols.into_iter();
    let (marker, operations) = captured.graph.operations.split_last().ok_or(Unsupported::Unrecordable)?;
    let mut watched = Vec::new();
    let mut previous = marker;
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
                    Symbol::Watched if shape.height != Height::Batch => return Err(Unsupported::AcrossRows),
                    Symbol::Watched => {
                        let input = lowerer.marked(previous)?;
                        let watch = lowerer.graph.node(Op::Watch(watched.len()), &[input], shape);
                        watched.push(watch);
                        watch
                    }
                    Symbol::InputGradient => {
                        let output = lowerer.marked(previous)?;
                        input_gradient(&mut lowerer.graph, output, *watched.last().ok_or(Unsupported::Unrecordable)?)
                    }
                }
            }
            _ => lowerer.operation(operation, shape)?.ok_or_else(|| unsupported(operation))?,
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
    if lowerer.graph.shape(output).height != Height::Batch {
        return Err(Unsupported::Unsteady);
    }
    Ok((lowerer.graph, output))
}

/// Names an operation by the variant inside its family's, as in `Float(F64, Tan(..))`.
fn unsupported(operation: &OperationIr) -> Unsupported {
    let text = format!("{operation:?}");
    let name = text.split('(').nth(1).and_then(|inner| inner.rsplit(' ').next()).unwrap_or("?");
    let deep = operation.outputs().any(|out| out.shape.len() > 2);
    if deep && matches!(name, "Reshape" | "Empty") { Unsupported::Rank } else { Unsupported::Operation(name.into()) }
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
    /// A vector is a column if it runs over the batch, and a row otherwise.
    fn shape(&self, tensor: &TensorIr) -> Lowered<Shape> {
        // What burn computes in `f32`, as in `RmsNorm`, a plan computes with all digits.
        if tensor.dtype.is_float() && !matches!(tensor.dtype, DType::F64 | DType::F32) {
            return Err(Unsupported::Operation("Cast".into()));
        }
        match tensor.shape[..] {
            [rows] if rows == self.batch => Ok(Shape { height: Height::Batch, width: 1 }),
            [rows, width] if rows == self.batch && width > 0 => Ok(Shape { height: Height::Batch, width }),
            [width] if width > 0 => Ok(Shape::fixed(1, width)),
            [rows, width] if rows * width > 0 => Ok(Shape::fixed(rows, width)),
            _ => Err(Unsupported::Rank),
        }
    }

    fn get(&mut self, tensor: &TensorIr) -> Lowered {
        if let Some(&id) = self.ids.get(&tensor.id) {
            return Ok(id);
        }
        let shape = self.shape(tensor)?;
        let values: Vec<f64> = self.captured.values.get(&tensor.id).ok_or(Unsupported::Unrecordable)?.iter().collect();
        match values[..] {
            [first, ..] if values.iter().all(|&value| value == first) => Ok(self.graph.fill(first, shape)),
            _ if shape.height == Height::Batch => Err(Unsupported::Unsteady),
            _ => Ok(self.graph.node(Op::Constant(values.into()), &[], shape)),
        }
    }

    /// The tensor that an operation was recorded to point at.
    fn marked(&mut self, marker: &OperationIr) -> Lowered {
        self.get(marker.inputs().next().ok_or(Unsupported::Unrecordable)?)
    }

    /// A tensor, broadcast to a shape.
    fn get_as(&mut self, tensor: &TensorIr, shape: Shape) -> Lowered {
        let id = self.get(tensor)?;
        self.graph.expand(id, shape)
    }

    /// The node of an operation whose result has this shape, or none if it is not supported.
    fn operation(&mut self, operation: &OperationIr, shape: Shape) -> Lowered<Option<Id>> {
        match operation {
            OperationIr::BaseFloat(op) | OperationIr::BaseInt(op) | OperationIr::BaseBool(op) => self.base(op, shape),
            OperationIr::NumericFloat(_, op) => self.numeric(op, shape),
            OperationIr::NumericInt(_, op) if is_exact_on_integers(op) => self.numeric(op, shape),
            OperationIr::Float(_, op) => self.float(op, shape),
            OperationIr::Activation(op) => self.activation(op, shape),
            OperationIr::Module(op) => self.module(op, shape),
            OperationIr::Bool(op) => self.boolean(op, shape),
            OperationIr::Int(burn_ir::IntOperationIr::IntoFloat(op)) => self.get(&op.input).map(Some),
            _ => Ok(None),
        }
    }

    /// Applies a function of columns along any axis of the tensors but the batch's.
    fn along(
        &mut self,
        tensors: &[&TensorIr],
        axis: usize,
        apply: impl FnOnce(&mut Graph, &[Id]) -> Lowered,
    ) -> Lowered {
        let swaps_axes = axis == 0 && tensors[0].shape.len() == 2;
        let mut ids = Vec::new();
        for tensor in tensors {
            let id = self.get(tensor)?;
            if axis == 0 && self.graph.shape(id).height == Height::Batch {
                return Err(Unsupported::AcrossRows);
            }
            ids.push(if swaps_axes { self.graph.transpose(id)? } else { id });
        }
        let result = apply(&mut self.graph, &ids)?;
        if swaps_axes { self.graph.transpose(result) } else { Ok(result) }
    }
}
