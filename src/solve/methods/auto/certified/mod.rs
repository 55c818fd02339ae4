//! `auto`'s route for smooth, deterministic problems, which ends with a certificate.
//!
//! It is a method of multipliers: `u` is held near a centre by `γ/2 ‖u − centre‖²`, which makes the maximum
//! smooth, and the centre follows `u`, so `γ` need not go to 0. Each epoch takes a quasi-Newton step on that
//! smooth function, or a few plain ones if `contest` finds them cheaper; `solver` has its parts.
//!
//! A *game* is a payoff that is not linear in `u`. A *joint* term ties entries together, as a ball does. A row's
//! *load* is its weight times its squared length, over the mean of that.

mod contest;
mod curvature;
mod diagonal;
mod entries;
mod newton;
mod pair;
mod pass;
mod preconditioner;
mod progress;
mod sample;
mod search;
mod solver;
mod steering;
mod stored;
mod sweeps;

pub(super) use solver::Solver;
