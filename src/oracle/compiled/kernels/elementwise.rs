//! The functions that act on each entry. Masks and indices are numbers too: 0 or 1, and whole.
//!
//! Each formula is in `f64`. For `f32` the compiler narrows those that lose nothing by it.

use super::math;
use super::real::Real;

macro_rules! unary {
    (|$x:ident| $($(#[$doc:meta])* $name:ident => $formula:expr,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub(crate) enum Unary { $($(#[$doc])* $name,)* }

        impl Unary {
            #[inline(always)]
            fn formula(self, $x: f64) -> f64 {
                match self { $(Self::$name => $formula,)* }
            }

            #[inline(always)]
            fn sweep<T: Real>(self, input: &[T], out: &mut [T]) {
                match self {
                    $(Self::$name => for (out, x) in out.iter_mut().zip(input) {
                        let $x = x.wide();
                        *out = T::of($formula);
                    },)*
                }
            }
        }
    };
}

unary! { |x|
    /// `x`, with no derivative.
    Held => x,
    Neg => -x,
    Abs => x.abs(),
    Relu => if x < 0.0 { 0.0 } else { x },
    Sign => f64::from(x > 0.0) - f64::from(x < 0.0),
    Recip => 1.0 / x,
    Sqrt => x.sqrt(),
    Trunc => x.trunc(),
    Exp => math::exp(x),
    Log => math::log(x),
    Log1p => math::log1p(x),
    Tanh => math::tanh(x),
    Sin => math::sine(x, 0.0),
    Cos => math::sine(x, 1.0),
    Erf => libm::erf(x),
    /// `exp(−|x|)`, which the logistic functions share.
    Decay => math::exp(-x.abs()),
}

impl Unary {
    #[inline(always)]
    pub fn one(self, x: f64) -> f64 {
        match self {
            Self::Sin if x.abs() > math::TRIG_REACH => x.sin(),
            Self::Cos if x.abs() > math::TRIG_REACH => x.cos(),
            _ => self.formula(x),
        }
    }

    #[inline(always)]
    pub fn each<T: Real>(self, input: &[T], out: &mut [T]) {
        self.sweep(input, out);
        if matches!(self, Self::Sin | Self::Cos)
            && input.iter().fold(false, |far, x| far | (x.wide().abs() > math::TRIG_REACH))
        {
            for (out, &x) in out.iter_mut().zip(input) {
                *out = T::of(self.one(x.wide()));
            }
        }
    }
}

macro_rules! binary {
    (|$a:ident, $b:ident| $($(#[$doc:meta])* $name:ident => $formula:expr,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub(crate) enum Binary { $($(#[$doc])* $name,)* }

        impl Binary {
            #[inline(always)]
            pub fn one(self, $a: f64, $b: f64) -> f64 {
                match self { $(Self::$name => $formula,)* }
            }

            #[inline(always)]
            pub fn each<T: Real>(self, left: &[T], right: &[T], out: &mut [T]) {
                match self {
                    $(Self::$name => for ((out, a), b) in out.iter_mut().zip(left).zip(right) {
                        let [$a, $b] = [a.wide(), b.wide()];
                        *out = T::of($formula);
                    },)*
                }
            }

            #[inline(always)]
            pub fn each_with<T: Real>(self, left: &[T], right: T, out: &mut [T]) {
                let $b = right.wide();
                match self {
                    $(Self::$name => for (out, a) in out.iter_mut().zip(left) {
                        let $a = a.wide();
                        *out = T::of($formula);
                    },)*
                }
            }
        }
    };
}

binary! { |a, b|
    Add => a + b,
    Sub => a - b,
    /// `b − a`.
    From => b - a,
    Mul => a * b,
    Div => a / b,
    Pow => a.powf(b),
    AtLeast => if a < b { b } else { a },
    AtMost => if a > b { b } else { a },
    Greater => f64::from(a > b),
    GreaterEqual => f64::from(a >= b),
    Less => f64::from(a < b),
    LessEqual => f64::from(a <= b),
    Equal => f64::from(a == b),
    /// `a` where the mask `b` is off, else 0, even if `a` is not finite.
    Unless => if b == 0.0 { a } else { 0.0 },
    /// `a` where `b` is above 0, else 0.
    IfPositive => if b > 0.0 { a } else { 0.0 },
    /// `a (1 − b²)`, the adjoint of `tanh` from its result.
    TanhSlope => a * (1.0 - b * b),
    /// `log σ(a)`, given `b = exp(−|a|)`.
    LogSigmoid => (if a > 0.0 { 0.0 } else { a }) - math::log1p_unit(b),
    /// `σ(a)`, given `b = exp(−|a|)`.
    Sigmoid => (if a < 0.0 { b } else { 1.0 }) / (1.0 + b),
    /// `σ(−a)`, given `b = exp(−|a|)`.
    SigmoidOfNeg => (if a > 0.0 { b } else { 1.0 }) / (1.0 + b),
}
