//! Results go to standard output, and all else to standard error.

use std::ffi::OsString;
use std::fmt::Display;
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;

use cantle::Result;
use cantle::data::Note;
use serde::Serialize;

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

/// Passes on what a reader had to say.
pub fn print_note(file: Option<impl Display>, note: &Note) {
    let kind = if matches!(note, Note::Warning(_)) { "warning: " } else { "" };
    say(format_args!("{kind}{}{note}", file.map(|file| format!("{file}: ")).unwrap_or_default()));
}

/// The arguments as a shell would take them again.
pub fn command_line(words: &[OsString]) -> String {
    let quoted = |word: &OsString| {
        let word = word.to_string_lossy();
        let is_plain =
            !word.is_empty() && word.chars().all(|letter| letter.is_alphanumeric() || "-_./,=:".contains(letter));
        if is_plain { format!(" {word}") } else { format!(" '{}'", word.replace('\'', r"'\''")) }
    };
    words.iter().skip(1).map(quoted).fold("cantle".into(), |line, word| line + &word)
}

/// Writes a result as text or JSON. It goes to standard error if a model or a page has taken standard output.
pub fn print_result(result: &(impl Display + Serialize), as_json: bool, output_is_taken: bool) -> Result<ExitCode> {
    let text = if as_json { serde_json::json!(result).to_string() } else { result.to_string() };
    if output_is_taken {
        say(format_args!("{}", text.trim_end()));
        return Ok(ExitCode::SUCCESS);
    }
    print(format!("{}\n", text.trim_end()))
}
