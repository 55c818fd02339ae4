//! Outputs that are streams, links, or an input under another name.

use std::os::unix::fs::symlink;
use std::process::Stdio;

use super::*;

const TRAIN: &str = "train rows.csv --method shuffling --epochs 3";

impl Folder {
    /// Runs a line with the shell's redirections.
    fn shell(&self, line: &str) -> Output {
        self.limited(":", line)
    }
}

#[test]
fn a_log_is_added_to_under_any_name() {
    let folder = Folder::new(42);
    symlink("/dev/stdout", folder.0.path().join("link")).unwrap();
    for output in [
        "/dev/stdout >> log",
        "- >> log",
        "/dev/fd/1 >> log",
        "link >> log",
        "log >> log",
        "/dev/stderr 2>> log",
        "log 2>> log",
        "/dev/fd/3 3>> log",
    ] {
        folder.write("log", "earlier\n");
        assert!(folder.shell(&format!("{TRAIN} --trace {output}")).status.success(), "{output}");
        let log = folder.text("log");
        assert!(log.starts_with("earlier\n"), "{output}");
        assert_eq!(log.lines().filter(|line| line.starts_with(r#"{"epoch":"#)).count(), 4, "{output}");
        assert_eq!(log.contains("\nstatus  "), output.contains(" >>"), "{output}");
    }
    assert!(!folder.0.path().join("-").exists());

    // Without `>>`, the text must follow the trace and not overwrite it.
    folder.shell(&format!("{TRAIN} --trace /dev/stdout > log"));
    assert!(folder.text("log").starts_with(r#"{"epoch":0"#) && folder.text("log").contains("\nstatus  "));
}

#[test]
fn a_model_or_a_page_has_standard_output_to_itself() {
    let folder = Folder::new(42);
    folder.run(&format!("{TRAIN} --out model"));
    let output = folder.shell(&format!("{TRAIN} --out -"));
    assert_eq!(output.stdout, folder.read("model"));
    fails(&output, 0, &["status  "]);
    assert!(folder.run(&format!("{TRAIN} --report -")).trim_end().ends_with("</html>"));
    folder.refuses(&format!("{TRAIN} --out - --trace /dev/stdout"), &["another output"]);
    folder.refuses(&format!("{TRAIN} --checkpoint -"), &["checkpoint", "give a file"]);
    folder.run(&format!("{TRAIN} --out /dev/null --trace /dev/null --checkpoint /dev/null"));
}

#[test]
fn an_input_is_never_an_output() {
    let folder = Folder::new(42);
    let rows = folder.read("rows.csv");
    folder.write("other.csv", &rows);
    symlink("rows.csv", folder.0.path().join("link")).unwrap();
    for line in [
        "train - --out rows.csv < rows.csv",
        "train - --checkpoint link < rows.csv",
        "train /dev/stdin --trace rows.csv < link",
        "train - --trace /dev/stdin < rows.csv",
        "train other.csv --test - --out rows.csv < rows.csv",
        "train rows.csv --trace - >> rows.csv",
    ] {
        fails(&folder.shell(line), 2, &["also an input"]);
        assert_eq!(folder.read("rows.csv"), rows, "{line}");
    }
    assert!(folder.shell("train - --epochs 1 --out other.csv < rows.csv").status.success());
}

#[test]
fn a_link_to_a_file_that_is_not_there_yet_makes_the_file() {
    let folder = Folder::new(42);
    let path = |name: &str| folder.0.path().join(name);
    fs::create_dir(path("runs")).unwrap();
    for (link, target) in [("latest", "runs/link"), ("runs/link", "model"), ("lost", "no/such"), ("loop", "loop")] {
        symlink(target, path(link)).unwrap();
    }
    folder.refuses(&format!("{TRAIN} --out latest --trace runs/model"), &["another output"]);
    folder.refuses(&format!("{TRAIN} --out lost"), &["cannot write lost"]);
    assert!(!folder.shell(&format!("{TRAIN} --out loop")).status.success());
    folder.run(&format!("{TRAIN} --out latest"));
    folder.run("predict runs/model rows.csv");
    assert!(["latest", "runs/link", "lost", "loop"].iter().all(|link| path(link).is_symlink()));
}

#[test]
fn a_reader_that_has_gone_is_a_quiet_end() {
    let folder = Folder::new(42);
    for name in ["-", "/dev/stdout"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = folder.command(&format!("{TRAIN} --trace {name} --out model"));
        let output = command.stdout(Stdio::from(writer)).output().unwrap();
        assert!(output.status.success() && !String::from_utf8_lossy(&output.stderr).contains("error"), "{name}");
        fs::remove_file(folder.0.path().join("model")).unwrap();
    }
}

#[test]
fn a_checkpoint_that_fails_does_not_cost_the_model() {
    let folder = Folder::new(42);
    let line = "train rows.csv --method shuffling --tolerance 0 --epochs 2000";
    // The first checkpoints and the model fit under the cap, and the later checkpoints do not.
    let output = folder.limited("trap '' XFSZ; ulimit -f 32", &format!("{line} --checkpoint run --out model --json"));
    fails(&output, 1, &["cannot write run"]);
    says(&String::from_utf8_lossy(&output.stdout), &[r#""epochs":2000"#]);
    folder.run(&format!("{line} --checkpoint run --resume --out resumed"));
    assert_eq!(folder.run("predict model rows.csv"), folder.run("predict resumed rows.csv"));
}
