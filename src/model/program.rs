//! Both players and their function, with their types erased for the engines.

use std::rc::Rc;

use burn::module::{Module, ModuleMapper, Param};
use burn::tensor::{DType, Gradients, Tensor, TensorData};

use super::block::address;
use super::recorder::{Conduct, Recorder};
use super::statistics::Statistics;
use super::{Block, Layout, Place, Side, Sides, Symbol, Turn, Visit, export, import};

/// The user's function of both players and a block of rows.
pub(crate) type Function<'a, W, U> = Rc<dyn Fn(&W, &U, &Block) -> Tensor<2> + 'a>;

/// How a forward pass runs.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    /// Off the tape, with modules in evaluation mode. burn never frees a tape that is not run backward.
    Plain,
    /// On the tape, in training mode. It moves running statistics.
    Training,
    /// The same on a copy of the running statistics, for checks and measurements.
    Trial,
    /// On a capture device, which records operations and computes nothing.
    Recorded(Conduct),
}

/// What a slot holds during a forward pass.
pub(crate) enum Source<'a> {
    /// Whatever it holds already.
    Kept,
    /// These values, with no gradient.
    Held(&'a [f64]),
    /// These values, as a leaf of the tape.
    Tracked(&'a [f64]),
    /// A placeholder in a recording.
    Symbolic,
}

/// A tracked parameter, which can fetch its gradient.
pub(crate) struct Leaf {
    pub side: Side,
    pub slot: usize,
    pub gradient: Fetch,
}

type Fetch = Box<dyn FnOnce(&mut Gradients) -> Option<TensorData>>;

/// A problem's forward pass. Its functions run the user's code, so call them guarded.
pub(crate) trait Program {
    fn layouts(&self) -> &Sides<Layout>;

    fn place(&self) -> &Place;

    /// Moves the working copies to another device or float type. A recording in the first type still sees all their digits.
    fn relocate(&mut self, place: Place);

    /// Sets every entry of a slot, so that a use of it outside a prepared product shows.
    fn fill(&mut self, side: Side, slot: usize, value: f64);

    /// Lets `change` read and write each running statistic, those of `w` first.
    fn visit_statistics(&self, change: &mut dyn FnMut(&mut [f64]));

    fn forward<'v>(
        &self,
        mode: Mode,
        source: &dyn Fn(Side, usize) -> Source<'v>,
        block: &Block,
    ) -> (Tensor<2>, Vec<Leaf>);
}

/// Working copies of the user's modules, in training mode at the run's place.
pub(crate) struct Players<'a, W, U> {
    w: W,
    u: U,
    /// The players as they were at the first place, with its float type, if they have left it.
    originals: Option<(W, U, DType)>,
    function: Function<'a, W, U>,
    layouts: Sides<Layout>,
    statistics: Sides<Statistics>,
    place: Place,
}

impl<'a, W: Module, U: Module> Players<'a, W, U> {
    /// The players and their flat starting values, which keep every digit whatever the place's precision.
    pub fn new(w: &W, u: &U, function: Function<'a, W, U>, place: Place) -> (Self, Sides<Vec<f64>>) {
        // Layers that have not drawn their first weights do so here.
        let _turn = Turn::take();
        let (w_layout, w_start) = Layout::of(&w.valid().train());
        let (u_layout, u_start) = Layout::of(&u.valid().train());
        let w = settle(w, &place);
        let u = settle(u, &place);
        let layouts = Sides { w: w_layout, u: u_layout };
        let statistics = Sides { w: Statistics::of(&w, &layouts.w), u: Statistics::of(&u, &layouts.u) };
        (Self { w, u, originals: None, function, layouts, statistics, place }, Sides { w: w_start, u: u_start })
    }

    /// The user's modules at the given values, each tensor on the device and in the type that it came in.
    pub fn finish(&self, w: &W, u: &U, values: Sides<&[f64]>) -> (W, U) {
        (self.restore(w, &self.w, &self.layouts.w, values.w), self.restore(u, &self.u, &self.layouts.u, values.u))
    }

    fn restore<M: Module>(&self, given: &M, trained: &M, layout: &Layout, values: &[f64]) -> M {
        let mut tensors = export(given);
        let mut trained = export(&trained.valid());
        let settled = export(&settle(given, &self.place));
        for (at, tensor) in tensors.iter_mut().enumerate() {
            match layout.visits[at] {
                Some(slot) => tensor.values = values[layout.slots[slot].range.clone()].to_vec(),
                // Running statistics have moved. A frozen tensor has not, and keeps its exact bits.
                None if trained[at].values != settled[at].values => {
                    tensor.values = std::mem::take(&mut trained[at].values)
                }
                None => {}
            }
        }
        import(given, tensors)
    }
}

fn settle<M: Module>(module: &M, place: &Place) -> M {
    let mut tensors = export(module);
    tensors.iter_mut().for_each(|tensor| tensor.place = place.clone());
    import(module, tensors).to_device(&place.device).train()
}

impl<W: Module, U: Module> Program for Players<'_, W, U> {
    fn layouts(&self) -> &Sides<Layout> {
        &self.layouts
    }

    fn place(&self) -> &Place {
        &self.place
    }

    fn relocate(&mut self, place: Place) {
        let (w, u, _) = self.originals.get_or_insert_with(|| (self.w.clone(), self.u.clone(), self.place.dtype));
        self.w = settle(w, &place);
        self.u = settle(u, &place);
        self.place = place;
    }

    fn visit_statistics(&self, change: &mut dyn FnMut(&mut [f64])) {
        self.statistics.w.visit(&self.w, change);
        self.statistics.u.visit(&self.u, change);
    }

    fn fill(&mut self, side: Side, filled: usize, value: f64) {
        let values = vec![value; self.layouts[side].slots[filled].range.len()];
        let source = |_, slot| if slot == filled { Source::Held(&values) } else { Source::Kept };
        let block = Block::new(
            &[],
            Place { device: self.place.device.clone().autodiff(), ..self.place.clone() },
            Visit::default(),
        );
        let mut binder = Binder::new(side, &self.layouts, &source, &block);
        match side {
            Side::W => self.w = self.w.clone().map(&mut binder),
            Side::U => self.u = self.u.clone().map(&mut binder),
        }
    }

    fn forward<'v>(
        &self,
        mode: Mode,
        source: &dyn Fn(Side, usize) -> Source<'v>,
        block: &Block,
    ) -> (Tensor<2>, Vec<Leaf>) {
        let (w, u) = match &self.originals {
            Some((w, u, dtype)) if matches!(mode, Mode::Recorded(_)) && block.place().dtype == *dtype => (w, u),
            _ => (&self.w, &self.u),
        };
        let (w, mut leaves) = Binder::new(Side::W, &self.layouts, source, block).bind(w, mode);
        let (u, more) = Binder::new(Side::U, &self.layouts, source, block).bind(u, mode);
        leaves.extend(more);
        let Mode::Recorded(conduct) = mode else { return ((self.function)(&w, &u, block), leaves) };

        let (w, u) = Recorder::ready(w, u, &self.statistics, conduct, block);
        ((self.function)(&w, &u, block), leaves)
    }
}

/// Puts flat values into a module.
struct Binder<'b, 'v> {
    side: Side,
    visits: std::slice::Iter<'b, Option<usize>>,
    source: &'b dyn Fn(Side, usize) -> Source<'v>,
    block: &'b Block,
    leaves: Vec<Leaf>,
}

impl<'b, 'v> Binder<'b, 'v> {
    fn new(
        side: Side,
        layouts: &'b Sides<Layout>,
        source: &'b dyn Fn(Side, usize) -> Source<'v>,
        block: &'b Block,
    ) -> Self {
        Self { side, visits: layouts[side].visits.iter(), source, block, leaves: Vec::new() }
    }

    fn bind<M: Module>(mut self, module: &M, mode: Mode) -> (M, Vec<Leaf>) {
        let bound = match mode {
            Mode::Training => module.clone().map(&mut self),
            Mode::Trial => module.valid().train().map(&mut self),
            Mode::Plain => module.valid().map(&mut self),
            Mode::Recorded(_) => {
                let device = self.block.place().device.clone().without_autodiff();
                module.valid().map(&mut self).to_device(&device)
            }
        };
        (bound, self.leaves)
    }
}

impl ModuleMapper for Binder<'_, '_> {
    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        let Some(&Some(slot)) = self.visits.next() else { return param };
        let side = self.side;
        let place = self.block.place();
        let param = match (self.source)(side, slot) {
            Source::Kept => param,
            Source::Held(values) => param.map(|old| place.tensor(values.to_vec(), old.dims())),
            Source::Symbolic => param.map(|old| self.block.symbol(Symbol::Param(side, slot), old.dims())),
            Source::Tracked(values) => param.map(|old| {
                let tensor = place.tensor(values.to_vec(), old.dims()).require_grad();
                let leaf = tensor.clone();
                let gradient: Fetch = Box::new(move |gradients| leaf.grad_remove(gradients).map(Tensor::into_data));
                self.leaves.push(Leaf { side, slot, gradient });
                tensor
            }),
        };
        self.block.introduce(address(&param), side, slot);
        param
    }
}
