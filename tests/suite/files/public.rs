//! Public data sets, untouched, from the folder that `CANTLE_DATA` names.

use super::*;
use crate::support::public as path;

fn shape(loaded: &Loaded) -> (usize, usize, usize) {
    (loaded.data.rows(), loaded.data.features().columns(), loaded.data.class_names().len())
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn libsvm_sets() {
    for (name, expected, test) in [
        ("w8a", (49_749, 300, 2), None),
        ("a9a", (32_561, 123, 2), Some(("a9a.t", 16_281))),
        ("heart_scale", (270, 13, 2), None),
        ("reuters.trn.bz2", (7_770, 8_315, 2), Some(("reuters.tst.bz2", 3_299))),
        ("real-sim_small_3K", (3_000, 20_950, 2), None),
        ("news20.bz2", (15_935, 62_061, 20), None),
    ] {
        let train = Reader::new().read(path(name)).unwrap();
        assert_eq!(shape(&train), expected, "{name}");
        assert_eq!(warnings(&train.notes), "", "{name}");
        if let Some((name, rows)) = test {
            assert_eq!(shape(&Reader::new().read_like(path(name), &train.encoding).unwrap()), (rows, expected.1, 2));
        }
    }
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn adult() {
    let reader = Reader::new().group(["10", "15"]);
    let train = reader.read(path("adult.data")).unwrap();
    let test = reader.read_like(path("adult.test"), &train.encoding).unwrap();
    assert_eq!((shape(&train), shape(&test)), ((32_561, 108, 2), (16_281, 108, 2)));
    assert_eq!(train.data.groups().names(), ["Female, <=50K", "Female, >50K", "Male, <=50K", "Male, >50K"]);
    assert_eq!(test.data.groups().names(), train.data.groups().names());
    assert_eq!(test.data.groups().sizes(), [4831, 590, 7604, 3256]);
    assert_eq!(warnings(&train.notes) + &warnings(&test.notes), "");
    assert_eq!(&reader.read_features(path("adult.test"), &train.encoding).unwrap().features, test.data.features());
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn bank_and_penguins() {
    for (name, reader, expected) in
        [("bank.csv", Reader::new(), (4_521, 51, 2)), ("penguins.csv", Reader::new().label("species"), (344, 15, 3))]
    {
        let train = reader.read(path(name)).unwrap();
        assert_eq!(shape(&train), expected);
        assert_eq!(reader.read_like(path(name), &train.encoding).unwrap().data, train.data);
    }
}

#[test]
#[cfg_attr(not(public_data), ignore = "set CANTLE_DATA")]
fn clean_tables_draw_no_warning() {
    for (name, reader) in [
        ("bank.csv", Reader::new()),
        ("credit_default.csv", Reader::new().drop(["ID"])),
        ("wine_white.csv", Reader::new().regression()),
        ("penguins.csv", Reader::new().label("species")),
        ("heart_sites.csv", Reader::new().label("disease")),
        ("law_school.csv", Reader::new()),
        ("hotel_rates.csv", Reader::new().regression()),
        ("hpc_jobs.csv", Reader::new()),
    ] {
        assert_eq!(warnings(&reader.read(path(name)).unwrap().notes), "", "{name}");
    }
}
