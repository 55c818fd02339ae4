//! Weights from PyTorch, against the outputs that `tests/references/pretrained.py` prints.

use burn::nn::{BatchNorm, BatchNormConfig};
use cantle::prelude::*;

use crate::support::*;

#[derive(Module, Debug)]
struct Network {
    trunk: Vec<Linear>,
    norm: BatchNorm,
    head: Linear,
}

impl Network {
    fn new(hidden: usize) -> Self {
        let norm = BatchNormConfig::new(4).init(&cantle::default_device());
        Self { trunk: vec![linear(3, hidden), linear(hidden, 4)], norm, head: linear(4, 1) }
    }
}

impl Scorer for Network {
    fn forward(&self, x: Tensor<2>) -> Tensor<2> {
        self.head.forward(self.norm.forward(self.trunk[1].forward(self.trunk[0].forward(x).tanh())))
    }
}

fn from(name: &str) -> Pretrained {
    Pretrained::pytorch(fixture("formats").join(name)).rename("^fc", "head")
}

#[test]
fn a_loaded_network_gives_pytorchs_outputs() {
    let inputs = Matrix::from_rows([[0.5, -1.0, 2.0], [-0.3, 0.2, 0.1]]).unwrap();
    for name in ["pytorch.pt", "pytorch.safetensors"] {
        let network = from(name).load_into(Network::new(3)).unwrap();
        let outputs = apply(&network, &inputs, |network, x| network.forward(x.clone())).unwrap();
        near(&[row(&outputs, 0), row(&outputs, 1)].concat(), &[-0.58380425, -0.29154518], 1e-6);
        assert_eq!(network.head.weight.val().dtype(), linear(1, 1).weight.val().dtype());
    }
}

#[test]
fn a_frozen_trunk_stays_as_it_was_loaded() {
    let data = sample(60, 3, 2, 0);
    let loaded = from("pytorch.pt").load_into(Network::new(3)).unwrap();
    let network =
        Network { trunk: loaded.trunk.clone().freeze(), norm: loaded.norm.clone().freeze(), ..loaded.clone() };
    for precision in [Precision::F64, Precision::F32] {
        let solution =
            minimize(Classifier::new(network.clone()), &data).plus(Ridge(1e-2)).precision(precision).solve().unwrap();
        let trained = &solution.model.scorer;
        assert_eq!(solution.status, Status::Converged, "{solution}");
        assert_eq!(numbers(&trained.trunk[0].weight), numbers(&loaded.trunk[0].weight));
        assert_eq!(trained.norm.running_mean.value().into_data(), loaded.norm.running_mean.value().into_data());
        assert_ne!(numbers(&trained.head.weight), numbers(&loaded.head.weight));
    }
}

#[test]
fn plain_safetensors_are_not_transposed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("weights.safetensors");
    let bytes: Vec<u8> = [1.0_f32, 2.0, 3.0, 4.0].iter().flat_map(|x| x.to_le_bytes()).collect();
    let weight = safetensors::tensor::TensorView::new(safetensors::Dtype::F32, vec![2, 2], &bytes).unwrap();
    std::fs::write(&path, safetensors::serialize([("weight", weight)], None).unwrap()).unwrap();
    let loaded = |file: Pretrained| numbers(&file.load_into(Linear { bias: None, ..linear(2, 2) }).unwrap().weight);
    assert_eq!(loaded(Pretrained::safetensors(&path)), [1.0, 2.0, 3.0, 4.0]);
    assert_eq!(loaded(Pretrained::pytorch(&path)), [1.0, 3.0, 2.0, 4.0]);
}

#[test]
fn a_file_that_does_not_fit_says_where() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["pytorch.pt", "pytorch.safetensors"] {
        refused(
            from(name).load_into(Network::new(5)),
            &["`trunk.0.weight`", "[3, 3] in the file", "[3, 5] in the module"],
        );
        let unrenamed = Pretrained::pytorch(fixture("formats").join(name));
        refused(unrenamed.load_into(Network::new(3)), &["no `head.", "fc.weight", "`rename`"]);
        refused(from(name).rename("(", "").load_into(Network::new(3)), &["regular expression"]);
        let whole = std::fs::read(fixture("formats").join(name)).unwrap();
        for kept in [0, 9, whole.len() / 2, whole.len() - 30] {
            std::fs::write(folder.path().join(name), &whole[..kept]).unwrap();
            refused(Pretrained::pytorch(folder.path().join(name)).load_into(Network::new(3)), &[name]);
        }
    }
    refused(from("absent.pt").load_into(Network::new(3)), &["cannot read"]);
}
