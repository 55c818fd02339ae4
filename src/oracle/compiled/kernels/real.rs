//! The two float types that a plan can compute in. The players, their gradients and every long sum stay `f64`.

use bytemuck::Pod;
use pulp::Simd;

use crate::vector::Number;

pub(crate) trait Real: Number + Pod + PartialOrd + Send + Sync {
    const ZERO: Self;
    const ONE: Self;

    /// The CPU's widest vector of these.
    type Vector<S: Simd>: Pod;

    /// The one of two copies that has this type.
    fn choose<'a>(wide: &'a [f64], narrow: &'a [f32]) -> &'a [Self];
    /// The same numbers, if they have this type.
    fn in_place(wide: &mut [f64]) -> Result<&mut [Self], &mut [f64]>;
    /// The numbers as `f64`, in the room if they must be copied.
    fn widened<'a>(numbers: &'a [Self], room: &'a mut Vec<f64>) -> &'a [f64];
    /// As [`widened`](Self::widened), for numbers to change. [`take_back`](Self::take_back) must follow.
    fn lend<'a>(numbers: &'a mut [Self], room: &'a mut Vec<f64>) -> &'a mut [f64];
    fn take_back(numbers: &mut [Self], room: &[f64]);

    fn splat<S: Simd>(simd: S, x: Self) -> Self::Vector<S>;
    fn plus<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    /// `a b + c`.
    fn mul_add<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>, c: Self::Vector<S>) -> Self::Vector<S>;
    fn total<S: Simd>(simd: S, x: Self::Vector<S>) -> Self;
    /// In each lane, the first choice if the two that are tested are equal, else the second.
    fn if_equal<S: Simd>(simd: S, tested: [Self::Vector<S>; 2], choices: [Self::Vector<S>; 2]) -> Self::Vector<S>;
    /// The same for the first being greater.
    fn if_greater<S: Simd>(simd: S, tested: [Self::Vector<S>; 2], choices: [Self::Vector<S>; 2]) -> Self::Vector<S>;
}

macro_rules! vector_functions {
    ($vector:ident: $splat:ident $add:ident $mul_add:ident $sum:ident $equal:ident $greater:ident $select:ident) => {
        const ZERO: Self = 0.0;
        const ONE: Self = 1.0;

        type Vector<S: Simd> = S::$vector;

        #[inline(always)]
        fn splat<S: Simd>(simd: S, x: Self) -> S::$vector {
            simd.$splat(x)
        }

        #[inline(always)]
        fn plus<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
            simd.$add(a, b)
        }

        #[inline(always)]
        fn mul_add<S: Simd>(simd: S, a: S::$vector, b: S::$vector, c: S::$vector) -> S::$vector {
            simd.$mul_add(a, b, c)
        }

        #[inline(always)]
        fn total<S: Simd>(simd: S, x: S::$vector) -> Self {
            simd.$sum(x)
        }

        #[inline(always)]
        fn if_equal<S: Simd>(simd: S, [a, b]: [S::$vector; 2], [yes, no]: [S::$vector; 2]) -> S::$vector {
            simd.$select(simd.$equal(a, b), yes, no)
        }

        #[inline(always)]
        fn if_greater<S: Simd>(simd: S, [a, b]: [S::$vector; 2], [yes, no]: [S::$vector; 2]) -> S::$vector {
            simd.$select(simd.$greater(a, b), yes, no)
        }
    };
}

impl Real for f64 {
    vector_functions!(f64s: splat_f64s add_f64s mul_add_e_f64s reduce_sum_f64s equal_f64s greater_than_f64s select_f64s);

    #[inline(always)]
    fn choose<'a>(wide: &'a [f64], _: &'a [f32]) -> &'a [Self] {
        wide
    }

    #[inline(always)]
    fn in_place(wide: &mut [f64]) -> Result<&mut [Self], &mut [f64]> {
        Ok(wide)
    }

    #[inline(always)]
    fn widened<'a>(numbers: &'a [Self], _: &'a mut Vec<f64>) -> &'a [f64] {
        numbers
    }

    #[inline(always)]
    fn lend<'a>(numbers: &'a mut [Self], _: &'a mut Vec<f64>) -> &'a mut [f64] {
        numbers
    }

    #[inline(always)]
    fn take_back(_: &mut [Self], _: &[f64]) {}
}

impl Real for f32 {
    vector_functions!(f32s: splat_f32s add_f32s mul_add_e_f32s reduce_sum_f32s equal_f32s greater_than_f32s select_f32s);

    #[inline(always)]
    fn choose<'a>(_: &'a [f64], narrow: &'a [f32]) -> &'a [Self] {
        narrow
    }

    #[inline(always)]
    fn in_place(wide: &mut [f64]) -> Result<&mut [Self], &mut [f64]> {
        Err(wide)
    }

    #[inline(always)]
    fn widened<'a>(numbers: &'a [Self], room: &'a mut Vec<f64>) -> &'a [f64] {
        room.resize(numbers.len(), 0.0);
        convert(numbers, room);
        room
    }

    #[inline(always)]
    fn lend<'a>(numbers: &'a mut [Self], room: &'a mut Vec<f64>) -> &'a mut [f64] {
        Self::widened(numbers, room);
        room
    }

    #[inline(always)]
    fn take_back(numbers: &mut [Self], room: &[f64]) {
        convert(room, numbers);
    }
}

#[inline(always)]
pub(crate) fn convert<A: Real, B: Real>(from: &[A], to: &mut [B]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to = B::of(from.wide());
    }
}

#[inline(always)]
pub(crate) fn add_converted<A: Real, B: Real>(from: &[A], to: &mut [B]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to += B::of(from.wide());
    }
}
