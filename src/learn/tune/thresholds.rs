//! The last step: a threshold for each group, as offsets to the scores that even out the groups' error rates.
//!
//! The offsets come from the intercept and from the features that the group columns became. Groups that agree
//! on all of those form a *cell*, and move together. The step minimises the mean over the cells of the worst error rate
//! in each, so that a cell which cannot be helped does not hold the others back.

use std::collections::BTreeMap;

use crate::data::{Dataset, Matrix};
use crate::error::Result;
use crate::learn::layers::Layers;
use crate::learn::scores::Logits;
use crate::solve::parts::minimise;
use crate::vector::{add_scaled, dot};

/// A group's own error rate and spread are weighed against those of all groups, which count as this many rows.
const PRIOR_ROWS: f64 = 10.0;
/// Error rates that differ by less than about this share the adversary's weight.
const TEMPERATURE: f64 = 0.01;
/// An offset of one standard deviation of the margins costs half this much error rate.
const OFFSET_PRICE: f64 = 0.1;
/// For a normal distribution function, the best bandwidth is this many deviations over the cube root of the rows.
const BANDWIDTH_FACTOR: f64 = 1.587;
/// The logistic distribution's scale for a standard deviation of 1.
const LOGISTIC_SCALE: f64 = 0.551_328_895_421_792;
/// The descent ends at a gradient this short.
const FLAT_SLOPE: f64 = 1e-3;

/// What may move in one data set.
pub(super) struct GroupThresholds<'a> {
    data: &'a Dataset,
    /// The features whose weights may move.
    group_features: Vec<GroupFeature>,
    /// For each cell, a 1 for the intercept and each group feature's position from 0 to 1, unless that is 0.
    cells: Vec<Cell>,
    cell_of_row: Vec<usize>,
}

/// A feature, with its range in the training rows.
struct GroupFeature {
    feature: usize,
    least: f64,
    range: f64,
}

/// Positions among a score's offsets, each with what multiplies it.
type Cell = Vec<(usize, f64)>;

/// For each score, what is added to its intercept and then to each group feature's weight.
pub(super) struct Offsets(Vec<Vec<f64>>);

fn offset_in(cell: &Cell, offsets: &[f64]) -> f64 {
    cell.iter().map(|&(at, position)| offsets[at] * position).sum()
}

impl<'a> GroupThresholds<'a> {
    pub fn new(data: &'a Dataset, features: &[usize]) -> Self {
        let mut known = BTreeMap::new();
        let mut raw_cells: Vec<Cell> = Vec::new();
        let cell_of = |row: usize| {
            let nonzeros = data.features().entries(row).filter(|&(_, value)| value != 0.0);
            let values: Cell =
                nonzeros.filter_map(|(feature, value)| Some((features.binary_search(&feature).ok()?, value))).collect();
            *known.entry(Vec::from_iter(values.iter().map(|&(at, value)| (at, value.to_bits())))).or_insert_with(|| {
                raw_cells.push(values);
                raw_cells.len() - 1
            })
        };
        let cell_of_row = (0..data.rows()).map(cell_of).collect();
        let mut by_feature = vec![Vec::new(); features.len()];
        for (cell, values) in raw_cells.iter().enumerate() {
            values.iter().for_each(|&(at, value)| by_feature[at].push((cell, value)));
        }

        let mut group_features = Vec::new();
        let mut cells = vec![vec![(0, 1.0)]; raw_cells.len()];
        for (&feature, mut values) in features.iter().zip(by_feature) {
            let all = || values.iter().map(|&(_, value)| value).chain((values.len() < cells.len()).then_some(0.0));
            let least = all().fold(f64::INFINITY, f64::min);
            let range = all().fold(least, f64::max) - least;
            if !range.is_normal() {
                continue;
            }
            if least < 0.0 {
                let zeros = (0..cells.len()).filter(|cell| values.binary_search_by_key(cell, |entry| entry.0).is_err());
                values.extend(Vec::from_iter(zeros.map(|cell| (cell, 0.0))));
            }
            group_features.push(GroupFeature { feature, least, range });
            values
                .into_iter()
                .for_each(|(cell, value)| cells[cell].push((group_features.len(), (value - least) / range)));
        }
        Self { data, group_features, cells, cell_of_row }
    }

    /// The offsets that suit these rows, given the scores of all.
    pub fn fit(&self, scores: &Matrix, rows: &[usize]) -> Offsets {
        let width = 1 + self.group_features.len();
        let mut point = vec![0.0; scores.columns() * width];
        if let Some(rates) = Rates::new(self, scores, rows) {
            point = minimise(point, FLAT_SLOPE, |point| rates.objective(point, width));
            point.iter_mut().for_each(|entry| *entry *= rates.unit);
        }
        Offsets(point.chunks_exact(width).map(<[f64]>::to_vec).collect())
    }

    /// These rows' scores with the offsets added.
    pub fn shift(&self, scores: &Matrix, rows: &[usize], offsets: &Offsets) -> Result<Matrix> {
        Matrix::from_rows(rows.iter().map(|&row| {
            let cell = &self.cells[self.cell_of_row[row]];
            scores.entries(row).map(|(output, score)| score + offset_in(cell, &offsets.0[output])).collect::<Vec<_>>()
        }))
    }

    /// The offsets as a linear function of the features.
    pub fn as_function(&self, offsets: &Offsets) -> Layers {
        let mut bias: Vec<f64> = offsets.0.iter().map(|score| score[0]).collect();
        let mut weights = vec![vec![0.0; bias.len()]; self.data.features().columns()];
        for (at, GroupFeature { feature, least, range }) in (1..).zip(&self.group_features) {
            weights[*feature] = offsets.0.iter().map(|score| score[at] / range).collect();
            add_scaled(&mut bias, -least, &weights[*feature]);
        }
        Layers::linear(weights, bias)
    }
}

/// The rows of one class in one group and cell, as a kernel estimate of their margins.
struct Stratum {
    class: usize,
    margins: Vec<Margin>,
    bandwidth: f64,
}

/// A row's lead over its nearest rival, that class, and the row's weight.
type Margin = (f64, usize, f64);

/// The rows of one group in one cell.
struct Part {
    strata: Vec<Stratum>,
    /// The rows' total weight, and their effective number.
    weight: f64,
    rows: f64,
    /// What is added to its error rate for being an estimate.
    allowance: f64,
}

/// The groups' smoothed error rates as functions of the offsets, which are in units of the margins' spread.
struct Rates<'a> {
    /// Each cell's group features and parts.
    cells: Vec<(&'a Cell, Vec<Part>)>,
    classes: usize,
    unit: f64,
}

impl<'a> Rates<'a> {
    /// None if the margins have no spread, so that there is nothing to trade.
    fn new(thresholds: &'a GroupThresholds, scores: &Matrix, rows: &[usize]) -> Option<Self> {
        let classes: Vec<usize> = thresholds.data.classes().collect();
        let mut margins: BTreeMap<_, BTreeMap<_, BTreeMap<_, Vec<_>>>> = BTreeMap::new();
        for &row in rows {
            let class = classes[row];
            let logits = Logits::new(&scores.values()[row * scores.columns()..][..scores.columns()]);
            let rival =
                (0..logits.len()).filter(|&other| other != class).max_by(|&a, &b| logits[a].total_cmp(&logits[b]))?;
            for &group in thresholds.data.groups().of(row) {
                let part = margins.entry(thresholds.cell_of_row[row]).or_default().entry(group).or_default();
                part.entry(class).or_default().push((
                    logits[class] - logits[rival],
                    rival,
                    thresholds.data.weight(row),
                ));
            }
        }
        let strata = || margins.values().flat_map(BTreeMap::values).flat_map(BTreeMap::values);
        let count: usize = strata().map(Vec::len).sum();
        let unit = (strata().map(|margins| moments(margins).1).sum::<f64>() / count as f64).sqrt();
        if !unit.is_normal() {
            return None;
        }
        let part = |strata: BTreeMap<usize, Vec<Margin>>| {
            let sum_of = |power: i32| strata.values().flatten().map(|margin| margin.2.powi(power)).sum::<f64>();
            let (weight, rows) = (sum_of(1), sum_of(1).powi(2) / sum_of(2));
            let strata = strata.into_iter().map(|(class, margins)| Stratum::new(class, margins, unit)).collect();
            Part { weight, rows, strata, allowance: 0.0 }
        };
        let cells =
            margins.into_iter().map(|(cell, parts)| (&thresholds.cells[cell], parts.into_values().map(part).collect()));
        let mut rates = Self { cells: cells.collect(), classes: thresholds.data.class_names().len(), unit };
        rates.give_up_on_noise();
        rates.allow_for_chance();
        Some(rates)
    }

    /// Leaves out the groups that look like noise, where they share a cell with others who would pay for them.
    fn give_up_on_noise(&mut self) {
        let unmoved = vec![0.0; self.classes];
        for (_, parts) in &mut self.cells {
            if !parts.iter().all(|part| part.looks_like_noise(&unmoved)) {
                parts.retain(|part| !part.looks_like_noise(&unmoved));
            }
        }
    }

    /// Shrinks each error rate at the start towards the mean of all, the more the fewer rows it rests on, and adds
    /// its standard error: of two groups that look alike, the smaller is the likelier to turn out the worst.
    fn allow_for_chance(&mut self) {
        let unmoved = vec![0.0; self.classes];
        let mut parts: Vec<_> = self.cells.iter_mut().flat_map(|(_, parts)| parts).collect();
        let errors: Vec<f64> = parts.iter().map(|part| part.error(&unmoved).0).collect();
        let mean = errors.iter().sum::<f64>() / errors.len() as f64;
        for (part, error) in parts.iter_mut().zip(errors) {
            let rows = PRIOR_ROWS + part.rows;
            let shrunk = (part.rows * error + PRIOR_ROWS * mean) / rows;
            part.allowance = shrunk - error + (shrunk * (1.0 - shrunk) / rows).sqrt();
        }
    }

    /// The mean over the cells of the smoothed worst error rate and the offsets' price, and its gradient.
    fn objective(&self, point: &[f64], width: usize) -> (f64, Vec<f64>) {
        let share = 1.0 / self.cells.len() as f64;
        let mut value = 0.0;
        let mut gradient = vec![0.0; point.len()];
        for (cell, parts) in &self.cells {
            // A lone score is that of the second class.
            let unscored = self.classes - point.len() / width;
            let mut offsets = vec![0.0; unscored];
            offsets.extend(point.chunks_exact(width).map(|weights| offset_in(cell, weights)));

            let errors: Vec<_> = parts.iter().map(|part| part.error(&offsets)).collect();
            let worst = errors.iter().map(|(error, _)| *error).fold(f64::NEG_INFINITY, f64::max);
            let odds: Vec<f64> = errors.iter().map(|(error, _)| ((error - worst) / TEMPERATURE).exp()).collect();
            let total: f64 = odds.iter().sum();
            value += share * (worst + TEMPERATURE * total.ln() + 0.5 * OFFSET_PRICE * dot(&offsets, &offsets));

            let mut slopes: Vec<f64> = offsets.iter().map(|offset| OFFSET_PRICE * offset).collect();
            errors.iter().zip(odds).for_each(|((_, own), odds)| add_scaled(&mut slopes, odds / total, own));
            for (gradient, slope) in gradient.chunks_exact_mut(width).zip(&slopes[unscored..]) {
                cell.iter().for_each(|&(at, position)| gradient[at] += share * slope * position);
            }
        }
        (value, gradient)
    }
}

impl Stratum {
    /// The margins are drawn towards their mean by as much as the kernel spreads
    /// them, so smoothing does not raise a small group's error rate.
    fn new(class: usize, mut margins: Vec<Margin>, unit: f64) -> Self {
        margins.iter_mut().for_each(|(margin, ..)| *margin /= unit);
        let rows = margins.len() as f64;
        let (mean, squares) = moments(&margins);
        let deviation = ((squares + PRIOR_ROWS) / (rows + PRIOR_ROWS)).sqrt();
        let blur = (BANDWIDTH_FACTOR / rows.cbrt()).min(1.0);
        let kept = (1.0 - blur * blur).sqrt();
        margins.iter_mut().for_each(|(margin, ..)| *margin = mean + kept * (*margin - mean));
        Self { class, margins, bandwidth: LOGISTIC_SCALE * blur * deviation }
    }
}

impl Part {
    /// Whether it has several classes, and an error rate within two standard errors of guessing among them, or worse.
    fn looks_like_noise(&self, offsets: &[f64]) -> bool {
        let guessing = 1.0 - 1.0 / self.strata.len() as f64;
        let standard_error = (guessing * (1.0 - guessing) / self.rows).sqrt();
        self.strata.len() > 1 && self.error(offsets).0 > guessing - 2.0 * standard_error
    }

    /// The smoothed error rate with an offset for each class, and its gradient in them.
    fn error(&self, offsets: &[f64]) -> (f64, Vec<f64>) {
        let mut errors = 0.0;
        let mut slopes = vec![0.0; offsets.len()];
        for Stratum { class, margins, bandwidth } in &self.strata {
            for &(margin, rival, weight) in margins {
                let error = 1.0 / (1.0 + ((margin + offsets[*class] - offsets[rival]) / bandwidth).exp());
                let slope = weight * error * (1.0 - error) / (bandwidth * self.weight);
                errors += weight * error;
                slopes[*class] -= slope;
                slopes[rival] += slope;
            }
        }
        (errors / self.weight + self.allowance, slopes)
    }
}

/// The margins' mean, and the sum of their squared distances from it.
fn moments(margins: &[Margin]) -> (f64, f64) {
    let mean = margins.iter().map(|(margin, ..)| margin).sum::<f64>() / margins.len() as f64;
    (mean, margins.iter().map(|(margin, ..)| (margin - mean).powi(2)).sum())
}
