//! How the outputs of all pieces make `F` and meet `u`, in the linear setting.
//!
//! The declared objective's outputs come first. The others, the *tail*, are means over all rows: what `plus_mean` adds,
//! with a weight of 1, and the constraints, with their multipliers.

use std::rc::Rc;

use crate::data::{Groups, Matrix};
use crate::error::{Error, Result};
use crate::oracle::{Address, ModelShape};
use crate::solve::{Constraints, Coupling, Form, Outer};

/// The declared form as the solver works with it.
pub(super) fn solved_form(
    declared: &Form,
    shape: &ModelShape,
    has_added_mean: bool,
    constraints: Constraints,
) -> Result<Form> {
    let Form::Linear(declared) = declared else { return Ok(declared.clone()) };
    let mut coupling = Coupling { has_added_mean, constraints, ..declared.clone() };
    let tail = coupling.tail_len();
    let width = shape.outputs - tail;
    check(declared, shape.rows, width)?;
    if tail == 0 {
        return Ok(Form::Linear(coupling));
    }
    coupling.outer = declared.outer.clone().map(|outer| plus_last_entry(outer, width));
    coupling.address = match &declared.address {
        Address::Groups(groups) => Address::Groups(with_all_rows(groups, shape.rows)?),
        Address::Rows => Address::RowsAndMeans(width),
        other => other.clone(),
    };
    if declared.matrix.is_some() || matches!(declared.address, Address::Groups(_)) {
        coupling.matrix = Some(widened_matrix(declared, shape, tail)?);
    }
    Ok(Form::Linear(coupling))
}

fn check(declared: &Coupling, rows: usize, width: usize) -> Result<()> {
    if let Address::Groups(groups) = &declared.address {
        groups.check(rows)?;
    }
    let components = declared.address.len(rows, width);
    match &declared.matrix {
        Some(_) if declared.outer.is_some() => Err(no_adversary()),
        Some(matrix) if matrix.rows() != components => Err(Error::setting(
            "coupling",
            format!("K has {} rows, but F has {components} entries; give it one row for each", matrix.rows()),
        )),
        _ => Ok(()),
    }
}

pub(super) fn no_adversary() -> Error {
    Error::setting(
        "of_means",
        "a function of means has no adversary; leave out `against` and `coupling`, or `of_means`",
    )
}

/// `φ` of the declared means, which have this number of columns, plus the added mean that follows them.
fn plus_last_entry(outer: Outer, width: usize) -> Outer {
    Outer(Rc::new(move |means, _, gradient| {
        let last = means.len() - 1;
        gradient[last] = 1.0;
        Ok(outer.0(&means[..last], width, &mut gradient[..last])? + means[last])
    }))
}

/// The groups, and all rows as one more, which the tail is taken from.
fn with_all_rows(groups: &Groups, rows: usize) -> Result<Groups> {
    let mut members: Vec<(&str, Vec<usize>)> = groups.names().iter().map(|name| (&name[..], Vec::new())).collect();
    for row in 0..rows {
        groups.of(row).iter().for_each(|&group| members[group].1.push(row));
    }
    members.push(("all rows", (0..rows).collect()));
    Groups::from_members(rows, members)
}

/// The declared `K`, or the identity, for the objective's entries of `F`, and a column for each entry of the tail.
fn widened_matrix(declared: &Coupling, shape: &ModelShape, tail: usize) -> Result<Matrix> {
    let width = shape.outputs - tail;
    let components = declared.address.len(shape.rows, width);
    let columns = declared.matrix.as_ref().map_or(components, Matrix::columns);
    // Under groups, each group has a tail that is not used, and so has the group of all rows an objective.
    let (run, unused_after_run, unused_before_tail) =
        if matches!(declared.address, Address::Groups(_)) { (width, tail, width) } else { (components, 0, 0) };

    let mut rows: Vec<Vec<(usize, f64)>> = Vec::new();
    for component in 0..components {
        rows.push(
            declared.matrix.as_ref().map_or(vec![(component, 1.0)], |matrix| matrix.entries(component).collect()),
        );
        if (component + 1).is_multiple_of(run) {
            rows.resize(rows.len() + unused_after_run, Vec::new());
        }
    }
    rows.resize(rows.len() + unused_before_tail, Vec::new());
    rows.extend((0..tail).map(|at| vec![(columns + at, 1.0)]));

    let mut offsets = vec![0];
    rows.iter().for_each(|row| offsets.push(offsets[offsets.len() - 1] + row.len()));
    let (indices, values) = rows.into_iter().flatten().map(|(column, value)| (column as u32, value)).unzip();
    Matrix::sparse(columns + tail, offsets, indices, values)
}
