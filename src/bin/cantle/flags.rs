//! From flags to the library's settings, with an error for each flag that would be ignored.

use std::path::{Path, PathBuf};

use cantle::data::{DateOrder, Decimal, Format, Separator, TextEncoding};
use cantle::learn::{Choice, Criterion, Fairness, Loss, Numbers, Objective, Pipeline, Recipe, RunContext};
use cantle::models::{Norm, Threat};
use cantle::prelude::*;
use cantle::solve::{Blocks, Method, Settings};
use cantle::{Error, Result};

use super::arguments::*;
use super::choices::*;

/// The width of an mlp's one hidden layer, unless `--hidden` is given.
const DEFAULT_WIDTH: usize = 64;

const DEFAULT_SLACK: f64 = 0.02;

/// Refuses the first flag that is given and does not apply.
fn refuse_ignored(chosen: &str, flags: &[(&str, bool, bool)]) -> Result<()> {
    match flags.iter().find(|&&(_, given, applies)| given && !applies) {
        Some((flag, ..)) => {
            Err(Error::setting(*flag, format!("{chosen} would ignore it; leave it out, or choose another")))
        }
        None => Ok(()),
    }
}

/// Refuses a name that says of no kind of report.
pub fn check_report(report: Option<&Path>) -> Result<()> {
    let drawable = |path: &Path| match path.extension() {
        Some(end) => ["html", "htm", "svg"].iter().any(|known| end.eq_ignore_ascii_case(known)),
        None => cantle::is_standard_output(path),
    };
    if report.is_none_or(drawable) {
        Ok(())
    } else {
        Err(Error::setting("--report", "its name must end in .html or .svg"))
    }
}

fn non_negative(flag: &str, value: f64) -> Result<f64> {
    let fault = || Error::setting(flag, format!("it is {value}, and must be a finite number, 0 or more"));
    Some(value).filter(|value| (0.0..f64::INFINITY).contains(value)).ok_or_else(fault)
}

impl From<ObjectiveName> for Objective {
    fn from(name: ObjectiveName) -> Self {
        match name {
            ObjectiveName::Group => Self::Group,
            ObjectiveName::Cvar => Self::Cvar,
            ObjectiveName::Chi2 => Self::Chi2,
            ObjectiveName::Kl => Self::Kl,
            ObjectiveName::Average => Self::Average,
            ObjectiveName::Balanced => Self::Balanced,
            ObjectiveName::WorstLoss => Self::WorstLoss,
            ObjectiveName::Auc => Self::Auc,
            ObjectiveName::Adversarial => Self::Adversarial,
            ObjectiveName::Extremile => Self::Extremile,
            ObjectiveName::Esrm => Self::Esrm,
            ObjectiveName::Tv => Self::Tv,
        }
    }
}

impl From<NormName> for Norm {
    fn from(name: NormName) -> Self {
        match name {
            NormName::L2 => Self::L2,
            NormName::Linf => Self::Linf,
        }
    }
}

impl AttackFlags {
    /// The attack's threat. What the flags leave open is as in the model's training.
    pub fn threat(&self, trained: Option<Threat>) -> Result<Option<Threat>> {
        let Some(radius) = self.attack else { return Ok(None) };
        let mut threat = trained.unwrap_or(Threat::l2(radius));
        threat.radius = non_negative("--attack", radius)?;
        threat.norm = self.norm.map_or(threat.norm, Norm::from);
        Ok(Some(threat))
    }
}

impl From<LossName> for Loss {
    fn from(name: LossName) -> Self {
        match name {
            LossName::Logistic => Self::Logistic,
            LossName::Squared => Self::Squared,
            LossName::Huber => Self::Huber,
        }
    }
}

impl Columns {
    /// The reader of a training file.
    pub fn reader(&self, layout: &LayoutFlags, loss: Option<LossName>) -> Reader {
        let Self { group, drop, keep, categorical, .. } = self;
        let mut reader = layout.reader().group(group).drop(drop).keep(keep).categorical(categorical);
        if loss.is_some_and(|loss| Loss::from(loss).is_regression()) {
            reader = reader.regression();
        }
        type Setter = fn(Reader, &str) -> Reader;
        let settings: [(&Option<String>, Setter); 5] = [
            (&self.label, Reader::label),
            (&self.positive, Reader::positive),
            (&self.weight, Reader::weight),
            (&self.split_by, Reader::split_by),
            (&self.time, Reader::time),
        ];
        settings
            .into_iter()
            .fold(reader, |reader, (value, set)| value.iter().fold(reader, |reader, value| set(reader, value)))
    }
}

impl SetAside {
    pub fn validation_file(&self) -> Option<&PathBuf> {
        match &self.validate {
            Some(ValidationRows::File(path)) => Some(path),
            _ => None,
        }
    }
}

impl Model {
    fn loss(&self) -> Loss {
        self.loss.map_or(Loss::Logistic, Loss::from)
    }

    /// The bounds that the flags ask for, if any.
    fn bounds(&self) -> Result<Option<Fairness>> {
        let mut fairness = Fairness::new();
        if let Some(name) = self.fair {
            let criterion = match name {
                CriterionName::Parity => Criterion::Parity,
                CriterionName::Opportunity => Criterion::Opportunity,
                CriterionName::Odds => Criterion::Odds,
            };
            fairness = fairness.gap(criterion, self.slack.unwrap_or(DEFAULT_SLACK));
        }
        if let Some(share) = self.min_recall {
            fairness = fairness.min_recall(share);
        }
        match self.confidence {
            None => Ok((fairness != Fairness::new()).then_some(fairness)),
            Some(_) if fairness == Fairness::new() => {
                Err(Error::setting("--confidence", "it is for a bound; add --fair or --min-recall"))
            }
            Some(probability) => Ok(Some(fairness.confidence(probability))),
        }
    }

    /// The choices that a flag has made, so that tuning keeps them.
    fn kept_choices(&self) -> impl Iterator<Item = Choice> {
        let given = [
            (Choice::Objective, self.objective.is_some()),
            (Choice::Ridge, self.l2.is_some()),
            (Choice::Model, self.model.is_some() || !self.hidden.is_empty()),
        ];
        given.into_iter().filter(|&(_, is_given)| is_given).map(|(choice, _)| choice)
    }

    fn recipe(&self) -> Result<Recipe> {
        let has_bounds = self.fair.is_some() || self.min_recall.is_some();
        let objective =
            self.objective.unwrap_or(if has_bounds { ObjectiveName::Average } else { ObjectiveName::Group });
        let mut recipe = Recipe::new(objective.into());
        let moves_rows = recipe.objective == Objective::Adversarial;
        let is_mlp = self.model.map_or(!self.hidden.is_empty(), |model| model == ModelName::Mlp);
        refuse_ignored(
            &format!("--objective {}", spelling(objective)),
            &[
                ("--level", self.level.is_some(), recipe.objective.default_level().is_some()),
                ("--radius", self.radius.is_some(), moves_rows || recipe.objective.takes_radius()),
                ("--norm", self.norm.is_some(), moves_rows),
                ("--shift-cost", self.shift_cost.is_some(), recipe.objective.is_spectral()),
                ("--loss", self.loss().is_regression(), recipe.objective.takes_loss()),
            ],
        )?;
        refuse_ignored("--model linear", &[("--hidden", !self.hidden.is_empty(), is_mlp)])?;
        recipe.level = self.level;
        recipe.loss = self.loss();
        recipe.shift_cost = non_negative("--shift-cost", self.shift_cost.unwrap_or_default())?;
        match self.radius.map(|radius| non_negative("--radius", radius)).transpose()? {
            Some(radius) if moves_rows => {
                recipe.threat = Some(Threat::new(self.norm.map_or(Norm::L2, Norm::from), radius))
            }
            None if recipe.objective == Objective::Tv => {
                return Err(Error::setting(
                    "--radius",
                    "--objective tv needs it: the share of the weight that may move",
                ));
            }
            radius => recipe.radius = radius,
        }
        recipe.hidden = if is_mlp && self.hidden.is_empty() { vec![DEFAULT_WIDTH] } else { self.hidden.clone() };
        recipe.l1 = non_negative("--l1", self.l1)?;
        recipe.l2 = non_negative("--l2", self.l2.unwrap_or(recipe.l2))?;
        recipe.intercept = !self.no_intercept;
        Ok(recipe)
    }
}

impl Solver {
    pub fn method(&self) -> Result<Box<dyn Method>> {
        use MethodName as M;
        let is = |methods: &[M]| methods.contains(&self.method);
        refuse_ignored(
            &format!("--method {}", spelling(self.method)),
            &[
                ("--step", self.step.is_some(), !is(&[M::Auto])),
                ("--step-decay", self.step_decay.is_some(), !is(&[M::Auto])),
                ("--ascent-step", self.ascent_step.is_some(), is(&[M::Alternating, M::Sgda, M::Extragradient])),
                ("--smoothing", self.smoothing.is_some(), is(&[M::Shuffling, M::Scgd, M::ProxLinear])),
                ("--estimator", self.estimator.is_some(), is(&[M::Shuffling])),
                ("--ascent", self.ascent.is_some(), is(&[M::Alternating])),
                ("--ascent-rounds", self.ascent_rounds.is_some(), is(&[M::Alternating])),
                ("--turns", self.turns.is_some(), is(&[M::Sgda])),
                ("--averaging", self.averaging.is_some(), is(&[M::Scgd])),
                ("--order", self.order.is_some(), !is(&[M::Scgd])),
            ],
        )?;
        let decay = self.step_decay.map(|exponent| non_negative("--step-decay", exponent)).transpose()?;
        let schedule =
            |first: f64| decay.map_or(Schedule::Constant(first), |exponent| Schedule::Power { first, exponent });
        let step = schedule(self.step.unwrap_or(1.0));
        let ascent_step = schedule(self.ascent_step.unwrap_or(1.0));
        let smoothing = self.smoothing.clone().unwrap_or(Schedule::DECAYING);
        let estimator =
            if self.estimator == Some(EstimatorName::Frozen) { Estimator::Frozen } else { Estimator::Running };
        let ascent = if self.ascent == Some(AscentName::Full) { Ascent::Full } else { Ascent::Shuffled };
        let turns = if self.turns == Some(TurnsName::Alternating) { Turns::Alternating } else { Turns::Simultaneous };
        Ok(match self.method {
            M::Auto => Box::new(Auto::default()),
            M::Shuffling => Box::new(Shuffling::new(step).estimator(estimator).smoothing(smoothing)),
            M::Alternating => {
                Box::new(Alternating::new(step, ascent_step).ascent(ascent).rounds(self.ascent_rounds.unwrap_or(1)))
            }
            M::Scgd => Box::new(Scgd::new(step).averaging(self.averaging.unwrap_or(0.5)).smoothing(smoothing)),
            M::ProxLinear => Box::new(ProxLinear::new(step).smoothing(smoothing)),
            M::Sgda => Box::new(Sgda::new(step, ascent_step).turns(turns)),
            M::Extragradient => Box::new(Sgda::new(step, ascent_step).turns(Turns::Extragradient)),
        })
    }
}

impl Train {
    pub fn pipeline(&self) -> Result<Pipeline> {
        let Self { model, other_rows, outputs, .. } = self;
        let mut pipeline = Pipeline::new(self.reader(), model.recipe()?);
        if model.tune {
            let numbers =
                model.numbers.map(|name| if name == NumbersName::Ramps { Numbers::Ramps } else { Numbers::Standard });
            pipeline = pipeline.tune(model.kept_choices(), numbers);
        }
        if let Some(fairness) = model.bounds()? {
            pipeline = pipeline.bounds(fairness);
        }
        if let Some(path) = &other_rows.test {
            pipeline = pipeline.test_file(path);
        }
        if let Some(path) = other_rows.validation_file() {
            pipeline = pipeline.validation_file(path);
        }
        if outputs.report.is_some() {
            pipeline = pipeline.with_baseline();
        }
        Ok(match &outputs.checkpoint {
            Some(path) if outputs.resume => pipeline.resume(path),
            Some(path) => pipeline.checkpoint(path),
            None => pipeline,
        })
    }

    pub fn context(&self) -> Result<RunContext<'_>> {
        let context = RunContext::new(self.settings()).device(self.device()?);
        Ok(if self.solver.method == MethodName::Auto { context } else { context.method(|| self.solver.method()) })
    }

    fn settings(&self) -> Settings {
        let Self { solver, run, .. } = self;
        let mut settings = Settings::default();
        settings.order = match solver.order {
            None | Some(OrderName::Reshuffle) => Order::Reshuffle,
            Some(OrderName::Once) => Order::Once,
            Some(OrderName::File) => Order::File,
        };
        settings.output = match run.output {
            OutputName::Last => Output::Last,
            OutputName::LeastGradient => Output::LeastGradient,
            OutputName::Random => Output::Random,
        };
        settings.engine = match run.engine {
            EngineName::Auto => Engine::Auto,
            EngineName::Tape => Engine::Tape,
            EngineName::Compiled => Engine::Compiled,
        };
        settings.precision = if run.precision == PrecisionName::F32 { Precision::F32 } else { Precision::F64 };
        settings.blocks = solver.blocks.map(Blocks::Count).or(solver.batch_size.map(Blocks::Size));
        settings.epochs = run.epochs;
        settings.tolerance = run.tolerance;
        settings.time_limit = run.time_limit;
        settings.measure_every = run.measure_every;
        settings.seed = run.seed;
        settings.threads = run.threads;
        settings
    }

    fn device(&self) -> Result<Device> {
        match self.run.backend {
            BackendName::Flex => Ok(Device::flex()),
            #[cfg(feature = "ndarray")]
            #[allow(deprecated)]
            BackendName::Ndarray => Ok(Device::ndarray()),
            #[cfg(not(feature = "ndarray"))]
            BackendName::Ndarray => {
                Err(Error::setting("--backend", "this build lacks ndarray; install with that feature"))
            }
        }
    }

    fn reader(&self) -> Reader {
        let SetAside { holdout, validate, .. } = &self.other_rows;
        let mut reader = self.columns.reader(&self.layout, self.model.loss);
        // A checkpoint holds a weight for every index, as those of the first release do.
        if self.outputs.checkpoint.is_none() {
            reader = reader.skip_unused_indices();
        }
        if let Some(share) = *holdout {
            reader = reader.holdout(share, self.run.seed);
        }
        if let Some(ValidationRows::Share(share)) = *validate {
            reader = reader.validation(share, self.run.seed);
        }
        reader
    }

    /// Refuses, before any work, an output that could not be written.
    pub fn check_outputs(&self) -> Result<()> {
        let Outputs { out, trace, report, checkpoint, .. } = &self.outputs;
        let named = [("--out", out), ("--trace", trace), ("--report", report), ("--checkpoint", checkpoint)];
        let outputs: Vec<_> = named.into_iter().filter_map(|(flag, path)| Some((flag, path.as_deref()?))).collect();
        check_report(report.as_deref())?;
        let inputs = self.other_rows.test.iter().chain(self.other_rows.validation_file()).chain([&self.file]);
        cantle::check_outputs(inputs.map(|path| path.as_path()), &outputs)
    }
}

impl LayoutFlags {
    pub fn reader(&self) -> Reader {
        let mut reader = Reader::new();
        if let Some(format) = self.format {
            reader = reader.format(match format {
                FormatName::Libsvm => Format::Libsvm,
                FormatName::Table => Format::Table,
            });
        }
        if let Some(decimal) = self.decimal {
            reader = reader.decimal(match decimal {
                DecimalName::Point => Decimal::Point,
                DecimalName::Comma => Decimal::Comma,
            });
        }
        if let Some(separator) = self.separator {
            reader = reader.separator(match separator {
                SeparatorName::Comma => Separator::Comma,
                SeparatorName::Semicolon => Separator::Semicolon,
                SeparatorName::Tab => Separator::Tab,
                SeparatorName::Spaces => Separator::Spaces,
                SeparatorName::Pipe => Separator::Pipe,
            });
        }
        if let Some(encoding) = self.encoding {
            reader = reader.text_encoding(match encoding {
                EncodingName::Utf8 => TextEncoding::Utf8,
                EncodingName::Utf16Le => TextEncoding::Utf16Le,
                EncodingName::Utf16Be => TextEncoding::Utf16Be,
                EncodingName::Windows1252 => TextEncoding::Windows1252,
            });
        }
        if let Some(order) = self.date_order {
            reader = reader.date_order(match order {
                DateOrderName::Dmy => DateOrder::DayFirst,
                DateOrderName::Mdy => DateOrder::MonthFirst,
                DateOrderName::Ymd => DateOrder::YearFirst,
            });
        }
        if let Some(sheet) = &self.sheet {
            reader = reader.sheet(sheet);
        }
        if let Some(answer) = self.header {
            reader = reader.header(answer == Answer::Yes);
        }
        if let Some(lines) = self.skip_lines {
            reader = reader.skip_lines(lines);
        }
        if let Some(markers) = &self.missing {
            reader = reader.missing(markers);
        }
        reader
    }
}
