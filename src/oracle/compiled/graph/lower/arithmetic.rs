//! Operations that compute: arithmetic, reductions and activations.

use std::f64::consts::FRAC_1_SQRT_2;

use burn_ir::{
    ActivationOperationIr as Activation, BinaryOpIr, BoolOperationIr as Boolean, FloatOperationIr as Float,
    NumericOperationIr as Numeric, ScalarOpIr, TensorIr, UnaryOpIr,
};

use super::super::unsupported::Unsupported;
use super::super::{Graph, Id, Op};
use super::axes::along;
use super::{Lowered, Lowerer, number};
use crate::oracle::compiled::kernels::elementwise::{Binary, Unary};

/// How the columns of each row become one.
#[derive(Clone, Copy)]
enum Fold {
    Sum,
    Mean,
    Max,
    Min,
    ArgMax,
    ArgMin,
}

fn fold(graph: &mut Graph, how: Fold, x: Id) -> Id {
    let shape = graph.shape(x);
    let column = shape.with_width(1);
    match how {
        Fold::Sum => graph.sum(x, column),
        Fold::Mean => {
            let sum = graph.sum(x, column);
            graph.scalar(Binary::Div, sum, shape.width as f64)
        }
        Fold::ArgMax => graph.node(Op::ArgMax, &[x], column),
        Fold::ArgMin => {
            let negated = graph.unary(Unary::Neg, x);
            fold(graph, Fold::ArgMax, negated)
        }
        Fold::Max | Fold::Min => {
            let at = fold(graph, if matches!(how, Fold::Max) { Fold::ArgMax } else { Fold::ArgMin }, x);
            graph.node(Op::Pick, &[x, at], column)
        }
    }
}

/// Each row's softmax, or its logarithm.
fn softmax(graph: &mut Graph, x: Id, logarithm: bool) -> Id {
    let shape = graph.shape(x);
    let top = fold(graph, Fold::Max, x);
    // The shift cancels, so it needs no derivative.
    let top = graph.unary(Unary::Held, top);
    let top = graph.broadcast(top, shape);
    let shifted = graph.binary(Binary::Sub, x, top);
    let powers = graph.unary(Unary::Exp, shifted);
    let sum = fold(graph, Fold::Sum, powers);
    let sum = graph.unary(if logarithm { Unary::Log } else { Unary::Recip }, sum);
    let sum = graph.broadcast(sum, shape);
    if logarithm { graph.binary(Binary::Sub, shifted, sum) } else { graph.binary(Binary::Mul, powers, sum) }
}

/// Each row less its mean, over its deviation.
pub(super) fn standardise(graph: &mut Graph, x: Id, epsilon: f64) -> Id {
    let shape = graph.shape(x);
    let mean = fold(graph, Fold::Mean, x);
    let mean = graph.broadcast(mean, shape);
    let centred = graph.binary(Binary::Sub, x, mean);
    let squares = graph.binary(Binary::Mul, centred, centred);
    let variance = fold(graph, Fold::Mean, squares);
    let variance = graph.scalar(Binary::Add, variance, epsilon);
    let deviation = graph.unary(Unary::Sqrt, variance);
    let deviation = graph.broadcast(deviation, shape);
    graph.binary(Binary::Div, centred, deviation)
}

impl Lowerer<'_> {
    fn unary(&mut self, f: Unary, op: &UnaryOpIr) -> Lowered {
        let x = self.get(&op.input)?;
        Ok(self.graph.unary(f, x))
    }

    pub(super) fn binary(&mut self, f: Binary, op: &BinaryOpIr, out: &TensorIr) -> Lowered {
        let a = self.get_as(&op.lhs, out)?;
        let b = self.get_as(&op.rhs, out)?;
        Ok(self.graph.binary(f, a, b))
    }

    pub(super) fn scalar(&mut self, f: Binary, op: &ScalarOpIr) -> Lowered {
        let x = self.get(&op.lhs)?;
        Ok(self.graph.scalar(f, x, number(op.rhs)))
    }

    fn fold_axis(&mut self, how: Fold, tensor: &TensorIr, axis: usize) -> Lowered {
        self.along(&[tensor], axis, |graph, ids| Ok(fold(graph, how, ids[0])))
    }

    fn fold_all(&mut self, how: Fold, tensor: &TensorIr) -> Lowered {
        let x = self.get(tensor)?;
        if self.extent(tensor).is_batched {
            return Err(Unsupported::AcrossRows);
        }
        let flat = self.graph.in_one_row(x)?;
        Ok(fold(self.graph, how, flat))
    }

    fn sum_axes(&mut self, tensor: &TensorIr, axes: &[usize]) -> Lowered {
        let mut value = (self.get(tensor)?, self.extent(tensor));
        for &axis in axes {
            value = along(self.graph, &[value], axis, |graph, ids| Ok(fold(graph, Fold::Sum, ids[0])))?;
        }
        Ok(value.0)
    }

    fn clamp(&mut self, x: Id, low: f64, high: f64) -> Id {
        let capped = self.graph.scalar(Binary::AtMost, x, high);
        self.graph.scalar(Binary::AtLeast, capped, low)
    }

    pub(super) fn numeric(&mut self, op: &Numeric, out: &TensorIr) -> Lowered<Option<Id>> {
        match op {
            Numeric::Add(op) => self.binary(Binary::Add, op, out),
            Numeric::Sub(op) => self.binary(Binary::Sub, op, out),
            Numeric::Mul(op) => self.binary(Binary::Mul, op, out),
            Numeric::Div(op) => self.binary(Binary::Div, op, out),
            Numeric::Greater(op) => self.binary(Binary::Greater, op, out),
            Numeric::GreaterEqual(op) => self.binary(Binary::GreaterEqual, op, out),
            Numeric::Lower(op) => self.binary(Binary::Less, op, out),
            Numeric::LowerEqual(op) => self.binary(Binary::LessEqual, op, out),
            Numeric::AddScalar(op) => self.scalar(Binary::Add, op),
            Numeric::SubScalar(op) => self.scalar(Binary::Sub, op),
            Numeric::MulScalar(op) => self.scalar(Binary::Mul, op),
            Numeric::DivScalar(op) => self.scalar(Binary::Div, op),
            Numeric::PowiScalar(op) => self.scalar(Binary::Pow, op),
            Numeric::GreaterElem(op) => self.scalar(Binary::Greater, op),
            Numeric::GreaterEqualElem(op) => self.scalar(Binary::GreaterEqual, op),
            Numeric::LowerElem(op) => self.scalar(Binary::Less, op),
            Numeric::LowerEqualElem(op) => self.scalar(Binary::LessEqual, op),
            Numeric::ClampMin(op) => self.scalar(Binary::AtLeast, op),
            Numeric::ClampMax(op) => self.scalar(Binary::AtMost, op),
            Numeric::Clamp(op) => self.get(&op.tensor).map(|x| self.clamp(x, number(op.min), number(op.max))),
            Numeric::Neg(op) => self.unary(Unary::Neg, op),
            Numeric::Abs(op) => self.unary(Unary::Abs, op),
            Numeric::Sign(op) => self.unary(Unary::Sign, op),
            Numeric::Full(op) => Ok(self.graph.fill(number(op.value), self.shape(out)?)),
            Numeric::Sum(op) => self.fold_all(Fold::Sum, &op.input),
            Numeric::Mean(op) => self.fold_all(Fold::Mean, &op.input),
            Numeric::Max(op) => self.fold_all(Fold::Max, &op.input),
            Numeric::Min(op) => self.fold_all(Fold::Min, &op.input),
            Numeric::Pad(op) => self.pad(op, out),
            Numeric::SumDim(op) => self.fold_axis(Fold::Sum, &op.input, op.axis),
            Numeric::SumDims(op) if op.axes.len() == op.input.shape.len() => self.fold_all(Fold::Sum, &op.input),
            Numeric::SumDims(op) => self.sum_axes(&op.input, &op.axes),
            Numeric::MeanDim(op) => self.fold_axis(Fold::Mean, &op.input, op.axis),
            Numeric::MaxDim(op) => self.fold_axis(Fold::Max, &op.input, op.axis),
            Numeric::MinDim(op) => self.fold_axis(Fold::Min, &op.input, op.axis),
            Numeric::ArgMax(op) => self.fold_axis(Fold::ArgMax, &op.input, op.axis),
            Numeric::ArgMin(op) => self.fold_axis(Fold::ArgMin, &op.input, op.axis),
            _ => return Ok(None),
        }
        .map(Some)
    }

    pub(super) fn float(&mut self, op: &Float, out: &TensorIr) -> Lowered<Option<Id>> {
        match op {
            Float::Exp(op) => self.unary(Unary::Exp, op),
            Float::Log(op) => self.unary(Unary::Log, op),
            Float::Log1p(op) => self.unary(Unary::Log1p, op),
            Float::Sqrt(op) => self.unary(Unary::Sqrt, op),
            Float::Recip(op) => self.unary(Unary::Recip, op),
            Float::Tanh(op) => self.unary(Unary::Tanh, op),
            Float::Sin(op) => self.unary(Unary::Sin, op),
            Float::Cos(op) => self.unary(Unary::Cos, op),
            Float::Erf(op) => self.unary(Unary::Erf, op),
            Float::PowfScalar(op) => self.scalar(Binary::Pow, op),
            Float::IntoInt(op) => self.get(&op.input).map(|x| self.graph.unary(Unary::Trunc, x)),
            Float::Matmul(op) => self.matmul(&op.lhs, &op.rhs, out),
            _ => return Ok(None),
        }
        .map(Some)
    }

    pub(super) fn boolean(&mut self, op: &Boolean, out: &TensorIr) -> Lowered<Option<Id>> {
        match op {
            Boolean::IntoFloat(op) | Boolean::IntoInt(op) => self.get(&op.input),
            Boolean::Not(op) => self.get(&op.input).map(|x| self.graph.scalar(Binary::From, x, 1.0)),
            Boolean::And(op) => self.binary(Binary::Mul, op, out),
            Boolean::Or(op) => {
                self.binary(Binary::Add, op, out).map(|sum| self.graph.scalar(Binary::Greater, sum, 0.0))
            }
            Boolean::Xor(op) => self.binary(Binary::Add, op, out).map(|sum| self.graph.scalar(Binary::Equal, sum, 1.0)),
        }
        .map(Some)
    }

    pub(super) fn activation(&mut self, op: &Activation, out: &TensorIr) -> Lowered<Option<Id>> {
        let leaky = |graph: &mut Graph, x, scaled| {
            let negative = graph.scalar(Binary::Less, x, 0.0);
            graph.choose(negative, scaled, x)
        };
        Ok(Some(match op {
            Activation::Relu(op) => self.get(&op.input).map(|x| self.graph.unary(Unary::Relu, x))?,
            Activation::Sigmoid(op) => self.get(&op.input).map(|x| self.graph.logistic(Binary::Sigmoid, x))?,
            Activation::LogSigmoid(op) => self.get(&op.input).map(|x| self.graph.logistic(Binary::LogSigmoid, x))?,
            Activation::Softmax(op) => {
                self.along(&[&op.input], op.axis, |graph, ids| Ok(softmax(graph, ids[0], false)))?
            }
            Activation::LogSoftmax(op) => {
                self.along(&[&op.input], op.axis, |graph, ids| Ok(softmax(graph, ids[0], true)))?
            }
            Activation::Softmin(op) => self.along(&[&op.input], op.axis, |graph, ids| {
                let negated = graph.unary(Unary::Neg, ids[0]);
                Ok(softmax(graph, negated, false))
            })?,
            Activation::LeakyRelu(op) => {
                let x = self.get(&op.lhs)?;
                let scaled = self.scalar(Binary::Mul, op)?;
                leaky(self.graph, x, scaled)
            }
            Activation::PRelu(op) => {
                let x = self.get(&op.lhs)?;
                let scaled = self.binary(Binary::Mul, op, out)?;
                leaky(self.graph, x, scaled)
            }
            Activation::HardSigmoid(op) => {
                let x = self.get(&op.tensor)?;
                let scaled = self.graph.scalar(Binary::Mul, x, number(op.alpha));
                let shifted = self.graph.scalar(Binary::Add, scaled, number(op.beta));
                self.clamp(shifted, 0.0, 1.0)
            }
            Activation::Gelu(op) => {
                let x = self.get(&op.input)?;
                let scaled = self.graph.scalar(Binary::Mul, x, FRAC_1_SQRT_2);
                let erf = self.graph.unary(Unary::Erf, scaled);
                let gate = self.graph.scalar(Binary::Add, erf, 1.0);
                let half = self.graph.scalar(Binary::Mul, x, 0.5);
                self.graph.binary(Binary::Mul, half, gate)
            }
            _ => return Ok(None),
        }))
    }
}
