//! The public way in: a reader's settings, and what it returns.

use std::path::Path;

use super::cells::spelling::trim;
use super::checks::inspect;
use super::checks::inspection::Inspection;
use super::encoding::attributes::Attributes;
use super::encoding::holdout::Parts;
use super::encoding::later::{self, Carried};
use super::encoding::schema::{Encoding, Input};
use super::encoding::{indexed, training};
use super::formats::libsvm;
use super::opening::{Rows, check_training, open, other_format};
use super::options::{DateOrder, Decimal, Format, Holdout, Options, Separator, TextEncoding};
use super::report::{Note, Report};
use super::table::Table;
use crate::data::{Dataset, Matrix};
use crate::error::Result;

/// What messages call a table in memory.
const IN_MEMORY: &str = "the table";

/// Reads CSV, Parquet, workbooks, ARFF, LIBSVM text or a [`Table`] in memory, and detects what it is not told.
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
    pub(crate) options: Options,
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

impl Loaded {
    /// All of these rows, with none set aside.
    pub(crate) fn whole(data: Dataset, encoding: Encoding) -> Self {
        Self {
            row_numbers: (1..=data.rows()).collect(),
            data,
            holdout: None,
            validation: None,
            encoding,
            notes: Vec::new(),
        }
    }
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

    /// The column of weights: a row of weight `k` counts as `k` copies of itself. It is not a feature.
    pub fn weight(mut self, column: &str) -> Self {
        self.options.roles.weight = Some(column.into());
        self
    }

    /// Keeps the rows that share a value of this column, such as a patient or a hospital, on one side of every
    /// holdout, validation share and fold. It is not a feature.
    pub fn split_by(mut self, column: &str) -> Self {
        self.options.roles.split_by = Some(column.into());
        self
    }

    /// Orders the rows by this column of dates or numbers: a holdout is the latest rows, and a fold is tested on later
    /// rows than it was trained on. It stays a feature unless it is dropped.
    pub fn time(mut self, column: &str) -> Self {
        self.options.roles.time = Some(column.into());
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

    /// Passes over exactly `lines` lines at the top, instead of looking for titles.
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
        self.fit(path.as_ref(), None)
    }

    /// What [`read`](Self::read) would make of each column, with no rows set aside. A column that it would refuse is
    /// no error here, so that all can be seen.
    pub fn inspect(&self, path: impl AsRef<Path>) -> Result<Inspection> {
        self.dry_run(path.as_ref(), None)
    }

    /// Reads labelled rows as the training file was read. Columns are matched by name, and others are ignored.
    ///
    /// Of the reader's settings, only those from [`format`](Self::format) to [`missing`](Self::missing) apply.
    /// Groups keep their order, without those that have no row here; new ones come last.
    pub fn read_like(&self, path: impl AsRef<Path>, encoding: &Encoding) -> Result<Loaded> {
        self.labelled(path.as_ref(), None, encoding)
    }

    /// Like [`read_like`](Self::read_like), but labels may be absent or empty, and are ignored.
    pub fn read_features(&self, path: impl AsRef<Path>, encoding: &Encoding) -> Result<Unlabelled> {
        self.unlabelled(path.as_ref(), None, encoding)
    }

    /// As [`read`](Self::read), for a table in memory.
    pub fn read_table(&self, table: &Table) -> Result<Loaded> {
        self.fit(IN_MEMORY.as_ref(), Some(table))
    }

    /// As [`inspect`](Self::inspect), for a table in memory.
    pub fn inspect_table(&self, table: &Table) -> Result<Inspection> {
        self.dry_run(IN_MEMORY.as_ref(), Some(table))
    }

    /// As [`read_like`](Self::read_like), for a table in memory.
    pub fn read_table_like(&self, table: &Table, encoding: &Encoding) -> Result<Loaded> {
        self.labelled(IN_MEMORY.as_ref(), Some(table), encoding)
    }

    /// As [`read_features`](Self::read_features), for a table in memory.
    pub fn read_table_features(&self, table: &Table, encoding: &Encoding) -> Result<Unlabelled> {
        self.unlabelled(IN_MEMORY.as_ref(), Some(table), encoding)
    }

    /// Rows that are in memory already. Of the reader's settings only the holdout and the validation share apply.
    pub(crate) fn read_rows(&self, data: &Dataset) -> Result<Loaded> {
        check_training(&self.options)?;
        let attributes = Attributes::of_splits(data);
        let classes: Vec<usize> = data.classes().collect();
        let groups: Vec<usize> =
            (0..data.rows()).map(|row| data.groups().of(row).first().copied().unwrap_or(0)).collect();
        let parts = attributes.cut(&self.options, &classes, &groups, &Report::new(IN_MEMORY.as_ref()))?;
        let row_numbers = parts.train.iter().map(|row| row + 1).collect();
        let Parts { train, holdout, validation } =
            parts.try_map(|rows| if rows.len() == data.rows() { Ok(data.clone()) } else { data.select(&rows) })?;
        Ok(Loaded { row_numbers, holdout, validation, ..Loaded::whole(train, Encoding::identity(data)?) })
    }

    fn fit(&self, path: &Path, table: Option<&Table>) -> Result<Loaded> {
        let mut report = Report::new(path);
        let rows = open(table, &self.options, None, &mut report)?;
        let format = rows.format();
        let (Parts { train: data, holdout, validation }, encoding, row_numbers) = match rows {
            Rows::Libsvm(source) => indexed::fit(&self.options, source, &mut report)?,
            Rows::Table(source) => training::fit(&self.options, source, &mut report)?,
        };
        Ok(Loaded { data, row_numbers, holdout, validation, encoding, notes: report.finish(format) })
    }

    fn dry_run(&self, path: &Path, table: Option<&Table>) -> Result<Inspection> {
        let options = Options { holdout: None, validation: None, ..self.options.clone() };
        let mut report = Report::new(path);
        match open(table, &options, None, &mut report)? {
            Rows::Table(source) => {
                let inspection = inspect::inspect(&options, source, &mut report)?;
                Ok(Inspection { notes: report.finish(Format::Table), ..inspection })
            }
            Rows::Libsvm(source) => {
                let (parts, encoding, _) = indexed::fit(&options, source, &mut report)?;
                Ok(Inspection {
                    rows: parts.train.rows(),
                    features: encoding.features(),
                    classes: encoding.classes,
                    columns: Vec::new(),
                    notes: report.finish(Format::Libsvm),
                    errors: Vec::new(),
                })
            }
        }
    }

    fn labelled(&self, path: &Path, table: Option<&Table>, encoding: &Encoding) -> Result<Loaded> {
        let mut report = Report::new(path);
        let (data, row_numbers) = match (open(table, &self.options, Some(encoding), &mut report)?, &encoding.input) {
            (Rows::Libsvm(source), Input::Libsvm(indices)) => {
                indexed::labelled(source, indices, encoding, &mut report)?
            }
            (Rows::Table(source), Input::Table(schema)) => {
                later::labelled(&self.options, source, schema, encoding, &mut report)?
            }
            (rows, _) => return Err(other_format(rows.format(), encoding, &report)),
        };
        Ok(Loaded {
            data: encoding.ramped(&data)?,
            row_numbers,
            holdout: None,
            validation: None,
            encoding: encoding.clone(),
            notes: report.finish(encoding.format()),
        })
    }

    fn unlabelled(&self, path: &Path, table: Option<&Table>, encoding: &Encoding) -> Result<Unlabelled> {
        let mut report = Report::new(path);
        let (features, carried) = match (open(table, &self.options, Some(encoding), &mut report)?, &encoding.input) {
            (Rows::Libsvm(source), Input::Libsvm(indices)) => {
                let rows = libsvm::unlabelled(source, &mut report)?;
                (indices.apply(rows, &mut report)?, Vec::new())
            }
            (Rows::Table(source), Input::Table(schema)) => {
                later::unlabelled(&self.options, source, schema, encoding, &mut report)?
            }
            (rows, _) => return Err(other_format(rows.format(), encoding, &report)),
        };
        Ok(Unlabelled { features: encoding.ramps.apply(&features)?, carried, notes: report.finish(encoding.format()) })
    }
}

fn strings(items: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    items.into_iter().map(Into::into).collect()
}
