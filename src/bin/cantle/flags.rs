//! From flags to the library's settings, with an error for each flag that would be ignored.

use std::path::Path;

use cantle::data::{Decimal, Format, Separator, TextEncoding};
use cantle::prelude::*;
use cantle::solve::{Blocks, Method, Settings};
use cantle::{Error, Result};

use crate::arguments::*;

/// Refuses the first flag that is given and does not apply.
fn refuse_ignored(chosen: &str, flags: &[(&str, bool, bool)]) -> Result<()> {
    match flags.iter().find(|&&(_, given, applies)| given && !applies) {
        Some((flag, ..)) => {
            Err(Error::setting(*flag, format!("{chosen} would ignore it; leave it out, or choose another")))
        }
        None => Ok(()),
    }
}

fn non_negative(flag: &str, value: f64) -> Result<f64> {
    let fault = || Error::setting(flag, format!("it is {value}, and must be a finite number, 0 or more"));
    Some(value).filter(|value| (0.0..f64::INFINITY).contains(value)).ok_or_else(fault)
}

impl Model {
    /// The objective's level, if it has one.
    pub fn level(&self) -> Result<Option<f64>> {
        let default = match self.objective {
            Objective::Cvar => Some(0.5),
            Objective::Chi2 | Objective::Kl | Objective::Adversarial => Some(1.0),
            _ => None,
        };
        refuse_ignored(
            &format!("--objective {}", spelling(self.objective)),
            &[("--level", self.level.is_some(), default.is_some())],
        )?;
        Ok(self.level.or(default))
    }

    pub fn hidden(&self) -> Result<Vec<usize>> {
        refuse_ignored("--model linear", &[("--hidden", !self.hidden.is_empty(), self.model == ModelName::Mlp)])?;
        Ok(if self.model == ModelName::Mlp && self.hidden.is_empty() { vec![64] } else { self.hidden.clone() })
    }

    pub fn penalty(&self) -> Result<ElasticNet> {
        Ok(ElasticNet { l1: non_negative("--l1", self.l1)?, l2: non_negative("--l2", self.l2)? })
    }

    pub fn has_intercept(&self) -> bool {
        !self.no_intercept && !matches!(self.objective, Objective::WorstLoss | Objective::Auc)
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
        let (step, ascent_step) = (schedule(self.step.unwrap_or(1.0)), schedule(self.ascent_step.unwrap_or(1.0)));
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
    pub fn settings(&self) -> Settings {
        let (Self { solver, run, .. }, mut settings) = (self, Settings::default());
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
        (settings.epochs, settings.tolerance, settings.time_limit) = (run.epochs, run.tolerance, run.time_limit);
        (settings.measure_every, settings.seed, settings.threads) = (run.measure_every, run.seed, run.threads);
        settings
    }

    pub fn device(&self) -> Result<Device> {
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

    pub fn reader(&self) -> Reader {
        let Columns { label, positive, group, drop, keep, categorical, holdout, .. } = &self.columns;
        let reader = self.layout.reader().group(group).drop(drop).keep(keep).categorical(categorical);
        let reader = label.as_deref().into_iter().fold(reader, Reader::label);
        let reader = positive.as_deref().into_iter().fold(reader, Reader::positive);
        holdout.iter().fold(reader, |reader, &share| reader.holdout(share, self.run.seed))
    }

    /// Refuses, before any work, an output that could not be written.
    pub fn check_outputs(&self) -> Result<()> {
        let Outputs { out, trace, report, checkpoint, .. } = &self.outputs;
        let named = [("--out", out), ("--trace", trace), ("--report", report), ("--checkpoint", checkpoint)];
        let outputs: Vec<_> = named.into_iter().filter_map(|(flag, path)| Some((flag, path.as_deref()?))).collect();
        let drawable = |path: &Path| {
            path.extension()
                .is_some_and(|end| ["html", "htm", "svg"].iter().any(|known| end.eq_ignore_ascii_case(known)))
        };
        if report.as_deref().is_some_and(|path| !drawable(path)) {
            return Err(Error::setting("--report", "its name must end in .html or .svg"));
        }
        check_outputs(self.columns.test.iter().chain([&self.file]).map(|path| path.as_path()), &outputs)
    }
}

/// Checks that each output can be written, and would replace neither an input nor another output.
pub fn check_outputs<'a>(inputs: impl Iterator<Item = &'a Path>, outputs: &[(&str, &Path)]) -> Result<()> {
    let resolve = |path: &Path| {
        let whole = std::path::absolute(path).ok()?;
        whole.canonicalize().ok().or_else(|| Some(whole.parent()?.canonicalize().ok()?.join(whole.file_name()?)))
    };
    let mut taken: Vec<_> = inputs.filter_map(resolve).collect();
    for &(flag, path) in outputs {
        cantle::check_writable(path)?;
        let resolved = resolve(path).filter(|path| path.is_file() || !path.exists());
        if resolved.as_ref().is_some_and(|resolved| taken.contains(resolved)) {
            return Err(Error::setting(
                flag,
                format!("{} is also an input or another output; choose another name", path.display()),
            ));
        }
        taken.extend(resolved);
    }
    Ok(())
}

impl Layout {
    pub fn reader(&self) -> Reader {
        let format =
            self.format.map(|format| if format == FormatName::Libsvm { Format::Libsvm } else { Format::Table });
        let decimal =
            self.decimal.map(|decimal| if decimal == DecimalName::Comma { Decimal::Comma } else { Decimal::Point });
        let separator = self.separator.map(|separator| match separator {
            SeparatorName::Comma => Separator::Comma,
            SeparatorName::Semicolon => Separator::Semicolon,
            SeparatorName::Tab => Separator::Tab,
            SeparatorName::Spaces => Separator::Spaces,
            SeparatorName::Pipe => Separator::Pipe,
        });
        let encoding = self.encoding.map(|encoding| match encoding {
            EncodingName::Utf8 => TextEncoding::Utf8,
            EncodingName::Utf16Le => TextEncoding::Utf16Le,
            EncodingName::Utf16Be => TextEncoding::Utf16Be,
            EncodingName::Windows1252 => TextEncoding::Windows1252,
        });
        let reader = format.into_iter().fold(Reader::new(), Reader::format);
        let reader = decimal.into_iter().fold(reader, Reader::decimal);
        let reader = separator.into_iter().fold(reader, Reader::separator);
        let reader = encoding.into_iter().fold(reader, Reader::text_encoding);
        let reader = self.header.map(|answer| answer == Answer::Yes).into_iter().fold(reader, Reader::header);
        let reader = self.skip_lines.into_iter().fold(reader, Reader::skip_lines);
        self.missing.iter().fold(reader, Reader::missing)
    }
}
