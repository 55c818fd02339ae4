//! Each limit's refusal.

use super::*;

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|row| line(row) + "\n").collect()
}

#[test]
fn line_length() {
    let text = [b"1 1:1\n".to_vec(), vec![b'1'; (64 << 20) + 1]].concat();
    refused(read_with(Reader::new().format(cantle::data::Format::Libsvm), text), &["line 2", "limit of 64 MiB"]);
}

#[test]
fn file_size() {
    let sparse = file("");
    // Only some file systems can make a huge file without writing it.
    if cfg!(target_os = "linux") && sparse.as_file().set_len((64 << 30) + 1).is_ok() {
        refused(Reader::new().read(&sparse), &["limit of 64 GiB"]);
    }
}

#[test]
fn decompressed_size() {
    let megabyte = gzip(&[vec![b'#'; 1 << 20], vec![b'\n']].concat());
    refused(read(megabyte.repeat(200)), &["limit of 128 MiB and 500 times", "decompress it first"]);
}

#[test]
fn columns() {
    refused(read(format!("{}1\n", "1,".repeat(200_000))), &["line 1", "limit of 200000"]);
}

#[test]
fn categories() {
    let text = lines(100_002, |row| format!("u{},{}", row.max(1), row % 2));
    refused(read(text), &["column 1", "limit of 100000", "--drop"]);
}

#[test]
fn feature_index() {
    assert_eq!(read("1 100000000:1\n-1").unwrap().encoding.features(), 100_000_000);
    refused(read("1 100000001:1\n-1"), &["line 1", "limit of 100000000"]);
    refused(read(format!("1 {}:1", "9".repeat(50))), &["line 1", "limit of 100000000"]);
}

#[test]
fn classes() {
    refused(read(lines(10_001, |row| format!("{row} 1:1"))), &["line 10001", "limit of 10000"]);
    refused(read(lines(10_001, |row| format!("1,{row}"))), &["line 10001", "limit of 10000", "--label"]);
}

#[test]
fn groups() {
    let text = lines(10_001, |row| format!("{},{},{}", row / 100, row % 100, row % 2));
    refused(read_with(Reader::new().group(["1", "2"]), text), &["line 10001", "limit of 10000", "--group"]);
}
