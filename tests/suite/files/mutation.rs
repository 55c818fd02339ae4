//! Damaged files give rows or an error, and never a panic.

use cantle::data::{Format, Separator};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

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

fn survive(original: &[u8], readers: &[Reader], rounds: usize) {
    let encoding = readers[0].read(file(original)).unwrap().encoding;
    let (clean, mut random) = (file(original), ChaCha8Rng::seed_from_u64(7));
    for reader in readers.iter().cycle().take(rounds) {
        let damaged = file(mutate(original, &mut random));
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
fn compressed_files() {
    for compress in [gzip, bzip2, xz] {
        survive(&compress(b"1 1:1\n-1 2:1\n"), &[Reader::new()], ROUNDS / 10);
    }
}
