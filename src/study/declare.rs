//! Declaring a study, and running it.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::rc::Rc;

use burn::module::Module;
use rayon::prelude::*;

use super::results::{Criteria, Results};
use super::run::{Column, Run};
use crate::error::{Error, Result, positive, require};
use crate::problem::Problem;
use crate::solve::Method;
use crate::trace::{Axis, Trace};

/// Every run's trace is kept, so beyond this number a study is taken for a mistake.
const MOST_RUNS: usize = 1_000_000;

type MakeMethod<'a> = Box<dyn Fn(f64) -> Box<dyn Method + 'a> + Sync + 'a>;
/// Solves a problem with a method, and fills in a run that has its seed.
type Solve<'a> = Box<dyn Fn(Box<dyn Method + 'a>, &mut Run) -> Result<()> + Sync + 'a>;

struct Entrant<'a> {
    name: String,
    make: MakeMethod<'a>,
    takes_step: bool,
}

/// Problems × methods × steps × seeds. Each run takes one core, and the results do not depend on how many there are.
#[must_use = "call `.run()` to run it"]
pub struct Study<'a> {
    problems: Vec<(String, Solve<'a>)>,
    methods: Vec<Entrant<'a>>,
    steps: Vec<f64>,
    seeds: u64,
    criteria: Criteria,
}

impl Default for Study<'_> {
    fn default() -> Self {
        let criteria = Criteria { column: Column::default(), target: None, axis: Axis::Calls };
        Self { problems: Vec::new(), methods: Vec::new(), steps: Vec::new(), seeds: 1, criteria }
    }
}

impl<'a> Study<'a> {
    /// An empty study with one seed, which judges by the gradient mapping and counts work in oracle calls.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a problem. The function gets the seed, for the first weights, and sets the epochs, the blocks and the
    /// tolerance. The study then sets the method and the run's seed.
    pub fn problem<W: Module, U: Module>(
        mut self,
        name: impl Into<String>,
        make: impl Fn(u64) -> Result<Problem<'a, W, U>> + Sync + 'a,
    ) -> Self {
        let solve = move |method, run: &mut Run| {
            let path = Rc::new(RefCell::new(Vec::new()));
            let noted = path.clone();
            let problem = make(run.seed)?.method(method).seed(run.seed).threads(1).observe(move |progress| {
                if let (&[w], &[u]) = (progress.w, progress.u) {
                    noted.borrow_mut().push((w, u));
                }
                ControlFlow::Continue(())
            });
            let solution = problem.solve()?;
            run.trace = solution.trace;
            run.warnings = solution.summary.warnings;
            // In the linear setting, one entry of `u` is only the objective's weight.
            run.path = if solution.components.is_empty() { path.take() } else { Vec::new() };
            Ok(())
        };
        self.problems.push((name.into(), Box::new(solve)));
        self
    }

    /// Adds a method, which the function makes for each of the [`steps`](Self::steps).
    pub fn method<M: Method + 'a>(self, name: impl Into<String>, make: impl Fn(f64) -> M + Sync + 'a) -> Self {
        self.enter(name.into(), Box::new(move |step| Box::new(make(step))), true)
    }

    /// Adds a method that takes no step, such as [`Auto`](crate::solve::Auto).
    pub fn untuned<M: Method + 'a>(self, name: impl Into<String>, make: impl Fn() -> M + Sync + 'a) -> Self {
        self.enter(name.into(), Box::new(move |_| Box::new(make())), false)
    }

    fn enter(mut self, name: String, make: MakeMethod<'a>, takes_step: bool) -> Self {
        self.methods.push(Entrant { name, make, takes_step });
        self
    }

    /// Sets the grid of steps.
    pub fn steps(self, steps: impl IntoIterator<Item = f64>) -> Self {
        let mut steps: Vec<f64> = steps.into_iter().take(MOST_RUNS + 1).collect();
        steps.sort_by(f64::total_cmp);
        steps.dedup();
        Self { steps, ..self }
    }

    /// Runs everything with the seeds from 0 up to this count.
    pub fn seeds(self, seeds: u64) -> Self {
        Self { seeds, ..self }
    }

    /// Sets the column that runs are judged by, such as `Column::Objective` or the name of a measure.
    pub fn judge_by(mut self, column: impl Into<Column>) -> Self {
        self.criteria.column = column.into();
        self
    }

    /// Sets a value of that column to reach. A method's best step is then the one that reaches it with the least work.
    pub fn target(mut self, target: f64) -> Self {
        self.criteria.target = Some(target);
        self
    }

    /// Sets what work is counted in. Seconds differ from run to run, and so may the best steps then.
    pub fn axis(mut self, axis: Axis) -> Self {
        self.criteria.axis = axis;
        self
    }

    /// Runs the study on all cores. A run that diverges or is refused is part of the result, and no error.
    pub fn run(self) -> Result<Results> {
        self.check()?;
        let mut jobs = Vec::new();
        for (problem, solve) in &self.problems {
            for method in &self.methods {
                let steps = if method.takes_step { self.steps.iter().copied().map(Some).collect() } else { vec![None] };
                let each_seed = |step| (0..self.seeds).map(move |seed| (problem, solve, method, step, seed));
                jobs.extend(steps.into_iter().flat_map(each_seed));
            }
        }
        let runs = jobs.into_par_iter().with_max_len(1).map(|(problem, solve, method, step, seed)| {
            let mut run = Run {
                problem: problem.clone(),
                method: method.name.clone(),
                step,
                seed,
                trace: Trace::default(),
                warnings: Vec::new(),
                refusal: None,
                values: Vec::new(),
                path: Vec::new(),
            };
            match solve((method.make)(step.unwrap_or(f64::NAN)), &mut run) {
                Ok(()) => run.values = self.judged_values(&run)?,
                Err(error) => run.refusal = Some(error.to_string()),
            }
            Ok(run)
        });
        Ok(Results::new(runs.collect::<Result<_>>()?, self.criteria))
    }

    fn judged_values(&self, run: &Run) -> Result<Vec<f64>> {
        let column = &self.criteria.column;
        let values = column.of(&run.trace).ok_or_else(|| {
            let advice = "add it with `measure` or `validate`, or judge by another";
            Error::setting(
                "judge_by",
                format!("the problem `{}` has no column `{}`; {advice}", run.problem, column.name()),
            )
        })?;
        Ok(values.into_iter().map(|value| if value.is_nan() { f64::INFINITY } else { value }).collect())
    }

    fn check(&self) -> Result<()> {
        let problems: Vec<&String> = self.problems.iter().map(|(name, _)| name).collect();
        let methods: Vec<&String> = self.methods.iter().map(|method| &method.name).collect();
        for (kind, names) in [("problem", &problems), ("method", &methods)] {
            if names.is_empty() {
                return Err(Error::setting("study", format!("it has no {kind}; add one with `{kind}`")));
            }
            if names.iter().any(|name| name.trim().is_empty()) {
                return Err(Error::setting("study", format!("a {kind} has an empty name; give it one")));
            }
            if let Some(at) = (0..names.len()).find(|&at| names[..at].contains(&names[at])) {
                return Err(Error::setting("study", format!("two {kind}s are named `{}`; rename one", names[at])));
            }
        }
        if self.steps.is_empty() && self.methods.iter().any(|method| method.takes_step) {
            return Err(Error::setting("steps", "there are none; give a grid such as `.steps([0.01, 0.1, 1.0])`"));
        }
        self.steps.iter().try_for_each(|&step| positive("step", step))?;
        let target = self.criteria.target.unwrap_or(0.0);
        require(target.is_finite(), "target", target, "finite")?;
        require(self.seeds > 0, "seeds", self.seeds, "1 or more")?;
        let runs = (problems.len() * methods.len() * self.steps.len().max(1)) as f64 * self.seeds as f64;
        require(runs <= MOST_RUNS as f64, "the number of runs", runs, &format!("at most {MOST_RUNS}"))
    }
}
