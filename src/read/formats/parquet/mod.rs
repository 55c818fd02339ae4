//! Parquet, one column at a time.

mod column;
mod guard;

use std::collections::HashSet;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Compression, Repetition};
use parquet::column::page::PageReader;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::serialized_reader::SerializedPageReader;
use serde_json::Value;

use guard::{CheckedPages, Rationed};

use crate::error::{Error, Result};
use crate::read::cells::spelling::trim;
use crate::read::limits;
use crate::read::report::{Report, quote};
use crate::read::table::{Column, Heading};

pub(super) struct Parquet {
    file: Arc<Rationed>,
    metadata: ParquetMetaData,
    /// The table's columns: a stored index first, as `to_csv` writes it, and then the others.
    fields: Vec<Field>,
    pub rows: usize,
}

struct Field {
    name: String,
    /// Its position among the file's columns of values; none if it is nested.
    leaf: Option<usize>,
    is_index: bool,
    is_categorical: bool,
}

impl Parquet {
    pub fn open(bytes: Vec<u8>, report: &Report) -> Result<Self> {
        let most_bytes = limits::expanded_bytes(bytes.len() as u64);
        let bytes = Bytes::from(bytes);
        let metadata = guarded(report, || ParquetMetaDataReader::new().parse_and_finish(&bytes))?;
        let fields = fields(&metadata);
        let rows = metadata.row_groups().iter().map(|group| group.num_rows() as u64).fold(0, u64::saturating_add);
        if rows.saturating_mul((fields.len().max(1) * size_of::<f64>()) as u64) > most_bytes {
            let limit = most_bytes >> 20;
            return Err(report.fault(format!(
                "the table expands past the limit of {limit} MiB for its size; if that is right, save it as CSV"
            )));
        }
        Ok(Self { file: Arc::new(Rationed::new(bytes, most_bytes)), metadata, fields, rows: rows as usize })
    }

    pub fn heading(&self) -> Heading {
        let names = self.fields.iter().map(|field| trim(&field.name).into()).collect();
        Heading { index_columns: self.fields.iter().filter(|field| field.is_index).count(), ..Heading::declared(names) }
    }

    pub fn column(&self, position: usize, report: &Report) -> Result<Column> {
        let field = &self.fields[position];
        let name = format!("column {} ({})", position + 1, quote(&field.name));
        let Some(leaf) = field.leaf else {
            let problem = "is nested: its cells are lists, maps or records; flatten it, or name it in --drop";
            return Err(report.fault(format!("{name} {problem}")));
        };
        let descriptor = self.metadata.file_metadata().schema_descr().column(leaf);
        let chunks = guarded(report, || {
            let groups = self.metadata.row_groups().iter();
            Ok(groups.map(|group| (group.column(leaf), group.num_rows() as usize)).collect::<Vec<_>>())
        })?;
        if chunks.iter().any(|(chunk, _)| matches!(chunk.compression(), Compression::BROTLI(_) | Compression::LZO)) {
            return Err(report.fault(format!("{name} is compressed with Brotli or LZO; save it with snappy or zstd")));
        }
        let pages = chunks.into_iter().map(|(chunk, rows)| {
            let pages = SerializedPageReader::new(self.file.clone(), chunk, rows, None)?;
            Ok((Box::new(CheckedPages(pages)) as Box<dyn PageReader>, rows))
        });
        let column = guarded(report, || column::decode(descriptor, pages, field.is_categorical))?;
        column.ok_or_else(|| report.fault(format!("{name} holds binary data; convert it, or name it in --drop")))
    }
}

/// A damaged file must not end the program, whatever the parser makes of it.
fn guarded<T>(report: &Report, step: impl FnOnce() -> Result<T, ParquetError>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(step)) {
        Ok(Err(ParquetError::NYI(feature))) => Err(report.fault(format!(
            "the Parquet file uses what is not supported ({}); save it with the default settings of pandas or polars",
            plain(feature)
        ))),
        Ok(outcome) => outcome.map_err(|error| damaged(error, report)),
        Err(_) => Err(damaged("its parts do not agree", report)),
    }
}

fn damaged(cause: impl Display, report: &Report) -> Error {
    report.fault(format!("the Parquet file is damaged, cut off or encrypted ({}); save it again", plain(cause)))
}

fn plain(cause: impl Display) -> String {
    cause.to_string().chars().filter(|letter| !letter.is_control()).take(120).collect()
}

fn fields(metadata: &ParquetMetaData) -> Vec<Field> {
    // pandas says in the metadata which columns are its index, and which are categorical.
    let pairs = metadata.file_metadata().key_value_metadata().into_iter().flatten();
    let pandas =
        pairs.filter(|pair| pair.key == "pandas").find_map(|pair| serde_json::from_str(pair.value.as_ref()?).ok());
    let pandas: Value = pandas.unwrap_or_default();
    let listed = |key: &str| pandas[key].as_array().into_iter().flatten();
    let index: HashSet<&str> = listed("index_columns").filter_map(Value::as_str).collect();
    let categorical = listed("columns").filter(|column| column["pandas_type"] == "categorical");
    let categorical: HashSet<&str> = categorical.filter_map(|column| column["field_name"].as_str()).collect();

    let schema = metadata.file_metadata().schema_descr();
    let root = schema.root_schema();
    let declared = if root.is_group() { root.get_fields() } else { &[] };
    let mut fields: Vec<Field> = (declared.iter().map(|field| field.name()))
        .map(|name| Field {
            name: name.into(),
            leaf: None,
            is_index: index.contains(name) || name.starts_with("__index_level_"),
            is_categorical: categorical.contains(name),
        })
        .collect();
    for leaf in 0..schema.num_columns() {
        let (root, info) = (schema.get_column_root(leaf), schema.get_column_root(leaf).get_basic_info());
        if root.is_primitive() && info.has_repetition() && info.repetition() != Repetition::REPEATED {
            fields[schema.get_column_root_idx(leaf)].leaf = Some(leaf);
        }
    }
    fields.sort_by_key(|field| !field.is_index);
    fields
}
