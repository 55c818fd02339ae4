//! Every layer of `burn::nn`, at the default precision.

use burn::nn::activation::*;
use burn::nn::attention::*;
use burn::nn::conv::*;
use burn::nn::gru::*;
use burn::nn::interpolate::*;
use burn::nn::pool::*;
use burn::nn::transformer::*;
use burn::nn::*;
use cantle::prelude::*;
use cantle::{Finding, default_device, seeded};
use rayon::prelude::*;

use crate::support::*;

/// Each row has 32 numbers, which each layer sees in a shape of its own.
fn steps(x: Tensor<2>) -> Tensor<3> {
    x.reshape([-1, 4, 8])
}

fn image(x: Tensor<2>) -> Tensor<4> {
    x.reshape([-1, 2, 4, 4])
}

fn volume(x: Tensor<2>) -> Tensor<5> {
    x.reshape([-1, 2, 2, 2, 4])
}

fn flat<const D: usize>(y: Tensor<D>) -> Tensor<2> {
    let rows = y.dims()[0];
    let width = y.dims().iter().product::<usize>() / rows;
    y.reshape([rows, width])
}

/// One module type for all layers, so that the solver is compiled once.
macro_rules! layers {
    ($device:ident, $layer:ident, $x:ident; $($name:ident: $init:expr => $forward:expr;)*) => {
        #[derive(Module, Debug)]
        #[allow(clippy::large_enum_variant, clippy::upper_case_acronyms)]
        enum Layer {
            $($name($name)),*
        }

        fn all_layers($device: &Device) -> Vec<(&'static str, Layer)> {
            vec![$((stringify!($name), Layer::$name($init))),*]
        }

        impl Layer {
            fn forward(&self, $x: Tensor<2>) -> Tensor<2> {
                match self {
                    $(Self::$name($layer) => flat($forward)),*
                }
            }
        }
    };
}

layers! { device, layer, x;
    Linear: LinearConfig::new(8, 3).init(device) => layer.forward(steps(x));
    Identity: Identity::new() => layer.forward(x);
    Embedding: EmbeddingConfig::new(2, 1).init(device) => flat(layer.forward(x.clone().greater_elem(9.0).int())) * x;
    Dropout: DropoutConfig::new(0.2).init() => layer.forward(x);
    GaussianNoise: GaussianNoiseConfig::new(0.1).init() => layer.forward(x);
    PositionalEncoding: PositionalEncodingConfig::new(8).with_max_sequence_size(9).init(device) => layer.forward(steps(x));
    RotaryEncoding: RotaryEncodingConfig::new(9, 8).init(device) => layer.forward(steps(x));

    Conv1d: Conv1dConfig::new(4, 2, 3).init(device) => layer.forward(steps(x));
    Conv2d: Conv2dConfig::new([2, 3], [2, 2]).with_padding(PaddingConfig2d::Same).init(device) => layer.forward(image(x));
    Conv3d: Conv3dConfig::new([2, 2], [2, 2, 2]).init(device) => layer.forward(volume(x));
    ConvTranspose1d: ConvTranspose1dConfig::new([4, 2], 3).with_stride(2).init(device) => layer.forward(steps(x));
    ConvTranspose2d: ConvTranspose2dConfig::new([2, 3], [4, 4]).with_stride([2, 2]).with_padding([1, 1]).init(device) => layer.forward(image(x));
    ConvTranspose3d: ConvTranspose3dConfig::new([2, 2], [2, 2, 2]).init(device) => layer.forward(volume(x));
    DeformConv2d: DeformConv2dConfig::new([2, 2], [1, 1]).init(device) => layer.forward(image(x.clone()), image(x * 0.1 + 0.4), None);
    Unfold4d: Unfold4dConfig::new([2, 2]).init() => layer.forward(image(x));
    Fold4d: Fold4dConfig::new([3, 5], [2, 2]).init() => layer.forward(steps(x));
    PixelShuffle: PixelShuffleConfig::new(2).init() => layer.forward(x.reshape([-1, 8, 2, 2]));
    PixelUnshuffle: PixelUnshuffleConfig::new(2).init() => layer.forward(image(x));
    Interpolate1d: Interpolate1dConfig::new().with_output_size(Some(12)).init() => layer.forward(steps(x));
    Interpolate2d: Interpolate2dConfig::new().with_scale_factor(Some([2.0, 2.0])).init() => layer.forward(image(x));

    AvgPool1d: AvgPool1dConfig::new(2).init() => layer.forward(steps(x));
    AvgPool2d: AvgPool2dConfig::new([2, 2]).init() => layer.forward(image(x));
    MaxPool1d: MaxPool1dConfig::new(2).init() => layer.forward(steps(x));
    MaxPool2d: MaxPool2dConfig::new([2, 2]).init() => layer.forward(image(x));
    AdaptiveAvgPool1d: AdaptiveAvgPool1dConfig::new(3).init() => layer.forward(steps(x));
    AdaptiveAvgPool2d: AdaptiveAvgPool2dConfig::new([3, 2]).init() => layer.forward(image(x));
    AdaptiveAvgPool3d: AdaptiveAvgPool3dConfig::new([1, 2, 3]).init() => layer.forward(volume(x));

    BatchNorm: BatchNormConfig::new(2).init(device) => layer.forward(image(x));
    LayerNorm: LayerNormConfig::new(8).init(device) => layer.forward(steps(x));
    RmsNorm: RmsNormConfig::new(8).init(device) => layer.forward(steps(x));
    GroupNorm: GroupNormConfig::new(2, 4).init(device) => layer.forward(steps(x));
    InstanceNorm: InstanceNormConfig::new(4).init(device) => layer.forward(steps(x));
    LocalResponseNorm: LocalResponseNormConfig::new(3).init() => layer.forward(steps(x));
    CosineSimilarity: CosineSimilarityConfig::new().init() => layer.forward(x.clone(), x.exp());
    PairwiseDistance: PairwiseDistanceConfig::new().init() => layer.forward(x.clone(), x.exp());

    Rnn: RnnConfig::new(8, 3, true).init(device) => layer.forward(steps(x), None).0;
    BiRnn: BiRnnConfig::new(8, 3, true).init(device) => layer.forward(steps(x), None).0;
    Gru: GruConfig::new(8, 3, true).init(device) => layer.forward(steps(x), None);
    BiGru: BiGruConfig::new(8, 3, true).init(device) => layer.forward(steps(x), None).0;
    Lstm: LstmConfig::new(8, 3, true).init(device) => layer.forward(steps(x), None).0;
    BiLstm: BiLstmConfig::new(8, 3, true).init(device) => layer.forward(steps(x), None).0;

    MultiHeadAttention: MultiHeadAttentionConfig::new(8, 2).init(device) => layer.forward(MhaInput::self_attn(steps(x))).context;
    CrossAttention: CrossAttentionConfig::new(8, 8, 2, 1, 4).init(device) => layer.forward(steps(x.clone()), steps(x.tanh()), None);
    PositionWiseFeedForward: PositionWiseFeedForwardConfig::new(8, 6).init(device) => layer.forward(steps(x));
    TransformerEncoder: TransformerEncoderConfig::new(8, 6, 2, 1).init(device) => layer.forward(TransformerEncoderInput::new(steps(x)));
    TransformerDecoder: TransformerDecoderConfig::new(8, 6, 2, 1).init(device) => layer.forward(TransformerDecoderInput::new(steps(x.clone()), steps(x.tanh())));

    Celu: CeluConfig::new().init() => layer.forward(x);
    Elu: EluConfig::new().init() => layer.forward(x);
    Gelu: Gelu::new() => layer.forward(x);
    GLU: GLU::new(1) => layer.forward(x);
    HardShrink: HardShrinkConfig::new().init() => layer.forward(x);
    HardSigmoid: HardSigmoidConfig::new().init() => layer.forward(x);
    HardSwish: HardSwish::new() => layer.forward(x);
    Hardtanh: HardtanhConfig::new().init() => layer.forward(x);
    LeakyRelu: LeakyReluConfig::new().init() => layer.forward(x);
    LogSigmoid: LogSigmoid::new() => layer.forward(x);
    Mish: Mish::new() => layer.forward(x);
    PRelu: PReluConfig::new().init(device) => layer.forward(x);
    Relu: Relu::new() => layer.forward(x);
    Relu6: Relu6::new() => layer.forward(x);
    RRelu: RReluConfig::new().init() => layer.forward(x);
    Selu: Selu::new() => layer.forward(x);
    Shrink: ShrinkConfig::new().init() => layer.forward(x);
    Sigmoid: Sigmoid::new() => layer.forward(x);
    SiLU: SiLU::new() => layer.forward(x);
    SoftShrink: SoftShrinkConfig::new().init() => layer.forward(x);
    Softplus: SoftplusConfig::new().init() => layer.forward(x);
    Softsign: Softsign::new() => layer.forward(x);
    SwiGlu: SwiGluConfig::new(8, 3).init(device) => layer.forward(steps(x));
    Tanh: Tanh::new() => layer.forward(x);
    Tanhshrink: Tanhshrink::new() => layer.forward(x);
    Threshold: ThresholdConfig::new(0.1, 0.1).init() => layer.forward(x);
    ThresholdedRelu: ThresholdedReluConfig::new().init() => layer.forward(x);
}

#[derive(Module, Debug)]
struct Network {
    input: Linear,
    layer: Layer,
}

/// The engine that the layer runs on, once its steps are seen to lower the loss and to be those of the tape.
fn train(name: &str, layer: Layer) -> Result<String, String> {
    let data = Matrix::dense(3, uniform(&mut rng(0), 36, 1.0)).unwrap();
    let input = Linear { weight: param(&Matrix::dense(32, uniform(&mut rng(1), 96, 1.2)).unwrap()), bias: None };
    let problem = || {
        let network = Network { input: input.clone(), layer: layer.clone() };
        let loss = |network: &Network, x: &Tensor<2>| {
            (network.layer.forward(network.input.forward(x.clone())) - x.clone().narrow(1, 0, 1)).square().mean_dim(1)
        };
        minimize_with(network, &data, loss).method(Sgda::new(0.02, 0.02)).blocks(2).epochs(4).tolerance(0.0)
    };
    let fault = |error: cantle::Error| format!("{name}: {error}");
    let (chosen, taped) = (problem().solve().map_err(fault)?, problem().engine(Engine::Tape).solve().map_err(fault)?);
    let findings = problem().check().map_err(fault)?.findings;
    let has_wrong_gradient =
        findings.iter().any(|finding| matches!(finding, Finding::WrongGradient(_) | Finding::NotFinite));
    let has_fallen = chosen.objective < chosen.trace.records[0].objective;
    // Batch norm is measured with running statistics that have yet to catch up.
    let is_sound = name == "BatchNorm" || (has_fallen && chosen.warnings.is_empty());
    match chosen.trace.compare(&taped.trace, 1e-4) {
        Ok(()) if is_sound && !has_wrong_gradient => Ok(if chosen.engine.kind == Engine::Tape {
            format!("{name}: {}\n", chosen.engine.reason)
        } else {
            String::new()
        }),
        difference => Err(format!("{name}: {difference:?} {findings:?}\n{chosen}")),
    }
}

#[test]
fn every_layer_trains_and_most_compile() {
    let layers: Vec<_> = (0..all_layers(&default_device()).len())
        .map(|at| (all_layers(&default_device())[at].0, seeded(0, || all_layers(&default_device()).remove(at).1)))
        .collect();
    let outcomes: Vec<_> = layers.into_par_iter().map(|(name, layer)| train(name, layer)).collect();
    let faults: Vec<&str> = outcomes.iter().filter_map(|outcome| Some(outcome.as_ref().err()?.as_str())).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    insta::assert_snapshot!("layers_on_the_tape", outcomes.into_iter().flatten().collect::<String>());
}
