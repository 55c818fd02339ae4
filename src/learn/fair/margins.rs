//! How far inside a bound the rates must stay, so that it holds on new rows with a given probability.

use super::bounds::{Family, Limit};
use crate::data::Dataset;
use crate::learn::statistics::{Share, normal_quantile};

/// Margins may take up this share of a slack. The rest lets rates that move in steps be matched.
const MOST_SHARE_OF_SLACK: f64 = 0.8;

/// Sets every cell's margin from the rates of a model, and warns of each bound whose rows are too few for that.
pub(super) fn allow_for_chance(families: &mut [Family], hits: &[bool], data: &Dataset, confidence: f64) -> Vec<String> {
    // Each recall, and each pair of rates, may fail by itself.
    let ways_to_fail = |family: &Family| match (family.limit, family.cells.len()) {
        (Limit::Floor(_), cells) => cells,
        (Limit::Gap(_), cells) => cells * cells.saturating_sub(1) / 2,
    };
    let z = normal_quantile(confidence.powf(1.0 / families.iter().map(ways_to_fail).sum::<usize>().max(1) as f64));
    let mut warnings = Vec::new();
    for family in families {
        let rates: Vec<Share> = family.cells.iter().map(|cell| cell.rate(hits, data)).collect();
        let (margins, most) = match family.limit {
            Limit::Floor(floor) => {
                (rates.iter().map(|rate| of_floor(floor, rate.effective_rows(), z)).collect(), 1.0 - floor)
            }
            Limit::Gap(slack) => (of_gap(&rates, z), 0.5 * MOST_SHARE_OF_SLACK * slack),
        };
        family.cells.iter_mut().zip(&margins).for_each(|(cell, margin): (_, &f64)| cell.margin = margin.min(most));
        if let Some((cell, _)) =
            family.cells.iter().zip(&margins).filter(|(_, margin)| **margin > most).max_by(|a, b| a.1.total_cmp(b.1))
        {
            warnings.push(format!(
                "the group `{}` has too few rows, {}, to bound the {} with a confidence of {confidence}, so the model aims \
                 only as far inside as it can; add rows, loosen the bound, or lower the confidence",
                cell.name.replace(char::is_control, " "),
                cell.rows.len(),
                family.name
            ));
        }
    }
    warnings
}

/// A recall that is so far above the floor rejects the floor in a score test, with half a row for continuity.
fn of_floor(floor: f64, rows: f64, z: f64) -> f64 {
    z * (floor * (1.0 - floor) / rows).sqrt() + 0.5 / rows
}

/// Two cells' margins add up to at least `z` standard errors of their difference.
fn of_gap(rates: &[Share], z: f64) -> Vec<f64> {
    // The bound brings the rates together, somewhere between where they are now.
    let spread = |rate: f64| rate * (1.0 - rate);
    let pooled = rates.iter().map(|rate| rate.hits).sum::<f64>() / rates.iter().map(|rate| rate.weight).sum::<f64>();
    let error = |rate: &Share| (spread(pooled).max(spread(rate.value())) / rate.effective_rows()).sqrt();
    let least = rates.iter().map(error).fold(f64::INFINITY, f64::min);
    rates.iter().map(|rate| z * (error(rate).hypot(least) - least / std::f64::consts::SQRT_2)).collect()
}
