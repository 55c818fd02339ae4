//! Parquet as pandas and polars write it, and a writer for generated tables.

use std::sync::Arc;

use ::parquet::basic::Compression;
use ::parquet::data_type::{ByteArray, ByteArrayType, DoubleType, Int32Type};
use ::parquet::file::properties::WriterProperties;
use ::parquet::file::writer::SerializedFileWriter;
use ::parquet::schema::parser::parse_message_type;

use super::typed::Generated;
use super::*;
use crate::support::fixture;

/// In row groups of 16 rows.
pub(super) fn write(columns: &[(String, Generated)], compression: Compression, has_dictionary: bool) -> Vec<u8> {
    let field = |(name, column): &(String, Generated)| match column {
        Generated::Numbers(_) => format!("optional double {name};"),
        Generated::Days(_) => format!("optional int32 {name} (DATE);"),
        Generated::Words(_) => format!("optional binary {name} (UTF8);"),
    };
    let schema = parse_message_type(&format!("message m {{ {} }}", columns.iter().map(field).collect::<String>()));
    let properties = WriterProperties::builder().set_compression(compression).set_dictionary_enabled(has_dictionary);
    let mut writer =
        SerializedFileWriter::new(Vec::new(), Arc::new(schema.unwrap()), Arc::new(properties.build())).unwrap();
    fn split<T: Copy, V>(cells: &[Option<T>], start: usize, value: impl Fn(T) -> V) -> (Vec<V>, Vec<i16>) {
        let cells = &cells[start..cells.len().min(start + 16)];
        (cells.iter().flatten().copied().map(value).collect(), cells.iter().map(|cell| cell.is_some().into()).collect())
    }
    for start in (0..columns[0].1.rows()).step_by(16) {
        let mut group = writer.next_row_group().unwrap();
        for (_, column) in columns {
            let mut chunk = group.next_column().unwrap().unwrap();
            match column {
                Generated::Numbers(cells) => {
                    let (values, levels) = split(cells, start, |number| number);
                    chunk.typed::<DoubleType>().write_batch(&values, Some(&levels), None)
                }
                Generated::Days(cells) => {
                    let (values, levels) = split(cells, start, |day| day);
                    chunk.typed::<Int32Type>().write_batch(&values, Some(&levels), None)
                }
                Generated::Words(cells) => {
                    let (values, levels) = split(cells, start, ByteArray::from);
                    chunk.typed::<ByteArrayType>().write_batch(&values, Some(&levels), None)
                }
            }
            .unwrap();
            chunk.close().unwrap();
        }
        group.close().unwrap();
    }
    writer.into_inner().unwrap()
}

/// `tests/references/frames.py` wrote the files.
#[test]
fn pandas_and_polars_give_the_rows_of_their_csv() {
    let expected = Reader::new().read(fixture("formats/frame.csv")).unwrap();
    assert_eq!(expected.encoding.features(), 11);
    for writer in ["pandas", "polars"] {
        let path = fixture(&format!("formats/frame-{writer}.parquet"));
        let loaded = Reader::new().read(&path).unwrap();
        assert_eq!(loaded.data, expected.data, "{writer}");
        assert_eq!(warnings(&loaded.notes), "");
        assert_eq!(Reader::new().read_like(&path, &expected.encoding).unwrap().data, expected.data);
        let packed = zip_of("rows.parquet", &std::fs::read(&path).unwrap());
        assert_eq!(read(packed).unwrap().data, expected.data);
    }
}

fn zip_of(name: &str, content: &[u8]) -> Vec<u8> {
    books::zip(&[(name, content)])
}

#[test]
fn a_stored_index_is_no_feature_and_is_carried_to_the_last_digit() {
    let path = fixture("formats/frame-pandas.parquet");
    let loaded = Reader::new().read(&path).unwrap();
    let carried = Reader::new().carry(["id"]).read_features(&path, &loaded.encoding).unwrap().carried;
    assert_eq!(carried[0].cells[1], ((1_u64 << 60) + 3).to_string());
}

#[test]
fn a_nested_column_is_named_and_can_be_dropped() {
    let path = fixture("formats/frame-nested.parquet");
    refused(Reader::new().read(&path), &["column 2 (`tags`)", "nested", "--drop"]);
    assert_eq!(Reader::new().drop(["tags"]).read(&path).unwrap().encoding.feature_names(), ["ward=3", "ward=7"]);
    refused(Reader::new().skip_lines(1).read(&path), &["--skip-lines", "Parquet"]);
}

#[test]
fn damage_gives_rows_or_an_error() {
    let columns = typed::generate(3);
    let written = [Compression::UNCOMPRESSED, Compression::SNAPPY].map(|codec| write(&columns, codec, true));
    let stored =
        ["pandas", "polars"].map(|name| std::fs::read(fixture(&format!("formats/frame-{name}.parquet"))).unwrap());
    let bytes = [0, 1, 2, 0x15, 0x19, 0x1c, 0x7f, 0x80, 0xfe, 0xff];
    for whole in written.iter().chain(&stored) {
        mutation::survive(whole, &[Reader::new()], 100);
        mutation::survive_with(whole, &[Reader::new()], 500, |random| mutation::overwrite(whole, &bytes, random));
    }
}

#[test]
fn a_page_may_not_claim_more_than_the_limit() {
    let mut bytes = write(&typed::generate(3), Compression::SNAPPY, true);
    // The first page's unpacked size becomes nearly 2 GiB.
    bytes[7..12].copy_from_slice(&[0xfe, 0xff, 0xff, 0xff, 0x0f]);
    refused(read(bytes), &["Parquet", "past the limit"]);
}
