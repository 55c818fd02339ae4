//! The methods, and what a run is told and reports. Nothing here knows of burn: a method sees flat vectors.

mod checkpoint;
mod doubts;
mod driver;
mod inner;
mod measure;
mod method;
mod methods;
mod order;
mod record;
mod saddle;
mod schedule;
mod settings;
mod stopping;
mod summary;
pub mod theory;

pub(crate) use checkpoint::Checkpoint;
pub(crate) use driver::{Driver, Observer};
pub use method::{Method, State};
pub use methods::*;
pub use order::{Blocks, Order};
pub use record::{Calls, Progress, Record, Step};
pub use saddle::Saddle;
pub(crate) use saddle::{Concavity, Coupling, Form};
pub use schedule::Schedule;
pub use settings::{Output, Settings};
pub use summary::{Certificate, Status, Summary};
