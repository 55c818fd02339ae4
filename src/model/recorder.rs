//! Makes bound players ready for a recording of their forward pass.

use burn::module::{Flag, Module, ModuleMapper, Param};
use burn::tensor::Tensor;

use super::statistics::Statistics;
use super::{Block, Sides, Symbol};

/// Whether modules such as dropout act.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Conduct {
    Evaluation,
    Training,
}

/// How burn names the owner of a batch norm's fields to a mapper.
const BATCH_NORM: &str = "Struct:BatchNorm";

/// Turns running statistics into placeholders, and in training turns on dropout and its like. `Module::train` would
/// do the latter, and a recording refuses it.
///
/// Batch norm is left off, since burn cannot record a second call of one layer in training. Its placeholders say that
/// it is on, and the compiler takes the block's statistics in their place.
pub(super) struct Recorder<'b> {
    block: &'b Block,
    statistics: &'b Statistics,
    conduct: Conduct,
    /// The float tensors that it has met, and the entries of the statistics among them.
    position: usize,
    offset: usize,
    is_in_batch_norm: bool,
    /// Whether the latest batch norm would be on. Its flag comes before its statistics.
    is_batch_norm_on: bool,
}

impl<'b> Recorder<'b> {
    pub fn ready<W: Module, U: Module>(
        w: W,
        u: U,
        statistics: &'b Sides<Statistics>,
        conduct: Conduct,
        block: &'b Block,
    ) -> (W, U) {
        let mut recorder = Self {
            block,
            statistics: &statistics.w,
            conduct,
            position: 0,
            offset: 0,
            is_in_batch_norm: false,
            is_batch_norm_on: false,
        };
        let w = w.map(&mut recorder);
        (w, u.map(&mut Self { statistics: &statistics.u, position: 0, ..recorder }))
    }
}

impl ModuleMapper for Recorder<'_> {
    fn enter_module(&mut self, _field: &str, owner: &str) {
        self.is_in_batch_norm = owner == BATCH_NORM;
    }

    fn map_flag(&mut self, flag: Param<Flag>) -> Param<Flag> {
        if self.conduct == Conduct::Evaluation {
            return flag;
        }
        if self.is_in_batch_norm {
            self.is_batch_norm_on = flag.clone().train().is_enabled();
            return flag;
        }
        flag.train()
    }

    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        let (offset, shape) = (self.offset, param.dims());
        self.position += 1;
        if self.statistics.includes(self.position - 1) {
            self.offset += shape.iter().product::<usize>();
            let symbol = Symbol::Statistic { offset, is_training: self.is_in_batch_norm && self.is_batch_norm_on };
            return Param::initialized(param.id, self.block.symbol(symbol, shape));
        }
        match self.conduct {
            Conduct::Evaluation => param,
            Conduct::Training => Param::initialized(param.id, self.block.lift(param.val())),
        }
    }
}
