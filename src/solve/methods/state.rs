//! What changes during a run: the players, and whatever a method carries from epoch to epoch.

use std::any::Any;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::error::{Error, Result};
use crate::oracle::{Point, Side, Sides};

/// Named vectors, as a checkpoint stores them.
pub(crate) type Parts = BTreeMap<String, Vec<f64>>;

/// A built-in method's own state. The bounds keep [`State`] as portable as its public fields are.
pub(crate) trait Carried: Any + CloneCarried + Debug + Send + Sync + UnwindSafe + RefUnwindSafe {
    /// Writes it for a checkpoint.
    fn store(&self, parts: &mut Parts);
}

pub(crate) trait CloneCarried {
    fn clone_carried(&self) -> Box<dyn Carried>;
}

impl<T: Carried + Clone> CloneCarried for T {
    fn clone_carried(&self) -> Box<dyn Carried> {
        Box::new(self.clone())
    }
}

impl Clone for Box<dyn Carried> {
    fn clone(&self) -> Self {
        (**self).clone_carried()
    }
}

/// Everything that changes during a run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct State {
    /// The model's parameters, flat.
    pub w: Vec<f64>,
    /// The adversary's, flat.
    pub u: Vec<f64>,
    /// Whatever else your own method carries from epoch to epoch, by name. A checkpoint keeps it.
    pub memory: BTreeMap<String, Vec<f64>>,
    pub(crate) epoch: usize,
    /// At most one of each type: a user's method may call several built-in ones.
    carried: Vec<Box<dyn Carried>>,
}

impl State {
    /// The number of finished epochs.
    pub fn epoch(&self) -> usize {
        self.epoch
    }

    pub(crate) fn new(start: Sides<Vec<f64>>) -> Self {
        Self { w: start.w, u: start.u, ..Self::default() }
    }

    pub(crate) fn point(&self) -> Point<'_> {
        Sides { w: &self.w, u: &self.u }
    }

    pub(super) fn player(&mut self, side: Side) -> &mut [f64] {
        if side == Side::W { &mut self.w } else { &mut self.u }
    }

    pub(super) fn carried<T: Carried>(&self) -> Option<&T> {
        self.carried.iter().find_map(|carried| (&**carried as &dyn Any).downcast_ref())
    }

    pub(super) fn take_carried<T: Carried>(&mut self) -> Option<T> {
        let at = self.carried.iter().position(|carried| (&**carried as &dyn Any).is::<T>())?;
        let carried: Box<dyn Any> = self.carried.remove(at);
        carried.downcast().ok().map(|carried| *carried)
    }

    /// Takes a method's state out; there is none before its first epoch.
    ///
    /// A built-in method that runs inside a user's is not told of a resumed run. Its parts are then still in the
    /// memory, which `marker` shows, and are loaded here.
    pub(super) fn take<T: Carried>(
        &mut self,
        marker: &str,
        load: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Option<T>> {
        if let Some(carried) = self.take_carried() {
            return Ok(Some(carried));
        }
        self.memory.contains_key(marker).then(|| load(self)).transpose()
    }

    pub(super) fn keep<T: Carried>(&mut self, carried: T) {
        self.carried.retain(|earlier| !(&**earlier as &dyn Any).is::<T>());
        self.carried.push(Box::new(carried));
    }

    /// The memory and the built-in methods' states, for a checkpoint.
    pub(crate) fn parts(&self) -> Parts {
        let mut parts = self.memory.clone();
        self.carried.iter().for_each(|carried| carried.store(&mut parts));
        parts
    }
}

/// Takes a part that must be there, with this length.
pub(super) fn take_vector(parts: &mut Parts, name: &str, len: usize) -> Result<Vec<f64>> {
    let problem = match parts.remove(name) {
        Some(values) if values.len() == len => return Ok(values),
        Some(values) => format!("has {} numbers, not {len}", values.len()),
        None => "is missing".into(),
    };
    Err(Error::setting("the method's state", format!("its part `{name}` {problem}; start afresh")))
}

pub(super) fn take_numbers<const N: usize>(parts: &mut Parts, name: &str) -> Result<[f64; N]> {
    let values = take_vector(parts, name, N)?;
    Ok(std::array::from_fn(|at| values[at]))
}
