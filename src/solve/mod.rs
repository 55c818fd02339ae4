//! The methods, and what a run is told and reports. Nothing here knows of burn: a method sees flat vectors.

mod auto;
mod judge;
mod methods;
pub(crate) mod parts;
mod rules;
mod run;
mod saddle;
mod settings;
pub mod theory;

pub use auto::Auto;
pub use judge::{Accuracy, Certificate, Gains, Route, Status};
pub use methods::{
    Alternating, Ascent, Estimator, ExtragradientPlus, GoldenRatio, Lookahead, Method, ProxLinear, Scgd, Sgda,
    Shuffling, SmoothedGda, State, TiAda, Turns,
};
pub use rules::{Optimistic, Update, UpdateRule, UpdateState};
pub(crate) use run::{Checkpoint, Driver, HeldOut, Observer, OwnMeasure, Validator};
pub use run::{Progress, Record, Summary};
pub use saddle::{Bound, Calls, Constraint, Parameter, Saddle, Step};
pub(crate) use saddle::{Concavity, ConstraintPenalty, Constraints, Coupling, Form, Outer};
pub use settings::{Blocks, Order, Output, Schedule, Settings};
