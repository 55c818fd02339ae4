//! Columns of text: their different values, in order, and the matching of later spellings to them.

use std::borrow::Cow;
use std::collections::HashMap;

use super::folding::{Counted, fold_case, fold_form, representatives};
use super::spelling::{Spelling, to_half_width, trim};
use crate::read::report::{Report, quote};

/// The stored form of a missing value; no cell that is present can be empty.
pub(crate) const MISSING: &str = "";

/// A value as users see it.
pub(crate) fn show(value: &str) -> &str {
    if value == MISSING { "(missing)" } else { value }
}

/// Numbers different texts as they first appear.
#[derive(Default)]
pub(crate) struct Interner<'a> {
    ids: HashMap<Cow<'a, str>, u32>,
    pub texts: Vec<Cow<'a, str>>,
    pub lines: Vec<usize>,
}

impl<'a> Interner<'a> {
    #[inline]
    pub fn id(&mut self, text: Cow<'a, str>, line: usize) -> u32 {
        // Most columns have a few values, which are found sooner by comparing than by hashing.
        let known = match self.texts.len() {
            ..=16 => self.texts.iter().position(|known| *known == text).map(|id| id as u32),
            _ => self.ids.get(&text).copied(),
        };
        known.unwrap_or_else(|| {
            let id = self.texts.len() as u32;
            self.ids.insert(text.clone(), id);
            self.texts.push(text);
            self.lines.push(line);
            id
        })
    }

    pub fn finish(self, ids: Vec<u32>) -> Values<'a> {
        Values { texts: self.texts, lines: self.lines, ids }
    }
}

/// A column of text.
#[derive(Clone, Debug, Default)]
pub(crate) struct Values<'a> {
    /// The different cells.
    pub texts: Vec<Cow<'a, str>>,
    /// The line on which each first appears.
    pub lines: Vec<usize>,
    /// Each row's position in `texts`.
    pub ids: Vec<u32>,
}

impl Values<'static> {
    /// The column of these cells, which stand on these lines.
    pub fn of<'c>(cells: impl Iterator<Item = impl Into<Cow<'c, str>>>, lines: &[usize]) -> Self {
        let mut interner = Interner::default();
        let ids = cells.zip(lines).map(|(cell, &line)| interner.id(cell.into(), line)).collect();
        interner.finish(ids).into_owned()
    }

    /// Keeps the marked rows, whose lines are `kept_lines`, and only their texts.
    pub fn retain(&mut self, is_kept: &[bool], kept_lines: &[usize]) {
        let kept = self.ids.iter().zip(is_kept).filter(|(_, is_kept)| **is_kept);
        *self = Self::of(kept.map(|(&id, _)| &*self.texts[id as usize]), kept_lines);
    }
}

impl Values<'_> {
    /// The same without a hold on the text that it was read from.
    pub fn into_owned(self) -> Values<'static> {
        let texts = self.texts.into_iter().map(|text| text.into_owned().into()).collect();
        Values { texts, lines: self.lines, ids: self.ids }
    }

    /// How many of the given rows have each text.
    pub fn counts(&self, rows: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut counts = vec![0; self.texts.len()];
        rows.into_iter().for_each(|row| counts[self.ids[row] as usize] += 1);
        counts
    }

    /// The texts that the given rows have, each with its number of them.
    pub fn counted(&self, rows: impl IntoIterator<Item = usize>) -> Vec<Counted<'_>> {
        self.texts.iter().map(AsRef::as_ref).zip(self.counts(rows)).filter(|&(_, rows)| rows > 0).collect()
    }

    /// Each row's entry in a list that has one for each text.
    pub fn per_row<T: Copy>(&self, of_text: &[T]) -> Vec<T> {
        self.ids.iter().map(|&id| of_text[id as usize]).collect()
    }
}

/// The different values among texts, in order and with the missing one last.
/// If all are numbers, `+1` and `1.0` are both `1`, and the order is by size.
pub(crate) fn levels<'t>(texts: impl Iterator<Item = Counted<'t>>, spelling: Spelling) -> Vec<String> {
    let (missing, present): (Vec<Counted>, Vec<Counted>) = texts.partition(|(text, _)| spelling.is_missing(text));
    let numbers: Option<Vec<f64>> = present.iter().map(|(text, _)| exact(text, spelling)).collect();
    let mut levels: Vec<String> = match numbers {
        Some(mut numbers) => {
            numbers.sort_by(f64::total_cmp);
            numbers.iter().map(f64::to_string).collect()
        }
        None => {
            let mut present =
                if spelling.folds { representatives(present) } else { present.iter().map(|&(text, _)| text).collect() };
            present.sort_by_cached_key(|&text| (text.to_lowercase(), text));
            present.into_iter().map(String::from).collect()
        }
    };
    levels.dedup();
    if !missing.is_empty() {
        levels.push(MISSING.into());
    }
    levels
}

/// Says which texts of a column were read as another spelling of one of its levels.
pub(crate) fn note_respellings(
    column: &str,
    texts: &[Counted],
    levels: &[String],
    spelling: Spelling,
    report: &mut Report,
) {
    const SHOWN: usize = 5;
    if texts.len() == levels.len() {
        return;
    }
    let matcher = Matcher::new(levels, spelling);
    let mut respelled = texts.iter().filter_map(|&(text, _)| match matcher.find(text)? {
        Match::Alike(level) => Some(format!("{} as {}", quote(text), quote(&levels[level]))),
        Match::Same(_) => None,
    });
    let shown: Vec<String> = respelled.by_ref().take(SHOWN).collect();
    if !shown.is_empty() {
        let more = if respelled.next().is_some() { " and more" } else { "" };
        report.decide(format!("{column}: in another case or Unicode form, read {}{more}", shown.join(", ")));
    }
}

/// Two levels that look the same but for case or a final dot, which is more often a slip than meant.
pub(crate) fn near_duplicates(levels: &[String]) -> Option<[&str; 2]> {
    let key = |level: &str| fold_case(&fold_level(level));
    let mut seen = HashMap::new();
    let mut words = levels.iter().filter(|level| level.chars().count() > 1);
    words.find_map(|level| seen.insert(key(level), level).map(|earlier| [earlier.as_str(), level.as_str()]))
}

/// The cell as a number, unless it is so large that different codes could round to one.
fn exact(text: &str, spelling: Spelling) -> Option<f64> {
    // Adding zero turns −0 into 0.
    spelling.plain(&text.replace('\u{2212}', "-")).filter(|number| number.abs() < 1e15).map(|number| number + 0.0)
}

/// How a text was matched to a level.
#[derive(Clone, Copy)]
pub(crate) enum Match {
    /// The same text or number.
    Same(usize),
    /// The same but for case, Unicode form or a final dot.
    Alike(usize),
}

impl Match {
    pub fn level(self) -> usize {
        let (Self::Same(level) | Self::Alike(level)) = self;
        level
    }
}

type Fold = fn(&str) -> String;

/// Finds the level that a text stands for.
pub(crate) struct Matcher<'a> {
    spelling: Spelling<'a>,
    texts: HashMap<&'a str, usize>,
    /// In the others, none marks a key that several levels share.
    numbers: HashMap<u64, Option<usize>>,
    /// Each way to fold a text, from the strictest, with the levels under it.
    loose: Vec<(Fold, HashMap<String, Option<usize>>)>,
}

impl<'a> Matcher<'a> {
    pub fn new(levels: &'a [String], spelling: Spelling<'a>) -> Self {
        let folds: &[Fold] = if spelling.folds { &[fold_form, fold_case, fold_level] } else { &[fold_level] };
        let loose = folds.iter().map(|&fold| (fold, HashMap::new())).collect();
        let mut matcher = Self { spelling, texts: HashMap::new(), numbers: HashMap::new(), loose };
        for (at, level) in levels.iter().enumerate() {
            matcher.texts.insert(level, at);
            if let Some(number) = exact(level, Spelling::default()) {
                matcher.numbers.entry(number.to_bits()).and_modify(|shared| *shared = None).or_insert(Some(at));
            }
            for (fold, folded) in matcher.loose.iter_mut().filter(|_| level != MISSING) {
                folded.entry(fold(level)).and_modify(|shared| *shared = None).or_insert(Some(at));
            }
        }
        matcher
    }

    pub fn find(&self, text: &str) -> Option<Match> {
        // A declared category may be spelt like a usual marker.
        let is_declared = self.spelling.markers.is_none() && self.texts.contains_key(text);
        let text = if !is_declared && self.spelling.is_missing(text) { MISSING } else { text };
        let number = || *self.numbers.get(&exact(text, self.spelling)?.to_bits())?;
        let same = self.texts.get(text).copied().or_else(number);
        let alike = || self.loose.iter().find_map(|(fold, folded)| *folded.get(&fold(text))?);
        same.map(Match::Same).or_else(|| alike().map(Match::Alike))
    }
}

fn fold_level(text: &str) -> String {
    to_half_width(trim(text.strip_suffix('.').unwrap_or(text))).to_lowercase()
}
