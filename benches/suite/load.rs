//! How fast files load, and how time and memory grow with their size.

use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::{BufWriter, Write as _};
use std::path::Path;
use std::time::Instant;

use cantle::data::Reader;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Outcome, peak_megabytes};

const MEGABYTE: usize = 1_000_000;
const SMALL: usize = 20 * MEGABYTE;
const REPEATS: usize = 3;

type Row = fn(&mut String, &mut ChaCha8Rng) -> std::fmt::Result;

/// Prints a line for each kind of file, at two sizes.
pub fn run() -> Outcome {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("rows");
    let kinds: [(&str, &str, Row); 5] = [
        ("LIBSVM, 0/1 values", "", binary_row),
        ("LIBSVM, real values", "", real_row),
        ("CSV, words and integers", "", census_row),
        ("CSV, real values", "", measured_row),
        ("CSV, ids, times, names", "id,time,name,y\n", record_row),
    ];
    println!(
        "{:<24} {:>9} {:>9} {:>9} {:>12} {:>11}",
        "file", "MB/s 1x", "MB/s 10x", "time 10x", "peak MB 10x", "memory 10x"
    );
    let compare = |name: &str, write: &dyn Fn(usize) -> Outcome| -> Outcome {
        let (small_time, small_peak) = write(SMALL).and_then(|()| measure(&path))?;
        let (time, peak) = write(10 * SMALL).and_then(|()| measure(&path))?;
        let megabytes = (SMALL / MEGABYTE) as f64;
        let (small_rate, rate, slower) = (megabytes / small_time, 10.0 * megabytes / time, time / small_time);
        let larger = peak / small_peak;
        println!("{name:<24} {small_rate:>9.0} {rate:>9.0} {slower:>9.1} {peak:>12.0} {larger:>11.1}");
        Ok(())
    };
    for (name, header, row) in kinds {
        compare(name, &|bytes| write_text(&path, header, row, bytes))?;
    }
    #[cfg(feature = "parquet")]
    compare("Parquet, reals and words", &|bytes| write_parquet(&path, bytes))?;
    Ok(())
}

fn write_text(path: &Path, header: &str, row: Row, bytes: usize) -> Outcome {
    let (mut file, mut random) = (BufWriter::new(File::create(path)?), ChaCha8Rng::seed_from_u64(0));
    let (mut line, mut written) = (String::new(), 0);
    file.write_all(header.as_bytes())?;
    while written < bytes {
        line.clear();
        row(&mut line, &mut random)?;
        writeln!(file, "{line}")?;
        written += line.len() + 1;
    }
    Ok(file.into_inner()?.sync_all()?)
}

/// Twenty columns of real values, which do not compress, four of words and a label; with snappy and dictionaries.
#[cfg(feature = "parquet")]
fn write_parquet(path: &Path, bytes: usize) -> Outcome {
    use parquet::data_type::{ByteArray, ByteArrayType, DoubleType};
    use parquet::file::properties::WriterProperties;
    const REALS: usize = 20;
    const GROUP_ROWS: usize = 125_000;
    let field = |at: usize| {
        if at < REALS { format!("required double c{at};") } else { format!("required binary c{at} (UTF8);") }
    };
    let schema = format!("message rows {{ {} }}", (0..REALS + 5).map(field).collect::<String>());
    let schema = parquet::schema::parser::parse_message_type(&schema)?;
    let properties = WriterProperties::builder().set_compression(parquet::basic::Compression::SNAPPY).build();
    let mut writer =
        parquet::file::writer::SerializedFileWriter::new(File::create(path)?, schema.into(), properties.into())?;
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for _ in 0..bytes / (REALS * size_of::<f64>() * GROUP_ROWS) {
        let mut group = writer.next_row_group()?;
        let mut at = 0;
        while let Some(mut column) = group.next_column()? {
            if at < REALS {
                let values: Vec<f64> = (0..GROUP_ROWS).map(|_| random.random()).collect();
                column.typed::<DoubleType>().write_batch(&values, None, None)?;
            } else {
                let word = |_| ByteArray::from(["north", "south", "east"][random.random_range(0..3)]);
                column.typed::<ByteArrayType>().write_batch(&Vec::from_iter((0..GROUP_ROWS).map(word)), None, None)?;
            }
            column.close()?;
            at += 1;
        }
        group.close()?;
    }
    Ok(writer.close().map(drop)?)
}

/// The best time in seconds, and the process's peak memory in megabytes (NaN where the system does not tell).
fn measure(path: &Path) -> Outcome<(f64, f64)> {
    // On Linux this resets the peak.
    let reset = fs::write("/proc/self/clear_refs", "5").ok();
    // Results are kept so that each repeat pays for fresh memory, as a real run does.
    let (mut best, mut peak, mut kept) = (f64::INFINITY, None, Vec::new());
    for _ in 0..REPEATS {
        let start = Instant::now();
        kept.push(Reader::new().read(path)?);
        best = best.min(start.elapsed().as_secs_f64());
        peak = peak.or_else(|| Some(peak_megabytes()));
    }
    Ok((best, reset.and(peak).unwrap_or(f64::NAN)))
}

/// Like w8a: about 12 ones among 300 features.
fn binary_row(line: &mut String, random: &mut ChaCha8Rng) -> std::fmt::Result {
    line.push_str(if random.random_bool(0.03) { "+1 " } else { "-1 " });
    let mut index = 0;
    (0..random.random_range(0..24)).try_for_each(|_| {
        index += random.random_range(1..25);
        write!(line, "{index}:1 ")
    })
}

/// Like weighted word counts.
fn real_row(line: &mut String, random: &mut ChaCha8Rng) -> std::fmt::Result {
    line.push_str(if random.random() { "1" } else { "-1" });
    let mut index = 0;
    (0..random.random_range(20..130)).try_for_each(|_| {
        index += random.random_range(1..700);
        write!(line, " {index}:{:.8}", random.random::<f64>())
    })
}

/// Like a census: six integers, eight categories and a label.
fn census_row(line: &mut String, random: &mut ChaCha8Rng) -> std::fmt::Result {
    const WORDS: [&str; 8] = ["Private", "Never-married", "Bachelors", "Sales", "Own-child", "Female", "Canada", "?"];
    for largest in [90, 500_000, 16, 9, 9, 99] {
        write!(line, "{},", random.random_range(0..largest))?;
    }
    for values in [8, 8, 7, 8, 6, 5, 2, 8] {
        write!(line, "{},", WORDS[random.random_range(0..values)])?;
    }
    line.write_str(if random.random() { "yes" } else { "no" })
}

/// What the checks work hardest on: an id, a time that hardly repeats, and a name among 50,000.
fn record_row(line: &mut String, random: &mut ChaCha8Rng) -> std::fmt::Result {
    let [id, year, month, day, hour, minute, name] = [1..1 << 40, 2015..2025, 1..13, 1..29, 0..24, 0..60, 0..50_000]
        .map(|range| random.random_range::<u64, _>(range));
    write!(line, "{id},{day}/{month}/{year} {hour}:{minute:02},name{name},{}", random.random_range(0..2))
}

fn measured_row(line: &mut String, random: &mut ChaCha8Rng) -> std::fmt::Result {
    (0..30).try_for_each(|_| write!(line, "{:.5},", random.random_range(-10.0..10.0)))?;
    write!(line, "{}", random.random_range(0..2))
}
