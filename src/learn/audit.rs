//! All that is measured of a model on some labelled rows.

use serde::Serialize;

use super::details::{Details, Reliance};
use super::errors::Errors;
use super::metrics::{Metrics, weighted_area_under_roc};
use super::scores::{Outcomes, predict};
use super::statistics::{Share, Z_95, largest_gap};
use crate::data::{Dataset, Matrix};
use crate::error::Result;
use crate::model::Mlp;

/// With more classes than this the confusion matrix is left out.
const MOST_CONFUSED_CLASSES: usize = 100;
/// The number of bins, of equal width, in which probabilities are compared with what happened.
const BINS: usize = 10;

#[derive(Clone, Debug, Serialize)]
pub(super) struct Audit {
    #[serde(flatten)]
    pub figures: Figures,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub protected: Vec<Reliance>,
    #[serde(skip)]
    pub rows: usize,
}

#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub(super) enum Figures {
    Classes(Box<Classification>),
    Numbers(Errors),
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Classification {
    #[serde(flatten)]
    pub metrics: Metrics,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gaps: Option<Gaps>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub probability: Option<Probability>,
    /// For each true class, the weight of its rows that is called each class.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub confusion: Vec<Vec<f64>>,
    pub by_class: Vec<ClassFigures>,
}

/// A share is none where it has no rows.
#[derive(Clone, Debug, Serialize)]
pub(super) struct ClassFigures {
    pub name: String,
    pub rows: usize,
    pub precision: Option<f64>,
    pub recall: Option<f64>,
}

/// The largest differences between two groups. Each is none unless two groups have the rows that it is taken over.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Gaps {
    #[serde(flatten)]
    pub values: ByCriterion<f64>,
    pub intervals: ByCriterion<[f64; 2]>,
    pub groups: Vec<GroupRates>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct ByCriterion<T> {
    pub parity: Option<T>,
    pub opportunity: Option<T>,
    pub odds: Option<T>,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct GroupRates {
    pub name: String,
    pub rows: usize,
    pub positive_rate: Option<Rate>,
    pub true_positive_rate: Option<Rate>,
    pub false_positive_rate: Option<Rate>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Rate {
    pub rate: f64,
    pub interval: [f64; 2],
}

/// The figures of the calibrated probability.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Probability {
    pub auc: Option<f64>,
    pub log_loss: f64,
    /// The mean over the rows of their bin's distance between `predicted` and `observed`.
    pub calibration_error: f64,
    /// Without those that are empty.
    pub bins: Vec<Bin>,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Bin {
    pub rows: usize,
    pub predicted: f64,
    pub observed: f64,
    pub interval: [f64; 2],
}

impl Audit {
    pub fn of_scores(scores: &Matrix, data: &Dataset, details: &Details) -> Result<Self> {
        if details.encoding.is_regression() {
            let figures = Figures::Numbers(Errors::of_scores(scores, data, &details.encoding)?);
            return Ok(Self { figures, protected: Vec::new(), rows: data.rows() });
        }
        Self::of_outcomes(&Outcomes::of_scores(scores, data)?, data, details)
    }

    pub fn of_outcomes(outcomes: &Outcomes, data: &Dataset, details: &Details) -> Result<Self> {
        let probability = match &details.calibration {
            Some(fitted) => Some(Probability::of(
                &fitted.probabilities(&Matrix::dense(1, outcomes.margins.clone())?, data.features()),
                data,
            )),
            None => None,
        };
        let (confusion, by_class) = confusion(outcomes, data);
        let metrics = Metrics::of_outcomes(outcomes, data);
        let figures = Classification { metrics, gaps: Gaps::of(outcomes, data), probability, confusion, by_class };
        Ok(Self { figures: Figures::Classes(Box::new(figures)), protected: Vec::new(), rows: data.rows() })
    }

    pub fn classification(&self) -> Option<&Classification> {
        if let Figures::Classes(classification) = &self.figures { Some(classification) } else { None }
    }

    pub fn metrics(&self) -> Option<&Metrics> {
        self.classification().map(|classification| &classification.metrics)
    }

    pub fn errors(&self) -> Option<&Errors> {
        if let Figures::Numbers(errors) = &self.figures { Some(errors) } else { None }
    }
}

fn confusion(outcomes: &Outcomes, data: &Dataset) -> (Vec<Vec<f64>>, Vec<ClassFigures>) {
    let classes = data.class_count();
    let mut matrix = if classes <= MOST_CONFUSED_CLASSES { vec![vec![0.0; classes]; classes] } else { Vec::new() };
    let (mut precisions, mut recalls) = (vec![Share::default(); classes], vec![Share::default(); classes]);
    for (row, (class, &call)) in data.classes().zip(&outcomes.calls).enumerate() {
        precisions[call].add(call == class, data.weight(row));
        recalls[class].add(call == class, data.weight(row));
        matrix.get_mut(class).into_iter().for_each(|called| called[call] += data.weight(row));
    }
    let value = |share: &Share| (share.rows > 0).then(|| share.value());
    let figures = |(at, name): (usize, &String)| ClassFigures {
        name: name.clone(),
        rows: recalls[at].rows,
        precision: value(&precisions[at]),
        recall: value(&recalls[at]),
    };
    (matrix, data.class_names().iter().enumerate().map(figures).collect())
}

impl Gaps {
    /// None unless there are two classes, and two or more groups that are not just those.
    fn of(outcomes: &Outcomes, data: &Dataset) -> Option<Self> {
        let groups = data.protected();
        if data.class_count() != 2
            || groups.names().len() < 2
            || groups.names().iter().all(|name| data.class_names().contains(name)) && !data.mixes_classes(groups)
        {
            return None;
        }
        // For each group, how often its negative, its positive and all of its rows are called positive.
        let mut shares = vec![[Share::default(); 3]; groups.names().len()];
        for (row, class) in data.classes().enumerate() {
            for &group in groups.of(row) {
                [class, 2]
                    .into_iter()
                    .for_each(|kind| shares[group][kind].add(outcomes.calls[row] == 1, data.weight(row)));
            }
        }
        let [false_positive, true_positive, positive] = [0, 1, 2].map(|kind| {
            largest_gap(&Vec::from_iter(shares.iter().map(|own| own[kind]).filter(|share| share.rows > 0)))
        });
        let odds = [false_positive, true_positive]
            .into_iter()
            .flatten()
            .reduce(|(gap, ends), (other, others)| (gap.max(other), [ends[0].max(others[0]), ends[1].max(others[1])]));
        let rate =
            |share: &Share| (share.rows > 0).then(|| Rate { rate: share.value(), interval: share.interval(Z_95) });
        let rates = |(name, own): (&String, &[Share; 3])| GroupRates {
            name: name.clone(),
            rows: own[2].rows,
            positive_rate: rate(&own[2]),
            true_positive_rate: rate(&own[1]),
            false_positive_rate: rate(&own[0]),
        };
        let [parity, opportunity, odds] = [positive, true_positive, odds].map(Option::unzip);
        Some(Self {
            values: ByCriterion { parity: parity.0, opportunity: opportunity.0, odds: odds.0 },
            intervals: ByCriterion { parity: parity.1, opportunity: opportunity.1, odds: odds.1 },
            groups: groups.names().iter().zip(&shares).map(rates).collect(),
        })
    }

    /// Each gap that there is: its name, what differs, its value and its interval.
    pub fn listed(&self) -> Vec<(&'static str, &'static str, f64, [f64; 2])> {
        let Self { values, intervals, .. } = self;
        let all = [
            ("parity", "positive rate", values.parity.zip(intervals.parity)),
            ("opportunity", "true positive rate", values.opportunity.zip(intervals.opportunity)),
            ("odds", "true or false positive rate", values.odds.zip(intervals.odds)),
        ];
        all.into_iter()
            .filter_map(|(name, rate, gap)| gap.map(|(value, interval)| (name, rate, value, interval)))
            .collect()
    }
}

impl Probability {
    fn of(probabilities: &[f64], data: &Dataset) -> Self {
        let scored: Vec<(f64, bool, f64)> =
            data.classes().enumerate().map(|(row, class)| (probabilities[row], class == 1, data.weight(row))).collect();
        // Each bin's positive rows, and the sum of its probabilities. A bin holds its upper edge.
        let mut bins = [(Share::default(), 0.0); BINS];
        let (mut loss, mut total) = (0.0, 0.0);
        for &(probability, is_positive, weight) in &scored {
            let bin = &mut bins[((probability * BINS as f64).ceil() as usize).clamp(1, BINS) - 1];
            bin.0.add(is_positive, weight);
            bin.1 += weight * probability;
            loss -= weight * (if is_positive { probability } else { 1.0 - probability }).max(f64::EPSILON).ln();
            total += weight;
        }
        let bin = |(positives, sum): &(Share, f64)| Bin {
            rows: positives.rows,
            predicted: sum / positives.weight,
            observed: positives.value(),
            interval: positives.interval(Z_95),
        };
        Self {
            log_loss: loss / total,
            calibration_error: bins.iter().map(|(positives, sum)| (positives.hits - sum).abs()).sum::<f64>() / total,
            bins: bins.iter().filter(|(positives, _)| positives.rows > 0).map(bin).collect(),
            auc: weighted_area_under_roc(scored),
        }
    }
}

/// The figures of a scorer on some rows, and what it made of each if it is a classifier.
pub(super) fn audit(scorer: &Mlp, details: &Details, data: &Dataset) -> Result<(Audit, Option<Outcomes>)> {
    if details.encoding.is_regression() {
        return Ok((Audit::of_scores(&predict(scorer, data.features())?, data, details)?, None));
    }
    let outcomes = Outcomes::of(scorer, data)?;
    Ok((Audit::of_outcomes(&outcomes, data, details)?, Some(outcomes)))
}
