//! What ties a checkpoint to its run.

use std::collections::BTreeMap;

use super::assemble::Assembly;
use crate::error::Result;
use crate::model::{Side, Sides};
use crate::oracle::{Address, Oracle, Point};
use crate::random::{jitter, spread};
use crate::solve::{Coupling, Form, Method, Settings};
use crate::vector::dot;

/// What must be the same for a checkpoint to be resumed.
pub(super) fn identity(
    assembly: &mut Assembly,
    method: &dyn Method,
    settings: &Settings,
    form: &Form,
    validation: Option<&str>,
) -> BTreeMap<String, String> {
    let mut data = crc32fast::Hasher::new();
    let mut lengths = Vec::new();
    for tape in assembly.tapes() {
        tape.matrices.iter().for_each(|matrix| data.update(&matrix.checksum().to_le_bytes()));
        lengths.push(tape.model_shape().rows.to_string());
    }
    if let Form::Linear(Coupling { address: Address::Groups(groups), .. }) = form {
        let rows = assembly.objective.model_shape().rows;
        (0..rows).for_each(|row| data.update(format!("{:?}", groups.of(row)).as_bytes()));
    }
    let kind: String = match form {
        Form::Linear(Coupling { address: Address::Mean, .. }) => "mean".into(),
        Form::Linear(Coupling { address: Address::Groups(_), .. }) => "by group".into(),
        Form::Linear(_) => "by row".into(),
        Form::Payoff(concavity) => format!("game, concavity {concavity:?}"),
    };
    let kind = assembly.coupled_rows.map_or(kind.clone(), |rows| format!("{kind}, coupled in blocks of {rows}"));
    let output = validation.map_or_else(|| format!("{:?}", settings.output), |by| format!("the best by {by}"));
    [
        ("data", format!("{} rows with checksum {:08x}", lengths.join(" and "), data.finalize())),
        ("problem", kind),
        ("method", method.describe()),
        ("order, blocks, seed or precision", settings.describe()),
        ("output or measuring", format!("{output}, every {}", settings.measure_every)),
        ("engine", assembly.report().kind.to_string()),
    ]
    .map(|(name, value)| (name.into(), value))
    .into()
}

/// Numbers that depend on the model, its start, the terms and `K`. They also cover rows that are in no matrix.
pub(super) fn probe(assembly: &mut Assembly, start: Point) -> Result<Vec<f64>> {
    let digest = |x: &[f64]| dot(x, &jitter(&vec![1.0; x.len()], 0.5, 7));
    let moved = Sides::from_fn(|side| jitter(start[side], 0.1, 5));
    let mut probe = Vec::new();
    for tape in assembly.tapes() {
        let rows = spread(tape.model_shape().rows, 1 << 12);
        let mut outputs = vec![0.0; rows.len() * tape.model_shape().outputs];
        tape.values(Sides { w: &moved.w, u: &moved.u }, &rows, &mut outputs)?;
        probe.push(digest(&outputs));
        probe.extend(tape.schedules.iter().flat_map(|&(epochs, [first, middle])| [epochs as f64, first, middle]));
    }
    probe.extend([digest(start.w), digest(start.u)]);
    let Assembly { objective, terms, form, .. } = &*assembly;
    for (side, step) in Side::BOTH.into_iter().flat_map(|side| [1e-6, 1.0, 1e6].map(|step| (side, step))) {
        let mut x = jitter(&vec![0.0; terms[side].len()], 3.0, 6);
        terms[side].prox(&mut x, step);
        probe.extend([digest(&x), terms[side].value(&x)]);
    }
    if let Form::Linear(coupling) = form {
        probe.push(digest(&coupling.weights(&jitter(&vec![0.0; terms.u.len()], 1.0, 8))));
        if let Some(outer) = &coupling.outer {
            let mut gradient = vec![0.0; terms.u.len()];
            let value =
                outer.0(&jitter(&vec![0.5; terms.u.len()], 0.25, 9), objective.model_shape().outputs, &mut gradient)?;
            probe.extend([value, digest(&gradient)].into_iter().filter(|number| number.is_finite()));
        }
    }
    Ok(probe)
}
