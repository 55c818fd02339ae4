//! Which route a problem takes.

use super::adaptive::{Finish, Opponent, Plan, can_attack_slices};
use crate::error::Result;
use crate::oracle::{Side, Sides};
use crate::random::{jitter, spread};
use crate::solve::methods::state::State;
use crate::solve::saddle::{Concavity, Form, Saddle};
use crate::vector::{combine, distance, norm};

/// On a network with more parameters, quasi-Newton steps take many times as long as adaptive ones to a good model.
const LARGE: usize = 2000;
/// With fewer rows, the blocks of a model without layers are too few for adaptive steps to gain anything.
const LEAST_ROWS_WITHOUT_LAYERS: usize = 256;

/// The search for a kink looks at so many rows, along a segment of this length in each entry.
const PROBED_ROWS: usize = 24;
const SEGMENT_SIZE: f64 = 2.0;
/// A smooth gradient's bend falls to a quarter with each halving of the segment. A jump stays.
const HALVINGS: usize = 14;
const JUMP_SHARE: f64 = 1e-4;

/// The plan of the adaptive route; none for a problem that the certified route suits.
pub(super) fn adaptive_plan(saddle: &mut Saddle, state: &State, stops_early: bool) -> Result<Option<Plan>> {
    let shape = saddle.payoff.model_shape().clone();
    let is_network = Sides::from_fn(|side| shape.layers[side] > 1);
    let plan = |opponent, finish| Ok(Some(Plan { opponent, finish }));
    let opponent = match saddle.payoff.form() {
        Form::Linear(_) => Opponent::Weights,
        Form::Payoff(_) if can_attack_slices(saddle) => Opponent::Slices,
        Form::Payoff(Concavity::Unknown) if is_network.u || shape.outputs > 1 => {
            return plan(Opponent::Critic, Finish::Never);
        }
        Form::Payoff(_) => Opponent::Parameters,
    };
    if shape.is_random {
        return plan(opponent, Finish::Never);
    }
    if is_network.w && stops_early {
        return plan(opponent, Finish::UnderTolerance);
    }
    let could_gain = is_network.w || (saddle.payoff.is_linear() && saddle.rows() >= LEAST_ROWS_WITHOUT_LAYERS);
    if could_gain && !shape.is_known_smooth && saddle.uncounted(|saddle| has_kinks(saddle, state))? {
        // A line search still gains digits on a few kinks, as in a hinge loss, but few on a network's.
        return plan(opponent, if is_network.w { Finish::UnderTolerance } else { Finish::Always });
    }
    if is_network.w && state.w.len() > LARGE {
        // Only the certified route meets constraints to many digits.
        let has_constraints = saddle.has_only_multipliers()
            || matches!(saddle.payoff.form(), Form::Linear(coupling) if !coupling.constraints.is_empty());
        return plan(opponent, if has_constraints { Finish::Always } else { Finish::UnderTolerance });
    }
    Ok(None)
}

/// Whether the gradient in `w` jumps somewhere near the start: bisection keeps the half in which it bends more.
fn has_kinks(saddle: &mut Saddle, state: &State) -> Result<bool> {
    let rows = spread(saddle.rows(), PROBED_ROWS);
    let units = &saddle.payoff.geometry().units;
    let mut direction = jitter(&vec![0.0; state.w.len()], SEGMENT_SIZE, 300);
    direction.iter_mut().zip(units).for_each(|(entry, unit)| *entry /= unit);
    // In the linear setting the start may weigh nothing.
    let u = if saddle.payoff.is_linear() { jitter(&vec![1.0; state.u.len()], 0.5, 301) } else { state.u.clone() };
    let epsilon = saddle.payoff.epsilon();
    let mut gradient_at =
        |t: f64| saddle.payoff.gradient(Side::W, Sides { w: &combine(&state.w, t, &direction), u: &u }, &rows);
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
