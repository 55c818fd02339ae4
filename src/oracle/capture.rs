//! The operations of a forward pass, from burn's capture device, and what they tell of the tape's accuracy.

use std::sync::{Mutex, PoisonError};

use burn::tensor::{CapturedGraph, DType, Device, DeviceConfig, FloatDType};
use burn_ir::{
    ActivationOperationIr as Activation, BoolOperationIr, IntOperationIr, NumericOperationIr, OperationIr, ScalarIr,
};

use crate::model::{
    Block, Conduct, Mode, Place, Precision, Program, Recording, Script, Source, Stage, guarded, is_ndarray,
};

/// Batch sizes to record at. A size tells the batch's dimension from the others, so they are unusual primes;
/// the third serves a model that has a dimension equal to one of the first two.
pub(super) const BATCHES: [usize; 3] = [7919, 9973, 12_007];

/// burn limits the capture devices of a process, so each is used again, by any thread. Each precision has
/// its own.
static IDLE_DEVICES: Mutex<[Vec<Device>; 2]> = Mutex::new([Vec::new(), Vec::new()]);

/// The operations on `batch` rows, if they can be recorded, and what the pass asked its block for.
pub(super) fn capture(
    program: &dyn Program,
    batch: usize,
    precision: Precision,
    conduct: Conduct,
) -> (Option<CapturedGraph>, Recording) {
    let idle_devices = || IDLE_DEVICES.lock().unwrap_or_else(PoisonError::into_inner);
    let idle = idle_devices()[precision as usize].pop();
    let Some(device) = idle.or_else(|| guarded(|| new_device(precision)).ok()) else {
        return (None, Recording::default());
    };
    // Dropout acts only on tensors of a device that could differentiate.
    let place = if conduct == Conduct::Training { device.clone().autodiff() } else { device.clone() };
    let block = Block::symbolic(batch, Place { device: place, dtype: precision.dtype() });
    let captured = guarded(|| {
        device.capture_scope(|scope| {
            let forward = || program.forward(Mode::Recorded(conduct), &|_, _| Source::Symbolic, &block);
            let (output, _) = Script::default().at(Stage::Mark).run(&block, None, forward);
            // burn keeps tensor ids private, so the output is marked as the input of one last operation.
            drop(output.neg());
            scope.complete([], [])
        })
    });
    idle_devices()[precision as usize].push(device);
    (captured.ok().and_then(Result::ok), block.recording().take())
}

/// A capture device on which `mask.float()`, and any other tensor of the default type, has this precision.
fn new_device(precision: Precision) -> Device {
    let device = Device::capture();
    // It answers only within a scope. Should it refuse, models that need the setting are merely not compiled.
    let _ = device.capture_scope(|scope| {
        let _ = device.clone().configure(DeviceConfig::default().float_dtype(FloatDType::from(precision.dtype())));
        scope.complete([], [])
    });
    device
}

/// What burn's tape rounds to `f32`, though it is given `f64`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rounding {
    #[default]
    Nothing,
    Gradients,
    /// Values, and so gradients too.
    Values,
}

impl Rounding {
    pub fn of(captured: &CapturedGraph, device: &Device) -> Self {
        let of_operation = |operation: &OperationIr| match operation {
            _ if operation.outputs().any(|out| out.dtype == DType::F32) => Self::Values,
            OperationIr::Activation(Activation::HardSigmoid(_))
            | OperationIr::Bool(BoolOperationIr::IntoFloat(_))
            | OperationIr::Int(IntOperationIr::IntoFloat(_)) => Self::Values,
            OperationIr::Activation(Activation::Sigmoid(_)) if is_ndarray(device) => Self::Values,
            OperationIr::NumericFloat(_, NumericOperationIr::DivScalar(op)) => {
                let divisor = number(op.rhs);
                if f64::from(1.0 / divisor as f32) == 1.0 / divisor { Self::Nothing } else { Self::Gradients }
            }
            _ => Self::Nothing,
        };
        captured.graph.operations.iter().map(of_operation).max().unwrap_or_default()
    }
}

/// Whether the pass uses `gelu`, whose derivative on the ndarray backend is that of an approximation.
pub(super) fn uses_gelu(captured: &CapturedGraph) -> bool {
    captured.graph.operations.iter().any(|operation| matches!(operation, OperationIr::Activation(Activation::Gelu(_))))
}

pub(super) fn number(scalar: ScalarIr) -> f64 {
    match scalar {
        ScalarIr::Float(value) => value,
        ScalarIr::Int(value) => value as f64,
        ScalarIr::UInt(value) => value as f64,
        ScalarIr::Bool(value) => f64::from(value),
    }
}
