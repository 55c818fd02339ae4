//! Reading data files.

pub mod books;
mod dates;
mod declared;
mod later;
mod libsvm;
mod limits;
mod meaning;
mod misleading;
mod mutation;
#[cfg(feature = "parquet")]
mod parquet;
mod public;
mod saving;
mod sources;
mod tables;
mod typed;
mod workbooks;

use std::io::Write;

use cantle::Result;
use cantle::data::{Loaded, Matrix, Note, Reader, Unlabelled};
use tempfile::NamedTempFile;

use crate::support::{refused, row, says};

fn file(content: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(content.as_ref()).unwrap();
    file
}

fn read_with(reader: Reader, content: impl AsRef<[u8]>) -> Result<Loaded> {
    reader.read(file(content))
}

fn read(content: impl AsRef<[u8]>) -> Result<Loaded> {
    read_with(Reader::new(), content)
}

fn like(train: &Loaded, content: impl AsRef<[u8]>) -> Result<Loaded> {
    Reader::new().read_like(file(content), &train.encoding)
}

fn features(train: &Loaded, content: impl AsRef<[u8]>) -> Result<Unlabelled> {
    Reader::new().read_features(file(content), &train.encoding)
}

fn dense(matrix: &Matrix) -> Vec<Vec<f64>> {
    (0..matrix.rows()).map(|at| row(matrix, at)).collect()
}

fn rows(loaded: &Loaded) -> Vec<Vec<f64>> {
    dense(loaded.data.features())
}

fn warnings(notes: &[Note]) -> String {
    notes.iter().filter(|note| matches!(note, Note::Warning(_))).map(|note| format!("{note}\n")).collect()
}

fn decisions(notes: &[Note]) -> String {
    notes.iter().filter(|note| matches!(note, Note::Decision(_))).map(|note| format!("{note}\n")).collect()
}

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

fn bzip2(content: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

fn xz(content: &[u8]) -> Vec<u8> {
    let mut encoder = lzma_rust2::XzWriter::new(Vec::new(), lzma_rust2::XzOptions::with_preset(0)).unwrap();
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}
