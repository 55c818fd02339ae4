//! Files that Cantle writes: whole or not at all, and checked when they are read again.

mod archive;
mod atomic;
mod csv;
mod destination;
mod encoding;
pub(crate) mod nullable;

pub(crate) use archive::{Archive, Array, Kind};
pub(crate) use atomic::write_atomically;
pub use atomic::{check_outputs, check_writable};
pub use csv::csv_cell;
pub use destination::is_standard_output;
pub(crate) use destination::is_stream;
pub(crate) use encoding::{decode, encode};
