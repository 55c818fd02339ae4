//! MNIST's 10,000 test images, and the networks that the benchmarks train on them. `rivals/mnist.py` has their twins.

use std::fs::File;
use std::io::Read;

use burn::nn::attention::{MhaInput, MultiHeadAttention, MultiHeadAttentionConfig};
use burn::nn::conv::{Conv2d, Conv2dConfig};
use burn::nn::pool::{MaxPool2d, MaxPool2dConfig};
use burn::nn::{BatchNorm, BatchNormConfig, Dropout, DropoutConfig, LinearConfig};
use cantle::prelude::*;
use cantle::{default_device, seeded};
use flate2::read::GzDecoder;

use crate::{Outcome, public};

pub const IMAGES: &str = "t10k-images-idx3-ubyte.gz";
pub const LABELS: &str = "t10k-labels-idx1-ubyte.gz";
pub const TRAINING_ROWS: usize = 8000;
const DROPOUT: f64 = 0.25;

/// The first images and the rest, with pixels in [0, 1] and the digits as groups.
pub struct Mnist {
    pub train: Dataset,
    pub test: Dataset,
}

impl Mnist {
    pub fn load() -> Outcome<Self> {
        let pixels = idx(IMAGES, 3)?.into_iter().map(|pixel| f64::from(pixel) / 255.0).collect();
        let digits: Vec<usize> = idx(LABELS, 1)?.into_iter().map(usize::from).collect();
        let all = Dataset::classified(Matrix::dense(784, pixels)?, &digits, (0..10).map(|digit| digit.to_string()))?;
        let rows: Vec<usize> = (0..all.rows()).collect();
        let (train, test) = rows.split_at_checked(TRAINING_ROWS).ok_or("there are too few images")?;
        Ok(Self { train: all.select(train)?, test: all.select(test)? })
    }
}

/// The entries of an IDX file, whose header has a word for its kind and one for each dimension.
fn idx(name: &str, dimensions: usize) -> Outcome<Vec<u8>> {
    let mut bytes = Vec::new();
    GzDecoder::new(File::open(public(name)?)?).read_to_end(&mut bytes)?;
    Ok(bytes.get(4 * (1 + dimensions)..).ok_or(format!("{name} is cut short"))?.to_vec())
}

fn dense(inputs: usize, outputs: usize) -> Linear {
    LinearConfig::new(inputs, outputs).init(&default_device())
}

/// 784-64-10 with ReLU.
#[derive(Module, Debug)]
pub struct ReluMlp {
    hidden: Linear,
    dropout: Dropout,
    output: Linear,
}

impl ReluMlp {
    pub fn new(seed: u64) -> Self {
        seeded(seed, || Self { hidden: dense(784, 64), dropout: DropoutConfig::new(0.0).init(), output: dense(64, 10) })
    }

    pub fn with_dropout(self) -> Self {
        Self { dropout: DropoutConfig::new(DROPOUT).init(), ..self }
    }
}

impl Scorer for ReluMlp {
    fn forward(&self, pixels: Tensor<2>) -> Tensor<2> {
        self.output.forward(self.dropout.forward(relu(self.hidden.forward(pixels))))
    }
}

/// Two 5×5 convolutions, each with ReLU and 2×2 max-pooling, then 256-64-10 with dropout before the last layer.
#[derive(Module, Debug)]
pub struct Cnn {
    convolutions: Vec<Conv2d>,
    /// One after each convolution, or none.
    norms: Vec<BatchNorm>,
    pool: MaxPool2d,
    hidden: Linear,
    dropout: Dropout,
    output: Linear,
}

impl Cnn {
    const CHANNELS: [[usize; 2]; 2] = [[1, 8], [8, 16]];

    pub fn new(seed: u64) -> Self {
        seeded(seed, || Self {
            convolutions: Self::CHANNELS.map(|pair| Conv2dConfig::new(pair, [5, 5]).init(&default_device())).into(),
            norms: Vec::new(),
            pool: MaxPool2dConfig::new([2, 2]).with_strides([2, 2]).init(),
            hidden: dense(256, 64),
            dropout: DropoutConfig::new(DROPOUT).init(),
            output: dense(64, 10),
        })
    }

    pub fn with_batch_norm(self) -> Self {
        let norms = Self::CHANNELS.map(|[_, outputs]| BatchNormConfig::new(outputs).init(&default_device()));
        Self { norms: norms.into(), ..self }
    }
}

impl Scorer for Cnn {
    fn forward(&self, pixels: Tensor<2>) -> Tensor<2> {
        let mut maps = pixels.reshape([-1, 1, 28, 28]);
        for (at, convolution) in self.convolutions.iter().enumerate() {
            maps = convolution.forward(maps);
            if let Some(norm) = self.norms.get(at) {
                maps = norm.forward(maps);
            }
            maps = self.pool.forward(relu(maps));
        }
        self.output.forward(self.dropout.forward(relu(self.hidden.forward(maps.flatten(1, 3)))))
    }
}

/// Residual self-attention, with burn's default dropout, over 7 strips of 4 rows of pixels.
#[derive(Module, Debug)]
pub struct Attention {
    embedding: Linear,
    positions: Param<Tensor<2>>,
    attention: MultiHeadAttention,
    output: Linear,
}

impl Attention {
    const STRIPS: usize = 7;
    const WIDTH: usize = 32;
    const HEADS: usize = 2;

    pub fn new(seed: u64) -> Self {
        seeded(seed, || Self {
            embedding: dense(784 / Self::STRIPS, Self::WIDTH),
            positions: zeros([Self::STRIPS, Self::WIDTH]),
            attention: MultiHeadAttentionConfig::new(Self::WIDTH, Self::HEADS).init(&default_device()),
            output: dense(Self::STRIPS * Self::WIDTH, 10),
        })
    }
}

impl Scorer for Attention {
    fn forward(&self, pixels: Tensor<2>) -> Tensor<2> {
        let [rows, columns] = pixels.dims();
        let strips = pixels.reshape([rows, Self::STRIPS, columns / Self::STRIPS]);
        let tokens = self.embedding.forward(strips) + self.positions.val().unsqueeze::<3>();
        let context = self.attention.forward(MhaInput::self_attn(tokens.clone())).context;
        self.output.forward(relu(tokens + context).flatten(1, 2))
    }
}
