//! A table's text, whatever file it came from.

use super::header::Hints;
use super::layout::Layout;
use crate::error::Result;
use crate::read::arff;
use crate::read::options::{Options, Separator};
use crate::read::report::Report;
use crate::read::source::{Form, Source};
use crate::read::spelling::Spelling;

pub(super) struct Text {
    text: String,
    first_line: usize,
    pub form: Form,
    /// The reader's options, and what the file's form settles.
    pub options: Options,
    /// The columns that the file itself declares as categories.
    pub coded: Vec<usize>,
}

impl Text {
    pub fn read(source: Source, options: &Options, report: &mut Report) -> Result<Self> {
        let form = source.form;
        let first_line = source.first_line;
        let text = source.into_text(report)?;
        let mut options = options.clone();
        if form != Form::Text {
            options.separator = Some(Separator::Comma);
        }
        if form != Form::Arff {
            return Ok(Self { text, first_line, form, options, coded: Vec::new() });
        }
        let arff::Arff { text, first_line, coded, date_order } = arff::convert(&text, first_line, report)?;
        report.fact("ARFF");
        options.header = Some(true);
        options.skip_lines = Some(0);
        options.date_order = options.date_order.or(date_order);
        Ok(Self { text, first_line, form, options, coded })
    }

    /// The spelling needs no decimal mark, which is found here.
    pub fn layout<'a>(&'a self, hints: &Hints, spelling: Spelling<'a>, report: &mut Report) -> Result<Layout<'a>> {
        let titles = self.options.skip_lines.is_none().then(|| hints.after_titles(&self.text)).flatten();
        let Some((lines, rest)) = titles else {
            return Layout::detect(&self.text, self.first_line, self.form, &self.options, hints, spelling, report);
        };
        report.fact(format!("read from line {} as in training", lines + 1));
        let options = Options { skip_lines: Some(lines), ..self.options.clone() };
        Layout::detect(rest, self.first_line + lines, self.form, &options, hints, spelling, report)
    }
}
