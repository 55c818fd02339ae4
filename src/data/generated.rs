//! Generated rows, for demonstrations and tests.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::{Dataset, Groups, Matrix};
use crate::error::{Result, require};
use crate::random::{Purpose, generator};

const MOST_ENTRIES: usize = 1 << 30;

/// A matrix of independent standard normal numbers, the same for the same seed.
pub fn noise(rows: usize, columns: usize, seed: u64) -> Result<Matrix> {
    let entries = rows.saturating_mul(columns);
    require(entries <= MOST_ENTRIES, "rows times columns", entries, &format!("at most {MOST_ENTRIES}"))?;
    let mut rng = generator(seed, Purpose::Noise, 0, 0);
    Matrix::dense(columns, (0..entries).map(|_| rng.sample(StandardNormal)).collect())
}

/// Generated rows with two features and two classes, in which a shortcut fails a small group.
///
/// The first feature tells the class, with noise. The second tells it much more clearly in the group `common`,
/// and points the wrong way in `rare`, which is one row in 21.
pub fn generated(rows: usize, seed: u64) -> Result<Dataset> {
    let mut values = noise(rows, 2, seed)?.values().to_vec();
    let mut classes = Vec::new();
    let mut groups = Vec::new();
    for (row, [signal, shortcut]) in values.as_chunks_mut().0.iter_mut().enumerate() {
        let class = row % 2;
        let rare = row % 21 == 0;
        let sign = 2.0 * class as f64 - 1.0;
        *signal = sign + 0.8 * *signal;
        *shortcut = if rare { -sign } else { sign } + 0.3 * *shortcut;
        classes.push(class);
        groups.push(usize::from(rare));
    }
    Dataset::classified(Matrix::dense(2, values)?, &classes, ["no", "yes"])?
        .with_groups(Groups::from_ids(&groups, ["common", "rare"])?)
}
