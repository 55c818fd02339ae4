//! The models of these tests.

use std::sync::Arc;

use cantle::prelude::*;

use crate::support::*;

#[derive(Module, Debug)]
pub struct LeastSquares {
    pub line: Linear,
}

impl Components for LeastSquares {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        (rows.through(&self.line) - rows.labels()).square()
    }
}

/// The same, written so that the solver cannot see which feature a weight belongs to.
#[derive(Module, Debug)]
pub struct OpaqueLeastSquares {
    pub weights: Vector,
}

impl Components for OpaqueLeastSquares {
    fn components(&self, rows: &Rows) -> Tensor<2> {
        ((rows.features() * self.weights.val()).sum_dim(1) - rows.labels()).square()
    }
}

#[derive(Clone)]
struct Function(Arc<dyn Fn(Tensor<2>) -> Tensor<2> + Send + Sync>);

impl std::fmt::Debug for Function {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a function")
    }
}

/// Components that depend on the parameters alone.
#[derive(Module, Debug)]
pub struct Formula {
    pub x: Vector,
    #[module(skip)]
    function: Function,
}

impl Components<Tensor<2>> for Formula {
    fn components(&self, one: &Tensor<2>) -> Tensor<2> {
        one.clone() * self.function.0(self.x.val())
    }
}

pub fn one_row() -> Matrix {
    Matrix::dense(1, vec![1.0]).unwrap()
}

pub fn formula<'a>(
    start: &[f64],
    row: &'a Matrix,
    function: impl Fn(Tensor<2>) -> Tensor<2> + Send + Sync + 'static,
) -> Problem<'a, Formula> {
    minimize(Formula { x: vector(start), function: Function(Arc::new(function)) }, row)
}

/// Minus the mean return, and its variance less a cap.
#[derive(Module, Debug)]
pub struct Portfolio {
    pub weights: Vector,
    pub cap: f64,
}

impl Components<(Tensor<2>, Tensor<2>)> for Portfolio {
    fn components(&self, (returns, means): &(Tensor<2>, Tensor<2>)) -> Tensor<2> {
        let gain = (returns.clone() * self.weights.val()).sum_dim(1);
        let deviation = gain.clone() - (means.clone() * self.weights.val()).sum_dim(1);
        Tensor::cat(vec![-gain, deviation.square() - self.cap], 1)
    }
}

#[derive(Module, Debug)]
pub struct Strategy {
    mix: Vector,
}

impl Components<Tensor<2>> for Strategy {
    fn components(&self, payoffs: &Tensor<2>) -> Tensor<2> {
        (payoffs.clone() * self.mix.val()).sum_dim(1)
    }
}

/// `min max_i (C x)_i` on the simplex.
pub fn matrix_game(payoffs: &Matrix) -> Problem<'_, Strategy> {
    minimize(Strategy { mix: zeros([1, payoffs.columns()]) }, payoffs).by_row().plus(Simplex).against(Simplex)
}

/// `unit · (½‖x − target‖² in the weights' norm + 1)`, and the constraints `A x ≤ b`.
#[derive(Module, Debug)]
pub struct Quadratic {
    pub x: Vector,
    pub target: Vector,
    pub curvatures: Vector,
    pub normals: Vector,
    pub bounds: Vector,
    pub unit: f64,
}

impl Components<Tensor<2>> for Quadratic {
    fn components(&self, one: &Tensor<2>) -> Tensor<2> {
        let squares = ((self.x.val() - self.target.val()).square() * self.curvatures.val()).sum_dim(1);
        let constraints = self.x.val().matmul(self.normals.val().transpose()) - self.bounds.val();
        one.clone() * Tensor::cat(vec![(squares * 0.5 + 1.0) * self.unit, constraints], 1)
    }
}
