//! Files that Cantle writes: whole or not at all, and checked when they are read again.

mod archive;
mod atomic;
pub(crate) mod nullable;

pub(crate) use archive::{Archive, Array, Kind};
pub use atomic::check_writable;
pub(crate) use atomic::write_atomically;
