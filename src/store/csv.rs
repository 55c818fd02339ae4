//! Text as a cell of CSV.

/// Text as a CSV cell. An apostrophe keeps a spreadsheet from running it as a formula.
#[doc(hidden)]
pub fn csv_cell(text: &str) -> String {
    let formula = text.len() > 1 && text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err();
    let text = if formula { format!("'{text}") } else { text.into() };
    // Spreadsheets in some countries also split at semicolons and tabs, which could start a formula within the cell.
    if text.contains([',', '"', '\n', '\r', ';', '\t']) { quoted(&text).unwrap_or_default() } else { text }
}

/// Writing text to memory cannot fail.
fn quoted(text: &str) -> Option<String> {
    let mut writer =
        csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).buffer_capacity(64).from_writer(Vec::new());
    writer.write_record([text]).ok()?;
    let mut line = String::from_utf8(writer.into_inner().ok()?).ok()?;
    line.pop().map(|_| line)
}
