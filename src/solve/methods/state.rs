//! What changes during a run: the players, and whatever a method carries from epoch to epoch.

use std::any::Any;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::oracle::{Point, Side, Sides};
use crate::solve::judge::restore_feasibility;
use crate::solve::saddle::Saddle;
use crate::store::{decode, encode};

/// A built-in method's own state. A checkpoint stores it through serde, so its fields are part of that format.
pub(crate) trait Carried:
    Any + Clone + Debug + Serialize + DeserializeOwned + Send + Sync + UnwindSafe + RefUnwindSafe
{
    /// Its name in a checkpoint.
    const NAME: &str;

    /// Whether a state that was read from a file has the lengths of this problem.
    fn fits(&self, saddle: &Saddle) -> bool;

    /// Takes the state out of the memory, where checkpoints of versions 1 and 2 hold it as vectors of numbers.
    fn from_old_checkpoint(_saddle: &Saddle, _state: &mut State) -> Result<Option<Self>> {
        Ok(None)
    }
}

/// A carried state of any type. The bounds keep [`State`] as portable as its public fields are.
trait AnyCarried: Any + Debug + Send + Sync + UnwindSafe + RefUnwindSafe {
    fn boxed_clone(&self) -> Box<dyn AnyCarried>;
    fn encoded(&self) -> Result<(String, Vec<u8>)>;
}

impl<T: Carried> AnyCarried for T {
    fn boxed_clone(&self) -> Box<dyn AnyCarried> {
        Box::new(self.clone())
    }

    fn encoded(&self) -> Result<(String, Vec<u8>)> {
        let bytes = encode(self).map_err(|cause| unusable(T::NAME, &format!("cannot be encoded ({cause})")))?;
        Ok((T::NAME.into(), bytes))
    }
}

impl Clone for Box<dyn AnyCarried> {
    fn clone(&self) -> Self {
        (**self).boxed_clone()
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
    carried: Vec<Box<dyn AnyCarried>>,
    /// The states of a checkpoint that no method has asked for yet, by name.
    pub(crate) encoded: BTreeMap<String, Vec<u8>>,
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

    pub(crate) fn player(&mut self, side: Side) -> &mut [f64] {
        if side == Side::W { &mut self.w } else { &mut self.u }
    }

    /// Moves a player that starts outside the set of its term into that set.
    pub(super) fn enter_domains(&mut self, saddle: &Saddle) {
        for side in Side::BOTH {
            if saddle.terms[side].value(self.player(side)) == f64::INFINITY {
                saddle.terms[side].project(self.player(side));
            }
        }
    }

    /// The same for curved constraints on the parameters, far from which nothing has the scale that it has near them.
    pub(super) fn enter_curved_constraints(&mut self, saddle: &mut Saddle) -> Result<()> {
        if !saddle.payoff.constraint_sizes.is_empty()
            && let Some(w) = restore_feasibility(saddle, self.point())?
        {
            self.w = w;
        }
        Ok(())
    }

    pub(crate) fn carried<T: Carried>(&self) -> Option<&T> {
        self.carried.iter().find_map(|carried| (&**carried as &dyn Any).downcast_ref())
    }

    /// Takes out a state that this run has kept.
    pub(crate) fn take_carried<T: Carried>(&mut self) -> Option<T> {
        let at = self.carried.iter().position(|carried| (&**carried as &dyn Any).is::<T>())?;
        let carried: Box<dyn Any> = self.carried.remove(at);
        carried.downcast().ok().map(|carried| *carried)
    }

    /// Takes out a state that this run has kept, or else the one that its checkpoint held.
    ///
    /// Reading waits until here because a built-in method that runs inside a user's is not told of a resumed run.
    pub(crate) fn take<T: Carried>(&mut self, saddle: &Saddle) -> Result<Option<T>> {
        if let Some(carried) = self.take_carried() {
            return Ok(Some(carried));
        }
        let stored = match self.encoded.remove(T::NAME) {
            Some(bytes) => Some(decode(&bytes).map_err(|cause| unusable(T::NAME, &format!("is damaged ({cause})")))?),
            None => T::from_old_checkpoint(saddle, self)?,
        };
        match stored {
            Some(stored) if !stored.fits(saddle) => Err(unusable(T::NAME, "does not fit this problem")),
            stored => Ok(stored),
        }
    }

    pub(crate) fn keep<T: Carried>(&mut self, carried: T) {
        self.take_carried::<T>();
        self.carried.push(Box::new(carried));
    }

    /// Reads a state from the checkpoint, and says whether there is one.
    pub(crate) fn restore<T: Carried>(&mut self, saddle: &Saddle) -> Result<bool> {
        Ok(self.take::<T>(saddle)?.map(|carried| self.keep(carried)).is_some())
    }

    /// Reads a state that the checkpoint must hold.
    pub(crate) fn require<T: Carried>(&mut self, saddle: &Saddle) -> Result<()> {
        if self.restore::<T>(saddle)? { Ok(()) } else { Err(unusable(T::NAME, "is missing")) }
    }

    /// The built-in methods' states by name, for a checkpoint.
    pub(crate) fn encode(&self) -> Result<BTreeMap<String, Vec<u8>>> {
        let unread = self.encoded.clone().into_iter().map(Ok);
        unread.chain(self.carried.iter().map(|carried| carried.encoded())).collect()
    }

    /// Takes a vector of an old checkpoint, which must be there and have this length.
    pub(crate) fn take_old_vector(&mut self, name: &str, len: usize) -> Result<Vec<f64>> {
        match self.memory.remove(name) {
            Some(values) if values.len() == len => Ok(values),
            Some(values) => Err(unusable(name, &format!("has {} numbers, not {len}", values.len()))),
            None => Err(unusable(name, "is missing")),
        }
    }

    pub(crate) fn take_old_numbers<const N: usize>(&mut self, name: &str) -> Result<[f64; N]> {
        let values = self.take_old_vector(name, N)?;
        Ok(std::array::from_fn(|at| values[at]))
    }
}

pub(crate) fn unusable(part: &str, problem: &str) -> Error {
    Error::setting("the method's state", format!("its part `{part}` {problem}; start afresh"))
}
