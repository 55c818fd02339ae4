//! A run on disk, from which it goes on with the same bits.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::history;
use super::iterate::{Iterate, Run, Setbacks};
use super::record::Record;
use crate::error::{Error, Result};
use crate::oracle::Sides;
use crate::solve::judge::Measure;
use crate::solve::methods::{Method, State};
use crate::solve::saddle::{Calls, Saddle, Step};
use crate::store::{Archive, Array, Kind, check_writable, is_stream};

const FORMAT: Kind = Kind { name: "checkpoint", version: 3 };
/// The run works this many times as long as a checkpoint took before it writes the next.
const WORK_PER_WRITE: u32 = 10;
const SHORTEST_PAUSE: Duration = Duration::from_millis(10);
const STATISTICS: &str = "statistics";
/// The prefixes of a user's named vectors, and of the built-in methods' encoded states.
const MEMORY: &str = "memory.";
const STATE: &str = "state.";

pub(crate) struct Checkpoint {
    path: PathBuf,
    resume: bool,
    /// Each thing that must match, by the name that an error gives it.
    identity: BTreeMap<String, String>,
    /// Numbers that the problem gives near its start. They catch a changed model or term, and allow for rounding.
    probe: Vec<f64>,
    next_write: Instant,
    /// Why the latest write failed, if it did.
    failure: Option<Error>,
}

#[derive(Serialize, Deserialize)]
struct Body {
    identity: BTreeMap<String, String>,
    epoch: usize,
    calls: Calls,
    warnings: Vec<String>,
    latest: Record,
    chosen: Option<Record>,
    /// Only version 1 has these two here, where a long run outgrew the limit on a header. They are arrays now.
    #[serde(default, skip_serializing)]
    records: Vec<Record>,
    #[serde(default, skip_serializing)]
    steps: Vec<Step>,
}

impl Checkpoint {
    pub fn new(path: PathBuf, resume: bool, identity: BTreeMap<String, String>, probe: Vec<f64>) -> Result<Self> {
        check_writable(&path)?;
        if is_stream(&path) {
            let problem = format!("{} is a stream, from which no run can resume; give a file", path.display());
            return Err(Error::setting("checkpoint", problem));
        }
        Ok(Self { path, resume, identity, probe, next_write: Instant::now(), failure: None })
    }

    /// Why the file is behind the run, if it is.
    pub fn into_failure(self) -> Option<Error> {
        self.failure
    }

    /// Writes the run if it has ended or a write is due. A failure does not end the run, and the next write may succeed.
    pub(super) fn save(&mut self, saddle: &Saddle, run: &Run, ended: bool) {
        let began = Instant::now();
        if ended || began >= self.next_write {
            self.failure = self.write(saddle, run).err();
            self.next_write = Instant::now() + SHORTEST_PAUSE.max(began.elapsed() * WORK_PER_WRITE);
        }
    }

    fn write(&self, saddle: &Saddle, run: &Run) -> Result<()> {
        let mut arrays = vec![
            ("w".into(), run.state.w.clone()),
            ("u".into(), run.state.u.clone()),
            ("unit".into(), vec![run.unit]),
            ("setbacks".into(), vec![run.setbacks.next_scrutiny as f64, run.setbacks.adversary_restarts as f64]),
            ("probe".into(), self.probe.clone()),
        ];
        arrays.extend(run.state.memory.iter().map(|(name, values)| (format!("{MEMORY}{name}"), values.clone())));
        arrays.extend(optional(STATISTICS.into(), saddle.payoff.statistics()));
        arrays.extend(pack("latest", &run.latest));
        arrays.extend(run.chosen.iter().flat_map(|chosen| pack("chosen", chosen)));
        arrays.extend(history::pack_records(&run.records));
        arrays.extend(history::pack_steps(&saddle.journal.steps));
        let body = Body {
            identity: self.identity.clone(),
            epoch: run.state.epoch,
            calls: saddle.payoff.calls,
            warnings: saddle.journal.warnings.clone(),
            latest: run.latest.record.clone(),
            chosen: run.chosen.as_ref().map(|chosen| chosen.record.clone()),
            records: Vec::new(),
            steps: Vec::new(),
        };
        let arrays = arrays.into_iter().map(|(name, values)| (name, values.into())).collect();
        let blobs = run.state.encode()?.into_iter().map(|(name, bytes)| (format!("{STATE}{name}"), bytes)).collect();
        Archive { body, arrays, blobs }.save(&self.path, FORMAT)
    }

    /// The stored run, if one is to be resumed and its file is there.
    pub(super) fn load(&self, saddle: &mut Saddle, method: &dyn Method) -> Result<Option<Run>> {
        if !self.resume || !self.path.exists() {
            return Ok(None);
        }
        let Archive { body, mut arrays, blobs } = open(&self.path)?;
        let foreign = |difference: String| {
            Error::stored(
                &self.path,
                format!("it is from another run: {difference}; give that run's data and settings, or start afresh"),
            )
        };
        for (name, ours) in &self.identity {
            match body.identity.get(name) {
                Some(theirs) if theirs != ours => {
                    return Err(foreign(format!("its {name} is `{theirs}`, and here `{ours}`")));
                }
                _ => {}
            }
        }
        let mut take = |name: &str| arrays.remove(name).unwrap_or_default().values;
        let near = |(a, b): (&f64, &f64)| {
            crate::vector::agree(&[*a], &[*b], 1e6 * f64::EPSILON.max(1e-4 * saddle.payoff.epsilon()))
        };
        let probe = take("probe");
        if probe.len() != self.probe.len() || !probe.iter().zip(&self.probe).all(near) {
            return Err(foreign("its model, its start or its terms differ".into()));
        }
        let point = Sides { w: take("w"), u: take("u") };
        let unit = take("unit");
        let damaged = || Error::stored(&self.path, "its parts do not fit together; start afresh");
        let [next_scrutiny, adversary_restarts] = take("setbacks")[..] else { return Err(damaged()) };
        let setbacks =
            Setbacks { next_scrutiny: next_scrutiny as usize, adversary_restarts: adversary_restarts as usize };
        let latest = unpack("latest", body.latest, &mut take).ok_or_else(damaged)?;
        let mut chosen =
            body.chosen.map(|record| unpack("chosen", record, &mut take).ok_or_else(damaged)).transpose()?;
        let records = history::unpack_records(&mut take).filter(|records| !records.is_empty()).ok_or_else(damaged)?;
        let steps = history::unpack_steps(&mut take).ok_or_else(damaged)?;
        let statistics = take(STATISTICS);
        let expected = saddle.payoff.statistics().len();
        // Version 1 has none, and goes on from those that the model starts with.
        let fits = |stored: &[f64]| stored.is_empty() || stored.len() == expected;
        if !(fits(&statistics) && chosen.iter().chain([&latest]).all(|iterate| fits(&iterate.statistics))) {
            return Err(damaged());
        }
        saddle.payoff.set_statistics(&statistics);
        if let Some(Iterate { record, .. }) = &mut chosen {
            // The arrays keep every bit, which the header's text may not.
            record.validation = records.iter().find(|kept| kept.epoch == record.epoch).and_then(|kept| kept.validation);
        }
        let points =
            chosen.iter().chain([&latest]).map(|iterate| Sides { w: &iterate.w[..], u: &iterate.measure.response[..] });
        points
            .chain([Sides { w: &point.w[..], u: &point.u[..] }])
            .try_for_each(|at| saddle.expect(at, &[]))
            .map_err(|_| damaged())?;
        let memory = arrays
            .into_iter()
            .filter_map(|(name, Array { values, .. })| Some((name.strip_prefix(MEMORY)?.into(), values)));
        let mut state = State::new(point);
        state.memory = memory.collect();
        state.encoded =
            blobs.into_iter().filter_map(|(name, bytes)| Some((name.strip_prefix(STATE)?.into(), bytes))).collect();
        state.epoch = body.epoch;
        method.resume(saddle, &mut state).map_err(|error| Error::stored(&self.path, error))?;
        saddle.payoff.calls = body.calls;
        saddle.journal.warnings = body.warnings;
        saddle.journal.steps = steps;
        let unit = *unit.first().ok_or_else(damaged)?;
        Ok(Some(Run { state, latest, chosen, unit, records, setbacks }))
    }
}

/// A checkpoint of any version, as the newest would hold it.
fn open(path: &Path) -> Result<Archive<Body>> {
    let (mut archive, version) = Archive::<Body>::open_versioned(path, FORMAT)?;
    if version == 1 {
        let records = history::pack_records(&std::mem::take(&mut archive.body.records));
        let steps = history::pack_steps(&std::mem::take(&mut archive.body.steps));
        archive.arrays.extend(records.into_iter().chain(steps).map(|(name, values)| (name, values.into())));
        archive.arrays.insert("setbacks".into(), vec![0.0; 2].into());
    }
    // A later release may compile a model that ran on the tape, and its run must go on.
    archive.body.identity.retain(|name, value| (&name[..], &value[..]) != ("engine", "tape"));
    Ok(archive)
}

/// An array that is left out when it is empty.
fn optional(name: String, values: Vec<f64>) -> Option<(String, Vec<f64>)> {
    (!values.is_empty()).then_some((name, values))
}

fn pack(name: &str, iterate: &Iterate) -> Vec<(String, Vec<f64>)> {
    let Measure { objective, gradient_mapping, residual, residuals, gap, slack, certified, stalled, .. } =
        iterate.measure;
    let numbers = [
        objective,
        gradient_mapping,
        residual,
        residuals.w,
        residuals.u,
        gap,
        slack,
        certified.into(),
        stalled.into(),
        iterate.excess,
    ];
    [("w", iterate.w.clone()), ("u", iterate.measure.response.clone()), ("measure", numbers.into())]
        .map(|(part, values)| (format!("{name}.{part}"), values))
        .into_iter()
        .chain(optional(format!("{name}.{STATISTICS}"), iterate.statistics.clone()))
        .collect()
}

fn unpack(name: &str, record: Record, take: &mut impl FnMut(&str) -> Vec<f64>) -> Option<Iterate> {
    let [w, response, numbers, statistics] =
        ["w", "u", "measure", STATISTICS].map(|part| take(&format!("{name}.{part}")));
    let [objective, gradient_mapping, residual, residual_w, residual_u, gap, slack, certified, stalled, excess] =
        numbers.try_into().ok()?;
    let measure = Measure {
        response,
        objective,
        gradient_mapping,
        residual,
        residuals: Sides { w: residual_w, u: residual_u },
        slope: Vec::new(),
        gap,
        slack,
        certified: certified != 0.0,
        stalled: stalled != 0.0,
        stiffness: 1.0,
    };
    Some(Iterate { w, statistics, measure, excess, record: Record { objective, ..record } })
}
