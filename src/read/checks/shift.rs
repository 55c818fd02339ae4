//! Finds the columns of a later table whose distribution has clearly shifted from that of training.

use crate::read::cells::values::show as show_value;
use crate::read::encoding::numbers;
use crate::read::encoding::profile::{Profile, sorted_sample};
use crate::read::encoding::schema::{Feature, Kind, Schema};
use crate::read::report::{Report, quote};
use crate::read::table::{Column, Table};

/// A shift matters once it has moved this share of the rows.
const LEAST_SHIFT: f64 = 0.15;
/// In units of `√(1/n + 1/m)`, chance takes the Kolmogorov–Smirnov distance past this in one column of 50,000.
const CHANCE_DISTANCE: f64 = 2.4;

/// `places` says where the table has each column of the schema. Later dates are to be expected, so dates are not checked.
pub(crate) fn check(table: &Table, schema: &Schema, places: &[usize], report: &mut Report) {
    if schema.features.iter().all(|feature| feature.profile.is_none()) {
        let note = "this model does not record how its columns were distributed, so a shift within their range cannot \
                    be found; train it again with this release for that";
        return report.decide(note.into());
    }
    let rows: Vec<usize> = (0..table.rows()).collect();
    for Feature { column, kind, profile } in &schema.features {
        let (place, Some(trained)) = (places[*column], profile) else { continue };
        let sign = match kind {
            Kind::Number(_) if !matches!(table.columns[place], Column::Sparse(_)) => {
                let sorted = table.numbers(place, "", report).map(|numbers| sorted_sample(&numbers, &rows));
                let now = Profile::at(trained.quantiles.clone(), &sorted.unwrap_or_default(), rows.len());
                of_missing(trained, &now, rows.len()).or_else(|| of_numbers(trained, &now))
            }
            Kind::Category { values, .. } => Profile::of(table, place, Some(values), &rows, report)
                .and_then(|now| of_categories(trained, &now, values)),
            Kind::Number(_) | Kind::Date(_) => None,
        };
        if let Some(sign) = sign {
            report.warn(format!(
                "the distribution of {} has shifted: {sign}; check where these rows come from, or train again on rows like them",
                table.heading.describe(place)
            ));
        }
    }
}

/// Missing cells in a column that had none in training are warned of when they are encoded.
fn of_missing(trained: &Profile, now: &Profile, rows: usize) -> Option<String> {
    let (before, after) = (trained.missing?, now.missing.unwrap_or(0.0));
    let noise = ((1.0 - before) / trained.rows as f64 + 1.0 / rows as f64).sqrt();
    ((after - before).abs() > LEAST_SHIFT.max(CHANCE_DISTANCE * noise))
        .then(|| format!("{:.0}% of it is missing, against {:.0}% in training", 100.0 * after, 100.0 * before))
}

fn of_numbers(trained: &Profile, now: &Profile) -> Option<String> {
    let (at, distance) = differences(trained, now).max_by(|a, b| a.1.total_cmp(&b.1))?;
    let quantile = numbers::show(*trained.quantiles.get(at)?);
    (distance > LEAST_SHIFT.max(CHANCE_DISTANCE * noise(trained, now))).then(|| {
        format!("{} of it is at most {quantile}, against {} in training", percent(now, at), percent(trained, at))
    })
}

fn of_categories(trained: &Profile, now: &Profile, values: &[String]) -> Option<String> {
    let total_variation = 0.5 * differences(trained, now).map(|(_, difference)| difference).sum::<f64>();
    // Chance alone moves some weight in every category.
    let usual = 0.5 * trained.shares.iter().map(|share| (share * (1.0 - share)).sqrt()).sum::<f64>();
    let (at, _) = differences(trained, now).max_by(|a, b| a.1.total_cmp(&b.1))?;
    let value = quote(show_value(values.get(at)?));
    (total_variation > LEAST_SHIFT.max((usual + CHANCE_DISTANCE) * noise(trained, now)))
        .then(|| format!("{} of it is {value}, against {} in training", percent(now, at), percent(trained, at)))
}

fn differences<'p>(trained: &'p Profile, now: &'p Profile) -> impl Iterator<Item = (usize, f64)> + 'p {
    trained.shares.iter().zip(&now.shares).map(|(before, after)| (before - after).abs()).enumerate()
}

fn noise(trained: &Profile, now: &Profile) -> f64 {
    (1.0 / trained.rows as f64 + 1.0 / now.rows as f64).sqrt()
}

fn percent(profile: &Profile, at: usize) -> String {
    format!("{:.0}%", 100.0 * profile.shares[at])
}
