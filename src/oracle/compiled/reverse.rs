//! Reverse mode on the graph: each adjoint is more nodes of the same graph. At a kink it follows burn.

use std::f64::consts::FRAC_2_SQRT_PI;

use super::elementwise::{Binary, Unary};
use super::graph::{Graph, Id, Node, Op, Transposed};
use super::stripes::Striped;
use super::windows::Link;
use crate::oracle::Side;

/// A node to add to a player's gradient, from an offset on.
#[derive(Clone, Copy)]
pub(super) struct Sink {
    pub side: Side,
    pub offset: usize,
    pub value: Id,
}

/// Adds the reverse pass of `output`. A plan keeps only the nodes that its sinks need.
pub(super) fn differentiate(graph: &mut Graph, output: Id) -> Vec<Sink> {
    let seed = graph.node(Op::Seed, &[], graph.shape(output));
    sinks(graph, output, seed, &Side::BOTH)
}

/// Adds a reverse pass for each player, from its own one of the two columns that `output` joins.
pub(super) fn differentiate_each(graph: &mut Graph, output: Id) -> Vec<Sink> {
    let seeds = graph.node(Op::Seed, &[], graph.shape(output));
    let columns = graph.nodes[output].inputs.clone();
    let of_player = |(side, column): (Side, Id)| {
        let seed = graph.columns(seeds, [side as usize]);
        sinks(graph, column, seed, &[side])
    };
    Side::BOTH.into_iter().zip(columns).flat_map(of_player).collect()
}

/// The gradient of each row of the column `output` in that row of `input`. It can be differentiated in turn.
pub(super) fn input_gradient(graph: &mut Graph, output: Id, input: Id) -> Id {
    let ones = graph.fill(1.0, graph.shape(output));
    let variable = graph.nodes[input].op.clone();
    let parts = adjoints(graph, output, ones, |op| *op == variable);
    let sum = parts.into_iter().map(|(_, part)| part).reduce(|sum, part| graph.binary(Binary::Add, sum, part));
    sum.unwrap_or_else(|| graph.fill(0.0, graph.shape(input)))
}

/// The parts stay apart, so that a sparse one is added in place and never made dense.
fn sinks(graph: &mut Graph, output: Id, seed: Id, sides: &[Side]) -> Vec<Sink> {
    let parts = adjoints(graph, output, seed, |op| matches!(op, Op::Param(side, _) if sides.contains(side)));
    let sink = |(variable, value): (Id, Id)| match graph.nodes[variable].op {
        Op::Param(side, offset) => Some(Sink { side, offset, value }),
        _ => None,
    };
    parts.into_iter().filter_map(sink).collect()
}

/// Each part of each variable's adjoint, after the variable, given the adjoint of `output`.
fn adjoints(graph: &mut Graph, output: Id, seed: Id, is_variable: impl Fn(&Op) -> bool) -> Vec<(Id, Id)> {
    let mut active: Vec<bool> = Vec::new();
    for node in &graph.nodes {
        active.push(is_variable(&node.op) || node.inputs.iter().any(|&input| active[input]));
    }
    let mut adjoints: Vec<Vec<Id>> = vec![Vec::new(); graph.nodes.len()];
    adjoints[output].push(seed);
    let mut found = Vec::new();
    for id in (0..=output).rev() {
        let node = graph.nodes[id].clone();
        let parts = std::mem::take(&mut adjoints[id]);
        if is_variable(&node.op) {
            found.extend(parts.into_iter().map(|part| (id, part)));
        } else if let Some(adjoint) = parts.into_iter().reduce(|sum, part| graph.binary(Binary::Add, sum, part)) {
            for (at, &input) in node.inputs.iter().enumerate().filter(|&(_, &input)| active[input]) {
                adjoints[input].extend(pull_back(graph, &node, id, at, adjoint));
            }
        }
    }
    found
}

/// What the adjoint `g` of node `y` adds to that of its input number `at`.
fn pull_back(graph: &mut Graph, node: &Node, y: Id, at: usize, g: Id) -> Option<Id> {
    let inputs = &node.inputs;
    let x = inputs[0];
    let shape = graph.shape(inputs[at]);
    Some(match (&node.op, at) {
        (&Op::Unary(f), _) => unary(graph, f, x, y, g)?,
        (&Op::Scalar(f, c), _) => scalar(graph, f, x, c, g)?,
        (&Op::Binary(f), _) => binary(graph, f, [x, inputs[1]], at, y, g)?,
        (Op::Choose, 1) => graph.binary(Binary::IfPositive, g, x),
        (Op::Choose, 2) => graph.binary(Binary::Unless, g, x),
        (Op::Expand, _) => graph.sum(g, shape),
        (Op::Sum, _) => graph.broadcast(g, shape),
        (Op::Columns(columns), _) => graph.node(Op::Spread(columns.clone()), &[g], shape),
        (Op::Spread(columns), _) => graph.columns(g, columns.iter().copied()),
        (Op::Watch(_), _) => g,
        (Op::Join, _) => {
            let start: usize = inputs[..at].iter().map(|&input| graph.shape(input).width).sum();
            graph.columns(g, start..start + shape.width)
        }
        (Op::Reshape | Op::Transpose, _) => graph.node(node.op.clone(), &[g], shape),
        (Op::Matmul(Transposed::Neither), 0) => graph.node(Op::Matmul(Transposed::Right), &[g, inputs[1]], shape),
        (Op::Matmul(Transposed::Neither), _) => graph.node(Op::Matmul(Transposed::Left), &[x, g], shape),
        (Op::Matmul(Transposed::Right), 0) => graph.node(Op::Matmul(Transposed::Neither), &[g, inputs[1]], shape),
        (Op::Matmul(Transposed::Right), _) => graph.node(Op::Matmul(Transposed::Left), &[g, x], shape),
        (&Op::Blockwise(transposed, heights), _) => {
            let result_height = if transposed == Transposed::Left { graph.shape(x).width } else { heights[0] };
            let [a, b, g] = [(x, heights[0]), (inputs[1], heights[1]), (g, result_height)];
            let (transposed, left, right) = match (transposed, at) {
                (Transposed::Neither, 0) => (Transposed::Right, g, b),
                (Transposed::Neither, _) => (Transposed::Left, a, g),
                (Transposed::Right, 0) => (Transposed::Neither, g, b),
                (Transposed::Right, _) => (Transposed::Left, g, a),
                (Transposed::Left, 0) => (Transposed::Right, b, g),
                (Transposed::Left, _) => (Transposed::Neither, a, g),
            };
            graph.node(Op::Blockwise(transposed, [left.1, right.1]), &[left.0, right.0], shape)
        }
        (Op::Striped(op), _) => striped(graph, op, inputs, at, g)?,
        (&Op::Product(matrix), _) => graph.node(Op::ProductAdjoint(matrix), &[g], shape),
        (Op::Pick, 0) => graph.node(Op::Place, &[g, inputs[1]], shape),
        (Op::Place, 0) => graph.node(Op::Pick, &[g, inputs[1]], shape),
        (Op::Lookup, 0) => graph.node(Op::LookupAdjoint, &[g, inputs[1]], shape),
        // Masks and indices have no derivative, and the other operations occur only in the adjoints of parameters.
        _ => return None,
    })
}

fn striped(graph: &mut Graph, op: &Striped, inputs: &[Id], at: usize, g: Id) -> Option<Id> {
    let (adjoint, operands) = match (op.clone(), at) {
        (Striped::Pack, _) => return Some(graph.unpack(g)),
        (Striped::Unpack, _) => return Some(graph.pack(g)),
        (Striped::Convolve(shape), 0) => (Striped::ConvolveBack(shape), vec![g, inputs[1]]),
        (Striped::Convolve(shape), 1) => (Striped::Correlate(shape), vec![inputs[0], g]),
        (Striped::Convolve(_), _) => (Striped::ChannelSums, vec![g]),
        (Striped::ConvolveBack(shape), 0) => (Striped::Convolve(shape), vec![g, inputs[1]]),
        (Striped::ConvolveBack(shape), _) => (Striped::Correlate(shape), vec![g, inputs[0]]),
        (Striped::Pool(shape), 0) => (Striped::Unpool(shape), vec![g, inputs[1]]),
        (Striped::Unpool(shape), 0) => (Striped::Pool(shape), vec![g, inputs[1]]),
        (Striped::Mix(links), _) => {
            let reversed = links.iter().map(|link| Link { from: link.to, to: link.from, weight: link.weight });
            (Striped::Mix(reversed.collect()), vec![g])
        }
        _ => return None,
    };
    Some(graph.node(Op::Striped(adjoint), &operands, graph.shape(inputs[at])))
}

fn unary(graph: &mut Graph, f: Unary, x: Id, y: Id, g: Id) -> Option<Id> {
    let (combine, other) = match f {
        Unary::Neg => return Some(graph.unary(Unary::Neg, g)),
        Unary::Held | Unary::Sign | Unary::Trunc => return None,
        Unary::Decay => {
            let sign = graph.unary(Unary::Sign, x);
            let slope = graph.binary(Binary::Mul, sign, y);
            (Binary::Mul, graph.unary(Unary::Neg, slope))
        }
        Unary::Abs => (Binary::Mul, graph.unary(Unary::Sign, x)),
        Unary::Relu => (Binary::IfPositive, y),
        Unary::Exp => (Binary::Mul, y),
        Unary::Log => (Binary::Div, x),
        Unary::Log1p => (Binary::Div, graph.scalar(Binary::Add, x, 1.0)),
        Unary::Sqrt => (Binary::Div, graph.scalar(Binary::Mul, y, 2.0)),
        Unary::Tanh => (Binary::TanhSlope, y),
        Unary::Sin => (Binary::Mul, graph.unary(Unary::Cos, x)),
        Unary::Cos => {
            let sine = graph.unary(Unary::Sin, x);
            (Binary::Mul, graph.unary(Unary::Neg, sine))
        }
        Unary::Recip => {
            let square = graph.binary(Binary::Mul, y, y);
            (Binary::Mul, graph.unary(Unary::Neg, square))
        }
        Unary::Erf => {
            let square = graph.binary(Binary::Mul, x, x);
            let bell = graph.unary(Unary::Decay, square);
            (Binary::Mul, graph.scalar(Binary::Mul, bell, FRAC_2_SQRT_PI))
        }
    };
    Some(graph.binary(combine, g, other))
}

fn scalar(graph: &mut Graph, f: Binary, x: Id, c: f64, g: Id) -> Option<Id> {
    Some(match f {
        Binary::Add | Binary::Sub => g,
        Binary::From => graph.unary(Unary::Neg, g),
        Binary::Mul | Binary::Div | Binary::Unless | Binary::IfPositive | Binary::TanhSlope => graph.scalar(f, g, c),
        Binary::Pow => {
            let power = graph.scalar(Binary::Pow, x, c - 1.0);
            let slope = graph.scalar(Binary::Mul, power, c);
            graph.binary(Binary::Mul, g, slope)
        }
        Binary::AtLeast | Binary::AtMost => {
            let clipped = graph.scalar(if f == Binary::AtLeast { Binary::Less } else { Binary::Greater }, x, c);
            graph.binary(Binary::Unless, g, clipped)
        }
        _ => return None,
    })
}

fn binary(graph: &mut Graph, f: Binary, [a, b]: [Id; 2], at: usize, y: Id, g: Id) -> Option<Id> {
    Some(match (f, at) {
        (Binary::Add, _) | (Binary::Sub, 0) => g,
        (Binary::Sub, _) => graph.unary(Unary::Neg, g),
        (Binary::Mul, _) => graph.binary(Binary::Mul, g, [b, a][at]),
        (Binary::Div, 0) => graph.binary(Binary::Div, g, b),
        (Binary::Div, _) => {
            let share = graph.binary(Binary::Div, g, b);
            let product = graph.binary(Binary::Mul, share, y);
            graph.unary(Unary::Neg, product)
        }
        (Binary::Unless | Binary::IfPositive | Binary::TanhSlope, 0) => graph.binary(f, g, b),
        (Binary::TanhSlope, _) => {
            let product = graph.binary(Binary::Mul, a, b);
            let slope = graph.scalar(Binary::Mul, product, -2.0);
            graph.binary(Binary::Mul, g, slope)
        }
        // The logistic functions are differentiated whole, so nothing flows through their second input.
        (Binary::LogSigmoid, 0) => {
            let slope = graph.logistic(Binary::SigmoidOfNeg, a);
            graph.binary(Binary::Mul, g, slope)
        }
        (Binary::Sigmoid | Binary::SigmoidOfNeg, 0) => {
            let rises = f == Binary::Sigmoid;
            let rest = graph.logistic(if rises { Binary::SigmoidOfNeg } else { Binary::Sigmoid }, a);
            let slope = graph.binary(Binary::Mul, y, rest);
            let change = graph.binary(Binary::Mul, g, slope);
            if rises { change } else { graph.unary(Unary::Neg, change) }
        }
        _ => return None,
    })
}
