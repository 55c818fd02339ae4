//! Arithmetic on flat vectors, in a fixed order of summation.

use std::ops::{Add, AddAssign, Mul};

use pulp::{Arch, Simd, WithSimd};

/// `f64`, or `f32` within a compiled plan or a long curvature pair.
pub(crate) trait Number: Copy + Default + Add<Output = Self> + Mul<Output = Self> + AddAssign {
    fn of(wide: f64) -> Self;
    fn wide(self) -> f64;
}

impl Number for f64 {
    #[inline(always)]
    fn of(wide: f64) -> Self {
        wide
    }

    #[inline(always)]
    fn wide(self) -> f64 {
        self
    }
}

impl Number for f32 {
    #[inline(always)]
    fn of(wide: f64) -> Self {
        wide as f32
    }

    #[inline(always)]
    fn wide(self) -> f64 {
        self.into()
    }
}

/// Runs a closure with the CPU's widest vector instructions. Mark it `#[inline(always)]`, and all that it calls.
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    struct Work<F>(F);
    impl<T, F: FnOnce() -> T> WithSimd for Work<F> {
        type Output = T;

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> T {
            self.0()
        }
    }
    Arch::new().dispatch(Work(work))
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

/// The least length at which a sum is worth vector code. Shorter ones keep the order, and the bits, of the first release.
pub(crate) const LONG: usize = 2048;

/// The sum of `term` over the entries of two vectors. Only a `move` closure becomes vector code.
#[inline(always)]
pub(crate) fn sum_over(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64 + Copy) -> f64 {
    const RUN: usize = 256;
    if a.len() < LONG {
        return a.iter().zip(b).map(|(&a, &b)| term(a, b)).sum();
    }
    vectorised(
        #[inline(always)]
        move || {
            let term = term;
            let mut sums = [0.0; RUN];
            for (a, b) in a.chunks(RUN).zip(b.chunks(RUN)) {
                for at in 0..a.len().min(b.len()).min(RUN) {
                    sums[at] += term(a[at], b[at]);
                }
            }
            dot(&sums, &[1.0; RUN])
        },
    )
}

/// Appends what `entry` makes of the entries of two vectors. Only a `move` closure becomes vector code.
#[inline(always)]
pub(crate) fn append<A: Copy, B: Copy, Y>(y: &mut Vec<Y>, a: &[A], b: &[B], entry: impl Fn(A, B) -> Y) {
    vectorised(
        #[inline(always)]
        move || y.extend(a.iter().zip(b).map(move |(&a, &b)| entry(a, b))),
    );
}

/// What `entry` makes of each entry of a vector, in vector code.
#[inline(always)]
pub(crate) fn mapped<X: Copy, Y>(x: &[X], entry: impl Fn(X) -> Y) -> Vec<Y> {
    let mut y = Vec::with_capacity(x.len());
    append(&mut y, x, x, move |x, _| entry(x));
    y
}

/// Whether two vectors have the same bits, which is far quicker to tell than equality.
pub(crate) fn is_same(a: &[f64], b: &[f64]) -> bool {
    bytemuck::cast_slice::<f64, u64>(a) == bytemuck::cast_slice::<f64, u64>(b)
}

/// It ends at the first run with a nonzero, and reads each run in vector code.
pub(crate) fn is_zero(x: &[f64]) -> bool {
    x.chunks(256).all(|run| run.iter().fold(0, |bits, x| bits | x.to_bits()) == 0)
}

pub(crate) fn norm(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

/// The size of a usual entry; none if that is 0 or not finite.
pub(crate) fn root_mean_square(x: &[f64]) -> Option<f64> {
    Some(norm(x) / (x.len() as f64).sqrt()).filter(|size| size.is_normal())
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

#[inline(always)]
pub(crate) fn scale(x: &mut [f64], factor: f64) {
    x.iter_mut().for_each(|x| *x *= factor);
}

/// `a + scale * b`.
pub(crate) fn combine(a: &[f64], scale: f64, b: &[f64]) -> Vec<f64> {
    let mut sum = Vec::with_capacity(a.len());
    append(&mut sum, a, b, move |a, b| a + scale * b);
    sum
}

pub(crate) fn all_finite(x: &[f64]) -> bool {
    // Neither has an early end, so both become vector code. 0 times a number is NaN unless that is finite.
    let is_finite = |run: &[f64]| run.iter().fold(true, |all, x| all & x.is_finite());
    if x.len() < LONG { is_finite(x) } else { sum_over(x, x, |x, _| 0.0 * x) == 0.0 }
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
