//! How cells spell numbers, missing values and names.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::read::options::Decimal;
use crate::read::report::quote;

/// Missing in any column, in any case. An empty cell always is.
const MISSING: [&str; 8] = ["?", "NA", "N/A", "#N/A", "<NA>", "NaN", "null", "\\N"];
/// Missing among numbers only: among words they may well be values.
const NO_NUMBER: [&str; 8] = ["-", "--", "\u{2013}", "\u{2014}", ".", "none", "n.a.", "missing"];

/// Cells that the user declares to be missing, in place of the usual ones.
#[derive(Debug)]
pub(crate) struct Markers(Vec<Marker>);

#[derive(Debug)]
struct Marker {
    text: String,
    /// Its value, if any spelling of that matches.
    number: Option<f64>,
    has_matched: AtomicBool,
}

impl Markers {
    /// Only an empty cell is missing.
    pub const NONE: &Self = &Self(Vec::new());

    /// With `by_value`, the marker `-999` also matches `-999.0`.
    pub fn new(texts: &[String], by_value: bool) -> Self {
        let marker = |text: &String| Marker {
            text: text.clone(),
            number: Spelling::default().plain(text).filter(|_| by_value),
            has_matched: AtomicBool::new(false),
        };
        Self(texts.iter().filter(|text| !text.is_empty()).map(marker).collect())
    }

    pub fn has_numbers(&self) -> bool {
        self.0.iter().any(|marker| marker.number.is_some())
    }

    /// Whether a number that is stored as such is missing.
    pub fn match_number(&self, number: f64) -> bool {
        self.any(|marker| marker.number.map_or_else(|| marker.text == number.to_string(), |own| own == number))
    }

    /// Those that no cell has matched so far.
    pub fn unmatched(&self) -> Vec<&str> {
        self.0.iter().filter(|marker| !marker.has_matched.load(Ordering::Relaxed)).map(|marker| &*marker.text).collect()
    }

    fn any(&self, matches: impl Fn(&Marker) -> bool) -> bool {
        let matching = self.0.iter().filter(|marker| matches(marker));
        matching.inspect(|marker| marker.has_matched.store(true, Ordering::Relaxed)).count() > 0
    }
}

/// A [`Spelling`] that owns its markers.
#[derive(Clone, Debug, Default)]
pub(crate) struct Conventions {
    pub decimal: Option<Decimal>,
    pub markers: Option<Arc<Markers>>,
    pub folds: bool,
}

impl Conventions {
    pub fn spelling(&self) -> Spelling<'_> {
        Spelling { decimal: self.decimal, markers: self.markers.as_deref(), folds: self.folds }
    }
}

/// How one table spells its cells.
#[derive(Clone, Copy, Default)]
pub(crate) struct Spelling<'a> {
    /// None while nothing shows it; a point is then decimal, and a comma is not part of a number.
    pub decimal: Option<Decimal>,
    /// Markers that replace the usual ones.
    pub markers: Option<&'a Markers>,
    /// Whether a value is the same in another case or Unicode form.
    pub folds: bool,
}

impl Spelling<'_> {
    pub fn with(decimal: Decimal) -> Self {
        Self { decimal: Some(decimal), ..Self::default() }
    }

    pub fn is_missing(&self, cell: &str) -> bool {
        let same = |marker: &str| marker.eq_ignore_ascii_case(cell);
        match self.markers {
            _ if cell.is_empty() => true,
            None => MISSING.into_iter().any(same),
            Some(own) => {
                let number = own.has_numbers().then(|| self.number(cell)).flatten();
                own.any(|marker| same(&marker.text) || (number.is_some() && marker.number == number))
            }
        }
    }

    /// Whether the cell is missing, if its column holds numbers.
    pub fn is_missing_number(&self, cell: &str) -> bool {
        self.is_missing(cell) || (self.markers.is_none() && NO_NUMBER.iter().any(|m| m.eq_ignore_ascii_case(cell)))
    }

    /// The flag that makes these words missing too.
    pub fn missing_flag(&self, words: &[&str]) -> String {
        let given = self.markers.unwrap_or(Markers::NONE).0.iter().map(|marker| marker.text.as_str());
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
pub(crate) fn any_number(cell: &str) -> Option<f64> {
    Spelling::with(Decimal::Point).number(cell).or_else(|| Spelling::with(Decimal::Comma).number(cell))
}

/// Whether the cell is a whole number like `06511`. With two digits it is more often a month or an hour than a code.
#[inline]
pub(crate) fn is_zero_padded(cell: &str) -> bool {
    matches!(cell.as_bytes(), [b'0', b'0'..=b'9', _, ..]) && cell.bytes().all(|byte| byte.is_ascii_digit())
}

/// The cell without padding, stray byte-order marks or control characters around it.
#[inline]
pub(crate) fn trim(cell: &str) -> &str {
    let bare = |cell: &str| matches!(cell.as_bytes(), [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~']);
    let cell = cell.trim_ascii();
    if bare(cell) { cell } else { cell.trim_matches(|c: char| c <= ' ' || c.is_whitespace() || c == '\u{feff}') }
}

/// The text with the full-width characters of East Asian keyboards as plain ones.
pub(crate) fn to_half_width(text: &str) -> String {
    let plain =
        |c: char| if ('\u{ff01}'..='\u{ff5e}').contains(&c) { char::from((c as u32 - 0xfee0) as u8) } else { c };
    text.chars().map(plain).collect()
}

/// A column's name without its case and padding.
pub(crate) fn fold_name(name: &str) -> String {
    let words = trim(name).split(|c: char| c.is_whitespace() || c == '_').filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ").to_lowercase()
}
