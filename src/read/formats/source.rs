//! From a path to a stream of text: decompression, unpacking, character encoding, line ends and size limits.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::rc::Rc;

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use memchr::{memchr, memchr_iter, memrchr};

use super::arff;
use super::compression::{Stream, decompress};
use super::grid::sheet::Sheet;
use super::line_ends;
use super::workbook::{self, Wanted, is_compound};
use super::zipped::{Zip, align_times, is_zip, read_whole};
use crate::error::{Error, Result};
use crate::read::limits;
use crate::read::options::TextEncoding;
use crate::read::report::{Report, count, quote};

/// Bytes read at a time. Less than the line limit, so only a line that spans blocks can break it.
const BLOCK: usize = 1 << 20;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// A file, unpacked and told apart by its content.
pub(crate) enum Opened {
    /// Delimited or LIBSVM text.
    Text(Source),
    Arff(Source),
    Sheet(Sheet),
    Parquet(Vec<u8>),
}

/// A file's text, with `\n` ending each line.
pub(crate) struct Source {
    stream: Stream,
    compression: Option<&'static str>,
    /// Bytes taken from the file itself.
    consumed: Rc<Cell<u64>>,
    produced: u64,
    /// Whether the text must be UTF-8, because it says so or was converted.
    declared: bool,
    /// Whether most lines end in a lone `\r`.
    returns: bool,
    lines: usize,
    open_line: usize,
    ended: bool,
    /// Text that has been read and not yet handed out.
    buffer: Vec<u8>,
    /// The number of the buffer's first line.
    pub first_line: usize,
}

impl Opened {
    pub fn open(encoding: Option<TextEncoding>, skip: usize, sheet: Wanted, report: &mut Report) -> Result<Self> {
        let path = report.path;
        let unreadable = |error| Error::read(path, error);
        let file: Stream = if path.as_os_str() == "-" {
            Box::new(io::stdin())
        } else {
            let file = File::open(path).map_err(unreadable)?;
            if file.metadata().is_ok_and(|about| about.len() > limits::TEXT_BYTES) {
                return Err(too_large(report));
            }
            Box::new(file)
        };
        let consumed = Rc::new(Cell::new(0));
        let mut plain = Plain::of(Box::new(Counted(file, consumed.clone())), report)?;
        if is_zip(&plain.head) || is_compound(&plain.head) {
            let (bytes, kind) = unpack(plain.into_bytes(&consumed, report)?, consumed.get(), report)?;
            if let Some(kind) = kind {
                return workbook::read(&bytes, kind, consumed.get(), sheet, report).map(Self::Sheet);
            }
            plain = Plain::of(Box::new(Cursor::new(bytes)), report)?;
        }
        if is_parquet(&plain.head) {
            return plain.into_bytes(&consumed, report).map(Self::Parquet);
        }
        let Plain { compression, head, stream } = plain;
        if let Some(kind) = unsupported_format(&head) {
            return Err(report.fault(format!("this is {kind}")));
        }
        let encoding = encoding.or_else(|| marked_encoding(&head));
        let mut source = Source {
            stream: decode(stream, encoding, report),
            compression,
            consumed,
            produced: 0,
            declared: encoding.is_some(),
            returns: false,
            lines: 0,
            open_line: 0,
            ended: false,
            buffer: Vec::new(),
            first_line: 1,
        };
        source.fill(report)?;
        if source.buffer.starts_with(BYTE_ORDER_MARK) {
            source.buffer.drain(..BYTE_ORDER_MARK.len());
        }
        source.skip(skip, report)?;
        Ok(if arff::detect(&source.buffer) { Self::Arff(source) } else { Self::Text(source) })
    }
}

impl Source {
    /// The start of the text, before anything is handed out.
    pub fn head(&self) -> &[u8] {
        &self.buffer
    }

    /// Replaces `lines` with the next few megabytes of whole lines; false at the end.
    pub fn next_lines(&mut self, lines: &mut Vec<u8>, report: &Report) -> Result<bool> {
        while !self.ended && self.buffer.len().saturating_sub(self.open_line) < 2 * BLOCK {
            self.fill(report)?;
        }
        let whole = self.buffer.len() - if self.ended { 0 } else { self.open_line };
        lines.clear();
        lines.extend_from_slice(&self.buffer[whole..]);
        self.buffer.truncate(whole);
        std::mem::swap(lines, &mut self.buffer);
        Ok(!lines.is_empty())
    }

    /// All of the text.
    pub fn into_text(mut self, report: &mut Report) -> Result<String> {
        while !self.ended {
            self.fill(report)?;
        }
        String::from_utf8(self.buffer).or_else(|error| {
            let bytes = error.as_bytes();
            let line = self.first_line + memchr_iter(b'\n', &bytes[..error.utf8_error().valid_up_to()]).count();
            if self.declared {
                return Err(report.fault_at(line, "this is not UTF-8; save the file as UTF-8, or set --encoding"));
            }
            report.warn(format!(
                "line {line} is not UTF-8, so such text is read as Windows-1252; if names look wrong, save as UTF-8"
            ));
            // Files joined from several sources may be part one and part the other.
            let mut text = String::new();
            for chunk in bytes.utf8_chunks() {
                text.push_str(chunk.valid());
                text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
            }
            Ok(text)
        })
    }

    fn skip(&mut self, lines: usize, report: &mut Report) -> Result<()> {
        if lines == 0 {
            return Ok(());
        }
        while self.first_line <= lines {
            let ends = memchr_iter(b'\n', &self.buffer).take(lines - (self.first_line - 1));
            let (found, bytes) = ends.fold((0, 0), |(found, _), end| (found + 1, end + 1));
            if found == 0 && self.ended {
                return Err(report.fault(format!("nothing is left after {}; lower --skip-lines", count(lines, "line"))));
            }
            self.buffer.drain(..bytes);
            self.first_line += found;
            self.fill(report)?;
        }
        report.fact(format!("{} skipped", count(lines, "line")));
        Ok(())
    }

    /// Appends a block to the buffer.
    fn fill(&mut self, report: &Report) -> Result<()> {
        if self.ended {
            return Ok(());
        }
        let start = self.buffer.len();
        report.reserve(&mut self.buffer, BLOCK)?;
        let read = self.stream.by_ref().take(BLOCK as u64).read_to_end(&mut self.buffer);
        self.ended = read.map_err(|error| broken(self.compression, error, report))? < BLOCK;
        self.produced += (self.buffer.len() - start) as u64;
        // The open line is looked at again, since what a `\r` means depends on both sides of it.
        let block = &mut self.buffer[start.saturating_sub(self.open_line)..];
        if self.lines == 0 && !self.returns {
            self.returns = line_ends::are_returns(block);
        }
        if self.returns {
            line_ends::convert_all(block);
            if let Some(last @ b'\r') = block.last_mut().filter(|_| self.ended) {
                *last = b'\n';
            }
        } else {
            line_ends::convert_strays(block);
        }
        if let Some(at) = memchr(0, block) {
            return Err(report.fault_at(
                self.lines + 1 + memchr_iter(b'\n', &block[..at]).count(),
                "this is binary data, not text; give a CSV or LIBSVM file, or set --encoding if it is UTF-16",
            ));
        }
        if memchr(b'\n', block).unwrap_or(block.len()) > limits::LINE_BYTES {
            let limit = limits::LINE_BYTES >> 20;
            let problem = format!("the line is longer than the limit of {limit} MiB; put each row on its own line");
            return Err(report.fault_at(self.lines + 1, problem));
        }
        self.open_line = memrchr(b'\n', block).map_or(block.len(), |end| block.len() - end - 1);
        self.lines += memchr_iter(b'\n', block).count();
        self.check_size(report)
    }

    fn check_size(&self, report: &Report) -> Result<()> {
        if self.produced > limits::TEXT_BYTES {
            return Err(too_large(report));
        }
        if self.produced > limits::expanded_bytes(self.consumed.get()) {
            return Err(report.fault(format!(
                "the file expands past the limit of {} MiB and {} times its size; if that is right, decompress it first",
                limits::FREE_BYTES >> 20,
                limits::EXPANSION
            )));
        }
        Ok(())
    }
}

/// A stream after any decompression.
struct Plain {
    compression: Option<&'static str>,
    head: Vec<u8>,
    stream: Stream,
}

impl Plain {
    fn of(file: Stream, report: &mut Report) -> Result<Self> {
        let (magic, stream) = peek(file).map_err(|error| Error::read(report.path, error))?;
        let (compression, stream) = decompress(&magic, stream);
        let (head, stream) = peek(stream).map_err(|error| broken(compression, error, report))?;
        if let Some(name) = compression {
            report.fact(format!("{name}-compressed"));
        }
        Ok(Self { compression, head, stream })
    }

    /// All of it, for a format that cannot be read as a stream.
    fn into_bytes(mut self, consumed: &Cell<u64>, report: &Report) -> Result<Vec<u8>> {
        let bytes = read_whole(&mut self.stream, || limits::expanded_bytes(consumed.get()), report)?;
        bytes.map_err(|error| broken(self.compression, error, report))
    }
}

/// A workbook, or the one table of a zip archive, which may be a workbook. The file had `packed` bytes.
fn unpack(mut bytes: Vec<u8>, packed: u64, report: &mut Report) -> Result<(Vec<u8>, Option<workbook::Kind>)> {
    align_times(&mut bytes);
    let mut kind = workbook::Kind::of(&bytes, report)?;
    if kind.is_none() {
        let mut zip = Zip::open(&bytes, report)?;
        let name = zip.only_table(report)?;
        report.fact(format!("{} in a zip archive", quote(&name)));
        bytes = zip.member(&name, limits::expanded_bytes(packed), report)?;
        if is_zip(&bytes) {
            align_times(&mut bytes);
        }
        kind = workbook::Kind::of(&bytes, report)?;
    }
    Ok((bytes, kind))
}

/// A header in text may start with the same letters, but not go on with a control character.
fn is_parquet(head: &[u8]) -> bool {
    matches!(head, [b'P', b'A', b'R', b'1' | b'E', next, ..] if *next < b' ' && !next.is_ascii_whitespace())
}

struct Counted(Stream, Rc<Cell<u64>>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&read| self.1.set(self.1.get() + read as u64))
    }
}

/// The first bytes of a stream, and the whole stream again: a pipe cannot be rewound.
fn peek(mut stream: Stream) -> io::Result<(Vec<u8>, Stream)> {
    const BYTES: usize = 512;
    let mut head = Vec::new();
    stream.by_ref().take(BYTES as u64).read_to_end(&mut head)?;
    let rest = if head.len() < BYTES { Box::new(io::empty()) } else { stream };
    Ok((head.clone(), Box::new(Cursor::new(head).chain(rest))))
}

/// Kinds of file that people mistake for readable ones, with the remedy.
fn unsupported_format(head: &[u8]) -> Option<&'static str> {
    match head {
        _ if is_zip(head) || is_compound(head) => Some("an archive inside an archive; unpack it first"),
        [0x28, 0xb5, 0x2f, 0xfd, ..] => Some("compressed with zstd; decompress it, or use gzip, bzip2 or xz"),
        _ if head.get(257..262) == Some(b"ustar") && head.contains(&0) => Some("a tar archive; unpack it first"),
        _ => None,
    }
}

/// The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 give away.
fn marked_encoding(head: &[u8]) -> Option<TextEncoding> {
    let zeros = |from: usize| head.iter().skip(from).step_by(2).filter(|&&byte| byte == 0).count();
    let mostly = |these: usize, those: usize| these * 4 > head.len() && those * 8 < these;
    match head {
        [0xef, 0xbb, 0xbf, ..] => Some(TextEncoding::Utf8),
        [0xff, 0xfe, ..] => Some(TextEncoding::Utf16Le),
        [0xfe, 0xff, ..] => Some(TextEncoding::Utf16Be),
        _ if mostly(zeros(1), zeros(0)) => Some(TextEncoding::Utf16Le),
        _ if mostly(zeros(0), zeros(1)) => Some(TextEncoding::Utf16Be),
        _ => None,
    }
}

fn decode(stream: Stream, encoding: Option<TextEncoding>, report: &mut Report) -> Stream {
    let encoding = match encoding {
        None | Some(TextEncoding::Utf8) => return stream,
        Some(TextEncoding::Utf16Le) => UTF_16LE,
        Some(TextEncoding::Utf16Be) => UTF_16BE,
        Some(TextEncoding::Windows1252) => WINDOWS_1252,
    };
    report.fact(encoding.name());
    Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(stream))
}

fn broken(compression: Option<&str>, error: io::Error, report: &Report) -> Error {
    match compression {
        Some(name) if error.raw_os_error().is_none() => {
            report.fault(format!("the {name} data is damaged or cut off ({error}); fetch or compress the file again"))
        }
        _ => Error::read(report.path, error),
    }
}

fn too_large(report: &Report) -> Error {
    report.fault(format!("the file is larger than the limit of {} GiB; use a part of it", limits::TEXT_BYTES >> 30))
}
