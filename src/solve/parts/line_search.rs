//! Line searches: backtracking under Armijo's condition, and a geometric scan where no slope is known.

/// A step must gain this share of what the slope predicts.
const ARMIJO_SHARE: f64 = 1e-4;
/// A refused trial leaves between these shares of its length, as its parabola suggests.
const BACKTRACK_RANGE: (f64, f64) = (0.1, 0.5);

/// Armijo's condition of sufficient decrease. `predicted` is the change to first order, and is negative.
pub(crate) fn is_sufficient(change: f64, predicted: f64, rounding: f64) -> bool {
    change.is_finite() && change <= ARMIJO_SHARE * predicted + rounding
}

/// The minimiser of the parabola with this slope at 0 and this change at 1.
pub(crate) fn parabola(slope: f64, change: f64) -> f64 {
    match change - slope {
        bend if bend > 0.0 => -slope / (2.0 * bend),
        bend if bend.is_finite() => f64::INFINITY,
        _ => 0.0,
    }
}

/// What came of one length.
pub(crate) enum Trial<T> {
    Accept(T),
    /// The next trial has this share of the length.
    Shorten(f64),
    /// No shorter step would do better.
    GiveUp,
}

impl<T> Trial<T> {
    /// Shortens a refused step by quadratic interpolation.
    pub fn interpolate(predicted: f64, change: f64) -> Self {
        Self::Shorten(parabola(predicted, change).clamp(BACKTRACK_RANGE.0, BACKTRACK_RANGE.1))
    }
}

/// Backtracking, with a budget that several searches may share.
pub(crate) struct Backtracking {
    pub trials_left: usize,
}

impl Backtracking {
    /// Shortens the step from this length until a trial is accepted.
    pub fn search<T, E>(
        &mut self,
        mut length: f64,
        mut try_length: impl FnMut(f64) -> Result<Trial<T>, E>,
    ) -> Result<Option<T>, E> {
        while self.trials_left > 0 {
            self.trials_left -= 1;
            match try_length(length)? {
                Trial::Accept(found) => return Ok(Some(found)),
                Trial::Shorten(share) => length *= share,
                Trial::GiveUp => break,
            }
        }
        Ok(None)
    }
}

/// The lowest trial of a [`scan`].
pub(crate) struct Lowest<T> {
    pub value: f64,
    pub found: T,
}

/// Multiplies a length by `factor` for as long as the value falls below the lowest so far. A trial that failed gives
/// none, and the scan goes on past it only until one has succeeded.
pub(crate) fn scan<T, E>(
    mut lowest: Option<Lowest<T>>,
    mut length: f64,
    factor: f64,
    most_trials: usize,
    mut try_length: impl FnMut(f64) -> Result<Option<Lowest<T>>, E>,
) -> Result<Option<Lowest<T>>, E> {
    for _ in 0..most_trials {
        length *= factor;
        match try_length(length)? {
            Some(trial) if lowest.as_ref().is_none_or(|lowest| trial.value < lowest.value) => lowest = Some(trial),
            _ if lowest.is_some() => break,
            _ => {}
        }
    }
    Ok(lowest)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The change of `(length − 0.2)²` from length 0, where its slope is −0.4.
    fn change(length: f64) -> f64 {
        length * (length - 0.4)
    }

    #[test]
    fn backtracking_finds_the_minimum_of_a_parabola_in_its_second_trial() {
        let mut backtracking = Backtracking { trials_left: 5 };
        let found = backtracking.search(1.0, |length| {
            let predicted = -0.4 * length;
            Ok::<_, ()>(match is_sufficient(change(length), predicted, 0.0) {
                true => Trial::Accept(length),
                false => Trial::interpolate(predicted, change(length)),
            })
        });
        assert!((found.unwrap().unwrap() - 0.2).abs() < 1e-15);
        assert_eq!(backtracking.trials_left, 3);
    }

    #[test]
    fn a_scan_passes_failures_and_stops_after_its_lowest_value() {
        let trial = |length: f64| Ok::<_, ()>((length < 2.0).then(|| Lowest { value: change(length), found: length }));
        assert_eq!(scan(None, 16.0, 0.5, 20, trial).unwrap().unwrap().found, 0.25);
        assert!(scan(None, 16.0, 0.5, 3, trial).unwrap().is_none());
    }
}
