//! Kills, Ctrl-C, full disks and caps on memory.

use std::io::Write;
use std::process::Stdio;
use std::time::Duration;

use rand::RngExt;

use super::*;
use crate::files::books::{cell_record, compound, ods_of, record, xls_stream_of, xlsx_of, zip};

impl Folder {
    /// Runs the binary from a shell, after these limits.
    pub(super) fn limited(&self, limits: &str, line: &str) -> Output {
        Command::new("sh")
            .current_dir(self.0.path())
            .arg("-c")
            .arg(format!("{limits}; exec \"$0\" {line}"))
            .arg(BINARY)
            .output()
            .unwrap()
    }

    /// Starts a run that would not end by itself, and waits until it has written a new checkpoint.
    fn start(&self, line: &str) -> std::process::Child {
        let checkpoint = || fs::read(self.0.path().join("run")).ok();
        let before = checkpoint();
        let mut child = self
            .command(&format!("{line} --epochs 100000000 --checkpoint run --resume --json"))
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while checkpoint() == before {
            assert!(child.try_wait().unwrap().is_none(), "{line} ended early");
            std::thread::sleep(Duration::from_millis(1));
        }
        child
    }

    /// Resumes for a few more epochs, and compares with a run that never stopped.
    fn assert_resumes(&self, line: &str) {
        let stopped = self.json(&format!("{line} --epochs 0 --checkpoint run --resume"))["epochs"].as_u64().unwrap();
        self.run(&format!("{line} --epochs {} --checkpoint run --resume --out resumed", stopped + 3));
        self.run(&format!("{line} --epochs {} --out whole", stopped + 3));
        assert!(stopped > 0 && self.read("resumed") == self.read("whole"), "{line}");
    }
}

/// A suite that runs in the background ignores the signal, and so would its children. A handler is not inherited.
fn let_children_hear_ctrl_c() {
    static HANDLER: std::sync::Once = std::sync::Once::new();
    HANDLER.call_once(|| ctrlc::set_handler(|| std::process::exit(130)).unwrap());
}

/// Presses Ctrl-C, and checks that the run ends with a result.
fn interrupt(child: std::process::Child) {
    assert!(Command::new("sh").arg("-c").arg(format!("kill -INT {}", child.id())).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    says(&String::from_utf8_lossy(&output.stdout), &[r#""status":"interrupted""#]);
}

#[test]
fn a_killed_run_resumes_with_the_same_bits() {
    let mut rng = rng(1);
    for method in [
        "auto",
        "shuffling",
        "scgd --step 0.1",
        "prox-linear --step 0.1",
        "sgda",
        "extragradient",
        "alternating --objective auc",
    ] {
        let (folder, line) =
            (Folder::new(2100), format!("train rows.csv --tolerance 0 --output random --method {method}"));
        for _ in 0..4 {
            let mut child = folder.start(&line);
            std::thread::sleep(Duration::from_micros(rng.random_range(0..30_000)));
            child.kill().unwrap();
            child.wait().unwrap();
        }
        folder.assert_resumes(&line);
    }
}

#[test]
fn ctrl_c_ends_with_a_result_and_a_checkpoint() {
    let_children_hear_ctrl_c();
    let (folder, line) = (Folder::new(2100), "train rows.csv --tolerance 0 --method shuffling --measure-every 1000");
    folder.run(&format!("{line} --epochs 1 --checkpoint run"));
    interrupt(folder.start(line));
    folder.assert_resumes(line);
}

#[test]
#[cfg(target_os = "linux")]
fn ctrl_c_ends_tuning_and_bounds_with_a_model() {
    let_children_hear_ctrl_c();
    let folder = tables("x,g,y", 2000, |at, draws| format!("{},{},{}", draws[0], at % 2, draws[0] > draws[1]));
    for flags in ["--tune", "--fair parity", "--tune --fair odds"] {
        let endless = "--method shuffling --tolerance 0 --epochs 100000000 --measure-every 1000";
        let mut command = folder.command(&format!("train train.csv --group g {endless} {flags} --out model --json"));
        let child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        // The second bit of this mask says that SIGINT has a handler.
        let is_listening = || {
            let status = fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
            let mask = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
            u64::from_str_radix(mask.trim(), 16).unwrap() & 2 != 0
        };
        while !is_listening() {
            std::thread::sleep(Duration::from_millis(1));
        }
        interrupt(child);
        let saved = cantle::learn::Predictor::open(folder.0.path().join("model")).unwrap();
        assert_eq!(saved.status(), cantle::solve::Status::Interrupted, "{flags}");
        fs::remove_file(folder.0.path().join("model")).unwrap();
    }
}

#[test]
#[cfg(target_os = "linux")]
fn rows_that_do_not_fit_in_memory_are_refused() {
    let folder = Folder::new(2);
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all("1,2,3,a\n4,5,6,b\n".repeat(500_000).as_bytes()).unwrap();
    folder.write("rows.gz", packed.finish().unwrap().repeat(21));
    fails(&folder.limited("ulimit -v 2000000", "train rows.gz --threads 2"), 2, &["fit in memory"]);
}

#[test]
#[cfg(target_os = "linux")]
fn many_groups_classes_and_features_stay_within_a_cap_on_memory() {
    let folder = tables("x,g,y", 30_000, |at, draws| format!("{},g{},{}", draws[0], at % 5000, draws[0] > draws[1]));
    let rows = |count: usize, line: fn(usize) -> String| String::from_iter((0..count).map(line));
    folder.write("classes", rows(3000, |at| format!("c{} {}:1\n", at % 1000, 1 + at % 7)));
    folder.write("more-classes", rows(100_000, |at| format!("c{} {}:1\n", at % 1000, 1 + at % 7)));
    folder.write("wide", rows(3000, |at| format!("{} {}:1 60000:1\n", at % 2, 1 + 19 * at)));
    folder.run("train classes --objective average --epochs 1 --out of-classes");
    folder.run("train wide --out of-wide");
    for line in [
        "train train.csv --group g,y --tune --model linear --numbers standard --l2 1e-3 --threads 2",
        "evaluate of-classes more-classes",
        "evaluate of-wide wide --attack 0.1",
    ] {
        let output = folder.limited("export RAYON_NUM_THREADS=2 MALLOC_ARENA_MAX=2; ulimit -v 700000", line);
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    }
}

#[test]
fn a_full_disk_leaves_the_earlier_file_whole() {
    let folder = Folder::new(210);
    for flag in ["--out", "--checkpoint", "--trace", "--report"] {
        folder.write("kept.html", "earlier");
        // A cap on the size of files fails a write part of the way, as a full disk does.
        fails(
            &folder.limited("trap '' XFSZ; ulimit -f 1", &format!("train rows.csv {flag} kept.html")),
            1,
            &["cannot write kept.html", "free space"],
        );
        assert_eq!(
            (folder.read("kept.html"), fs::read_dir(folder.0.path()).unwrap().count()),
            (b"earlier".to_vec(), 2)
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn each_limit_is_refused_under_a_cap_on_memory_and_time() {
    let folder = Folder::new(2);
    let lines = |count: usize, line: fn(usize) -> String| {
        (0..count).map(|row| line(row) + "\n").collect::<String>().into_bytes()
    };
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    packed.write_all(&[vec![b'#'; 1 << 20], vec![b'\n']].concat()).unwrap();
    for (content, flags) in [
        (vec![b'1'; 65 << 20], ""),
        (packed.finish().unwrap().repeat(5000), ""),
        ("1,".repeat(300_000).into_bytes(), ""),
        (lines(100_002, |row| format!("u{},{}", row.max(1), row % 2)), ""),
        (b"1 5000000000:1\n-1 1:1\n".to_vec(), ""),
        (lines(10_001, |row| format!("{row} 1:1")), ""),
        (lines(10_001, |row| format!("{},{},{}", row / 100, row % 100, row % 2)), "--group 1,2"),
        (b"1 99999999:1\n-1 1:1\n".to_vec(), "--checkpoint run"),
    ] {
        folder.write("input", content);
        fails(
            &folder.limited("ulimit -v 1000000; ulimit -t 20", &format!("train input --threads 2 {flags}")),
            2,
            &["limit of"],
        );
    }
}

#[test]
fn workbooks_and_archives_meet_their_limits_within_a_cap_on_memory_and_time() {
    let long = "x".repeat(30_000);
    let xlsx = |data: String| zip(&xlsx_of(&[("s", data)], &long));
    let ods = |rows: usize, columns: usize, text: &str| {
        zip(&ods_of(&format!(
            r#"<table:table table:name="s"><table:table-row table:number-rows-repeated="{rows}"><table:table-cell
            table:number-columns-repeated="{columns}" office:value-type="string"><text:p>{text}</text:p></table:table-cell
            ></table:table-row></table:table>"#
        )))
    };
    let xls = |cells: Vec<u8>, globals: &[u8]| compound("Workbook", &xls_stream_of(&[("s", cells)], globals));
    let number = |row, column| cell_record(0x203, [row, column, 0], &1_f64.to_le_bytes());
    // One string of 32,000 letters, in four records.
    let first = record(0xfc, &[&[0; 8], &32_000_u16.to_le_bytes(), &[0], &[b'x'; 8000]]);
    let shared = [first, record(0x3c, &[&[0], &[b'x'; 8000]]).repeat(3)].concat();
    // 200 entries of 13 bytes, which all get the first one's start.
    let uses: Vec<u8> = (0..400).flat_map(|row| cell_record(0xfd, [row, 0, 0], &[0; 4])).collect();
    let mut repeated = xls_stream_of(&[vec![("s", uses)], vec![("s", Vec::new()); 199]].concat(), &shared);
    let entries = repeated.windows(4).position(|head| head == [0x85, 0, 9, 0]).unwrap();
    (1..200).for_each(|entry| repeated.copy_within(entries..entries + 13, entries + 13 * entry));
    let sparse = format!("@relation r\n{}@data\n{}", "@attribute x date\n".repeat(5000), "{}\n".repeat(50_000));
    let folder = Folder::new(2);
    for content in [
        zip(&[("rows.csv", vec![b'\n'; 200 << 20])]),
        xlsx(" ".repeat(40 << 20)),
        xlsx(r#"<row r="1"><c r="A1"><v>1</v></c></row><row><c r="XFD1048576"><v>1</v></c></row>"#.into()),
        xlsx(r#"<row><c t="s"><v>0</v></c></row>"#.repeat(50_000)),
        ods(1_000_000, 90, "x"),
        ods(1000, 1000, &long),
        ods(1000, 1000, r#"<text:s text:c="30000"/>"#),
        xls([number(0, 0), number(65_535, 255)].concat(), &[]),
        xls((0..60_000).flat_map(|row| cell_record(0xfd, [row, 0, 0], &[0; 4])).collect(), &shared),
        compound("Workbook", &repeated),
        sparse.into_bytes(),
    ] {
        folder.write("input", content);
        fails(&folder.limited("ulimit -v 1000000; ulimit -t 20", "train input --threads 2"), 2, &["limit of"]);
    }
}

#[test]
fn a_job_that_ignores_ctrl_c_goes_on() {
    let folder = Folder::new(210);
    // The signals start with the first checkpoint, when a handler would be in place, and last as long as the run.
    let signals =
        "trap '' INT; (while kill -0 $$; do [ -e run ] && kill -INT $$ && : > sent; done) >/dev/null 2>&1 & :";
    let line = "train rows.csv --method shuffling --tolerance 0 --epochs 3000 --checkpoint run --json";
    let output = folder.limited(signals, line);
    says(&String::from_utf8_lossy(&output.stdout), &[r#""status":"epoch-limit""#]);
    assert!(output.status.success() && folder.0.path().join("sent").exists());
}
