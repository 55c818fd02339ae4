//! Puts a batch norm together again where a recording in training has taken it apart.

use std::borrow::Cow;

use burn_ir::{BaseOperationIr as Base, FloatOperationIr as Float, NumericOperationIr as Numeric};
use burn_ir::{BatchNormOpIr, ModuleOperationIr as Layer, OperationIr};

/// The operations into which a device that differentiates breaks a batch norm.
const BATCH_NORM_STEPS: usize = 10;

/// The operations that compute something, with each batch norm as one.
pub(super) fn fuse(operations: &[OperationIr]) -> Vec<Cow<'_, OperationIr>> {
    let computes =
        |operation: &&OperationIr| !matches!(operation, OperationIr::Init(_)) && operation.outputs().next().is_some();
    let operations: Vec<&OperationIr> = operations.iter().filter(computes).collect();
    let (mut fused, mut rest) = (Vec::new(), &operations[..]);
    while let Some(&first) = rest.first() {
        let (operation, count) = match rest.first_chunk().and_then(batch_norm) {
            Some(op) => (Cow::Owned(OperationIr::Module(Layer::BatchNorm(op))), BATCH_NORM_STEPS),
            None => (Cow::Borrowed(first), 1),
        };
        fused.push(operation);
        rest = &rest[count..];
    }
    fused
}

/// `(x − mean) / √(variance + ε) · gamma + beta`, with four vectors that are first laid along the channels.
fn batch_norm(steps: &[&OperationIr; BATCH_NORM_STEPS]) -> Option<BatchNormOpIr> {
    use OperationIr::{BaseFloat, NumericFloat};
    let [
        BaseFloat(Base::Reshape(gamma)),
        BaseFloat(Base::Reshape(beta)),
        BaseFloat(Base::Reshape(mean)),
        BaseFloat(Base::Reshape(variance)),
        NumericFloat(_, Numeric::AddScalar(padded)),
        OperationIr::Float(_, Float::Sqrt(deviation)),
        NumericFloat(_, Numeric::Sub(centred)),
        NumericFloat(_, Numeric::Div(normalised)),
        NumericFloat(_, Numeric::Mul(scaled)),
        NumericFloat(_, Numeric::Add(shifted)),
    ] = steps
    else {
        return None;
    };
    let links = [
        (&variance.out, &padded.lhs),
        (&padded.out, &deviation.input),
        (&mean.out, &centred.rhs),
        (&centred.out, &normalised.lhs),
        (&deviation.out, &normalised.rhs),
        (&normalised.out, &scaled.lhs),
        (&gamma.out, &scaled.rhs),
        (&scaled.out, &shifted.lhs),
        (&beta.out, &shifted.rhs),
    ];
    let x = &centred.lhs;
    let channels = *x.shape.get(1)?;
    let is_along_channels = [gamma, beta, mean, variance]
        .iter()
        .all(|vector| vector.input.shape[..] == [channels] && vector.out.shape.get(1) == Some(&channels));
    (is_along_channels && links.iter().all(|(out, input)| out.id == input.id)).then(|| BatchNormOpIr {
        x: x.clone(),
        gamma: gamma.input.clone(),
        beta: beta.input.clone(),
        mean: mean.input.clone(),
        variance: variance.input.clone(),
        epsilon: padded.rhs,
        out: shifted.out.clone(),
    })
}
