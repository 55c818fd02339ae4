//! A player's whole `f` or `h`: terms laid over parts of one flat vector.

use std::ops::Range;
use std::sync::Arc;

use super::slice::SliceTerm;
use super::term::Form;
use super::trial::check_prox;
use super::{Coordinatewise, Term};
use crate::error::{Error, Result};
use crate::vector::{append, combine, dot, largest};

/// One parameter of a player.
#[derive(Clone, Debug)]
pub(crate) struct Span {
    pub name: String,
    pub shape: Vec<usize>,
    pub range: Range<usize>,
    /// What a step is multiplied by here: `n` on a row's own slice of `u`, else 1.
    pub stretch: f64,
}

/// A term, and the spans that it covers.
pub(crate) type Covering = (Arc<dyn Term>, Vec<usize>);

/// The sum of a player's terms.
#[derive(Clone, Debug, Default)]
pub(crate) struct Penalty {
    /// Every span in order, with the sum of its coordinatewise terms.
    spans: Vec<(Span, Coordinatewise)>,
    joints: Vec<Joint>,
}

/// A term that ties entries together. Its spans share one ridge and one stretch.
#[derive(Clone, Debug)]
struct Joint {
    term: Arc<dyn Term>,
    spans: Vec<usize>,
    ridge: f64,
    stretch: f64,
}

/// A proximal step too short for a finite term to matter.
const PROJECTION_STEP: f64 = 1e-9;
/// The same for a trial step, which may itself be far shorter than that.
const VANISHING_STEP: f64 = 1e-30;
/// Small enough that the gradient mapping is the distance to the subdifferential, large enough to survive rounding.
const REFERENCE_STEP: f64 = 1e-6;
/// In units where it would not be both, it is the step that moves `x` by a share of its size between these.
const REFERENCE_MOVES: (f64, f64) = (1e-9, 1e-3);

impl Penalty {
    /// Lays each term over the spans that it lists.
    pub fn new(spans: Vec<Span>, terms: Vec<Covering>) -> Result<Self> {
        let mut penalty =
            Self { spans: spans.into_iter().map(|span| (span, Coordinatewise::ZERO)).collect(), joints: Vec::new() };
        for (term, covered) in terms {
            let len = covered.iter().map(|&at| penalty.spans[at].0.range.len()).sum();
            term.check(len)?;
            if matches!(term.form(), Form::Untried) {
                check_prox(&*term, len)?;
            }
            match term.form() {
                Form::Coordinatewise(each) => {
                    covered.iter().for_each(|&at| penalty.spans[at].1 = penalty.spans[at].1.plus(each))
                }
                _ => penalty.joints.push(Joint { term, spans: covered, ridge: 0.0, stretch: 1.0 }),
            }
        }
        let clash = |span: &Span, why: &str| Error::setting("terms", format!("those on `{}` {why}", span.name));
        let mut taken = vec![false; penalty.spans.len()];
        for joint in &mut penalty.joints {
            let (first, each) = &penalty.spans[joint.spans[0]];
            joint.ridge = each.l2;
            joint.stretch = first.stretch;
            for &at in &joint.spans {
                let (span, each) = &penalty.spans[at];
                let alike = each.is_smooth() && each.l2 == joint.ridge && span.stretch == joint.stretch;
                if std::mem::replace(&mut taken[at], true) || !alike {
                    let why = "have no joint proximal map; put them on different parameters, or write their sum as one `Term`";
                    return Err(clash(span, why));
                }
            }
        }
        match penalty.spans.iter().find(|(_, each)| each.low > each.high) {
            Some((span, _)) => Err(clash(span, "leave no feasible value; widen the bounds")),
            None => Ok(penalty),
        }
    }

    pub fn len(&self) -> usize {
        self.spans.last().map_or(0, |(span, _)| span.range.end)
    }

    pub fn spans(&self) -> impl Iterator<Item = &Span> {
        self.spans.iter().map(|(span, _)| span)
    }

    /// The spans that no joint term covers, with their formula.
    pub fn separable(&self) -> impl Iterator<Item = (&Span, Coordinatewise)> {
        let free = |at: &usize| !self.joints.iter().any(|joint| joint.spans.contains(at));
        (0..self.spans.len()).filter(free).map(|at| (&self.spans[at].0, self.spans[at].1))
    }

    pub fn is_zero(&self) -> bool {
        !self.has_joints() && self.spans.iter().all(|(_, each)| *each == Coordinatewise::ZERO)
    }

    pub fn has_joints(&self) -> bool {
        !self.joints.is_empty()
    }

    pub fn is_convex(&self) -> bool {
        self.joints.iter().all(Joint::is_convex)
    }

    pub fn is_simplex(&self) -> bool {
        matches!(&self.joints[..], [only] if matches!(only.term.form(), Form::Simplex) && only.ridge == 0.0)
            && self.separable().next().is_none()
    }

    /// Whether it only gives each entry a sign, or pins the first of [`Multipliers`](super::Multipliers). An entry can
    /// then be rescaled, or take a step of its own, without changing the proximal map.
    pub fn is_cone(&self) -> bool {
        (0..self.spans.len()).all(|span| self.is_cone_on(span))
    }

    /// The same for each entry.
    pub fn cone_entries(&self) -> Vec<bool> {
        let of_span = |(at, span): (usize, &Span)| std::iter::repeat_n(self.is_cone_on(at), span.range.len());
        self.spans().enumerate().flat_map(of_span).collect()
    }

    fn is_cone_on(&self, span: usize) -> bool {
        let Coordinatewise { l1, l2, low, high } = self.spans[span].1;
        let is_sign = l1 == 0.0 && l2 == 0.0 && [low, high].iter().all(|end| *end == 0.0 || end.is_infinite());
        is_sign && self.joint_on(span).is_none_or(|joint| matches!(joint.term.form(), Form::Multipliers))
    }

    /// Whether its domain is one point.
    pub fn is_point(&self) -> bool {
        self.spans.iter().all(|(_, each)| each.low == each.high)
    }

    /// Whether [`maximize`](Self::maximize) has a closed form that can be finite for any scores.
    pub fn has_known_conjugate(&self) -> bool {
        self.separable().all(|(_, each)| each.l2 > 0.0 || (each.low.is_finite() && each.high.is_finite()))
            && self.joints.iter().all(|joint| !matches!(joint.term.form(), Form::Untried | Form::Nonconvex))
    }

    /// Each span with the modulus of strong convexity that holds on it.
    pub fn moduli(&self) -> impl Iterator<Item = (&Span, f64)> {
        self.spans.iter().enumerate().map(|(at, (span, each))| {
            let joint = self.joint_on(at);
            (span, each.l2 + joint.map_or(0.0, |joint| joint.term.strong_convexity()))
        })
    }

    /// Whether a best response is one point. A box with no width counts.
    pub fn is_strongly_convex(&self) -> bool {
        self.moduli().zip(&self.spans).all(|((_, modulus), (_, each))| modulus > 0.0 || each.low == each.high)
    }

    pub fn value(&self, x: &[f64]) -> f64 {
        let each: f64 = self.spans.iter().map(|(span, each)| each.value(&x[span.range.clone()])).sum();
        each + self.joints.iter().map(|joint| joint.term.value(&self.gather(joint, x))).sum::<f64>()
    }

    /// The proximal map, with the step stretched on each span.
    pub fn prox(&self, x: &mut [f64], step: f64) {
        self.separable().for_each(|(span, each)| each.prox(&mut x[span.range.clone()], step * span.stretch));
        self.prox_joints(x, |_, stretch| step * stretch);
    }

    /// Moves `x` into the penalty's domain.
    pub fn project(&self, x: &mut [f64]) {
        self.prox(x, PROJECTION_STEP);
    }

    /// The entries that a joint term holds at 0.
    pub fn pinned_by_joints(&self, x: &[f64], residual: &[f64]) -> Vec<usize> {
        self.joint_entries().filter(|&at| x[at] == 0.0 && residual[at] == 0.0).collect()
    }

    /// Copies the entries that lie on a kink or a bound, which an average of iterates would blur. The average also
    /// leaves a set that is not convex, and is put back.
    pub fn copy_kinks(&self, from: &[f64], to: &mut [f64]) {
        if !self.is_convex() {
            self.prox_joints(to, |_, _| VANISHING_STEP);
        }
        for (span, each) in self.separable().filter(|(_, each)| !each.is_smooth()) {
            span.range.clone().filter(|&at| each.is_kink(from[at])).for_each(|at| to[at] = from[at]);
        }
    }

    pub fn joint_entries(&self) -> impl Iterator<Item = usize> {
        self.joints.iter().flat_map(|joint| &joint.spans).flat_map(|&at| self.spans[at].0.range.clone())
    }

    /// A point that is reached from `x`, kept in the domain. No entry passes a kink of a coordinatewise term.
    pub fn within_piece(&self, x: &[f64], mut point: Vec<f64>, residual: &[f64]) -> Vec<f64> {
        for (span, term) in self.separable().filter(|(_, term)| !term.is_smooth()) {
            for at in span.range.clone() {
                let leaves_uphill = x[at] == 0.0 && point[at] * residual[at] >= 0.0;
                let crosses = term.l1 > 0.0 && (point[at] * x[at] < 0.0 || leaves_uphill);
                point[at] = term.clip(if crosses { 0.0 } else { point[at] });
            }
        }
        self.prox_joints(&mut point, |_, _| VANISHING_STEP);
        point
    }

    /// The proximal map of the joint terms alone; `step` is given the term's first entry and its stretch.
    pub fn prox_joints(&self, x: &mut [f64], step: impl Fn(usize, f64) -> f64) {
        for joint in &self.joints {
            let first = &self.spans[joint.spans[0]].0.range;
            let step = step(first.start, joint.stretch);
            if joint.spans.len() == 1 {
                joint.prox(&mut x[first.clone()], step);
            } else {
                let mut part = self.gather(joint, x);
                joint.prox(&mut part, step);
                self.scatter(joint, &part, x);
            }
        }
    }

    /// Gives all entries of each joint term one step, the harmonic mean of theirs.
    pub fn share_steps_within_joints(&self, steps: &mut [f64]) {
        for joint in &self.joints {
            let mut part = self.gather(joint, steps);
            let mean = part.len() as f64 / part.iter().map(|step| step.recip()).sum::<f64>();
            part.fill(mean);
            self.scatter(joint, &part, steps);
        }
    }

    /// Writes a maximiser of `⟨v, u⟩ − penalty(u)` and returns the maximum.
    pub fn maximize(&self, v: &[f64], u: &mut [f64]) -> f64 {
        let mut total = 0.0;
        for (span, each) in self.separable() {
            total += each.maximize(&v[span.range.clone()], &mut u[span.range.clone()]);
        }
        for joint in &self.joints {
            let scores = self.gather(joint, v);
            let mut part = scores.clone();
            total += if joint.ridge == 0.0 {
                joint.term.maximize(&scores, &mut part)
            } else {
                part.iter_mut().for_each(|x| *x /= joint.ridge);
                joint.term.prox(&mut part, 1.0 / joint.ridge);
                dot(&scores, &part) - joint.term.value(&part) - 0.5 * joint.ridge * dot(&part, &part)
            };
            self.scatter(joint, &part, u);
        }
        total
    }

    /// The shortest vector in `slope + ∂penalty(x)`: exact for coordinatewise terms, and the gradient
    /// mapping at a fixed, tiny step for the others.
    pub fn residual(&self, x: &[f64], slope: &[f64]) -> Vec<f64> {
        let mut residual = Vec::with_capacity(slope.len());
        for &(ref span, each) in &self.spans {
            let [x, slope] = [x, slope].map(|vector| &vector[span.range.clone()]);
            if each.is_smooth() {
                append(&mut residual, x, slope, move |x, slope| slope + each.l2 * x);
            } else {
                append(&mut residual, x, slope, move |x, slope| each.residual(x, slope));
            }
        }
        for joint in &self.joints {
            let here = self.gather(joint, x);
            let slope = self.gather(joint, slope);
            let step = match largest(&here) / largest(&slope) {
                whole if whole.is_normal() => {
                    REFERENCE_STEP.max(REFERENCE_MOVES.0 * whole).min(REFERENCE_MOVES.1 * whole)
                }
                _ => REFERENCE_STEP,
            };
            let mut next = combine(&here, -step, &slope);
            joint.prox(&mut next, step);
            next.iter_mut().zip(&here).for_each(|(next, here)| *next = (here - *next) / step);
            self.scatter(joint, &next, &mut residual);
        }
        residual
    }

    fn joint_on(&self, span: usize) -> Option<&Joint> {
        self.joints.iter().find(|joint| joint.spans.contains(&span))
    }

    /// The term on each slice of `width` entries of a span, if it treats each on its own.
    pub fn slice_term(&self, span: usize, width: usize) -> Option<SliceTerm> {
        let Some(joint) = self.joint_on(span) else { return Some(SliceTerm::Coordinatewise(self.spans[span].1)) };
        let is_sliced = joint.ridge == 0.0 && joint.term.chunk().is_some_and(|chunk| width.is_multiple_of(chunk));
        is_sliced.then(|| SliceTerm::Joint(joint.term.clone()))
    }

    fn gather(&self, joint: &Joint, x: &[f64]) -> Vec<f64> {
        joint.spans.iter().map(|&at| &x[self.spans[at].0.range.clone()]).collect::<Vec<_>>().concat()
    }

    fn scatter(&self, joint: &Joint, mut part: &[f64], x: &mut [f64]) {
        for &at in &joint.spans {
            let range = self.spans[at].0.range.clone();
            let (own, rest) = part.split_at(range.len());
            x[range].copy_from_slice(own);
            part = rest;
        }
    }
}

impl Joint {
    fn is_convex(&self) -> bool {
        !matches!(self.term.form(), Form::Nonconvex)
    }

    fn prox(&self, x: &mut [f64], step: f64) {
        let shrink = 1.0 + step * self.ridge;
        if shrink != 1.0 {
            x.iter_mut().for_each(|x| *x /= shrink);
        }
        self.term.prox(x, step / shrink);
    }
}
