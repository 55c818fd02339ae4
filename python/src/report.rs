//! Reports and explanations, each of which has a text, a page and JSON.

use cantle::learn::{Explanation, Report};
use pyo3::prelude::*;
use serde_json::json;

enum Kind {
    Report(Box<Report>),
    Explanation(Box<Explanation>),
}

#[pyclass(frozen, module = "cantle._core")]
pub struct Document(Kind);

impl From<Report> for Document {
    fn from(report: Report) -> Self {
        Self(Kind::Report(Box::new(report)))
    }
}

impl From<Explanation> for Document {
    fn from(explanation: Explanation) -> Self {
        Self(Kind::Explanation(Box::new(explanation)))
    }
}

#[pymethods]
impl Document {
    fn text(&self) -> String {
        match &self.0 {
            Kind::Report(report) => report.to_string(),
            Kind::Explanation(explanation) => explanation.to_string(),
        }
    }

    fn html(&self) -> String {
        match &self.0 {
            Kind::Report(report) => report.html(),
            Kind::Explanation(explanation) => explanation.html(),
        }
    }

    fn json(&self) -> String {
        match &self.0 {
            Kind::Report(report) => json!(report).to_string(),
            Kind::Explanation(explanation) => json!(explanation).to_string(),
        }
    }
}
