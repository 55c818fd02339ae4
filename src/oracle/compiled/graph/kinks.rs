//! Shows from its graph that a model has no kink, which spares `auto` a search for one.

use super::{Graph, Id, Op};
use crate::oracle::compiled::kernels::elementwise::{Binary, Unary};

/// Whether every operation between the parameters and the output is smooth.
pub(crate) fn is_smooth(graph: &Graph, output: Id) -> bool {
    // For each node, whether it changes with the parameters, and whether it does so smoothly.
    let mut moves: Vec<bool> = Vec::new();
    let mut smooth: Vec<bool> = Vec::new();
    for node in &graph.nodes {
        let inputs = match node.op {
            Op::Unary(Unary::Held) => &[],
            // Their second input is only a way to compute them.
            Op::Binary(Binary::LogSigmoid | Binary::Sigmoid | Binary::SigmoidOfNeg) => &node.inputs[..1],
            _ => &node.inputs[..],
        };
        let is_moved = inputs.iter().any(|&input| moves[input]);
        moves.push(is_moved || matches!(node.op, Op::Param(..)));
        smooth.push(!is_moved || (keeps_smooth(&node.op) && inputs.iter().all(|&input| smooth[input])));
    }
    smooth[output]
}

/// A mask or an index that moves is itself not smooth, so what it selects need not be ruled out here.
fn keeps_smooth(op: &Op) -> bool {
    match op {
        Op::Unary(f) => matches!(f, Unary::Neg | Unary::Exp | Unary::Log | Unary::Log1p | Unary::Tanh | Unary::Erf),
        Op::Binary(f) | Op::Scalar(f, _) => {
            use Binary::*;
            matches!(f, Add | Sub | From | Mul | Div | LogSigmoid | Sigmoid | SigmoidOfNeg)
        }
        Op::Expand | Op::Sum | Op::Columns(_) | Op::Slice(_) | Op::Join | Op::Reshape | Op::Transpose => true,
        Op::Matmul(_) | Op::Product(_) | Op::Pick | Op::Lookup => true,
        _ => false,
    }
}
