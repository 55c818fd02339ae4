//! Convolutions and poolings. They work on *stripes*: as many rows as a vector has lanes, stored entry by entry.
//!
//! Each lane then runs the same plain loop on its own row, so every stride, dilation and number of channels fills the
//! vectors. The last stripe has spare lanes, whose numbers mean nothing and are left out of each sum over rows.

use std::sync::Arc;

use bytemuck::{Zeroable, bytes_of_mut, cast_slice, cast_slice_mut};
use pulp::{Arch, Simd, WithSimd};

use super::loops::View;
use super::real::Real;
use super::windows::{Convolution, Link, Pooling};

/// An operation on stripes. Its operands are the node's inputs, in the order given here.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Striped {
    /// Rows as stripes.
    Pack,
    /// Stripes as rows.
    Unpack,
    /// Inputs, weights, and perhaps a bias.
    Convolve(Arc<Convolution>),
    /// The outputs' adjoint, weights: the inputs' adjoint.
    ConvolveBack(Arc<Convolution>),
    /// Inputs, the outputs' adjoint: the weights' adjoint.
    Correlate(Arc<Convolution>),
    /// The outputs' adjoint: the bias's.
    ChannelSums,
    /// Maps, and a number to add to each channel.
    ChannelShift,
    /// Maps, and each channel's factor followed by each channel's addend.
    ChannelAffine,
    /// Maps `a` and `b`: each channel's `Σ a b`, followed by each channel's `Σ a`.
    ChannelMoments,
    /// The place of each window's first largest entry. A NaN counts as largest, so that it reaches the result.
    Winners(Arc<Pooling>),
    /// Values, winners: each winner's value.
    Pool(Arc<Pooling>),
    /// The adjoint of `Pool`.
    Unpool(Arc<Pooling>),
    /// A sparse linear map of each row.
    Mix(Arc<[Link]>),
}

impl Striped {
    pub fn accumulates(&self) -> bool {
        matches!(
            self,
            Self::ConvolveBack(_)
                | Self::Correlate(_)
                | Self::ChannelSums
                | Self::ChannelMoments
                | Self::Unpool(_)
                | Self::Mix(_)
        )
    }

    /// Runs on a tile of `rows` rows. An operand that the operation lacks is ignored.
    pub fn run<T: Real>(&self, rows: usize, operands: &[View<T>], out: &mut [T]) {
        Arch::new().dispatch(Run { op: self, rows, operands, out });
    }
}

/// The rows of a stripe on this CPU.
pub(crate) fn lanes<T: Real>() -> usize {
    struct Count<T>(T);
    impl<T: Real> WithSimd for Count<T> {
        type Output = usize;

        fn with_simd<S: Simd>(self, _: S) -> usize {
            size_of::<T::Vector<S>>() / size_of::<T>()
        }
    }
    Arch::new().dispatch(Count(T::ZERO))
}

struct Run<'a, T> {
    op: &'a Striped,
    rows: usize,
    operands: &'a [View<'a, T>],
    out: &'a mut [T],
}

impl<T: Real> WithSimd for Run<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { op, rows, operands, out } = self;
        let lanes = size_of::<T::Vector<S>>() / size_of::<T>();
        let count = rows.div_ceil(lanes);
        let out_len = out.len() / count;
        for number in 0..count {
            let stripe = Stripe::<T, S> { simd, rows: lanes.min(rows - number * lanes), zero: T::ZERO };
            let input = |at: usize| cast_slice(operands[at].block(number, lanes).values);
            let own = number * out_len..(number + 1) * out_len;
            match op {
                Striped::Pack => {
                    let View { values, width, .. } = operands[0];
                    pack(&values[number * lanes * width..][..stripe.rows * width], width, lanes, &mut out[own]);
                }
                Striped::Unpack => {
                    let View { values, width, .. } = operands[0].block(number, lanes);
                    unpack(values, width, lanes, &mut out[number * lanes * width..][..stripe.rows * width]);
                }
                Striped::Convolve(shape) => {
                    let bias = operands.get(2).map(|bias| bias.values);
                    stripe.convolve(shape, input(0), operands[1].values, bias, cast_slice_mut(&mut out[own]));
                }
                Striped::ConvolveBack(shape) => {
                    stripe.convolve_back(shape, input(0), operands[1].values, cast_slice_mut(&mut out[own]));
                }
                Striped::Correlate(shape) => stripe.correlate(shape, input(0), input(1), out),
                Striped::ChannelSums => stripe.add_channel_sums(input(0), out),
                Striped::ChannelShift => {
                    stripe.affine(input(0), None, operands[1].values, cast_slice_mut(&mut out[own]))
                }
                Striped::ChannelAffine => {
                    let (factors, addends) = operands[1].values.split_at(operands[1].values.len() / 2);
                    stripe.affine(input(0), Some(factors), addends, cast_slice_mut(&mut out[own]));
                }
                Striped::ChannelMoments => stripe.add_moments(input(0), input(1), out),
                Striped::Winners(shape) => stripe.winners(shape, input(0), cast_slice_mut(&mut out[own])),
                Striped::Pool(shape) => stripe.pool(shape, input(0), input(1), cast_slice_mut(&mut out[own])),
                Striped::Unpool(shape) => stripe.unpool(shape, input(0), input(1), cast_slice_mut(&mut out[own])),
                Striped::Mix(links) => stripe.mix(links, input(0), cast_slice_mut(&mut out[own])),
            }
        }
    }
}

#[inline(always)]
fn pack<T: Real>(rows: &[T], width: usize, lanes: usize, stripe: &mut [T]) {
    if rows.len() < stripe.len() {
        stripe.fill(T::ZERO);
    }
    for (lane, row) in rows.chunks_exact(width).enumerate() {
        stripe.chunks_exact_mut(lanes).zip(row).for_each(|(vector, &value)| vector[lane] = value);
    }
}

#[inline(always)]
fn unpack<T: Real>(stripe: &[T], width: usize, lanes: usize, rows: &mut [T]) {
    for (lane, row) in rows.chunks_exact_mut(width).enumerate() {
        stripe.chunks_exact(lanes).zip(row).for_each(|(vector, value)| *value = vector[lane]);
    }
}

/// A factor of a sum of products, whose entry `(line, term)` is `values[lines[line] + terms[term]]`.
#[derive(Clone, Copy)]
struct Factor<'a, E> {
    values: &'a [E],
    lines: &'a [usize],
    terms: &'a [usize],
}

/// The lines of the first factor whose sums are kept in registers together.
const BLOCK_LINES: usize = 4;

#[derive(Clone, Copy)]
struct Stripe<T, S> {
    simd: S,
    /// The lanes that are in use.
    rows: usize,
    zero: T,
}

impl<T: Real, S: Simd> Stripe<T, S> {
    #[inline(always)]
    fn convolve(
        self,
        shape: &Convolution,
        x: &[T::Vector<S>],
        weights: &[T],
        bias: Option<&[T]>,
        out: &mut [T::Vector<S>],
    ) {
        let Convolution { groups, origins, taps, filters, channels, counting } = shape;
        for (group, out) in out.chunks_exact_mut(out.len() / groups).enumerate() {
            let weights =
                Factor { values: part(weights, group, *groups), lines: filters, terms: &counting[..taps.len()] };
            let inputs = Factor { values: part(x, group, *groups), lines: origins, terms: taps };
            let bias = bias.map(|bias| part(bias, group, *groups));
            self.contract(
                weights,
                inputs,
                #[inline(always)]
                |weight| T::splat(self.simd, weight),
                #[inline(always)]
                |filter, position, sum| {
                    let bias = T::splat(self.simd, bias.map_or(self.zero, |bias| bias[filter]));
                    out[channels[filter] + position] = T::plus(self.simd, sum, bias);
                },
            );
        }
    }

    #[inline(always)]
    fn convolve_back(self, shape: &Convolution, adjoint: &[T::Vector<S>], weights: &[T], out: &mut [T::Vector<S>]) {
        let Convolution { groups, origins, taps, filters, channels, counting } = shape;
        for (group, out) in out.chunks_exact_mut(out.len() / groups).enumerate() {
            self.contract(
                Factor { values: part(weights, group, *groups), lines: &counting[..taps.len()], terms: filters },
                Factor { values: part(adjoint, group, *groups), lines: &counting[..origins.len()], terms: channels },
                #[inline(always)]
                |weight| T::splat(self.simd, weight),
                #[inline(always)]
                |tap, position, sum| {
                    let out = &mut out[origins[position] + taps[tap]];
                    *out = T::plus(self.simd, *out, sum);
                },
            );
        }
    }

    #[inline(always)]
    fn correlate(self, shape: &Convolution, x: &[T::Vector<S>], adjoint: &[T::Vector<S>], out: &mut [T]) {
        let Convolution { groups, origins, taps, filters, channels, counting } = shape;
        for (group, out) in out.chunks_exact_mut(out.len() / groups).enumerate() {
            self.contract(
                Factor { values: part(adjoint, group, *groups), lines: channels, terms: &counting[..origins.len()] },
                Factor { values: part(x, group, *groups), lines: taps, terms: origins },
                #[inline(always)]
                |adjoint| adjoint,
                #[inline(always)]
                |filter, tap, sum| out[filters[filter] + tap] += self.over_rows(sum),
            );
        }
    }

    /// Gives `store` each pair of lines with the sum of their terms' products.
    #[inline(always)]
    fn contract<E: Copy>(
        self,
        left: Factor<E>,
        right: Factor<T::Vector<S>>,
        to_vector: impl Fn(E) -> T::Vector<S>,
        store: impl FnMut(usize, usize, T::Vector<S>),
    ) {
        if S::REGISTER_COUNT >= 32 {
            self.contract_in_blocks::<E, 5>(left, right, to_vector, store);
        } else {
            self.contract_in_blocks::<E, 3>(left, right, to_vector, store);
        }
    }

    /// A block at an edge computes its last line again, and does not store it.
    #[inline(always)]
    fn contract_in_blocks<E: Copy, const N: usize>(
        self,
        left: Factor<E>,
        right: Factor<T::Vector<S>>,
        to_vector: impl Fn(E) -> T::Vector<S>,
        mut store: impl FnMut(usize, usize, T::Vector<S>),
    ) {
        for (down, lefts) in left.lines.chunks(BLOCK_LINES).enumerate() {
            let left_starts: [usize; BLOCK_LINES] = filled(lefts);
            for (across, rights) in right.lines.chunks(N).enumerate() {
                let right_starts: [usize; N] = filled(rights);
                let mut sums = [[T::Vector::<S>::zeroed(); N]; BLOCK_LINES];
                for (&left_term, &right_term) in left.terms.iter().zip(right.terms) {
                    let mut others = [T::Vector::<S>::zeroed(); N];
                    for (other, start) in others.iter_mut().zip(right_starts) {
                        *other = right.values[start + right_term];
                    }
                    for (sums, start) in sums.iter_mut().zip(left_starts) {
                        let factor = to_vector(left.values[start + left_term]);
                        for (sum, &other) in sums.iter_mut().zip(&others) {
                            *sum = T::mul_add(self.simd, factor, other, *sum);
                        }
                    }
                }
                // Without a copy to index, the sums would be written to memory after each term.
                let finished = std::hint::black_box(sums);
                for (line, sums) in finished.iter().enumerate().take(lefts.len()) {
                    for (other, &sum) in sums.iter().enumerate().take(rights.len()) {
                        store(down * BLOCK_LINES + line, across * N + other, sum);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn over_rows(self, mut vector: T::Vector<S>) -> T {
        if self.rows * size_of::<T>() < size_of_val(&vector) {
            bytes_of_mut(&mut vector)[self.rows * size_of::<T>()..].fill(0);
        }
        T::total(self.simd, vector)
    }

    #[inline(always)]
    fn add_channel_sums(self, x: &[T::Vector<S>], out: &mut [T]) {
        for (channel, out) in x.chunks_exact(x.len() / out.len()).zip(out) {
            let mut sum = T::Vector::<S>::zeroed();
            for &value in channel {
                sum = T::plus(self.simd, sum, value);
            }
            *out += self.over_rows(sum);
        }
    }

    #[inline(always)]
    fn affine(self, x: &[T::Vector<S>], factors: Option<&[T]>, addends: &[T], out: &mut [T::Vector<S>]) {
        let len = x.len() / addends.len();
        for (channel, (x, out)) in x.chunks_exact(len).zip(out.chunks_exact_mut(len)).enumerate() {
            let factor = T::splat(self.simd, factors.map_or(T::ONE, |factors| factors[channel]));
            let addend = T::splat(self.simd, addends[channel]);
            for (out, &x) in out.iter_mut().zip(x) {
                *out = T::mul_add(self.simd, factor, x, addend);
            }
        }
    }

    #[inline(always)]
    fn add_moments(self, a: &[T::Vector<S>], b: &[T::Vector<S>], out: &mut [T]) {
        let channels = out.len() / 2;
        for (channel, (a, b)) in a.chunks_exact(a.len() / channels).zip(b.chunks_exact(b.len() / channels)).enumerate()
        {
            let [mut products, mut sum] = [T::Vector::<S>::zeroed(); 2];
            for (&a, &b) in a.iter().zip(b) {
                products = T::mul_add(self.simd, a, b, products);
                sum = T::plus(self.simd, sum, a);
            }
            out[channel] += self.over_rows(products);
            out[channels + channel] += self.over_rows(sum);
        }
    }

    #[inline(always)]
    fn place(self, place: usize) -> T::Vector<S> {
        T::splat(self.simd, T::of(place as f64))
    }

    #[inline(always)]
    fn winners(self, shape: &Pooling, x: &[T::Vector<S>], out: &mut [T::Vector<S>]) {
        let simd = self.simd;
        for (window, out) in shape.inputs.chunks_exact(shape.size).zip(out) {
            let mut most = x[window[0]];
            let mut winner = self.place(0);
            for (place, &input) in window.iter().enumerate().skip(1) {
                let value = x[input];
                winner = T::if_greater(simd, [value, most], [self.place(place), winner]);
                winner = T::if_equal(simd, [value, value], [winner, self.place(place)]);
                most = T::if_equal(simd, [winner, self.place(place)], [value, most]);
            }
            *out = winner;
        }
    }

    #[inline(always)]
    fn pool(self, shape: &Pooling, x: &[T::Vector<S>], winners: &[T::Vector<S>], out: &mut [T::Vector<S>]) {
        for ((window, &winner), out) in shape.inputs.chunks_exact(shape.size).zip(winners).zip(out) {
            let mut value = x[window[0]];
            for (place, &input) in window.iter().enumerate().skip(1) {
                value = T::if_equal(self.simd, [winner, self.place(place)], [x[input], value]);
            }
            *out = value;
        }
    }

    #[inline(always)]
    fn unpool(self, shape: &Pooling, adjoint: &[T::Vector<S>], winners: &[T::Vector<S>], out: &mut [T::Vector<S>]) {
        for ((window, &winner), &adjoint) in shape.inputs.chunks_exact(shape.size).zip(winners).zip(adjoint) {
            for (place, &input) in window.iter().enumerate() {
                let raised = T::plus(self.simd, out[input], adjoint);
                out[input] = T::if_equal(self.simd, [winner, self.place(place)], [raised, out[input]]);
            }
        }
    }

    #[inline(always)]
    fn mix(self, links: &[Link], x: &[T::Vector<S>], out: &mut [T::Vector<S>]) {
        for &Link { from, to, weight } in links {
            out[to] = T::mul_add(self.simd, T::splat(self.simd, T::of(weight)), x[from], out[to]);
        }
    }
}

/// Cuts a slice into equal parts, and gives the one with this number.
#[inline(always)]
fn part<E>(all: &[E], number: usize, parts: usize) -> &[E] {
    let len = all.len() / parts;
    &all[number * len..][..len]
}

/// The starts, with the last repeated to make `N`.
#[inline(always)]
fn filled<const N: usize>(starts: &[usize]) -> [usize; N] {
    std::array::from_fn(|at| starts[at.min(starts.len() - 1)])
}
