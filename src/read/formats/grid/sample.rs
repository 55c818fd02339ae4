//! A table's first rows, from which its layout is detected.

use super::records::{Cells, Records, filled};

const SAMPLE_ROWS: usize = 300;
const SAMPLE_CELLS: usize = 50_000;

/// A row of the sample.
pub(crate) struct Row<'a> {
    pub cells: Cells<'a>,
    pub line: usize,
    pub start: Records<'a>,
    pub end: Records<'a>,
}

/// The first rows that are not empty, and the line and the fault that cut them short.
pub(crate) fn sample(mut records: Records) -> (Vec<Row>, Option<(usize, String)>) {
    let mut rows = Vec::new();
    let mut total = 0;
    let mut cells = Vec::new();
    while rows.len() < SAMPLE_ROWS && (total < SAMPLE_CELLS || rows.len() < 12) {
        let start = records;
        match records.next(&mut cells) {
            Ok(Some(line)) if filled(&cells) > 0 => {
                total += cells.len();
                rows.push(Row { cells: std::mem::take(&mut cells), line, start, end: records });
            }
            Ok(Some(_)) => {}
            Ok(None) => break,
            Err(problem) => return (rows, Some((records.line, problem))),
        }
    }
    (rows, None)
}
