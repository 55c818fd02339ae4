//! LIBSVM files whose indices are hashes.

use super::*;

/// The same 200 generated rows, with each of 50 words at `stride` times its number.
fn rows(stride: usize) -> String {
    let line = |row: usize| {
        let mut words = vec![1 + row % 2, 3 + row * 7 % 24, 27 + row * row % 23, 50];
        words.drain(..usize::from(row.is_multiple_of(5)));
        let pairs: Vec<String> = words.iter().map(|word| format!("{}:{}", word * stride, 1 + word % 3)).collect();
        format!("{} {}\n", row % 2, pairs.join(" "))
    };
    (0..200).map(line).collect()
}

fn scores(predicted: &str) -> Vec<f64> {
    predicted.lines().skip(1).map(|line| line.split_once(',').unwrap().1.parse().unwrap()).collect()
}

#[test]
fn spreading_the_indices_changes_no_prediction() {
    let folder = Folder::new(2);
    let [close, spread] = [1, 800_000].map(|stride| {
        folder.write("rows.svm", rows(stride));
        folder.write("new.svm", format!("{}:2 {}:1 {}:5\n", 2 * stride, 9 * stride, 60 * stride));
        let report = folder.json("train rows.svm --tolerance 1e-9 --out model");
        assert!(report["features"].as_u64().unwrap() <= 50 && report["warnings"].as_array().unwrap().is_empty());
        scores(
            &(folder.run("predict model rows.svm") + folder.run("predict model new.svm").split_once('\n').unwrap().1),
        )
    });
    near(&spread, &close, 1e-4);

    folder.write("stored", fs::read(fixture("formats/hashed-4.safetensors")).unwrap());
    near(&scores(&folder.run("predict stored rows.svm")), &close[..200], 1e-4);
}

#[test]
#[cfg(target_os = "linux")]
fn under_a_cap_on_memory_it_trains_or_is_refused() {
    let folder = Folder::new(2);
    folder.write("rows.svm", rows(800_000));
    let capped = |flags: &str| folder.limited("ulimit -v 1000000", &format!("train rows.svm --threads 2 {flags}"));
    assert!(capped("").status.success());
    fails(&capped("--checkpoint run"), 2, &["40000000 weights", "GB more memory"]);
}
