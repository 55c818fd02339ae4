//! From Parquet's physical and logical types to numbers, dates and text.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::page::PageReader;
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type, Int64Type, Int96Type,
};
use parquet::errors::Result;
use parquet::schema::types::{ColumnDescPtr, ColumnDescriptor};

use super::guard::fault;
use crate::read::cells::dates::{self, DAY};
use crate::read::cells::spelling::trim;
use crate::read::cells::values::{Interner, MISSING, Values};
use crate::read::table::{Column, Typing};

/// Rows that are decoded at a time.
const BATCH_ROWS: usize = 8192;
/// A double holds every whole number up to this size.
const EXACT_INTEGERS: u128 = 1 << 53;

/// What a column's whole numbers stand for.
#[derive(Clone, Copy)]
enum Meaning {
    Signed,
    Unsigned,
    Decimal {
        scale: i32,
    },
    Days,
    /// Since 1970, with this number of ticks in a second.
    Instant(i64),
    /// Since midnight.
    Time(i64),
}

/// One column of all row groups: the pages of each, and its number of rows.
struct Chunks<Pages> {
    descriptor: ColumnDescPtr,
    pages: Pages,
}

/// None if the column holds bytes that are not text.
pub(super) fn decode(
    descriptor: ColumnDescPtr,
    pages: impl Iterator<Item = Result<(Box<dyn PageReader>, usize)>>,
    is_categorical: bool,
) -> Result<Option<Column>> {
    let meaning = meaning(&descriptor);
    let logical = descriptor.logical_type_ref().cloned();
    let physical = descriptor.physical_type();
    let chunks = Chunks { descriptor, pages };
    let decimal = |bytes: &[u8]| meaning.number(big_endian(bytes));
    let column = match (physical, meaning) {
        (Type::BOOLEAN, _) => chunks.words::<BoolType>(Typing::Categories, |truth| Some(truth.to_string()))?,
        (Type::FLOAT, _) => Some(Column::Numbers(chunks.numbers::<FloatType>(|&number| number.into())?)),
        (Type::DOUBLE, _) => Some(Column::Numbers(chunks.numbers::<DoubleType>(|&number| number)?)),
        (Type::INT32, Meaning::Unsigned) => Some(Column::Numbers(chunks.numbers::<Int32Type>(|&n| (n as u32).into())?)),
        (Type::INT32, _) => Some(meaning.column(chunks.numbers::<Int32Type>(|&whole| meaning.of_whole(whole.into()))?)),
        (Type::INT64, Meaning::Signed) => Some(chunks.long_integers(i128::from)?),
        (Type::INT64, Meaning::Unsigned) => Some(chunks.long_integers(|whole| (whole as u64).into())?),
        (Type::INT64, _) => Some(meaning.column(chunks.numbers::<Int64Type>(|&whole| meaning.of_whole(whole))?)),
        (Type::INT96, _) => Some(Column::Dates(
            chunks.numbers::<Int96Type>(|old| Meaning::Instant(1_000_000).of_whole(old.to_micros()))?,
        )),
        (Type::BYTE_ARRAY, Meaning::Decimal { .. }) => {
            Some(Column::Numbers(chunks.numbers::<ByteArrayType>(|bytes| decimal(bytes.data()))?))
        }
        (Type::FIXED_LEN_BYTE_ARRAY, Meaning::Decimal { .. }) => {
            Some(Column::Numbers(chunks.numbers::<FixedLenByteArrayType>(|bytes| decimal(bytes.data()))?))
        }
        (Type::BYTE_ARRAY, _) => {
            let typing = if logical == Some(LogicalType::Enum) { Typing::Categories } else { Typing::Text };
            chunks.words::<ByteArrayType>(typing, |bytes| bytes.as_utf8().ok().map(|text| trim(text).into()))?
        }
        (Type::FIXED_LEN_BYTE_ARRAY, _) if logical == Some(LogicalType::Float16) => {
            Some(Column::Numbers(chunks.numbers::<FixedLenByteArrayType>(|bytes| half_precision(bytes.data()))?))
        }
        (Type::FIXED_LEN_BYTE_ARRAY, _) if logical == Some(LogicalType::Uuid) => {
            let hexadecimal = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect();
            chunks.words::<FixedLenByteArrayType>(Typing::Text, |bytes| Some(hexadecimal(bytes.data())))?
        }
        (Type::FIXED_LEN_BYTE_ARRAY, _) => None,
    };
    Ok(column.map(|column| if is_categorical { column.into_categories() } else { column }))
}

fn meaning(descriptor: &ColumnDescriptor) -> Meaning {
    let ticks = |unit: &TimeUnit| match unit {
        TimeUnit::MILLIS => 1_000,
        TimeUnit::MICROS => 1_000_000,
        TimeUnit::NANOS => 1_000_000_000,
    };
    // Older writers give only the converted type, and newer ones give both wherever it exists.
    match (descriptor.logical_type_ref(), descriptor.converted_type()) {
        (Some(LogicalType::Timestamp(timestamp)), _) => Meaning::Instant(ticks(&timestamp.unit)),
        (Some(LogicalType::Time(time)), _) => Meaning::Time(ticks(&time.unit)),
        (_, ConvertedType::TIMESTAMP_MILLIS) => Meaning::Instant(ticks(&TimeUnit::MILLIS)),
        (_, ConvertedType::TIMESTAMP_MICROS) => Meaning::Instant(ticks(&TimeUnit::MICROS)),
        (_, ConvertedType::TIME_MILLIS) => Meaning::Time(ticks(&TimeUnit::MILLIS)),
        (_, ConvertedType::TIME_MICROS) => Meaning::Time(ticks(&TimeUnit::MICROS)),
        (_, ConvertedType::DATE) => Meaning::Days,
        (_, ConvertedType::DECIMAL) => Meaning::Decimal { scale: descriptor.type_scale() },
        (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Meaning::Unsigned,
        _ => Meaning::Signed,
    }
}

impl Meaning {
    fn of_whole(self, whole: i64) -> f64 {
        // The whole seconds are kept apart, so that one instant gives the same bits in every unit.
        let seconds = |ticks: i64| whole.div_euclid(ticks) as f64 + whole.rem_euclid(ticks) as f64 / ticks as f64;
        match self {
            Self::Instant(ticks) => dates::of_unix(seconds(ticks)),
            Self::Time(ticks) => dates::of_seconds(seconds(ticks)),
            Self::Days => dates::of_unix(whole as f64 * DAY),
            Self::Signed | Self::Unsigned | Self::Decimal { .. } => self.number(whole as f64),
        }
    }

    fn number(self, whole: f64) -> f64 {
        if let Self::Decimal { scale } = self { whole / 10_f64.powi(scale) } else { whole }
    }

    fn column(self, values: Vec<f64>) -> Column {
        if matches!(self, Self::Days | Self::Instant(_) | Self::Time(_)) {
            Column::Dates(values)
        } else {
            Column::Numbers(values)
        }
    }
}

/// A signed whole number of any length.
fn big_endian(bytes: &[u8]) -> f64 {
    if bytes.first().is_some_and(|&first| first >= 0x80) {
        -1.0 - bytes.iter().fold(0.0, |number, &byte| 256.0 * number + f64::from(!byte))
    } else {
        bytes.iter().fold(0.0, |number, &byte| 256.0 * number + f64::from(byte))
    }
}

fn half_precision(bytes: &[u8]) -> f64 {
    bytes.try_into().map_or(f64::NAN, |bytes| half::f16::from_le_bytes(bytes).to_f64())
}

impl<Pages: Iterator<Item = Result<(Box<dyn PageReader>, usize)>>> Chunks<Pages> {
    fn numbers<T: DataType>(self, number: impl Fn(&T::T) -> f64) -> Result<Vec<f64>> {
        let mut numbers = Vec::new();
        self.each::<T>(|value| numbers.push(value.map_or(f64::NAN, &number)))?;
        numbers.shrink_to_fit();
        Ok(numbers)
    }

    /// Numbers; or their digits if a double would round some, as it would long ids.
    fn long_integers(self, widen: fn(i64) -> i128) -> Result<Column> {
        let mut wholes = Vec::new();
        self.each::<Int64Type>(|whole| wholes.push(whole.copied()))?;
        if wholes.iter().flatten().all(|&whole| widen(whole).unsigned_abs() <= EXACT_INTEGERS) {
            return Ok(Column::Numbers(
                wholes.iter().map(|whole| whole.map_or(f64::NAN, |whole| whole as f64)).collect(),
            ));
        }
        let digits = wholes.iter().map(|whole| whole.map(|whole| widen(whole).to_string()).unwrap_or_default());
        Ok(Column::Text(Values::of(digits, &Vec::from_iter(1..=wholes.len())), Typing::Guessed))
    }

    /// None if a value has no text.
    fn words<T: DataType>(self, typing: Typing, text: impl Fn(&T::T) -> Option<String>) -> Result<Option<Column>> {
        let mut interner = Interner::default();
        let mut ids = Vec::new();
        let mut is_text = true;
        self.each::<T>(|value| match value.map_or(Some(MISSING.into()), &text) {
            Some(word) => ids.push(interner.id(word.into(), ids.len() + 1)),
            None => is_text = false,
        })?;
        Ok(is_text.then(|| Column::Text(interner.finish(ids), typing)))
    }

    /// Shows `visit` each row's value, or none for a null.
    fn each<T: DataType>(self, mut visit: impl FnMut(Option<&T::T>)) -> Result<()> {
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        for chunk in self.pages {
            let (pages, mut rows_left) = chunk?;
            let mut reader = ColumnReaderImpl::<T>::new(self.descriptor.clone(), pages);
            while rows_left > 0 {
                levels.clear();
                values.clear();
                let (rows, ..) =
                    reader.read_records(rows_left.min(BATCH_ROWS), Some(&mut levels), None, &mut values)?;
                if rows == 0 {
                    return Err(fault("a column has fewer rows than the table"));
                }
                let mut present = values.iter();
                // A column that allows no nulls has no levels.
                (0..rows).for_each(|row| visit(if levels.get(row) == Some(&0) { None } else { present.next() }));
                rows_left = rows_left.saturating_sub(rows);
            }
        }
        Ok(())
    }
}
