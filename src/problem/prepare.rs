//! From a declaration to what the solver works on, with every check that comes before the first epoch.

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::Device;

use super::coupling::no_adversary;
use crate::convex::{Bounds, Covering, Multipliers, Penalty, Span, Term};
use crate::data::Matrix;
use crate::error::{Error, Result};
use crate::model::{Layout, Params, Place, Precision, Side, Sides, Slot, Turn, default_device, export, guarded};
use crate::oracle::ModelShape;
use crate::solve::{Concavity, Coupling, Form};
use crate::vector::all_finite;

/// Both players' parameters.
pub(super) type Flat = Sides<Vec<f64>>;

/// A term, and the parameters that it is on.
type DeclaredTerm = (Arc<dyn Term>, Params);
pub(super) type Terms = Sides<Vec<DeclaredTerm>>;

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

/// `f` and `h` over the flat vectors.
pub(super) fn penalties(
    layouts: &Sides<Layout>,
    shape: &ModelShape,
    form: &Form,
    terms: &Terms,
) -> Result<Sides<Penalty>> {
    let w = lay_out(&layouts.w, &terms.w, |_| 1.0)?;
    let w = Penalty::new(w.0, w.1)?;
    let u = match form {
        Form::Linear(coupling) => of_weights(coupling, shape, &terms.u)?,
        Form::Payoff(concavity) => of_player(*concavity, &layouts.u, shape, &terms.u)?,
    };
    Ok(Sides { w, u })
}

/// A player's parameters as spans, and its terms over them.
fn lay_out(
    layout: &Layout,
    terms: &[DeclaredTerm],
    stretch: impl Fn(usize) -> f64,
) -> Result<(Vec<Span>, Vec<Covering>)> {
    let span = |(at, slot): (usize, &Slot)| Span {
        name: slot.name.clone(),
        shape: slot.shape.clone(),
        range: slot.range.clone(),
        stretch: stretch(at),
    };
    let coverings = terms.iter().map(|(term, parameters)| Ok((term.clone(), parameters.resolve(layout)?)));
    Ok((layout.slots.iter().enumerate().map(span).collect(), coverings.collect::<Result<_>>()?))
}

/// `h` in the linear setting: the user's terms, the weight of an added mean, and the signs of the multipliers.
fn of_weights(coupling: &Coupling, shape: &ModelShape, terms: &[DeclaredTerm]) -> Result<Penalty> {
    let whole = coupling.matrix.as_ref().map_or(coupling.address.len(shape.rows, shape.outputs), Matrix::columns);
    let len = whole - coupling.tail_len();
    // Both pin a weight at 1, but only with `Multipliers` does `h` count as a cone.
    let pin: Arc<dyn Term> =
        if coupling.constraints.is_empty() { Arc::new(Bounds(1.0, 1.0)) } else { Arc::new(Multipliers) };
    let (mut spans, mut coverings) = lay_out(&Layout::vector("u", len), terms, |_| 1.0)?;
    match &coupling.outer {
        Some(_) if !terms.is_empty() => return Err(no_adversary()),
        // Only its shapes are tried here.
        Some(outer) => drop(outer.0(&vec![1.0; whole], shape.outputs, &mut vec![0.0; whole])?),
        None if terms.is_empty() && len > 1 => {
            let problem = format!(
                "F has {len} entries and nothing holds the adversary; add `.against(Simplex)` for the worst of them, or another term"
            );
            return Err(Error::setting("against", problem));
        }
        None if terms.is_empty() => coverings.push((pin.clone(), vec![0])),
        None => {}
    }
    if coupling.has_added_mean {
        coverings.extend(coupling.outer.is_none().then(|| (pin, vec![spans.len()])));
        spans.push(Span { name: "added mean".into(), shape: vec![1], range: len..len + 1, stretch: 1.0 });
    }
    let (more_spans, signs) =
        coupling.constraints.multiplier_terms(spans.len(), len + usize::from(coupling.has_added_mean));
    let h = Penalty::new([spans, more_spans].concat(), [coverings, signs].concat())?;
    if !h.is_convex() {
        let problem = "a linear function has the same maximum over a set as over its convex hull, and only that one can \
                       be smoothed; use the hull, such as `L2Ball` for `Sphere`";
        return Err(Error::setting("against", problem));
    }
    Ok(h)
}

/// `h` in a game.
fn of_player(concavity: Concavity, layout: &Layout, shape: &ModelShape, terms: &[DeclaredTerm]) -> Result<Penalty> {
    if shape.has_own_losses && concavity != Concavity::Unknown {
        let problem = "with a loss for each player there is no maximum over u to promise; remove the promise of \
                       concavity, or declare one payoff with `game`";
        return Err(Error::setting("problem", problem));
    }
    if shape.outputs != 1 && !shape.has_own_losses {
        return Err(Error::Model(format!("the payoff has {} columns; give one, as `.sum_dim(1)` does", shape.outputs)));
    }
    let stretch = |slot: usize| if shape.support.u.0[slot].is_owned() { shape.rows as f64 } else { 1.0 };
    let (spans, coverings) = lay_out(layout, terms, stretch)?;
    let h = Penalty::new(spans, coverings)?;
    if concavity == Concavity::Strong && !h.is_convex() {
        let problem = "no function is concave on a set that is not convex; promise `locally_concave`, or nothing";
        return Err(Error::setting("against", problem));
    }
    Ok(h)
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
