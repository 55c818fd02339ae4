//! The operations of small networks, on both engines and in both precisions.

use burn::nn::attention::{MhaInput, MultiHeadAttention, MultiHeadAttentionConfig};
use burn::nn::gru::{Gru, GruConfig};
use burn::nn::{BatchNorm, BatchNormConfig, Lstm, LstmConfig};
use burn::nn::{Dropout, DropoutConfig, GaussianNoiseConfig, LayerNorm, LayerNormConfig};
use burn::tensor::activation::{leaky_relu, log_softmax, softmax};
use burn::tensor::module::{adaptive_avg_pool1d, adaptive_avg_pool2d, avg_pool1d, avg_pool2d};
use burn::tensor::module::{conv_transpose1d, conv_transpose2d, interpolate};
use burn::tensor::module::{conv1d, conv2d, embedding, max_pool1d, max_pool2d};
use burn::tensor::ops::{AvgPoolOptions, ConvOptions, MaxPoolOptions};
use burn::tensor::ops::{ConvTransposeOptions, InterpolateMode, InterpolateOptions, PadMode};
use burn::tensor::{TensorData, s};
use cantle::prelude::*;
use cantle::solve::Update;
use cantle::{default_device, seeded};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::support::*;

/// Every value in a random graph is `[rows, 4, 6, 8]`, and has 192 entries a row.
const MAPS: [usize; 3] = [4, 6, 8];
const ENTRIES: usize = 192;
const OPERATIONS: u64 = 34;
const ROWS: usize = 37;

/// A chain of operations that its seed picks, with the settings of each.
#[derive(Module, Debug)]
struct RandomNetwork {
    input: Linear,
    kernel: Param<Tensor<4>>,
    bias: Param<Tensor<1>>,
    tokens: Linear,
    table: Vector,
    norm: LayerNorm,
    attention: MultiHeadAttention,
    dropout: Dropout,
    maps_norm: BatchNorm,
    flat_norm: BatchNorm,
    lstm: Lstm,
    gru: Gru,
    #[module(skip)]
    seed: u64,
}

/// Any maps as `[rows, 4, 6, 8]`, by repeating their entries.
fn refill<const D: usize>(x: Tensor<D>) -> Tensor<4> {
    let flat: Tensor<2> = x.flatten(1, D - 1);
    let [rows, width] = flat.dims();
    let repeated = Tensor::cat(vec![flat; ENTRIES.div_ceil(width) + 1], 1);
    let ends = repeated.clone().slice(s![.., ..ENTRIES]) + repeated.flip([1]).slice(s![.., ..ENTRIES]) * 0.5;
    ends.reshape([rows, MAPS[0], MAPS[1], MAPS[2]])
}

fn pair(rng: &mut ChaCha8Rng, most: usize) -> [usize; 2] {
    [rng.random_range(1..=most), rng.random_range(1..=most)]
}

impl RandomNetwork {
    fn new(seed: u64) -> Self {
        let mut rng = rng(2000 + seed);
        let mut random = |rows, width| param(&Matrix::dense(width, uniform(&mut rng, rows * width, 0.6)).unwrap());
        let layer = |weight: Vector| Linear { bias: Some(zeros([weight.dims()[1]])), weight };
        seeded(seed, || Self {
            input: layer(random(5, ENTRIES)),
            kernel: Param::from_tensor(random(6, 36).val().reshape([6, 4, 3, 3])),
            bias: Param::from_tensor(random(1, 6).val().reshape([6])),
            tokens: layer(random(8, 8)),
            table: random(3, ENTRIES / 2),
            norm: LayerNormConfig::new(8).init(&default_device()),
            attention: MultiHeadAttentionConfig::new(8, 2).init(&default_device()),
            dropout: DropoutConfig::new(0.3).init(),
            maps_norm: BatchNormConfig::new(4).init(&default_device()),
            flat_norm: BatchNormConfig::new(8).with_momentum(0.3).init(&default_device()),
            lstm: LstmConfig::new(48, 3, true).init(&default_device()),
            gru: GruConfig::new(48, 3, true).init(&default_device()),
            seed,
        })
    }

    fn convolve_2d(&self, x: Tensor<4>, rng: &mut ChaCha8Rng) -> Tensor<4> {
        let groups = rng.random_range(1..=2);
        let [height, width] = pair(rng, 3);
        let kernel = self.kernel.val().slice(s![.., ..4 / groups, ..height, ..width]);
        let padding = [pair(rng, 3), pair(rng, 2)].map(|[before, after]| (before - 1, after - 1));
        let options = ConvOptions::new_with_padding(pair(rng, 3), padding, pair(rng, 2), groups);
        conv2d(x, kernel, rng.random_bool(0.7).then(|| self.bias.val()), options)
    }

    fn operation(&self, number: u64, [a, b]: [Tensor<4>; 2], rows: &Rows, rng: &mut ChaCha8Rng) -> Tensor<4> {
        let count = a.dims()[0];
        let line: Tensor<3> = a.clone().flatten(2, 3);
        let sequence: Tensor<3> = a.clone().flatten(1, 2);
        let size = rng.random_range(2..=3);
        let stride = pair(rng, 2);
        let margin = rng.random_range(0..=1);
        let padding = (margin, margin);
        match number {
            0 => refill(self.convolve_2d(a, rng)),
            1 => {
                let maps = leaky_relu(self.convolve_2d(a, rng), 0.1).tanh();
                refill(maps.clone() * cantle::sigmoid(maps))
            }
            2 => {
                let options = ConvOptions::new([stride[0]], [margin], [stride[1]], 1);
                refill(conv1d(line, self.kernel.val().flatten(2, 3), Some(self.bias.val()), options))
            }
            3 => {
                let options = MaxPoolOptions::new([size, 2]).with_stride(stride).with_padding_pairs([padding, (0, 0)]);
                refill(max_pool2d(a, options.with_dilation(pair(rng, 2)).with_ceil_mode(rng.random())))
            }
            4 => refill(max_pool1d(
                line,
                MaxPoolOptions::new([size]).with_stride([stride[0]]).with_padding_pairs([padding]),
            )),
            5 => {
                let options = AvgPoolOptions::new([size, size]).with_stride(stride).with_padding_pairs([padding; 2]);
                refill(avg_pool2d(a, options.with_count_include_pad(rng.random())))
            }
            6 => refill(avg_pool1d(
                line,
                AvgPoolOptions::new([size]).with_stride([stride[0]]).with_padding_pairs([padding]),
            )),
            7 => refill(adaptive_avg_pool2d(a, pair(rng, 5))) + refill(adaptive_avg_pool1d(line, 5)),
            8 => refill(a.permute([0, 3, 1, 2])) + refill(b.swap_dims(1, 2)),
            9 => self.tokens.forward(a),
            10 => refill(a.matmul(b.swap_dims(2, 3))) * 0.25,
            11 => refill(self.tokens.weight.val().unsqueeze::<4>().matmul(a.swap_dims(2, 3))),
            12 => softmax(a, size) + log_softmax(b, 1),
            13 => a.clone() * a.sum_dim(1) * 0.25 - b.clone().max_dim(2) + b.sum_dims(&[2, 3]) * 0.125,
            14 => a * self.bias.val().reshape([1, 1, 6, 1]),
            15 => Tensor::cat(vec![a.slice(s![.., 1.., .., ..]), b.slice(s![.., ..1, .., ..]).flip([2, 3])], 1),
            16 => self.norm.forward(a),
            17 => refill(self.attention.forward(MhaInput::self_attn(sequence)).context),
            18 => {
                a + refill(embedding(self.table.val(), Tensor::cat(vec![rows.classes(), rows.classes() * -1 + 2], 1)))
            }
            19 => self.dropout.forward(a) + self.dropout.forward(b),
            20 => self.tokens.forward(a.reshape([count * 24, 8])).reshape(b.dims()),
            21 => {
                let groups = rng.random_range(1..=2);
                let kernel = self.kernel.val().slice(s![..4, ..2, ..size, ..]);
                let options = ConvTransposeOptions::new(stride, [margin; 2], [stride[0] - 1, 0], pair(rng, 2), groups);
                refill(conv_transpose2d(
                    a,
                    kernel,
                    rng.random_bool(0.7).then(|| self.bias.val().narrow(0, 0, 2 * groups)),
                    options,
                ))
            }
            22 => {
                let options = ConvTransposeOptions::new([stride[0]], [margin], [0], [stride[1]], 1);
                refill(conv_transpose1d(line, self.kernel.val().slice(s![..4, .., 0, ..]).flatten(2, 3), None, options))
            }
            23 => {
                let mode = [PadMode::Constant(0.4), PadMode::Reflect, PadMode::Edge][rng.random_range(0..3)];
                refill(a.pad([(margin, size), (size, 1)], mode))
            }
            24 => refill(interpolate(
                a,
                InterpolateOptions::new(InterpolateMode::Nearest).with_output_size([6 * size, 11]),
            )),
            25 => a
                .slice_assign(s![.., 1..size, .., ..], b.clone().slice(s![.., 1..size, .., ..]).sin())
                .slice_assign(s![.., .., 2, 1..], b.slice(s![.., .., 4, 1..])),
            26 => self.maps_norm.forward(a + 3.0) * self.maps_norm.forward(b),
            27 => self.flat_norm.forward(a.reshape([count * 24, 8])).reshape(b.dims()),
            28 => refill(self.lstm.forward(line, None).0),
            29 => refill(self.gru.forward(line, None)),
            30 => a.matmul(self.dropout.forward(self.tokens.weight.val()).unsqueeze()),
            31 => {
                let flat: Tensor<2> = a.flatten(1, 3);
                refill(softmax(flat.clone().matmul(b.flatten::<2>(1, 3).transpose()) * 0.05, size - 2).matmul(flat))
            }
            32 => a.clone() - a.mean_dim(0) * b.clone().flip([0]) + b.square().mean().unsqueeze(),
            _ => {
                let critic = |x: Tensor<2>| {
                    let maps = self.convolve_2d(x.reshape(b.dims()), &mut crate::support::rng(self.seed)).tanh();
                    refill(adaptive_avg_pool2d(maps, [1, 1])).square().flatten::<2>(1, 3).sum_dim(1)
                };
                refill(input_gradient(a.flatten(1, 3), critic))
            }
        }
    }
}

/// The operations that couple the rows in evaluation too.
const COUPLING: [u64; 2] = [31, 32];
/// The operations whose tensors burn's tape makes in `f32`.
const RECURRENT: [u64; 2] = [28, 29];
/// The operation with an input gradient, whose own gradient the tape takes by differences.
const DIFFERENCED: u64 = OPERATIONS - 1;

impl RandomNetwork {
    /// The first seeds take one operation alone, so that a failure names it.
    fn chain(&self) -> Vec<u64> {
        let (mut rng, first) = (rng(3000 + self.seed), self.seed % OPERATIONS);
        let others = if self.seed < 2 * OPERATIONS { 0 } else { 3 };
        // Differences in f32 would have no digits to compare.
        let drawn = std::iter::repeat_with(|| rng.random_range(0..DIFFERENCED));
        [first]
            .into_iter()
            .chain(drawn.filter(|number| first != DIFFERENCED || !RECURRENT.contains(number)).take(others))
            .collect()
    }

    fn has_any(&self, numbers: &[u64]) -> bool {
        self.chain().iter().any(|number| numbers.contains(number))
    }

    fn statistics(&self) -> Vec<f64> {
        let of = |norm: &BatchNorm| [norm.running_mean.value_sync(), norm.running_var.value_sync()];
        Tensor::cat([of(&self.maps_norm), of(&self.flat_norm)].concat(), 0).into_data().iter().collect()
    }
}

impl Components for RandomNetwork {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        let mut rng = rng(self.seed);
        let mut made = vec![refill(rows.through(&self.input).tanh() + rows.block().noise(ENTRIES))];
        for (step, number) in self.chain().into_iter().enumerate() {
            let operands = [made[step].clone(), made[rng.random_range(0..=step)].clone() * 0.7];
            let result = self.operation(number, operands, rows, &mut rng);
            // This leaves no two entries of a window tied.
            made.push(result + made[0].clone() * 0.25);
        }
        let last: Tensor<3> = made[made.len() - 1].clone().flatten(2, 3);
        last.sin().sum_dim(2).squeeze_dim(2)
    }
}

fn random_problem<'a>(model: &RandomNetwork, data: &'a Dataset) -> Problem<'a, RandomNetwork> {
    let problem = minimize(model.clone(), data).by_row().against(Ridge(1.0));
    if model.has_any(&COUPLING) { problem.coupled_rows(12) } else { problem }
}

#[test]
fn random_networks_agree() {
    let data = sample(ROWS, 5, 3, 1);
    for seed in 0..4 * OPERATIONS {
        let model = RandomNetwork::new(seed);
        let u = uniform(&mut rng(seed), ROWS * MAPS[0], 1.0);
        for precision in [Precision::F64, Precision::F32] {
            println!("seed {seed} in {precision:?}: {:?}", model.chain());
            let [tape, compiled] = [Engine::Tape, Engine::Compiled].map(|engine| {
                // The tape's differences are a reference only with all their digits.
                let precision =
                    if engine == Engine::Tape && model.has_any(&[DIFFERENCED]) { Precision::F64 } else { precision };
                let problem = || random_problem(&model, &data).engine(engine).precision(precision);
                let mut found = inspect(problem(), |saddle, state| {
                    let mut found = vec![saddle.best_response(&state.w, &u)?];
                    // Blocks of 6 and 8 rows are as long as other axes.
                    for rows in [7..8, 0..6, 0..8, 0..ROWS] {
                        found.push(saddle.gradient_w(&state.w, &u, &rows.collect::<Vec<_>>())?);
                    }
                    Ok(found)
                });
                let solution = problem().method(Sgda::new(1e-6, 0.1)).blocks(2).epochs(1).solve().unwrap();
                assert_eq!(solution.engine.kind, engine, "{solution}");
                found.push(solution.model.statistics());
                found
            });
            let tolerance = match (model.has_any(&[DIFFERENCED]), precision) {
                (true, Precision::F64) => 1e-6,
                (true, _) => 1e-3,
                (false, Precision::F64) if !model.has_any(&RECURRENT) => 1e-10,
                (false, _) => 1e-4,
            };
            // The modules hold their running statistics in f32.
            let tolerances = [tolerance; 5].into_iter().chain([f64::max(tolerance, 1e-6)]);
            for ((found, expected), tolerance) in compiled.iter().zip(&tape).zip(tolerances) {
                let scale = expected.iter().fold(1.0, |most: f64, x| most.max(x.abs()));
                let error = found.iter().zip(expected).map(|(a, b)| (a - b).abs() / scale).fold(0.0, f64::max);
                assert!(error <= tolerance && found.iter().all(|x| x.is_finite()), "{error:e}");
            }
        }
    }
}

#[test]
fn threads_change_no_bit_of_coupled_rows() {
    let data = sample(150, 5, 3, 1);
    let with_maps =
        (2 * OPERATIONS..).map(RandomNetwork::new).filter(|model| model.has_any(&[26]) && model.has_any(&COUPLING));
    for (model, precision) in with_maps.zip([Precision::F64, Precision::F32]) {
        let [one, two, five] = [1, 2, 5].map(|threads| {
            let problem = random_problem(&model, &data).coupled_rows(70).method(Sgda::new(1e-3, 0.1)).epochs(2);
            let solution = problem.precision(precision).engine(Engine::Compiled).threads(threads).solve().unwrap();
            (solution.model.statistics(), solution.summary.certificate.w)
        });
        assert!(one == two && one == five);
    }
}

/// Layers that are wide enough for a product, and for Adam's step, to be shared among threads.
#[derive(Module, Debug)]
struct Wide {
    kernel: Option<Param<Tensor<4>>>,
    layers: Mlp,
    dropout: Dropout,
}

impl Scorer for Wide {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        let convolve = |kernel: &Param<Tensor<4>>| {
            let options = ConvOptions::new([1, 1], [2, 2], [1, 1], 1);
            relu(conv2d(x.clone().reshape([-1, 4, 10, 10]), kernel.val(), None, options)).flatten(1, 3)
        };
        self.layers.forward(self.dropout.forward(self.kernel.as_ref().map_or(x.clone(), convolve)))
    }
}

#[test]
fn threads_change_no_bit_of_a_network() {
    let classes: Vec<usize> = (0..300).map(|row| row % 3).collect();
    let data = Dataset::classified(cantle::data::noise(300, 400, 0).unwrap(), &classes, ["a", "b", "c"]).unwrap();
    let kernel = TensorData::new(uniform(&mut rng(0), 400, 0.2), [4, 4, 5, 5]);
    let kernel = Param::from_tensor(Tensor::from_data(kernel, &default_device()));
    for (kernel, widths) in [(None, [400, 96, 3]), (Some(kernel), [400, 4, 3])] {
        let network = Wide { kernel, layers: Mlp::new(&widths, 0).unwrap(), dropout: DropoutConfig::new(0.2).init() };
        for precision in [Precision::F64, Precision::F32] {
            let problem =
                || cantle::models::group(Classifier::new(network.clone()), &data).precision(precision).epochs(2);
            let adam = || problem().method(Sgda::new(0.01, 0.1).updates(Update::Adam(0.9, 0.999), Update::Plain));
            let runs: [&dyn Fn() -> _; 2] = [&problem, &|| adam().batch_size(150)];
            for run in runs {
                let [one, two, five] = [1, 2, 5].map(|threads| {
                    run().engine(Engine::Compiled).threads(threads).solve().unwrap().summary.certificate.w
                });
                assert!(one == two && one == five);
            }
        }
    }
}

#[test]
fn dropout_and_noise_give_the_iterates_of_the_tape() {
    let data = sample(5000, 4, 2, 1);
    let dropout = DropoutConfig::new(0.5).init();
    let noise = GaussianNoiseConfig::new(0.3).init();
    for (device, precision, tolerance) in devices()
        .into_iter()
        .flat_map(|device| [(device.clone(), Precision::F64, 1e-12), (device, Precision::F32, 1e-5)])
    {
        let payoff = |w: &Mlp, u: &Vector, rows: &Rows| {
            // burn draws this noise in f32 alone, and its tape would then keep no more digits.
            let x = if precision == Precision::F32 { noise.forward(rows.features()) } else { rows.features() };
            cross_entropy(w.forward(dropout.forward(x)), rows) - u.val().square()
        };
        let [tape, compiled] = [Engine::Tape, Engine::Compiled].map(|engine| {
            // A block has more rows than the tape takes in one pass.
            let problem = game(Mlp::new(&[4, 3, 1], 0).unwrap(), vector(&[0.0]), &data, payoff).blocks(2).epochs(3);
            let problem = problem.method(Sgda::new(1.0, 0.1)).device(device.clone()).precision(precision);
            problem.engine(engine).solve().unwrap().summary.certificate.w
        });
        near(&compiled, &tape, tolerance);
    }
}

#[test]
fn f32_sums_many_rows_with_all_their_digits() {
    let rows = 300_000;
    let data = Matrix::dense(2, vec![0.1; 2 * rows]).unwrap();
    let problem =
        game(linear(2, 2), vector(&[0.0]), &data, |w, u, x| w.forward(x.clone()).sum_dim(1) - u.val().square());
    let gradient = inspect(problem.precision(Precision::F32).engine(Engine::Compiled), |saddle, state| {
        saddle.gradient_w(&state.w, &state.u, &(0..rows).collect::<Vec<_>>())
    });
    // One running sum in f32 would be off by a few thousandths.
    near(&gradient, &[0.1, 0.1, 0.1, 0.1, 1.0, 1.0], 5e-6);
}

#[test]
fn a_step_on_an_embedding_skips_only_what_its_rows_do_not_read() {
    let mut rng = rng(3);
    let words = Matrix::dense(3, (0..3 * 40).map(|_| f64::from(rng.random_range(0..500))).collect()).unwrap();
    let table = param(&Matrix::dense(2, uniform(&mut rng, 1000, 1.0)).unwrap());
    let read =
        |table: &Vector, words: &Tensor<2>| embedding(table.val(), words.clone().int()).flatten::<2>(1, 2).sum_dim(1);
    // The second model also reads the table whole.
    for share in [0.0, 0.01] {
        let [tape, compiled] = [Engine::Tape, Engine::Compiled].map(|engine| {
            let problem = game(table.clone(), vector(&[0.0]), &words, |w, u, words| {
                let loss = (read(w, words) - 1.0).square() - u.val().square();
                if share > 0.0 { loss + w.val().square().sum().unsqueeze() * share } else { loss }
            });
            numbers(&problem.method(Sgda::new(2.0, 0.1)).batch_size(2).epochs(2).engine(engine).solve().unwrap().model)
        });
        near(&compiled, &tape, 1e-12);
    }
}
