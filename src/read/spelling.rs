//! How cells spell numbers, missing values and names.

use super::options::Decimal;
use super::report::quote;

/// Missing in any column, in any case. An empty cell always is.
const MISSING: [&str; 8] = ["?", "NA", "N/A", "#N/A", "<NA>", "NaN", "null", "\\N"];
/// Missing among numbers only: among words they may well be values.
const NO_NUMBER: [&str; 8] = ["-", "--", "\u{2013}", "\u{2014}", ".", "none", "n.a.", "missing"];

/// The conventions of one file.
#[derive(Clone, Copy, Default)]
pub(super) struct Spelling<'a> {
    /// None while nothing shows it; a point is then decimal, and a comma is not part of a number.
    pub decimal: Option<Decimal>,
    /// Markers that replace the usual ones.
    pub markers: Option<&'a [String]>,
    /// Whether a value is the same in another case or Unicode form.
    pub folds: bool,
}

impl Spelling<'_> {
    pub fn with(decimal: Decimal) -> Self {
        Self { decimal: Some(decimal), ..Self::default() }
    }

    pub fn is_missing(&self, cell: &str) -> bool {
        let same = |marker: &str| marker.eq_ignore_ascii_case(cell);
        cell.is_empty() || self.markers.map_or_else(|| MISSING.into_iter().any(same), |own| own.iter().any(|m| same(m)))
    }

    /// Whether the cell is missing, if its column holds numbers.
    pub fn is_missing_number(&self, cell: &str) -> bool {
        self.is_missing(cell) || (self.markers.is_none() && NO_NUMBER.iter().any(|m| m.eq_ignore_ascii_case(cell)))
    }

    /// The flag that makes these words missing too.
    pub fn missing_flag(&self, words: &[&str]) -> String {
        let given = self.markers.unwrap_or_default().iter().map(String::as_str).filter(|marker| !marker.is_empty());
        let markers = given.chain(words.iter().copied()).collect::<Vec<_>>().join(",");
        let is_bare = markers.chars().all(|letter| letter.is_alphanumeric() || ",./_".contains(letter));
        let shown = quote(&markers);
        let shown = shown.trim_matches('`');
        match markers.starts_with('-') {
            true => format!("--missing='{shown}'"),
            false if is_bare => format!("--missing {shown}"),
            false => format!("--missing '{shown}'"),
        }
    }

    /// A finite number, however a spreadsheet shows it.
    #[inline]
    pub fn number(&self, cell: &str) -> Option<f64> {
        self.plain(cell).or_else(|| self.formatted(cell))
    }

    /// A finite number with no more than a sign, a decimal mark and an exponent.
    #[inline]
    pub fn plain(&self, cell: &str) -> Option<f64> {
        if self.decimal != Some(Decimal::Comma) {
            return finite(cell.as_bytes());
        }
        let mut copy = [0; 64];
        let copy = copy.get_mut(..cell.len())?;
        for (to, from) in copy.iter_mut().zip(cell.bytes()) {
            *to = match from {
                b'.' => return None,
                b',' => b'.',
                other => other,
            };
        }
        finite(copy)
    }

    /// Thousands separators, currency, percent, and a minus that is typographic, trailing or a pair of brackets.
    fn formatted(&self, cell: &str) -> Option<f64> {
        if cell.len() > 64 || !cell.contains(char::is_numeric) {
            return None;
        }
        let cell = to_half_width(cell);
        let unit = |c: char| c.is_whitespace() || "$€£¥₹".contains(c);
        let cell = cell.trim_matches(unit);
        let bracketed = || cell.strip_suffix('-').or_else(|| cell.strip_prefix('(')?.strip_suffix(')'));
        let negated = cell.strip_prefix(['-', '\u{2212}', '\u{2013}']).or_else(bracketed);
        let body = negated.or(cell.strip_prefix('+')).unwrap_or(cell).trim_matches(unit);
        let (body, scale) = body.strip_suffix('%').map_or((body, 1.0), |body| (body.trim_end(), 100.0));
        let (mark, thousands) = match self.decimal {
            Some(Decimal::Comma) => (',', '.'),
            Some(Decimal::Point) => ('.', ','),
            None => ('.', ' '),
        };
        let (whole, fraction) = body.split_at(body.find(mark).unwrap_or(body.len()));
        let parts: Vec<&str> = whole.split([thousands, ' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}']).collect();
        let grouped = matches!(parts[0].len(), 1..=3)
            && !parts[0].starts_with('0')
            && parts[1..].iter().all(|part| part.len() == 3)
            && parts.iter().all(|part| part.bytes().all(|byte| byte.is_ascii_digit()));
        if body.starts_with(['+', '-']) || (parts.len() > 1 && !grouped) {
            return None;
        }
        let value = self.plain(&(parts.concat() + fraction))? / scale;
        Some(if negated.is_some() { -value } else { value })
    }
}

#[inline]
fn finite(text: &[u8]) -> Option<f64> {
    fast_float2::parse::<f64, _>(text).ok().filter(|value| value.is_finite())
}

/// The cell's value under either decimal mark.
pub(super) fn any_number(cell: &str) -> Option<f64> {
    Spelling::with(Decimal::Point).number(cell).or_else(|| Spelling::with(Decimal::Comma).number(cell))
}

/// The cell without padding, stray byte-order marks or control characters around it.
#[inline]
pub(super) fn trim(cell: &str) -> &str {
    let bare = |cell: &str| matches!(cell.as_bytes(), [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~']);
    let cell = cell.trim_ascii();
    if bare(cell) { cell } else { cell.trim_matches(|c: char| c <= ' ' || c.is_whitespace() || c == '\u{feff}') }
}

/// The text with the full-width characters of East Asian keyboards as plain ones.
pub(super) fn to_half_width(text: &str) -> String {
    let plain =
        |c: char| if ('\u{ff01}'..='\u{ff5e}').contains(&c) { char::from((c as u32 - 0xfee0) as u8) } else { c };
    text.chars().map(plain).collect()
}

/// A column's name without its case and padding.
pub(super) fn fold_name(name: &str) -> String {
    let words = trim(name).split(|c: char| c.is_whitespace() || c == '_').filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ").to_lowercase()
}
