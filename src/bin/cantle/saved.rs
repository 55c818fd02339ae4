//! `cantle predict` and `cantle evaluate`, and what a model file holds for them.

use std::path::Path;
use std::process::ExitCode;

use cantle::Result;
use cantle::data::Encoding;
use cantle::prelude::*;
use serde::{Deserialize, Serialize};

use crate::arguments::{Layout, Objective};
use crate::{print, say, tell};

/// The details of a model file. Stored files must keep opening, so a new field needs a default.
#[derive(Serialize, Deserialize)]
pub struct Details {
    pub objective: Objective,
    pub level: Option<f64>,
    pub l2: f64,
    pub l1: f64,
    pub hidden: Vec<usize>,
    pub intercept: bool,
    pub encoding: Encoding,
}

impl Details {
    /// The untrained scorer.
    pub fn scorer(&self, seed: u64) -> Result<Mlp> {
        let classes = self.encoding.class_names().len();
        let widths =
            [&[self.encoding.features()], &self.hidden[..], &[if classes == 2 { 1 } else { classes }]].concat();
        Mlp::new(&widths, seed).map(|scorer| if self.intercept { scorer } else { scorer.without_intercept() })
    }
}

fn open(path: &Path) -> Result<(Mlp, Encoding)> {
    let file = ModelFile::open(path)?;
    let (details, status): (Details, _) = (file.details()?, file.summary().status);
    if status != Status::Converged {
        say(format_args!("note: the run that made this model had {status}"));
    }
    Ok((file.model(&details.scorer(0)?)?, details.encoding))
}

pub fn evaluate(model: &Path, file: &Path, json: bool, layout: &Layout) -> Result<ExitCode> {
    let (scorer, encoding) = open(model)?;
    let loaded = layout.reader().read_like(file, &encoding)?;
    tell(file, &loaded.notes);
    let metrics = Metrics::of(&scorer, &loaded.data)?;
    print(if json { format!("{}\n", serde_json::json!(metrics)) } else { format!("{metrics}\n") })
}

pub fn predict(model: &Path, file: &Path, layout: &Layout) -> Result<ExitCode> {
    let (scorer, encoding) = open(model)?;
    let rows = layout.reader().read_features(file, &encoding)?;
    tell(file, &rows.notes);
    let (scores, names) = (cantle::predict(&scorer, &rows.features)?, encoding.class_names());
    let labels: Vec<String> = names.iter().map(|name| cell(name)).collect();
    let columns: Vec<String> = if scores.columns() == 1 {
        vec!["score".into()]
    } else {
        names.iter().map(|name| cell(&format!("p({name})"))).collect()
    };
    let mut text = format!("label,{}\n", columns.join(","));
    for row in 0..scores.rows() {
        let mut values: Vec<f64> = scores.entries(row).map(|(_, score)| score).collect();
        let mut class = usize::from(values[0] > 0.0);
        if values.len() > 1 {
            class = (0..values.len()).fold(0, |best, at| if values[at] > values[best] { at } else { best });
            let top = values[class];
            let sum: f64 = values.iter().map(|score| (score - top).exp()).sum();
            values.iter_mut().for_each(|score| *score = (*score - top).exp() / sum);
        }
        text += &labels[class];
        text.extend(values.iter().map(|value| format!(",{value:?}")));
        text.push('\n');
    }
    print(text)
}

/// Text as a CSV cell. An apostrophe keeps a spreadsheet from running it as a formula.
fn cell(text: &str) -> String {
    let formula = text.len() > 1 && text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err();
    let text = if formula { format!("'{text}") } else { text.into() };
    if text.contains([',', '"', '\n', '\r', ';', '\t']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
