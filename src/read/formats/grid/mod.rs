//! Finds the table in a grid of cells, such as delimited text or a sheet: its titles, header, rows and footer.

pub mod body;
pub mod header;
pub mod layout;
pub mod records;
mod sample;
pub mod sheet;
