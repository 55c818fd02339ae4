//! Results go to standard output, and all else to standard error.

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use cantle::Result;
use cantle::data::Note;

/// Writes to standard output. A reader that has gone, as `head` does, is no failure.
pub fn print(text: impl AsRef<[u8]>) -> Result<ExitCode> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_ref()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            say(format_args!("error: cannot write to standard output: {error}"));
            Ok(ExitCode::FAILURE)
        }
        _ => Ok(ExitCode::SUCCESS),
    }
}

/// Writes a line to standard error, if there is one to write to.
pub fn say(line: std::fmt::Arguments) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// The warnings among a reader's notes, as the JSON has them.
pub fn warnings(file: &Path, notes: &[Note]) -> Vec<String> {
    let warnings = notes.iter().filter(|note| matches!(note, Note::Warning(_)));
    warnings.map(|warning| format!("{}: {warning}", file.display())).collect()
}

/// Passes on what a reader had to say of a file.
pub fn print_notes(file: &Path, notes: &[Note]) {
    for note in notes {
        say(format_args!(
            "{}{}: {note}",
            if matches!(note, Note::Warning(_)) { "warning: " } else { "" },
            file.display()
        ));
    }
}
