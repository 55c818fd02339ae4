//! Which entries of a row each output of a convolution or a pooling reads. One dimension is two, with a height of 1.

/// How a window moves along one axis.
#[derive(Clone, Copy)]
pub(crate) struct Axis {
    pub inputs: usize,
    pub outputs: usize,
    pub kernel: usize,
    pub stride: usize,
    pub dilation: usize,
    /// Zeros before and after the inputs.
    pub padding: (usize, usize),
}

impl Axis {
    pub const SINGLE: Self = Self { inputs: 1, outputs: 1, kernel: 1, stride: 1, dilation: 1, padding: (0, 0) };

    fn padded(self) -> usize {
        self.padding.0 + self.inputs + self.padding.1
    }

    /// The positions of an output's window, counted from the start of the padding.
    fn taps(self, output: usize) -> impl Iterator<Item = usize> {
        (0..self.kernel).map(move |tap| output * self.stride + tap * self.dilation)
    }

    /// For each output, the inputs in its window.
    pub fn spans(self) -> Vec<Span> {
        let span = |output| {
            let inputs = self.taps(output).filter_map(|tap| tap.checked_sub(self.padding.0));
            Span {
                inputs: inputs.filter(|&input| input < self.inputs).collect(),
                with_padding: self.taps(output).filter(|&tap| tap < self.padded()).count(),
            }
        };
        (0..self.outputs).map(span).collect()
    }
}

/// One window along one axis.
pub(crate) struct Span {
    pub inputs: Vec<usize>,
    pub with_padding: usize,
}

impl Span {
    /// One window for each output, which together cut the inputs into nearly equal parts.
    pub fn adaptive(inputs: usize, outputs: usize) -> Vec<Self> {
        let span = |output: usize| {
            let range = output * inputs / outputs..((output + 1) * inputs).div_ceil(outputs);
            Self { with_padding: range.len(), inputs: range.collect() }
        };
        (0..outputs).map(span).collect()
    }
}

/// The windows of a pooling over channels of `[height, width]` inputs.
pub(crate) fn pooled(channels: usize, [height, width]: [usize; 2], spans: &[Vec<Span>; 2]) -> Vec<Span> {
    let mut windows = Vec::new();
    for channel in 0..channels {
        for (down, across) in spans[0].iter().flat_map(|down| spans[1].iter().map(move |across| (down, across))) {
            let line = |&y: &usize| across.inputs.iter().map(move |x| (channel * height + y) * width + x);
            let inputs = down.inputs.iter().flat_map(line).collect();
            windows.push(Span { inputs, with_padding: down.with_padding * across.with_padding });
        }
    }
    windows
}

/// The inputs of each output of a max-pooling, `size` for each.
#[derive(Debug, PartialEq)]
pub(crate) struct Pooling {
    pub size: usize,
    pub inputs: Vec<usize>,
}

impl Pooling {
    /// None if a window lies wholly in the padding. A short window repeats its first input, which never wins again.
    pub fn new(windows: &[Span]) -> Option<Self> {
        let size = windows.iter().map(|window| window.inputs.len()).max()?;
        let mut inputs = Vec::new();
        for window in windows {
            inputs.extend(window.inputs.iter().chain(std::iter::repeat(window.inputs.first()?)).take(size));
        }
        Some(Self { size, inputs })
    }
}

/// One entry of a sparse linear map.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Link {
    pub from: usize,
    pub to: usize,
    pub weight: f64,
}

impl Link {
    /// The entry of the transposed map.
    pub fn reversed(&self) -> Self {
        Self { from: self.to, to: self.from, weight: self.weight }
    }
}

/// The map that resizes each channel by taking the nearest input, at the start of each output or at its middle.
pub(crate) fn nearest(channels: usize, from: [usize; 2], to: [usize; 2], from_middle: bool) -> Vec<Link> {
    let source = |axis: usize, at: usize| (2 * at + usize::from(from_middle)) * from[axis] / (2 * to[axis]);
    let link = |at: usize| {
        let (channel, y, x) = (at / (to[0] * to[1]), at / to[1] % to[0], at % to[1]);
        Link { from: (channel * from[0] + source(0, y)) * from[1] + source(1, x), to: at, weight: 1.0 }
    };
    (0..channels * to[0] * to[1]).map(link).collect()
}

/// The map that surrounds each channel with its padding, and the width of its result.
pub(crate) fn padding(channels: usize, [down, across]: [Axis; 2]) -> (Vec<Link>, usize) {
    let link = |from: usize| {
        let line = from / across.inputs;
        let padded_line = line / down.inputs * down.padded() + down.padding.0 + line % down.inputs;
        Link { from, to: padded_line * across.padded() + across.padding.0 + from % across.inputs, weight: 1.0 }
    };
    ((0..channels * down.inputs * across.inputs).map(link).collect(), channels * down.padded() * across.padded())
}

/// A convolution of inputs that have their padding already. The tables are those of one group of channels:
/// output `(filter, position)` is the sum over taps of `weights[filter, tap] · inputs[origins[position] + taps[tap]]`.
#[derive(Debug, PartialEq)]
pub(crate) struct Convolution {
    pub groups: usize,
    pub origins: Vec<usize>,
    pub taps: Vec<usize>,
    /// Where each filter's weights start, and its outputs.
    pub filters: Vec<usize>,
    pub channels: Vec<usize>,
    /// 0, 1, 2 and so on, for as many as there are positions or taps.
    pub counting: Vec<usize>,
}

impl Convolution {
    pub fn new([inputs, outputs]: [usize; 2], groups: usize, [down, across]: [Axis; 2]) -> Self {
        let width = across.padded();
        let origin = |at: usize| at / across.outputs * down.stride * width + at % across.outputs * across.stride;
        let origins: Vec<usize> = (0..down.outputs * across.outputs).map(origin).collect();
        let lines = (0..inputs / groups).flat_map(|channel| down.taps(0).map(move |y| channel * down.padded() + y));
        let taps: Vec<usize> = lines.flat_map(|line| across.taps(0).map(move |x| line * width + x)).collect();
        let starts = |len: usize| (0..outputs / groups).map(|filter| filter * len).collect();
        let counting = (0..origins.len().max(taps.len())).collect();
        Self { groups, filters: starts(taps.len()), channels: starts(origins.len()), origins, taps, counting }
    }

    /// The multiplications for one row.
    pub fn work(&self) -> usize {
        self.groups * self.filters.len() * self.origins.len() * self.taps.len()
    }
}
