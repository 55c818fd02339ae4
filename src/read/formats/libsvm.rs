//! LIBSVM text, parsed in parallel a few megabytes at a time.

use memchr::{memchr, memchr_iter};
use rayon::prelude::*;

use super::scan::leading_integer;
use super::source::Source;
use crate::data::Csr;
use crate::error::Result;
use crate::read::cells::values::{Interner, Values};
use crate::read::encoding::classes;
use crate::read::limits;
use crate::read::options::Format;
use crate::read::report::{Report, quote};

/// Bytes for one task.
const CHUNK: usize = 128 << 10;
/// Labels that a chunk finds by comparing bytes, before it hashes.
const RECENT_LABELS: usize = 8;

/// The format that the start of a file shows; none if its lines fit both.
pub(crate) fn detect(head: &[u8]) -> Option<Format> {
    let is_pair = |token: &&[u8]| {
        let digits = token.iter().take_while(|byte| byte.is_ascii_digit()).count();
        token.starts_with(b"qid:") || (digits > 0 && token.get(digits) == Some(&b':'))
    };
    let separated = |token: &&[u8]| token.iter().any(|byte| b",;|".contains(byte));
    let mut sparse = 0;
    let mut other = 0;
    for line in head.split(|&byte| byte == b'\n') {
        let line = &line[..memchr(b'#', line).unwrap_or(line.len())];
        let tokens: Vec<&[u8]> = line.split(|&byte| byte <= b' ').filter(|token| !token.is_empty()).take(16).collect();
        let pairs = tokens.iter().copied().filter(is_pair).count();
        // A time of day in a table looks like one pair.
        let plain = !tokens.iter().any(separated) && pairs + 1 >= tokens.len();
        if (pairs > 0 && plain) || (pairs > 1 && pairs + 2 >= tokens.len()) {
            sparse += 1;
        } else if tokens.len() > 1 || !plain {
            other += 1;
        }
        if sparse + other >= 100 {
            break;
        }
    }
    (sparse + other > 0).then_some(if sparse >= other { Format::Libsvm } else { Format::Table })
}

/// Reads rows that all have a label. Indices stay as the file has them. Only classes are limited in number.
pub(crate) fn labelled(source: Source, regression: bool, report: &Report) -> Result<(Csr, Values<'static>)> {
    let mut labels = Interner::default();
    let mut ids = Vec::new();
    let rows = stream(source, Labels::Required, report, |chunk, first_line| {
        let mut known = Vec::new();
        for (label, line) in chunk.labels.texts.iter().zip(&chunk.labels.lines) {
            known.push(labels.id(label.to_string().into(), first_line + line));
            if !regression && labels.texts.len() > limits::CLASSES {
                return Err(report.fault_at(first_line + line, classes::too_many()));
            }
        }
        report.reserve(&mut ids, chunk.ids.len())?;
        ids.extend(chunk.ids.iter().map(|&id| known[id as usize]));
        Ok(())
    })?;
    Ok((rows, labels.finish(ids)))
}

/// Reads rows and ignores their labels, if any.
pub(crate) fn unlabelled(source: Source, report: &mut Report) -> Result<Csr> {
    let mut blank = Vec::new();
    let mut has_labels = false;
    let mut rows = stream(source, Labels::Ignored, report, |chunk, _| {
        has_labels |= chunk.has_labels;
        report.reserve(&mut blank, chunk.blank.len())?;
        blank.extend_from_slice(&chunk.blank);
        Ok(())
    })?;
    // Without its label, a row of zeros is a blank line.
    let end = blank.iter().rposition(|blank| !blank).map_or(0, |last| last + 1);
    let mut kept = (0..blank.len()).map(|row| row < end && !(has_labels && blank[row]));
    let mut first = true;
    rows.offsets.retain(|_| std::mem::take(&mut first) || kept.next() == Some(true));
    let inner = blank[..end].iter().filter(|&&blank| blank).count();
    if !has_labels && inner + blank.len() - end > 0 {
        report.warn(format!(
            "the file has no labels, so a blank line is a row of zeros ({inner} here) unless it is at the end ({} here)",
            blank.len() - end
        ));
    }
    if end == 0 { Err(report.no_rows()) } else { Ok(rows) }
}

#[derive(Clone, Copy, PartialEq)]
enum Labels {
    Required,
    Ignored,
}

/// Parses the file, and shows `visit` each chunk with the number of its first line, in order.
fn stream(
    mut source: Source,
    labels: Labels,
    report: &Report,
    mut visit: impl FnMut(&Chunk, usize) -> Result<()>,
) -> Result<Csr> {
    let mut rows = Csr::empty();
    let mut line = source.first_line;
    let mut append = |block: &Block| -> Result<()> {
        for (chunk, outcome) in block.chunks.iter().zip(&block.outcomes) {
            outcome.as_ref().map_err(|problem| report.fault_at(line + chunk.lines, problem))?;
            visit(chunk, line)?;
            report.reserve(&mut rows.offsets, chunk.ends.len())?;
            report.reserve(&mut rows.indices, chunk.indices.len())?;
            report.reserve(&mut rows.values, chunk.values.len())?;
            rows.offsets.extend(chunk.ends.iter().map(|end| rows.indices.len() + end));
            rows.indices.extend_from_slice(&chunk.indices);
            rows.values.extend_from_slice(&chunk.values);
            line += chunk.lines;
        }
        Ok(())
    };
    // While one block is parsed, the one before is stored and the one after is read.
    let mut current = Block::default();
    let mut other = Block::default();
    let mut more = source.next_lines(&mut current.text, report)?;
    while more {
        more = rayon::in_place_scope(|scope| {
            scope.spawn(|_| current.parse(labels));
            append(&other)?;
            source.next_lines(&mut other.text, report)
        })?;
        std::mem::swap(&mut current, &mut other);
    }
    append(&other)?;
    report.check_rows(rows.offsets.len())?;
    if rows.offsets.len() == 1 { Err(report.no_rows()) } else { Ok(rows) }
}

/// Whole lines and their rows. It is reused, since fresh memory costs as much as parsing.
#[derive(Default)]
struct Block {
    text: Vec<u8>,
    chunks: Vec<Chunk>,
    /// One for each chunk in use.
    outcomes: Vec<Result<(), String>>,
}

impl Block {
    fn parse(&mut self, labels: Labels) {
        let parts = split(&self.text);
        self.chunks.resize_with(self.chunks.len().max(parts.len()), Chunk::default);
        self.outcomes = self.chunks.par_iter_mut().zip(parts).map(|(chunk, text)| chunk.parse(text, labels)).collect();
    }
}

fn split(mut text: &[u8]) -> Vec<&[u8]> {
    let mut parts = Vec::new();
    while !text.is_empty() {
        let end = text.get(CHUNK..).and_then(|rest| memchr(b'\n', rest)).map_or(text.len(), |end| CHUNK + end + 1);
        parts.push(&text[..end]);
        text = &text[end..];
    }
    parts
}

/// The rows of a run of lines.
#[derive(Default)]
struct Chunk {
    /// Lines parsed so far.
    lines: usize,
    ends: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
    /// Filled when labels are required.
    labels: Interner<'static>,
    ids: Vec<u32>,
    /// Filled when labels are ignored.
    blank: Vec<bool>,
    has_labels: bool,
}

impl Chunk {
    fn parse(&mut self, text: &[u8], labels: Labels) -> Result<(), String> {
        self.lines = 0;
        self.labels = Interner::default();
        self.ends.clear();
        self.indices.clear();
        self.values.clear();
        self.ids.clear();
        self.blank.clear();
        // The first few labels as the file spells them, to spare most rows the decoding and the hash.
        let mut recent = Vec::new();
        let mut start = 0;
        for end in memchr_iter(b'\n', text).chain((!text.ends_with(b"\n")).then_some(text.len())) {
            self.row(&text[start..end], labels, &mut recent)?;
            start = end + 1;
            self.lines += 1;
        }
        Ok(())
    }

    fn row<'a>(&mut self, line: &'a [u8], labels: Labels, recent: &mut Vec<(&'a [u8], u32)>) -> Result<(), String> {
        // Files that were joined keep their byte-order marks.
        let line = skip_blanks(line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line));
        if line.starts_with(b"#") || (line.is_empty() && labels == Labels::Required) {
            return Ok(());
        }
        let label = Some(token(line)).filter(|token| !token.contains(&b':')).unwrap_or_default();
        if labels == Labels::Ignored {
            self.blank.push(line.is_empty());
            self.has_labels |= !label.is_empty();
        } else if let Some(&(_, id)) = recent.iter().find(|(known, _)| *known == label) {
            self.ids.push(id);
        } else {
            let id = self.labels.id(label_text(label)?.into(), self.lines);
            if recent.len() < RECENT_LABELS {
                recent.push((label, id));
            }
            self.ids.push(id);
        }
        let start = self.indices.len();
        self.pairs(&line[label.len()..])?;
        if !self.indices[start..].is_sorted_by(|a, b| a < b) {
            sort(&mut self.indices[start..], &mut self.values[start..])?;
        }
        self.ends.push(self.indices.len());
        Ok(())
    }

    fn pairs(&mut self, mut rest: &[u8]) -> Result<(), String> {
        loop {
            rest = skip_blanks(rest);
            if let Some((index, value, length)) = pair(rest) {
                self.indices.push(index);
                self.values.push(value);
                rest = &rest[length..];
            } else if rest.is_empty() || rest.starts_with(b"#") {
                return Ok(());
            } else if rest.starts_with(b"qid:") {
                rest = &rest[token(rest).len()..];
            } else {
                return Err(explain(&String::from_utf8_lossy(token(rest))));
            }
        }
    }
}

#[inline(always)]
fn skip_blanks(mut text: &[u8]) -> &[u8] {
    while let [0..=b' ', rest @ ..] = text {
        text = rest;
    }
    text
}

#[inline(always)]
fn ends_token(byte: u8) -> bool {
    byte <= b' ' || byte == b'#'
}

fn token(text: &[u8]) -> &[u8] {
    &text[..text.iter().position(|&byte| ends_token(byte)).unwrap_or(text.len())]
}

/// The index, value and length of the valid pair that `text` starts with.
#[inline(always)]
fn pair(text: &[u8]) -> Option<(u32, f64, usize)> {
    let (index, digits) = leading_integer(text);
    let (value, length) = match &text[digits..] {
        _ if digits == 0 || index > limits::FEATURE_INDEX as u64 => return None,
        [b':', digit @ b'0'..=b'9', b' ', ..] => (f64::from(digit - b'0'), 1),
        [b':', value @ ..] => fast_float2::parse_partial::<f64, _>(value).ok()?,
        _ => return None,
    };
    let end = digits + 1 + length;
    (value.is_finite() && text.get(end).is_none_or(|&byte| ends_token(byte))).then_some((index as u32, value, end))
}

/// Why a token is not a valid pair.
#[cold]
fn explain(token: &str) -> String {
    let is_index = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let Some((index, value)) = token.split_once(':').filter(|(index, _)| is_index(index)) else {
        return format!(
            "{} is not `index:value`; correct it, pass over a title with --skip-lines, or use --format table",
            quote(token)
        );
    };
    match index.parse::<usize>() {
        Ok(index @ ..=limits::FEATURE_INDEX) if value.is_empty() => {
            format!("index {index} has no value; write one after the colon, or leave the pair out")
        }
        Ok(index @ ..=limits::FEATURE_INDEX) => {
            format!("index {index} has the value {}; write a finite number, with a decimal point", quote(value))
        }
        _ => format!("index {} is above the limit of {}; renumber the features", quote(index), limits::FEATURE_INDEX),
    }
}

fn label_text(label: &[u8]) -> Result<String, String> {
    let legacy = |_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(label).0.into_owned();
    let text = std::str::from_utf8(label).map_or_else(legacy, String::from);
    if text.is_empty() {
        Err("the row has no label, or has a `label:weight`, and rows cannot be weighted; start each row with a label alone".into())
    } else if text.contains(',') {
        Err(format!("{} is a list of labels; give each row one label", quote(&text)))
    } else if text.parse::<f64>().is_ok_and(|label| !label.is_finite()) {
        Err(format!("the label is {}; give the row a class, or remove it", quote(&text)))
    } else {
        Ok(text)
    }
}

fn sort(indices: &mut [u32], values: &mut [f64]) -> Result<(), String> {
    let mut pairs: Vec<(u32, f64)> = indices.iter().copied().zip(values.iter().copied()).collect();
    pairs.sort_unstable_by_key(|pair| pair.0);
    if let Some(duplicates) = pairs.windows(2).find(|duplicates| duplicates[0].0 == duplicates[1].0) {
        return Err(format!("index {} appears twice; keep one of its values", duplicates[0].0));
    }
    for (at, pair) in pairs.into_iter().enumerate() {
        (indices[at], values[at]) = pair;
    }
    Ok(())
}
