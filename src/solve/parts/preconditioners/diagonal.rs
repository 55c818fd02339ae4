//! A diagonal preconditioner, in terms of centred inputs.
//!
//! An intercept and the weights along the inputs' mean do nearly the same, which makes one direction steep and another
//! flat. Centring parts the two. It is done to the step, so the rows stay sparse.

use std::borrow::Cow;
use std::ops::Range;

use crate::oracle::Layer;
use crate::solve::parts::lbfgs::{Context, Digits, Entries, RUN, Stored, Sweeps};
use crate::solve::saddle::Saddle;

/// The features count at this share of the objective's size. At their full weight they would spread the many directions
/// whose curvature is just the ridge, which L-BFGS otherwise settles at once.
const FEATURE_SHARE: f64 = 0.005;
/// Beside weights under a ridge, an intercept counts at this share, which its scores divide among them.
const INTERCEPT_SHARE: f64 = 0.1;
/// With no pair to scale it, a step aims to gain this share of the objective's size.
const FIRST_GAIN_SHARE: f64 = 0.5;

/// The diagonal on one parameter: `weight · guesses + ridge`.
struct Piece<'a> {
    range: Range<usize>,
    guesses: &'a [f64],
    weight: f64,
    ridge: f64,
    /// The layer whose weights these are.
    layer: Option<&'a Layer>,
    free: Option<&'a [bool]>,
}

/// Turns a slope into the step against it. `size` is the objective's, and `stiffness` as in a measure.
pub(crate) fn descend(saddle: &Saddle, slope: &mut Entries, context: Context, size: f64, stiffness: f64) {
    let Context { latest, free } = context;
    let sweeps = Sweeps::new(saddle.payoff.threads(), None);
    let size = if size.is_normal() { size } else { 1.0 };
    let geometry = saddle.payoff.geometry();
    // A factor on the diagonal cancels in the end. This one keeps narrow quotients within their range.
    let level = latest.map_or(1.0, |pair| pair.step.unit / pair.change.unit);

    let mut pieces = Vec::new();
    let mut earlier_ridge = 0.0;
    for (span, ridge) in saddle.terms.w.moduli() {
        let range = span.range.clone();
        let is_intercept = geometry.layers.iter().any(|layer| layer.intercept == range);
        let share = match is_intercept && earlier_ridge > 0.0 {
            true => INTERCEPT_SHARE / range.len() as f64,
            false => FEATURE_SHARE * stiffness,
        };
        // Under a ridge only a feature that many rows share is steep for long: one large value is soon fitted.
        let guesses = if ridge > 0.0 { &geometry.squared_means } else { &geometry.curvature };
        let layer = geometry.layers.iter().find(|layer| (layer.start..layer.intercept.start) == range);
        let guesses = &guesses[range.clone()];
        pieces.push(Piece { range, guesses, weight: level * share * size, ridge: level * ridge, layer, free });
        earlier_ridge = ridge;
    }

    // The step is scaled by the latest change of gradient, or else by the slope itself.
    let measured = latest.map_or_else(|| Cow::Owned(slope.clone()), |pair| Cow::Borrowed(pair.change));
    let stored_length = match &mut slope.stored {
        Stored::Double(slope) => divide(sweeps, &pieces, slope, &measured),
        Stored::Single(slope) => divide(sweeps, &pieces, slope, &measured),
    };
    let gain = latest.map_or(FIRST_GAIN_SHARE * size, |pair| pair.curvature);
    let factor = gain / measured.unit / measured.unit / stored_length;
    slope.unit *= if factor.is_normal() { -factor } else { -level };
}

/// Divides a slope by the diagonal, on centred inputs. Gives the squared length of what another gradient stores, in
/// that metric.
fn divide<T: Digits>(sweeps: Sweeps, pieces: &[Piece], slope: &mut [T], measured: &Entries) -> f64 {
    // An intercept follows its weights, so it is still a slope when they are centred.
    let length = pieces.iter().map(|piece| piece.divide(sweeps, slope, T::stored_in(measured))).sum();
    pieces.iter().for_each(|piece| piece.uncentre(sweeps, slope));
    length
}

impl Piece<'_> {
    fn divide<T: Digits>(&self, sweeps: Sweeps, slope: &mut [T], measured: &[T]) -> f64 {
        let slope_intercepts = self.intercepts(slope);
        let measured_intercepts = self.intercepts(measured);
        let measured = &measured[self.range.clone()];
        sweeps.sum(
            &mut slope[self.range.clone()],
            #[inline(always)]
            |run, slope, lengths: &mut [f64; RUN], [centres_room, guesses_room]| {
                let len = slope.len().min(RUN);
                let first_score = run.start % self.width();
                let slope_intercepts = &slope_intercepts[first_score..][..len];
                let measured_intercepts = &measured_intercepts[first_score..][..len];
                let measured = &measured[run.start..][..len];
                let centres = &self.centres(run.clone(), centres_room)[..len];
                let guesses = &self.free_guesses(run, guesses_room)[..len];
                let &Self { weight, ridge, .. } = self;
                for at in 0..len {
                    let inverse = 1.0 / (weight * guesses[at] + ridge);
                    let centred = measured[at].wide() - centres[at] * measured_intercepts[at];
                    lengths[at] += inverse * centred * centred;
                    slope[at] = T::of(inverse * (slope[at].wide() - centres[at] * slope_intercepts[at]));
                }
            },
        )
    }

    /// Makes a step on centred inputs one on the inputs as they are.
    fn uncentre<T: Digits>(&self, sweeps: Sweeps, step: &mut [T]) {
        let Some(layer) = self.layer else { return };
        let weights = &mut step[self.range.clone()];
        let mut shifts = vec![0.0; self.width()];
        if let [shift] = &mut shifts[..] {
            *shift = sweeps.sum(
                weights,
                #[inline(always)]
                |run, weights, sums: &mut [f64; RUN], []| {
                    for ((sum, &weight), centre) in sums.iter_mut().zip(&*weights).zip(&layer.centre[run]) {
                        *sum += centre * weight.wide();
                    }
                },
            );
        } else {
            for (slice, centre) in weights.chunks_exact(self.width()).zip(&layer.centre) {
                shifts.iter_mut().zip(slice).for_each(|(shift, &weight)| *shift += centre * weight.wide());
            }
        }
        for (at, shift) in layer.intercept.clone().zip(shifts).filter(|&(at, _)| self.is_free(at)) {
            step[at] = T::of(step[at].wide() - shift);
        }
    }

    /// The scores that an input adds to.
    fn width(&self) -> usize {
        self.layer.map_or(1, |layer| layer.intercept.len())
    }

    fn is_free(&self, at: usize) -> bool {
        self.free.is_none_or(|free| free[at])
    }

    /// A gradient's entries for the layer's intercept, repeated so that a run may start at any of them.
    fn intercepts<T: Digits>(&self, gradient: &[T]) -> Vec<f64> {
        let Some(layer) = self.layer else { return vec![0.0; RUN] };
        let entries = layer.intercept.clone().map(|at| if self.is_free(at) { gradient[at].wide() } else { 0.0 });
        entries.cycle().take(RUN + self.width()).collect()
    }

    /// The centre of the input that each entry of a run multiplies.
    #[inline(always)]
    fn centres<'r>(&'r self, run: Range<usize>, room: &'r mut [f64]) -> &'r [f64] {
        let Some(layer) = self.layer else { return &[0.0; RUN] };
        let width = self.width();
        if width == 1 {
            return &layer.centre[run];
        }
        let centres = &layer.centre[run.start / width..];
        let (head, slices) = room[..run.len()].split_at_mut((width - run.start % width).min(run.len()));
        head.fill(centres[0]);
        slices.chunks_mut(width).zip(&centres[1..]).for_each(|(slice, &centre)| slice.fill(centre));
        room
    }

    /// The guesses of a run. That of an entry which is not free is infinite, so it neither moves nor counts.
    #[inline(always)]
    fn free_guesses<'r>(&'r self, run: Range<usize>, room: &'r mut [f64]) -> &'r [f64] {
        let guesses = &self.guesses[run.clone()];
        let Some(free) = self.free else { return guesses };
        for ((copy, &guess), &is_free) in room.iter_mut().zip(guesses).zip(&free[self.range.start + run.start..]) {
            *copy = if is_free { guess } else { f64::INFINITY };
        }
        room
    }
}
