//! Dates and times as numbers.

use cantle::data::DateOrder;

use super::*;
use crate::support::near;

fn table(cells: &[&str]) -> String {
    let rows = cells.iter().enumerate().map(|(row, cell)| format!("\"{cell}\",{}\n", row % 2));
    format!("when,y\n{}", rows.collect::<String>())
}

/// A model whose one feature is the days after 13 October 2022.
fn calendar() -> Loaded {
    read(table(&["2022-10-12", "2022-10-14"])).unwrap()
}

#[track_caller]
fn days(train: &Loaded, cells: &[&str]) -> Vec<f64> {
    rows(&like(train, table(cells)).unwrap()).concat()
}

#[test]
fn every_spelling_of_a_day_is_the_same_number() {
    let train = calendar();
    assert_eq!(train.encoding.feature_names(), ["when"]);
    let spellings = "2022-10-23|2022/10/23|2022.10.23|23/10/2022|10/23/2022|23.10.2022|23. 10. 2022|23-10-2022|23/10/22|\
        10/23/22|23.10.22|23 Oct 2022|23-OCT-22|23OCT2022|October 23, 2022|Oct. 23rd 2022|Sunday, 23 October 2022|\
        Sun Oct 23 2022|2022-Oct-23|2022年10月23日|２０２２/10/23|20221023|44857|2022-10-23 00:00:00|10/23/2022 12:00 AM";
    for cell in spellings.split('|') {
        assert_eq!(days(&train, &[cell]), [10.0], "{cell}");
    }
    assert_eq!(
        days(&train, &["2022-11", "Nov 2022", "11/2022", "2020-02-29", "2023-10-13"]),
        [19., 19., 19., -957., 365.]
    );
    assert_eq!(days(&train, &["13/10/99", "25/10/49"]), [-8401.0, 9874.0]);
}

#[test]
fn times_are_fractions_of_a_day_in_one_zone() {
    let spellings = "2022-10-13T18:00|2022-10-13 18:00:00.000|2022-10-13T18:00:00Z|2022-10-13T23:30:00+05:30|\
        2022-10-13 14:00-0400|2022-10-14T03:00+09|13/10/2022 6:00 PM|Oct 13, 2022 at 6 p.m.|18:00 13.10.2022|\
        Thu, 13 Oct 2022 18:00:00 GMT|Thu Oct 13 11:00:00 PDT 2022|13/Oct/2022:18:00:00 +0000|44847.75";
    for cell in spellings.split('|') {
        assert_eq!(days(&calendar(), &[cell]), [0.75], "{cell}");
    }
    near(&days(&calendar(), &["2022-10-13 00:00:43.2"]), &[0.0005], 1e-9);
    let clock = read(table(&["06:00", "18:00"])).unwrap();
    near(&days(&clock, &["12:00:00", "9:00 pm", "12:00 am", "36:00"]), &[0.0, 1.5, -2.0, 4.0], 1e-12);
}

#[test]
fn a_training_file_gives_the_same_features_in_any_spelling() {
    let expected = read(table(&["2021-01-02", "2021-03-25", "", "2022-12-01"])).unwrap();
    assert_eq!(expected.encoding.feature_names(), ["when", "when missing"]);
    for cells in [
        ["02/01/2021", "25/03/2021", "NA", "01/12/2022"],
        ["1/2/21", "3/25/21", "-", "12/1/22"],
        ["02.01.21", "25.03.21", "", "01.12.22"],
        ["2 Jan 2021", "2021-03-25", "?", "December 1, 2022"],
        ["20210102", "20210325", "", "20221201"],
        ["44198", "44280", "", "44896"],
    ] {
        let loaded = read(table(&cells)).unwrap();
        assert_eq!(loaded.data, expected.data, "{cells:?}");
        assert_eq!(warnings(&loaded.notes), "");
    }
}

/// Training reads such a column as words, and says why.
#[track_caller]
fn doubted(content: &str, parts: &[&str]) {
    says(&warnings(&read(content).unwrap().notes), &[parts, &["read as words"]].concat());
}

#[test]
fn an_unclear_order_is_asked_for_and_remembered() {
    let unclear = table(&["01/01/2022", "02/01/2022", "01/03/2022"]);
    doubted(&unclear, &["line 3", "`02/01/2022`", "`when`", "--date-order dmy or --date-order mdy"]);
    refused(like(&calendar(), &unclear), &["--date-order"]);
    doubted(&table(&["21-01-30", "22-06-03", "21-11-15"]), &["--date-order dmy or --date-order ymd"]);
    for (order, iso) in [
        (DateOrder::DayFirst, ["2022-01-01", "2022-01-02", "2022-03-01"]),
        (DateOrder::MonthFirst, ["2022-01-01", "2022-02-01", "2022-01-03"]),
    ] {
        let loaded = read_with(Reader::new().date_order(order), &unclear).unwrap();
        assert_eq!(loaded.data, read(table(&iso)).unwrap().data);
        assert_eq!(like(&loaded, &unclear).unwrap().data, loaded.data);
        // A later file that shows its own order keeps it.
        for other in [["1/2/2022", "1/13/2022"], ["2/1/2022", "13/1/2022"], ["02.01.2022", "13 Jan 2022"]] {
            assert_eq!(days(&loaded, &other), days(&loaded, &["2022-01-02", "2022-01-13"]));
        }
    }
    let pair = read("from,to,y\n01/02/2022,13/02/2022,a\n02/01/2022,14/02/2022,b\n").unwrap();
    assert_eq!(rows(&pair), [[1.0, -1.0], [-1.0, 1.0]]);
    says(&decisions(&pair.notes), &["`from`", "day first"]);
}

#[test]
fn a_cell_that_is_no_date_is_named() {
    doubted(&table(&["2022-01-01", "2022-02-30", "2022-01-03"]), &["line 3", "`2022-02-30`", "holds dates"]);
    doubted(&table(&["2022-01-01", "never", "2022-01-03"]), &["line 3", "--missing never"]);
    doubted(&table(&["13/01/2022", "01/13/2022"]), &["line 3", "line 2", "mixes orders"]);
    let reader = Reader::new().date_order(DateOrder::MonthFirst);
    refused(read_with(reader, table(&["13/01/2022", "01/13/2022"])), &["line 2", "--date-order"]);
    refused(like(&calendar(), table(&["soon"])), &["line 2", "`soon`"]);
}

#[test]
fn look_alikes_stay_categories() {
    for cells in [
        ["1.2.10", "1.3.11"],
        ["2011-12", "2012-13"],
        ["10-19", "20-29"],
        ["may", "oct"],
        ["9:00-12:00", "13:00-17:00"],
    ] {
        assert_eq!(read(table(&cells)).unwrap().encoding.features(), 2, "{cells:?}");
    }
    let named = read_with(Reader::new().categorical(["when"]), table(&["2022-10-12", "2022-10-14"])).unwrap();
    assert_eq!(named.encoding.feature_names(), ["when=2022-10-12", "when=2022-10-14"]);
}
