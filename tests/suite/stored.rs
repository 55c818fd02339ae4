//! Model files and checkpoints.

use std::fs;
use std::path::Path;

use cantle::models::{self, QuadraticGame};
use cantle::prelude::*;
use cantle::solve::{Method, Record, Saddle, State};
use rand::RngExt;

use crate::support::*;

fn problem(data: &Dataset) -> Problem<'_, Classifier<Linear>> {
    models::chi2(classifier(data), data, 1.0).unwrap().plus(Ridge(0.01)).tolerance(0.0)
}

#[track_caller]
fn assert_same<W, U>(found: &Solution<W, U>, expected: &Solution<W, U>) {
    assert_eq!(found.summary, expected.summary);
    assert_eq!(found.trace.compare(&expected.trace, 0.0), Ok(()));
}

#[test]
fn every_method_resumes_with_the_same_bits() {
    let (data, folder) = (sample(40, 5, 2, 1), tempfile::tempdir().unwrap());
    for (at, output) in
        (0..methods().len()).zip([Output::Last, Output::Random, Output::LeastGradient].into_iter().cycle())
    {
        let path = folder.path().join(at.to_string());
        let run = || problem(&data).method(methods().swap_remove(at).1).output(output).measure_every(3).blocks(5);
        for epochs in [0, 4, 4, 6, 11] {
            assert_same(&run().epochs(epochs).resume(&path).solve().unwrap(), &run().epochs(epochs).solve().unwrap());
        }
    }
}

#[test]
fn every_model_resumes_with_the_same_bits() {
    struct Resumes;
    impl Visitor for Resumes {
        fn visit<'a, W: Module, U: Module>(&mut self, _name: &str, make: &dyn Fn() -> Problem<'a, W, U>) {
            let (folder, mut epochs) = (tempfile::tempdir().unwrap(), Vec::new());
            make().epochs(3).tolerance(0.0).checkpoint(folder.path().join("run")).solve().unwrap();
            let resumed = make().epochs(6).tolerance(0.0).resume(folder.path().join("run")).observe(|progress| {
                epochs.push(progress.epoch);
                ControlFlow::Continue(())
            });
            assert_same(&resumed.solve().unwrap(), &make().epochs(6).tolerance(0.0).solve().unwrap());
            assert_eq!(epochs, [3, 4, 5, 6]);
        }
    }
    each_model(&mut Resumes);
}

#[test]
fn a_checkpoint_of_another_run_is_refused_and_left_whole() {
    let (data, other, folder) = (sample(40, 5, 2, 1), sample(40, 5, 2, 2), tempfile::tempdir().unwrap());
    let path = folder.path().join("run");
    problem(&data).epochs(2).checkpoint(&path).solve().unwrap();
    let before = fs::read(&path).unwrap();
    refused(problem(&other).resume(&path).solve(), &["another run", "its data"]);
    refused(problem(&data).seed(1).resume(&path).solve(), &["seed 0", "seed 1"]);
    refused(problem(&data).method(Shuffling::new(1.0)).resume(&path).solve(), &["its method is `auto`"]);
    refused(problem(&data).plus(L1(1e-12)).resume(&path).solve(), &["terms"]);
    refused(
        models::chi2(classifier(&data), &data, 1.0001).unwrap().plus(Ridge(0.01)).resume(&path).solve(),
        &["terms"],
    );
    refused(
        models::chi2(Classifier::new(score(&[0.0; 5])), &data, 1.0).unwrap().plus(Ridge(0.01)).resume(&path).solve(),
        &["model"],
    );
    refused(ModelFile::open(&path), &["it is a checkpoint"]);
    assert_eq!(fs::read(&path).unwrap(), before);
    refused(
        problem(&data).checkpoint(folder.path().join("no/such")).observe(|_| panic!("it must not start")).solve(),
        &["cannot write"],
    );
}

/// A user's method under a built-in one's name. Its epoch is that method's, and then a change to the memory.
struct Wrapper<F>(Box<dyn Method>, F);

impl<F: Fn(&mut Saddle, &mut State, &dyn Method) -> cantle::Result<()>> Method for Wrapper<F> {
    fn describe(&self) -> String {
        self.0.describe()
    }
    fn epoch(&self, saddle: &mut Saddle, state: &mut State) -> cantle::Result<()> {
        self.1(saddle, state, &*self.0)
    }
}

fn method_named(name: &str) -> Box<dyn Method> {
    methods().into_iter().find(|method| method.0 == name).unwrap().1
}

#[test]
fn a_state_with_a_missing_or_misshapen_part_is_refused() {
    let data = sample(40, 5, 2, 1);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    // The planted vectors have the names that versions 1 and 2 gave them.
    for (name, part) in [("auto", "controls"), ("adam", "w moments"), ("momentum", "w moments"), ("scgd", "estimate")] {
        for (planted, causes) in [(None, ["state", "is missing"]), (Some(vec![1.0; 2]), [part, "has 2 numbers"])] {
            let forger = Wrapper(method_named(name), |_: &mut Saddle, state: &mut State, _: &dyn Method| {
                state.memory.extend(planted.clone().map(|values| (part.into(), values)));
                Ok(())
            });
            problem(&data).method(forger).epochs(1).checkpoint(&path).solve().unwrap();
            refused(problem(&data).method(method_named(name)).resume(&path).solve(), &causes);
        }
    }
}

#[test]
fn a_built_in_method_inside_a_users_resumes_with_the_same_bits() {
    let data = sample(40, 5, 2, 1);
    let folder = tempfile::tempdir().unwrap();
    for name in ["auto", "adam", "scgd"] {
        let run = |epochs| {
            let counting = Wrapper(method_named(name), |saddle: &mut Saddle, state: &mut State, inner: &dyn Method| {
                let count = state.memory.entry("count".into()).or_insert(vec![0.0]);
                count[0] += 1.0;
                state.w[0] += 0.01 * count[0];
                inner.epoch(saddle, state)
            });
            problem(&data).method(counting).epochs(epochs)
        };
        run(2).checkpoint(folder.path().join(name)).solve().unwrap();
        assert_same(&run(5).resume(folder.path().join(name)).solve().unwrap(), &run(5).solve().unwrap());
    }
}

#[test]
fn both_players_come_back_from_a_model_file() {
    let (folder, game) = (tempfile::tempdir().unwrap(), QuadraticGame::new(10, 2, 0.5, 1).unwrap());
    let (path, solution) = (folder.path().join("model"), game.problem().solve().unwrap());
    ModelFile::of(&solution).with_details(&[1, 2]).unwrap().save(&path).unwrap();
    let file = ModelFile::open(&path).unwrap();
    assert_eq!(numbers(&file.model(&zeros([1, 2])).unwrap()), numbers(&solution.model));
    assert_eq!(numbers(&file.adversary(&zeros([1, 2])).unwrap()), numbers(&solution.adversary));
    assert_eq!((file.details::<[u8; 2]>().unwrap(), file.summary().objective), ([1, 2], solution.objective));
    refused(file.model(&zeros([1, 3])), &["[1, 2], not [1, 3]"]);
    refused(file.model(&linear(1, 2)), &["no `model.weight`"]);
    refused(file.details::<String>(), &["details"]);
}

/// Damages a file in many ways. Each must be refused, unless it is the same as before or only its padding changed.
fn mutate(path: &Path, open: impl Fn() -> cantle::Result<()>) {
    let (original, mut rng) = (fs::read(path).unwrap(), rng(1));
    for round in 0..600 {
        let (mut bytes, at) = (original.clone(), rng.random_range(0..original.len()));
        match round % 4 {
            0 => bytes.truncate(at),
            1 => bytes[at] ^= 1 << rng.random_range(0..8),
            2 => bytes[at] = b"0123456789\",[]{}-e"[rng.random_range(0..18)],
            _ => bytes.insert(at, rng.random()),
        }
        fs::write(path, &bytes).unwrap();
        let harmless = bytes == original || (round % 4 == 1 && bytes[at].is_ascii_whitespace());
        assert!(harmless || matches!(open(), Err(cantle::Error::Stored { .. })), "round {round}, byte {at}");
        assert_eq!(fs::read(path).unwrap(), bytes);
    }
}

#[test]
fn damaged_files_are_refused() {
    let (data, folder) = (sample(12, 3, 2, 1), tempfile::tempdir().unwrap());
    let [checkpoint, model] = ["checkpoint", "model"].map(|name| folder.path().join(name));
    ModelFile::of(&problem(&data).epochs(2).checkpoint(&checkpoint).solve().unwrap()).save(&model).unwrap();
    mutate(&model, || ModelFile::open(&model).map(drop));
    mutate(&checkpoint, || problem(&data).epochs(3).resume(&checkpoint).solve().map(drop));
}

/// The files in `tests/formats` were written by the first release of each format, and are never written again.
#[test]
fn files_of_every_version_open() {
    let data = five_rows();
    let folder = tempfile::tempdir().unwrap();
    let (file, trace) = (
        ModelFile::open(fixture("formats/solution-1.safetensors")).unwrap(),
        Trace::open(fixture("formats/trace-1.jsonl")).unwrap(),
    );
    let again = models::chi2(file.model(&classifier(&data)).unwrap(), &data, 1.0)
        .unwrap()
        .plus(Ridge(0.01))
        .epochs(0)
        .solve()
        .unwrap();
    near(&[file.summary().objective, trace.records[2].objective], &[again.objective; 2], 1e-12);
    near(file.weights().unwrap().values(), again.adversary.values(), 1e-12);

    fs::copy(fixture("formats/checkpoint-1.safetensors"), folder.path().join("run")).unwrap();
    let resumed = problem(&data).tolerance(1e-9).resume(folder.path().join("run")).solve().unwrap();
    assert_eq!((resumed.status, resumed.trace.records[2].objective), (Status::Converged, trace.records[2].objective));
}

/// The run that `checkpoint-2.safetensors` holds after 2 epochs.
fn recorded_run(data: &Dataset) -> Problem<'_, Classifier<Linear>> {
    problem(data).method(Shuffling::new(0.5)).blocks(2).output(Output::LeastGradient).record_steps()
}

fn five_rows() -> Dataset {
    let features = Matrix::dense(1, vec![-2.0, 0.5, -0.3, 1.0, 3.0]).unwrap();
    Dataset::classified(features, &[0, 0, 1, 1, 1], ["a", "b"]).unwrap()
}

/// The JSON that a file's header holds.
fn entry(path: &Path) -> serde_json::Value {
    let (_, header) = safetensors::SafeTensors::read_metadata(&fs::read(path).unwrap()).unwrap();
    serde_json::from_str(&header.metadata().as_ref().unwrap()["cantle"]).unwrap()
}

#[test]
fn a_checkpoint_of_version_2_resumes() {
    let data = five_rows();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    fs::copy(fixture("formats/checkpoint-2.safetensors"), &path).unwrap();
    assert_eq!(entry(&path)["version"], 2);
    assert_eq!(recorded_run(&data).epochs(0).resume(&path).solve().unwrap().epochs, 2);
    let resumed = recorded_run(&data).epochs(5).resume(&path).solve().unwrap();
    assert_eq!(resumed.trace.compare(&recorded_run(&data).epochs(5).solve().unwrap().trace, 1e-8), Ok(()));
    assert_eq!(resumed.trace.steps.len(), 10);
}

#[test]
fn checkpoints_of_version_3_resume_with_their_states() {
    let data = five_rows();
    let folder = tempfile::tempdir().unwrap();
    for name in ["auto", "adam", "scgd"] {
        let run = |epochs| problem(&data).method(method_named(name)).blocks(2).epochs(epochs);
        let path = folder.path().join(name);
        fs::copy(fixture(&format!("formats/checkpoint-3-{name}.safetensors")), &path).unwrap();
        assert_eq!(entry(&path)["version"], 3);
        assert_eq!(run(0).resume(&path).solve().unwrap().epochs, 2);
        near(&[run(30).resume(&path).solve().unwrap().objective], &[run(30).solve().unwrap().objective], 1e-8);
    }
}

#[test]
fn a_checkpoint_of_version_1_is_rewritten_with_its_records() {
    let data = five_rows();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    fs::copy(fixture("formats/checkpoint-1.safetensors"), &path).unwrap();
    let records: Vec<Record> = serde_json::from_value(entry(&path)["body"]["records"].take()).unwrap();
    for version in [1, 3] {
        assert_eq!(entry(&path)["version"], version);
        assert_eq!(problem(&data).epochs(0).resume(&path).solve().unwrap().trace.records, records);
    }
}

#[test]
fn a_long_run_keeps_its_records_and_steps_out_of_the_header() {
    let data = five_rows();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run");
    let first = recorded_run(&data).epochs(5000).checkpoint(&path).solve().unwrap();
    assert!(entry(&path).to_string().len() < 2000);
    let resumed = recorded_run(&data).epochs(5000).resume(&path).solve().unwrap();
    assert_eq!((first.trace.records.len(), first.trace.steps.len()), (5001, 10_000));
    assert!(resumed.trace.records == first.trace.records && resumed.trace.steps == first.trace.steps);
}

#[test]
fn a_checkpoint_that_fails_costs_only_a_warning() {
    let data = five_rows();
    let folder = tempfile::tempdir().unwrap();
    let inner = folder.path().join("inner");
    let expected = recorded_run(&data).epochs(4).solve().unwrap();
    for comes_back in [true, false] {
        fs::create_dir_all(&inner).unwrap();
        let run = recorded_run(&data).epochs(4).checkpoint(inner.join("run")).observe(|progress| {
            match progress.epoch {
                0 => fs::remove_dir_all(&inner).unwrap(),
                4 if comes_back => fs::create_dir(&inner).unwrap(),
                _ => {}
            }
            ControlFlow::Continue(())
        });
        let solution = run.solve().unwrap();
        assert_eq!(solution.trace.compare(&expected.trace, 0.0), Ok(()));
        assert_eq!(solution.checkpoint_failure.is_none(), comes_back);
        if comes_back {
            assert_eq!(solution.warnings, expected.warnings);
        } else {
            says(&solution.warnings.join("\n"), &["checkpoint", "cannot write"]);
        }
    }
}
