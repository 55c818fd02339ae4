//! Finds a few numbers that lie wildly far from all the others, as a marker like 99999 or a subtotal does.
//!
//! A heavy tail thins out by degrees. So the far numbers must lie beyond a gap, and the longer the tail of the others
//! is, the wider that gap must be.

use crate::read::encoding::numbers::{Extent, TELLING_ROWS, present};

/// Rows from which the middle of a column is taken.
const SAMPLE_ROWS: usize = 200;
/// At most this share of the rows can be wild.
const WILD_SHARE: f64 = 0.2;
/// Their distance from the middle is at least this multiple of any other value's.
const LEAST_GAP: f64 = 10.0;
/// With fewer different numbers than this the others are codes or counts, whose distances mean little.
const LEAST_VALUES: usize = 4;

/// The numbers in one octave of distance from the middle.
#[derive(Clone, Copy)]
struct Octave {
    rows: usize,
    sum: f64,
    nearest: f64,
    farthest: f64,
}

pub(crate) struct Outliers {
    /// The rows, in their order.
    pub rows: Vec<usize>,
    /// Where the other numbers lie.
    pub others: Extent,
}

/// The wild numbers among these rows, which have this extent.
pub(crate) fn find(all: &[f64], rows: &[usize], extent: Extent) -> Option<Outliers> {
    if extent.count < TELLING_ROWS {
        return None;
    }
    let sample = crate::random::spread(rows.len(), SAMPLE_ROWS).into_iter().map(|at| all[rows[at]]);
    let mut sample: Vec<f64> = sample.filter(|number| !number.is_nan()).collect();
    sample.sort_unstable_by(f64::total_cmp);
    let middle = *sample.get(sample.len() / 2)?;
    let quartile_distance = (middle - sample[sample.len() / 4]).max(sample[3 * sample.len() / 4] - middle);
    let farthest = (extent.high - middle).max(middle - extent.low);
    // This clears nearly every column without a pass over it.
    if farthest < LEAST_GAP * quartile_distance || sample.chunk_by(|a, b| a == b).count() <= LEAST_VALUES {
        return None;
    }
    let reach = reach_of_others(present(all, rows).map(|number| (number - middle).abs()), extent.count)?;
    let is_wild = |number: f64| (number - middle).abs() > reach;
    Some(Outliers {
        rows: rows.iter().copied().filter(|&row| is_wild(all[row])).collect(),
        others: Extent::of(present(all, rows).filter(|&number| !is_wild(number))),
    })
}

/// The largest distance short of the first wide gap, if there is one.
fn reach_of_others(distances: impl Iterator<Item = f64>, count: usize) -> Option<f64> {
    let mut octaves = vec![Octave { rows: 0, sum: 0.0, nearest: f64::INFINITY, farthest: 0.0 }; 1 << 11];
    for distance in distances {
        let octave = &mut octaves[(distance.to_bits() >> 52) as usize];
        *octave = Octave {
            rows: octave.rows + 1,
            sum: octave.sum + distance,
            nearest: octave.nearest.min(distance),
            farthest: octave.farthest.max(distance),
        };
    }
    let (mut rows, mut sum, mut reach) = (0, 0.0, 0.0);
    for octave in octaves.iter().filter(|octave| octave.rows > 0) {
        let tail_length: f64 = reach * rows as f64 / sum;
        let are_few = (count - rows) as f64 <= WILD_SHARE * count as f64;
        if are_few && reach > 0.0 && octave.nearest >= reach * LEAST_GAP.max(0.5 * tail_length * tail_length) {
            return Some(reach);
        }
        (rows, sum, reach) = (rows + octave.rows, sum + octave.sum, octave.farthest);
    }
    None
}
