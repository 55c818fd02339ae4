//! Zip archives, which hold a table or are workbooks.

use std::fmt::Display;
use std::io::{self, Cursor, Read};

use zip::ZipArchive;

use crate::error::{Error, Result};
use crate::read::report::{Report, list, quote};

/// Bytes unpacked at a time.
const BLOCK: usize = 1 << 20;
/// The ends of the names of tables, and the words in the names of the papers that come with them.
const TABLE_ENDS: [&str; 15] =
    ["parquet", "csv", "tsv", "tab", "data", "test", "arff", "svm", "libsvm", "xlsx", "xls", "ods", "gz", "bz2", "xz"];
const TEXT_ENDS: [&str; 2] = ["txt", "dat"];
const PAPER_WORDS: [&str; 7] = ["readme", "license", "licence", "codebook", "dictionary", "metadata", "description"];
const PAPER_ENDS: [&str; 9] = ["names", "md", "pdf", "html", "doc", "docx", "json", "png", "jpg"];

pub(crate) struct Zip<'a>(ZipArchive<Cursor<&'a [u8]>>);

pub(crate) fn is_zip(head: &[u8]) -> bool {
    matches!(head, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..])
}

impl<'a> Zip<'a> {
    pub fn open(bytes: &'a [u8], report: &Report) -> Result<Self> {
        ZipArchive::new(Cursor::new(bytes)).map(Self).map_err(|error| unreadable(error, report))
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.index_for_name(name).is_some()
    }

    /// A member's bytes, if there are no more than `most`.
    pub fn member(&mut self, name: &str, most: u64, report: &Report) -> Result<Vec<u8>> {
        let mut member = self.0.by_name(name).map_err(|error| unreadable(error, report))?;
        read_whole(&mut member, || most, report)?.map_err(|error| unreadable(error, report))
    }

    /// Refuses members of more than `most` bytes in all. The sizes that an archive states may be false.
    pub fn check_size(&mut self, most: u64, report: &Report) -> Result<()> {
        let mut left = most;
        for index in 0..self.0.len() {
            let member = self.0.by_index(index).map_err(|error| unreadable(error, report))?;
            let size = io::copy(&mut member.take(left + 1), &mut io::sink());
            let size = size.map_err(|error| unreadable(error, report))?;
            left = left.checked_sub(size).ok_or_else(|| expands(most, report))?;
        }
        Ok(())
    }

    /// The name of the one table, beside any folders, hidden files and papers.
    pub fn only_table(&self, report: &Report) -> Result<String> {
        let mut names: Vec<String> = self.0.file_names().flatten().map(String::from).collect();
        names.retain(|name| !is_hidden(name));
        let has_end =
            |name: &str, ends: &[&str]| base_name(name).rsplit('.').next().is_some_and(|end| ends.contains(&end));
        let is_paper =
            |name: &str| has_end(name, &PAPER_ENDS) || PAPER_WORDS.iter().any(|word| base_name(name).contains(word));
        let is_table = |name: &str| has_end(name, &TABLE_ENDS);
        // A codebook may be CSV too. It gives way to any other file that can be a table.
        if names.iter().any(|name| !is_paper(name) && (is_table(name) || has_end(name, &TEXT_ENDS))) {
            names.retain(|name| !is_paper(name));
        }
        if names.iter().any(|name| is_table(name)) {
            names.retain(|name| is_table(name));
        } else if names.len() > 1 {
            names.retain(|name| !is_paper(name));
        }
        match &names[..] {
            [only] => Ok(only.clone()),
            [] => Err(report.fault("the zip archive holds no table; check that it is the right file")),
            [first, ..] => Err(report.fault(format!(
                "the zip archive holds several files: {}; unpack it and give one, such as {}",
                list(&names),
                quote(first)
            ))),
        }
    }
}

/// All of a stream, which may hold `most` bytes; that may grow as it is read. The inner error is the stream's own.
pub(crate) fn read_whole(
    stream: &mut dyn Read,
    most: impl Fn() -> u64,
    report: &Report,
) -> Result<io::Result<Vec<u8>>> {
    let mut bytes = Vec::new();
    loop {
        report.reserve(&mut bytes, BLOCK)?;
        match stream.take(BLOCK as u64).read_to_end(&mut bytes) {
            Ok(_) if bytes.len() as u64 > most() => return Err(expands(most(), report)),
            Ok(BLOCK) => {}
            outcome => return Ok(outcome.map(|_| bytes)),
        }
    }
}

pub(crate) fn expands(most: u64, report: &Report) -> Error {
    let limit = most >> 20;
    report.fault(format!("the file expands past the limit of {limit} MiB for its size; unpack it, or save it as CSV"))
}

pub(crate) fn unreadable(cause: impl Display, report: &Report) -> Error {
    let cause: String = cause.to_string().chars().filter(|letter| !letter.is_control()).take(120).collect();
    report.fault(format!(
        "the workbook or zip archive is damaged, cut off or locked ({cause}); save it again without a password, or as CSV"
    ))
}

/// In lower case, and without its folders.
fn base_name(name: &str) -> String {
    name.rsplit(['/', '\\']).next().unwrap_or_default().to_lowercase()
}

/// Whether it is a folder, a hidden file, or within a hidden folder.
fn is_hidden(name: &str) -> bool {
    let hides = |part: &str| part == "__MACOSX" || (part.starts_with(['.', '~']) && !matches!(part, "." | ".."));
    base_name(name).is_empty() || name.split(['/', '\\']).any(hides)
}

/// Copies each member's time from the archive's directory to its own header. Some writers give them different times,
/// which the parser takes for damage.
pub(crate) fn align_times(bytes: &mut [u8]) -> Option<()> {
    // The places of fields in an entry of the directory, and in a member's header.
    const ENTRY_TIME: usize = 12;
    const ENTRY_LENGTHS: [usize; 3] = [28, 30, 32];
    const ENTRY_OFFSET: usize = 42;
    const ENTRY_BYTES: usize = 46;
    const HEADER_TIME: usize = 10;
    let archive = ZipArchive::new(Cursor::new(&*bytes)).ok()?;
    let (mut at, members) = (archive.central_directory_start() as usize, archive.len());
    for _ in 0..members {
        let entry: [u8; ENTRY_BYTES] = *bytes.get(at..)?.first_chunk()?;
        let header = bytes.get_mut(u32::from_le_bytes(*entry[ENTRY_OFFSET..].first_chunk()?) as usize..)?;
        if header.starts_with(b"PK\x03\x04") {
            header.get_mut(HEADER_TIME..HEADER_TIME + 4)?.copy_from_slice(&entry[ENTRY_TIME..][..4]);
        }
        let lengths = ENTRY_LENGTHS.map(|place| usize::from(u16::from_le_bytes([entry[place], entry[place + 1]])));
        at += ENTRY_BYTES + lengths.iter().sum::<usize>();
    }
    Some(())
}
