//! What is checked before each epoch. It follows from counts of work and the epoch's number, never from the clock.

/// Work is in a plan's rough multiplications. This is a pass on the tape with its reverse, however few its rows.
const TAPED_PASS_WORK: usize = 1 << 19;
/// The work of the epochs between two regular audits of gradients, as a multiple of an audit's.
const WORK_PER_AUDIT: usize = 64;
/// The work on rows that counts as free, since it adds little to the fixed cost of a pass.
const FREE_WORK: usize = 1 << 14;
/// The work on rows of the widest check before the run.
const OPENING_WORK: usize = 1 << 18;
/// An audit of values reads one in this number of rows, or more if they are free.
const ROWS_PER_AUDITED_ROW: usize = 512;
/// On small data an epoch is short, and only one in this number of rows is free.
const ROWS_PER_FREE_ROW: usize = 64;
const LEAST_ROWS: usize = 4;
const MOST_FREE_ROWS: usize = 32;
/// The rows of an audit of gradients, as a multiple of those of an audit of values.
const GRADIENT_ROWS_FACTOR: usize = 4;
const LEAST_PERIOD: usize = 8;
/// A stride of this share of the rows spreads any run of visits evenly.
const GOLDEN_SECTION: f64 = 0.618_033_988_749_895;

/// What an audit compares.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::oracle) enum Depth {
    Values,
    /// Values in training mode, and gradients.
    Gradients,
}

pub(in crate::oracle) struct Audit {
    pub rows: Vec<usize>,
    pub depth: Depth,
}

pub(in crate::oracle) struct Schedule {
    rows: usize,
    row_work: usize,
    /// It has no factor in common with `rows`, so a walk meets every row before it meets one twice.
    stride: usize,
}

impl Schedule {
    pub fn new(rows: usize, row_work: usize) -> Self {
        let golden = (rows as f64 * GOLDEN_SECTION) as usize;
        let stride = (golden..rows).find(|&stride| common_divisor(stride, rows) == 1).unwrap_or(1);
        Self { rows, row_work: row_work.max(1), stride }
    }

    /// As many rows as the start can afford, which for small data is all.
    pub fn opening(&self) -> Audit {
        Audit { rows: self.walk(0, (OPENING_WORK / self.row_work).max(LEAST_ROWS)), depth: Depth::Gradients }
    }

    /// Values before every epoch; gradients too when its number doubles, and at regular intervals.
    pub fn before(&self, epoch: usize) -> Audit {
        let free = (FREE_WORK / self.row_work).min(self.rows / ROWS_PER_FREE_ROW).clamp(LEAST_ROWS, MOST_FREE_ROWS);
        let count = free.max(self.rows / ROWS_PER_AUDITED_ROW);
        let period = (WORK_PER_AUDIT * TAPED_PASS_WORK / self.rows.saturating_mul(self.row_work)).max(LEAST_PERIOD);
        if epoch > 1 && (epoch.is_power_of_two() || epoch.is_multiple_of(period)) {
            Audit { rows: self.walk(epoch * count, GRADIENT_ROWS_FACTOR * count), depth: Depth::Gradients }
        } else {
            Audit { rows: self.walk(epoch * count, count), depth: Depth::Values }
        }
    }

    pub fn all_rows(&self) -> Audit {
        Audit { rows: (0..self.rows).collect(), depth: Depth::Gradients }
    }

    /// The row of each of the next `visits` visits, from visit number `first` on.
    fn walk(&self, first: usize, visits: usize) -> Vec<usize> {
        let start = (first as u128 * self.stride as u128 % self.rows as u128) as usize;
        let next = |row: &usize| Some((row + self.stride) % self.rows);
        std::iter::successors(Some(start), next).take(visits.min(self.rows)).collect()
    }
}

fn common_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { common_divisor(b, a % b) }
}
