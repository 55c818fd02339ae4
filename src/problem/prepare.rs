//! From a declaration to what the solver works on, with every check that comes before the first epoch.

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::Device;

use super::constrain;
use crate::convex::{Bounds, Multipliers, Penalty, Span, Term};
use crate::error::{Error, Result};
use crate::model::{Layout, Params, Place, Precision, Side, Sides, Turn, default_device, export, guarded};
use crate::oracle::{Address, Oracle, Tape};
use crate::solve::{Concavity, Constraints, Coupling, Form};
use crate::vector::all_finite;

/// Both players' parameters.
pub(super) type Flat = Sides<Vec<f64>>;

/// Where the run's tensors live: on the given device, or else the model's own.
pub(super) fn place(model: &impl Module, device: Option<Device>, precision: Precision) -> Result<Place> {
    let _turn = Turn::take();
    let own = guarded(|| model.devices().into_iter().next())?;
    let device = device.or(own).unwrap_or_else(default_device).without_autodiff();
    if !guarded(|| device.supports_dtype(precision.dtype()))? {
        return Err(Error::setting("precision", "this device cannot compute in it; add `.precision(Precision::F32)`"));
    }
    Ok(Place { device, dtype: precision.dtype() })
}

pub(super) fn check_start(form: &Form, start: &Sides<Vec<f64>>) -> Result<()> {
    let problem = match form {
        _ if start.w.is_empty() => {
            "it has no trainable parameter; wrap its tensors in `Param`, and do not freeze them all"
        }
        Form::Payoff(_) if start.u.is_empty() => {
            "the adversary has no trainable parameter; wrap its tensors in `Param`"
        }
        _ if !all_finite(&start.w) || !all_finite(&start.u) => {
            "a parameter is not finite at the start; check how it is initialised"
        }
        _ => return Ok(()),
    };
    Err(Error::Model(problem.into()))
}

/// The length of `u` in the linear setting.
fn adversary_len(coupling: &Coupling, rows: usize, outputs: usize) -> Result<usize> {
    if let Address::Groups(groups) = &coupling.address {
        groups.check(rows)?;
    }
    let components = coupling.address.len(rows, outputs);
    match &coupling.matrix {
        Some(matrix) if matrix.rows() != components => Err(Error::setting(
            "coupling",
            format!("K has {} rows, but F has {components} entries; give it one row for each", matrix.rows()),
        )),
        Some(matrix) => Ok(matrix.columns()),
        None => Ok(components),
    }
}

/// The declared form as the solver works with it.
pub(super) fn form(tape: &Tape, declared: &Form) -> Result<Form> {
    let Form::Linear(coupling) = declared else { return Ok(declared.clone()) };
    constrain::check(coupling)?;
    constrain::over_all_rows(coupling, tape.model_shape()).map(Form::Linear)
}

/// `f` and `h` over the flat vectors.
pub(super) fn penalties(
    tape: &Tape,
    form: &Form,
    terms: &Sides<Vec<(Arc<dyn Term>, Params)>>,
) -> Result<Sides<Penalty>> {
    let model_shape = tape.model_shape();
    let mut layouts = tape.program().layouts().clone();
    let mut terms = terms.clone();
    let mut constraints = &Constraints::default();
    match form {
        Form::Linear(coupling) => {
            constraints = &coupling.constraints;
            let len = adversary_len(coupling, model_shape.rows, model_shape.outputs)? - constraints.ends().count();
            layouts.u = Layout::vector("u", len);
            if let Some(outer) = &coupling.outer {
                if !terms.u.is_empty() || coupling.matrix.is_some() {
                    let problem =
                        "a function of means has no adversary; leave out `against` and `coupling`, or `of_means`";
                    return Err(Error::setting("of_means", problem));
                }
                // Only its shapes are tried here.
                outer.0(&vec![1.0; len], model_shape.outputs, &mut vec![0.0; len])?;
            } else if terms.u.is_empty() && len > 1 {
                let problem = format!(
                    "F has {len} entries and nothing holds the adversary; add `.against(Simplex)` for the worst of them, or another term"
                );
                return Err(Error::setting("against", problem));
            } else if terms.u.is_empty() {
                // Both pin the objective's weight at 1, but only with `Multipliers` does `h` count as a cone.
                let pin: Arc<dyn Term> =
                    if constraints.is_empty() { Arc::new(Bounds(1.0, 1.0)) } else { Arc::new(Multipliers) };
                terms.u.push((pin, Params::All));
            }
        }
        Form::Payoff(concavity) if model_shape.has_own_losses && *concavity != Concavity::Unknown => {
            let problem = "with a loss for each player there is no maximum over u to promise; remove the promise of \
                           concavity, or declare one payoff with `game`";
            return Err(Error::setting("problem", problem));
        }
        Form::Payoff(_) if model_shape.outputs != 1 && !model_shape.has_own_losses => {
            return Err(Error::Model(format!(
                "the payoff has {} columns; give one, as `.sum_dim(1)` does",
                model_shape.outputs
            )));
        }
        Form::Payoff(_) => {}
    }
    let penalty = |side: Side| {
        let owned = |slot: usize| {
            side == Side::U && model_shape.support.u.0.get(slot).is_some_and(|parameter| parameter.is_owned())
        };
        let spans = layouts[side].slots.iter().enumerate().map(|(at, slot)| Span {
            name: slot.name.clone(),
            shape: slot.shape.clone(),
            range: slot.range.clone(),
            stretch: if owned(at) { model_shape.rows as f64 } else { 1.0 },
        });
        let covered =
            terms[side].iter().map(|(term, parameters)| Ok((term.clone(), parameters.resolve(&layouts[side])?)));
        let mut spans: Vec<Span> = spans.collect();
        let mut covered: Vec<(Arc<dyn Term>, Vec<usize>)> = covered.collect::<Result<_>>()?;
        for (at, end) in constraints.ends().filter(|_| side == Side::U) {
            let entry = spans.last().map_or(0, |last| last.range.end);
            covered.push((Arc::new(end.sign), vec![spans.len()]));
            spans.push(Span {
                name: constraints.0[at].0.clone(),
                shape: vec![1],
                range: entry..entry + 1,
                stretch: 1.0,
            });
        }
        Penalty::new(spans, covered)
    };
    Ok(Sides { w: penalty(Side::W)?, u: penalty(Side::U)? })
}

/// A note for each player that has tied weights, which are easy to make by accident.
pub(super) fn ties(layouts: &Sides<Layout>) -> Vec<String> {
    let note = |side: Side| {
        let ([first, second], others) = layouts[side].ties.split_first()?;
        let player = Sides { w: "model", u: "adversary" }[side];
        let more = if others.is_empty() { String::new() } else { format!(" (and {} more)", others.len()) };
        Some(format!(
            "`{player}.{second}`{more} is tied to `{player}.{first}`: a cloned layer, as in `vec![layer; 2]`, shares its \
             weights; build each layer by itself, or hold a shared one once and call it twice"
        ))
    };
    Side::BOTH.into_iter().filter_map(note).collect()
}

/// The place of a module's own first parameter.
pub(crate) fn own_place(module: &impl Module) -> Place {
    let _turn = Turn::take();
    let place = export(module).into_iter().next().map(|tensor| tensor.place).unwrap_or_default();
    Place { device: place.device.without_autodiff(), ..place }
}
