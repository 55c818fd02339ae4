//! Which entries of `F` a row's outputs belong to.

use crate::data::Groups;
use crate::vector::add_scaled;

/// How the rows' outputs make up `F`. No `F_i` is ever formed at its full length.
#[derive(Clone, Debug)]
pub(crate) enum Address {
    /// `F` is their mean.
    Mean,
    /// `F` is each group's own mean, group after group.
    Groups(Groups),
    /// `F` is every row's outputs, row after row.
    Rows,
    /// The same for this number of first outputs. The means of the others follow.
    RowsAndMeans(usize),
}

impl Address {
    /// The length `m` of `F`.
    pub fn len(&self, rows: usize, outputs: usize) -> usize {
        match self {
            Self::Mean => outputs,
            Self::Groups(groups) => groups.names().len() * outputs,
            Self::Rows => rows * outputs,
            Self::RowsAndMeans(by_row) => rows * by_row + outputs - by_row,
        }
    }

    /// Adds `(scale / n) Σ F_i` to `total`, given the rows' outputs.
    pub fn add_over_n(&self, n: usize, rows: &[usize], outputs: &[f64], scale: f64, total: &mut [f64]) {
        let width = outputs.len() / rows.len().max(1);
        if let Self::Rows = self {
            for (&row, output) in rows.iter().zip(outputs.chunks_exact(width)) {
                add_scaled(&mut total[row * width..], scale, output);
            }
        } else if let &Self::RowsAndMeans(by_row) = self {
            let (of_rows, means) = total.split_at_mut(n * by_row);
            for (&row, output) in rows.iter().zip(outputs.chunks_exact(width)) {
                add_scaled(&mut of_rows[row * by_row..], scale, &output[..by_row]);
                add_scaled(means, scale / n as f64, &output[by_row..]);
            }
        } else if rows.len() <= total.len() * 64 {
            self.add_means(n, rows, outputs, scale, total);
        } else {
            // Summing in two levels keeps the rounding of a long sum below what a line search must resolve.
            let mut part = vec![0.0; total.len()];
            let chunk = (total.len() * 16).max(256);
            for (rows, outputs) in rows.chunks(chunk).zip(outputs.chunks(chunk * width)) {
                part.fill(0.0);
                self.add_means(n, rows, outputs, scale, &mut part);
                add_scaled(total, 1.0, &part);
            }
        }
    }

    fn add_means(&self, n: usize, rows: &[usize], outputs: &[f64], scale: f64, total: &mut [f64]) {
        let width = outputs.len() / rows.len().max(1);
        if let Self::Groups(groups) = self {
            for (&row, output) in rows.iter().zip(outputs.chunks_exact(width)) {
                for &group in groups.of(row) {
                    add_scaled(&mut total[group * width..], scale / groups.sizes()[group] as f64, output);
                }
            }
        } else {
            // Runs of eight rows make long, independent sums, which become vector code.
            let runs = outputs.chunks_exact(8 * width);
            let mut sums = [0.0; 64];
            let rest = if width <= 8 && rows.len() >= 32 {
                runs.clone().for_each(|run| add_scaled(&mut sums, 1.0, run));
                [&sums[..8 * width], runs.remainder()]
            } else {
                [outputs, &[]]
            };
            for (column, total) in total.iter_mut().enumerate() {
                *total += scale / n as f64
                    * rest.iter().flat_map(|part| part.chunks_exact(width)).map(|row| row[column]).sum::<f64>();
            }
        }
    }
}

/// The rows for which equal seeds are written. They are copied to the rest.
const FIRST_ROWS: usize = 4;

/// The weights of a reverse pass: the gradient is that of `(scale / n) Σ_i ⟨F_i, weights⟩`.
#[derive(Clone, Copy)]
pub(crate) struct Seed<'a> {
    pub address: &'a Address,
    pub weights: &'a [f64],
    pub scale: f64,
    pub n: usize,
    /// For each row, a number to divide its weights by.
    pub divisors: Option<&'a [f64]>,
}

impl<'a> Seed<'a> {
    #[inline(always)]
    pub fn new(address: &'a Address, weights: &'a [f64], scale: f64, n: usize) -> Self {
        Self { address, weights, scale, n, divisors: None }
    }

    /// For each row, the sum of the sizes of its outputs' weights, up to a common factor.
    pub fn sizes(&self, width: usize) -> Vec<f64> {
        let sizes = self.weights.chunks_exact(width).map(|weights| weights.iter().map(|weight| weight.abs()).sum());
        match self.address {
            Address::Mean => vec![sizes.sum(); self.n],
            Address::Groups(groups) => {
                let shares: Vec<f64> = sizes.zip(groups.sizes()).map(|(size, &rows)| size / rows as f64).collect();
                (0..self.n).map(|row| groups.of(row).iter().map(|&group| shares[group]).sum()).collect()
            }
            Address::Rows => sizes.collect(),
            &Address::RowsAndMeans(by_row) => {
                let size = |weights: &[f64]| weights.iter().map(|weight| weight.abs()).sum::<f64>();
                let (of_rows, of_means) = self.weights.split_at(self.n * by_row);
                let shared = size(of_means) / self.n as f64;
                of_rows.chunks_exact(by_row).map(|weights| size(weights) + shared).collect()
            }
        }
    }

    /// Writes the weight of each of the rows' `width` outputs.
    #[inline(always)]
    pub fn fill(&self, rows: &[usize], width: usize, out: &mut [f64]) {
        match self.address {
            Address::Mean => {
                let scale = self.scale / self.n as f64;
                let mut done = width * rows.len().min(FIRST_ROWS);
                for out in out[..done].chunks_exact_mut(width) {
                    out.iter_mut().zip(self.weights).for_each(|(out, weight)| *out = scale * weight);
                }
                while done < out.len() {
                    let more = done.min(out.len() - done);
                    out.copy_within(..more, done);
                    done += more;
                }
            }
            Address::Groups(groups) => {
                for (at, &row) in rows.iter().enumerate() {
                    for column in 0..width {
                        let mut weight = 0.0;
                        for &group in groups.of(row) {
                            weight += self.weights[group * width + column] / groups.sizes()[group] as f64;
                        }
                        out[at * width + column] = self.scale * weight;
                    }
                }
            }
            Address::Rows => {
                for (at, &row) in rows.iter().enumerate() {
                    for column in 0..width {
                        out[at * width + column] = self.scale * self.weights[row * width + column];
                    }
                }
            }
            &Address::RowsAndMeans(by_row) => {
                let of_means = &self.weights[self.n * by_row..];
                for (out, &row) in out.chunks_exact_mut(width).zip(rows) {
                    let own = self.weights[row * by_row..][..by_row].iter().copied();
                    let weights = own.chain(of_means.iter().map(|weight| weight / self.n as f64));
                    out.iter_mut().zip(weights).for_each(|(out, weight)| *out = self.scale * weight);
                }
            }
        }
        if let Some(divisors) = self.divisors {
            for (out, &row) in out.chunks_exact_mut(width).zip(rows) {
                let share = 1.0 / divisors[row];
                out.iter_mut().for_each(|weight| *weight *= share);
            }
        }
    }
}
