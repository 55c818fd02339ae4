//! Which rates are bounded, and the rows that each is taken over.

use crate::data::Dataset;
use crate::error::{Error, Result, require};
use crate::learn::objective::Objective;
use crate::learn::recipe::Recipe;

/// Which rows must be called positive equally often in every group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Criterion {
    /// All rows: demographic parity.
    Parity,
    /// The positive rows: equal opportunity.
    Opportunity,
    /// The rows of each label: equalised odds.
    Odds,
}

/// Bounds on the share of each group's rows that a classifier of two classes calls positive.
///
/// ```
/// use cantle::learn::{Criterion, Fairness, Objective, Recipe, Training};
///
/// let data = cantle::data::generated(500, 0)?;
/// let encoding = cantle::data::Encoding::identity(&data)?;
/// let recipe = Recipe::new(Objective::Average);
/// let free = Training::new(&recipe, &data, &encoding, Default::default())?.fit()?;
///
/// let fairness = Fairness::new().gap(Criterion::Opportunity, 0.1);
/// let fair = fairness.enforce(&free, &recipe, &data, Default::default())?;
/// assert!(fairness.rates(&fair.solution().model, &data)?.hold());
/// # Ok::<(), cantle::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[must_use]
pub struct Fairness {
    gap: Option<(Criterion, f64)>,
    min_recall: Option<f64>,
}

/// One bound, on the rates of one kind of row in each group.
pub(super) struct Family {
    pub name: &'static str,
    pub limit: Limit,
    /// Without the groups that have no such row.
    pub cells: Vec<Cell>,
}

#[derive(Clone, Copy)]
pub(super) enum Limit {
    /// No two rates differ by more.
    Gap(f64),
    /// No rate is lower.
    Floor(f64),
}

pub(super) struct Cell {
    pub group: usize,
    pub rows: Vec<usize>,
}

const NEGATIVE: Option<usize> = Some(0);
const POSITIVE: Option<usize> = Some(1);

impl Fairness {
    /// No bound yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Between any two groups, the criterion's rates differ by at most `slack`.
    pub fn gap(self, criterion: Criterion, slack: f64) -> Self {
        Self { gap: Some((criterion, slack)), ..self }
    }

    /// In every group, at least this share of the positive rows is found.
    pub fn min_recall(self, share: f64) -> Self {
        Self { min_recall: Some(share), ..self }
    }

    /// Checks the bounds against the recipe and the training rows. [`enforce`](Self::enforce) does so too, but only after a first fit.
    pub fn check(&self, recipe: &Recipe, data: &Dataset) -> Result<()> {
        // An adversary's weights would fall on the prices too.
        if !matches!(recipe.objective, Objective::Average | Objective::Balanced) {
            return Err(Error::setting("objective", "bounds on rates take average or balanced; choose one"));
        }
        let families = self.families(data)?;
        if self.gap.is_none() {
            return Ok(());
        }
        let mut classes_seen = vec![[false; 2]; data.groups().names().len()];
        for (row, class) in data.classes().enumerate() {
            data.groups().of(row).iter().for_each(|&group| classes_seen[group][class] = true);
        }
        if families[0].cells.len() < 2 || !classes_seen.contains(&[true; 2]) {
            let problem = "it compares two or more groups that have rows of both labels; give --group a column such as sex, without the label";
            return Err(Error::setting("fair", problem));
        }
        Ok(())
    }

    pub(super) fn families(&self, data: &Dataset) -> Result<Vec<Family>> {
        if data.class_count() != 2 {
            return Err(Error::setting("fair", "bounds on rates need two classes; leave them out"));
        }
        let share = |name, value: f64| require((0.0..=1.0).contains(&value), name, value, "from 0 to 1");
        let family = |name, class, limit| Family { name, limit, cells: cells(data, class) };
        let mut families = Vec::new();
        if let Some((criterion, slack)) = self.gap {
            share("slack", slack)?;
            if criterion == Criterion::Parity {
                families.push(family("gap in positive rate", None, Limit::Gap(slack)));
            } else {
                families.push(family("gap in true positive rate", POSITIVE, Limit::Gap(slack)));
            }
            if criterion == Criterion::Odds {
                families.push(family("gap in false positive rate", NEGATIVE, Limit::Gap(slack)));
            }
        }
        if let Some(floor) = self.min_recall {
            share("min recall", floor)?;
            families.push(family("least recall", POSITIVE, Limit::Floor(floor)));
        }
        Ok(families)
    }
}

/// Each group's rows of one class, or of any.
fn cells(data: &Dataset, wanted: Option<usize>) -> Vec<Cell> {
    let mut cells: Vec<Cell> = (0..data.groups().names().len()).map(|group| Cell { group, rows: Vec::new() }).collect();
    for (row, _) in data.classes().enumerate().filter(|&(_, class)| wanted.is_none_or(|wanted| wanted == class)) {
        data.groups().of(row).iter().for_each(|&group| cells[group].rows.push(row));
    }
    cells.retain(|cell| !cell.rows.is_empty());
    cells
}

impl Cell {
    /// The share of its rows whose score is above 0.
    pub fn rate(&self, scores: &[f64]) -> f64 {
        self.rows.iter().filter(|&&row| scores[row] > 0.0).count() as f64 / self.rows.len() as f64
    }
}
