//! Choosing an engine, and checking a compiled plan against the tape.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::compiled::Compiled;
use super::{Address, ModelShape, Oracle, Point, Seed, Side, Sides, Tape, Targets};
use crate::error::{Error, Result};
use crate::model::is_cpu;
use crate::random::{jitter, spread};
use crate::vector::{agree, all_finite};

/// What computes a model's values and gradients.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Engine {
    /// The compiled engine if it can run the model, else the tape.
    #[default]
    Auto,
    /// burn's reverse mode, which runs any module on any device.
    Tape,
    /// A plan compiled from the forward pass; an error if the model cannot be compiled.
    Compiled,
}

impl fmt::Display for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Auto => "auto",
            Self::Tape => "tape",
            Self::Compiled => "compiled",
        })
    }
}

/// Which engine ran, and why.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct EngineReport {
    /// [`Engine::Tape`] or [`Engine::Compiled`].
    pub kind: Engine,
    /// The reason, as a phrase.
    pub reason: String,
}

/// The tape, and the plan that stands in for it while the two agree.
pub(crate) struct Engines<'a> {
    pub tape: Tape<'a>,
    /// The plan, or why there is none.
    plan: Result<Compiled, String>,
}

impl<'a> Engines<'a> {
    /// Picks the engine for a run that starts at `start`.
    pub fn new(mut tape: Tape<'a>, wanted: Engine, start: Point, threads: usize) -> Result<Self> {
        let plan = match wanted {
            Engine::Tape => Err("it was asked for".into()),
            Engine::Auto if !is_cpu(&tape.program().place().device) => Err("the module is not on a CPU device".into()),
            _ if tape.model_shape().epsilon > f64::EPSILON => Err("the compiled engine computes in f64 only".into()),
            _ => match Compiled::new(tape.program(), tape.model_shape().clone(), threads) {
                Ok(mut plan) => disagreement(&mut tape, &mut plan, start)?.map_or(Ok(plan), Err),
                Err(reason) => Err(reason.to_string()),
            },
        };
        match plan {
            Err(reason) if wanted == Engine::Compiled => {
                Err(Error::setting("engine", format!("this run cannot be compiled: {reason}; use `auto` or `tape`")))
            }
            plan => Ok(Self { tape, plan }),
        }
    }

    pub fn report(&self) -> EngineReport {
        match &self.plan {
            Ok(_) => EngineReport { kind: Engine::Compiled, reason: "its plan matches burn's tape".into() },
            Err(reason) => EngineReport { kind: Engine::Tape, reason: reason.clone() },
        }
    }
}

impl Oracle for Engines<'_> {
    fn model_shape(&self) -> &ModelShape {
        self.tape.model_shape()
    }

    fn values(&mut self, at: Point, rows: &[usize], out: &mut [f64]) -> Result<()> {
        match &mut self.plan {
            Ok(plan) => plan.values(at, rows, out),
            Err(_) => self.tape.values(at, rows, out),
        }
    }

    fn add_means(&mut self, at: Point, rows: &[usize], address: &Address, total: &mut [f64]) -> Result<()> {
        match &mut self.plan {
            Ok(plan) => plan.add_means(at, rows, address, total),
            Err(_) => self.tape.add_means(at, rows, address, total),
        }
    }

    fn add_gradients(&mut self, at: Point, rows: &[usize], seed: Seed, targets: Targets) -> Result<()> {
        match &mut self.plan {
            Ok(plan) => plan.add_gradients(at, rows, seed, targets),
            Err(_) => self.tape.add_gradients(at, rows, seed, targets),
        }
    }

    /// A model can read state of its own, such as a temperature that an observer lowers. A plan would miss the change.
    fn audit(&mut self, at: Point) -> Result<()> {
        if let Ok(plan) = &mut self.plan
            && !agree(&self.tape.sample(at)?, &plan.sample(at)?, 1e-7)
        {
            self.plan = Err("its forward pass changed during the run".into());
        }
        Ok(())
    }
}

/// Compares the engines on real rows, at the start and off it, where zeros hide nothing.
///
/// A recording shows neither `detach` nor what a module does only in training, so this is what catches them.
fn disagreement(tape: &mut Tape, plan: &mut Compiled, start: Point) -> Result<Option<String>> {
    let n = tape.model_shape().rows;
    let outputs = tape.model_shape().outputs;
    let weights = jitter(&vec![1.0; outputs], 0.5, 1);
    let seed = Seed::new(&Address::Mean, &weights, 1.0, 1);
    let mut informative = false;
    for (reach, count) in [(0.0, 5), (0.01, 1), (0.01, 37), (0.3, 37)] {
        let moved = Sides::from_fn(|side| jitter(start[side], reach, 2 + side as usize));
        let at = Sides::from_fn(|side| &moved[side][..]);
        let rows = spread(n, count);
        let run = |oracle: &mut dyn Oracle| -> Result<[Vec<f64>; 3]> {
            let [mut values, mut w, mut u] = [rows.len() * outputs, at.w.len(), at.u.len()].map(|len| vec![0.0; len]);
            oracle.values(at, &rows, &mut values)?;
            oracle.add_gradients(at, &rows, seed, Sides { w: Some(&mut w), u: Some(&mut u) })?;
            Ok([values, w, u])
        };
        let expected = run(tape)?;
        if !expected.iter().all(|numbers| all_finite(numbers)) {
            continue;
        }
        informative |= reach > 0.0;
        let Ok(found) = run(plan) else { return Ok(Some("its plan met an index out of range".into())) };
        if let Some(at) = (0..3).find(|&at| !agree(&expected[at], &found[at], 1e-10)) {
            let what = if at == 0 { "values" } else { "gradients" };
            return Ok(Some(format!(
                "its plan and burn's tape give different {what}, as `detach` or dropout would cause"
            )));
        }
    }
    let unchecked = !informative && Side::BOTH.iter().any(|&side| !start[side].is_empty());
    Ok(unchecked.then(|| "it is not finite around its start, so a plan could not be checked".into()))
}
