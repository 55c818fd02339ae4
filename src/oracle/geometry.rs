//! What the inputs tell of the parameters that they multiply.

use std::cell::OnceCell;
use std::ops::Range;

use super::support::{ParameterSupport, Support};
use crate::data::{Matrix, Storage};
use crate::vector::vectorised;

/// For each entry of a player, facts about the input that multiplies it; 1 where there is none.
#[derive(Default)]
pub(crate) struct Geometry {
    /// A guess at the curvature, `sqrt(mean x⁴)`.
    ///
    /// It follows the square of an input's unit, as the Hessian does, but only the root of its frequency,
    /// because a full correction for a rare input would make the step of a row that has it unstable.
    pub curvature: Vec<f64>,
    /// The size of the input where it is not 0.
    pub units: Vec<f64>,
    /// The square of the input's mean size.
    pub squared_means: Vec<f64>,
    pub layers: Vec<Layer>,
    /// Only a shuffled pass needs them.
    row_sizes: OnceCell<Vec<f64>>,
}

/// Weights on inputs, and the intercept that follows them.
pub(crate) struct Layer {
    pub start: usize,
    pub intercept: Range<usize>,
    /// Each input's mean.
    pub means: Vec<f64>,
}

impl Support {
    pub fn geometry(&self) -> Geometry {
        let len = self.0.last().map_or(0, |last| last.range.end);
        let [curvature, units, squared_means] = [(); 3].map(|()| vec![1.0; len]);
        let mut geometry = Geometry { curvature, units, squared_means, ..Geometry::default() };
        for parameter in &self.0 {
            match &parameter.inputs {
                Some(inputs) => geometry.learn(parameter, inputs),
                None if parameter.is_owned() => {
                    let share = 1.0 / (parameter.range.len() / parameter.width.max(1)) as f64;
                    geometry.curvature[parameter.range.clone()].fill(share);
                    geometry.squared_means[parameter.range.clone()].fill(share);
                }
                None => {}
            }
        }
        geometry
    }

    /// For each row, 1 plus the squared length of its inputs, each over its curvature.
    pub fn row_sizes<'g>(&self, geometry: &'g Geometry, rows: usize) -> &'g [f64] {
        geometry.row_sizes.get_or_init(|| {
            let mut sizes = vec![1.0; rows];
            for parameter in &self.0 {
                let Some(inputs) = &parameter.inputs else { continue };
                let guesses = geometry.curvature[parameter.range.clone()].iter().step_by(parameter.width);
                let flatness: Vec<f64> = guesses.map(|guess| 1.0 / guess).collect();
                for (row, size) in sizes.iter_mut().enumerate() {
                    *size += match inputs.storage() {
                        Storage::Sparse(csr) if csr.is_unit() => {
                            csr.row(row).0.iter().map(|&column| flatness[column as usize]).sum()
                        }
                        _ => inputs.entries(row).map(|(column, value)| value * value * flatness[column]).sum::<f64>(),
                    };
                }
            }
            sizes
        })
    }
}

impl Geometry {
    fn learn(&mut self, parameter: &ParameterSupport, inputs: &Matrix) {
        let ParameterSupport { ref range, width, .. } = *parameter;
        let sums = Sums::of_columns(inputs);
        let rows = inputs.rows() as f64;
        if parameter.has_intercept {
            let per_row = 1.0 / rows;
            let means = sums.iter().map(|sums| sums.values * per_row).collect();
            self.layers.push(Layer { start: range.start, intercept: range.end..range.end + width, means });
        }
        let [guesses, units, squared_means] =
            [&mut self.curvature, &mut self.units, &mut self.squared_means].map(|facts| &mut facts[range.clone()]);
        if width == 1 {
            return vectorised(
                #[inline(always)]
                move || {
                    for (((guess, unit), mean), sums) in guesses.iter_mut().zip(units).zip(squared_means).zip(&sums) {
                        [*guess, *unit, *mean] = sums.facts(rows);
                    }
                },
            );
        }
        for (column, sums) in sums.iter().enumerate() {
            for (facts, fact) in [&mut *guesses, units, squared_means].into_iter().zip(sums.facts(rows)) {
                facts[column * width..][..width].fill(fact);
            }
        }
    }
}

/// The sums over one column.
#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
struct Sums {
    values: f64,
    sizes: f64,
    squares: f64,
    fourths: f64,
}

impl Sums {
    fn of_columns(inputs: &Matrix) -> Vec<Self> {
        let mut sums = vec![Self::default(); inputs.columns()];
        match inputs.storage() {
            Storage::Sparse(csr) if csr.is_unit() => {
                csr.indices.iter().for_each(|&column| sums[column as usize].values += 1.0);
                let of_ones = |count| Self { values: count, sizes: count, squares: count, fourths: count };
                sums.iter_mut().for_each(|sums| *sums = of_ones(sums.values));
            }
            Storage::Sparse(csr) => {
                let sums = &mut sums[..];
                vectorised(
                    #[inline(always)]
                    move || {
                        for (&column, &value) in csr.indices.iter().zip(&csr.values) {
                            sums[column as usize].add(value);
                        }
                    },
                );
            }
            Storage::Dense(values) => {
                for row in values.chunks(inputs.columns().max(1)) {
                    sums.iter_mut().zip(row).for_each(|(sums, &value)| sums.add(value));
                }
            }
        }
        sums
    }

    #[inline(always)]
    fn add(&mut self, value: f64) {
        self.values += value;
        self.sizes += value.abs();
        self.squares += value * value;
        self.fourths += (value * value).powi(2);
    }

    /// The curvature, the unit and the squared mean of a column with so many rows.
    #[inline(always)]
    fn facts(self, rows: f64) -> [f64; 3] {
        let guess = (self.fourths / rows).sqrt();
        let facts = [guess, (self.fourths / self.squares).sqrt(), (self.sizes * (1.0 / rows)).powi(2)];
        if (f64::MIN_POSITIVE..f64::INFINITY).contains(&guess) { facts } else { [1.0; 3] }
    }
}
