//! The model in the middle of a run, as the user's own type.

use std::rc::Rc;

use burn::module::Module;

use super::prepare::own_place;
use crate::error::Result;
use crate::model::{Function, Players, Program, Sides, Weights, guarded};

/// A copy of the given model with these parameters and running statistics, as a solution would hold it.
pub(super) fn model_at<W: Module>(given: &W, w: &[f64], statistics: &[f64]) -> Result<W> {
    // The adversary is left out, since it may be far larger than the model.
    let nobody = Weights::default();
    let unused: Function<W, Weights> = Rc::new(|_, _, block| block.constant(&[0.0]));
    guarded(|| {
        let (players, _) = Players::new(given, &nobody, unused, own_place(given));
        let mut stored = statistics.iter();
        players.visit_statistics(&mut |values| values.iter_mut().zip(&mut stored).for_each(|(to, from)| *to = *from));
        players.finish(given, &nobody, Sides { w, u: &[] }).0
    })
}
