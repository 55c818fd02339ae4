//! A problem as a list of pieces: functions of the players, each with its rows and its part in the problem.

use std::cell::RefCell;
use std::rc::Rc;

use burn::tensor::Tensor;

use crate::error::{Error, Result};
use crate::model::{Block, Function};
use crate::solve::{Bound, Constraints};

/// A part of the objective.
pub(super) struct Objective<'a, W, U> {
    /// None if it has no data.
    pub rows: Option<usize>,
    pub function: Function<'a, W, U>,
}

/// A constraint's entries, as a column each.
pub(super) type Entries<'a, W> = Rc<dyn Fn(&W, &Block) -> Tensor<2> + 'a>;

/// A bound on each entry of a function of the model.
pub(super) struct Bounded<'a, W> {
    pub name: String,
    pub bound: Bound,
    pub rows: Option<usize>,
    pub entries: Entries<'a, W>,
    /// The shape of its entries, which is known once it has run.
    pub shape: Rc<RefCell<Vec<usize>>>,
}

impl<'a, W: 'a> Bounded<'a, W> {
    /// Its outputs: for each entry and each end of the bound, the entry less that end.
    pub fn excesses(&self) -> Entries<'a, W> {
        let (entries, ends) = (self.entries.clone(), self.bound.ends());
        Rc::new(move |model, block| {
            let values = entries(model, block);
            let [rows, count] = values.dims();
            let excesses = ends.iter().map(|end| values.clone() - end.level);
            if count == 1 || ends.len() == 1 {
                return Tensor::cat(excesses.collect(), 1);
            }
            Tensor::stack::<3>(excesses.collect(), 2).reshape([rows, count * ends.len()])
        })
    }
}

/// Checks the names and the bounds.
pub(super) fn check<W>(constraints: &[Bounded<W>]) -> Result<()> {
    for (at, Bounded { name, bound, .. }) in constraints.iter().enumerate() {
        bound.check(name)?;
        if constraints[..at].iter().any(|earlier| earlier.name == *name) {
            return Err(Error::setting("subject_to", format!("two constraints are named `{name}`; rename one")));
        }
    }
    Ok(())
}

/// A named constraint for each entry, such as `gram[0, 2]`. Each function must have run.
pub(super) fn named_entries<W>(constraints: &[Bounded<W>]) -> Constraints {
    let mut named = Vec::new();
    for Bounded { name, bound, shape, .. } in constraints {
        let mut indices = vec![Vec::new()];
        for &length in shape.borrow().iter().filter(|&&length| length > 1) {
            let longer = |index: Vec<usize>| (0..length).map(move |last| [&index[..], &[last]].concat());
            indices = indices.into_iter().flat_map(longer).collect();
        }
        let name_of = |index: &Vec<usize>| if index.is_empty() { name.clone() } else { format!("{name}{index:?}") };
        named.extend(indices.iter().map(|index| (name_of(index), *bound)));
    }
    Constraints(named)
}
