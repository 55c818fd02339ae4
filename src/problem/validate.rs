//! Saying how a run is validated.

use std::any::Any;

use burn::module::{Module, Param};
use burn::tensor::Tensor;

use super::{OtherRows, Problem, Validation};
use crate::convex::Form as TermForm;
use crate::data::{Dataset, Groups};
use crate::error::{Error, Result};
use crate::model::{Components, Data, Function, Params, Weights};
use crate::oracle::Address;
use crate::solve::{Coupling, Form};

impl<'a, W> Problem<'a, W> {
    /// Returns the epoch whose objective, less `f`, is least on these other rows, and stops once that has long not
    /// improved. A problem by group uses their own groups.
    ///
    /// Where the objective on other rows does not follow from the declaration, `solve` gives an error, and
    /// [`validate_on`](Self::validate_on) or [`validate_by`](Self::validate_by) will do.
    pub fn validate<D: Data + 'static>(self, data: &'a D) -> Self
    where
        W: Components<D::Batch>,
    {
        let function: Function<W, Weights> = Box::new(move |model, _, block| model.components(&data.batch(block)));
        let dataset = (data as &dyn Any).downcast_ref();
        self.validated(Validation::Rows(OtherRows { dataset, count: data.rows(), function: Some(function) }))
    }
}

impl<'a, W> Problem<'a, W, Param<Tensor<2>>> {
    /// The same for a ready-made game, whose adversary is found anew on these rows. A game of your own takes
    /// [`validate_on`](Self::validate_on).
    pub fn validate(self, data: &'a Dataset) -> Self {
        self.validate_ready_made(data)
    }
}

impl<'a, W, U> Problem<'a, W, U> {
    /// Validates by the objective of a second problem: the same one, declared on other rows. Its `f`, its settings and
    /// its model's weights are not used.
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

    pub(crate) fn validate_ready_made(self, data: &'a Dataset) -> Self {
        self.validated(Validation::Rows(OtherRows { dataset: Some(data), count: data.rows(), function: None }))
    }

    fn validated(self, validation: Validation<'a, W, U>) -> Self {
        Self { validation: Some(validation), ..self }
    }
}

impl<'a, W: Module, U: Module> Problem<'a, W, U> {
    /// This problem on other rows.
    pub(super) fn declare_on(&self, rows: OtherRows<'a, W, U>) -> Result<Self> {
        if let (Some(redeclare), Some(dataset)) = (&self.redeclare, rows.dataset) {
            return redeclare(self.w.clone(), dataset);
        }
        let (Form::Linear(coupling), Some(function)) = (&self.form, rows.function) else {
            return Err(undeclared("this game's payoff is tied to its own rows"));
        };
        if !coupling.constraints.is_empty() {
            let problem = "the objective on other rows does not say whether the constraints are met; give a measure of \
                           your own with `validate_by`";
            return Err(Error::setting("validate", problem));
        }
        let address = match &coupling.address {
            Address::Mean => Address::Mean,
            Address::Groups(own) => match rows.dataset.map(Dataset::groups) {
                Some(theirs) if self.can_exchange(own, theirs, coupling) => Address::Groups(theirs.clone()),
                _ => return Err(undeclared("the validation rows do not have the problem's groups")),
            },
            Address::Rows => return Err(undeclared("with `by_row`, h depends on the number of rows")),
        };
        let form = Form::Linear(Coupling { address, ..coupling.clone() });
        let mut other = Self::new(self.w.clone(), self.u.clone(), function, Some(rows.count), form, self.adopt);
        other.terms.u.clone_from(&self.terms.u);
        Ok(other)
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
