//! Smoothed descent-ascent.

use serde::{Deserialize, Serialize};

use super::field::{Steps, each_block};
use super::method::Method;
use super::state::{Carried, State};
use crate::error::{Result, non_negative, require};
use crate::oracle::Side;
use crate::solve::judge::Criterion;
use crate::solve::saddle::Saddle;
use crate::solve::settings::Schedule;

/// Smoothed descent-ascent (Zhang et al. 2020): `w` is pulled towards a centre `c` that follows it slowly.
///
/// ```text
/// w ← P(w − η (∇_w H + r (w − c)));   u ← P(u + η̂ ∇_u H), at the new w;   c ← c + β (w − c)
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
#[must_use]
pub struct SmoothedGda {
    steps: Steps,
    pull: f64,
    averaging: f64,
}

impl SmoothedGda {
    /// The method with `η` and `η̂`, each the step of a whole epoch; the pull `r`, which should outweigh any downward
    /// curvature in `w`; and `β`, the share of the way that the centre moves in each block.
    pub fn new(step: impl Into<Schedule>, ascent_step: impl Into<Schedule>, pull: f64, averaging: f64) -> Self {
        Self { steps: Steps::new(step, ascent_step), pull, averaging }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Centre(Vec<f64>);

impl Carried for Centre {
    const NAME: &str = "smoothed descent-ascent";

    fn fits(&self, saddle: &Saddle) -> bool {
        self.0.len() == saddle.terms.w.len()
    }
}

impl Method for SmoothedGda {
    fn describe(&self) -> String {
        format!("smoothed gda: {}, pull {}, averaging {}", self.steps, self.pull, self.averaging)
    }

    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        let steps = self.steps.at(state.epoch)?;
        let Centre(mut centre) = state.take(saddle)?.unwrap_or_else(|| Centre(state.w.clone()));
        each_block(saddle, state, saddle.orders.blocks(), |block, state| {
            let mut direction = block.field_of(Side::W, state.point())?;
            (0..centre.len()).for_each(|at| direction[at] += self.pull * (state.w[at] - centre[at]));
            block.descend(Side::W, &mut state.w, steps.w * block.share(), &direction);

            let direction = block.field_of(Side::U, state.point())?;
            block.descend(Side::U, &mut state.u, steps.u * block.share(), &direction);

            centre.iter_mut().zip(&state.w).for_each(|(centre, w)| *centre += self.averaging * (w - *centre));
            Ok(())
        })?;
        state.keep(Centre(centre));
        Ok(())
    }

    fn start(&self, saddle: &mut Saddle, _state: &mut State) -> Result<()> {
        self.steps.check(saddle, "smoothed gda")?;
        non_negative("pull", self.pull)?;
        require(self.averaging > 0.0 && self.averaging <= 1.0, "averaging", self.averaging, "above 0 and at most 1")
    }

    fn resume(&self, saddle: &mut Saddle, state: &mut State) -> Result<()> {
        if state.epoch == 0 { Ok(()) } else { state.require::<Centre>(saddle) }
    }

    fn criterion(&self, saddle: &Saddle, epoch: usize) -> Result<Criterion> {
        self.steps.criterion(saddle, epoch)
    }
}
