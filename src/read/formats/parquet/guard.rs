//! The parser allocates what a page claims to hold. These check each claim first, so that a damaged file cannot take
//! all memory.

use std::sync::atomic::{AtomicU64, Ordering};

use bytes::Bytes;
use parquet::basic::Encoding;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::{ChunkReader, Length};

/// A file with a limit on the bytes that its pages may unpack to in all.
pub(super) struct Rationed {
    bytes: Bytes,
    most_bytes: u64,
    claimed: AtomicU64,
}

impl Rationed {
    pub fn new(bytes: Bytes, most_bytes: u64) -> Self {
        Self { bytes, most_bytes, claimed: AtomicU64::new(0) }
    }
}

impl Length for Rationed {
    fn len(&self) -> u64 {
        self.bytes.len() as u64
    }
}

impl ChunkReader for Rationed {
    type T = <Bytes as ChunkReader>::T;

    /// The parser calls this at the start of each page's header.
    fn get_read(&self, start: u64) -> Result<Self::T> {
        let size =
            self.bytes.get(start as usize..).and_then(unpacked_size).ok_or_else(|| fault("a page has no header"))?;
        if self.claimed.fetch_add(size, Ordering::Relaxed) + size > self.most_bytes {
            return Err(fault("its pages expand past the limit for its size"));
        }
        self.bytes.get_read(start)
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        self.bytes.get_bytes(start, length)
    }
}

/// A page's header starts with two integer fields in Thrift's compact form: its kind, and its unpacked size.
fn unpacked_size(header: &[u8]) -> Option<u64> {
    const NEXT_INTEGER: u8 = 0x15;
    const MOST_DIGITS: usize = 5;
    let [NEXT_INTEGER, ..0x80, NEXT_INTEGER, digits @ ..] = header else { return None };
    let last = digits.iter().take(MOST_DIGITS).position(|&digit| digit < 0x80)?;
    let zigzag = digits[..=last].iter().rev().fold(0, |number, &digit| number << 7 | u64::from(digit & 0x7f));
    Some(zigzag / 2)
}

/// Pages that do not claim more values than they can hold.
pub(super) struct CheckedPages<Pages>(pub Pages);

impl<Pages: PageReader> PageReader for CheckedPages<Pages> {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let Some(page) = self.0.get_next_page()? else { return Ok(None) };
        if matches!(page, Page::DictionaryPage { .. }) && page.num_values() as usize > page.buffer().len() {
            return Err(fault("a dictionary claims more values than it holds"));
        }
        // These state their lengths within the data, where they cannot be checked beforehand.
        if matches!(page.encoding(), Encoding::DELTA_BYTE_ARRAY | Encoding::DELTA_LENGTH_BYTE_ARRAY) {
            return Err(ParquetError::NYI("delta-encoded text".into()));
        }
        Ok(Some(page))
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.0.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.0.skip_next_page()
    }
}

impl<Pages: PageReader> Iterator for CheckedPages<Pages> {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

pub(super) fn fault(problem: &str) -> ParquetError {
    ParquetError::General(problem.into())
}
