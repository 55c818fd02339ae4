//! From a list of pieces to the engines and the terms that the solver works on.

use std::rc::Rc;

use burn::module::Module;
use burn::tensor::Tensor;

use super::piece::{self, Bounded};
use super::prepare::{self, Flat};
use super::{Problem, coupling};
use crate::convex::Penalty;
use crate::error::{Error, Result, require};
use crate::model::{Function, Place, Players, Program, Side, Sides, Weights, guarded};
use crate::oracle::{Address, Engine, EngineReport, Engines, Oracle, Piece, Pieces, Point, Shuffle, Tape};
use crate::solve::{Blocks, ConstraintPenalty, Constraints, Coupling, Form, Order, Saddle, Settings};
use crate::threads::Threads;

/// Each piece's seed is this far from the last one's, so that no two draw the same noise.
const SEED_STRIDE: u64 = 0x9e37_79b9_7f4a_7c15;

/// Where a piece's outputs go.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It is what the problem was declared with.
    First,
    /// They are added to the objective.
    Added,
    /// They are constraints, with multipliers in `u`.
    Multiplied,
    /// They are constraints, with a penalty.
    Penalised,
}

/// Each piece's working copies of the players.
pub(super) struct Copies<'a, W, U> {
    pub first: Players<'a, W, U>,
    first_rows: usize,
    others: Vec<(Role, usize, Box<dyn Program + 'a>)>,
    pub start: Flat,
}

/// A problem that is ready for the solver.
pub(super) struct Assembly<'a> {
    pub objective: Pieces<'a>,
    /// The constraints that take a penalty, and their names.
    penalised: Option<(Pieces<'a>, Constraints)>,
    pub form: Form,
    pub terms: Sides<Penalty>,
    pub coupled_rows: Option<usize>,
    /// How an epoch is cut, if the problem or its settings say so.
    blocks: Option<Blocks>,
}

impl<W: Module, U: Module> Problem<'_, W, U> {
    /// A constraint's multiplier joins `u` where that is a vector of weights, and takes a penalty elsewhere.
    fn role_of_constraints(&self) -> Role {
        if matches!(self.form, Form::Linear(Coupling { outer: None, .. })) { Role::Multiplied } else { Role::Penalised }
    }

    pub(super) fn told_of_coupling<'f, M: 'f, A: 'f>(&self, function: Function<'f, M, A>) -> Function<'f, M, A> {
        if self.coupled_rows.is_none() {
            return function;
        }
        Rc::new(move |w, u, block| {
            block.recording().borrow_mut().is_coupled = true;
            block.spread_if_coupled(function(w, u, block))
        })
    }

    /// Makes the copies, with this model and at this place.
    pub(super) fn copies<'c>(&'c self, w: &W, place: &Place) -> Result<Copies<'c, W, U>> {
        piece::check(&self.constraints)?;
        self.coupled_rows.map_or(Ok(()), |rows| require(rows > 1, "coupled_rows", rows, "2 or more"))?;
        let (first, added) = (&self.objectives[0], &self.objectives[1..]);
        let role = self.role_of_constraints();
        let mut lengths = first.rows.into_iter().chain(self.constraints.iter().filter_map(|bounded| bounded.rows));
        let first_rows = lengths.next().unwrap_or(1);
        // Constraints on the problem's one data set share its forward pass.
        let is_fused = role == Role::Multiplied && added.is_empty() && lengths.all(|rows| rows == first_rows);
        let function = self.told_of_coupling(first.function.clone());
        let function = if is_fused { beside(function, &self.constraints) } else { function };
        let (players, start) = guarded(|| Players::new(w, &self.u, function, place.clone()))?;
        prepare::check_start(&self.form, &start)?;

        let mut others: Vec<(Role, usize, Box<dyn Program>)> = Vec::new();
        for objective in added {
            let (players, _) =
                guarded(|| Players::new(w, &self.u, self.told_of_coupling(objective.function.clone()), place.clone()))?;
            others.push((Role::Added, objective.rows.unwrap_or(1), Box::new(players)));
        }
        for bounded in self.constraints.iter().filter(|_| !is_fused) {
            let excesses = bounded.excesses();
            let function: Function<W, Weights> = Rc::new(move |model, _, block| excesses(model, block));
            let (players, _) =
                guarded(|| Players::new(w, &Weights::default(), self.told_of_coupling(function), place.clone()))?;
            others.push((role, bounded.rows.unwrap_or(1), Box::new(players)));
        }
        let first_rows = if is_fused { first_rows } else { first.rows.unwrap_or(1) };
        Ok(Copies { first: players, first_rows, others, start })
    }

    /// Runs each piece once, checks all that follows from its shape, and chooses its engine.
    pub(super) fn assemble<'c>(&self, copies: &'c mut Copies<W, U>, settings: &Settings) -> Result<Assembly<'c>> {
        let Copies { first, first_rows, others, start } = copies;
        let others = others.iter_mut().map(|(role, rows, program)| (*role, *rows, &mut **program as &mut dyn Program));
        let programs = std::iter::once((Role::First, *first_rows, first as &mut dyn Program)).chain(others).collect();
        let start = Sides { w: &start.w[..], u: &start.u[..] };
        let tapes = Tapes::new(programs, start, self.coupled_rows, settings)?;
        tapes.assemble(
            &self.form,
            &self.terms,
            piece::named_entries(&self.constraints),
            self.role_of_constraints(),
            settings,
        )
    }
}

/// The objective's outputs, and then the constraints'.
fn beside<'a, W: 'a, U: 'a>(objective: Function<'a, W, U>, constraints: &[Bounded<'a, W>]) -> Function<'a, W, U> {
    if constraints.is_empty() {
        return objective;
    }
    let constraints: Vec<_> = constraints.iter().map(Bounded::excesses).collect();
    Rc::new(move |model, u, block| {
        let mut outputs = vec![objective(model, u, block)];
        outputs.extend(constraints.iter().map(|excesses| excesses(model, block)));
        Tensor::cat(outputs, 1)
    })
}

struct Tapes<'a> {
    each: Vec<(Role, Tape<'a>)>,
    start: Point<'a>,
    coupled_rows: Option<usize>,
}

/// A constraint does not see the adversary.
fn seen_by(role: Role, start: Point) -> Point {
    if role == Role::Penalised { start.with(Side::U, &[]) } else { start }
}

fn has_owned_slices(tape: &Tape, side: Side) -> bool {
    tape.model_shape().support[side].0.iter().any(|parameter| parameter.is_owned())
}

impl<'a> Tapes<'a> {
    fn new(
        programs: Vec<(Role, usize, &'a mut dyn Program)>,
        start: Point<'a>,
        coupled_rows: Option<usize>,
        settings: &Settings,
    ) -> Result<Self> {
        let epsilon = settings.precision.epsilon();
        let tape = |(role, rows, program)| Ok((role, Tape::new(program, rows, seen_by(role, start), epsilon)?));
        Ok(Self { each: programs.into_iter().map(tape).collect::<Result<_>>()?, start, coupled_rows })
    }

    /// The piece whose rows are the solver's: one whose rows have weights or slices of their own, or else the longest.
    fn leader(&self, form: &Form) -> usize {
        if matches!(form, Form::Linear(Coupling { address, .. }) if !matches!(address, Address::Mean)) {
            return 0;
        }
        let rank = |&at: &usize| {
            let tape = &self.each[at].1;
            (has_owned_slices(tape, Side::U), has_owned_slices(tape, Side::W), tape.model_shape().rows)
        };
        (0..self.each.len()).rev().max_by_key(rank).unwrap_or(0)
    }

    fn assemble(
        self,
        declared: &Form,
        terms: &prepare::Terms,
        named: Constraints,
        role_of_constraints: Role,
        settings: &Settings,
    ) -> Result<Assembly<'a>> {
        let leader = self.leader(declared);
        let rows = self.each[leader].1.model_shape().rows;
        let first_outputs = self.each[0].1.model_shape().outputs;
        let has = |wanted: Role| self.each.iter().any(|(role, _)| *role == wanted);
        // A game's added means join its payoff. In the linear setting they have an output of their own, as a penalty has.
        let has_added_output = matches!(declared, Form::Linear(_)) && (has(Role::Added) || has(Role::Penalised));
        let added_column = if has_added_output { first_outputs } else { 0 };
        let mut multiplied_column = first_outputs + usize::from(has_added_output);
        let mut penalised_column = 0;

        let threads = Threads::new(settings.threads);
        let (mut objective, mut penalised) = (Vec::new(), Vec::new());
        for (number, (role, mut tape)) in self.each.into_iter().enumerate() {
            let (own_rows, outputs) = (tape.model_shape().rows, tape.model_shape().outputs);
            let take = |next: &mut usize| std::mem::replace(next, *next + outputs);
            let column = match role {
                Role::First => 0,
                Role::Added => added_column,
                Role::Multiplied => take(&mut multiplied_column),
                Role::Penalised => take(&mut penalised_column),
            };
            let seed = settings.seed.wrapping_add(SEED_STRIDE.wrapping_mul(number as u64));
            let owns_slices = Side::BOTH.into_iter().any(|side| has_owned_slices(&tape, side));
            let keeps_rows = number == leader || own_rows == 1 || (own_rows == rows && owns_slices);
            let shuffle = if keeps_rows { None } else { shuffle(&settings.order, own_rows, seed) };
            let start = seen_by(role, self.start);
            tape.seed_draws(seed, start)?;
            let engines = Engines::new(tape, settings.engine, start, self.coupled_rows, threads.clone())?;
            let piece = Piece::new(engines, rows, column, shuffle);
            if role == Role::Penalised { penalised.push(piece) } else { objective.push(piece) }
        }

        let least_outputs = first_outputs + usize::from(has_added_output);
        let mut objective = Pieces::new(objective, rows, least_outputs, self.start);
        let shape = objective.oracle().model_shape().clone();
        let multiplied = if role_of_constraints == Role::Multiplied { named.clone() } else { Constraints::default() };
        let form = coupling::solved_form(declared, &shape, has_added_output, multiplied)?;
        let terms = prepare::penalties(objective.layouts(), &shape, &form, terms)?;
        let penalised = (!penalised.is_empty())
            .then(|| (Pieces::new(penalised, rows, 0, seen_by(Role::Penalised, self.start)), named));
        Ok(Assembly {
            objective,
            penalised,
            form,
            terms,
            coupled_rows: self.coupled_rows,
            blocks: blocks(settings.blocks, self.coupled_rows, rows)?,
        })
    }
}

/// Coupled rows are cut into blocks of nearly one size, since a short last block would have another loss.
fn blocks(chosen: Option<Blocks>, coupled_rows: Option<usize>, rows: usize) -> Result<Option<Blocks>> {
    let Some(size) = coupled_rows.map(|size| size.min(rows)) else { return Ok(chosen) };
    let step_rows = match chosen {
        Some(Blocks::Count(count)) => rows / count,
        Some(Blocks::Size(step_rows)) => step_rows.min(rows),
        None => size,
    };
    if step_rows < size {
        let problem =
            format!("a step of {step_rows} rows holds no block of {size} coupled rows; leave the batch size out");
        return Err(Error::setting("coupled_rows", problem));
    }
    Ok(Some(Blocks::Count(rows / step_rows)))
}

/// How a piece's rows are laid along the solver's in each epoch. Under an order that draws nothing they stay as they are.
fn shuffle(order: &Order, rows: usize, seed: u64) -> Option<Shuffle<'static>> {
    let order = Some(order.clone()).filter(|order| matches!(order, Order::Reshuffle | Order::Once))?;
    // Only a user's own order can fail. A pass that no method takes keeps the draw apart from the solver's.
    Some(Box::new(move |epoch| order.permutation(rows, seed, epoch, usize::MAX).unwrap_or_default()))
}

impl<'a> Assembly<'a> {
    pub fn saddle(&mut self, settings: &Settings) -> Result<Saddle<'_>> {
        let terms = std::mem::take(&mut self.terms);
        let mut saddle = Saddle::new(self.objective.oracle(), self.form.clone(), terms, settings);
        saddle.orders.chosen_blocks = self.blocks;
        if let Some((pieces, named)) = &mut self.penalised {
            saddle.payoff.augment(ConstraintPenalty::new(pieces.oracle(), named.clone())?);
        }
        Ok(saddle)
    }

    pub fn tapes(&mut self) -> impl Iterator<Item = &mut Tape<'a>> {
        self.objective.tapes().chain(self.penalised.iter_mut().flat_map(|(pieces, _)| pieces.tapes()))
    }

    /// The tape, if any piece runs on it.
    pub fn report(&self) -> EngineReport {
        let of_objective = self.objective.report();
        let of_constraints = self.penalised.as_ref().map(|(pieces, _)| pieces.report());
        of_constraints.filter(|_| of_objective.kind == Engine::Compiled).unwrap_or(of_objective)
    }
}
