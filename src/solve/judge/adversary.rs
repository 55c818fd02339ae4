//! The challenge to a game's result: what could a fresh adversary gain, or with a loss for each player, either one?

use super::deviation::{Claim, Deviation, Search};
use super::health::has_died;
use super::response::Response;
use super::verdict::Gains;
use crate::error::Result;
use crate::oracle::Side;
use crate::solve::saddle::Saddle;

/// A run that claims no stationarity is warned of if an adversary gains this share of the objective.
const NOTABLE_GAIN: f64 = 0.25;
/// The same for a small player with a loss of its own, whose equilibrium should be close.
const NOTABLE_DEVIATION: f64 = 0.01;
/// The same for a critic. A fresh one always finds something in a finite sample, against a model that stands still.
const NOTABLE_CRITIC_GAIN: f64 = 0.25;
/// A critic whose units have died is excused only if a fresh one gains less than this share.
const NOTABLE_GAIN_OVER_DEAD_CRITIC: f64 = 0.03;
/// A utility near 0 has no size of its own, so this share of its size at the start stands in.
const SHARE_OF_FIRST_SIZE: f64 = 1e-3;

/// What the challenge found.
#[derive(Clone, Debug, Default)]
pub(crate) struct Challenge {
    /// In a game with one payoff, a `u` that beats the run's.
    pub better: Option<Response>,
    /// Whether ascent from nearby came back, as it must under strong concavity.
    pub is_attracting: bool,
    /// With a loss for each player, what each could still gain.
    pub gains: Option<Gains>,
    /// A player that gains so much that the result is no solution, and its gain.
    pub exploiter: Option<(Side, f64)>,
}

/// Runs the search for the adversary, and with a loss for each player, for the model too.
pub(crate) fn challenge(saddle: &mut Saddle, search: Search) -> Result<Challenge> {
    let adversary = search.run(saddle)?;
    let mut exploiter = is_notable(saddle, search, &adversary)?.then(|| (Side::U, adversary.gain()));
    if !saddle.payoff.has_own_losses() {
        let Deviation { better, is_attracting, .. } = adversary;
        return Ok(Challenge { better, is_attracting, gains: None, exploiter });
    }
    let search = Search { side: Side::W, ..search };
    let model = search.run(saddle)?;
    if exploiter.is_none() && is_notable(saddle, search, &model)? {
        exploiter = Some((Side::W, model.gain()));
    }
    Ok(Challenge {
        gains: Some(Gains { model: model.gain(), adversary: adversary.gain() }),
        exploiter,
        ..Challenge::default()
    })
}

fn is_notable(saddle: &mut Saddle, search: Search, found: &Deviation) -> Result<bool> {
    let Search { side, at, start, claim, .. } = search;
    if found.better.is_none() {
        return Ok(false);
    }
    let has_own_losses = saddle.payoff.has_own_losses();
    let first_size = saddle.payoff.utility(side, start)?.abs();
    let size = found.incumbent_payoff.abs().max(SHARE_OF_FIRST_SIZE * first_size);
    let is_critic = saddle.has_critic();
    match side {
        // A generator always gains much against a critic that stands still.
        Side::W if is_critic || saddle.payoff.is_network(Side::W) => Ok(false),
        Side::U if is_critic => {
            let share = if has_died(saddle, side, at)? { NOTABLE_GAIN_OVER_DEAD_CRITIC } else { NOTABLE_CRITIC_GAIN };
            // A Wasserstein critic's utility tends to 0, so its gain against the untrained model is a size too. That
            // search is a short one, since a critic without a bound would gain any amount in a long one.
            let untrained = Search { at: start, budget: 0, ..search };
            let best_then = |found: Deviation| (found.incumbent_payoff + found.gain()).abs();
            Ok(found.gain() > share * size && found.gain() > share * best_then(untrained.run(saddle)?))
        }
        _ if has_own_losses => Ok(found.gain() > NOTABLE_DEVIATION * size),
        _ if claim == Claim::Stationary => Ok(true),
        // A row's slice is found anew at each visit, so that of the last visit is expected to be stale.
        _ if saddle.payoff.has_owned_slices(Side::U) => Ok(false),
        _ => Ok(found.gain() > NOTABLE_GAIN * size),
    }
}
