//! A study as a page, a picture or a table in long form.

use std::fmt::Write;
use std::path::Path;

use super::charts::charts;
use super::results::Results;
use super::run::{Column, Run};
use super::table::{DIGITS, Table};
use crate::error::{Error, Result};
use crate::store::{csv_cell, write_atomically};
use crate::trace::Axis;
use crate::trace::page::{self, escape};

const CSV_HEADER: &str = "problem,method,step,seed,ending,epoch,seconds,calls,column,value\n";
const HOW_TO_READ: &str = "<p>Each method is shown at its best step. A line is the median over the seeds, and its band runs from \
                           the least to the most. A cross marks a run that diverged, blew up or left the picture.</p>\n";

impl Results {
    /// Writes an `.html` page with the tables and the charts, an `.svg` picture of the charts, or a `.csv` file with a
    /// line for each run, epoch and column.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        match &page::extension(path)[..] {
            "html" | "htm" => page::write(path, self.page()),
            "svg" => {
                let all: Vec<_> =
                    self.best_by_problem().iter().flat_map(|methods| charts(&self.criteria, methods)).collect();
                page::write(path, page::svg(&all))
            }
            "csv" => write_atomically(path, self.runs.iter().fold(CSV_HEADER.into(), add_lines).as_bytes()),
            _ => Err(Error::setting("study", format!("{} must end in .html, .svg or .csv", path.display()))),
        }
    }

    fn page(&self) -> std::result::Result<String, String> {
        let mut body = String::from(HOW_TO_READ);
        for methods in self.best_by_problem() {
            let Table { rows, notes } = Table::new(&self.criteria, &methods, DIGITS);
            let row = |(at, cells): (usize, &Vec<String>)| {
                let tag = if at == 0 { "th" } else { "td" };
                format!("<tr>{}</tr>\n", cells.iter().map(|cell| element(tag, cell)).collect::<String>())
            };
            body += &element("h2", &methods[0].median.problem);
            body += &format!("\n<table>\n{}</table>\n", rows.iter().enumerate().map(row).collect::<String>());
            body.extend(notes.iter().map(|note| element("p", note)));
            body += &page::separate_svgs(&charts(&self.criteria, &methods))?;
        }
        Ok(page::html("Cantle study", &body))
    }
}

fn element(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", escape(text))
}

/// A refused run has one line, with no epoch.
fn add_lines(mut csv: String, run: &Run) -> String {
    let Run { problem, method, step, seed, trace, refusal, .. } = run;
    let ending = trace
        .status
        .map_or_else(|| format!("refused: {}", refusal.as_deref().unwrap_or_default()), |status| status.to_string());
    let step = step.map(|step| step.to_string()).unwrap_or_default();
    let key = format!("{},{},{step},{seed},{}", csv_cell(problem), csv_cell(method), csv_cell(&ending));
    if trace.records.is_empty() {
        return csv + &key + ",,,,,\n";
    }
    let own = trace.measure_names.iter().cloned().map(Column::Measure);
    for column in [Column::Objective, Column::GradientMapping, Column::Validation].into_iter().chain(own) {
        let name = csv_cell(column.name());
        for (record, value) in trace.records.iter().zip(column.of(trace).unwrap_or_default()) {
            // Writing to a string cannot fail.
            _ = writeln!(csv, "{key},{},{},{},{name},{value:e}", record.epoch, record.seconds, Axis::Calls.of(record));
        }
    }
    csv
}
