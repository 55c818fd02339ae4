//! Arithmetic on flat vectors, in a fixed order of summation.

use std::ops::{Add, AddAssign, Mul};

use pulp::{Arch, Simd, WithSimd};

/// `f64`, or `f32` within a compiled plan.
pub(crate) trait Number: Copy + Default + Add<Output = Self> + Mul<Output = Self> + AddAssign {}

impl Number for f64 {}
impl Number for f32 {}

/// Runs a closure with the CPU's widest vector instructions. Mark it `#[inline(always)]`, and all that it calls.
pub(crate) fn vectorised(work: impl FnMut()) {
    struct Work<F>(F);
    impl<F: FnMut()> WithSimd for Work<F> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(mut self, _: S) {
            self.0();
        }
    }
    Arch::new().dispatch(Work(work));
}

/// Eight partial sums let the compiler use vector instructions without reordering anything.
#[inline(always)]
pub(crate) fn dot<T: Number>(a: &[T], b: &[T]) -> T {
    let ((a8, a_rest), (b8, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [T::default(); 8];
    for (a, b) in a8.iter().zip(b8) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let mut total = ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        total += a * b;
    }
    total
}

pub(crate) fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

pub(crate) fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

/// `y += scale * x`.
#[inline(always)]
pub(crate) fn add_scaled<T: Number>(y: &mut [T], scale: T, x: &[T]) {
    for (y, &x) in y.iter_mut().zip(x) {
        *y += scale * x;
    }
}

pub(crate) fn scale(x: &mut [f64], factor: f64) {
    x.iter_mut().for_each(|x| *x *= factor);
}

/// `a + scale * b`.
pub(crate) fn combine(a: &[f64], scale: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + scale * b).collect()
}

pub(crate) fn all_finite(x: &[f64]) -> bool {
    // Without an early end, a run of entries becomes vector code.
    x.chunks(256).all(|run| run.iter().fold(true, |all, x| all & x.is_finite()))
}

/// The largest magnitude, or 0.
pub(crate) fn largest(x: &[f64]) -> f64 {
    x.iter().fold(0.0, |most, x| x.abs().max(most))
}

/// The larger number, or NaN if either is: `f64::max` would hide a NaN from a stopping test.
pub(crate) fn worse(a: f64, b: f64) -> f64 {
    if a.is_nan() || a > b { a } else { b }
}

/// Whether two vectors agree to `tolerance`, relative to their largest finite entry.
/// Entries that are not finite must be so in both.
pub(crate) fn agree(a: &[f64], b: &[f64], tolerance: f64) -> bool {
    let scale = a.iter().filter(|a| a.is_finite()).fold(1e-3, |most, a| a.abs().max(most));
    let near = |(a, b): (&f64, &f64)| if a.is_finite() { (a - b).abs() <= tolerance * scale } else { !b.is_finite() };
    a.len() == b.len() && a.iter().zip(b).all(near)
}
