//! Which rates are bounded, and the rows that each is taken over.

use std::collections::BTreeMap;

use crate::data::Dataset;
use crate::error::{Error, Result, require};
use crate::learn::objective::Objective;
use crate::learn::recipe::Recipe;
use crate::learn::scores::Outcomes;
use crate::learn::statistics::Share;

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

/// Bounds on the share of each group's rows that a classifier calls positive.
///
/// If the label is among the columns of the groups, the bounds are for the groups without it.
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
    pub(super) confidence: Option<f64>,
}

/// One bound, on the rates of one kind of row in each group.
#[derive(Clone)]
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

/// The rows that one rate is taken over.
#[derive(Clone)]
pub(super) struct Cell {
    pub name: String,
    pub rows: Vec<usize>,
    /// How far inside the bound its rate must stay, to allow for chance.
    pub margin: f64,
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

    /// In every group, at least this share of the positive rows is found; with more than two classes, of each class.
    pub fn min_recall(self, share: f64) -> Self {
        Self { min_recall: Some(share), ..self }
    }

    /// Aims so far inside the bounds that they hold on new rows with about this probability.
    pub fn confidence(self, probability: f64) -> Self {
        Self { confidence: Some(probability), ..self }
    }

    /// Checks the bounds against the recipe and the training rows. [`enforce`](Self::enforce) does so too, but only after a first fit.
    pub fn check(&self, recipe: &Recipe, data: &Dataset) -> Result<()> {
        if recipe.objective == Objective::Auc {
            return Err(Error::setting("objective", "auc only ranks, so it has no rates to bound; choose another"));
        }
        if let Some(probability) = self.confidence {
            require((0.5..1.0).contains(&probability), "confidence", probability, "at least 0.5, and below 1")?;
        }
        let families = self.families(data)?;
        if self.gap.is_some() && (families[0].cells.len() < 2 || !data.mixes_classes(data.protected())) {
            let problem =
                "it compares two or more groups that have rows of both labels; group the rows by a column such as sex";
            return Err(Error::setting("fair", problem));
        }
        Ok(())
    }

    pub(in crate::learn) fn has_confidence(&self) -> bool {
        self.confidence.is_some()
    }

    pub(super) fn families(&self, data: &Dataset) -> Result<Vec<Family>> {
        match data.class_count() {
            0 | 1 => {
                return Err(Error::setting(
                    if self.gap.is_some() { "fair" } else { "min recall" },
                    "bounds on rates need classes, and the label is a number; leave them out",
                ));
            }
            3.. if self.gap.is_some() => {
                return Err(Error::setting("fair", "a gap needs two classes; with more, bound the least recall"));
            }
            _ => {}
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

/// Each group's rows of one class, or of any. With more than two classes, its rows of each class in turn.
fn cells(data: &Dataset, wanted: Option<usize>) -> Vec<Cell> {
    let (groups, is_binary) = (data.protected(), data.class_count() == 2);
    let mut members: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for (row, class) in
        data.classes().enumerate().filter(|&(_, class)| !is_binary || wanted.is_none_or(|wanted| wanted == class))
    {
        groups
            .of(row)
            .iter()
            .for_each(|&group| members.entry((group, (!is_binary).then_some(class))).or_default().push(row));
    }
    let cell = |((group, class), rows): ((usize, Option<usize>), Vec<usize>)| {
        let group = &groups.names()[group];
        let class = class.map(|class| &data.class_names()[class]).filter(|&class| class != group);
        Cell { name: class.map_or_else(|| group.clone(), |class| format!("{group}, {class}")), rows, margin: 0.0 }
    };
    members.into_iter().map(cell).collect()
}

/// Whether each row counts towards its cells' rates: if it is called positive, or of many classes, called its own.
pub(super) fn hits(outcomes: &Outcomes, data: &Dataset) -> Vec<bool> {
    let is_binary = data.class_count() == 2;
    outcomes.calls.iter().zip(data.classes()).map(|(&call, class)| call == if is_binary { 1 } else { class }).collect()
}

impl Cell {
    pub fn rate(&self, hits: &[bool], data: &Dataset) -> Share {
        let mut rate = Share::default();
        self.rows.iter().for_each(|&row| rate.add(hits[row], data.weight(row)));
        rate
    }
}

impl Family {
    pub fn rates(&self, hits: &[bool], data: &Dataset) -> Vec<f64> {
        self.cells.iter().map(|cell| cell.rate(hits, data).value()).collect()
    }

    /// How far these rates are outside the bound, with their margins. Inside it this is below 0.
    pub fn excess(&self, rates: &[f64]) -> f64 {
        let each = || rates.iter().zip(&self.cells).map(|(rate, cell)| (rate, cell.margin));
        let lowest = each().map(|(rate, margin)| rate - margin).fold(f64::INFINITY, f64::min);
        match self.limit {
            Limit::Gap(slack) => each().map(|(rate, margin)| rate + margin).fold(lowest, f64::max) - lowest - slack,
            Limit::Floor(floor) => floor - lowest,
        }
    }
}
