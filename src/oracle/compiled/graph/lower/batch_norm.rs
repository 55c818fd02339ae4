//! Batch norm, with running statistics or with those of its block.

use burn_ir::{BatchNormOpIr, ModuleOperationIr as Layer, OperationIr};

use super::super::unsupported::Unsupported;
use super::super::{Id, Op, Shape};
use super::{Lowered, Lowerer, number};
use crate::oracle::compiled::kernels::elementwise::{Binary, Unary};
use crate::oracle::compiled::kernels::stripes::Striped;

/// An input whose channels are normalised: rows of one number for each channel, or maps in stripes.
#[derive(Clone, Copy)]
struct Channels {
    x: Id,
    count: usize,
    is_striped: bool,
    /// What has been taken off each channel.
    pivot: Option<Id>,
}

impl Lowerer<'_> {
    pub(super) fn moves_statistics(&self, operation: &OperationIr) -> bool {
        matches!(operation, OperationIr::Module(Layer::BatchNorm(op)) if self.running.contains_key(&op.mean.id))
    }

    pub(super) fn batch_norm(&mut self, op: &BatchNormOpIr) -> Lowered {
        let count = op.x.shape[1];
        let is_striped = op.x.shape.len() > 2;
        let x = if is_striped {
            self.maps(&op.x)?
        } else {
            self.get(&op.x).and_then(|x| self.graph.in_rows_of(x, count))?
        };
        let mut input = Channels { x, count, is_striped, pivot: None };
        let offsets = self.running.get(&op.mean.id).copied().zip(self.running.get(&op.variance.id).copied());
        let [mean, variance] = match offsets {
            Some(_) => self.centre_on_block(op, &mut input)?,
            None => [self.get_shared(&op.mean)?, self.get_shared(&op.variance)?],
        };

        let [gamma, beta] = [self.get_shared(&op.gamma)?, self.get_shared(&op.beta)?];
        let padded = self.graph.scalar(Binary::Add, variance, number(op.epsilon));
        let deviation = self.graph.unary(Unary::Sqrt, padded);
        let factor = self.graph.binary(Binary::Div, gamma, deviation);
        let scaled_mean = self.graph.binary(Binary::Mul, factor, mean);
        let addend = self.graph.binary(Binary::Sub, beta, scaled_mean);
        let result = self.affine(input, factor, addend);
        let result = self.graph.reshape(result, self.shape(&op.out)?)?;

        if let (Some((mean_at, variance_at)), Some(pivot)) = (offsets, input.pivot) {
            let mean = self.graph.binary(Binary::Add, pivot, mean);
            for (offset, value) in [(mean_at, mean), (variance_at, variance)] {
                // Any function of a value puts it in registers, where it is read from.
                let held = self.graph.node(Op::Unary(Unary::Held), &[value], self.graph.shape(value));
                self.graph.block_statistics.push((offset, held));
            }
        }
        Ok(result)
    }

    /// Takes the block's mean off the input, and gives the mean and the variance of what is left.
    ///
    /// That first mean is held, since a shift changes neither the result nor its gradient. It only keeps the variance
    /// from being a difference of two large numbers.
    fn centre_on_block(&mut self, op: &BatchNormOpIr, input: &mut Channels) -> Lowered<[Id; 2]> {
        if self.graph.block_rows.is_none() {
            return Err(Unsupported::AcrossRows);
        }
        let samples = (op.x.shape.num_elements() / input.count) as f64;
        let per_channel = Shape::fixed(1, input.count);
        let sums = match input.is_striped {
            true => self.graph.node(Op::Striped(Striped::ChannelSums), &[input.x], per_channel),
            false => self.graph.sum(input.x, per_channel),
        };
        let pivot = self.mean_over_block(sums, input.x, samples);
        let pivot = self.graph.unary(Unary::Held, pivot);
        input.x = self.less(*input, pivot);
        input.pivot = Some(pivot);

        let sums = self.squares_and_sums(*input);
        let moments = self.mean_over_block(sums, input.x, samples);
        let [mean_square, mean] = [0, 1].map(|at| self.graph.slice(moments, at * input.count..(at + 1) * input.count));
        let squared_mean = self.graph.binary(Binary::Mul, mean, mean);
        let variance = self.graph.binary(Binary::Sub, mean_square, squared_mean);
        Ok([mean, variance])
    }

    /// Each part has summed its own rows of `x`, unless it has all of them.
    fn mean_over_block(&mut self, sums: Id, x: Id, samples: f64) -> Id {
        let total = if self.graph.shape(x).height.is_fixed() { sums } else { self.graph.all_reduce(sums) };
        self.graph.scalar(Binary::Div, total, samples)
    }

    fn less(&mut self, Channels { x, is_striped, .. }: Channels, amounts: Id) -> Id {
        let shape = self.graph.shape(x);
        if is_striped {
            let negated = self.graph.unary(Unary::Neg, amounts);
            return self.striped(Striped::ChannelShift, &[x, negated], shape.width);
        }
        let amounts = self.graph.broadcast(amounts, shape);
        self.graph.binary(Binary::Sub, x, amounts)
    }

    fn squares_and_sums(&mut self, Channels { x, count, is_striped, .. }: Channels) -> Id {
        if is_striped {
            return self.graph.node(Op::Striped(Striped::ChannelMoments), &[x, x], Shape::fixed(1, 2 * count));
        }
        let squares = self.graph.binary(Binary::Mul, x, x);
        let sums = [squares, x].map(|terms| self.graph.sum(terms, Shape::fixed(1, count)));
        self.graph.join(&sums)
    }

    fn affine(&mut self, Channels { x, is_striped, .. }: Channels, factor: Id, addend: Id) -> Id {
        let shape = self.graph.shape(x);
        if is_striped {
            let both = self.graph.join(&[factor, addend]);
            let maps = self.striped(Striped::ChannelAffine, &[x, both], shape.width);
            return self.graph.unpack(maps);
        }
        let [factor, addend] = [factor, addend].map(|numbers| self.graph.broadcast(numbers, shape));
        let scaled = self.graph.binary(Binary::Mul, x, factor);
        self.graph.binary(Binary::Add, scaled, addend)
    }
}
