//! Finds where the data enter the players' networks, after any scaling that the model itself applies to them.

use super::{Graph, Height, Id, Node, Op};
use crate::oracle::compiled::kernels::elementwise::Binary;
use crate::oracle::compiled::kernels::stripes::Striped;
use crate::oracle::{InputRole, Side};

/// What a node's value is computed from.
#[derive(Clone, Copy, Default)]
struct Sources {
    data: bool,
    adversary: bool,
    /// Anything that changes during a run, the adversary included.
    state: bool,
}

impl Sources {
    fn of(node: &Node, earlier: &[Self]) -> Self {
        let any = |has: fn(&Self) -> bool| node.inputs.iter().any(|&input| has(&earlier[input]));
        Self {
            data: matches!(node.op, Op::Data(_)) || any(|input| input.data),
            adversary: matches!(node.op, Op::Param(Side::U, _)) || any(|input| input.adversary),
            state: matches!(node.op, Op::Param(..) | Op::Statistic(_) | Op::Scheduled(_) | Op::Random(_))
                || any(|input| input.state),
        }
    }

    fn is_data_alone(self) -> bool {
        self.data && !self.state
    }
}

/// Each function of the data alone that goes into a layer, or is set beside a layer's output. It has a row for each row.
pub(crate) fn find(graph: &mut Graph, output: Id) -> Vec<(InputRole, Id)> {
    let needed = graph.needed_for([output]);
    let mut sources: Vec<Sources> = Vec::new();
    let mut found = Vec::new();
    for (node, is_needed) in graph.nodes.iter().zip(needed) {
        let own = Sources::of(node, &sources);
        sources.push(own);
        if !(is_needed && own.state) {
            continue;
        }
        // A factor, a mask or an index is left out, since its size says nothing of what a network must learn.
        let role = match node.op {
            Op::Matmul(_) | Op::Striped(Striped::Convolve(_)) if own.adversary => InputRole::ReadByCritic,
            Op::Matmul(_) | Op::Striped(Striped::Convolve(_)) => InputRole::Other,
            Op::Join | Op::Binary(Binary::Add | Binary::Sub | Binary::From) => InputRole::Other,
            _ => continue,
        };
        for &input in node.inputs.iter().filter(|&&input| sources[input].is_data_alone()) {
            let Node { op, inputs, .. } = &graph.nodes[input];
            let by_rows = if *op == Op::Striped(Striped::Pack) { inputs[0] } else { input };
            if matches!(graph.shape(by_rows).height, Height::Batch(_)) && !found.contains(&(role, by_rows)) {
                found.push((role, by_rows));
            }
        }
    }
    found.into_iter().filter_map(|(role, id)| Some((role, graph.in_one_row(id).ok()?))).collect()
}
