//! Finds columns: those that the user names, and those of training in a later file.

use std::collections::HashMap;

use super::schema::Schema;
use crate::error::Result;
use crate::read::cells::spelling::{fold_name, trim};
use crate::read::options::Roles;
use crate::read::report::{Report, count, list, quote};
use crate::read::table::Heading;

/// The uses of a training table's columns, by position.
pub(crate) struct Selection {
    pub label: usize,
    pub groups: Vec<usize>,
    pub features: Vec<usize>,
    /// One entry for each column.
    pub categorical: Vec<bool>,
    pub weight: Option<usize>,
    pub split_by: Option<usize>,
    pub time: Option<usize>,
}

impl Selection {
    pub fn new(roles: &Roles, heading: &Heading, report: &Report) -> Result<Self> {
        if heading.used < 2 {
            return Err(
                report.fault("there is only one column, and training needs features and a label; check --separator")
            );
        }
        let index = Index::new(&heading.names);
        let find =
            |flag: &str, name: &String| index.find(name, heading).map_err(|why| report.fault(format!("{flag}: {why}")));
        let mark = |flag: &str, names: &[String]| -> Result<Vec<bool>> {
            let mut marks = vec![false; heading.names.len()];
            for name in names {
                marks[find(flag, name)?] = true;
            }
            Ok(marks)
        };
        let optional = |flag: &str, name: &Option<String>| name.as_ref().map(|name| find(flag, name)).transpose();
        let weight = optional("--weight", &roles.weight)?;
        let split_by = optional("--split-by", &roles.split_by)?;
        let time = optional("--time", &roles.time)?;
        let last = (0..heading.used).rfind(|&column| ![weight, split_by, time].contains(&Some(column)));
        let label = optional("--label", &roles.label)?.or(last).unwrap_or(heading.used - 1);
        if [weight, split_by, time].contains(&Some(label)) {
            let column = heading.describe(label);
            return Err(
                report.fault(format!("{column} is the label, so it cannot be in --weight, --split-by or --time"))
            );
        }
        let dropped = mark("--drop", &roles.drop)?;
        let kept = mark("--keep", &roles.keep)?;
        if dropped[label] {
            let column = heading.describe(label);
            return Err(report.fault(format!("--drop: {column} is the label; choose another with --label")));
        }
        if let Some(both) = (0..kept.len()).find(|&column| dropped[column] && kept[column]) {
            return Err(report.fault(format!("{} is in both --keep and --drop; choose one", heading.describe(both))));
        }
        let mut groups = Vec::new();
        for name in &roles.group {
            let column = find("--group", name)?;
            if !groups.contains(&column) {
                groups.push(column);
            }
        }
        let is_feature = |&column: &usize| {
            let is_wanted = if roles.keep.is_empty() { column >= heading.index_columns } else { kept[column] };
            column != label && !dropped[column] && is_wanted && ![weight, split_by].contains(&Some(column))
        };
        let features = (0..kept.len()).filter(is_feature).collect();
        Ok(Self {
            label,
            groups,
            features,
            categorical: mark("--categorical", &roles.categorical)?,
            weight,
            split_by,
            time,
        })
    }
}

/// The position of each column that a flag names.
pub(crate) fn find_all(flag: &str, names: &[String], heading: &Heading, report: &Report) -> Result<Vec<usize>> {
    let index = Index::new(&heading.names);
    names.iter().map(|name| index.find(name, heading).map_err(|why| report.fault(format!("{flag}: {why}")))).collect()
}

/// The columns that have each folded name.
struct Index(HashMap<String, Vec<usize>>);

impl Index {
    fn new(names: &[String]) -> Self {
        let mut index: HashMap<String, Vec<usize>> = HashMap::new();
        names.iter().enumerate().for_each(|(column, name)| index.entry(fold_name(name)).or_default().push(column));
        Self(index)
    }

    fn alike(&self, name: &str) -> &[usize] {
        self.0.get(&fold_name(name)).map_or(&[], Vec::as_slice)
    }

    /// The one column that has the name exactly, if several have it loosely.
    fn exact(&self, name: &str, names: &[String]) -> Option<usize> {
        let mut same = self.alike(name).iter().copied().filter(|&column| names[column] == name);
        same.next().filter(|_| same.next().is_none())
    }

    fn find(&self, name: &str, heading: &Heading) -> Result<usize, String> {
        let name = trim(name);
        let width = heading.used;
        match (if name.is_empty() { &[] } else { self.alike(name) }, name.parse::<usize>()) {
            (&[column], _) => Ok(column),
            ([], Ok(number)) if (1..=width).contains(&number) => Ok(number - 1),
            ([], Ok(number)) => Err(format!("there is no column {number}; give a number from 1 to {width}")),
            ([], _) if !heading.has_header => Err(format!(
                "there is no column {}, as no header was found; give a number from 1 to {width}, or use --header yes",
                quote(name)
            )),
            ([], _) => {
                Err(format!("there is no column {}; choose from {}", quote(name), list(&heading.names[..width])))
            }
            (several, _) => self.exact(name, &heading.names).ok_or_else(|| {
                format!(
                    "columns {} and {} are both named {}; give a number",
                    several[0] + 1,
                    several[1] + 1,
                    quote(name)
                )
            }),
        }
    }
}

/// Where a later table has a column of training that it may lack.
pub(crate) fn locate_optional(schema: &Schema, column: usize, heading: &Heading) -> Option<usize> {
    if is_by_name(schema, heading) {
        return Index::new(&heading.names).alike(&schema.columns[column]).first().copied();
    }
    (column < heading.used).then_some(column)
}

/// Whether a later table's columns are matched by name, and not by position.
pub(crate) fn is_by_name(schema: &Schema, heading: &Heading) -> bool {
    schema.has_names() && heading.has_header
}

/// For each column of training, where this file has it. Those in `needed` must be there; the others hold 0.
pub(crate) fn locate(schema: &Schema, needed: &[usize], heading: &Heading, report: &mut Report) -> Result<Vec<usize>> {
    if !is_by_name(schema, heading) {
        if schema.has_names() {
            report.warn("the file has no header, so its columns are taken to be in the order of training; if it has one, use --header yes".into());
        }
        return by_position(schema, needed, heading, report);
    }
    let before = Index::new(&schema.columns);
    let now = Index::new(&heading.names);
    let mut places = vec![0; schema.columns.len()];
    let mut absent = Vec::new();
    for &column in needed {
        let name = &schema.columns[column];
        let namesakes = before.alike(name);
        let found = now.alike(name);
        // Columns that share a name are matched in order.
        let in_order = namesakes.binary_search(&column).ok().and_then(|nth| found.get(nth).copied());
        let in_order = in_order.filter(|_| name.is_empty() || namesakes.len() == found.len());
        let exact = || before.exact(name, &schema.columns).and(now.exact(name, &heading.names));
        match if name.is_empty() { in_order } else { exact().or(in_order) } {
            Some(place) => places[column] = place,
            None if found.len() > namesakes.len() => {
                return Err(
                    report.fault(format!("several columns are named {}; remove or rename all but one", quote(name)))
                );
            }
            None => absent.push(name),
        }
    }
    if absent.is_empty() {
        return Ok(places);
    }
    let absent = list(&absent);
    let present = list(&heading.names[..heading.used]);
    Err(report.fault(format!("the file lacks {absent}, which training used; add or rename columns: it has {present}")))
}

fn by_position(schema: &Schema, needed: &[usize], heading: &Heading, report: &Report) -> Result<Vec<usize>> {
    let all = schema.columns.len();
    let fits = |width: usize| (heading.used..=heading.names.len()).contains(&width);
    if fits(all) {
        return Ok((0..all).collect());
    }
    if fits(all - 1) && !needed.contains(&schema.label) {
        return Ok((0..all).map(|column| column - usize::from(column > schema.label)).collect());
    }
    Err(report.fault(format!(
        "the file has {} and the training file had {all}, with the label in column {}; without names in both, \
         give the same columns in the same order",
        count(heading.used, "column"),
        schema.label + 1
    )))
}
