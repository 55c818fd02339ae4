//! What stands for the inverse Hessian between the two loops of L-BFGS: a pass of SVRG, or a diagonal.

mod curvatures;
pub(crate) mod diagonal;
mod sample;
mod svrg;

pub(crate) use curvatures::Curvatures;
pub(crate) use sample::sampled_share;
pub(crate) use svrg::{Svrg, first_step};
