//! ARFF's values, quotes, comments and keywords.

use std::borrow::Cow;

use crate::read::cells::spelling::trim;

/// A value without its quotes; none for a bare `?`.
pub(super) type Cell<'a> = Option<Cow<'a, str>>;

/// The values up to a closing brace, a comment or the end, and what follows.
pub(super) fn values(mut rest: &str) -> Result<(Vec<Cell<'_>>, &str), String> {
    // Weka also takes blanks as separators.
    let ends: &[char] = if rest.contains(',') { &[',', '}'] } else { &[' ', '\t', '}'] };
    let mut values = Vec::new();
    loop {
        let (next, after) = value(rest, ends)?;
        values.push(next);
        rest = after.strip_prefix(',').unwrap_or(after).trim_start();
        if is_remark(rest) || rest.starts_with('}') {
            return Ok((values, rest));
        }
    }
}

/// The first value, and what follows it and its blanks.
pub(super) fn value<'a>(text: &'a str, ends: &[char]) -> Result<(Cell<'a>, &'a str), String> {
    let text = text.trim_start();
    let mut letters = text.chars();
    let Some(mark @ ('\'' | '"')) = letters.next() else {
        let bare = &text[..text.find(ends).unwrap_or(text.len())];
        let bare = bare.split_once(" %").map_or(bare, |(before_comment, _)| before_comment);
        let cell = Some(trim(bare)).filter(|&cell| cell != "?");
        return Ok((cell.map(Cow::from), text[bare.len()..].trim_start()));
    };
    let mut cell = String::new();
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => cell.extend(letters.next().map(|escaped| if "ntr".contains(escaped) { ' ' } else { escaped })),
            _ if letter == mark => return Ok((Some(trim(&cell).to_string().into()), letters.as_str().trim_start())),
            _ => cell.push(letter),
        }
    }
    Err("a quote is never closed; close it or remove it".into())
}

pub(super) fn is_remark(text: &str) -> bool {
    text.is_empty() || text.starts_with('%')
}

/// What follows a keyword, which may be in any case.
pub(super) fn after_keyword<'a>(text: &'a str, keyword: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(keyword.len())?;
    (start.eq_ignore_ascii_case(keyword)
        && !rest.starts_with([',', ';', '|'])
        && !rest.starts_with(char::is_alphanumeric))
    .then(|| rest.trim_start())
}
