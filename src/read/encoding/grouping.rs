//! Groups as combinations of columns' values.

use std::collections::{BTreeSet, HashMap};

use super::labels::Labels;
use super::schema::Grouping;
use crate::data::{Dataset, Groups};
use crate::error::Result;
use crate::read::cells::values::{Matcher, levels, note_respellings, show};
use crate::read::formats::request::marker_advice;
use crate::read::limits;
use crate::read::report::{Report, count, list};
use crate::read::table::Table;

/// Each row's group. Combinations that `grouping` lacks are added to its end, in order of their values.
pub(crate) fn assign(
    table: &Table,
    grouping: &mut Grouping,
    places: &[usize],
    label_column: usize,
    labels: &Labels,
    report: &mut Report,
) -> Result<Vec<usize>> {
    // The combinations so far, refined by one column at a time.
    let mut groups = vec![Vec::new()];
    let mut ids = vec![0; table.lines.len()];
    for (at, &column) in grouping.columns.iter().enumerate() {
        let (values, of_row) = if let Labels::Classes { names, of_row } = labels
            && column == label_column
        {
            (names.clone(), of_row.clone())
        } else {
            let known: BTreeSet<&String> = grouping.values.iter().map(|group| &group[at]).collect();
            values(table, places[column], known.into_iter().cloned().collect(), report)
        };
        let mut pairs = BTreeSet::new();
        for (row, pair) in ids.iter().copied().zip(of_row.iter().copied()).enumerate() {
            if pairs.insert(pair) && pairs.len() > limits::GROUPS {
                let problem = format!(
                    "there are more groups than the limit of {}; give --group columns with fewer values",
                    limits::GROUPS
                );
                return Err(report.fault_at(table.lines[row], problem));
            }
        }
        let pairs: Vec<(usize, usize)> = pairs.into_iter().collect();
        ids.iter_mut().zip(of_row).for_each(|(id, value)| *id = pairs.partition_point(|&pair| pair < (*id, value)));
        groups = pairs.iter().map(|&(group, value)| [&groups[group][..], &[values[value].clone()]].concat()).collect();
    }
    let known: HashMap<Vec<String>, usize> = grouping.values.iter().cloned().zip(0..).collect();
    let mut place = |group: Vec<String>| {
        known.get(&group).copied().unwrap_or_else(|| {
            grouping.values.push(group);
            grouping.values.len() - 1
        })
    };
    let positions: Vec<usize> = groups.into_iter().map(&mut place).collect();
    if !known.is_empty() && grouping.values.len() > known.len() {
        let added = &names(grouping)[known.len()..];
        report.warn(format!(
            "added {} not seen in training: {}; check the spelling in the columns of --group",
            count(added.len(), "group"),
            list(added)
        ));
    }
    Ok(ids.into_iter().map(|id| positions[id]).collect())
}

/// A column's values, the known ones first, and each row's position among them.
pub(crate) fn values(
    table: &Table,
    column: usize,
    mut known: Vec<String>,
    report: &mut Report,
) -> (Vec<String>, Vec<usize>) {
    let cells = table.text(column);
    let spelling = table.spelling_of(column);
    let texts = || cells.texts.iter().map(AsRef::as_ref);
    let matcher = Matcher::new(&known, table.spelling());
    let old: Vec<_> = texts().map(|text| matcher.find(text)).collect();
    let counted = cells.counted(0..cells.ids.len());
    let new = levels(counted.iter().zip(&old).filter(|(_, old)| old.is_none()).map(|(&text, _)| text), spelling);
    if known.is_empty() {
        note_respellings(&table.heading.describe(column), &counted, &new, spelling, report);
        note_marker(table, column, &new, report);
    }
    let matcher = Matcher::new(&new, spelling);
    let among_new = |text| known.len() + matcher.find(text).map_or(0, |found| found.level());
    let of_text: Vec<usize> =
        texts().zip(old).map(|(text, old)| old.map_or_else(|| among_new(text), |old| old.level())).collect();
    known.extend(new);
    (known, cells.per_row(&of_text))
}

/// Says which cell makes a group of missing values. Among codes such as `EU`, a marker such as `NA` is likely one too.
fn note_marker(table: &Table, column: usize, values: &[String], report: &mut Report) {
    const CODE_LETTERS: usize = 3;
    let spelling = table.spelling_of(column);
    let texts = &table.text(column).texts;
    let Some(marker) = texts.iter().find(|text| !text.is_empty() && spelling.is_missing(text)) else { return };
    let note = format!("in the groups of {}, {}", table.heading.describe(column), marker_advice(marker));
    let is_code =
        |text: &str| (2..=CODE_LETTERS).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_uppercase());
    if spelling.markers.is_none() && is_code(marker) && values.iter().any(|value| is_code(value)) {
        report.warn(note);
    } else {
        report.decide(note);
    }
}

/// Puts the rows in these groups. If the label is one of their columns, it also keeps the groups without it.
pub(crate) fn attach(data: Dataset, grouping: &Grouping, label_column: usize, ids: &[usize]) -> Result<Dataset> {
    let data = data.with_groups(Groups::from_ids(ids, names(grouping))?)?;
    let label_at = grouping.columns.iter().position(|&column| column == label_column);
    let Some(label_at) = label_at.filter(|_| grouping.columns.len() > 1) else { return Ok(data) };
    let mut others = Grouping { columns: Vec::new(), values: Vec::new() };
    let mut known = HashMap::new();
    let mut position = |group: &Vec<String>| {
        let rest = [&group[..label_at], &group[label_at + 1..]].concat();
        *known.entry(rest.clone()).or_insert_with(|| {
            others.values.push(rest);
            others.values.len() - 1
        })
    };
    let positions: Vec<usize> = grouping.values.iter().map(&mut position).collect();
    let ids: Vec<usize> = ids.iter().map(|&id| positions[id]).collect();
    Ok(data.with_protected(Some(Groups::from_ids(&ids, names(&others))?)))
}

/// Each group's values, joined by commas. Where two groups would print alike, their values are quoted.
fn names(grouping: &Grouping) -> Vec<String> {
    let join = |group: &[String], spell: fn(&str) -> String| Vec::from_iter(group.iter().map(|v| spell(v))).join(", ");
    let plain: Vec<String> = grouping.values.iter().map(|group| join(group, |value| show(value).into())).collect();
    let printed = |name: &str| name.replace(char::is_control, " ");
    let mut uses: HashMap<String, usize> = HashMap::new();
    plain.iter().for_each(|name| *uses.entry(printed(name)).or_default() += 1);
    let quoted = |value: &str| if value.is_empty() { show(value).into() } else { format!("{value:?}") };
    let distinct =
        |(name, group): (String, &Vec<String>)| if uses[&printed(&name)] > 1 { join(group, quoted) } else { name };
    plain.into_iter().zip(&grouping.values).map(distinct).collect()
}
