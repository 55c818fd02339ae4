//! The methods, and what a run is told and reports. Nothing here knows of burn: a method sees flat vectors.

mod judge;
mod methods;
mod run;
mod saddle;
mod settings;
pub mod theory;

pub use judge::{Accuracy, Certificate, Route, Status};
pub use methods::*;
pub(crate) use run::{Checkpoint, Driver, HeldOut, Observer, Validator};
pub use run::{Progress, Record, Summary};
pub use saddle::{Bound, Calls, Constraint, Saddle, Step};
pub(crate) use saddle::{Concavity, Constraints, Coupling, Form, Outer};
pub use settings::{Blocks, Order, Output, Schedule, Settings};
