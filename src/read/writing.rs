//! Cells of other formats as CSV, so that one reader decides what every table means.

/// Appends a cell. Its line breaks become spaces, so that a row's line is its number in the file that it came from.
pub(super) fn push_cell(text: &mut String, cell: &str) {
    if cell.contains([',', '"', '\n', '\r', '\0']) {
        text.push('"');
        text.push_str(&cell.replace("\r\n", " ").replace(['\n', '\r', '\0'], " ").replace('"', "\"\""));
        text.push('"');
    } else {
        text.push_str(cell);
    }
}
