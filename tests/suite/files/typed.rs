//! One generated table gives the same features in every format and from memory.

use cantle::data::Table;
use cantle::learn::{Objective, Predictor, Recipe, Training};
use rand::RngExt;

use super::books::{Cell, ods, xls, xlsx};
use super::*;
use crate::support::rng;

pub(super) enum Generated {
    Numbers(Vec<Option<f64>>),
    /// Since the start of 1970.
    Days(Vec<Option<i32>>),
    Words(Vec<Option<&'static str>>),
}

type Columns = Vec<(String, Generated)>;

impl Generated {
    pub fn rows(&self) -> usize {
        self.texts().len()
    }

    fn texts(&self) -> Vec<Option<String>> {
        let day = |day: i32| chrono::NaiveDate::from_num_days_from_ce_opt(719_163 + day).unwrap().to_string();
        match self {
            Self::Numbers(cells) => cells.iter().map(|cell| cell.map(|number| number.to_string())).collect(),
            Self::Days(cells) => cells.iter().map(|cell| cell.map(day)).collect(),
            Self::Words(cells) => cells.iter().map(|cell| cell.map(String::from)).collect(),
        }
    }
}

/// Some columns of each type with gaps, and a label.
pub(super) fn generate(seed: u64) -> Columns {
    const WORDS: [&str; 5] = ["north", "Zürich", "Rome, RM", "it's", "a b"];
    let mut random = rng(seed);
    let rows = random.random_range(20..60);
    let mut columns = Vec::new();
    for at in 0..random.random_range(2..7) {
        let gaps = [0.0, 0.2][random.random_range(0..2)];
        let scale = 10_f64.powi(random.random_range(-3..6));
        let kind = random.random_range(0..4);
        let draws: Vec<Option<f64>> =
            (0..rows).map(|_| Some(random.random::<f64>()).filter(|_| !random.random_bool(gaps))).collect();
        let draws = draws.into_iter();
        let column = match kind {
            0 => Generated::Numbers(draws.map(|draw| Some((draw? - 0.3) * scale)).collect()),
            1 => Generated::Numbers(draws.map(|draw| Some((draw? * 7.0).floor())).collect()),
            2 => Generated::Days(draws.map(|draw| Some((draw? * 40_000.0) as i32 - 20_000)).collect()),
            _ => Generated::Words(draws.map(|draw| Some(WORDS[(draw? * 5.0) as usize])).collect()),
        };
        columns.push((format!("c{at}"), column));
    }
    columns.push(("y".into(), Generated::Words((0..rows).map(|row| Some(["no", "yes"][row % 2])).collect())));
    columns
}

fn in_memory(columns: &Columns) -> Table {
    let add = |table: Table, (name, column): &(String, Generated)| match column {
        Generated::Numbers(cells) => table.with_numbers(name, cells.iter().copied()),
        Generated::Days(cells) => {
            table.with_dates(name, cells.iter().map(|day| day.map(|day| 86_400.0 * f64::from(day))))
        }
        Generated::Words(cells) => table.with_text(name, cells.iter().copied()),
    };
    columns.iter().try_fold(Table::new(), add).unwrap()
}

fn lines(columns: &Columns, separator: &str, missing: &str) -> String {
    let texts: Vec<_> = columns.iter().map(|(_, column)| column.texts()).collect();
    let cell = |cell: &Option<String>| cell.as_ref().map_or(missing.into(), |text| format!("\"{text}\""));
    let line = |row: usize| Vec::from_iter(texts.iter().map(|column| cell(&column[row]))).join(separator) + "\n";
    (0..texts[0].len()).map(line).collect()
}

fn delimited(columns: &Columns, separator: &str) -> String {
    Vec::from_iter(columns.iter().map(|(name, _)| name.as_str())).join(separator)
        + "\n"
        + &lines(columns, separator, "")
}

fn arff(columns: &Columns) -> String {
    let attribute = |(name, column): &(String, Generated)| match column {
        Generated::Numbers(_) => format!("@attribute {name} numeric\n"),
        Generated::Days(_) => format!("@attribute {name} date yyyy-MM-dd\n"),
        Generated::Words(_) => format!("@attribute {name} string\n"),
    };
    format!("@relation r\n{}@data\n{}", columns.iter().map(attribute).collect::<String>(), lines(columns, ",", "?"))
}

fn workbooks(columns: &Columns) -> [Vec<u8>; 3] {
    let texts: Vec<_> = columns.iter().map(|(_, column)| column.texts()).collect();
    let cell = |row: usize, at: usize| match (&columns[at].1, &texts[at][row]) {
        (_, None) => Cell::Empty,
        (Generated::Numbers(cells), _) => Cell::Number(cells[row].unwrap()),
        (Generated::Days(cells), Some(text)) => Cell::Date(25_569.0 + f64::from(cells[row].unwrap()), text),
        (Generated::Words(_), Some(text)) => Cell::Text(text),
    };
    let mut rows = vec![columns.iter().map(|(name, _)| Cell::Text(name)).collect()];
    rows.extend((0..texts[0].len()).map(|row| (0..columns.len()).map(|at| cell(row, at)).collect::<Vec<_>>()));
    [xlsx, xls, ods].map(|write| write(&[("rows", rows.clone())]))
}

#[test]
fn every_format_gives_the_features_of_the_table_in_memory() {
    for seed in 0..40 {
        let columns = generate(seed);
        let table = in_memory(&columns);
        let expected = Reader::new().read_table(&table).unwrap();
        let mut files =
            vec![gzip(delimited(&columns, ",").as_bytes()), delimited(&columns, "\t").into(), arff(&columns).into()];
        files.extend(workbooks(&columns));
        #[cfg(feature = "parquet")]
        {
            use ::parquet::basic::Compression::{SNAPPY, UNCOMPRESSED, ZSTD};
            let ways = [(SNAPPY, true), (ZSTD(Default::default()), true), (UNCOMPRESSED, false)];
            files.extend(ways.map(|(codec, has_dictionary)| super::parquet::write(&columns, codec, has_dictionary)));
        }
        for (format, content) in files.iter().enumerate() {
            let loaded = read(content).unwrap();
            assert_eq!(loaded.data, expected.data, "seed {seed}, format {format}");
            assert_eq!(loaded.encoding.feature_names(), expected.encoding.feature_names());
            assert_eq!(warnings(&loaded.notes), warnings(&expected.notes));
            assert_eq!(like(&expected, content).unwrap().data, expected.data);
            assert_eq!(Reader::new().read_table_like(&table, &loaded.encoding).unwrap().data, expected.data);
            assert_eq!(
                Reader::new().inspect(file(content)).unwrap().columns,
                Reader::new().inspect_table(&table).unwrap().columns
            );
        }
    }
}

#[test]
fn a_model_goes_to_bytes_and_predicts_a_table() {
    let columns = generate(1);
    let (table, csv) = (in_memory(&columns), file(delimited(&columns, ",")));
    let rows = Reader::new().read_table(&table).unwrap();
    let fit = Training::new(&Recipe::new(Objective::Group), &rows.data, &rows.encoding, Default::default());
    let (fit, saved) = (fit.unwrap().fit().unwrap(), file(""));
    fit.save(&saved).unwrap();
    let bytes = fit.to_bytes().unwrap();
    assert_eq!(bytes, std::fs::read(saved.path()).unwrap());
    let from_table = Predictor::from_bytes(&bytes).unwrap().predict_table(&table).unwrap();
    assert_eq!(from_table.scores(), fit.predictor().predict_file(&csv).unwrap().scores());
    refused(Predictor::from_bytes(&bytes[..bytes.len() - 1]), &["cut off"]);
}

#[test]
fn a_table_in_memory_is_checked_as_a_file_is() {
    let labelled =
        |table: Result<Table>| table.unwrap().with_text("y", [Some("a"), Some("b"), None, Some("a")]).unwrap();
    let read = |table| Reader::new().read_table(&labelled(table));
    let loaded = read(Table::new().with_text("zip", ["06511", "94110", "06511", "06511"])).unwrap();
    assert_eq!((loaded.encoding.features(), &loaded.row_numbers[..]), (2, &[1, 2, 4][..]));
    says(&warnings(&loaded.notes), &["1 row with no label", "in row 3"]);
    says(&warnings(&read(Table::new().with_text("x", ["1.5", "2", "2", "2"])).unwrap().notes), &["declared as text"]);
    assert_eq!(
        read(Table::new().with_text("x", ["1.5", "?", "2", "2"])).unwrap().encoding.feature_names(),
        ["x", "x missing"]
    );
    refused(read(Table::new().with_numbers("x", [1.0, f64::INFINITY, 2.0, 3.0])), &["row 2", "`x`", "infinite"]);
    refused(labelled(Ok(Table::new())).with_numbers("x", [1.0]), &["`x`", "1 cells", "4 rows"]);
    refused(Reader::new().read_table(&Table::new()), &["empty"]);
}
