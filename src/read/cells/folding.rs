//! Spellings of one value: its letter case and its Unicode form.

use std::collections::{BTreeMap, HashMap, HashSet};

use unicode_normalization::UnicodeNormalization;

use super::spelling::to_half_width;

/// The least rows of a common spelling.
const COMMON_ROWS: usize = 3;
/// Its least share of the rows of all the word's spellings.
const COMMON_SHARE: f64 = 0.2;
/// In codes as short as `m` and `Aa`, case often has a meaning, so a smaller share is common.
const CODE_LETTERS: usize = 2;
const COMMON_CODE_SHARE: f64 = 0.05;

/// A text and its number of rows.
pub(crate) type Counted<'t> = (&'t str, usize);

/// The text with composed accents, and plain characters for full-width ones and for spaces that do not break.
pub(crate) fn fold_form(text: &str) -> String {
    if text.is_ascii() { text.into() } else { to_half_width(text).replace('\u{a0}', " ").nfc().collect() }
}

/// The same without letter case. Capitals come first, since `ß` and `ς` have no lower case of their own.
pub(crate) fn fold_case(text: &str) -> String {
    if text.is_ascii() { text.to_ascii_lowercase() } else { fold_form(&text.to_uppercase().to_lowercase()) }
}

/// Whether folding could change how these texts, or other spellings of them, are read.
pub(crate) fn matters<'t>(mut texts: impl Iterator<Item = &'t str>) -> bool {
    let mut seen = HashSet::new();
    texts.any(|text| !text.is_ascii() || !seen.insert(text.to_ascii_lowercase()))
}

/// The commonest spelling of each value, in no order. Spellings that differ by case alone are different values if
/// two of them are common.
pub(crate) fn representatives(texts: Vec<Counted<'_>>) -> Vec<&str> {
    let mut words: HashMap<String, Vec<Counted>> = HashMap::new();
    texts.into_iter().for_each(|counted| words.entry(fold_case(counted.0)).or_default().push(counted));
    let mut kept = Vec::new();
    for (word, spellings) in words {
        if case_has_meaning(&word, &spellings) {
            kept.extend(by_form(&spellings).values().filter_map(|forms| commonest(forms)));
        } else {
            kept.extend(commonest(&spellings));
        }
    }
    kept
}

fn case_has_meaning(word: &str, spellings: &[Counted]) -> bool {
    let rows: usize = spellings.iter().map(|&(_, rows)| rows).sum();
    let is_code = word.chars().count() <= CODE_LETTERS;
    let least = rows as f64 * if is_code { COMMON_CODE_SHARE } else { COMMON_SHARE };
    let common = spellings.iter().filter(|&&(_, rows)| rows >= COMMON_ROWS && rows as f64 >= least).count();
    // A word in several Unicode forms came from several sources, which explains its cases too.
    common >= 2 && (is_code || by_form(spellings).len() == spellings.len())
}

fn by_form<'t>(spellings: &[Counted<'t>]) -> BTreeMap<String, Vec<Counted<'t>>> {
    let mut forms: BTreeMap<String, Vec<Counted>> = BTreeMap::new();
    spellings.iter().for_each(|&counted| forms.entry(fold_form(counted.0)).or_default().push(counted));
    forms
}

fn commonest<'t>(spellings: &[Counted<'t>]) -> Option<&'t str> {
    spellings.iter().max_by_key(|&&(text, rows)| (rows, text)).map(|&(text, _)| text)
}
