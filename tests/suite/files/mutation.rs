//! Damaged files give rows or an error, and never a panic.

use cantle::data::{DateOrder, Format, Separator};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::books::{compound, ods_parts, xls_stream, xlsx_parts, zip};
use super::workbooks::{ARFF, visits};
use super::*;

const ROUNDS: usize = 1000;
const SPLINTERS: &str =
    ",~;~\t~ ~|~\"~\"\"~\n~\r~:~#~# ~-~.~0~1e308~nan~NA~é~\u{feff}~qid:~99999999999~,,,\n~1,000~(~%";

fn mutate(original: &[u8], random: &mut ChaCha8Rng) -> Vec<u8> {
    let splinters: Vec<&str> = SPLINTERS.split('~').collect();
    let mut bytes = original.to_vec();
    for _ in 0..random.random_range(1..6) {
        let start = random.random_range(0..=bytes.len());
        let end = bytes.len().min(start + random.random_range(0..8));
        let (end, patch) = match random.random_range(0..12) {
            0 => (bytes.len(), Vec::new()),
            1 => (end, vec![random.random()]),
            2 | 3 => (end, Vec::new()),
            4 => (start, bytes[..end].to_vec()),
            kind => (if kind < 7 { end } else { start }, splinters[random.random_range(0..splinters.len())].into()),
        };
        bytes.splice(start..end, patch);
    }
    bytes
}

/// Keeps the length, so that offsets and most of the structure hold.
pub(super) fn overwrite(original: &[u8], alphabet: &[u8], random: &mut ChaCha8Rng) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..random.random_range(1..4) {
        bytes[random.random_range(0..original.len())] = alphabet[random.random_range(0..alphabet.len())];
    }
    bytes
}

pub(super) fn survive(original: &[u8], readers: &[Reader], rounds: usize) {
    survive_with(original, readers, rounds, |random| mutate(original, random));
}

pub(super) fn survive_with(
    original: &[u8],
    readers: &[Reader],
    rounds: usize,
    damage: impl Fn(&mut ChaCha8Rng) -> Vec<u8>,
) {
    let encoding = readers[0].read(file(original)).unwrap().encoding;
    let (clean, mut random) = (file(original), ChaCha8Rng::seed_from_u64(7));
    for reader in readers.iter().cycle().take(rounds) {
        let damaged = file(damage(&mut random));
        let _ = reader.inspect(&damaged);
        if let Ok(loaded) = reader.read(&damaged) {
            assert_eq!(loaded.data.features().columns(), loaded.encoding.features());
            assert_eq!(
                loaded.encoding,
                serde_json::from_str(&serde_json::to_string(&loaded.encoding).unwrap()).unwrap()
            );
            let _ = reader.read_like(&clean, &loaded.encoding);
        }
        let labelled = reader.read_like(&damaged, &encoding).map(|loaded| loaded.data.features().clone());
        let bare = reader.read_features(&damaged, &encoding).map(|found| found.features);
        assert!([labelled, bare].iter().flatten().all(|features| features.columns() == encoding.features()));
    }
}

#[test]
fn libsvm() {
    let readers = [Reader::new(), Reader::new().format(Format::Libsvm).holdout(0.5, 0), Reader::new().skip_lines(1)];
    survive(b"+1 1:0.5 3:1 # a\n-1 qid:2 2:1e-3\n-1\n1 4:2 1:1\n", &readers, ROUNDS);
}

#[test]
fn tables() {
    let new = Reader::new;
    let readers = [
        new().group(["2", "3"]),
        new(),
        new().label("2").holdout(0.4, 0).categorical(["1"]),
        new().header(true).missing(["0"]),
        new().header(false).separator(Separator::Spaces),
        new().skip_lines(0).keep(["1"]),
    ];
    survive(b"Title\nx,kind,y\n1.5,\"a, b\",no\nNA,c,yes\n3,c,no\n4,,yes\n", &readers, ROUNDS);
    survive(b"1,5;a;0\r\n2;b;1\r\n1.000,5;a;1\r\n", &readers, ROUNDS);
}

#[test]
fn dates_and_arff() {
    let dates =
        "Title\nX1,X2,Y\nday,time,y\n13/10/2022 6:00 PM,10:15,a\n2 Jan 2021,9 am,b\n2022-10-13T10:00:00.5+01:00,,a\n";
    survive(dates.as_bytes(), &[Reader::new(), Reader::new().date_order(DateOrder::YearFirst)], ROUNDS);
    survive(ARFF.as_bytes(), &[Reader::new(), Reader::new().header(true).group(["3"])], ROUNDS);
}

/// Checksums stop most damage to an archive, so its parts are damaged before they are packed as well.
#[test]
fn workbooks_and_archives() {
    let readers = [Reader::new()];
    let table = vec![("rows.csv".into(), b"x,y\n1,a\n2,b\n".into())];
    for parts in [xlsx_parts(&[visits()]), ods_parts(&[visits()]), table] {
        let whole = zip(&parts);
        survive(&whole, &readers, ROUNDS / 5);
        survive_with(&whole, &readers, ROUNDS / 2, |random| {
            let mut parts = parts.clone();
            let at = random.random_range(0..parts.len());
            parts[at].1 = overwrite(&parts[at].1, b"0123456789AZ<>/\"", random);
            zip(&parts)
        });
    }
    let stream = xls_stream(&[visits()]);
    let whole = compound("Workbook", &stream);
    let bytes = [0, 1, 2, 6, 0x10, 0x7f, 0xbd, 0xfc, 0xfd, 0xfe, 0xff];
    survive_with(&whole, &readers, ROUNDS / 2, |random| overwrite(&whole, &bytes, random));
    survive_with(&whole, &readers, ROUNDS, |random| compound("Workbook", &overwrite(&stream, &bytes, random)));
}

#[test]
fn compressed_files() {
    for compress in [gzip, bzip2, xz] {
        survive(&compress(b"1 1:1\n-1 2:1\n"), &[Reader::new()], ROUNDS / 10);
    }
}
