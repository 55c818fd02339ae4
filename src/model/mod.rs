//! What a model is written with: the traits to implement, batches of rows, and a few layers.

mod block;
mod data;
mod device;
mod draws;
mod guard;
mod in_pass;
mod input_gradient;
mod layers;
mod layout;
mod noise;
pub(crate) mod outer;
mod panic_hook;
mod params;
mod pretrained;
mod program;
mod recorder;
mod rows;
mod statistics;
mod stencil;
mod weights;

use burn::module::Module;
use burn::tensor::Tensor;

pub use block::Block;
pub(crate) use block::{ACCIDENTAL_BROADCAST, Access, PLACEHOLDER, Recording, Symbol};
pub use data::{Data, Noise};
pub(crate) use device::{Place, is_cpu, is_ndarray, to_vec};
pub use device::{Precision, default_device};
pub(crate) use draws::Turn;
pub use draws::seeded;
pub(crate) use guard::guarded;
pub use in_pass::{scheduled, stop_gradient};
pub use input_gradient::input_gradient;
pub(crate) use input_gradient::{Script, Stage};
pub use layers::{Classifier, Mlp, Scorer, cross_entropy, fixed, linear, param, sigmoid, zeros};
pub(crate) use layout::{Layout, Side, Sides, Slot, export, import};
pub(crate) use noise::{Draw, Visit};
pub(crate) use panic_hook::QuietHook;
pub use params::Params;
pub use pretrained::Pretrained;
pub(crate) use program::{Function, Leaf, Mode, Players, Program, Source};
pub(crate) use recorder::Conduct;
pub use rows::Rows;
pub use weights::Weights;

/// A module that gives `F_i`, for problems that are linear in `u`.
#[diagnostic::on_unimplemented(
    note = "wrap a scoring module in `Classifier::new`, or implement `Components` for a struct of your own"
)]
pub trait Components<Batch = Rows>: Module {
    /// One row of output for each row of the batch, and one column for each component.
    /// A row's output must depend on that row alone.
    fn components(&self, batch: &Batch) -> Tensor<2>;
}
