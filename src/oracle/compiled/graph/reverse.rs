//! Reverse mode on the graph: each adjoint is more nodes of the same graph. At a kink it follows burn.
//!
//! No match here has a catch-all arm, so a new operation does not build until it has a rule.

use std::f64::consts::FRAC_2_SQRT_PI;

use super::unsupported::Unsupported;
use super::{Graph, Id, Node, Op, Transposed};
use crate::oracle::Side;
use crate::oracle::compiled::kernels::elementwise::{Binary, Unary};
use crate::oracle::compiled::kernels::stripes::Striped;
use crate::oracle::compiled::kernels::windows::Link;

/// A node to add to a player's gradient, from an offset on.
#[derive(Clone, Copy)]
pub(crate) struct Sink {
    pub side: Side,
    pub offset: usize,
    pub value: Id,
}

/// What an adjoint adds to that of one input: none where the derivative is 0, and an error where it is not known.
type Rule = Result<Option<Id>, Unsupported>;

fn no_rule(op: impl std::fmt::Debug) -> Rule {
    Err(Unsupported::Derivative(format!("{op:?}")))
}

/// Adds the reverse pass of `output`. A plan keeps only the nodes that its sinks need.
pub(crate) fn differentiate(graph: &mut Graph, output: Id) -> Result<Vec<Sink>, Unsupported> {
    let seed = graph.node(Op::Seed, &[], graph.shape(output));
    sinks(graph, output, seed, &Side::BOTH)
}

/// Adds a reverse pass for each player, from its own one of the two columns of `output`.
pub(crate) fn differentiate_each(graph: &mut Graph, output: Id) -> Result<Vec<Sink>, Unsupported> {
    let seeds = graph.node(Op::Seed, &[], graph.shape(output));
    let mut all = Vec::new();
    for side in Side::BOTH {
        let [column, seed] = [output, seeds].map(|both| graph.columns(both, [side as usize]));
        all.extend(sinks(graph, column, seed, &[side])?);
    }
    Ok(all)
}

/// The gradient of each row of the column `output` in that row of `input`. It can be differentiated in turn.
pub(crate) fn input_gradient(graph: &mut Graph, output: Id, input: Id) -> Result<Id, Unsupported> {
    let ones = graph.fill(1.0, graph.shape(output));
    let variable = graph.nodes[input].op.clone();
    let parts = adjoints(graph, output, ones, |op| *op == variable)?.into_iter().map(|(_, part)| part).collect();
    Ok(sum(graph, parts).unwrap_or_else(|| graph.fill(0.0, graph.shape(input))))
}

/// The parts stay apart, so that a sparse one is added in place and never made dense.
fn sinks(graph: &mut Graph, output: Id, seed: Id, sides: &[Side]) -> Result<Vec<Sink>, Unsupported> {
    let parts = adjoints(graph, output, seed, |op| matches!(op, Op::Param(side, _) if sides.contains(side)))?;
    let sink = |(variable, value): (Id, Id)| match graph.nodes[variable].op {
        Op::Param(side, offset) => Some(Sink { side, offset, value }),
        _ => None,
    };
    Ok(parts.into_iter().filter_map(sink).collect())
}

/// Each part of each variable's adjoint, after the variable, given the adjoint of `output`.
fn adjoints(
    graph: &mut Graph,
    output: Id,
    seed: Id,
    is_variable: impl Fn(&Op) -> bool,
) -> Result<Vec<(Id, Id)>, Unsupported> {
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
        } else if let Some(adjoint) = sum(graph, parts) {
            for (at, &input) in node.inputs.iter().enumerate().filter(|&(_, &input)| active[input]) {
                adjoints[input].extend(pull_back(graph, &node, id, at, adjoint)?);
            }
        }
    }
    Ok(found)
}

/// The sum of an adjoint's parts. Those of a sequence's steps fill runs of their own, and are joined instead.
fn sum(graph: &mut Graph, parts: Vec<Id>) -> Option<Id> {
    let run = |&part: &Id| match graph.nodes[part].op {
        Op::Unslice(start) => Some((start, graph.nodes[part].inputs[0])),
        _ => None,
    };
    if let Some(mut runs) = parts.iter().map(run).collect::<Option<Vec<_>>>().filter(|runs| runs.len() > 1) {
        runs.sort_unstable();
        let next_start = |end: usize, &(start, run): &(usize, Id)| (start == end).then(|| end + graph.shape(run).width);
        if runs.iter().try_fold(0, next_start) == Some(graph.shape(parts[0]).width) {
            return Some(graph.join(&runs.iter().map(|run| run.1).collect::<Vec<_>>()));
        }
    }
    parts.into_iter().reduce(|sum, part| graph.binary(Binary::Add, sum, part))
}

/// What the adjoint `g` of node `y` adds to that of its input number `at`.
fn pull_back(graph: &mut Graph, node: &Node, y: Id, at: usize, g: Id) -> Rule {
    let inputs = &node.inputs;
    let x = inputs[0];
    let shape = graph.shape(inputs[at]);
    Ok(Some(match (&node.op, at) {
        (&Op::Unary(f), _) => return Ok(unary(graph, f, x, y, g)),
        (&Op::Scalar(f, c), _) => return scalar(graph, f, x, c, g),
        (&Op::Binary(f), _) => return binary(graph, f, [x, inputs[1]], at, y, g),
        (Op::Striped(op), _) => return Ok(striped(graph, op, inputs, at, g)),
        // Masks and indices have no derivative.
        (Op::Choose, 0) | (Op::ArgMax, _) | (Op::Pick | Op::Place | Op::Lookup | Op::LookupAdjoint, 1..) => {
            return Ok(None);
        }
        (Op::Choose, 1) => graph.binary(Binary::IfPositive, g, x),
        (Op::Choose, _) => graph.binary(Binary::Unless, g, x),
        (Op::Expand, _) => graph.sum(g, shape),
        (Op::Sum, _) => graph.broadcast(g, shape),
        (Op::Columns(columns), _) => graph.node(Op::Spread(columns.clone()), &[g], shape),
        (Op::Spread(columns), _) => graph.columns(g, columns.iter().copied()),
        (&Op::Slice(start), _) => graph.node(Op::Unslice(start), &[g], shape),
        (&Op::Unslice(start), _) => graph.slice(g, start..start + shape.width),
        (Op::Watch(_), _) => g,
        (Op::Join, _) => {
            let start: usize = inputs[..at].iter().map(|&input| graph.shape(input).width).sum();
            graph.slice(g, start..start + shape.width)
        }
        (Op::Reshape | Op::Transpose | Op::AllReduce, _) => graph.node(node.op.clone(), &[g], shape),
        (Op::OwnRows, _) => graph.node(Op::AmongRows, &[g], shape),
        (Op::AmongRows, _) => graph.node(Op::OwnRows, &[g], shape),
        (&Op::Matmul(transposed), _) => {
            let (transposed, left, right) = factors_of_adjoint(transposed, at, [x, inputs[1], g]);
            graph.node(Op::Matmul(transposed), &[left, right], shape)
        }
        (&Op::Blockwise(transposed, heights), _) => {
            let result_height = if transposed == Transposed::Left { graph.shape(x).width } else { heights[0] };
            let operands = [(x, heights[0]), (inputs[1], heights[1]), (g, result_height)];
            let (transposed, left, right) = factors_of_adjoint(transposed, at, operands);
            graph.node(Op::Blockwise(transposed, [left.1, right.1]), &[left.0, right.0], shape)
        }
        (&Op::Product(matrix), _) => graph.node(Op::ProductAdjoint(matrix), &[g], shape),
        (&Op::ProductAdjoint(matrix), _) => graph.node(Op::Product(matrix), &[g], shape),
        (Op::Pick, 0) => graph.node(Op::Place, &[g, inputs[1]], shape),
        (Op::Place, 0) => graph.node(Op::Pick, &[g, inputs[1]], shape),
        (Op::Lookup, 0) => graph.node(Op::LookupAdjoint, &[g, inputs[1]], shape),
        (Op::LookupAdjoint, 0) => graph.node(Op::Lookup, &[g, inputs[1]], shape),
        // These have no inputs.
        (Op::Param(..) | Op::Statistic(_) | Op::Constant(_) | Op::Fill(_) | Op::Data(_) | Op::RowIndex, _)
        | (Op::Noise(_) | Op::Scheduled(_) | Op::Random(_) | Op::Seed, _) => return no_rule(&node.op),
    }))
}

/// The product that is the adjoint of factor number `at`, from both factors and the result's adjoint.
fn factors_of_adjoint<T>(transposed: Transposed, at: usize, [a, b, g]: [T; 3]) -> (Transposed, T, T) {
    match (transposed, at) {
        (Transposed::Neither, 0) => (Transposed::Right, g, b),
        (Transposed::Neither, _) => (Transposed::Left, a, g),
        (Transposed::Right, 0) => (Transposed::Neither, g, b),
        (Transposed::Right, _) => (Transposed::Left, g, a),
        (Transposed::Left, 0) => (Transposed::Right, b, g),
        (Transposed::Left, _) => (Transposed::Neither, a, g),
    }
}

fn striped(graph: &mut Graph, op: &Striped, inputs: &[Id], at: usize, g: Id) -> Option<Id> {
    let shape = graph.shape(inputs[at]);
    // A pair of coefficients for each channel, with its two halves scaled.
    let scaled_halves = |graph: &mut Graph, pair: Id, factors: [f64; 2]| {
        let half = graph.shape(pair).with_width(graph.shape(pair).width / 2);
        let parts = [0, 1].map(|at| {
            let part = graph.slice(pair, at * half.width..(at + 1) * half.width);
            if factors[at] == 0.0 { graph.fill(0.0, half) } else { graph.scalar(Binary::Mul, part, factors[at]) }
        });
        graph.join(&parts)
    };
    let (adjoint, operands) = match (op.clone(), at) {
        (Striped::Pack, _) => return Some(graph.unpack(g)),
        (Striped::Unpack, _) => return Some(graph.pack(g)),
        (Striped::Convolve(shape), 0) => (Striped::ConvolveBack(shape), vec![g, inputs[1]]),
        (Striped::Convolve(shape), 1) => (Striped::Correlate(shape), vec![inputs[0], g]),
        (Striped::Convolve(_), _) | (Striped::ChannelShift, 1..) => (Striped::ChannelSums, vec![g]),
        (Striped::ConvolveBack(shape), 0) => (Striped::Convolve(shape), vec![g, inputs[1]]),
        (Striped::ConvolveBack(shape), _) => (Striped::Correlate(shape), vec![g, inputs[0]]),
        (Striped::Correlate(shape), 0) => (Striped::ConvolveBack(shape), vec![inputs[1], g]),
        (Striped::Correlate(shape), _) => (Striped::Convolve(shape), vec![inputs[0], g]),
        (Striped::ChannelSums, _) => (Striped::ChannelShift, vec![graph.fill(0.0, shape), g]),
        (Striped::ChannelShift, 0) => return Some(g),
        (Striped::ChannelAffine, 0) => (Striped::ChannelAffine, vec![g, scaled_halves(graph, inputs[1], [1.0, 0.0])]),
        (Striped::ChannelAffine, _) => (Striped::ChannelMoments, vec![g, inputs[0]]),
        // Both parts of a square's adjoint are taken in one pass, with the first input.
        (Striped::ChannelMoments, 1..) if inputs[0] == inputs[1] => return None,
        (Striped::ChannelMoments, 0) if inputs[0] == inputs[1] => {
            (Striped::ChannelAffine, vec![inputs[0], scaled_halves(graph, g, [2.0, 1.0])])
        }
        (Striped::ChannelMoments, 0) => (Striped::ChannelAffine, vec![inputs[1], g]),
        (Striped::ChannelMoments, _) => (Striped::ChannelAffine, vec![inputs[0], scaled_halves(graph, g, [1.0, 0.0])]),
        (Striped::Pool(shape), 0) => (Striped::Unpool(shape), vec![g, inputs[1]]),
        (Striped::Unpool(shape), 0) => (Striped::Pool(shape), vec![g, inputs[1]]),
        (Striped::Winners(_), _) | (Striped::Pool(_) | Striped::Unpool(_), 1..) => return None,
        (Striped::Mix(links), _) => (Striped::Mix(links.iter().map(Link::reversed).collect()), vec![g]),
    };
    Some(graph.node(Op::Striped(adjoint), &operands, shape))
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

fn scalar(graph: &mut Graph, f: Binary, x: Id, c: f64, g: Id) -> Rule {
    Ok(Some(match f {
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
        Binary::Greater | Binary::GreaterEqual | Binary::Less | Binary::LessEqual | Binary::Equal => return Ok(None),
        Binary::LogSigmoid | Binary::Sigmoid | Binary::SigmoidOfNeg => return no_rule(f),
    }))
}

fn binary(graph: &mut Graph, f: Binary, [a, b]: [Id; 2], at: usize, y: Id, g: Id) -> Rule {
    Ok(Some(match (f, at) {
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
        // The logistic functions are differentiated whole, so nothing flows through their second input.
        (Binary::LogSigmoid | Binary::Sigmoid | Binary::SigmoidOfNeg, 1..) => return Ok(None),
        (Binary::Unless | Binary::IfPositive, 1..) => return Ok(None),
        (Binary::Greater | Binary::GreaterEqual | Binary::Less | Binary::LessEqual | Binary::Equal, _) => {
            return Ok(None);
        }
        (Binary::From | Binary::Pow | Binary::AtLeast | Binary::AtMost, _) => return no_rule(f),
    }))
}
