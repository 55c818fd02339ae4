//! What the inputs tell of the parameters that they multiply.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::support::{ParameterSupport, Support};
use crate::data::{Matrix, Storage};
use crate::vector::{dot, scale, vectorised};

/// In a centre, a row's squared length counts with this share of the median's added.
const SHORT_ROW_SHARE: f64 = 0.25;

/// For each entry of a player, facts about the input that multiplies it; 1 where there is none.
#[derive(Clone, Default)]
pub(crate) struct Geometry {
    /// A guess at the curvature, `sqrt(mean x⁴)`.
    ///
    /// It follows the square of an input's unit, as the Hessian does, but only the root of its frequency,
    /// because a full correction for a rare input would make the step of a row that has it unstable.
    pub curvature: Vec<f64>,
    /// The size of the input where it is not 0.
    pub units: Vec<f64>,
    /// The square of the input's mean size, or in a [`Layer`] its variance if that is less.
    pub squared_means: Vec<f64>,
    pub layers: Vec<Layer>,
    /// Only a shuffled pass needs them.
    row_sizes: OnceLock<Vec<f64>>,
}

/// Weights on inputs, and the intercept that follows them.
#[derive(Clone)]
pub(crate) struct Layer {
    pub start: usize,
    pub intercept: Range<usize>,
    /// Each input's mean, in which long rows count less.
    pub centre: Vec<f64>,
}

/// The geometry of one support, worked out when it is first needed.
#[derive(Clone, Default)]
pub(crate) struct SharedGeometry(Arc<OnceLock<Arc<Geometry>>>);

impl SharedGeometry {
    pub fn of(&self, support: &Support) -> Arc<Geometry> {
        self.0.get_or_init(|| Arc::new(support.geometry())).clone()
    }
}

impl Support {
    fn geometry(&self) -> Geometry {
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
    /// Adds curvature to one entry, as if its input were larger.
    pub fn stiffen(&mut self, entry: usize, curvature: f64) {
        self.units[entry] = self.units[entry].hypot(curvature.sqrt());
        self.curvature[entry] += curvature;
        self.squared_means[entry] += curvature;
        self.row_sizes.take();
    }

    fn learn(&mut self, parameter: &ParameterSupport, inputs: &Matrix) {
        let ParameterSupport { ref range, width, .. } = *parameter;
        let shares = if parameter.has_intercept { shares_of_centre(inputs) } else { vec![0.0; inputs.rows()] };
        let sums = Sums::of_columns(inputs, &shares);
        let rows = inputs.rows() as f64;
        if parameter.has_intercept {
            let centre = sums.iter().map(|sums| sums.centre).collect();
            self.layers.push(Layer { start: range.start, intercept: range.end..range.end + width, centre });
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

/// Each row's share of the centre. The curvature lies in short rows, since a long one is soon fitted and then flat.
fn shares_of_centre(inputs: &Matrix) -> Vec<f64> {
    let squared_length = |row: usize| match inputs.storage() {
        Storage::Sparse(csr) if csr.is_unit() => csr.row(row).0.len() as f64,
        Storage::Sparse(csr) => dot(csr.row(row).1, csr.row(row).1),
        Storage::Dense(values) => {
            let row = &values[row * inputs.columns()..][..inputs.columns()];
            dot(row, row)
        }
    };
    let lengths: Vec<f64> = (0..inputs.rows()).map(squared_length).collect();
    let median = *lengths.clone().select_nth_unstable_by(lengths.len() / 2, f64::total_cmp).1;
    let weight = |length: f64| if median.is_normal() { 1.0 / (length / median + SHORT_ROW_SHARE) } else { 1.0 };
    let mut shares: Vec<f64> = lengths.into_iter().map(weight).collect();
    let total: f64 = shares.iter().sum();
    scale(&mut shares, 1.0 / total);
    shares
}

/// The sums over one column. They fill one vector of the processor.
#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
struct Sums {
    centre: f64,
    sizes: f64,
    squares: f64,
    fourths: f64,
}

impl Sums {
    fn of_columns(inputs: &Matrix, shares: &[f64]) -> Vec<Self> {
        let mut all = vec![Self::default(); inputs.columns()];
        let sums = &mut all[..];
        vectorised(
            #[inline(always)]
            move || {
                for (row, &share) in shares.iter().enumerate() {
                    match inputs.storage() {
                        Storage::Sparse(csr) if csr.is_unit() => {
                            csr.row(row).0.iter().for_each(|&column| sums[column as usize].add(1.0, share));
                        }
                        Storage::Sparse(csr) => {
                            let (columns, values) = csr.row(row);
                            for (&column, &value) in columns.iter().zip(values) {
                                sums[column as usize].add(value, share);
                            }
                        }
                        Storage::Dense(values) => {
                            let values = &values[row * sums.len()..];
                            for (sums, &value) in sums.iter_mut().zip(values) {
                                sums.add(value, share);
                            }
                        }
                    }
                }
            },
        );
        all
    }

    #[inline(always)]
    fn add(&mut self, value: f64, share: f64) {
        self.centre += share * value;
        self.sizes += value.abs();
        self.squares += value * value;
        self.fourths += (value * value).powi(2);
    }

    /// The curvature, the unit and the squared mean of a column of `rows` entries.
    #[inline(always)]
    fn facts(self, rows: f64) -> [f64; 3] {
        let per_row = 1.0 / rows;
        let guess = (self.fourths / rows).sqrt();
        let variance = (self.squares * per_row - self.centre.powi(2)).max(0.0);
        let facts = [guess, (self.fourths / self.squares).sqrt(), (self.sizes * per_row).powi(2).min(variance)];
        if (f64::MIN_POSITIVE..f64::INFINITY).contains(&guess) { facts } else { [1.0; 3] }
    }
}
