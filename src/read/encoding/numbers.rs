//! Figures of a column of numbers.

use std::collections::HashSet;

use super::schema::{Range, Scaling};

/// Fewer rows than this say too little of a column's range, or of its being an id.
pub(crate) const TELLING_ROWS: usize = 20;
/// Rows from which the typical size is taken.
const TYPICAL_SAMPLE: usize = 100;
/// Numbers this close, for their size, differ by the rounding of doubles; or by that of singles, if there are few.
const DOUBLE_ROUNDING: f64 = 1e-12;
const SINGLE_ROUNDING: f64 = 2.5e-7;
const ROUNDED_VALUES: usize = 5;
/// Whole numbers are ids if chance would give at least this number of repeats, and this multiple of those that occur.
const CHANCE_REPEATS: f64 = 10.0;
/// Ids may repeat in this share of the rows, and may use only this share of the numbers in their range.
const ID_REPEAT_SHARE: f64 = 0.05;
const ID_DENSITY: f64 = 0.01;

/// How many numbers there are, and the extremes.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub count: usize,
    pub low: f64,
    pub high: f64,
}

impl Extent {
    pub fn of(numbers: impl Iterator<Item = f64>) -> Self {
        let empty = Self { count: 0, low: f64::INFINITY, high: f64::NEG_INFINITY };
        numbers.fold(empty, |Self { count, low, high }, number| Self {
            count: count + 1,
            low: if number < low { number } else { low },
            high: if number > high { number } else { high },
        })
    }

    pub fn largest(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    /// The mean and the population standard deviation of the numbers that have this extent, each with its weight.
    pub fn moments(self, numbers: impl Iterator<Item = (f64, f64)> + Clone) -> (f64, f64) {
        let largest = self.largest();
        // Scaling keeps the squares of extreme numbers in range.
        let scale = if (1e-100..1e100).contains(&largest) { 1.0 } else { largest };
        let add =
            |(total, sum): (f64, f64), (number, weight): (f64, f64)| (total + weight, sum + weight * (number / scale));
        let (total, sum) = numbers.clone().fold((0.0, 0.0), add);
        let mean = sum / total;
        let variance = numbers.map(|(number, weight)| weight * (number / scale - mean).powi(2)).sum::<f64>() / total;
        (mean * scale, (variance.sqrt() * scale).min(largest))
    }

    /// Whether the numbers are one value but for rounding, which standardising would blow up into a feature.
    pub fn is_rounding(self, mut numbers: impl Iterator<Item = f64> + Clone) -> bool {
        let largest = self.largest();
        let spread = (self.high - self.low) / largest;
        // What is left when two numbers cancel has few bits.
        let is_residue = |number: f64| number.to_bits().trailing_zeros() >= 32;
        if largest < DOUBLE_ROUNDING && numbers.clone().all(is_residue) {
            return true;
        }
        if spread > SINGLE_ROUNDING || numbers.clone().all(|number| number.fract() == 0.0) {
            return false;
        }
        let mut seen = HashSet::new();
        spread <= DOUBLE_ROUNDING
            || numbers.all(|number| !seen.insert(number.to_bits()) || seen.len() <= ROUNDED_VALUES)
    }

    /// Whether these are whole numbers that hardly repeat, where measurements would, or where the name says so.
    pub fn are_ids(self, name: &str, mut numbers: impl Iterator<Item = f64> + Clone) -> bool {
        let rows = self.count as f64;
        let places = self.high - self.low + 1.0;
        let by_chance = rows * rows / (2.0 * places);
        let most_repeats = if names_id(name) {
            ID_REPEAT_SHARE * rows
        } else if by_chance >= CHANCE_REPEATS && rows >= ID_DENSITY * places {
            (ID_REPEAT_SHARE * rows).min(by_chance / CHANCE_REPEATS)
        } else {
            return false;
        };
        if self.count < TELLING_ROWS || rows - places > most_repeats {
            return false;
        }
        if numbers.clone().all(|number| number.fract() == 0.0) && numbers.clone().is_sorted_by(|a, b| a < b) {
            return true;
        }
        let mut seen = HashSet::new();
        let mut repeats = 0.0;
        numbers.all(|number| {
            repeats += f64::from(!seen.insert(number.to_bits()));
            number.fract() == 0.0 && repeats <= most_repeats
        })
    }
}

/// The numbers that are present in these rows.
pub(crate) fn present<'a>(all: &'a [f64], rows: &'a [usize]) -> impl Iterator<Item = f64> + Clone + 'a {
    rows.iter().map(|&row| all[row]).filter(|number| !number.is_nan())
}

/// The same, each with its row's weight.
pub(crate) fn weighted<'a>(
    all: &'a [f64],
    rows: &'a [usize],
    weights: Option<&'a [f64]>,
) -> impl Iterator<Item = (f64, f64)> + Clone + 'a {
    rows.iter()
        .map(move |&row| (all[row], weights.map_or(1.0, |weights| weights[row])))
        .filter(|(number, _)| !number.is_nan())
}

/// The scaling of a column that varies, from these rows.
pub(crate) fn scaling(all: &[f64], rows: &[usize], weights: Option<&[f64]>, extent: Extent) -> Scaling {
    let (mean, deviation) = extent.moments(weighted(all, rows, weights));
    let sample = rows.iter().step_by(rows.len().div_ceil(TYPICAL_SAMPLE));
    let mut sizes: Vec<f64> = sample.map(|&row| all[row].abs()).filter(|&size| size > 0.0).collect();
    let middle = sizes.len() / 2;
    let typical =
        if sizes.len() < TELLING_ROWS { 0.0 } else { *sizes.select_nth_unstable_by(middle, f64::total_cmp).1 };
    let range = (extent.count >= TELLING_ROWS).then_some(Range { low: extent.low, high: extent.high, typical });
    Scaling { mean, deviation, missing_feature: extent.count < rows.len(), range }
}

/// A number with about four digits, as messages show it.
pub(crate) fn show(number: f64) -> String {
    let rounded = format!("{number:.3e}").parse().unwrap_or(number);
    match number.abs() {
        0.0 => "0".into(),
        1e3..1e15 => format!("{number:.0}"),
        1e-4..1e3 => format!("{rounded}"),
        _ => format!("{rounded:e}"),
    }
}

/// Whether a name is like `id`, `user_id` or `PassengerId`.
pub(crate) fn names_id(name: &str) -> bool {
    let words = || name.split(|letter: char| !letter.is_alphanumeric());
    let stem = name.strip_suffix("Id").or_else(|| name.strip_suffix("ID"));
    stem.is_some_and(|stem| stem.ends_with(char::is_lowercase)) || words().any(|word| word.eq_ignore_ascii_case("id"))
}
