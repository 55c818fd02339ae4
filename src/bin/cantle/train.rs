//! `cantle train`.

use std::process::ExitCode;
use std::time::Instant;

use cantle::prelude::*;
use cantle::solve::Method;
use cantle::{Result, models};

use crate::arguments::{Objective, Train};
use crate::report::Report;
use crate::saved::Details;
use crate::{progress, say, tell};

struct Job<'a> {
    arguments: &'a Train,
    method: Box<dyn Method>,
    penalty: ElasticNet,
    details: Details,
    data: &'a Dataset,
    test: Option<Dataset>,
    load_seconds: f64,
}

pub fn run(arguments: &Train) -> Result<ExitCode> {
    let (model, method) = (&arguments.model, arguments.solver.method()?);
    let (level, hidden) = (model.level()?, model.hidden()?);
    let penalty = model.penalty()?;
    arguments.check_outputs()?;
    if let Some(threads) = arguments.run.threads.filter(|threads| (1..=1024).contains(threads)) {
        // This is the readers' pool. If it cannot be set they use all threads, with the same result.
        let _ = rayon::ThreadPoolBuilder::new().num_threads(threads).build_global();
    }

    let (began, reader) = (Instant::now(), arguments.reader());
    let loaded = reader.read(&arguments.file)?;
    tell(&arguments.file, &loaded.notes);
    let test = match &arguments.columns.test {
        Some(path) => Some(reader.read_like(path, &loaded.encoding).inspect(|test| tell(path, &test.notes))?.data),
        None => loaded.holdout,
    };
    let (data, load_seconds) = (&loaded.data, began.elapsed().as_secs_f64());

    let sizes = data.groups().sizes();
    let tiny = sizes.iter().filter(|&&size| size < 5).count();
    if tiny >= 10 && matches!(model.objective, Objective::Group | Objective::Balanced) {
        say(format_args!(
            "warning: {tiny} of the {} groups have fewer than 5 rows; give --group columns with few values",
            sizes.len()
        ));
    }

    let details = Details {
        objective: model.objective,
        level,
        l2: model.l2,
        l1: model.l1,
        hidden,
        intercept: model.has_intercept(),
        encoding: loaded.encoding,
    };
    let scorer = details.scorer(arguments.run.seed)?;
    let (classifier, level) = (Classifier::new(scorer.clone()), level.unwrap_or_default());
    let job = Job { arguments, method, penalty, details, data, test, load_seconds };
    let robust = match model.objective {
        Objective::Group => models::group(classifier, data),
        Objective::Average => models::average(classifier, data),
        Objective::Balanced => models::balanced(classifier, data),
        Objective::Cvar => models::cvar(classifier, data, level)?,
        Objective::Chi2 => models::chi2(classifier, data, level)?,
        Objective::Kl => models::kl(classifier, data, level)?,
        Objective::WorstLoss => return job.solve(models::worst_loss(scorer, data)?, |model| model.scorer, |_| None),
        Objective::Adversarial => return job.solve(models::adversarial(scorer, data, level)?, |model| model, |_| None),
        Objective::Auc => return job.solve(models::auc(scorer, data)?, centred, |_| None),
    };
    job.solve(robust, |model| model.scorer, |weights| Some(weights))
}

/// A ranking has no threshold, so its score is shifted to put 0 midway between the classes' means.
fn centred(ranker: models::Ranker<Mlp>) -> Mlp {
    let mut scorer = ranker.scorer;
    if let Some(last) = scorer.layers.last_mut() {
        last.bias = Some(Param::from_tensor((ranker.positive.val() + ranker.negative.val()) * -0.5));
    }
    scorer
}

impl<'a> Job<'a> {
    /// Solves the problem and reports. `weights` gives the adversary if it weighs groups or rows.
    fn solve<W: Module, U: Module>(
        mut self,
        problem: Problem<'a, W, U>,
        scorer: fn(W) -> Mlp,
        weights: fn(&U) -> Option<&Weights>,
    ) -> Result<ExitCode> {
        let (Train { model, outputs, .. }, began) = (self.arguments, Instant::now());
        let problem = problem.plus_on(Params::Weights, self.penalty);
        let problem = problem.method(self.method).settings(self.arguments.settings()).device(self.arguments.device()?);
        let problem = match &outputs.checkpoint {
            Some(path) if outputs.resume => {
                if !path.exists() {
                    say(format_args!("there is no checkpoint at {} yet, so the run starts afresh", path.display()));
                }
                problem.resume(path)
            }
            Some(path) => problem.checkpoint(path),
            None => problem,
        };
        let solution = problem.observe(progress::observer()).solve()?;
        let seconds = [self.load_seconds, began.elapsed().as_secs_f64()];

        let solution = solution.map_model(scorer);
        self.details.intercept = solution.model.layers.last().is_some_and(|last| last.bias.is_some());
        let report = Report::new(
            &solution,
            model.objective,
            weights(&solution.adversary),
            self.data,
            self.test.as_ref(),
            seconds,
        )?;
        let diverged = solution.status == Status::Diverged;

        // Every output is tried, so that one that fails does not lose the others.
        let saved = [
            outputs
                .out
                .as_ref()
                .filter(|_| !diverged)
                .map(|path| ModelFile::of(&solution).without_adversary().with_details(&self.details)?.save(path)),
            outputs.trace.as_ref().map(|path| solution.trace.save(path)),
            outputs.report.as_ref().map(|path| report.plot(&solution.trace).save(path)),
        ];
        if diverged && outputs.out.is_some() {
            say(format_args!("the run diverged, so no model was saved"));
        }
        let printed = report.print(outputs.json)?;
        saved.into_iter().flatten().collect::<Result<()>>()?;
        Ok(if diverged { ExitCode::FAILURE } else { printed })
    }
}
