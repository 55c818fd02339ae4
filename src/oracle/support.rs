//! Which parameters a block's gradient can touch.

use std::cell::OnceCell;
use std::ops::Range;

use crate::data::{Matrix, Storage};
use crate::vector::vectorised;

/// The parts of one player's flat vector, in order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Support(pub Vec<ParameterSupport>);

/// One parameter, as slices of `width` entries.
#[derive(Clone, Debug)]
pub(crate) struct ParameterSupport {
    pub range: Range<usize>,
    pub width: usize,
    /// The rows whose column `j` multiplies slice `j`, if there are any.
    pub inputs: Option<Matrix>,
    pub sparsity: Sparsity,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sparsity {
    /// Any row can touch any entry.
    Dense,
    /// A row touches the slices of its nonzero inputs.
    Nonzeros,
    /// Row `i` touches slice `i`.
    OwnSlice,
}

impl ParameterSupport {
    pub fn is_owned(&self) -> bool {
        self.sparsity == Sparsity::OwnSlice
    }

    /// The inputs' sparse rows, if walking `rows` of them is cheaper than sweeping the whole parameter.
    #[inline(always)]
    pub fn worth_walking(&self, rows: usize) -> Option<&crate::data::Csr> {
        let inputs = self.inputs.as_ref().filter(|_| self.sparsity == Sparsity::Nonzeros)?;
        let Storage::Sparse(csr) = inputs.storage() else { return None };
        let sweep_cost = inputs.columns() as f64 * inputs.rows() as f64;
        (4.0 * rows as f64 * (csr.indices.len() as f64) < sweep_cost).then_some(csr)
    }

    #[inline(always)]
    pub fn slice(&self, at: usize) -> Range<usize> {
        let start = self.range.start + at * self.width;
        start..start + self.width
    }

    /// Visits ranges that cover all that the rows touch. One may come twice.
    #[inline(always)]
    pub fn visit(&self, rows: &[usize], mut visit: impl FnMut(Range<usize>)) {
        let Some(csr) = self.worth_walking(rows.len()) else { return self.visit_once(rows, visit) };
        for &row in rows {
            let columns = csr.row(row).0.iter().map(|&column| column as usize);
            if self.width == 1 {
                // Spelling out the width lets the compiler drop the visitor's loop.
                columns.for_each(|column| visit(self.range.start + column..self.range.start + column + 1));
            } else {
                columns.for_each(|column| visit(self.slice(column)));
            }
        }
    }

    #[inline(always)]
    fn visit_once(&self, rows: &[usize], mut visit: impl FnMut(Range<usize>)) {
        if self.is_owned() {
            rows.iter().for_each(|&row| visit(self.slice(row)));
        } else {
            visit(self.range.clone());
        }
    }
}

impl Support {
    /// A vector in which row `i` owns the `i`-th run of `width` entries.
    pub fn owned(rows: usize, width: usize) -> Self {
        Self(vec![ParameterSupport { range: 0..rows * width, width, inputs: None, sparsity: Sparsity::OwnSlice }])
    }

    pub fn dense(len: usize) -> Self {
        Self(vec![ParameterSupport { range: 0..len, width: len, inputs: None, sparsity: Sparsity::Dense }])
    }

    /// Visits everything once, except the slices that other rows own.
    pub fn visit_once(&self, rows: &[usize], mut visit: impl FnMut(Range<usize>)) {
        self.0.iter().for_each(|parameter| parameter.visit_once(rows, &mut visit));
    }

    /// What the inputs tell of each entry.
    pub fn geometry(&self) -> Geometry {
        let mut geometry = Geometry::default();
        let Geometry { curvature, units, squared_means, .. } = &mut geometry;
        for parameter in &self.0 {
            let end = parameter.range.end;
            [&mut *curvature, units, squared_means]
                .into_iter()
                .for_each(|facts| facts.reserve_exact(end - facts.len()));
            let Some(inputs) = &parameter.inputs else {
                let slices = parameter.range.len() / parameter.width.max(1);
                let share = if parameter.is_owned() { 1.0 / slices as f64 } else { 1.0 };
                curvature.resize(end, share);
                squared_means.resize(end, share);
                units.resize(end, 1.0);
                continue;
            };
            let [guesses, sizes, means] = column_facts(inputs);
            for (facts, of_columns) in [(&mut *curvature, guesses), (units, sizes), (squared_means, means)] {
                match parameter.width {
                    1 => facts.extend(of_columns),
                    width => facts.extend(of_columns.into_iter().flat_map(|fact| std::iter::repeat_n(fact, width))),
                }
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

/// Each column's curvature, unit and squared mean, as [`Geometry`] has them.
fn column_facts(inputs: &Matrix) -> [Vec<f64>; 3] {
    let powers = powers(inputs);
    let rows = inputs.rows() as f64;
    let per_row = 1.0 / rows;
    let [mut guesses, mut units, mut means] = [(); 3].map(|()| vec![0.0; powers.len()]);
    vectorised(
        #[inline(always)]
        || {
            let facts = guesses.iter_mut().zip(&mut units).zip(&mut means);
            for (((guess, unit), mean), &[sizes, squares, fourths]) in facts.zip(&powers) {
                let found = [(fourths / rows).sqrt(), (fourths / squares).sqrt(), (sizes * per_row).powi(2)];
                let is_normal = (found[0] >= f64::MIN_POSITIVE) & (found[0] < f64::INFINITY);
                [*guess, *unit, *mean] = if is_normal { found } else { [1.0; 3] };
            }
        },
    );
    [guesses, units, means]
}

/// For each column, the sums of its sizes, of their squares and of their fourth powers.
fn powers(inputs: &Matrix) -> Vec<[f64; 3]> {
    let mut sums = vec![[0.0; 3]; inputs.columns()];
    let add = |[sizes, squares, fourths]: &mut [f64; 3], value: f64| {
        *sizes += value.abs();
        *squares += value * value;
        *fourths += (value * value).powi(2);
    };
    match inputs.storage() {
        Storage::Sparse(csr) if csr.is_unit() => {
            csr.indices.iter().for_each(|&column| sums[column as usize][0] += 1.0);
            sums.iter_mut().for_each(|sums| *sums = [sums[0]; 3]);
        }
        Storage::Sparse(csr) => {
            csr.indices.iter().zip(&csr.values).for_each(|(&column, &value)| add(&mut sums[column as usize], value))
        }
        Storage::Dense(values) => {
            for row in values.chunks(inputs.columns().max(1)) {
                sums.iter_mut().zip(row).for_each(|(sums, &value)| add(sums, value));
            }
        }
    }
    sums
}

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
    /// Only a shuffled pass needs them.
    row_sizes: OnceCell<Vec<f64>>,
}
