//! Text as a cell of CSV.

/// Text as a CSV cell. An apostrophe keeps a spreadsheet from running it as a formula.
#[doc(hidden)]
pub fn csv_cell(text: &str) -> String {
    let formula = text.len() > 1 && text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err();
    let text = if formula { format!("'{text}") } else { text.into() };
    if text.contains([',', '"', '\n', '\r', ';', '\t']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
