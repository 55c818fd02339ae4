//! How good an iterate is: best responses, measures, the tests before a stop, and warnings.

mod adversary;
mod ascent;
mod attack;
mod criterion;
mod curved_constraints;
mod decrease;
mod deviation;
mod evaluation;
mod health;
mod held_out;
mod inner;
mod measure;
mod quadratic;
mod response;
mod restoration;
mod retraining;
mod scales;
mod scrutiny;
mod standardisation;
pub(super) mod stopping;
mod verdict;
mod warnings;

pub(super) use adversary::Challenge;
pub(super) use ascent::Ascent;
pub(super) use attack::Attack;
pub(super) use criterion::{Criterion, smoothing_at};
pub(super) use curved_constraints::scale_curved_constraints;
pub(super) use decrease::{Lower, look_for_decrease};
pub(super) use deviation::{Claim, Search};
pub(super) use evaluation::Evaluation;
pub(super) use health::{diagnose, has_died};
pub(super) use held_out::held_out_objective;
pub(super) use inner::{respond, unsmoothed_maximum};
pub(super) use measure::Measure;
pub(super) use quadratic::Neighbourhood;
pub(super) use response::Response;
pub(super) use restoration::{complementarity_errors, feasible_objective, restore_feasibility};
pub(super) use scales::{
    constraint_variations, natural_smoothing, norm_of_weights, objective_variation, typical_sizes,
};
pub(super) use scrutiny::{Candidate, Finding, is_nearly_feasible};
pub(super) use standardisation::has_own_task;
pub use verdict::{Accuracy, Certificate, Gains, Route, Status};
pub(super) use warnings::{AdversaryKind, Caveats, Ending};
