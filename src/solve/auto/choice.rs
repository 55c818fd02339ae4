//! Which methods a problem takes.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::random::{jitter, spread};
use crate::solve::methods::{AdaptiveDescentAscent, Carried, OLD_PLAN, Opponent, State};
use crate::solve::saddle::Saddle;
use crate::vector::{combine, distance, norm};

/// On a network with more parameters, quasi-Newton steps take many times as long as adaptive ones to a good model.
const LARGE: usize = 2000;
/// The same holds for a smaller network with more rows times parameters than this. Its quasi-Newton steps would spend
/// hundreds of epochs on fitting the noise.
const MUCH_WORK: usize = 100_000;
/// An objective that has fallen below this share of its first value is not held up by noise, and has digits to gain.
const NEAR_ZERO: f64 = 0.02;
/// Newton's method takes a gradient for each entry of both players, so a game may have at most this many.
const SMALL_GAME: usize = 200;
/// With fewer rows, the blocks of a model without layers are too few for adaptive steps to gain anything.
const LEAST_ROWS_WITHOUT_LAYERS: usize = 256;

/// The search for a kink looks at this many rows.
const PROBED_ROWS: usize = 24;
/// It looks along a segment of this length in each entry.
const SEGMENT_SIZE: f64 = 2.0;
/// A smooth gradient's bend falls to a quarter with each halving of the segment. A jump stays.
const HALVINGS: usize = 14;
const JUMP_SHARE: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Plan {
    Certified,
    Adaptive,
    /// The certified route follows only if the user gives a tolerance.
    AdaptiveUnlessTolerance,
    AdaptiveThenCertified,
    /// The certified route follows under a tolerance, or if the objective has come near 0.
    AdaptiveUnlessNearZero,
    /// Newton's method for a Nash equilibrium. If that gives up, the run starts again on the adaptive route.
    Equilibrium,
}

impl Plan {
    /// A user who has set a rate gets the adaptive route first, since only that has one.
    pub fn choose(saddle: &mut Saddle, state: &State, is_steered: bool) -> Result<Self> {
        let shape = saddle.payoff.model_shape().clone();
        let is_network = shape.layers.w > 1;
        let is_small = !is_network && !saddle.has_critic() && state.w.len() + state.u.len() <= SMALL_GAME;
        match Opponent::of(saddle, &state.w)? {
            // A line search needs a gradient that is that of one fixed function.
            _ if shape.is_random || shape.has_stopped_gradients => return Ok(Self::Adaptive),
            Opponent::Critic if is_small && !is_steered && !saddle.payoff.has_owned_slices(Side::U) => {
                return Ok(Self::Equilibrium);
            }
            // The certified route lowers a maximum over `u`, and two losses have none.
            _ if shape.has_own_losses => return Ok(Self::Adaptive),
            // Without layers, the certified route finds a stationary pair to many digits, and says if it is no maximum.
            Opponent::WorstCases if !is_network && !is_steered => {}
            Opponent::Critic | Opponent::WorstCases => return Ok(Self::Adaptive),
            _ => {}
        }
        let could_gain = is_network || (saddle.payoff.is_linear() && saddle.rows() >= LEAST_ROWS_WITHOUT_LAYERS);
        if could_gain && !shape.is_known_smooth && saddle.uncounted(|saddle| has_kinks(saddle, state))? {
            // A line search still gains digits on a few kinks, as in a hinge loss, but few on a network's.
            return Ok(if is_network { Self::AdaptiveUnlessTolerance } else { Self::AdaptiveThenCertified });
        }
        let is_large = state.w.len() > LARGE;
        let is_much_work = saddle.payoff.is_linear() && state.w.len().saturating_mul(saddle.rows()) > MUCH_WORK;
        let has_constraints = saddle.has_constraints();
        Ok(match is_network {
            // Only the certified route meets constraints to many digits.
            true if is_large && has_constraints => Self::AdaptiveThenCertified,
            true if is_large => Self::AdaptiveUnlessTolerance,
            true if is_much_work && !has_constraints => Self::AdaptiveUnlessNearZero,
            _ if is_steered => Self::AdaptiveThenCertified,
            _ => Self::Certified,
        })
    }

    pub fn ends_certified(self, saddle: &Saddle, state: &State) -> bool {
        let has_tolerance = saddle.limits.tolerance.is_some();
        match self {
            Self::Certified | Self::AdaptiveThenCertified => true,
            Self::AdaptiveUnlessTolerance => has_tolerance,
            Self::AdaptiveUnlessNearZero => has_tolerance || AdaptiveDescentAscent::share_left(state) < NEAR_ZERO,
            Self::Adaptive | Self::Equilibrium => false,
        }
    }
}

impl Carried for Plan {
    const NAME: &str = "auto";

    fn fits(&self, _saddle: &Saddle) -> bool {
        true
    }

    /// It leaves the vectors where they are, for the two methods to read.
    fn from_old_checkpoint(_saddle: &Saddle, state: &mut State) -> Result<Option<Self>> {
        const ADAPTIVE_PLANS: [Plan; 3] = [Plan::Adaptive, Plan::AdaptiveUnlessTolerance, Plan::AdaptiveThenCertified];
        Ok(match state.memory.get(OLD_PLAN).map(Vec::as_slice) {
            Some(&[_, plan]) => ADAPTIVE_PLANS.get(plan as usize).copied(),
            _ => state.memory.contains_key("controls").then_some(Self::Certified),
        })
    }
}

fn has_kinks(saddle: &mut Saddle, state: &State) -> Result<bool> {
    if !saddle.payoff.is_linear() {
        return gradient_jumps(saddle, &state.w, &state.u);
    }
    // In the linear setting the start may weigh nothing.
    let mut u = jitter(&vec![1.0; state.u.len()], 0.5, 301);
    if gradient_jumps(saddle, &state.w, &u)? {
        return Ok(true);
    }
    // A constraint in a large unit hides the kinks of the objective. Its pinned weight comes back with the projection.
    u.iter_mut()
        .zip(saddle.multipliers())
        .filter(|(_, is_multiplier)| *is_multiplier)
        .for_each(|(entry, _)| *entry = 0.0);
    saddle.terms.u.project(&mut u);
    Ok(saddle.has_constraints() && gradient_jumps(saddle, &state.w, &u)?)
}

/// Whether the gradient in `w` jumps somewhere near this point: bisection keeps the half in which it bends more.
fn gradient_jumps(saddle: &mut Saddle, w: &[f64], u: &[f64]) -> Result<bool> {
    let rows = spread(saddle.rows(), PROBED_ROWS);
    let units = &saddle.payoff.geometry().units;
    let mut direction = jitter(&vec![0.0; w.len()], SEGMENT_SIZE, 300);
    direction.iter_mut().zip(units).for_each(|(entry, unit)| *entry /= unit);
    let epsilon = saddle.payoff.epsilon();
    let mut gradient_at = |t: f64| saddle.payoff.gradient(Side::W, Sides { w: &combine(w, t, &direction), u }, &rows);
    let bend = |left: &[f64], middle: &[f64], right: &[f64]| {
        distance(&combine(left, 1.0, right), &combine(middle, 1.0, middle))
    };

    let mut centre = 0.0;
    let mut half = 1.0;
    let mut gradients = [gradient_at(-half)?, gradient_at(centre)?, gradient_at(half)?];
    let size = gradients.iter().map(|gradient| norm(gradient)).fold(0.0, f64::max);
    for _ in 0..HALVINGS {
        half *= 0.5;
        let [left, middle, right] = gradients;
        let inner_left = gradient_at(centre - half)?;
        let inner_right = gradient_at(centre + half)?;
        let bends = [bend(&left, &inner_left, &middle), bend(&middle, &inner_right, &right)];
        let local_size = norm(&middle).max(JUMP_SHARE * size);
        if bends[0]
            .max(bends[1])
            .partial_cmp(&(JUMP_SHARE.max(1e3 * epsilon) * local_size))
            .is_none_or(|order| order.is_le())
        {
            return Ok(false);
        }
        centre += if bends[0] > bends[1] { -half } else { half };
        gradients = if bends[0] > bends[1] { [left, inner_left, middle] } else { [middle, inner_right, right] };
    }
    Ok(true)
}
