//! Named constraints: declaring them, and their place in `F` and `u`.

use burn::tensor::Tensor;

use super::Problem;
use crate::data::{Groups, Matrix};
use crate::error::{Error, Result};
use crate::model::{Block, Data};
use crate::oracle::{Address, ModelShape};
use crate::solve::{Bound, Coupling};

impl<'a, W: 'a> Problem<'a, W> {
    /// Bounds a function of the parameters alone, which gives one number. The block is there for its
    /// [`constant`](Block::constant).
    ///
    /// The solution lists each constraint's value, bound and multiplier in
    /// [`constraints`](crate::solve::Summary::constraints).
    pub fn subject_to<const D: usize>(
        self,
        name: impl Into<String>,
        bound: Bound,
        value: impl Fn(&W, &Block) -> Tensor<D> + 'a,
    ) -> Self {
        let name = name.into();
        let what = format!("the constraint `{name}`");
        self.constrain(name, bound, move |model, block| block.for_each_row(&what, value(model, block)))
    }

    /// Bounds the mean of one column over all rows, even in a problem by group.
    ///
    /// `data` has the problem's rows, and may have other columns. A problem that has no rows takes these.
    pub fn subject_to_mean<D: Data>(
        mut self,
        name: impl Into<String>,
        bound: Bound,
        data: &'a D,
        column: impl Fn(&W, &D::Batch) -> Tensor<2> + 'a,
    ) -> Self {
        if *self.rows.get_or_insert(data.rows()) != data.rows() {
            self.fault = Some("a constraint's data has more or fewer rows than the problem's; give both the same rows");
        }
        let name = name.into();
        let what = format!("the constraint `{name}`");
        self.constrain(name, bound, move |model, block| block.column(&what, column(model, &data.batch(block))))
    }

    fn constrain(self, name: String, bound: Bound, column: impl Fn(&W, &Block) -> Tensor<2> + 'a) -> Self {
        let mut problem = self.couple(|coupling| coupling.constraints.0.push((name, bound)));
        let earlier = problem.function;
        problem.function = Box::new(move |model, u, block| {
            let mut outputs = vec![earlier(model, u, block)];
            let value = column(model, block);
            outputs.extend(bound.ends().iter().map(|end| value.clone() - end.level));
            Tensor::cat(outputs, 1)
        });
        problem
    }
}

/// Checks the names and bounds, and that the rest of the declaration can have constraints.
pub(super) fn check(coupling: &Coupling) -> Result<()> {
    let named = &coupling.constraints.0;
    for (at, (name, bound)) in named.iter().enumerate() {
        bound.check(name)?;
        if named[..at].iter().any(|(earlier, _)| earlier == name) {
            return Err(Error::setting("subject_to", format!("two constraints are named `{name}`; rename one")));
        }
    }
    let clash = match coupling {
        _ if named.is_empty() => return Ok(()),
        Coupling { address: Address::Rows, .. } => "by_row",
        Coupling { matrix: Some(_), .. } => "coupling",
        Coupling { outer: Some(_), .. } => "of_means",
        _ => return Ok(()),
    };
    let problem = format!("named constraints cannot be combined with `{clash}`; leave one of the two out");
    Err(Error::setting("subject_to", problem))
}

/// The coupling that the solver works with. Constraints are means over all rows, so in a problem by group all rows
/// become one more group, and `K` picks the objective's outputs from the others and the constraints' from that one.
pub(super) fn over_all_rows(coupling: &Coupling, shape: &ModelShape) -> Result<Coupling> {
    let ends = coupling.constraints.ends().count();
    let (Address::Groups(groups), 1..) = (&coupling.address, ends) else { return Ok(coupling.clone()) };
    groups.check(shape.rows)?;
    let mut members: Vec<(&str, Vec<usize>)> = groups.names().iter().map(|name| (&name[..], Vec::new())).collect();
    for row in 0..shape.rows {
        groups.of(row).iter().for_each(|&group| members[group].1.push(row));
    }
    members.push(("all rows", (0..shape.rows).collect()));

    let mut offsets = vec![0];
    let mut picked = 0;
    for group in 0..members.len() {
        for output in 0..shape.outputs {
            let is_constraint = output >= shape.outputs - ends;
            picked += usize::from(is_constraint == (group == groups.names().len()));
            offsets.push(picked);
        }
    }
    let matrix = Matrix::sparse(picked, offsets, (0..picked as u32).collect(), vec![1.0; picked])?;
    let address = Address::Groups(Groups::from_members(shape.rows, members)?);
    Ok(Coupling { address, matrix: Some(matrix), ..coupling.clone() })
}
