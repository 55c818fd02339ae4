//! Turns each carriage return that ends a line by itself into `\n`.
//!
//! The conversions take text from the start of a line. Returns at its very end are left, since `\n` may yet follow.

use memchr::{memchr, memchr_iter, memrchr};

/// What may follow a return that is only padding, as `paste` leaves it when it joins files from Windows.
const SEPARATORS: &[u8] = b",;|\t ";

/// Whether most lines end in a lone `\r`.
pub(crate) fn are_returns(text: &[u8]) -> bool {
    // The last byte is left out because it may be half of a `\r\n`.
    let whole = &text[..text.len().saturating_sub(1)];
    memchr_iter(b'\r', whole).count() > 2 * memchr_iter(b'\n', text).count()
}

/// For a file whose lines mostly end in `\r`: every lone one ends a line.
pub(crate) fn convert_all(text: &mut [u8]) {
    for at in 1..text.len() {
        if text[at - 1] == b'\r' && text[at] != b'\n' {
            text[at - 1] = b'\n';
        }
    }
}

/// For a file whose lines mostly end in `\n`: a lone `\r` ends a line unless it is padding, or in a quoted cell.
pub(crate) fn convert_strays(mut text: &mut [u8]) {
    while let Some(at) = first_stray(text) {
        let start = memrchr(b'\n', &text[..at]).map_or(0, |end| end + 1);
        let end = memchr(b'\n', &text[at..]).map_or(text.len(), |length| at + length);
        convert_in_line(&mut text[start..end]);
        text = &mut text[end..];
    }
}

fn first_stray(text: &[u8]) -> Option<usize> {
    memchr_iter(b'\r', text).find(|&at| !matches!(text.get(at + 1), None | Some(b'\n' | b'\r')))
}

/// What the bytes of a line have shown so far.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// It could be LIBSVM text, where `#` starts a comment.
    Plain,
    Comment,
    Cells,
    Quoted,
}

fn convert_in_line(line: &mut [u8]) {
    let returns = |text: &[u8]| text.iter().take_while(|&&byte| byte == b'\r').count();
    let mut place = Place::Plain;
    // Returns at the start belong to the line end before them.
    let mut at = returns(line);
    while let Some(&byte) = line.get(at) {
        let next = at + returns(&line[at..]).max(1);
        let ends_line = |after: &u8| match place {
            Place::Comment => true,
            Place::Quoted => false,
            Place::Plain | Place::Cells => !SEPARATORS.contains(after),
        };
        place = match (place, byte) {
            (_, b'\r') if line.get(next).is_some_and(ends_line) => {
                line[at..next].fill(b'\n');
                Place::Plain
            }
            (Place::Plain, b'#') => Place::Comment,
            (Place::Plain, b',' | b';' | b'|') | (Place::Quoted, b'"') => Place::Cells,
            (Place::Plain | Place::Cells, b'"') => Place::Quoted,
            _ => place,
        };
        at = next;
    }
}
