//! Saying how a run is validated.

use std::any::Any;
use std::rc::Rc;

use burn::module::{Module, Param};
use burn::tensor::Tensor;

use super::piece::Objective;
use super::{OtherRows, Problem, Validation};
use crate::convex::Form as TermForm;
use crate::data::{Dataset, Groups, Matrix};
use crate::error::{Error, Result};
use crate::model::{Components, Data, Function, Params, Players, Side, Sides, Weights, export, guarded, import};
use crate::oracle::{Address, Oracle, Tape};
use crate::solve::{Coupling, Form};

impl<'a, W, U> OtherRows<'a, W, U> {
    fn new<D: Data + 'static>(data: &'a D, function: Option<Function<'a, W, U>>) -> Self {
        let dataset = (data as &dyn Any).downcast_ref();
        Self { dataset, count: data.rows(), function, matrices: Rc::new(|| data.matrices()) }
    }
}

impl<'a, W> Problem<'a, W> {
    /// Returns the epoch whose objective, less `f`, is least on these other rows, and stops once that has long not
    /// improved. A problem by group uses their own groups.
    ///
    /// It scores the rows with the model's [`Components`]. A problem that was declared with a closure takes
    /// [`validate_with`](Self::validate_with).
    pub fn validate<D: Data + 'static>(self, data: &'a D) -> Self
    where
        W: Components<D::Batch>,
    {
        let function: Function<W, Weights> = Rc::new(move |model, _, block| model.components(&data.batch(block)));
        self.validated(Validation::Rows(OtherRows::new(data, Some(function))))
    }
}

impl<'a, W> Problem<'a, W, Param<Tensor<2>>> {
    /// The same for a game, whose adversary is found anew on these rows.
    pub fn validate(self, data: &'a Dataset) -> Self {
        self.validate_with(data)
    }
}

impl<'a, W, U> Problem<'a, W, U> {
    /// Validates any problem by its own objective, less `f`, with these rows in place of those that it was declared
    /// with. They must be of the same type. A mean that was added keeps its own rows.
    ///
    /// Under constraints, only an epoch that meets them on the training rows is returned.
    pub fn validate_with<D: Data + 'static>(self, data: &'a D) -> Self {
        self.validated(Validation::Rows(OtherRows::new(data, None)))
    }

    /// Validates by the objective of a second problem: the same one, declared on other rows. Its `f`, its constraints,
    /// its settings and its model's weights are not used.
    pub fn validate_on(self, other: Self) -> Self {
        self.validated(Validation::Problem(Box::new(other)))
    }

    /// Validates by your own measure of the model, in which lower is better. An epoch whose measure is not finite is
    /// passed over.
    pub fn validate_by(self, measure: impl FnMut(&W) -> f64 + 'a) -> Self {
        self.validated(Validation::Measure(Box::new(measure)))
    }

    /// Says how to declare this problem on other rows, so that `validate` can, as the ready-made models do.
    ///
    /// A later change to `h`, to the coupling or to the promise of concavity withdraws it.
    pub fn on_other_rows(self, declare: impl for<'r> Fn(W, &'r Dataset) -> Result<Problem<'r, W, U>> + 'a) -> Self {
        Self { redeclare: Some(Box::new(declare)), ..self }
    }

    fn validated(self, validation: Validation<'a, W, U>) -> Self {
        Self { validation: Some(validation), ..self }
    }
}

impl<'a, W: Module + 'a, U: Module + 'a> Problem<'a, W, U> {
    /// This problem on other rows.
    pub(super) fn declare_on(&self, rows: OtherRows<'a, W, U>) -> Result<Self> {
        if let (Some(redeclare), Some(dataset)) = (&self.redeclare, rows.dataset) {
            return redeclare(self.w.clone(), dataset);
        }
        let mut u = self.u.clone();
        let function = match rows.function {
            Some(function) => function,
            None => {
                u = self.adversary_for(rows.count)?;
                self.reading(guarded(|| (rows.matrices)())?)?
            }
        };
        let mut other = Self::new(self.w.clone(), u, function, self.form.clone(), self.adopt);
        other.objectives[0].rows = Some(rows.count);
        other.coupled_rows = self.coupled_rows;
        let added = |piece: &Objective<'a, W, U>| Objective { rows: piece.rows, function: piece.function.clone() };
        other.objectives.extend(self.objectives[1..].iter().map(added));
        other.terms.u.clone_from(&self.terms.u);
        let Form::Linear(coupling) = &mut other.form else { return Ok(other) };
        match &coupling.address {
            Address::Groups(own) => match rows.dataset.map(Dataset::groups) {
                Some(theirs) if self.can_exchange(own, theirs, coupling) => {
                    coupling.address = Address::Groups(theirs.clone())
                }
                _ => return Err(undeclared("the validation rows do not have the problem's groups")),
            },
            Address::Rows => {
                let tied = || undeclared("with `by_row`, this h or K is a function of just the training rows");
                if coupling.matrix.is_some() {
                    return Err(tied());
                }
                let multiple = rows.count as f64 / self.objectives[0].rows.unwrap_or(1) as f64;
                for (term, _) in &mut other.terms.u {
                    *term = term.on_other_rows(multiple).ok_or_else(tied)?;
                }
            }
            Address::Mean | Address::RowsAndMeans(_) => {}
        }
        Ok(other)
    }

    /// The first function, reading these matrices in place of those of its data.
    fn reading(&self, theirs: Vec<Matrix>) -> Result<Function<'a, W, U>> {
        let own = guarded(|| (self.matrices)())?;
        if own.is_empty() {
            return Err(undeclared("the problem was declared with no matrix of rows"));
        }
        let columns = |matrices: &[Matrix]| matrices.iter().map(Matrix::columns).collect::<Vec<_>>();
        if columns(&own) != columns(&theirs) {
            let problem = format!(
                "the validation rows have matrices of {:?} columns, and the training rows of {:?}; give both the same",
                columns(&theirs),
                columns(&own)
            );
            return Err(Error::setting("validate", problem));
        }
        let pairs: Vec<[Matrix; 2]> = own.into_iter().zip(theirs).map(|(own, theirs)| [own, theirs]).collect();
        if pairs.iter().any(|a| pairs.iter().any(|b| a[0].is(&b[0]) && !a[1].is(&b[1]))) {
            return Err(undeclared("the training rows hold one matrix twice, where the validation rows hold two"));
        }
        let function = self.objectives[0].function.clone();
        Ok(Rc::new(move |w, u, block| {
            block.substitute(&pairs);
            function(w, u, block)
        }))
    }

    /// The adversary, with a slice for each of this number of rows wherever it has one for each training row.
    fn adversary_for(&self, rows: usize) -> Result<U> {
        let (first, place) = (&self.objectives[0], self.place()?);
        let (mut players, start) =
            guarded(|| Players::new(&self.w, &self.u, self.told_of_coupling(first.function.clone()), place))?;
        let start = Sides { w: &start.w[..], u: &start.u[..] };
        let tape = Tape::new(&mut players, first.rows.unwrap_or(1), start, self.settings.precision.epsilon())?;
        let is_owned = |side: Side, slot: usize| tape.model_shape().support[side].0[slot].is_owned();
        let layouts = tape.program().layouts();
        if (0..layouts.w.slots.len()).any(|slot| is_owned(Side::W, slot)) {
            return Err(undeclared("the model has a slice for each training row, and so none for other rows"));
        }
        guarded(|| {
            let mut tensors = export(&self.u);
            for (tensor, slot) in tensors.iter_mut().zip(&layouts.u.visits) {
                if slot.is_some_and(|slot| is_owned(Side::U, slot)) {
                    tensor.values = tensor.values.iter().copied().cycle().take(rows * tensor.shape[1]).collect();
                    tensor.shape[0] = rows;
                }
            }
            import(&self.u, tensors)
        })
    }

    /// Whether `h` means the same on other groups. The worst of them does even if some are missing.
    fn can_exchange(&self, own: &Groups, theirs: &Groups, coupling: &Coupling) -> bool {
        let takes_worst =
            matches!(&self.terms.u[..], [(term, Params::All)] if matches!(term.form(), TermForm::Simplex));
        let are_known = theirs.names().iter().all(|name| own.names().contains(name));
        own.names() == theirs.names() || (takes_worst && coupling.matrix.is_none() && are_known)
    }
}

fn undeclared(cause: &str) -> Error {
    let advice = "declare the problem on those rows too and pass it to `validate_on`, or use `validate_by`";
    Error::setting("validate", format!("{cause}; {advice}"))
}
