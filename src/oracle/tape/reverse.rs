//! Gradients on the tape: one reverse pass, and more for own losses and input gradients.

use burn::tensor::{Gradients, Tensor};

use super::{Request, Tape};
use crate::data::{Matrix, Storage};
use crate::error::Result;
use crate::model::{Block, Leaf, Mode, Place, Script, Stage, guarded, to_vec};
use crate::oracle::{Seed, Side, Sides, Targets, sparse};
use crate::vector::add_scaled;

/// A forward pass that is ready to be run in reverse.
struct TapedPass {
    output: Tensor<2>,
    leaves: Vec<Leaf>,
    block: Block,
}

impl Tape<'_> {
    /// Adds the gradients to the targets, and gives the rows' outputs.
    pub(super) fn differentiate(&self, mut request: Request, seed: Seed, targets: &mut Targets) -> Result<Vec<f64>> {
        let width = self.model_shape.outputs;
        let mut weights = vec![0.0; request.rows.len() * width];
        seed.fill(request.rows, width, &mut weights);
        let script = self.script();
        if self.derivative_order > 0 {
            self.untracked(request, script.at(Stage::Evaluate))?;
        }
        let wanted = Sides::from_fn(|side| targets[side].is_some());
        if !self.model_shape.has_own_losses {
            return self.pull_back(request, &script, wanted, weights, targets);
        }
        let mut outputs = Vec::new();
        for side in Side::BOTH.into_iter().filter(|&side| wanted[side]) {
            let own = self.model_shape.outputs_of(side);
            let weight = |at: usize| if own.contains(&(at % width)) { weights[at] } else { 0.0 };
            let tracked = Sides::from_fn(|other| other == side);
            outputs = self.pull_back(request, &script, tracked, (0..weights.len()).map(weight).collect(), targets)?;
            // Running statistics move once.
            request.mode = Mode::Trial;
        }
        Ok(outputs)
    }

    /// Adds the tracked players' gradients of the weighted outputs, and gives the outputs.
    fn pull_back(
        &self,
        request: Request,
        script: &Script,
        tracked: Sides<bool>,
        weights: Vec<f64>,
        targets: &mut Targets,
    ) -> Result<Vec<f64>> {
        let pass = self.taped(request, script.at(Stage::Track), tracked)?;
        let outputs = self.read(pass.output.clone(), request.rows.len())?;
        let mut has_cotangents = self.reverse(pass, request.rows, script, weights, targets)?;
        // An input gradient can depend on an earlier one, which takes a round more.
        for _ in 0..script.calls() {
            if !has_cotangents {
                break;
            }
            self.untracked(request, script.at(Stage::FitStencils))?;
            let pass = self.taped(Request { mode: Mode::Trial, ..request }, script.at(Stage::Track), tracked)?;
            // The outputs are run in reverse with no weight, since only that frees their tape.
            has_cotangents = self.reverse(pass, request.rows, script, vec![0.0; outputs.len()], targets)?;
        }
        Ok(outputs)
    }

    fn untracked(&self, request: Request, script: &Script) -> Result<()> {
        self.taped(Request { mode: Mode::Trial, ..request }, script, Sides::default()).map(drop)
    }

    fn taped(&self, request: Request, script: &Script, tracked: Sides<bool>) -> Result<TapedPass> {
        let Request { at, rows, mode, binding } = request;
        let block = self.block(at, rows, mode, binding, tracked);
        let source = |side, slot| self.source(at, side, slot, binding, tracked[side]);
        let (output, leaves) = self.run(script, &block, rows, || self.program.forward(mode, &source, &block))?;
        self.check_shape(output.dims(), rows.len())?;
        Ok(TapedPass { output, leaves, block })
    }

    /// Runs a pass in reverse, and says whether a part of the gradient has stopped at an input gradient.
    fn reverse(
        &self,
        pass: TapedPass,
        rows: &[usize],
        script: &Script,
        weights: Vec<f64>,
        targets: &mut Targets,
    ) -> Result<bool> {
        let TapedPass { output, leaves, block } = pass;
        guarded(|| {
            let weighted = output.clone() * Place::of(&output).tensor(weights, output.dims());
            let slopes = script.take_slopes().into_iter();
            let root = slopes.fold(weighted, |root, slope| root.sum().unsqueeze::<2>() + slope.unsqueeze::<2>());
            if !root.is_tracked() {
                return false;
            }
            let mut gradients = root.backward();
            let layouts = self.program.layouts();
            for leaf in leaves {
                if let (Some(gradient), Some(target)) = ((leaf.gradient)(&mut gradients), &mut targets[leaf.side]) {
                    add_scaled(&mut target[layouts[leaf.side].slots[leaf.slot].range.clone()], 1.0, &to_vec(gradient));
                }
            }
            self.add_through_shortcuts(&block, rows, &mut gradients, targets);
            script.read_cotangents(&mut gradients)
        })
    }

    fn add_through_shortcuts(&self, block: &Block, rows: &[usize], gradients: &mut Gradients, targets: &mut Targets) {
        for (access, tensor) in block.recording().take().prepared {
            let (Some(gradient), Some(target)) = (tensor.grad_remove(gradients), &mut targets[access.side]) else {
                continue;
            };
            let slot = &self.program.layouts()[access.side].slots[access.slot];
            let gradient = to_vec(gradient.into_data());
            let target = &mut target[slot.range.clone()];
            let width = slot.shape[1];
            match access.through.as_ref().map(Matrix::storage) {
                Some(Storage::Sparse(csr)) => sparse::add_transposed(csr, rows, &gradient, width, target),
                _ => {
                    for (slice, &row) in gradient.chunks_exact(width).zip(rows) {
                        add_scaled(&mut target[row * width..], 1.0, slice);
                    }
                }
            }
        }
    }
}
