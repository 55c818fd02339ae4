//! Traces as files, as text and as pictures.

use cantle::models;
use cantle::prelude::*;

use crate::support::*;

fn trace(step: f64) -> Trace {
    let data = sample(20, 3, 2, 1);
    let data = data
        .clone()
        .with_groups(
            Groups::from_ids(&data.classes().collect::<Vec<_>>(), ["<script>alert(1)</script>", "a&b\u{1}"]).unwrap(),
        )
        .unwrap();
    models::group(classifier(&data), &data)
        .method(Shuffling::new(step))
        .blocks(2)
        .epochs(5)
        .record_steps()
        .solve()
        .unwrap()
        .trace
}

#[test]
fn a_trace_comes_back_from_its_file() {
    let (folder, trace) = (tempfile::tempdir().unwrap(), trace(1.0));
    trace.save(folder.path().join("run.jsonl")).unwrap();
    assert_eq!(Trace::open(folder.path().join("run.jsonl")).unwrap(), trace);
    for (text, cause) in [("", "empty"), ("{\"epoch\": 0}", "line 1"), ("{\"version\": 99}", "upgrade")] {
        std::fs::write(folder.path().join("bad"), text).unwrap();
        refused(Trace::open(folder.path().join("bad")), &[cause]);
    }
}

#[test]
fn a_comparison_names_the_first_difference() {
    let (stored, mut changed) = (trace(1.0), trace(1.0 + 1e-12));
    changed.method.clone_from(&stored.method);
    assert_eq!(changed.compare(&stored, 1e-9), Ok(()));
    changed.records[4].objective += 1e-6;
    changed.records[2].gradient_mapping = f64::NAN;
    let difference = changed.compare(&stored, 1e-9).unwrap_err();
    assert_eq!((difference.epoch, difference.field), (2, "gradient_mapping"));
    assert_eq!(trace(1.001).compare(&stored, 1e-9).unwrap_err().epoch, 1);
    changed.records.truncate(2);
    says(&changed.compare(&stored, 1e-9).unwrap_err().to_string(), &["number of records is 2, and was 6"]);
}

#[test]
fn noise_and_negative_zero_do_not_reach_a_snapshot() {
    let with = |values: [f64; 3]| {
        let mut trace = trace(1.0);
        trace.records[1..].iter_mut().zip(values).for_each(|(record, value)| record.objective = value);
        trace.snapshot().digits(8).to_string()
    };
    assert_eq!(with([-0.0, 3e-17, 1.230_000_1e-8]), with([0.0, -2e-14, 1.230_004e-8]));
    assert_ne!(with([0.0, 0.0, 1.23e-8]), with([0.0, 0.0, 1.25e-8]));
}

#[test]
fn plots_keep_text_as_text_and_survive_any_numbers() {
    let (folder, mut wild) = (tempfile::tempdir().unwrap(), trace(1.0));
    for (record, value) in wild.records.iter_mut().zip([f64::NAN, f64::INFINITY, 0.0, -1e308, 1e308, 5e-324]) {
        (record.objective, record.gradient_mapping, record.seconds) = (value, value, value);
    }
    let diverged = trace(1e200);
    assert_eq!(diverged.status, Some(Status::Diverged));
    for (run, axis) in [trace(1.0), wild, diverged, Trace::default()]
        .iter()
        .flat_map(|run| [(run, cantle::trace::Axis::Epochs), (run, cantle::trace::Axis::Seconds)])
    {
        for name in ["plot.svg", "plot.html"] {
            let plot = Plot::new()
                .text("<script>")
                .run("<script>", run)
                .accuracies("<script>", [("<script>", 0.5), ("b", f64::NAN)]);
            plot.axis(axis).save(folder.path().join(name)).unwrap();
            let text = std::fs::read_to_string(folder.path().join(name)).unwrap();
            assert!(
                text.contains("&lt;script&gt;")
                    && !text.contains("<script")
                    && !text.contains('\u{1}')
                    && !text.contains("src=")
            );
        }
    }
    refused(Plot::new().run("a", &trace(1.0)).save(folder.path().join("plot.png")), &[".svg or .html"]);
}
