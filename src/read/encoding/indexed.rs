//! LIBSVM text, whose features are its indices and are used as they are.

use super::classes;
use super::holdout::{self, Parts, pick};
use super::indices::Indices;
use super::labels::{LabelScale, Labels};
use super::piecewise::PiecewiseLinear;
use super::schema::{Encoding, Input};
use crate::data::{Csr, Dataset};
use crate::error::Result;
use crate::read::cells::spelling::{Markers, Spelling};
use crate::read::formats::libsvm;
use crate::read::formats::source::Source;
use crate::read::options::Options;
use crate::read::report::Report;

/// LIBSVM has no missing labels, so `NA` and `?` are classes there.
fn label_spelling() -> Spelling<'static> {
    Spelling { decimal: None, markers: Some(Markers::NONE), folds: false }
}

/// Reads a later file with its labels, and gives each row's number.
pub(crate) fn labelled(
    source: Source,
    indices: &Indices,
    encoding: &Encoding,
    report: &mut Report,
) -> Result<(Dataset, Vec<usize>)> {
    let (rows, cells) = libsvm::labelled(source, encoding.is_regression(), report)?;
    let labels = Labels::read(&cells, encoding.classes.clone(), label_spelling(), report)?;
    let features = indices.apply(rows, report)?;
    let rows: Vec<usize> = (0..cells.ids.len()).collect();
    Ok((labels.dataset(features, &rows, encoding.label_scale)?, (1..=rows.len()).collect()))
}

/// Reads a training file into its parts and their encoding, and gives each training row's number.
pub(crate) fn fit(
    options: &Options,
    source: Source,
    report: &mut Report,
) -> Result<(Parts<Dataset>, Encoding, Vec<usize>)> {
    let roles = &options.roles;
    let (rows, cells) = libsvm::labelled(source, roles.regression, report)?;
    let names = classes::fit(&cells, None, roles, label_spelling(), report)?;
    let labels = Labels::read(&cells, names, label_spelling(), report)?;
    let strata = labels.strata();
    let first_index = u32::from(!rows.indices.contains(&0));
    report.fact(format!("indices from {first_index}"));
    let positions: Vec<usize> = (0..strata.len()).collect();
    let parts = Parts::cut(options, (rows, positions), |(rows, positions), aside| {
        let strata = pick(&strata, positions);
        let split = aside.split(&strata, &strata, report)?;
        let (kept, held) = holdout::divide(&split, std::mem::replace(rows, Csr::empty()), report)?;
        let held_positions = pick(positions, &split.held);
        *rows = kept;
        *positions = pick(positions, &split.train);
        Ok((held, held_positions))
    })?;
    let Some(last) = parts.train.0.indices.iter().copied().reduce(u32::max) else {
        return Err(report.fault("no training row has a feature; write them after the label as `index:value`"));
    };
    let mut indices = Indices::all(first_index, (last + 1 - first_index) as usize);
    if options.skips_unused_indices {
        indices = indices.used_by(&parts.train.0);
    }
    if indices.skips_some() {
        report.decide(format!("only the {} indices in use are features; the largest is {last}", indices.width()));
    }
    let label_scale = roles.regression.then_some(LabelScale::UNCHANGED);
    let row_numbers = parts.train.1.iter().map(|position| position + 1).collect();
    let parts =
        parts.try_map(|(rows, positions)| labels.dataset(indices.apply(rows, report)?, &positions, label_scale))?;
    let input = Input::Libsvm(indices);
    let encoding = Encoding { classes: labels.names().to_vec(), label_scale, input, ramps: PiecewiseLinear::default() };
    Ok((parts, encoding, row_numbers))
}
