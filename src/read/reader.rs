//! The public way in: a reader's settings, and what it returns.

use std::path::Path;

use super::encoding::{Encoding, Input};
use super::holdout::{self, Parts, pick};
use super::indices::Indices;
use super::inspection::Inspection;
use super::labels::{LabelScale, Labels};
use super::options::{DateOrder, Decimal, Format, Holdout, Options, Separator, TextEncoding};
use super::ramps::Ramps;
use super::report::{Note, Report};
use super::source::{Form, Source};
use super::spelling::{Spelling, trim};
use super::table::Carried;
use super::workbook::Wanted;
use super::{classes, libsvm, table};
use crate::data::{Csr, Dataset, Matrix};
use crate::error::{Error, Result, require};

/// LIBSVM has no missing labels, so `NA` and `?` are classes there.
const LIBSVM_LABELS: Spelling = Spelling { decimal: None, markers: Some(&[]), folds: false };

/// Reads LIBSVM text, tables, workbooks and ARFF, plain or compressed, and detects what it is not told.
///
/// A column is given by its name, in any case and with any padding, or by its number from 1.
/// A setting that the file's format would ignore is an error.
///
/// ```no_run
/// use cantle::data::Reader;
///
/// let reader = Reader::new().label("income").group(["sex", "income"]);
/// let train = reader.read("train.csv")?;
/// let test = reader.read_like("test.csv.gz", &train.encoding)?;
/// assert_eq!(test.data.features().columns(), train.encoding.features());
/// # Ok::<(), cantle::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Reader {
    options: Options,
}

/// A file's labelled rows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// The rows that were not held out, in file order.
    pub data: Dataset,
    /// The number in the file of each row of `data`, from 1. Rows that were set aside or have no label are counted,
    /// and headers and comments are not.
    pub row_numbers: Vec<usize>,
    /// The rows that [`Reader::holdout`] set aside, in file order.
    pub holdout: Option<Dataset>,
    /// The rows that [`Reader::validation`] set aside, in file order.
    pub validation: Option<Dataset>,
    /// How to read later files the same way.
    pub encoding: Encoding,
    /// What to tell the user.
    pub notes: Vec<Note>,
}

/// A file's rows without labels.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Unlabelled {
    /// One row for each row of the file, in order.
    pub features: Matrix,
    /// The columns that [`Reader::carry`] named, with a cell for each of those rows.
    pub carried: Vec<Carried>,
    /// What to tell the user.
    pub notes: Vec<Note>,
}

impl Reader {
    /// A reader that detects everything.
    pub fn new() -> Self {
        Self::default()
    }

    /// The column of labels; by default the last.
    pub fn label(mut self, column: &str) -> Self {
        self.options.roles.label = Some(column.into());
        self
    }

    /// Which of two labels is +1; by default the larger number, or the later text.
    pub fn positive(mut self, label: &str) -> Self {
        self.options.roles.positive = Some(label.into());
        self
    }

    /// Takes the label as a number to predict. Unless groups are named, all rows form one.
    ///
    /// A table's labels are standardised, as its features are; a [`Predictor`](crate::learn::Predictor) gives its
    /// results in their own unit. LIBSVM labels stay as they are.
    pub fn regression(mut self) -> Self {
        self.options.roles.regression = true;
        self
    }

    /// Makes a group of each combination of these columns' values; by default the groups are the classes.
    /// The label may be among them, and the others stay features unless dropped.
    pub fn group(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.roles.group = strings(columns);
        self
    }

    /// Columns that are not features.
    pub fn drop(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.roles.drop = strings(columns);
        self
    }

    /// The only columns that are features; an empty list means all.
    pub fn keep(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.roles.keep = strings(columns);
        self
    }

    /// Columns that hold categories, even if they look like numbers or ids.
    pub fn categorical(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.roles.categorical = strings(columns);
        self
    }

    /// Columns of a table whose text [`read_features`](Self::read_features) returns as well, such as ids.
    pub fn carry(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.carry = strings(columns);
        self
    }

    /// Sets aside a share of each class and group. The encoding is fitted on the other rows.
    pub fn holdout(mut self, share: f64, seed: u64) -> Self {
        self.options.holdout = Some(Holdout { share, seed });
        self
    }

    /// Sets aside a share of each class and group to validate on, from the rows that a holdout leaves. The encoding is
    /// fitted on neither.
    pub fn validation(mut self, share: f64, seed: u64) -> Self {
        self.options.validation = Some(Holdout { share, seed });
        self
    }

    /// Makes features of only the indices that training rows use, if a LIBSVM file has over 65,536 and uses under half,
    /// as with hashed features. [`Encoding::feature_names`] then says which they are.
    pub fn skip_unused_indices(mut self) -> Self {
        self.options.skips_unused_indices = true;
        self
    }

    /// The file's format.
    pub fn format(mut self, format: Format) -> Self {
        self.options.format = Some(format);
        self
    }

    /// A table's separator.
    pub fn separator(mut self, separator: Separator) -> Self {
        self.options.separator = Some(separator);
        self
    }

    /// Whether a table's first row names its columns.
    pub fn header(mut self, header: bool) -> Self {
        self.options.header = Some(header);
        self
    }

    /// Passes over exactly so many lines at the top, instead of looking for titles.
    pub fn skip_lines(mut self, lines: usize) -> Self {
        self.options.skip_lines = Some(lines);
        self
    }

    /// The file's character encoding.
    pub fn text_encoding(mut self, encoding: TextEncoding) -> Self {
        self.options.text_encoding = Some(encoding);
        self
    }

    /// A table's decimal mark.
    pub fn decimal(mut self, decimal: Decimal) -> Self {
        self.options.decimal = Some(decimal);
        self
    }

    /// The order of the numbers in a table's dates.
    pub fn date_order(mut self, order: DateOrder) -> Self {
        self.options.date_order = Some(order);
        self
    }

    /// A workbook's sheet, by its name or its number from 1; by default the first that has a table.
    pub fn sheet(mut self, sheet: &str) -> Self {
        self.options.sheet = Some(sheet.into());
        self
    }

    /// The cells that mean "missing", in place of the usual `?`, `NA` and so on. An empty cell always does.
    pub fn missing(mut self, markers: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.options.missing = Some(strings(markers).iter().map(|marker| trim(marker).into()).collect());
        self
    }

    /// Reads a training file and fits its encoding. The path `-` is standard input.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Loaded> {
        let mut report = Report::new(path.as_ref());
        let (source, format) = self.open(None, &mut report)?;
        let (Parts { train: data, holdout, validation }, encoding, row_numbers) = match format {
            Format::Libsvm => self.fit_libsvm(source, &mut report)?,
            Format::Table => table::fit(&self.options, source, &mut report)?,
        };
        Ok(Loaded { data, row_numbers, holdout, validation, encoding, notes: report.finish(format) })
    }

    /// What [`read`](Self::read) would make of each column, with no rows set aside. A column that it would refuse is
    /// no error here, so that all can be seen.
    pub fn inspect(&self, path: impl AsRef<Path>) -> Result<Inspection> {
        let whole = Self { options: Options { holdout: None, validation: None, ..self.options.clone() } };
        let mut report = Report::new(path.as_ref());
        let (source, format) = whole.open(None, &mut report)?;
        if format == Format::Table {
            let inspection = table::inspect(&whole.options, source, &mut report)?;
            return Ok(Inspection { notes: report.finish(format), ..inspection });
        }
        let (parts, encoding, _) = whole.fit_libsvm(source, &mut report)?;
        Ok(Inspection {
            rows: parts.train.rows(),
            features: encoding.features(),
            classes: encoding.classes,
            columns: Vec::new(),
            notes: report.finish(format),
            errors: Vec::new(),
        })
    }

    /// Reads labelled rows as the training file was read. Columns are matched by name, and others are ignored.
    ///
    /// Of the reader's settings, only those from [`format`](Self::format) to [`missing`](Self::missing) apply.
    /// Groups keep their order, without those that have no row here; new ones come last.
    pub fn read_like(&self, path: impl AsRef<Path>, encoding: &Encoding) -> Result<Loaded> {
        let mut report = Report::new(path.as_ref());
        let (source, format) = self.open(Some(encoding), &mut report)?;
        let (data, row_numbers) = match &encoding.input {
            Input::Libsvm(indices) => {
                let (rows, cells) = libsvm::labelled(source, encoding.is_regression(), &report)?;
                let labels = Labels::read(&cells, encoding.classes.clone(), LIBSVM_LABELS, &mut report)?;
                let features = indices.apply(rows, &mut report)?;
                let rows: Vec<usize> = (0..cells.ids.len()).collect();
                (labels.dataset(features, &rows, encoding.label_scale)?, (1..=rows.len()).collect())
            }
            Input::Table(schema) => table::labelled(&self.options, source, schema, encoding, &mut report)?,
        };
        let data = encoding.ramped(&data)?;
        Ok(Loaded {
            data,
            row_numbers,
            holdout: None,
            validation: None,
            encoding: encoding.clone(),
            notes: report.finish(format),
        })
    }

    /// Like [`read_like`](Self::read_like), but labels may be absent or empty, and are ignored.
    pub fn read_features(&self, path: impl AsRef<Path>, encoding: &Encoding) -> Result<Unlabelled> {
        let mut report = Report::new(path.as_ref());
        let (source, format) = self.open(Some(encoding), &mut report)?;
        let (features, carried) = match &encoding.input {
            Input::Libsvm(indices) => {
                let rows = libsvm::unlabelled(source, &mut report)?;
                (indices.apply(rows, &mut report)?, Vec::new())
            }
            Input::Table(schema) => table::unlabelled(&self.options, source, schema, encoding, &mut report)?,
        };
        Ok(Unlabelled { features: encoding.ramps.apply(&features)?, carried, notes: report.finish(format) })
    }

    /// Opens a file and settles its format, which must be that of training for a later file.
    fn open(&self, encoding: Option<&Encoding>, report: &mut Report) -> Result<(Source, Format)> {
        let options = &self.options;
        let mut sheet = Wanted { named: options.sheet.as_deref(), decimal: options.decimal, ..Wanted::default() };
        match encoding.map(|encoding| &encoding.input) {
            Some(Input::Table(schema)) => {
                sheet.remembered = schema.habits.sheet.as_deref();
                sheet.columns = &schema.columns;
            }
            Some(_) => {}
            None => self.check_training()?,
        }
        let source = Source::open(options.text_encoding, options.skip_lines.unwrap_or(0), sheet, report)?;
        let trained = encoding.map(Encoding::format);
        self.check_form(source.form, trained.is_none(), report)?;
        let detected = || if source.form == Form::Text { libsvm::detect(source.head()) } else { Some(Format::Table) };
        let format = options.format.or_else(detected).or(trained).unwrap_or(Format::Table);
        if let Some(trained) = trained.filter(|&trained| trained != format) {
            let found = format.describe();
            let trained = trained.describe();
            return Err(report.fault(format!(
                "this reads as {found}, but the training file was {trained}; use that format, or check --format"
            )));
        }
        let training = trained.is_none();
        let table_only = [
            ("--label", training && self.options.roles.label.is_some()),
            ("--group", training && !self.options.roles.group.is_empty()),
            ("--drop", training && !self.options.roles.drop.is_empty()),
            ("--keep", training && !self.options.roles.keep.is_empty()),
            ("--categorical", training && !self.options.roles.categorical.is_empty()),
            ("--carry", !self.options.carry.is_empty()),
            ("--separator", self.options.separator.is_some()),
            ("--header", self.options.header.is_some()),
            ("--decimal", self.options.decimal.is_some()),
            ("--date-order", self.options.date_order.is_some()),
            ("--missing", self.options.missing.is_some()),
        ];
        if let Some((flag, _)) = table_only.into_iter().find(|&(_, set)| set && format == Format::Libsvm) {
            let path = report.path.display();
            let problem = format!("it is for tables, and {path} is LIBSVM text; leave it out, or use --format table");
            return Err(Error::setting(flag, problem));
        }
        Ok((source, format))
    }

    fn check_training(&self) -> Result<()> {
        for (flag, wanted) in [("--holdout", self.options.holdout), ("--validate", self.options.validation)] {
            if let Some(Holdout { share, .. }) = wanted {
                require(share > 0.0 && share < 1.0, flag, share, "above 0 and below 1")?;
            }
        }
        if self.options.roles.regression && self.options.roles.positive.is_some() {
            return Err(Error::setting("--positive", "a regression has no classes; leave it out"));
        }
        Ok(())
    }

    /// Refuses a setting that this form of file would ignore. For a later file that is only noted, since the setting
    /// may be meant for the training file.
    fn check_form(&self, form: Form, is_training: bool, report: &mut Report) -> Result<()> {
        let options = &self.options;
        let path = report.path.display();
        let kind = match form {
            Form::Text => "not a workbook",
            Form::Sheet => "a workbook",
            Form::Arff => "ARFF",
        };
        let is_misread = form != Form::Text && options.format == Some(Format::Libsvm);
        let ignored = [
            ("--format", is_misread),
            ("--sheet", form != Form::Sheet && options.sheet.is_some()),
            ("--separator", form != Form::Text && options.separator.is_some()),
            ("--encoding", form == Form::Sheet && options.text_encoding.is_some()),
            ("--header", form == Form::Arff && options.header == Some(false)),
        ];
        for (flag, _) in ignored.into_iter().filter(|&(_, is_ignored)| is_ignored) {
            if is_training || is_misread {
                return Err(Error::setting(
                    flag,
                    format!("it does not apply to {path}, which is {kind}; leave it out"),
                ));
            }
            report.decide(format!("{flag} does not apply to this file, which is {kind}"));
        }
        Ok(())
    }

    fn fit_libsvm(&self, source: Source, report: &mut Report) -> Result<(Parts<Dataset>, Encoding, Vec<usize>)> {
        let roles = &self.options.roles;
        let (rows, cells) = libsvm::labelled(source, roles.regression, report)?;
        let names = classes::fit(&cells, None, roles, LIBSVM_LABELS, report)?;
        let labels = Labels::read(&cells, names, LIBSVM_LABELS, report)?;
        let strata = labels.strata();
        let first_index = u32::from(!rows.indices.contains(&0));
        report.fact(format!("indices from {first_index}"));
        let positions: Vec<usize> = (0..strata.len()).collect();
        let parts = Parts::cut(&self.options, (rows, positions), |(rows, positions), aside| {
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
        if self.options.skips_unused_indices {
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
        let encoding = Encoding { classes: labels.names().to_vec(), label_scale, input, ramps: Ramps::default() };
        Ok((parts, encoding, row_numbers))
    }
}

fn strings(items: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    items.into_iter().map(Into::into).collect()
}
