//! Elementary functions without branches or calls, so that a loop over them becomes vector code.
//!
//! Each is a range reduction and a Taylor series, and is within a few units in the last place.

use std::f64::consts::{FRAC_1_PI, LN_2, LOG2_E, PI, SQRT_2};

/// Adding this leaves a number's nearest integer in the low bits.
const SHIFT: f64 = 6_755_399_441_055_744.0;
/// What `LN_2` and `PI` leave out.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
const PI_REST: f64 = 1.224_646_799_147_353_2e-16;

/// The sine and cosine below hold up to here.
pub(crate) const TRIG_REACH: f64 = 1e9;

/// `1/first!`, `1/(first + stride)!` and so on.
const fn inverse_factorials<const N: usize>(first: usize, stride: usize) -> [f64; N] {
    let mut terms = [0.0; N];
    let mut factorial = 1.0;
    let mut k = 1;
    while k <= first + (N - 1) * stride {
        factorial *= k as f64;
        if k >= first && (k - first).is_multiple_of(stride) {
            terms[(k - first) / stride] = 1.0 / factorial;
        }
        k += 1;
    }
    terms
}

/// A polynomial of degree 11 by Estrin's scheme, whose short chains matter when there is only one row.
#[inline(always)]
fn polynomial(c: [f64; 12], x: f64) -> f64 {
    let x2 = x * x;
    let x4 = x2 * x2;
    let low = c[3].mul_add(x, c[2]).mul_add(x2, c[1].mul_add(x, c[0]));
    let middle = c[7].mul_add(x, c[6]).mul_add(x2, c[5].mul_add(x, c[4]));
    let high = c[11].mul_add(x, c[10]).mul_add(x2, c[9].mul_add(x, c[8]));
    high.mul_add(x4, middle).mul_add(x4, low)
}

/// `2^k` for an integer `k` in the normal range.
#[inline(always)]
fn power_of_two(k: f64) -> f64 {
    f64::from_bits((k + (SHIFT + 1023.0)).to_bits() << 52)
}

/// The `k` and `m` with `exp(x) = 2^k (1 + m)`.
#[inline(always)]
fn reduce(x: f64) -> (f64, f64) {
    let k = x.mul_add(LOG2_E, SHIFT) - SHIFT;
    let r = k.mul_add(-LN_2_REST, k.mul_add(-LN_2, x));
    (k, polynomial(const { inverse_factorials(2, 1) }, r).mul_add(r * r, r))
}

#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    let x = if x > 710.0 { 710.0 } else { x };
    let (k, m) = reduce(if x < -746.0 { -746.0 } else { x });
    // Two factors reach both infinity and the subnormals.
    let half = k.mul_add(0.5, SHIFT) - SHIFT;
    (1.0 + m) * power_of_two(half) * power_of_two(k - half)
}

#[inline(always)]
pub(crate) fn tanh(x: f64) -> f64 {
    let (k, m) = reduce(if x.abs() > 20.0 { -40.0 } else { -2.0 * x.abs() });
    let scale = power_of_two(k);
    let exp_m1 = m.mul_add(scale, scale - 1.0);
    (exp_m1 / (2.0 + exp_m1)).copysign(x)
}

/// `log((1 + s) / (1 − s))` for `|s| ≤ 0.172`.
#[inline(always)]
fn log_ratio(s: f64) -> f64 {
    const ODD: [f64; 12] = {
        let mut terms = [0.0; 12];
        let mut k = 0;
        while k < 12 {
            terms[k] = 2.0 / (2 * k + 1) as f64;
            k += 1;
        }
        terms
    };
    s * polynomial(ODD, s * s)
}

#[inline(always)]
pub(crate) fn log(x: f64) -> f64 {
    let tiny = x < f64::MIN_POSITIVE;
    let bits = (if tiny { x * power_of_two(54.0) } else { x }).to_bits();
    let exponent = f64::from_bits(SHIFT.to_bits() | (bits >> 52)) - (SHIFT + if tiny { 1077.0 } else { 1023.0 });
    let mantissa = f64::from_bits((bits & (u64::MAX >> 12)) | 1.0_f64.to_bits());
    let (k, m) = if mantissa > SQRT_2 { (exponent + 1.0, 0.5 * mantissa) } else { (exponent, mantissa) };
    let result = k.mul_add(LN_2, log_ratio((m - 1.0) / (m + 1.0)));
    let result = if x == 0.0 { f64::NEG_INFINITY } else { result };
    let result = if x == f64::INFINITY { x } else { result };
    if x >= 0.0 { result } else { f64::NAN }
}

#[inline(always)]
pub(crate) fn log1p(x: f64) -> f64 {
    let sum = 1.0 + x;
    let lost = (x - (sum - 1.0)) / sum;
    log(sum) + if lost.abs() < 1.0 { lost } else { 0.0 }
}

/// `log1p` on `[0, 1]`, with one division.
#[inline(always)]
pub(crate) fn log1p_unit(x: f64) -> f64 {
    let (above, below, base) = if x > SQRT_2 - 1.0 { (x - 1.0, x + 3.0, LN_2) } else { (x, x + 2.0, 0.0) };
    base + log_ratio(above / below)
}

/// `sin(x + quarter · π/2)`, for a `quarter` of 0 or 1.
#[inline(always)]
pub(crate) fn sine(x: f64, quarter: f64) -> f64 {
    let shifted = x.mul_add(FRAC_1_PI, 0.5 * quarter) + SHIFT;
    let turns = (shifted - SHIFT) - 0.5 * quarter;
    let r = turns.mul_add(-PI_REST, turns.mul_add(-PI, x));
    let sine = r * polynomial(const { inverse_factorials(1, 2) }, -r * r);
    f64::from_bits(sine.to_bits() ^ (shifted.to_bits() << 63))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn functions_match_the_standard_library() {
        let mut inputs =
            vec![0.0, 1e-320, 1e-300, 0.5, 1.0, 709.7, 709.9, 745.0, 800.0, 1e300, f64::INFINITY, f64::NAN];
        inputs.extend((0..6000).map(|at| 1e-12 * 1.008_f64.powi(at)));
        type Pair = (&'static str, fn(f64) -> f64, fn(f64) -> f64, f64);
        let pairs: [Pair; 7] = [
            ("exp", exp, f64::exp, f64::INFINITY),
            ("tanh", tanh, f64::tanh, f64::INFINITY),
            ("log", log, f64::ln, f64::INFINITY),
            ("log1p", log1p, f64::ln_1p, f64::INFINITY),
            ("log1p_unit", |x| log1p_unit(x.abs()), |x| x.abs().ln_1p(), 1.0),
            ("sin", |x| sine(x, 0.0), f64::sin, TRIG_REACH),
            ("cos", |x| sine(x, 1.0), f64::cos, TRIG_REACH),
        ];
        for (name, ours, theirs, reach) in pairs {
            for x in inputs.iter().flat_map(|&x| [x, -x]).filter(|x| x.is_nan() || x.abs() <= reach) {
                let found = ours(x);
                let expected = theirs(x);
                let close = (found - expected).abs() <= 1e-15 * expected.abs() + 1e-322 && expected.is_finite();
                assert!(
                    close || found == expected || (found.is_nan() && expected.is_nan()),
                    "{name}({x:e}) = {found:e}, not {expected:e}"
                );
            }
        }
    }
}
