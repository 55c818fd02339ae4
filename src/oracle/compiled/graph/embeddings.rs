//! Finds the tables that a model reads only at indices that its rows give, so that a step can skip the rest.

use super::{Graph, Height, Id, Node, Op, Shape};
use crate::data::Matrix;
use crate::oracle::Side;

/// A parameter, and a node with each row's indices into it.
pub(crate) struct Embedding {
    pub side: Side,
    pub offset: usize,
    pub table: Shape,
    pub indices: Id,
}

/// The embeddings of a graph of forward passes.
pub(crate) fn find(graph: &mut Graph) -> Vec<Embedding> {
    let nodes = graph.nodes.clone();
    let mut varies: Vec<bool> = Vec::new();
    for node in &nodes {
        let is_source =
            matches!(node.op, Op::Param(..) | Op::Statistic(_) | Op::Noise(_) | Op::Scheduled(_) | Op::Random(_));
        varies.push(is_source || node.inputs.iter().any(|&input| varies[input]));
    }
    let mut found = Vec::new();
    for (id, table) in nodes.iter().enumerate() {
        let Op::Param(side, offset) = table.op else { continue };
        let readers: Vec<_> =
            nodes.iter().filter(|node| node.inputs.iter().any(|&x| nodes[x].op == table.op)).collect();
        let by_row = |reader: &&Node| match (&reader.op, &reader.inputs[..]) {
            (Op::Lookup, &[from, indices]) if from == id && !varies[indices] => graph.in_one_row(indices).ok(),
            _ => None,
        };
        let Some(parts) = readers.iter().map(by_row).collect::<Option<Vec<Id>>>() else { continue };
        if !parts.is_empty() && parts.iter().all(|&part| graph.shape(part).height == Height::BATCH) {
            found.push(Embedding { side, offset, table: table.shape, indices: graph.join(&parts) });
        }
    }
    found
}

/// How often each row, of `width` indices, reads each of the table's slices. None if an index is out of range.
pub(crate) fn counts(mut indices: Vec<f64>, width: usize, slices: usize) -> Option<Matrix> {
    let mut offsets = vec![0];
    let mut columns = Vec::new();
    let mut counts = Vec::new();
    for row in indices.chunks_exact_mut(width) {
        row.sort_by(f64::total_cmp);
        for run in row.chunk_by(|a, b| a == b) {
            columns.push((0.0..slices as f64).contains(&run[0]).then_some(run[0] as u32)?);
            counts.push(run.len() as f64);
        }
        offsets.push(columns.len());
    }
    Matrix::sparse(slices, offsets, columns, counts).ok()
}
