//! Running a trained module over all rows.

use std::rc::Rc;

use burn::module::Module;
use burn::tensor::{DType, Tensor};

use super::prepare::own_place;
use crate::data::Matrix;
use crate::error::{Error, Result};
use crate::model::{Data, Function, Players, Precision, Sides, Weights, guarded};
use crate::oracle::{Oracle, Tape, exact_values};

/// Applies a function of a module and a batch to all rows, and returns a row of outputs for each.
///
/// It runs in evaluation mode on the module's own device, a batch at a time, and sparse rows stay sparse.
pub fn apply<M: Module, D: Data>(
    module: &M,
    data: &D,
    function: impl Fn(&M, &D::Batch) -> Tensor<2>,
) -> Result<Matrix> {
    let function: Function<M, Weights> = Rc::new(|module, _, block| function(module, &data.batch(block)));
    let place = guarded(|| own_place(module))?;
    let epsilon = if place.dtype == DType::F64 { Precision::F64 } else { Precision::F32 }.epsilon();
    let (mut players, start) = guarded(|| Players::new(module, &Weights::default(), function, place))?;
    let at = Sides { w: &start.w[..], u: &[] };
    let rows = (0..data.rows()).collect::<Vec<_>>();
    let mut tape = Tape::new(&mut players, rows.len(), at, epsilon)?;
    let width = tape.model_shape().outputs;
    let mut outputs = vec![0.0; rows.len() * width];
    if tape.derivative_order() > 1 {
        exact_values(&tape, at, &rows, &mut outputs)?;
    } else {
        tape.values(at, &rows, &mut outputs)?;
    }
    if let Some(at) = outputs.iter().position(|output| !output.is_finite()) {
        return Err(Error::Model(format!(
            "its output for row {} is not finite; check that row for huge numbers",
            at / width + 1
        )));
    }
    Matrix::dense(width, outputs)
}
