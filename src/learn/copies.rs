//! Rows that were copied, as by oversampling, and not equal by chance.

use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::data::Dataset;

/// Fewer copies than this share of the rows flatter no figure by much.
const LEAST_SHARE: f64 = 0.05;
/// Fewer different rows than this are a small table of combinations, which repeat by nature.
const LEAST_ORIGINALS: usize = 30;
/// Rows are not equal by chance if some feature has a value of its own in this share of the different ones.
const FINE_SHARE: f64 = 0.5;
/// A class was oversampled if it has fewer different rows than another, and this multiple of its copies of each.
const OVERSAMPLING: f64 = 2.0;

/// For each row, the first that has its features and label; none unless many rows are copies.
pub(super) fn originals(data: &Dataset) -> Option<Vec<usize>> {
    let nonzeros = |row: usize| data.features().entries(row).filter(|&(_, value)| value != 0.0);
    let mut firsts = HashMap::new();
    let original = |row: usize| {
        let mut hasher = DefaultHasher::new();
        data.labels()[row].to_bits().hash(&mut hasher);
        nonzeros(row).for_each(|(feature, value)| (feature, value.to_bits()).hash(&mut hasher));
        *firsts.entry(hasher.finish()).or_insert(row)
    };
    let originals: Vec<usize> = (0..data.rows()).map(original).collect();
    let different = firsts.len();
    if different < LEAST_ORIGINALS || ((data.rows() - different) as f64) < LEAST_SHARE * data.rows() as f64 {
        return None;
    }

    let mut values = vec![HashSet::new(); data.features().columns()];
    firsts
        .values()
        .flat_map(|&row| nonzeros(row))
        .for_each(|(feature, value)| _ = values[feature].insert(value.to_bits()));
    let is_fine = values.iter().any(|values| values.len() as f64 >= FINE_SHARE * different as f64);

    let mut classes = vec![[0.0; 2]; data.class_count().max(1)];
    for (row, class) in data.classes().enumerate() {
        let [different, all] = &mut classes[class];
        (*different, *all) = (*different + f64::from(originals[row] == row), *all + 1.0);
    }
    let [most_different, its_rows] = classes.iter().copied().max_by(|a, b| a[0].total_cmp(&b[0]))?;
    let is_oversampled = classes.iter().any(|&[different, all]| {
        different >= LEAST_ORIGINALS as f64 && all / different >= OVERSAMPLING * its_rows / most_different
    });
    (is_fine || is_oversampled).then_some(originals)
}
