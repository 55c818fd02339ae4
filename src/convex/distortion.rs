//! The distributions `u` that give no set of rows more than `g` of its share of a base distribution `p`, for a concave
//! distortion `g`. This is the base polytope of a submodular function, which the greedy algorithm maximises over and
//! the decomposition algorithm projects on.

use super::spectrum::Spectrum;

/// What a sum of weights may be off by, from rounding.
const ROUNDING: f64 = 1e-9;
/// A projection stops splitting at an excess of this size.
const LEAST_EXCESS: f64 = 1e-14;

#[derive(Clone, Copy, Debug)]
pub(super) enum Distortion {
    /// Any set may have all weight.
    Simplex,
    Spectral(Spectrum),
    /// The most weight that is moved.
    TotalVariation(f64),
}

impl Distortion {
    fn most(self, share: f64) -> f64 {
        match self {
            _ if share <= 0.0 => 0.0,
            Self::Simplex => 1.0,
            Self::Spectral(spectrum) => spectrum.of_worst(share),
            Self::TotalVariation(radius) => (share + radius).min(1.0),
        }
    }

    pub fn contains(self, u: &[f64], base: &[f64]) -> bool {
        let mut rows: Vec<usize> = (0..u.len()).collect();
        let (excess, _) = self.most_exceeded(&mut rows, u, base, 0.0);
        excess <= ROUNDING && (u.iter().sum::<f64>() - 1.0).abs() <= ROUNDING
    }

    /// Writes a maximiser of `⟨v, u⟩`. Tied rows share their weight as the base does.
    pub fn maximize(self, v: &[f64], base: &[f64], u: &mut [f64]) {
        let mut rows: Vec<usize> = (0..v.len()).collect();
        rows.sort_unstable_by(|&a, &b| v[b].total_cmp(&v[a]));
        let mut before = 0.0;
        for tied in rows.chunk_by(|&a, &b| v[a] == v[b]) {
            let share: f64 = tied.iter().map(|&row| base[row]).sum();
            let ratio = (self.most(before + share) - self.most(before)) / share;
            tied.iter().for_each(|&row| u[row] = ratio * base[row]);
            before += share;
        }
    }

    /// Writes the minimiser of `Σ (u − target)² / ease`.
    ///
    /// It solves with only the sum fixed. The set that then most exceeds its bound is at that bound in the answer, so
    /// it and the other rows are two smaller problems.
    pub fn project(self, target: &[f64], ease: &[f64], base: &[f64], u: &mut [f64]) {
        let mut order: Vec<usize> = (0..u.len()).collect();
        let mut waiting = vec![(&mut order[..], 0.0)];
        while let Some((rows, before)) = waiting.pop() {
            let sum = |values: &[f64], rows: &[usize]| rows.iter().map(|&row| values[row]).sum::<f64>();
            let total = self.most(before + sum(base, rows)) - self.most(before);
            if total <= 0.0 || rows.len() == 1 {
                rows.iter().for_each(|&row| u[row] = total.max(0.0));
                continue;
            }
            // Measuring from one row's own multiplier loses no digits to large targets.
            let origin = target[rows[0]] / ease[rows[0]];
            rows.iter().for_each(|&row| u[row] = ease[row] * (target[row] / ease[row] - origin));
            let multiplier = (sum(u, rows) - total) / sum(ease, rows);
            rows.iter().for_each(|&row| u[row] -= multiplier * ease[row]);
            match self.most_exceeded(rows, u, base, before) {
                (excess, count) if excess > LEAST_EXCESS => {
                    let (full, others) = rows.split_at_mut(count);
                    waiting.push((others, before + sum(base, full)));
                    waiting.push((full, before));
                }
                _ => rows.iter().for_each(|&row| u[row] = u[row].max(0.0)),
            }
        }
    }

    /// Sorts the rows by `u / p`, and gives the largest excess of some first ones over their bound, and their number.
    /// The rows of the share `before` are at their bound already.
    fn most_exceeded(self, rows: &mut [usize], u: &[f64], base: &[f64], before: f64) -> (f64, usize) {
        let mut ranked: Vec<(f64, usize)> = rows.iter().map(|&row| (u[row] / base[row], row)).collect();
        ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        rows.iter_mut().zip(ranked).for_each(|(place, (_, row))| *place = row);
        let (mut weight, mut share) = (self.most(before), before);
        let mut largest = (f64::NEG_INFINITY, 0);
        for (count, &row) in (1..rows.len()).zip(&*rows) {
            weight += u[row];
            share += base[row];
            let excess = weight - self.most(share);
            if excess > largest.0 {
                largest = (excess, count);
            }
        }
        largest
    }
}
