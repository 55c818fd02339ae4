//! Layers: products, embeddings, convolutions and poolings.

use std::sync::Arc;

use burn_ir::{
    ConvTranspose1dOptionsIr, ConvTranspose2dOptionsIr, InterpolateModeIr, ModuleOperationIr as Layer, TensorIr,
};

use super::super::unsupported::Unsupported;
use super::super::{Id, Op, Shape, Transposed};
use super::arithmetic::standardise;
use super::axes::broadcast;
use super::extent::Extent;
use super::{Lowered, Lowerer, number};
use crate::oracle::compiled::kernels::elementwise::Binary;
use crate::oracle::compiled::kernels::stripes::Striped;
use crate::oracle::compiled::kernels::windows::{self, Axis, Convolution, Link, Pooling, Span};

/// How a window moves along each of one or two axes.
struct Movement<'a> {
    kernel: &'a [usize],
    stride: &'a [usize],
    dilation: &'a [usize],
    padding: &'a [(usize, usize)],
}

impl Movement<'_> {
    fn axes(&self, x: &TensorIr, out: &TensorIr) -> [Axis; 2] {
        let axis = |at: usize| Axis {
            inputs: x.shape[2 + at],
            outputs: out.shape[2 + at],
            kernel: self.kernel[at],
            stride: self.stride[at],
            dilation: self.dilation[at],
            padding: self.padding[at],
        };
        if self.kernel.len() == 1 { [Axis::SINGLE, axis(0)] } else { [axis(0), axis(1)] }
    }
}

/// What a pooling makes of a window.
#[derive(Clone, Copy)]
enum Summary {
    Max,
    Mean,
    MeanWithPadding,
}

impl Summary {
    fn mean(counts_padding: bool) -> Self {
        if counts_padding { Self::MeanWithPadding } else { Self::Mean }
    }
}

/// The height and width of a tensor's maps.
fn map_size(tensor: &TensorIr) -> [usize; 2] {
    match tensor.shape[2..] {
        [height, width] => [height, width],
        _ => [1, tensor.shape[2]],
    }
}

impl Lowerer<'_> {
    pub(super) fn layer(&mut self, op: &Layer, out: &TensorIr) -> Lowered<Option<Id>> {
        let id = match op {
            Layer::Linear(op) => {
                let product = self.matmul(&op.x, &op.weight, out)?;
                self.plus(product, &op.bias, out)?
            }
            Layer::LayerNorm(op) => {
                let epsilon = number(op.epsilon);
                let last = op.input.shape.len() - 1;
                let standard = self.along(&[&op.input], last, |graph, ids| Ok(standardise(graph, ids[0], epsilon)))?;
                let gain = self.get_as(&op.gamma, out)?;
                let scaled = self.graph.binary(Binary::Mul, standard, gain);
                self.plus(scaled, &op.beta, out)?
            }
            Layer::BatchNorm(op) => self.batch_norm(op)?,
            Layer::Embedding(op) => self.look_up(&op.weights, &op.indices, out)?,
            Layer::Conv1d(op) => {
                let options = &op.options;
                let kernel = &op.weight.shape[2..];
                let movement = Movement {
                    kernel,
                    stride: &options.stride,
                    dilation: &options.dilation,
                    padding: &options.padding,
                };
                self.convolve(&op.x, &op.weight, &op.bias, options.groups, movement.axes(&op.x, out))?
            }
            Layer::Conv2d(op) => {
                let options = &op.options;
                let kernel = &op.weight.shape[2..];
                let movement = Movement {
                    kernel,
                    stride: &options.stride,
                    dilation: &options.dilation,
                    padding: &options.padding,
                };
                self.convolve(&op.x, &op.weight, &op.bias, options.groups, movement.axes(&op.x, out))?
            }
            Layer::ConvTranspose1d(op) => {
                let ConvTranspose1dOptionsIr { stride, padding, dilation, groups, .. } = &op.options;
                let padding = &padding.map(|both| (both, both));
                let movement = Movement { kernel: &op.weight.shape[2..], stride, dilation, padding };
                self.convolve_back(&op.x, &op.weight, &op.bias, *groups, movement.axes(out, &op.x))?
            }
            Layer::ConvTranspose2d(op) => {
                let ConvTranspose2dOptionsIr { stride, padding, dilation, groups, .. } = &op.options;
                let padding = &padding.map(|both| (both, both));
                let movement = Movement { kernel: &op.weight.shape[2..], stride, dilation, padding };
                self.convolve_back(&op.x, &op.weight, &op.bias, *groups, movement.axes(out, &op.x))?
            }
            Layer::Interpolate(op)
                if matches!(op.options.mode, InterpolateModeIr::Nearest | InterpolateModeIr::NearestExact) =>
            {
                let from_middle = op.options.mode == InterpolateModeIr::NearestExact;
                let links = windows::nearest(op.x.shape[1], map_size(&op.x), map_size(out), from_middle);
                let (maps, width) = (self.maps(&op.x)?, links.len());
                let resized = self.striped(Striped::Mix(links.into()), &[maps], width);
                self.graph.unpack(resized)
            }
            Layer::MaxPool1d(op) => {
                let padding = &[(op.padding, op.padding)];
                let movement =
                    Movement { kernel: &[op.kernel_size], stride: &[op.stride], dilation: &[op.dilation], padding };
                self.pool(&op.x, Summary::Max, movement.axes(&op.x, out).map(Axis::spans))?
            }
            Layer::MaxPool2d(op) => {
                let padding = &op.padding.map(|both| (both, both));
                let movement =
                    Movement { kernel: &op.kernel_size, stride: &op.stride, dilation: &op.dilation, padding };
                self.pool(&op.x, Summary::Max, movement.axes(&op.x, out).map(Axis::spans))?
            }
            Layer::AvgPool1d(op) => {
                let padding = &[(op.padding, op.padding)];
                let movement = Movement { kernel: &[op.kernel_size], stride: &[op.stride], dilation: &[1], padding };
                self.pool(&op.x, Summary::mean(op.count_include_pad), movement.axes(&op.x, out).map(Axis::spans))?
            }
            Layer::AvgPool2d(op) => {
                let padding = &op.padding.map(|both| (both, both));
                let movement = Movement { kernel: &op.kernel_size, stride: &op.stride, dilation: &[1, 1], padding };
                self.pool(&op.x, Summary::mean(op.count_include_pad), movement.axes(&op.x, out).map(Axis::spans))?
            }
            Layer::AdaptiveAvgPool1d(op) => self.pool_adaptively(&op.x, out)?,
            Layer::AdaptiveAvgPool2d(op) => self.pool_adaptively(&op.x, out)?,
            _ => return Ok(None),
        };
        Ok(Some(id))
    }

    fn plus(&mut self, x: Id, bias: &Option<TensorIr>, out: &TensorIr) -> Lowered {
        let Some(bias) = bias else { return Ok(x) };
        let bias = self.get_as(bias, out)?;
        Ok(self.graph.binary(Binary::Add, x, bias))
    }

    /// The product over the last two axes. A second factor that is one matrix serves all of the first's.
    pub(super) fn matmul(&mut self, left: &TensorIr, right: &TensorIr, out: &TensorIr) -> Lowered {
        let result = self.extent(out);
        let &[.., depth, width] = &right.shape[..] else { return Err(Unsupported::AcrossRows) };
        if right.shape.num_elements() == depth * width {
            let a = self.get(left).and_then(|a| self.graph.in_rows_of(a, depth))?;
            let b = self.get_shared(right)?;
            let product = self.graph.matmul(a, b)?;
            return self.graph.reshape(product, result.shape()?);
        }
        let rank = result.lengths.len();
        let height = result.lengths[rank - 2];
        let mut factor = |tensor: &TensorIr, last: [usize; 2]| {
            let x = self.get(tensor)?;
            let from = self.extent(tensor);
            let to = Extent { lengths: [&result.lengths[..rank - 2], &last].concat(), ..result };
            broadcast(self.graph, x, &from, &to).and_then(|x| self.graph.in_rows_of(x, last[1]))
        };
        let a = factor(left, [height, depth])?;
        let b = factor(right, [depth, width])?;
        let op = Op::Blockwise(Transposed::Neither, [height, depth]);
        let product = self.graph.node(op, &[a, b], self.graph.shape(a).with_width(width));
        self.graph.reshape(product, result.shape()?)
    }

    /// The slices of a table's first axis at these indices.
    pub(super) fn look_up(&mut self, table: &TensorIr, indices: &TensorIr, out: &TensorIr) -> Lowered {
        let slices = table.shape[0];
        let width = table.shape.num_elements() / slices;
        let table = self.get_shared(table).and_then(|table| self.graph.reshape(table, Shape::fixed(slices, width)))?;
        let indices = self.get(indices).and_then(|indices| self.graph.in_rows_of(indices, 1))?;
        let found = self.graph.node(Op::Lookup, &[table, indices], self.graph.shape(indices).with_width(width));
        self.graph.reshape(found, self.shape(out)?)
    }

    /// A tensor with one set of maps for each row of the batch, as stripes.
    pub(super) fn maps(&mut self, x: &TensorIr) -> Lowered {
        let extent = self.extent(x);
        if !extent.is_batched {
            return Err(Unsupported::AcrossRows);
        }
        if extent.lengths[0] != 1 {
            return Err(Unsupported::SeveralMaps);
        }
        self.get(x).map(|x| self.graph.pack(x))
    }

    pub(super) fn striped(&mut self, op: Striped, inputs: &[Id], width: usize) -> Id {
        self.graph.node(Op::Striped(op), inputs, self.graph.shape(inputs[0]).with_width(width))
    }

    fn convolve(
        &mut self,
        x: &TensorIr,
        weight: &TensorIr,
        bias: &Option<TensorIr>,
        groups: usize,
        axes: [Axis; 2],
    ) -> Lowered {
        let channels = [x.shape[1], weight.shape[0]];
        let mut inputs = vec![self.maps(x)?];
        if axes.iter().any(|axis| axis.padding != (0, 0)) {
            let (links, width) = windows::padding(channels[0], axes);
            inputs[0] = self.striped(Striped::Mix(links.into()), &inputs, width);
        }
        for parameter in std::iter::once(weight).chain(bias) {
            inputs.push(self.get_shared(parameter)?);
        }
        let shape = Convolution::new(channels, groups, axes);
        let width = channels[1] * shape.origins.len();
        let maps = self.striped(Striped::Convolve(Arc::new(shape)), &inputs, width);
        Ok(self.graph.unpack(maps))
    }

    /// A transposed convolution is the adjoint of the convolution with these axes, which goes from its result to `x`.
    fn convolve_back(
        &mut self,
        x: &TensorIr,
        weight: &TensorIr,
        bias: &Option<TensorIr>,
        groups: usize,
        axes: [Axis; 2],
    ) -> Lowered {
        let channels = [weight.shape[1] * groups, x.shape[1]];
        let inputs = [self.maps(x)?, self.get_shared(weight)?];
        let (links, padded_width) = windows::padding(channels[0], axes);
        let shape = Arc::new(Convolution::new(channels, groups, axes));
        let mut maps = self.striped(Striped::ConvolveBack(shape), &inputs, padded_width);
        if links.len() < padded_width {
            maps = self.striped(Striped::Mix(links.iter().map(Link::reversed).collect()), &[maps], links.len());
        }
        if let Some(bias) = bias {
            let bias = self.get_shared(bias)?;
            maps = self.striped(Striped::ChannelShift, &[maps, bias], links.len());
        }
        Ok(self.graph.unpack(maps))
    }

    fn pool_adaptively(&mut self, x: &TensorIr, out: &TensorIr) -> Lowered {
        self.pool(x, Summary::Mean, [0, 1].map(|axis| Span::adaptive(map_size(x)[axis], map_size(out)[axis])))
    }

    fn pool(&mut self, x: &TensorIr, summary: Summary, spans: [Vec<Span>; 2]) -> Lowered {
        let windows = windows::pooled(x.shape[1], map_size(x), &spans);
        let maps = self.maps(x)?;
        let pooled = if let Summary::Max = summary {
            let shape = Arc::new(Pooling::new(&windows).ok_or(Unsupported::Empty)?);
            let winners = self.striped(Striped::Winners(shape.clone()), &[maps], windows.len());
            self.striped(Striped::Pool(shape), &[maps, winners], windows.len())
        } else {
            let links = windows.iter().enumerate().flat_map(|(to, window)| {
                let count = if let Summary::Mean = summary { window.inputs.len() } else { window.with_padding };
                window.inputs.iter().map(move |&from| Link { from, to, weight: 1.0 / count as f64 })
            });
            self.striped(Striped::Mix(links.collect()), &[maps], windows.len())
        };
        Ok(self.graph.unpack(pooled))
    }
}
